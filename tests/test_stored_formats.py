"""Files of format version 1 keep opening, and those of a later release are refused untouched."""

import json
import shutil
import zipfile

import pytest
import xarray
from support.first_release import VERSION_1, assert_keeps

import resrcnc

OLD = VERSION_1 / "study"


def test_a_version_1_study_opens_with_the_figures_that_it_was_saved_with():
    results = resrcnc.load_results(OLD)
    assert [(run.configuration.controller, run.trials) for run in results.runs] == [
        ("mc-resrcnc", 2)
    ]
    with xarray.open_dataset(OLD / "results.nc") as saved:
        assert {"delivered", "shed", "probes", "settled_cost"} <= set(saved)
        xarray.testing.assert_allclose(results.dataset[list(saved)], saved)


def test_a_version_1_study_is_marked_as_the_older_measure():
    results = resrcnc.load_results(OLD)
    (run,) = results.to_json()["runs"]
    assert (run["measure"], run["made_by"]) == ("delivery", {"0.1.0": 2})
    assert [phase["fates"] for phase in run["phases"]] == [None] * len(run["phases"])
    assert "older measure" in str(results)
    assert results.dataset.attrs["measure"] == "delivery"


def test_a_version_1_study_resumes_and_says_that_two_versions_made_it(tmp_path):
    folder = shutil.copytree(OLD, tmp_path / "old")
    before = resrcnc.load_results(folder)
    (old,), study = before.study.configurations, before.study
    probes = [probe.name for probe in resrcnc.analyse(before.runs[0]).probes]
    resumed = resrcnc.run(
        old.scenario, old.controller, trials=3, seed=study.seed, probes=probes, jobs=1, out=folder
    )
    for results in (resumed, resrcnc.load_results(folder)):
        (run,) = results.to_json()["runs"]
        assert run["made_by"] == {"0.1.0": 2, resrcnc.__version__: 1}
        assert run["measure"] == "delivery"
        assert sum("two versions" in text for text in results.warnings) == 1
    assert "two versions" in (folder / "report.html").read_text("utf-8")
    kept = resumed.dataset.window_reliability.isel(trial=slice(2))
    xarray.testing.assert_equal(kept, before.dataset.window_reliability)


def test_a_version_1_scenario_is_the_one_that_its_study_ran():
    scenario = resrcnc.load_scenario(VERSION_1 / "scenario.yaml")
    (stored,) = json.loads((VERSION_1 / "replan/study.json").read_bytes())["configurations"]
    assert scenario.to_document() == stored["scenario"]


def test_a_study_of_the_first_replan_keeps_its_answers():
    old = json.loads((VERSION_1 / "replan/run.json").read_bytes())
    assert_keeps(resrcnc.load_results(VERSION_1 / "replan").to_json()["runs"], old["runs"])


def test_a_study_of_the_first_replan_resumes_with_the_new_one(tmp_path):
    folder = shutil.copytree(VERSION_1 / "replan", tmp_path / "old")
    old = {path: path.read_bytes() for path in folder.glob("trials/*/*")}
    results = resrcnc.run(VERSION_1 / "scenario.yaml", "replan", trials=3, jobs=1, out=folder)
    assert results.to_json()["runs"][0]["made_by"] == {"0.1.0": 2, resrcnc.__version__: 1}
    assert sum("two versions" in text for text in results.warnings) == 1
    assert all(path.read_bytes() == content for path, content in old.items())


def test_a_version_1_ranking_is_ranked_again_from_its_own_trials(tmp_path):
    folder = shutil.copytree(VERSION_1 / "ranking", tmp_path / "old")
    old, names = json.loads((folder / "ranking.json").read_bytes()), ["replan", "shortest-path"]
    ranking = resrcnc.rank("diamond", names, trials=2, slots=200, jobs=1, out=folder)
    assert_keeps(ranking.to_json(), {key: old[key] for key in ("ranking", "scenarios")})
    assert any("older measure" in text for text in ranking.warnings)


def test_a_version_1_region_opens():
    assert "older measure" in str(resrcnc.load_region(OLD))
    saved = json.loads((OLD / "region.json").read_bytes())["searches"]
    found = [search.largest_load for search in resrcnc.load_region(OLD).searches]
    assert found == [search["largest_load"] for search in saved]
    assert all(load > 0 for load in found)


def test_a_newer_trial_is_neither_read_nor_run_again(tmp_path, monkeypatch):
    monkeypatch.setattr("resrcnc.report.plot.write_plot", lambda results, file: None)
    resrcnc.run("diamond", "mc-resrcnc", slots=10, jobs=1, out=tmp_path)
    (path,) = tmp_path.glob("trials/*/*")
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("trial.json", '{"version": 3}')
    newer = path.read_bytes()
    with pytest.raises(resrcnc.InputError, match=r"000000\.npz has format version 3"):
        resrcnc.load_results(tmp_path)
    with pytest.raises(resrcnc.InputError, match="Upgrade resrcnc"):
        resrcnc.run("diamond", "mc-resrcnc", slots=10, jobs=1, out=tmp_path)
    assert path.read_bytes() == newer


def test_a_newer_ranking_is_left_alone(tmp_path):
    path, newer = tmp_path / "ranking.json", '{"format": "resrcnc-ranking", "version": 3}'
    path.write_text(newer)
    with pytest.raises(resrcnc.InputError, match=r"ranking\.json has format version 3"):
        resrcnc.rank("diamond", ["mc-resrcnc"], slots=100, jobs=1, out=tmp_path)
    assert path.read_text() == newer
