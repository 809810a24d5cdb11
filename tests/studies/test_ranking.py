import json

import numpy as np
import pytest
from support.studies import one_link
from typer.testing import CliRunner

import resrcnc
from resrcnc.cli.main import app
from resrcnc.control.registry import BUILT_IN, choose_controller
from resrcnc.studies.ranking.scoring import Score, place
from resrcnc.studies.ranking.suite import SUITE, suite_scenario, synthetic_day
from resrcnc.trials.trial import TrialTask


class Share(resrcnc.Controller):
    class options_type(resrcnc.Options):  # noqa: N801
        share: float = 1.0
        start: int = 0

    def decide(self, observation):
        arcs, options = self.model.arcs, self.options
        sends = (observation.capacity[arcs.resource] > 0) & (observation.slot >= options.start)
        return observation.queues[arcs.queue] * options.share * sends


def share(value, **options):
    return choose_controller(Share).with_options(share=value, **options)


def steady(target=0.9, **changes):
    settings = {"commodities.0.arrivals.0.process": "constant", "commodities.0.reliability": target}
    return resrcnc.load_scenario(one_link(**changes), settings)


def test_targets_come_first_then_cost_and_a_slow_start_is_forgiven():
    field = [share(0.5), share(1), share(0.8), share(0.9), share(0.9, start=60), share(0.899)]
    found = resrcnc.rank(steady(), field, trials=2, jobs=1).to_json()
    rows = found["scenarios"][0]["controllers"]
    assert [(row["place"], row["met"], round(row["reliability"], 6)) for row in rows] == [
        *[(1, True, 0.899), (2, True, 0.9), (2, True, 0.9), (4, True, 1)],
        *[(5, False, 0.8), (6, False, 0.5)],
    ]
    assert (rows[3]["cost"], rows[3]["least_cost"]) == pytest.approx((20, 18))
    assert [each["loses"] for each in found["ranking"][3:5]] == [
        {"one link": "costs 11.2% more than Share:share=0.899"},
        {"one link": "data gets 0.800, not 0.9"},
    ]


def test_an_early_outage_counts():
    outage = {"at": 20, "until": 40, "links": [["a", "b"]]}
    ranking = resrcnc.rank(steady(outages=[outage]), Share, trials=1)
    [(_, score)] = ranking.scenarios["one link"]
    assert (score.reliability, score.least_cost) == (pytest.approx(0.8), None)


def test_meeting_more_scenarios_outweighs_better_places():
    cases = [steady(0.5), steady(0.6), steady(0.95)]
    ranking = resrcnc.rank(cases, [share(0.6), share(1)], trials=1, jobs=1)
    assert [(s.controller, s.met, list(s.places.values())) for s in ranking.standings] == [
        ("Share:share=1", 3, [2, 2, 1]),
        ("Share:share=0.6", 2, [1, 1, 2]),
    ]


@pytest.mark.parametrize(
    ("costs", "expected"),
    [([11, 21, 31], 2), ([14, 18, 31], 1), ([10.01, 20.01, 30.01], 1)],
    ids=["steadily dearer", "as much dearer but erratic", "a hair dearer"],
)
def test_ties_are_judged_trial_by_trial(costs, expected):
    def met(costs):
        return Score("", True, None, None, None, None, None, np.array(costs, float), np.zeros(3))

    assert [at for at, _ in place([met(costs), met([10, 20, 30])])] == [1, expected]


def test_a_folder_runs_only_what_is_new(tmp_path, monkeypatch):
    ran, run = [], TrialTask.run
    monkeypatch.setattr(
        TrialTask, "run", lambda task, *rest: ran.append(task.configuration) or run(task, *rest)
    )
    cases = [one_link(), one_link(name="../other", slots=60)]
    resrcnc.rank(cases, Share, trials=2, jobs=1, out=tmp_path / "out")
    ran.clear()
    resumed = resrcnc.rank(cases, [Share, share(0.9)], trials=2, jobs=1, out=tmp_path / "out")
    assert [each.controller for each in ran] == ["Share:share=0.9"] * 4
    assert resumed.to_json() == resrcnc.rank(cases, [Share, share(0.9)], trials=2, jobs=1).to_json()
    stored = json.loads((tmp_path / "out" / "ranking.json").read_text())
    assert stored["ranking"] == resumed.to_json()["ranking"]
    assert [resrcnc.load_results(f).runs[0].trials for f in tmp_path.glob("out/*/*")] == [2] * 4


@pytest.mark.parametrize("name", ["notes.txt", "ranking.json"])
def test_a_folder_of_other_files_is_refused(name, tmp_path):
    (tmp_path / name).write_text("[]")
    with pytest.raises(resrcnc.InputError, match="holds other files"):
        resrcnc.rank(one_link(), Share, out=tmp_path)
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [(name, "[]")]


def test_the_suite_is_as_the_manual_says():
    plans = {name: resrcnc.plan(suite_scenario(name)) for name in SUITE}
    assert all(phase.least_cost for plan in plans.values() for phase in plan.phases)
    assert 1 / plans["near-limit"].phases[0].max_load == pytest.approx(0.98, abs=1e-3)
    assert 1 / plans["smooth"].phases[0].max_load == pytest.approx(0.62, abs=0.005)
    assert 1 / plans["high-target"].phases[0].max_load == pytest.approx(0.85, abs=0.005)
    assert suite_scenario("few-packets").packets_per_gbps == pytest.approx(1.4)
    mixed = {(c.service, c.reliability) for c in suite_scenario("mixed-targets").commodities}
    assert mixed == {("security", 0.99999), ("video", 0.9)}
    assert [p.end - p.start for p in plans["late-detection"].phases] == [12000] + [1500] * 8
    scenarios = [suite_scenario(name) for name in SUITE]
    assert len({len(each.network.nodes) for each in scenarios}) >= 4
    for name in ("lossy-radio", "lossy-campus"):
        assert any(link.loss for link in suite_scenario(name).network.links)
    assert suite_scenario("placement").services["rendering"][-1].nodes == ("edge-west", "metro")
    assert max(synthetic_day(0)) / np.mean(synthetic_day(0)) == pytest.approx(1.7, abs=0.05)


def test_the_command_ranks_all_built_in_controllers():
    arguments = ["rank", "diamond", "--slots", "200", "--trials", "1", "--jobs", "1"]
    done = CliRunner().invoke(app, [*arguments, "--add", "replan:prune=false", "--json"])
    names = {each["controller"] for each in json.loads(done.stdout)["ranking"]}
    assert names > {*BUILT_IN, "replan:prune=false", "dcnc (published)", "ucnc (tuned)"}
    assert "Mean place" in CliRunner().invoke(app, [*arguments, "-c", "replan"]).stdout
    for more in (["--add", "replan"], ["diamond"], ["--slots", "0"], ["no-such"]):
        assert CliRunner().invoke(app, [*arguments, *more]).exit_code == 2
