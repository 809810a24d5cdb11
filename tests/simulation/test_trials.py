"""Invariants of whole trials on random scenarios."""

from dataclasses import asdict

import numpy as np
import pytest
from support.random_scenarios import random_scenario
from support.small_networks import line

from resrcnc.control.interface import Controller
from resrcnc.control.registry import choose_controller
from resrcnc.errors import InadmissibleFlowError
from resrcnc.model.build import build_model
from resrcnc.simulation.simulator import Simulator
from resrcnc.simulation.windows import NOT_FULL, WINDOW_UNIT

CONTROLLERS = [
    "mc-resrcnc:v_prime=1,frame=40",
    "mc-resrcnc:v_prime=1,frame=40,lookahead=3",
    "mc-resrcnc:v_prime=1,frame=40,matching=greedy,prune=false",
    "mc-resrcnc:v_prime=1,frame=40,solver=highs",
    "mc-rcnc:v_prime=1,frame=40",
    "replan",
    "replan:prune=false",
]


class Wanderer(Controller):
    """Sends a random admissible share of every queue over every arc, timely or not."""

    def decide(self, observation):
        arcs = self.model.arcs
        flow = np.random.default_rng(observation.slot).random(len(arcs))
        flow *= observation.queues[arcs.queue] / np.bincount(arcs.queue)[arcs.queue]
        used = np.bincount(arcs.resource, flow * arcs.usage)[arcs.resource]
        return flow * np.minimum(1, observation.capacity[arcs.resource] / (used + 1e-9))


def prepare(controller, scenario, **keys):
    choice = choose_controller(controller)
    if controller is Wanderer:
        choice = choice.with_options(prune=False)
    model = choice.build_model(scenario)
    return Simulator(model, **keys), choice.create(model)


def finished(controller, scenario, **keys):
    simulator, made = prepare(controller, scenario, **keys)
    simulator.run(made)
    return simulator.record()


@pytest.mark.parametrize("seed", range(24))
def test_every_packet_is_accounted_for(seed):
    scenario = random_scenario(seed, delays=seed % 4 > 1, spread=10 ** (seed % 5), load=1.1)
    simulator, controller = prepare([*CONTROLLERS, Wanderer][seed % 8], scenario)
    simulator.run(controller)
    model, record = simulator.model, simulator.record()
    for ledger in record.ledgers:
        gone = ledger.expired.sum(1) + ledger.lost_in_node.sum(1) + ledger.lost_on_link.sum(1)
        arrived = np.bincount(model.streams.commodity, ledger.arrived)
        assert ledger.delivered + gone + ledger.queued == pytest.approx(arrived, rel=1e-10)
        assert all(each.min() >= 0 for each in asdict(ledger).values() if each is not None)
    assert ledger.carried.any()
    assert record.arrived.sum(axis=0) == pytest.approx(arrived)
    assert record.delivered.sum(axis=0) == pytest.approx(ledger.delivered)
    assert record.cost.sum() == pytest.approx(ledger.carried @ model.arcs.cost)


@pytest.mark.parametrize(("seed", "name"), list(enumerate(CONTROLLERS)))
def test_stepping_by_hand_equals_the_compiled_loop(seed, name):
    scenario = random_scenario(seed, delays=True)
    simulator, controller = prepare(name, scenario)
    while not simulator.finished:
        simulator.apply(controller.decide(simulator.observe()))
    expected = asdict(finished(name, scenario))
    np.testing.assert_equal(asdict(simulator.record()), expected)

    simulator, controller = prepare(name, scenario)
    for until in (1, 40, 99, 100, 101, None):
        simulator.observe()
        simulator.run(controller, until)
    np.testing.assert_equal(asdict(simulator.record()), expected)


def test_the_compiled_loop_checks_decisions_too():
    simulator, controller = prepare("mc-resrcnc:matching=greedy", line(rate=30, slots=500))
    controller.state = controller.state._replace(capacity=2 * controller.capacity)
    with pytest.raises(InadmissibleFlowError, match="capacity is broken"):
        simulator.run(controller)


def test_traffic_depends_on_the_seed_and_trial_but_not_on_the_controller():
    scenario = random_scenario(0)
    first = finished("mc-resrcnc", scenario, seed=1, trial=0).arrived
    np.testing.assert_array_equal(finished(Wanderer, scenario, seed=1, trial=0).arrived, first)
    for seed, trial in [(0, 0), (0, 1), (1, 1)]:
        assert (finished("mc-resrcnc", scenario, seed=seed, trial=trial).arrived != first).any()


def test_arrivals_are_poisson_at_each_phases_load():
    outage = {"at": 1000, "links": [["a", "b"]], "load": 0.5}
    arrived = finished("mc-resrcnc", line(rate=8, slots=2000, outages=[outage])).arrived
    for packets, mean in [(arrived[:1000], 8), (arrived[1000:], 4)]:
        assert packets.mean() == pytest.approx(mean, rel=0.05)
        assert packets.var() == pytest.approx(mean, rel=0.15)


def test_windows_are_sliding_ratios_of_delivered_to_arrived():
    record = finished(CONTROLLERS[0], random_scenario(1))
    arrived, delivered = (
        np.lib.stride_tricks.sliding_window_view(counts, 30, axis=0).sum(axis=-1)
        for counts in (record.arrived, record.delivered)
    )
    assert (record.windows[:29] == NOT_FULL).all()
    assert record.windows[29:] / WINDOW_UNIT == pytest.approx(delivered / arrived, abs=2e-5)


def test_a_controller_of_another_model_is_refused():
    with pytest.raises(ValueError, match="another model"):
        Simulator(build_model(line())).run(Wanderer(build_model(line(), prune=False)))
