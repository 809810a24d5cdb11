"""`replan` against the static bound, hand-solved optima, and awkward conditions."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binom
from support.lossy import settled, two_ways
from support.meshes import mesh_document
from support.random_scenarios import random_scenario, scaled
from support.small_networks import line

import resrcnc
from resrcnc.control.replan.program import Planner
from resrcnc.errors import SolverError
from resrcnc.model.phases import list_phases
from resrcnc.planning.admission import fair_shares
from resrcnc.routing.moves import list_moves
from resrcnc.solvers.highs import HighsProgram
from resrcnc.solvers.work import finish
from resrcnc.studies.ranking.suite import suite_scenario

SHORT = {"slots": 12_000, "outages.0.at": 6000}


def phases(scenario, overrides=None, controller="replan"):
    if isinstance(scenario, str):
        scenario = resrcnc.load_scenario(scenario, overrides or {})
    return resrcnc.run(scenario, [controller], trials=1, jobs=1).runs[0].phases


def shares(phase):
    return np.array(list(phase.settled_reliability.values()))


def route_optimum(model, capacity, load):
    sources, source = np.unique(model.streams.queue, return_inverse=True)
    moves, rate = list_moves(model), load * np.bincount(source, model.streams.rate)
    return finish(Planner(model, moves, sources).solve(rate, capacity))


@pytest.mark.parametrize("seed", range(12))
def test_the_targets_are_promised_in_full_where_the_planner_finds_room(seed):
    scenario = random_scenario(seed, delays=seed % 2 == 1, spread=10 ** (seed % 4), load=0.95)
    model = resrcnc.build_model(scenario)
    for phase, bound in zip(list_phases(model), resrcnc.plan(scenario).phases, strict=True):
        optimum = route_optimum(model, phase.capacity, phase.load)
        if bound.least_cost is None:
            assert (optimum.promise < model.reliability).any()
        else:
            assert optimum.promise == pytest.approx(model.reliability, rel=1e-5)


@pytest.mark.parametrize("overrides", [{}, {"commodities.0.priority": 1}])
def test_an_overload_is_shared_as_admission_control_would(overrides):
    model = resrcnc.build_model(resrcnc.load_scenario("abilene", overrides))
    capacity = list_phases(model)[1].capacity
    expected = fair_shares(model, capacity, model.streams.rate).by_commodity
    promise = route_optimum(model, capacity, 1.0).promise
    assert promise == pytest.approx(0.9 * expected, rel=0.0025)


@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        ("abilene", SHORT),
        ("abilene", SHORT | {"outages.0.load": 0.9}),
        ("mesh50", {"slots": 3000, "outages.0.at": 1500}),
    ],
)
def test_targets_are_met_at_the_bound_with_nothing_to_recover_from(name, overrides):
    for phase in phases(name, overrides):
        assert shares(phase).min() > 0.897
        assert phase.settled_cost == pytest.approx(phase.plan.least_cost, rel=0.002)
        assert phase.lowest_reliability >= 0.88


def test_the_diamond_reaches_the_optimum_under_per_slot_capacities():
    (phase,) = phases("diamond", {"slots": 200_000})
    assert shares(phase) == pytest.approx(0.9, abs=0.001)
    assert phase.settled_cost == pytest.approx(18.1445, rel=0.01)


@pytest.mark.parametrize("whole", [False, True])
def test_bursty_traffic_costs_little_more_than_the_bound(whole):
    for phase in phases("abilene", SHORT | {"packet": "5 Mbit", "whole_packets": whole}):
        assert shares(phase).min() > 0.895
        assert phase.settled_cost < 1.03 * phase.plan.least_cost


def test_on_off_sources_that_share_a_link_all_meet_their_targets():
    (phase,) = phases(suite_scenario("bursty", 12_000))
    assert shares(phase).min() > 0.897
    assert phase.settled_cost < 1.06 * phase.plan.least_cost


def test_senders_that_back_off_at_an_early_outage_are_soon_served_in_full():
    _, after = phases("abilene", {"packet": "5 Mbit", "slots": 1100, "outages.0.at": 300})
    assert shares(after).min() > 0.88


def test_an_overload_starves_no_one_and_a_repair_ends_it_within_a_window():
    overrides = SHORT | {"outages.0.load": 1, "outages.0.until": 9000, "resilience.level": 0.897}
    _, during, after = phases("abilene", overrides)
    assert shares(during) == pytest.approx(0.813, abs=0.003)
    assert after.recovery_slots <= 500


@pytest.mark.parametrize("seed", range(8))
def test_random_networks_with_long_links_are_served_at_the_bound(seed):
    scenario = random_scenario(seed, slots=4000, outages=False, delays=True, spread=10)
    (phase,) = phases(replace(scenario, packet=1e3))
    assert (shares(phase) > [each.reliability - 0.003 for each in scenario.commodities]).all()
    assert phase.settled_cost == pytest.approx(phase.plan.least_cost, rel=0.01)


@pytest.mark.parametrize(("link", "left"), [(["a", "b"], 0), (["b", "c"], 0), (["b", "c"], 0.1)])
def test_what_undetected_failures_lose_is_made_up(link, left):
    failure = {"links": [link], "remaining": left}
    outages = [{"at": at, "until": at + 30, **failure} for at in range(1000, 9000, 1000)]
    scenario = line(rate=5, slots=10_000, outages=outages).with_overrides({"detection_delay": 20})
    simulator = resrcnc.Simulator(resrcnc.build_model(scenario))
    simulator.run(resrcnc.make_controller("replan", scenario))
    ledger = simulator.ledger()
    assert ledger.lost_on_link.sum() > 0.01 * ledger.arrived.sum()
    assert ledger.delivered / ledger.arrived == pytest.approx(0.9, abs=0.003)


def test_a_target_of_one_is_met_where_the_capacity_allows():
    (phase,) = phases(line(rate=2, lifetime=6, slots=4000, reliability=1))
    assert shares(phase) == pytest.approx(1, abs=0.001)


def whole_run(scenario):
    """Run a trial. Return each commodity's missed share, and the cost over the least cost."""
    simulator = resrcnc.Simulator(resrcnc.build_model(scenario))
    simulator.run(controller := resrcnc.make_controller("replan", scenario))
    assert controller.counters()["fallbacks"] == 0
    record, least = simulator.record(), resrcnc.plan(scenario).phases[0].least_cost
    missed = record.fates.missed.sum(axis=0) / record.fates.due.sum(axis=0)
    return missed, record.cost.sum() / scenario.slots / least


@pytest.mark.parametrize("whole", [False, True])
def test_five_nines_is_met_from_the_first_slot(whole):
    missed, cost = whole_run(
        resrcnc.load_scenario("five-nines", {"slots": 4000, "whole_packets": whole})
    )
    # With whole packets, a run misses about one packet, and at times six. One commodity may
    # miss only three in so short a run, so the target is checked on the mean of all six.
    assert missed.mean() <= (1e-5 if whole else 0)
    # Over seeds, the cost has a mean of 1.019 and a standard deviation of 0.0013.
    assert cost < 1.019 + 5 * 0.0013


def test_a_first_burst_is_not_taken_for_an_overload():
    frames = {"source": "a", "process": "periodic", "period": 12, "packets": 18, "lifetime": 3}
    scenario = line(slots=600, reliability=1).with_overrides({"commodities.0.arrivals": [frames]})
    assert whole_run(scenario)[0] == 0


def test_strict_and_lax_targets_are_met_side_by_side():
    lax = {f"commodities.{index}.reliability": 0.9 for index in (0, 2, 4)}
    missed, cost = whole_run(resrcnc.load_scenario("five-nines", {"slots": 4000, **lax}))
    assert missed[1::2].max() == 0
    assert missed[::2] == pytest.approx(0.098, abs=0.002)
    assert cost < 1.02


def at_five_nines(seed):
    """Return a random network at 80% of its limit, with every target at 99.999%."""
    scenario = random_scenario(
        seed, slots=1500, outages=False, delays=seed % 2, spread=10 ** (seed % 3)
    )
    strict = tuple(replace(each, reliability=0.99999) for each in scenario.commodities)
    scenario = replace(scenario, packet=1e3, commodities=strict)
    return scaled(scenario, 0.8 * resrcnc.plan(scenario).phases[0].max_load)


def test_about_19_in_20_random_networks_meet_five_nines_near_the_least_cost():
    """`replan` misses the target on some networks, a limit that the manual states.

    The count of those is binomial. The bound allows a share of 6%, and fails by chance once in
    1,000 sets of networks.
    """
    runs = [whole_run(at_five_nines(seed)) for seed in range(40)]
    failing = sum(missed.max() > 1e-5 or cost > 1.02 for missed, cost in runs)
    assert failing <= binom.ppf(0.999, len(runs), 0.06)


@pytest.mark.xfail(raises=AssertionError, strict=True, reason="a known limit of replan")
@pytest.mark.parametrize("network", [103, 281])
def test_five_nines_is_met_on_the_networks_that_show_the_limit(network):
    """Whatever the traffic's seed, these miss the target, though hindsight shows no need to.

    On 103, the forecast is worth too little to keep room for, and 8% are missed. On 281, waiting
    is free, so packets queue until they have no slot to spare for a burst.
    """
    missed, _ = whole_run(at_five_nines(network))
    assert missed.max() <= 1e-5


@pytest.mark.parametrize(
    ("target", "lossy", "least_cost"),
    [
        (0.8, {"loss": 0.1}, 0.8 / 0.9),
        (0.95, {"loss": 0.1}, 0.5 * 1 + 0.5 * 3),
        (0.999, {"loss": 0.01}, 0.1 * 1 + 0.9 * 3),
        (0.999, {"loss": 0.1, "retransmit": 1, "lifetime": 4}, 1.11),
        (0.99999, {"loss": 0.1, "retransmit": 1, "lifetime": 4}, 1 + 0.1 + 0.01 * 2.98),
        (0.95, {"loss": 0.1, "loss_burst": 5}, 2),
    ],
)
def test_a_cheap_lossy_way_is_mixed_with_a_safe_one_at_least_cost(target, lossy, least_cost):
    missed, cost = settled("replan", two_ways(target, slots=20_000, **lossy))
    assert missed <= (1 - target) * 1.1
    assert cost < 1.02 * least_cost


@pytest.mark.parametrize(("real", "stated", "least_cost"), [(0.1, 0.01, 2.4), (0.01, 0.1, 0.98)])
def test_the_real_loss_is_learnt_from_deliveries(real, stated, least_cost):
    true, told = (two_ways(0.97, slots=20_000, loss=loss) for loss in (real, stated))
    missed, cost = settled("replan", true, told)
    assert missed <= 0.031
    assert cost == pytest.approx(least_cost, rel=0.02)


def test_packets_are_routed_by_search_when_the_solver_fails(monkeypatch):
    def fail(*_):
        raise SolverError("no answer")

    monkeypatch.setattr(Planner, "solve", fail)
    scenario = resrcnc.load_scenario("diamond", {"slots": 10_000})
    simulator = resrcnc.Simulator(resrcnc.build_model(scenario))
    controller = resrcnc.make_controller("replan", scenario)
    simulator.run(controller)
    assert controller.counters()["fallbacks"] > 0
    assert simulator.ledger().delivered / simulator.ledger().arrived == pytest.approx(
        0.9, abs=0.005
    )


def test_the_first_plan_of_many_commodities_takes_few_rounds(monkeypatch):
    scenario = resrcnc.load_scenario(mesh_document(20, 60, gbps=0.1))
    controller, solves = resrcnc.make_controller("replan", scenario), []
    solve = HighsProgram.solve_in_steps
    monkeypatch.setattr(
        HighsProgram, "solve_in_steps", lambda *all: solves.append(1) or solve(*all)
    )
    simulator = resrcnc.Simulator(resrcnc.build_model(scenario))
    while not len(controller.state.schedule.forecast.queue):
        simulator.run(controller, simulator.slot + 1)
    assert len(np.unique(controller.state.schedule.forecast.queue)) >= 60
    assert len(solves) < 10
