"""Counted duplicates and resent packets, against single packets with sequence numbers."""

import random

import numpy as np
import pytest
from scipy import stats
from support.packet_simulator import SequencedSimulator
from support.protected import network, paths, random_mesh
from support.small_networks import arc_keys

from resrcnc import build_model, load_scenario, make_controller
from resrcnc.errors import InadmissibleFlowError
from resrcnc.simulation.losses import count_shared
from resrcnc.simulation.simulator import Simulator
from resrcnc.simulation.traffic import Traffic


def member_keys(model):
    """By arc: the move as `SequencedSimulator` names it."""
    members, vertex = model.members, model.queues.vertex[model.arcs.queue]
    named = [*zip(members.stream, members.group, members.copy, strict=True)]
    named.append((len(model.streams) - 1, 0, 0))
    pairs = zip(arc_keys(model), model.vertices.member[vertex], strict=True)
    return [(*move, *named[member]) for move, member in pairs]


def misses(packets, slots):
    missed = packets.due - packets.on_time
    return np.array([[missed[slot, commodity] for commodity in (0, 1)] for slot in range(slots)])


def under_replan(document, seed):
    """Apply `replan`'s decisions to both simulators, and return the two."""
    model = build_model(scenario := load_scenario(document))
    counts, controller = Simulator(model, seed=seed), make_controller("replan", scenario)
    packets = SequencedSimulator(document, groups=model.members.group.max() + 1)
    keys = member_keys(model)
    for drawn in Traffic(model, seed, 0).draw(document["slots"], 1.0).astype(int).tolist():
        packets.begin_slot(drawn)
        counts.apply(flow := controller.decide(counts.observe()))
        packets.end_slot({keys[arc]: int(flow[arc]) for arc in np.flatnonzero(flow)})
    return counts, packets


def with_outages(document, seed):
    pick, links = random.Random(seed), document["network"]["links"]
    cut = [[each["from"], each["to"]] for each in pick.sample(links, 4)]
    document["outages"] = [
        {"at": 20, "until": 30, "nodes": pick.sample("cef", 2), "links": []},
        {"at": 40, "until": 50, "nodes": [], "links": cut},
        {"at": 41, "until": 44, "nodes": ["a"], "links": []},
    ]
    return document


@pytest.mark.parametrize("keys", [{"copies": 2}, {"copies": 3}, {"resend": True}], ids=str)
@pytest.mark.parametrize("seed", range(3))
def test_through_failures_and_overload_every_deadline_has_the_same_misses(seed, keys):
    counts, packets = under_replan(with_outages(random_mesh(seed, **keys), seed), seed)
    missed, ledger = counts.record().fates.missed, counts.ledger()
    assert missed.tolist() == misses(packets, 80).tolist()
    assert missed[:, 0].sum() > 0
    if "copies" in keys:
        assert ledger.duplicates.sum() == packets.duplicates[0] > 0
    else:
        assert ledger.resent[0] > 0
    lost = ledger.expired.sum() + ledger.lost_in_node.sum() + ledger.lost_on_link.sum()
    assert ledger.delivered.sum() + ledger.queued.sum() + lost == ledger.arrived.sum()


def congested(seed, loss, slots):
    """Each copy keeps to one route. Each simulator sends whatever fits, the oldest first."""
    document = random_mesh(seed, rate=5, loss=loss, capacity=(3, 5), copies=2) | {"slots": slots}
    model = build_model(load_scenario(document))
    counts, packets, keys = (
        Simulator(model, seed=seed),
        SequencedSimulator(document, seed),
        member_keys(model),
    )
    hops = {("a", "b", 0, 0), ("b", "b", 0, 0), ("b", "c", 1, 0), ("c", "d", 1, 0)}
    hops |= {("a", "f", 0, 1), ("f", "f", 0, 1), ("f", "e", 1, 1), ("e", "d", 1, 1)}
    arcs = [a for a, k in enumerate(keys) if (*k[1:4], k[7]) in hops and k[5:7] == (0, 0)]
    arcs.sort(key=lambda arc: keys[arc][4])

    def decide(held):
        room, flow = model.resources.capacity.copy(), np.zeros(len(keys))
        for arc in arcs:
            flow[arc] = min(held(arc), room[model.arcs.resource[arc]])
            room[model.arcs.resource[arc]] -= flow[arc]
        return flow

    while not counts.finished:
        seen = counts.observe()
        queues = packets.begin_slot([int(seen.arrivals[model.streams.queue[0]]), 0, 0])
        counts.apply(decide(lambda arc: seen.queues[model.arcs.queue[arc]]))  # noqa: B023
        flow = decide(lambda arc: queues[*keys[arc][:2], *keys[arc][3:]])  # noqa: B023
        packets.end_slot({keys[arc]: int(flow[arc]) for arc in np.flatnonzero(flow)})
    on_time = sum(n for (deadline, _), n in packets.on_time.items() if deadline < slots)
    fates = counts.record().fates
    return (fates.due - fates.missed)[:, 0].sum(), on_time, fates.due[:, 0].sum()


@pytest.mark.parametrize("seed", range(2))
def test_when_both_copies_meet_congestion_they_lose_the_same_packets(seed):
    ours, theirs, due = congested(seed, 0.0, 100)
    assert ours == theirs < due


def test_with_loss_as_well_the_count_is_close_and_not_kinder():
    ours, theirs, _ = congested(0, 0.1, 1000)
    assert 0.9 * theirs < ours < theirs + 2 * theirs**0.5


def test_independent_losses_overlap_hypergeometrically():
    draws = np.array([count_shared(30.0, 12.0, 9.0, 7, slot, 1) for slot in range(20_000)])
    counts = np.unique(draws)
    seen = np.searchsorted(np.sort(draws), counts, side="right") / len(draws)
    assert np.abs(seen - stats.hypergeom.cdf(counts, 30, 12, 9)).max() < 1.7 / len(draws) ** 0.5


def test_a_packet_cannot_be_sent_in_two_groups():
    model = build_model(load_scenario(network(paths(), copies=2, lifetime=2, slots=3)))
    simulator, first = Simulator(model), {}
    for arc, queue in enumerate(model.arcs.queue):
        first.setdefault(queue, arc)
    flow = np.zeros(len(model.arcs))
    flow[[first[queue] for queue in model.members.queue[[0, 2]]]] = 1
    simulator.apply(flow)
    simulator.apply(flow)
    with pytest.raises(InadmissibleFlowError, match="more than one group"):
        simulator.apply(flow)
