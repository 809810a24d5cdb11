"""Planning with links that lose: hand-solved answers, and the route program against the arcs'."""

from dataclasses import replace

import numpy as np
import pytest
from support.random_scenarios import random_scenario

import resrcnc
from resrcnc.model.phases import list_phases
from resrcnc.planning.hindsight import HindsightProgram
from resrcnc.planning.programs.arc_program import ArcProgram
from resrcnc.simulation.stretch import draw_stretch


def one_link(reliability, lifetime=3, rate=1, more_links=(), **link):
    """From s to t with 10% loss, 10 Gbps and a cost of 1. One packet a slot is 1 Gbps."""
    arrival = {"source": "s", "rate": f"{rate} Gbps", "lifetime": lifetime}
    document = {
        "version": 1,
        "name": "lossy",
        "slot": "1 ms",
        "packet": "1 Mbit",
        "slots": 100,
        "network": {
            "link_defaults": {"capacity": "10 Gbps", "cost_per_gbps": 1},
            "nodes": ["s", "u", "t"],
            "links": [{"from": "s", "to": "t", "loss": "10%"} | link, *more_links],
        },
        "commodities": [
            {"name": "data", "destination": "t", "reliability": reliability, "arrivals": [arrival]}
        ],
    }
    return resrcnc.load_scenario(document)


SAFE_WAY = [{"from": "s", "to": "u", "cost_per_gbps": 4}, {"from": "u", "to": "t"}]


@pytest.mark.parametrize(
    ("scenario", "cost", "limit"),
    [
        (lambda: one_link(0.8), 0.8 / 0.9, 10 / (0.8 / 0.9)),
        (lambda: one_link(0.999, retransmit=1), 1.11, 10 / 1.11),
        (lambda: one_link(0.999999999, lifetime=9, retransmit=1), 1.11111111, 10 / 1.11111111),
        (lambda: one_link(0.95, more_links=SAFE_WAY), 0.5 + 0.5 * 5, 20),
        (lambda: one_link(1, more_links=SAFE_WAY, retransmit=1), 1 + 0.1 * 5, 19),
    ],
    ids=["no retry", "three tries", "nine nines", "half go the safe way", "safe second try"],
)
def test_one_lossy_link_by_hand(scenario, cost, limit):
    (phase,) = resrcnc.plan(scenario()).phases
    assert (phase.least_cost, phase.max_load) == pytest.approx((cost, limit), rel=1e-8)


def test_campus():
    scenario = resrcnc.load_scenario("campus", {"outages": [{"at": 9, "nodes": ["gpu1"]}]})
    found = [(each.least_cost, each.max_load) for each in resrcnc.plan(scenario).phases]
    answers = [(14.481875, 2.000020), (14.680254, 1.000010)]
    assert found == [pytest.approx(each, abs=1e-6) for each in answers]
    (outcome,) = resrcnc.failures("campus", "gpu1").failures
    assert (outcome.least_cost, outcome.max_load) == pytest.approx(answers[1], abs=1e-6)


@pytest.mark.parametrize(
    ("target", "settings", "words"),
    [
        (0.95, {}, "loses 10% and does not retransmit. At best 10% is missed"),
        (0.999, {"retransmit": 2}, "loses 10%, and the deadline of 3 ms leaves time for two tries"),
        (0.99900001, {"retransmit": 1}, "0.1% is missed, and the target allows 0.099999%"),
        (1, {"retransmit": 1, "lifetime": 20}, "the target allows none"),
    ],
)
def test_a_target_out_of_reach_is_explained(target, settings, words):
    scenario = one_link(target, **settings)
    answer = resrcnc.explain(scenario)
    (phase,), (warning,) = answer.phases, answer.warnings
    assert (phase.plan.max_load, phase.plan.least_cost, phase.targets[0].met) == (0, None, False)
    (kept,) = resrcnc.admit(scenario).phases[0].commodities
    assert (kept.share, kept.causes, phase.unserved[0].cause) == (0, ("loss",), "loss")
    study, bought = resrcnc.failures(scenario, "u"), resrcnc.upgrade(scenario, "u")
    assert (study.passes, bought.passes) == (False, False)
    for text in (warning, kept.reason, " ".join(study.sentences()), bought.beyond_help[0].reason):
        assert words in text


def test_routes_show_where_second_tries_go():
    (phase,) = resrcnc.explain(one_link(1, more_links=SAFE_WAY, retransmit=1)).phases
    assert [(each.describe(), each.slots) for each in phase.routes] == [
        ("s > t", 1),
        ("s > u > t", 2),
    ]
    assert [each.share for each in phase.routes] == pytest.approx([0.9, 0.1])
    assert [each.used for each in phase.resources] == pytest.approx([1, 0.1, 0.1])


def test_retries_take_capacity_from_admission_and_are_bought():
    scenario = one_link(0.999, rate=20, retransmit=1)
    (kept,) = resrcnc.admit(scenario).phases[0].commodities
    assert (kept.admitted_gbps, kept.causes) == (pytest.approx(10 / 1.11), ("bandwidth",))
    assert resrcnc.upgrade(scenario, "u").price == pytest.approx(20 * 1.11 - 10, rel=1e-5)


def test_a_failure_that_leaves_only_a_lossy_way_fails_the_check():
    study = resrcnc.failures(one_link(0.95, more_links=SAFE_WAY), "u")
    assert study.intact.passes
    assert study.failures[0].stranded_commodities == ("data",)
    assert "loses 10%" in " ".join(study.sentences())


def test_each_slot_of_lifetime_buys_a_try():
    (phase,) = resrcnc.tradeoff(one_link(0.999, retransmit=1), lifetimes=[2, 3]).phases
    assert [each.least_cost for each in phase.lifetime] == [None, pytest.approx(1.11)]
    costs = [each.least_cost for each in phase.reliability[:4]]
    assert costs == pytest.approx([1, 1.1, 1.11, None])


def test_what_is_assumed_of_fades_is_said():
    (warning,) = resrcnc.plan(one_link(0.99, retransmit=1, loss_burst=5)).warnings
    assert "a second try is lost with a chance of 80%, against the 10% assumed" in warning


def test_hindsight_counts_independent_losses_at_their_mean():
    found = resrcnc.hindsight(one_link(0.999, retransmit=1), start=10, end=30)
    due = found.due["data"]
    assert (found.on_average, found.meets_targets) == (True, True)
    assert found.fewest_missed == pytest.approx(due / 1000, rel=1e-3)
    assert found.least_cost == pytest.approx(1.11 * due / 20, rel=1e-3)


def test_hindsight_waits_out_the_fades_that_it_can():
    model = resrcnc.build_model(one_link(0.9, loss_burst=4))
    stretch = draw_stretch(model, 0, 0, 2, 22)
    stretch.arrivals[:], stretch.faded[:] = 1, False
    stretch.faded[[3, 4, 10, 11, 12, 13, 14], 0] = True
    assert HindsightProgram(model, stretch).least_excess(np.zeros(1)).packets == pytest.approx(3)


def test_hindsight_meets_the_fades_that_the_simulator_did():
    scenario = one_link(1, lifetime=1, loss="30%", loss_burst=4)
    found = resrcnc.hindsight(resrcnc.run(scenario, "shortest-path", seed=3), start=40, end=100)
    assert found.fewest_missed == pytest.approx(found.missed["shortest-path"])
    assert (found.fewest_missed > 0, found.on_average) == (True, False)


def lossy_scenario(seed):
    random, scenario = np.random.default_rng(seed), random_scenario(seed, delays=seed % 2, load=0.5)
    links = tuple(
        replace(link, loss=float(random.choice([0, 1e-3, 0.02, 0.3])), retransmit=retransmit)
        for link in scenario.network.links
        for retransmit in [(None, 1, 1, 1, 2)[random.integers(5)]]
    )
    commodities = tuple(
        replace(
            each,
            reliability=float(random.choice([0.5, 0.9, 0.999, 0.99999])),
            arrivals=tuple(replace(a, lifetime=a.lifetime + 3) for a in each.arrivals),
        )
        for each in scenario.commodities
    )
    return replace(
        scenario, network=replace(scenario.network, links=links), commodities=commodities
    )


@pytest.mark.parametrize("seed", range(12))
def test_policies_have_the_optimum_of_the_program_over_arcs(seed):
    scenario = lossy_scenario(seed)
    model = resrcnc.build_model(scenario, prune=seed % 3 > 0)
    program = ArcProgram(model)
    for phase, found in zip(list_phases(model), resrcnc.explain(scenario).phases, strict=True):
        lost, plan = np.isin(model.commodity_names, found.plan.lost_commodities), found.plan
        assert plan.max_load_of_rest == pytest.approx(program.max_load(phase.capacity, lost))
        for each in np.flatnonzero(lost):
            assert program.max_load(phase.capacity, np.arange(len(lost)) != each) < 1e-3
        if plan.least_cost is not None:
            assert plan.least_cost == pytest.approx(program.least_cost(phase.capacity, phase.load))
        for name, target in zip(
            np.array(model.commodity_names)[~lost], model.reliability[~lost], strict=True
        ):
            shares = [route.share for route in found.routes if route.commodity == name]
            assert sum(shares) == pytest.approx(target, abs=1e-6)
