"""`local` against the static bound, hand-solved optima, and awkward conditions."""

from dataclasses import replace

import numpy as np
import pytest
from support.random_scenarios import random_scenario
from support.small_networks import line

import resrcnc
from resrcnc.control.interface import Observation
from resrcnc.routing.reach import can_deliver

SHORT = {"slots": 8000, "outages.0.at": 4000}


def phases(scenario, overrides=None):
    if isinstance(scenario, str):
        scenario = resrcnc.load_scenario(scenario, overrides or {})
    return resrcnc.run(scenario, ["local"], trials=1, jobs=1).runs[0].phases


def shares(phase):
    return np.array(list(phase.settled_reliability.values()))


def finished(scenario, name="local"):
    controller = resrcnc.make_controller(name, scenario)
    simulator = resrcnc.Simulator(resrcnc.build_model(scenario, prune=controller.model.pruned))
    simulator.run(controller)
    return controller, simulator.ledger()


@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        ("abilene", SHORT),
        ("abilene", SHORT | {"outages.0.load": 0.9}),
        ("abilene", SHORT | {"packet": "5 Mbit"}),
        ("abilene", SHORT | {"packet": "5 Mbit", "whole_packets": True}),
        ("mesh50", {"slots": 4000, "outages.0.at": 2000}),
    ],
)
def test_targets_are_met_near_the_bound_before_and_after_an_outage(name, overrides):
    for phase in phases(name, overrides):
        assert shares(phase).min() > 0.897
        assert phase.settled_cost == pytest.approx(phase.plan.least_cost, rel=0.01)
        assert phase.lowest_reliability >= 0.85


def test_the_diamond_nears_the_optimum_under_per_slot_capacities():
    (phase,) = phases("diamond", {"slots": 100_000})
    assert shares(phase) == pytest.approx(0.9, abs=0.001)
    assert phase.settled_cost == pytest.approx(18.1445, rel=0.01)


def test_random_networks_with_long_links_meet_their_targets_and_most_are_near_the_bound():
    """About one network in twenty settles over 2% above the least cost, so the median is judged."""
    costs = []
    for seed in range(9):
        scenario = random_scenario(seed, slots=8000, outages=False, delays=True, spread=10)
        (phase,) = phases(replace(scenario, packet=1e3))
        targets = np.array([each.reliability for each in scenario.commodities])
        assert (shares(phase) > targets - 0.003).all(), seed
        costs.append(phase.settled_cost / phase.plan.least_cost)
    assert np.median(costs) == pytest.approx(1, abs=0.02)


def test_an_overload_starves_no_one_and_a_repair_ends_it_within_a_window():
    overrides = SHORT | {"outages.0.load": 1, "outages.0.until": 7000, "resilience.level": 0.897}
    _, during, after = phases("abilene", overrides)
    assert shares(during).min() > 0.78
    assert after.recovery_slots <= 500


def test_an_overload_spares_a_higher_priority():
    overrides = {"slots": 12_000, "outages.0.at": 500, "outages.0.load": 1}
    _, during = phases("abilene", overrides | {"commodities.0.priority": 1})
    assert shares(during)[0] > 0.895 > shares(during)[1:].max()


@pytest.mark.parametrize("link", [["a", "b"], ["b", "c"]])
def test_what_undetected_failures_lose_is_made_up(link):
    outages = [{"at": at, "until": at + 30, "links": [link]} for at in range(1000, 9000, 1000)]
    scenario = line(rate=5, slots=10_000, outages=outages).with_overrides({"detection_delay": 20})
    _, ledger = finished(scenario)
    assert ledger.lost_on_link.sum() > 0.01 * ledger.arrived.sum()
    assert ledger.delivered / ledger.arrived == pytest.approx(0.9, abs=0.003)


def test_without_deliveries_the_last_senders_tallies_give_the_same_run():
    scenario = random_scenario(31, slots=600, outages=False, delays=True)
    told, ledger = finished(scenario)
    controller = resrcnc.make_controller("local", scenario)
    simulator = resrcnc.Simulator(resrcnc.build_model(scenario))
    while not simulator.finished:
        simulator.apply(controller.decide(replace(simulator.observe(), deliveries=None)))
    assert simulator.ledger().delivered == pytest.approx(ledger.delivered, rel=1e-3)
    assert controller.state.bids.level == pytest.approx(told.state.bids.level, rel=0.05)


def test_a_trace_is_followed_through_silence_and_peaks():
    trace = {"samples": [0, 2, 7, 1], "unit": "Gbps", "step": "1 s"}
    arrivals = [{"source": "a", "lifetime": 3, "trace": trace}]
    _, ledger = finished(line(slots=16_000).with_overrides({"commodities.0.arrivals": arrivals}))
    assert ledger.delivered / ledger.arrived == pytest.approx(0.9, abs=0.003)


@pytest.mark.parametrize(("rate", "target"), [(2, 1), (0.02, 0.9), (4, 0.1)])
def test_extreme_targets_and_rates_are_met(rate, target):
    (phase,) = phases(
        line(rate=rate, lifetime=6, slots=int(2000 + 4000 / rate), reliability=target)
    )
    assert shares(phase) == pytest.approx(target, abs=0.005)


def test_arcs_that_lead_nowhere_in_time_are_never_used():
    scenario = resrcnc.load_scenario("abilene", {"slots": 2000, "outages.0.at": 1000})
    controller, ledger = finished(scenario, "local:prune=false")
    model = controller.model
    hopeless = ~can_deliver(model, model.resources.capacity)[model.arcs.target]
    assert hopeless.any()
    assert not ledger.carried[hopeless].any()
    arrived = np.bincount(model.streams.commodity, ledger.arrived)
    assert (ledger.delivered / arrived > 0.897).all()


@pytest.mark.parametrize("seed", range(6))
def test_any_queues_and_capacities_get_an_admissible_answer(seed):
    scenario = replace(random_scenario(seed, delays=True, spread=100), whole_packets=seed % 2 == 1)
    controller = resrcnc.make_controller(f"local:prune={seed < 3}", scenario)
    model, random, total = controller.model, np.random.default_rng(seed), 0.0
    arcs, size = model.arcs, len(model.queues)
    for slot in range(60):
        if slot % 15 == 0:
            left = random.choice([0, 1e-3, 0.5, 1, 1, 1], len(model.resources))
            capacity = model.resources.capacity * left
        queues = random.exponential(10.0 ** random.integers(-3, 7, size))
        queues = np.floor(queues) if scenario.whole_packets else queues
        flow = controller.decide(Observation(slot, queues, queues * (slot % 2), capacity))
        assert (flow >= 0).all()
        assert (np.bincount(arcs.queue, flow, size) <= queues * (1 + 1e-9)).all()
        used = np.bincount(arcs.resource, flow * arcs.usage, len(capacity))
        assert (used <= capacity * (1 + 1e-9)).all()
        assert not scenario.whole_packets or (flow == np.floor(flow)).all()
        total += flow.sum()
    assert total > 0


def test_messages_are_counted_by_hand():
    controller, _ = finished(line(rate=100, lifetime=2, slots=50))
    # Each link has one arc, and sends back 1 + 3 numbers in every slot. Tallies of 3 numbers leave
    # a from slot 2, when it first hears from c, and leave b from slot 3.
    assert controller.counters() == {
        "messages": 2 * 50 + 48 + 47,
        "numbers_sent": 2 * 50 * 4 + (48 + 47) * 3,
    }
