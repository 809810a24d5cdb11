"""Packets traced by hand along a line, and the refusal of inadmissible decisions."""

import numpy as np
import pytest
from support.small_networks import flow_of, line, queue_keys

from resrcnc.control.interface import Controller
from resrcnc.errors import InadmissibleFlowError
from resrcnc.model.build import build_model
from resrcnc.simulation.simulator import Simulator


def start(**settings):
    """A line whose source always holds more packets than its link can carry."""
    return Simulator(build_model(line(rate=100, **settings), prune=False))


def send(simulator, moves=None):
    simulator.apply(flow_of(simulator.model, moves or {}))


def held(simulator, node):
    queues = zip(queue_keys(simulator.model), simulator.observe().queues, strict=True)
    return {key[2:]: packets for key, packets in queues if key[1] == node and packets}


def test_a_controller_sees_the_last_slots_deliveries_in_source_packets():
    simulator, seen = start(lifetime=3, functions=[(2.5, 3)]), []
    for moves in ({("a", "b", 0, 3): 10}, {("b", "b", 0, 2): 2}, {("b", "c", 1, 1): 4}, {}, {}):
        seen.append(simulator.observe().deliveries)
        send(simulator, moves)
    assert np.concatenate(seen) == pytest.approx([0, 0, 0, 4 / 2.5, 0])


def test_packets_age_scale_cost_and_arrive_on_their_last_step():
    simulator = start(lifetime=3, functions=[(2.5, 3)], slots=3)
    first = simulator.observe().arrivals.sum()
    send(simulator, {("a", "b", 0, 3): 10})
    assert held(simulator, "a")[0, 2] == first - 10
    assert held(simulator, "b") == {(0, 2): 10}
    send(simulator, {("b", "b", 0, 2): 2})
    assert held(simulator, "b") == {(0, 1): 8, (1, 1): 5}
    send(simulator, {("b", "c", 1, 1): 4})

    ledger, record = simulator.ledger(), simulator.record()
    assert ledger.delivered == pytest.approx([4 / 2.5])
    assert ledger.expired[0] == pytest.approx([first - 10, 8 + 1 / 2.5, 0])
    assert ledger.queued == pytest.approx(ledger.arrived - first)
    assert record.cost[:, 0] == pytest.approx([10 * 1, 2 * 3 * 0.5, 4 * 2])
    assert record.delivered[:, 0] == pytest.approx([0, 0, 1.6])


def test_a_packet_that_arrives_unprocessed_is_not_delivered():
    simulator = start(functions=[(1, 1)])
    for moves in ({("a", "b", 0, 3): 7}, {("b", "c", 0, 2): 7}, {}):
        send(simulator, moves)
    assert simulator.ledger().delivered[0] == 0
    assert simulator.ledger().expired[0, 2] == 7


def test_a_slow_link_takes_its_delay_from_the_lifetime():
    simulator = start(lifetime=5, delay=3)
    send(simulator, {("a", "b", 0, 5): 7})
    for _ in range(2):
        assert held(simulator, "b") == {}
        send(simulator)
    assert held(simulator, "b") == {(0, 2): 7}


def test_a_failed_node_loses_its_queues_and_a_failed_link_its_packets_in_flight():
    simulator = start(lifetime=6, delay=2, outages=[{"at": 2, "nodes": ["b"]}])
    send(simulator, {("a", "b", 0, 6): 7})
    send(simulator, {("a", "b", 0, 6): 3})
    assert held(simulator, "b") == {}
    assert simulator.ledger().lost_in_node[0].tolist() == [0, 7, 0]
    assert simulator.ledger().lost_on_link[0].tolist() == [3, 0, 0, 0, 0]


def test_traffic_offered_to_a_failed_source_counts_as_lost():
    simulator = start(outages=[{"at": 0, "nodes": ["a"]}])
    assert not simulator.observe().arrivals.any()
    send(simulator)
    assert simulator.ledger().lost_in_node[0, 0] == simulator.ledger().arrived[0] > 0


def test_editing_an_observation_changes_nothing():
    simulator = start()
    observation = simulator.observe()
    observation.queues[:] = observation.capacity[:] = 1e6
    with pytest.raises(InadmissibleFlowError, match="availability"):
        send(simulator, {("b", "c", 0, 2): 1})
    with pytest.raises(InadmissibleFlowError, match="capacity"):
        send(simulator, {("a", "b", 0, 3): 11})


CHEATS = [
    ({("a", "b", 0, 4): -1}, "non-negativity"),
    ({("a", "b", 0, 4): np.nan}, "non-negativity"),
    ({("a", "b", 0, 4): np.inf}, "non-negativity"),
    ({("a", "b", 0, 4): 10.0001}, "the link from a to b is asked for 10.0001 packets, but has 10"),
    ({("a", "b", 0, 4): 6, ("a", "b", 0, 3): 6}, "asked for 12 packets"),
    ({("b", "b", 0, 3): 2.5}, "the processor of b is asked for 7.5 CPUs, but has 6"),
    ({("b", "c", 0, 3): 5.0001}, "availability"),
    ({("b", "c", 0, 3): 4, ("b", "b", 0, 3): 2}, "6 packets of data at b .* only 5"),
    ({("b", "c", 0, 2): 1}, "availability"),
    ({("b", "b", 0, 3): 1, ("b", "c", 1, 2): 1}, "availability"),
]


@pytest.mark.parametrize(("moves", "message"), CHEATS)
def test_a_cheating_controller_is_refused_and_moves_no_packet(moves, message):
    class Cheat(Controller):
        def decide(self, observation):
            return flow_of(self.model, moves if observation.slot else {("a", "b", 0, 4): 5})

    simulator = start(lifetime=4, functions=[(1, 3)])
    with pytest.raises(InadmissibleFlowError, match=f"Slot 1: .*{message}"):
        simulator.run(Cheat(simulator.model))
    assert held(simulator, "b") == {(0, 3): 5}
    assert simulator.ledger().carried.sum() == 5
    send(simulator, {("b", "c", 0, 3): 5})
    assert simulator.slot == 2


def test_a_failed_link_carries_nothing():
    simulator = start(outages=[{"at": 0, "links": [["a", "b"]]}])
    with pytest.raises(InadmissibleFlowError, match="the link from a to b is down"):
        send(simulator, {("a", "b", 0, 3): 1e-12})


@pytest.mark.parametrize("decision", [None, 0.0, [0.0], "flows", {}])
def test_a_decision_of_the_wrong_shape_is_refused(decision):
    with pytest.raises(InadmissibleFlowError, match="one per arc"):
        start().apply(decision)
