"""Files that earlier releases stored keep opening. Those of a later one are refused, untouched."""

import csv
import shutil
import zipfile
from collections import Counter
from pathlib import Path

import pytest
import xarray
from support.releases import RELEASES, VERSION_1, VERSION_2, assert_keeps, each_release, read_json

import resrcnc
from resrcnc.control.registry import choose_controller
from resrcnc.switches.inventory import load_inventory
from resrcnc.switches.rules import rule_files, write_rules

TABLES = "tables:file=routes/routes.json"
STUDIES = [
    pytest.param(VERSION_1, "replan", "scenario.yaml", "replan", id="0.1.0-replan"),
    pytest.param(VERSION_2, "replan", "scenario.yaml", "replan", id="0.2.0-replan-with-copies"),
    pytest.param(VERSION_2, "tables", "steady.yaml", TABLES, id="0.2.0-tables"),
]
each_study = pytest.mark.parametrize(("stored", "study", "scenario", "controller"), STUDIES)


@pytest.fixture
def copied(stored, tmp_path, monkeypatch):
    """Work in a copy of the release's folder. Plots are not drawn, as they take the most time."""
    monkeypatch.chdir(shutil.copytree(stored, tmp_path / "old"))
    monkeypatch.setattr("resrcnc.report.plot.write_plot", lambda results, file: None)


def trial_files(folder):
    """Map each trial's file to its content and its time, which shows if it is written again."""
    files = list(Path(folder).glob("**/trials/*/*"))
    assert files
    return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in files}


def assert_has_one_more_trial(results, stored):
    made_by = Counter([RELEASES[stored], RELEASES[stored], resrcnc.__version__])
    assert results.to_json()["runs"][0]["made_by"] == made_by
    assert sum("two versions" in text for text in results.warnings) == len(made_by) - 1


@each_release
def test_a_study_opens_with_the_figures_that_it_was_saved_with(stored):
    results = resrcnc.load_results(stored / "study")
    assert [(run.configuration.controller, run.trials) for run in results.runs] == [
        ("mc-resrcnc", 2)
    ]
    with xarray.open_dataset(stored / "study/results.nc") as saved:
        assert {"delivered", "probes", "settled_cost"} <= set(saved)
        xarray.testing.assert_allclose(results.dataset[list(saved)], saved)


def test_a_version_1_study_is_marked_as_the_older_measure():
    results = resrcnc.load_results(VERSION_1 / "study")
    (run,) = results.to_json()["runs"]
    assert (run["measure"], run["made_by"]) == ("delivery", {"0.1.0": 2})
    assert [phase["fates"] for phase in run["phases"]] == [None] * len(run["phases"])
    assert "older measure" in str(results)
    assert "older measure" in str(resrcnc.load_region(VERSION_1 / "study"))
    assert results.dataset.attrs["measure"] == "delivery"


@each_release
def test_a_study_resumes_and_says_which_releases_made_it(stored, copied):
    before = resrcnc.load_results("study")
    (old,), seed = before.study.configurations, before.study.seed
    probes = [probe.name for probe in resrcnc.analyse(before.runs[0]).probes]
    resumed = resrcnc.run(
        old.scenario, old.controller, trials=3, seed=seed, probes=probes, jobs=1, out="study"
    )
    for results in (resumed, resrcnc.load_results("study")):
        assert_has_one_more_trial(results, stored)
        assert results.runs[0].measure == before.runs[0].measure
    is_mixed = RELEASES[stored] != resrcnc.__version__
    assert ("two versions" in Path("study/report.html").read_text("utf-8")) == is_mixed
    kept = resumed.dataset.window_reliability.isel(trial=slice(2))
    xarray.testing.assert_equal(kept, before.dataset.window_reliability)


@each_study
def test_a_study_keeps_its_scenario_and_its_answers(stored, study, scenario, controller):
    (configuration,) = read_json(stored / study / "study.json")["configurations"]
    assert resrcnc.load_scenario(stored / scenario).to_document() == configuration["scenario"]
    old = read_json(stored / study / "run.json")
    assert_keeps(resrcnc.load_results(stored / study).to_json()["runs"], old["runs"])


@each_study
def test_a_study_gains_a_trial_and_keeps_the_old_ones(stored, study, scenario, controller, copied):
    old = trial_files(study)
    results = resrcnc.run(scenario, controller, trials=3, jobs=1, out=study)
    assert_has_one_more_trial(results, stored)
    new = trial_files(study)
    assert len(new) == 3
    assert old.items() <= new.items()


@pytest.mark.parametrize("stored", [VERSION_2], ids=RELEASES.get)
def test_a_sweep_opens_and_resumes(stored, copied):
    old, files = read_json(stored / "sweep/run.json"), trial_files("sweep")
    assert_keeps(resrcnc.load_sweep("sweep").to_json(), old)
    arguments = "diamond", {"load": [0.5, 1]}, {"mine": "shortest-path"}
    sweep = resrcnc.sweep(*arguments, trials=2, slots=60, jobs=1, out="sweep")
    assert [run.trials for run in sweep.results.runs] == [2, 2]
    assert files.items() <= trial_files("sweep").items()
    assert columns(stored / "sweep/sweep.csv") <= columns(Path("sweep/sweep.csv"))


def columns(path):
    return set(next(csv.reader(path.read_text("utf-8-sig").splitlines())))


@each_release
def test_a_ranking_is_ranked_again_from_its_own_trials(stored, copied):
    old, files = read_json(stored / "ranking/ranking.json"), trial_files("ranking")
    names = ["replan", "shortest-path"]
    ranking = resrcnc.rank("diamond", names, trials=2, slots=200, jobs=1, out="ranking")
    assert_keeps(ranking.to_json(), {key: old[key] for key in ("ranking", "scenarios")})
    assert any("older measure" in text for text in ranking.warnings) == (stored == VERSION_1)
    assert trial_files("ranking") == files


@each_release
def test_a_region_opens(stored):
    region = resrcnc.load_region(stored / "study")
    saved = read_json(stored / "study/region.json")["searches"]
    assert_keeps(region.to_json()["searches"], saved)
    found = [search.largest_load for search in region.searches]
    assert found == [search["largest_load"] for search in saved]
    assert all(load > 0 for load in found)


def test_stored_routes_and_inventory_give_the_same_rules(monkeypatch):
    monkeypatch.chdir(VERSION_2)
    scenario = resrcnc.load_scenario("steady.yaml")
    inventory = load_inventory("routes/inventory.yaml", scenario)
    rules = write_rules(scenario, inventory, choose_controller(TABLES).options.routes)
    old = {path.name: path.read_text("utf-8") for path in Path("routes/ovs").iterdir()}
    assert dict(rule_files(rules, inventory)) == old


def test_an_export_with_the_stored_inventory_writes_the_same_files(tmp_path):
    old = VERSION_2 / "routes"
    resrcnc.export(VERSION_2 / "steady.yaml", inventory=old / "inventory.yaml", out=tmp_path)
    assert_keeps(read_json(tmp_path / "routes.json"), read_json(old / "routes.json"))
    for path in [old / "routes.csv", *old.glob("ovs/*")]:
        new = tmp_path / path.relative_to(old)
        assert new.read_text("utf-8") == path.read_text("utf-8"), path.name


def test_stored_routes_carry_traffic_as_they_did(monkeypatch):
    """The run covers copies, a split, a function, an unplanned route, and backups after a cut."""
    monkeypatch.chdir(VERSION_2)
    (old,) = read_json(Path("tables/run.json"))["runs"]
    (new,) = resrcnc.run("steady.yaml", TABLES, trials=2, jobs=1).to_json()["runs"]
    compared = "options", "phases", "packets", "losses", "duplicates"
    assert_keeps(new, {key: old[key] for key in compared})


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
