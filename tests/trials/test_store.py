import errno
import io
import json
import os
import shutil
import signal
from unittest.mock import ANY

import numpy as np
import pytest
import xarray
from matplotlib.text import Text
from support.studies import SendAll, one_link

import resrcnc
from resrcnc.api.simulating import conduct
from resrcnc.report import plot
from resrcnc.results.netcdf import write_netcdf
from resrcnc.simulation.probes import Watch
from resrcnc.trials.executors import LocalExecutor
from resrcnc.trials.store import Folder
from resrcnc.trials.study import Configuration, Study
from resrcnc.trials.trial import TrialTask

WRITE_PLOT = plot.write_plot


@pytest.fixture(autouse=True)
def _skip_the_plot(monkeypatch):
    monkeypatch.setattr(plot, "write_plot", lambda results, file: None)


@pytest.fixture
def simulated(monkeypatch):
    """A list that records the number of each trial that is simulated."""
    numbers, original = [], TrialTask.run

    def counting(task, progress):
        numbers.append(task.number)
        return original(task, progress)

    monkeypatch.setattr(TrialTask, "run", counting)
    return numbers


def run(out, scenario=None, controllers=SendAll, **settings):
    return resrcnc.run(scenario or one_link(), controllers, out=out, jobs=1, **settings)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("[!.]*") if path.is_file()}


def trial_files(folder):
    return sorted(folder.glob("trials/*/*"))


def test_more_trials_run_only_the_new_ones_and_fewer_lose_nothing(tmp_path, simulated):
    run(tmp_path, trials=2)
    resumed = run(tmp_path, trials=3)
    before = contents(tmp_path)
    fewer = run(tmp_path, trials=1)
    assert simulated == [0, 1, 2]
    assert fewer.runs[0].trials == 1
    assert "first 1 of 3" in fewer.warnings[0]
    assert contents(tmp_path) == before
    unbroken = run(None, trials=3).to_json()
    assert resumed.to_json() == unbroken == resrcnc.load_results(tmp_path).to_json()


def test_the_netcdf_file_stands_alone(tmp_path):
    results = run(tmp_path, trials=2, seed=7)
    with xarray.open_dataset(tmp_path / "results.nc") as data:
        assert data.identical(results.dataset)
        assert (data.attrs["format_version"], data.attrs["seed"]) == (2, 7)
        assert data.attrs["resrcnc_version"] == resrcnc.__version__
        scenario = resrcnc.load_scenario(json.loads(data.scenario.values[0]))
        assert scenario == resrcnc.load_scenario(one_link())
        assert json.loads(data.options.values[0]) == {"prune": True, "source_digest": ANY}
        assert data.delivered.shape == (1, 2, 120, 1)
        assert data.window_reliability[0, 0, 8:10, 0].fillna(-1).values.tolist() == [-1, 1]


def test_variants_and_probes_share_a_folder(tmp_path):
    short, long = (resrcnc.load_scenario(one_link([n], slots=len(n))) for n in ("abc", "defgh"))
    configurations = [
        Configuration.of(short, SendAll, [Watch(0, np.array([0]))], {"slots": 3}),
        Configuration.of(long, SendAll, (), {"slots": 5}),
    ]
    conduct(Study(configurations, trials=1, seed=0), LocalExecutor(1), tmp_path, progress=False)
    data = resrcnc.load_results(tmp_path).dataset.isel(trial=0)
    assert data.arrived.count("slot").values.tolist() == [[3, 0], [0, 5]]
    first = data.sel(run="SendAll (slots=3)", probe=0, signal="actual_flow", commodity="abc")
    np.testing.assert_array_equal(first.probes, first.delivered)


@pytest.mark.parametrize("damage", ["empty", "cut", "flipped", "swapped"])
def test_a_damaged_trial_is_named_and_run_again(tmp_path, simulated, damage):
    run(tmp_path, trials=2)
    other, path = trial_files(tmp_path)
    good = path.read_bytes()
    flipped = bytearray(good)
    flipped[good.index(b"arrived.npy") + 150] ^= 1
    bad = {"empty": b"", "cut": good[:-40], "flipped": flipped, "swapped": other.read_bytes()}
    path.write_bytes(bad[damage])
    with pytest.raises(resrcnc.InputError, match=path.name):
        resrcnc.load_results(tmp_path)
    assert str(path) in run(tmp_path, trials=2).warnings[0]
    assert simulated == [0, 1, 1]
    assert path.read_bytes() == good


def test_a_full_disk_keeps_what_was_saved(tmp_path, monkeypatch, simulated):
    def fsync(descriptor):
        if len(simulated) == 2:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        with pytest.raises(resrcnc.ResrcncError, match=r"No space left.*resume"):
            run(tmp_path, trials=3)
    assert [path.name for path in trial_files(tmp_path)] == ["000000.npz"]
    assert resrcnc.load_results(tmp_path).warnings == (
        "Only 1 of the study's 3 trials are finished.",
    )
    resumed = run(tmp_path, trials=3)
    assert simulated == [0, 1, 1, 2]
    assert resumed.to_json() == run(None, trials=3).to_json()


def test_another_study_is_refused_with_the_difference(tmp_path):
    run(tmp_path)
    before = contents(tmp_path)
    for settings, message in [
        ({"seed": 1}, "seed is 0, not 1"),
        ({"slots": 50}, "slots is 120, not 50"),
        ({"scenario": one_link(["other"])}, "commodities.0.name is data, not other"),
        ({"controllers": "mc-rcnc:prune=false"}, "ran SendAll, not mc-rcnc:prune=false"),
    ]:
        with pytest.raises(resrcnc.InputError, match=message):
            run(tmp_path, **settings)
    shutil.rmtree(tmp_path / "trials")
    with pytest.raises(resrcnc.InputError, match="seed"):
        run(tmp_path, seed=1)
    assert contents(tmp_path).items() <= before.items()


def test_options_are_compared_by_value(tmp_path, simulated):
    run(tmp_path, controllers="mc-rcnc")
    run(tmp_path, controllers="mc-rcnc:prune=true")
    assert simulated == [0]
    with pytest.raises(resrcnc.InputError, match="another study"):
        run(tmp_path, controllers="mc-rcnc:prune=false")


def test_a_second_writer_is_refused(tmp_path):
    study = run(None).study
    with (
        Folder(tmp_path).writing(study, print),
        pytest.raises(resrcnc.InputError, match="Another run"),
    ):
        run(tmp_path)
    assert run(tmp_path, seed=5).study.seed == 5


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("results.nc", "mine", "holds other files"),
        ("study.json", "[1]", "describes no study"),
        ("study.json", '{"format": "resr', "damaged"),
        ("study.json", '{"format": "resrcnc-results", "version": 99}', "version 99"),
    ],
)
def test_foreign_files_are_left_alone(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(resrcnc.InputError, match=message):
        run(tmp_path)
    with pytest.raises(resrcnc.InputError, match="Not a directory"):
        run(tmp_path / name)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, text)]


def test_names_stay_text_in_the_plot(monkeypatch):
    names = ["$a_1$", "_x", r"$\nonsense$", "视频"]
    figures, draw = [], plot._draw
    monkeypatch.setattr(plot, "_draw", lambda results: figures.append(draw(results)) or figures[0])
    WRITE_PLOT(run(None, one_link(names)), picture := io.BytesIO())
    assert picture.getvalue().startswith(b"\x89PNG")
    texts = {text.get_text(): text for text in figures[0].findobj(Text)}
    assert [texts[name].get_parse_math() for name in names] == [False] * 4


def test_ctrl_c_inside_hdf5_waits_for_a_safe_moment():
    class Interrupted(io.BytesIO):
        writes = 0

        def write(self, data):
            signal.raise_signal(signal.SIGINT)
            self.writes += 1
            return super().write(data)

    results, file = run(None), Interrupted()
    with pytest.raises(KeyboardInterrupt):
        write_netcdf(results.study, results.runs, results.trial_numbers, file)
    assert file.writes > 1


def test_an_edited_manifest_is_noticed(tmp_path):
    run(tmp_path)
    manifest = tmp_path / "study.json"
    manifest.write_text(manifest.read_text().replace('"slots": 120', '"slots": 121'))
    with pytest.raises(resrcnc.InputError, match="no longer match its key"):
        resrcnc.load_results(tmp_path)
