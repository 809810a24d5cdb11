"""The search over load, against edges that are known by hand."""

import json

import numpy as np
import pytest
from support.studies import SendAll, one_link
from typer.testing import CliRunner

import resrcnc
from resrcnc.cli.main import app
from resrcnc.studies.region.region import Step
from resrcnc.studies.region.search import next_load
from resrcnc.trials.trial import TrialTask


class HalfSpeed(resrcnc.Controller):
    """Sends at most 4,500 packets a slot, which is half of what `one_link` can carry."""

    def decide(self, observation):
        return np.minimum(SendAll.decide(self, observation), 4500)


class FullSpeed(resrcnc.Controller):
    def decide(self, observation):
        return np.minimum(SendAll.decide(self, observation), 9000)


@pytest.mark.parametrize("resolution", [0.5, 0.03, 0.01, 0.001])
def test_the_search_brackets_any_edge_in_few_steps(resolution):
    for edge in np.linspace(0, 5.5, 111):
        steps = []
        while (load := next_load(steps, 3.0, resolution)) is not None:
            steps.append(Step(load, edge - load, "data"))
            assert len(steps) <= 16
        largest = max((step.load for step in steps if step.met), default=0)
        assert largest <= edge < largest + 3 * resolution + 1e-9


def test_each_phase_and_controller_has_its_own_edge():
    scenario = one_link(slots=40, outages=[{"at": 20, "until": 30, "nodes": ["a"]}])
    found = resrcnc.region(scenario, [FullSpeed, HalfSpeed], tolerance=0.004, jobs=1)
    # 9,000 packets a slot are 90% of 500 times the 20 that arrive.
    assert [each.plan.max_load for each in found.searches[::2]] == pytest.approx([500, 0, 500])
    assert [each.largest_load for each in found.searches[:4]] == pytest.approx([500, 250, 0, 0])
    assert [each.largest_load for each in found.searches[4:]] == pytest.approx([500, 250], abs=5)
    assert found.searches[1].failing_load == pytest.approx(255)
    assert "cuts off data" in str(found)
    assert "tolerance of 0.004" in found.method


def test_a_controller_that_does_worse_at_light_loads_is_pointed_out():
    class Sluggish(resrcnc.Controller):
        def decide(self, observation):
            return np.maximum(FullSpeed.decide(self, observation) - 2000, 0)

    found = resrcnc.region(one_link(slots=10), [Sluggish, HalfSpeed], jobs=1)
    assert found.searches[0].largest_load == 0
    assert ["Sluggish misses its targets at light" in text for text in found.warnings] == [True]


def test_the_command_finds_the_diamonds_edges_near_the_limits():
    outage = "--set=outages=[{at: 6000, nodes: [dear], load: 0.5}]"
    arguments = ["region", "diamond", outage, "--slots=12000", "--resolution=0.05", "--json"]
    before, after = json.loads(CliRunner().invoke(app, arguments).stdout)["searches"]
    assert (before["max_load"], after["max_load"]) == pytest.approx((10 / 5.4, 5 / 5.4))
    for search in (before, after):
        assert 0.6 < search["largest_load"] / search["max_load"] <= 1.001


def test_a_search_resumes_and_shares_a_folder_with_its_study(tmp_path, monkeypatch):
    def search(**changes):
        return resrcnc.region(one_link(slots=20), HalfSpeed, jobs=1, **changes)

    whole, run, calls = search(), TrialTask.run, []

    def interrupted_once(task, *arguments):
        calls.append(task)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return run(task, *arguments)

    monkeypatch.setattr(TrialTask, "run", interrupted_once)
    with pytest.raises(KeyboardInterrupt):
        search(out=tmp_path)
    assert resrcnc.load_region(tmp_path).searches[0].largest_load is None
    assert search(out=tmp_path).to_json() == whole.to_json()
    assert len(calls) == len(whole.searches[0].steps) + 1

    with pytest.raises(resrcnc.InputError, match="its seed is 0, not 1"):
        search(out=tmp_path, seed=1)
    with pytest.raises(resrcnc.InputError, match="another network"):
        resrcnc.run("diamond", slots=10, out=tmp_path)
    resrcnc.run(one_link(), SendAll, out=tmp_path)
    assert resrcnc.load_region(tmp_path).to_json() == whole.to_json()


@pytest.mark.parametrize(
    ("text", "message"),
    [("{", "is damaged"), ('{"format": "resrcnc-region", "version": 3}', "Upgrade resrcnc")],
)
def test_a_file_that_cannot_be_read_is_left_alone(tmp_path, text, message):
    (tmp_path / "region.json").write_text(text)
    with pytest.raises(resrcnc.InputError, match=message):
        resrcnc.region(one_link(), SendAll, out=tmp_path)
    assert (tmp_path / "region.json").read_text() == text


@pytest.mark.parametrize("flag", ["--resolution=0", "--resolution=nan", "--tolerance=-1"])
def test_bad_settings_are_refused(flag):
    done = CliRunner().invoke(app, ["region", "diamond", flag])
    assert done.exit_code == 2
    assert "must be a number from" in done.stderr
