"""Packets counted by deadline, and the verdict that rests on them."""

import numpy as np
import pytest
from support.studies import SendAll, one_link

import resrcnc
from resrcnc.present.numbers import share
from resrcnc.report.contents import study_page
from resrcnc.simulation.windows import MISSED_SHARES, code_missed


def steady(target=0.9, lifetime=3, delay=3, rate=20, slots=200, commodity=(), **changes):
    """Return a scenario with `rate` packets in every slot, over one link of `delay` slots."""
    document = one_link(slots=slots, **changes)
    document["network"]["links"][0]["delay"] = delay
    stream = {"source": "a", "rate": f"{rate} Gbps", "lifetime": lifetime, "process": "constant"}
    document["commodities"][0] |= {"reliability": target, "arrivals": [stream], **dict(commodity)}
    return document


def cut(at, until):
    return [{"at": at, "until": until, "links": [["a", "b"]]}]


def run_of(document, controller=SendAll, **settings):
    return resrcnc.run(document, controller, jobs=1, **settings).runs[0]


def keeping_back(shares):
    """A controller that sends all but the share that a function gives for the slot."""

    class KeepsBack(SendAll):
        def decide(self, observation):
            return super().decide(observation) * (1 - shares(observation.slot))

    return KeepsBack


@pytest.mark.parametrize("unseen", [0, 5])
def test_a_cut_misses_the_hand_counted_packets(unseen):
    # Those sent from slot 38 on are in flight or wait in vain: their deadlines are 40 to 81.
    run = run_of(steady(outages=cut(40, 80), detection_delay=unseen), trials=2)
    fates = [phase.to_json()["fates"]["data"] for phase in run.phases]
    assert [each["due"] for each in fates] == [40 * 38, 40 * 40, 40 * 120]
    assert [each["missed"] for each in fates] == [0, 40 * 40, 40 * (2 + unseen)]
    assert [each["longest_gap"] for each in fates] == [0, 42 + unseen, 2 + unseen]
    assert [each["delay"]["max"] for each in fates] == [3, None, 3]
    assert fates[1]["missed_share"] == fates[1]["missed_upper"] == 1


@pytest.mark.parametrize("name", ["replan", "mc-resrcnc", "shortest-path"])
def test_misses_are_what_was_due_less_what_was_on_time(name):
    settings = {
        "slots": 400,
        "detection_delay": 3,
        "network.link_defaults.delay": 2,
        **{f"commodities.{c}.arrivals.{a}.lifetime": 12 + 3 * a for c in range(6) for a in (0, 1)},
        "outages": [{"at": at, "until": at + 1, "load": 0.9} for at in range(5, 400, 37)],
        "random_failures": [{"nodes": "all", "links": "all", "mtbf": 150, "mttr": 6}],
    }
    model = resrcnc.build_model(resrcnc.load_scenario("abilene", settings))
    simulator = resrcnc.Simulator(model)
    simulator.run(resrcnc.make_controller(name, model.scenario))
    record = simulator.record()
    fates, ledger = record.fates, record.ledgers[-1]
    assert min(each.sum() for each in (ledger.lost_in_node, ledger.lost_on_link)) > 0
    starts = [0, *(at + step for at in range(5, 400, 37) for step in (0, 1))]
    on_time = np.add.reduceat(fates.due - fates.missed, starts)
    assert on_time == pytest.approx(fates.slack.sum(axis=2), rel=1e-8, abs=1e-4)


@pytest.mark.parametrize("whole", [False, True])
def test_every_reliability_is_exactly_1_when_nothing_is_missed(whole):
    document = one_link(slots=600, whole_packets=whole)
    document["network"]["nodes"] = [{"name": "a", "cpu": 1000}, "b"]
    document["services"] = {"thin": [{"name": "f", "scaling": "1/3", "cpu_per_gbps": 1}]}
    stream = {"source": "a", "rate": "20 Gbps", "lifetime": 5}
    document["commodities"][0] |= {"service": "thin", "arrivals": [stream]}
    results = resrcnc.run(document, "shortest-path", trials=2, jobs=1)
    (run,), analysis = results.runs, resrcnc.analyse(results.runs[0])
    (phase,) = run.phases
    figures = [
        *(phase.settled_reliability["data"], phase.lowest_reliability),
        *(phase.total_reliability.value, phase.total_reliability.high),
        *(run.window_reliability, run.cumulative_reliability, results.dataset.window_reliability),
        *(analysis.total.window_reliability.mean, analysis.total.cumulative_reliability.mean),
    ]
    assert all(np.nanmin(each) == np.nanmax(each) == 1 for each in figures)
    assert (phase.fates["data"].missed, phase.fates["data"].delay["p50"]) == (0, 2)


@pytest.mark.parametrize(("kept_back", "missed"), [(1e-9, 1e-9), (1e-15, 0)])
def test_a_tiny_miss_counts_and_rounding_error_does_not(kept_back, missed):
    run = run_of(steady(1), keeping_back(lambda slot: kept_back))
    assert run.phases[0].fates["data"].missed_share == pytest.approx(missed, rel=1e-4, abs=0)
    assert 1 - run.phases[0].lowest_reliability == pytest.approx(missed, rel=0.02, abs=0)
    assert run.verdict.status == ("fails" if missed else "seems to hold")


def test_window_codes_round_misses_up():
    shares = np.r_[0, np.geomspace(1e-12, 1, 5000)]
    kept = MISSED_SHARES[code_missed(shares)]
    assert (np.diff(MISSED_SHARES) < 0).all()
    assert ((kept >= shares * (1 - 1e-6)) & (kept <= shares * 1.011)).all()


def test_an_outage_between_the_second_halves_fails_the_whole_run():
    outages = [{"at": 1000, "links": [["a", "b"]], "remaining": 0.5}]
    blind = keeping_back(lambda slot: 1000 <= slot < 1010)
    verdict = run_of(steady(0.999, slots=2000, outages=outages), blind, trials=2).verdict
    statuses = {c.requirement: c.status for c in verdict.checks if c.requirement != "resilience"}
    assert statuses == {"reliability": "holds", "whole_run": "fails"}
    assert verdict.reliability == "fails"
    assert "misses 400 of 76,000 packets after the warm-up of 100 slots" in verdict.sentences()[0]


@pytest.mark.parametrize(("target", "status"), [(0.99, "holds"), (1, "fails")])
def test_only_a_target_of_100_percent_has_no_warm_up(target, status):
    assert run_of(steady(target), keeping_back(lambda slot: slot < 5)).verdict.status == status


@pytest.mark.parametrize(("time", "status"), [("13 ms", "holds"), ("12.9 ms", "fails")])
def test_the_longest_gap_is_held_against_the_survival_time(time, status):
    # A packet in every fourth slot: four in a row are lost, and silence ends no gap.
    document = steady(0.1, 1, 1, 0.25, commodity={"survival_time": time}, outages=cut(40, 56))
    run = run_of(document)
    assert run.phases[1].fates["data"].longest_gap == 13
    assert run.verdict.to_json()["survival_time"] == status
    assert f"Survival time {status}" in run.verdict.sentences()[2]


def test_a_ranking_and_a_region_honour_the_survival_time():
    document = steady(0.4, commodity={"survival_time": 2})
    stalls = keeping_back(lambda slot: 1 if 150 <= slot < 153 else 0.5)
    ((_, score),) = resrcnc.rank(document, [stalls], trials=1, jobs=1).scenarios["one link"]
    assert (score.met, score.long_gap) == (False, "data has a gap of 3 slots, not 2")
    document["commodities"][0]["reliability"] = 0.9
    document["outages"] = cut(50, 60)
    searches = resrcnc.region(document, "shortest-path", resolution=0.5, jobs=1).searches
    document["commodities"][0]["survival_time"] = 1
    strict = resrcnc.region(document, "shortest-path", resolution=0.5, jobs=1).searches
    # After the repair, two more deadlines pass before the first packet lands.
    assert (searches[2].largest_load > 0, strict[2].largest_load) == (True, 0)


@pytest.mark.parametrize(("time", "status"), [(20, "holds"), (5, "fails")])
def test_a_simulated_failure_honours_the_survival_time(time, status):
    document = steady(lifetime=2, delay=1, commodity={"survival_time": time}, detection_delay=9)
    document["network"]["nodes"].append("c")
    document["network"]["links"] += [
        {"between": list(e), "capacity": "50 Gbps", "cost_per_gbps": 5} for e in ("ac", "cb")
    ]
    study = resrcnc.failures(document, "links", simulate=3, controllers="shortest-path", jobs=1)
    worst = max(study.simulations, key=lambda each: each.longest_gap)
    assert (worst.reliability, worst.longest_gap, worst.status) == (1, 9, status)


def test_high_targets_get_a_logarithmic_axis():
    pages = [study_page(resrcnc.run(steady(each), SendAll, jobs=1)) for each in (0.9, 0.999)]
    logarithmic = [[each.name for each in page.figures if each.y.log] for page in pages]
    assert logarithmic == [[], ["window-missed", "cumulative-missed"]]


def test_the_packets_that_a_verdict_asks_for_settle_it():
    short = run_of(steady(0.9999, rate=100, slots=200)).verdict
    assert short.status == "seems to hold"
    assert "run 3 trials, or 590 slots" in " ".join(short.notes)
    check = short.checks[0]
    assert check.due + check.more_packets == pytest.approx(2.996 / 1.02e-4, rel=0.02)
    assert run_of(steady(0.9999, rate=100, slots=590)).verdict.status == "holds"
    enough = run_of(steady(0.9999, rate=100, slots=200), trials=3).verdict
    assert enough.status == "holds"
    assert "cannot rule out rare losses of all of a slot's packets" in " ".join(enough.notes)


def test_failures_that_did_not_happen_keep_the_bound_wide():
    rare = [{"links": "all", "mtbf": 10**7, "mttr": 20}]
    fate = run_of(steady(random_failures=rare)).phases[0].fates["data"]
    assert (fate.missed, fate.missed_upper) == (0, pytest.approx(2.996 * 20 / 198, rel=1e-3))


def test_delays_of_mixed_lifetimes_are_marked_as_bounds():
    document = steady()
    streams = document["commodities"][0]["arrivals"]
    streams.append(streams[0] | {"lifetime": 5})
    fate = run_of(document, "shortest-path").phases[0].fates["data"]
    assert (fate.delay["max"], fate.delay_is_exact) == (5, False)


def test_no_share_below_1_is_printed_as_1():
    assert [share(each) for each in (0.9, 0.99999, 1.0)] == ["0.9000", "0.9999900", "1.0000"]
    assert (share(0.9999999, ".6g"), share(0.99999, ".2%")) == ("0.9999999", "99.99900%")
