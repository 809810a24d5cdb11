import json

import numpy as np
import pytest
from scipy import stats
from support.small_networks import line
from support.studies import SendAll, one_link

import resrcnc
from resrcnc.results import resilience
from resrcnc.results.accounts import Loss
from resrcnc.results.analysis import analyse, resilience_over_load
from resrcnc.results.statistics import Interval, Moments, Ratios, share_interval
from resrcnc.results.verdict import grade

CUT = [{"at": 40, "until": 80, "links": [["a", "b"]]}]


def run_of(scenario, trials=3):
    return resrcnc.run(scenario, SendAll, trials=trials, jobs=1).runs[0]


def tight(**changes):
    """A link that carries about nine in ten packets, so that windows differ between trials."""
    document = one_link(("x", "y"), **changes)
    document["network"]["links"][0]["capacity"] = "38 Gbps"
    return document


class Share(resrcnc.Controller):
    def decide(self, observation):
        waiting = observation.queues[self.model.arcs.queue]
        return waiting * min(1, observation.capacity[0] / max(waiting.sum(), 1))


def test_running_moments_equal_numpys_and_skip_gaps():
    values = np.array([[1e9 + 1, np.nan, np.nan], [1e9 + 2, 5, np.nan], [1e9 + 6, np.nan, np.nan]])
    moments = Moments(3)
    for row in values:
        moments.add(row)
    np.testing.assert_allclose(moments.band().mean, [1e9 + 3, 5, np.nan])
    np.testing.assert_allclose(moments.band().sigma, [7**0.5, np.nan, np.nan])


def test_intervals_equal_scipys():
    values, ratios = np.array([11.0, 12, 16, 13]), Ratios(3)
    for value in values:
        ratios.add([value, value / 2, 0], [1, value, 0])
    mean, constant, empty = ratios.intervals()
    assert mean.to_json() == pytest.approx(stats.ttest_1samp(values, 0).confidence_interval())
    assert constant.to_json() == pytest.approx([0.5, 0.5])
    assert empty == Interval(None)
    for successes in (0, 7, 20):
        expected = stats.binomtest(successes, 20).proportion_ci()
        assert share_interval(successes, 20).to_json() == pytest.approx(expected)


def test_series_equal_those_of_the_raw_trials():
    results = resrcnc.run(tight(), Share, trials=4, jobs=1)
    analysis, data = analyse(results.runs[0]), results.dataset.isel(run=0)
    data = data[["arrived", "delivered", "cost"]]
    for series, raw in ((analysis.commodities, data), (analysis.total, data.sum("commodity"))):
        so_far, recent = raw.cumsum("slot"), raw.rolling(slot=10).sum()
        for band, expected in (
            (series.cumulative_reliability, so_far.delivered / so_far.arrived),
            (series.window_reliability, recent.delivered / recent.arrived),
            (series.cumulative_throughput, so_far.delivered / raw.slot),
            (series.window_throughput, recent.delivered / 10),
            (series.cumulative_cost, so_far.cost / raw.slot),
            (series.window_cost, recent.cost / 10),
        ):
            np.testing.assert_allclose(band.mean, expected.values.mean(axis=0), atol=2e-5)
            np.testing.assert_allclose(band.sigma, expected.values.std(axis=0, ddof=1), atol=2e-5)


def test_the_region_equals_a_count_over_the_raw_windows():
    targets = {"window": 10, "level": 0.855, "probability": 0.6}
    scenario = tight(outages=CUT, resilience=targets)
    run = resrcnc.run(scenario, Share, trials=5, jobs=1).runs[0]
    region = analyse(run).regions[2]
    windows = np.stack([trial.record.windows[80:] for trial in run.each_trial()]) / 1e5
    for level in (0.3, 0.855, 0.9, 1):
        shares = (windows >= level).mean(axis=0).min(axis=1)
        assert region.at_level(level) == pytest.approx([shares[t:].min() for t in range(40)])
    assert region.recovery_slots(0.855, 0.6) == run.phases[2].recovery_slots


@pytest.mark.parametrize("most", [resilience.MAX_COUNTS, 1000])
def test_the_region_of_a_cut_and_its_repair(most, monkeypatch):
    monkeypatch.setattr(resilience, "MAX_COUNTS", most)
    analysis = analyse(run_of(one_link(outages=CUT)))
    intact, cut, repaired = analysis.regions
    assert intact.highest_level(0, 1) == 1
    assert (cut.highest_level(20, 0.1), cut.recovery_slots(0.01, 0.1)) == (0, None)
    assert repaired.recovery_slots(1, 1) == 9
    assert repaired.at_recovery(8)[-1] == 0
    assert repaired.at_recovery(9).min() == 1
    np.testing.assert_equal(analysis.satisfaction[[8, 9, 40, 88, 89], 0], [np.nan, 1, 0, 0, 1])


def test_the_region_over_load():
    analyses = [
        analyse(resrcnc.run(tight(outages=[{"at": 40, "load": load}]), Share).runs[0])
        for load in (3, 0.25)
    ]
    light, heavy = resilience_over_load(analyses, level=0.7, probability=1)
    assert (light.load, light.highest_level, light.probability) == (0.25, 1, 1)
    assert (heavy.recovery_slots, heavy.probability) == (None, 0)
    assert heavy.highest_level == pytest.approx(38 / 120, abs=0.04)
    assert resilience_over_load(analyses, 2, level=0.7, probability=1) == []


def test_delays_utilisation_and_losses_on_a_line():
    # Two slots to b, one to halve the packets at 0.5 CPUs each, and one to c.
    scenario = line(lifetime=4, rate=1, delay=2, functions=[(0.5, 0.5)], slots=30)
    run = run_of(scenario, trials=1)
    (account,) = analyse(run).accounts
    arrived = next(run.each_trial()).record.arrived[:, 0]
    assert account.delays[0] == pytest.approx([0, 0, 0, 0, arrived[:-3].sum()])
    assert account.slack[0, 0] == account.delivered[0]
    used = np.array([arrived.sum(), arrived[:-3].sum() / 2, 0, arrived[:-2].sum() / 2, 0]) / 30
    assert account.used == pytest.approx(used)
    np.testing.assert_allclose(account.utilisation, used / [10, 10, np.nan, 6, np.nan])
    assert account.losses == ()


def test_each_phase_has_its_own_losses():
    intact, cut, repaired = analyse(run_of(one_link(outages=CUT))).accounts
    assert intact.losses == repaired.losses == ()
    assert cut.losses == (Loss("expired", "a", "data", pytest.approx(cut.arrived[0])),)
    _, down = analyse(run_of(one_link(outages=[{"at": 40, "nodes": ["a"]}]))).accounts
    assert [(loss.cause, loss.place) for loss in down.losses] == [("lost_in_node", "a")]


@pytest.mark.parametrize(
    ("measured", "ceiling", "status"),
    [
        (Interval(0.95, 0.9, 1), 1, "holds"),
        (Interval(0.95, 0.89, 1), 1, "seems to hold"),
        (Interval(0.95), None, "seems to hold"),
        (Interval(0.8), None, "seems to fail"),
        (Interval(0.8, 0.75, 0.85), 0.91, "seems to fail"),
        (Interval(0.8, 0.75, 0.85), 0.88, "fails"),
        (Interval(None), None, "not measured"),
    ],
)
def test_noise_weakens_a_grade(measured, ceiling, status):
    assert grade(measured, ceiling, 0.9) == status


def test_a_probability_takes_enough_trials_to_show():
    # 0.5 ** 6 is the first power below 0.025.
    scenario = one_link(outages=[{"at": 40, "load": 0.5}], resilience={"probability": 0.5})
    scenario["resilience"]["window"] = 10
    few, enough = (run_of(scenario, trials).verdict for trials in (5, 6))
    assert (few.reliability, few.resilience) == ("holds", "seems to hold")
    assert "at least 6 trials" in " ".join(few.sentences())
    assert (enough.status, enough.notes) == ("holds", ())


@pytest.mark.parametrize(("within", "status"), [(8, "fails"), (9, "seems to hold"), (40, None)])
def test_the_verdict_keeps_to_the_deadline(within, status):
    scenario = one_link(outages=CUT)
    scenario["resilience"]["within"] = within
    *_, check, _whole_run = run_of(scenario, trials=4).verdict.checks
    assert (check.requirement, check.phase) == ("resilience", 2)
    assert check.status == (status or "not measured")


def test_the_verdict_is_in_the_table_and_the_json():
    results = resrcnc.run(one_link(outages=CUT), SendAll, trials=2, jobs=1)
    (run,) = json.loads(json.dumps(results.to_json(), allow_nan=False))["runs"]
    assert run["verdict"]["reliability"] == "fails"
    low, high = run["phases"][0]["settled_reliability_interval"]["data"]
    assert (low, high) == (pytest.approx(1 - 3.69 / 800, abs=3e-4), 1)
    assert "Reliability fails, missing 2 of 4 checks" in str(results)
    assert "95% intervals" in str(results)
    alone = run_of(one_link(), trials=1).verdict
    assert (alone.status, alone.resilience) == ("holds", "not measured")
