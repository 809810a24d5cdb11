"""A simulation follows the packets that move, so it takes models that dense arrays would not."""

from copy import deepcopy

import numpy as np
import pytest
from support.meshes import mesh_document
from support.random_scenarios import with_loss

import resrcnc
from resrcnc.model import graph
from resrcnc.model.graph import Arcs, Queues


@pytest.mark.parametrize("lossy", [False, True])
def test_a_run_of_replan_builds_no_array_by_arc_or_queue(monkeypatch, lossy):
    monkeypatch.delattr(Arcs, "spread")
    monkeypatch.delattr(Queues, "_spread")
    scenario = resrcnc.load_scenario(mesh_document(12, 4, slots=200, lifetimes=4))
    scenario = with_loss(scenario, np.random.default_rng(0)) if lossy else scenario
    results = resrcnc.run(scenario, "replan", jobs=1)
    assert scenario.commodities[0].name in str(results.to_json())


def slow_link(delay, spare):
    """One link, which is an arc for each of `spare + 1` lifetimes."""
    stream = {"source": "a", "rate": "1 Gbps", "lifetime": delay + spare, "process": "constant"}
    link = {"from": "a", "to": "b", "capacity": "2 Gbps", "cost_per_gbps": 1, "delay": delay}
    flow = {"name": "flow", "destination": "b", "reliability": 0.9, "arrivals": [stream]}
    network = {"nodes": [{"name": "a"}, {"name": "b"}], "links": [link]}
    timing = {"slot": "1 ms", "packet": "1 kbit", "slots": delay + 100}
    return resrcnc.load_scenario(
        {"version": 1, **timing, "network": network, "commodities": [flow]}
    )


def test_room_for_the_decision_and_for_packets_in_flight_grows_and_loses_none():
    simulator = resrcnc.Simulator(model := resrcnc.build_model(slow_link(400, 399)))
    for _ in range(500):
        simulator.apply(simulator.observe().queues[model.arcs.queue] / 100)
    ledger = simulator.ledger()
    assert np.count_nonzero(ledger.carried) == 400
    sent_by_slot_100 = sum(1000 * (1 - 0.99 ** (slot + 1)) for slot in range(101))
    assert ledger.delivered.sum() == pytest.approx(sent_by_slot_100)
    assert ledger.expired.sum() + ledger.queued.sum() == pytest.approx(500_000 - sent_by_slot_100)


def test_only_what_needs_every_arc_refuses_a_model_with_too_much_in_flight():
    scenario = slow_link(5000, 5000)
    assert resrcnc.plan(scenario).phases[0].max_load == pytest.approx(2 / 0.9)
    assert resrcnc.make_controller("replan", scenario)
    with pytest.raises(
        resrcnc.InputError, match=r"shortest-path takes at most 20,000,000 .* use re"
    ):
        resrcnc.make_controller("shortest-path", scenario)


def test_too_many_arcs_are_refused_as_arrays_and_then_as_a_model(monkeypatch):
    monkeypatch.setattr(graph, "MAX_ENTRIES", 100)
    with pytest.raises(resrcnc.InputError, match=r"has 101 arcs, but .* can handle at most 100"):
        _ = resrcnc.build_model(slow_link(1, 100)).arcs.queue
    with pytest.raises(resrcnc.InputError, match="limit of 50,000,000 arcs and queues"):
        resrcnc.build_model(slow_link(1, 20_000_000))


def test_stepping_by_hand_leaves_a_decision_as_it_was_and_goes_on_in_a_copy():
    simulator = resrcnc.Simulator(model := resrcnc.build_model(slow_link(1, 0)))
    flow = simulator.observe().queues[model.arcs.queue] * (1 + 1e-10)
    simulator.apply(flow)
    assert flow[0] > simulator.ledger().carried[0] == 1000
    other = deepcopy(simulator)
    other.apply(np.array([1000, 0], dtype=np.int32)[:1])
    assert (simulator.ledger().delivered[0], other.ledger().delivered[0]) == (1000, 2000)
