"""The count-based physics, against a simulator of single packets and to closed forms."""

import random
from collections import Counter
from dataclasses import asdict

import numpy as np
import pytest
from scipy import stats
from support.packet_simulator import PacketSimulator
from support.small_networks import arc_keys, line, queue_keys

from resrcnc import build_model, load_scenario, make_controller
from resrcnc.simulation.losses import Fades, count_lost
from resrcnc.simulation.simulator import Simulator
from resrcnc.simulation.traffic import Traffic

NODES = ["a", "b", "c", "d"]


def random_document(seed, slots, fades):
    """Any node reaches any other round the ring. With `fades`, no loss is independent."""
    pick = random.Random(seed)
    pairs = [*zip(NODES, NODES[1:] + NODES[:1], strict=True), ("a", "c"), ("c", "b"), ("d", "b")]
    links = [
        {"from": tail, "to": head, "capacity": f"{pick.randint(3, 9)} Gbps"}
        | {"cost_per_gbps": pick.randint(1, 3), "delay": pick.randint(1, 3)}
        | {"loss": pick.choice([0, 0.1, 0.4]), "loss_burst": fades * pick.choice([1, 4])}
        | {"retransmit": pick.choice([False, 1, 2, 5])}
        for tail, head in pairs
    ]
    chain = [
        {"name": name, "scaling": pick.randint(1, 2), "cpu_per_gbps": 1}
        | {"nodes": pick.sample(NODES, 2), "delay": pick.randint(1, 4)}
        for name in ("f", "g")
    ]
    commodities = [
        {"name": str(service), "service": service, "destination": "d", "reliability": 0.5}
        | {"arrivals": [{"source": at, "rate": "2 Gbps", "lifetime": life} for at in "ab"]}
        for service, life in ((None, pick.randint(7, 12)), ("chain", pick.randint(24, 28)))
    ]
    outages = [
        {"at": slots // 4, "until": slots // 3, "nodes": [], "links": [pick.choice(pairs)]},
        {"at": slots // 2, "until": slots // 2 + 9, "nodes": chain[0]["nodes"], "links": []},
    ]
    nodes = [{"name": name, "cpu": 5, "cost_per_cpu": 0.5} for name in NODES]
    return {
        **{"version": 1, "slot": "1 ms", "packet": "1 Mbit", "slots": slots, "outages": outages},
        **{"network": {"nodes": nodes, "links": links}, "services": {"chain": chain}},
        **{"commodities": commodities, "detection_delay": pick.choice([0, 3])},
    }


class Wanderer:
    """Sends each queue along a move chosen at random, as far as the known capacity allows."""

    def __init__(self, model, seed):
        self.random, self.moves = random.Random(seed), {}
        for move, resource in zip(arc_keys(model), model.arcs.resource, strict=True):
            self.moves.setdefault((*move[:2], *move[3:]), []).append((move, resource))

    def decide(self, queues, capacity):
        room, sent = capacity.copy(), {}
        for queue in sorted(queues.keys() & self.moves.keys()):
            move, resource = self.random.choice(self.moves[queue])
            sent[move] = int(min(queues[queue], room[resource]))
            room[resource] -= sent[move]
        return sent


def run_both(document, seed, prune):
    """Each simulator has its own controller and independent losses. They share arrivals and fades.

    Also returns whether their queues were the same in every slot.
    """
    model = build_model(load_scenario(document), prune=prune)
    slots, keys, names = document["slots"], queue_keys(model), model.node_names
    arc = {move: number for number, move in enumerate(arc_keys(model))}
    fades, resources = Fades(model, seed, 0), model.resources
    faded = {
        (names[resources.tail[each]], names[resources.head[each]]): column
        for each, column in zip(fades.resources, fades.draw(slots).T, strict=True)
    }
    counts = Simulator(model, seed=seed)
    packets = PacketSimulator(document, seed, lambda slot, link: faded[link][slot])
    one, other, same = Wanderer(model, seed), Wanderer(model, seed), True
    streams = [keys[queue] for queue in model.streams.queue]
    for drawn in Traffic(model, seed, 0).draw(slots, 1.0).astype(int):
        seen = counts.observe()
        queues = {keys[queue]: seen.queues[queue] for queue in np.flatnonzero(seen.queues)}
        new = [
            (c, at, life)
            for (c, at, _, life), n in zip(streams, drawn, strict=True)
            for _ in range(n)
        ]
        followed = packets.begin_slot(new)
        same &= followed == queues
        flow = np.zeros(len(arc))
        for move, sent in one.decide(queues, seen.capacity).items():
            flow[arc[move]] = sent
        counts.apply(flow)
        packets.end_slot(other.decide(followed, seen.capacity))
    return counts, packets, same


def fates_of(simulator):
    """Return the simulator's ledger in the form of `PacketSimulator.fates`."""
    ledger, model = simulator.ledger(), simulator.model
    names, resources = model.node_names, model.resources
    pairs = [(names[a], names[b]) for a, b in zip(resources.tail, resources.head, strict=True)]
    fates = Counter({("delivered", c, "d"): n for c, n in enumerate(ledger.delivered)})
    for fate, places in ("expired", names), ("lost_in_node", names), ("lost_on_link", pairs):
        for (commodity, place), packets in np.ndenumerate(getattr(ledger, fate)):
            fates[fate, commodity, places[place]] = packets
    return +fates


@pytest.mark.parametrize("seed", range(6))
def test_under_the_same_fades_every_queue_and_every_fate_is_the_same(seed):
    counts, packets, same_queues = run_both(random_document(seed, 160, True), seed, prune=False)
    assert same_queues
    assert fates_of(counts) == packets.fates
    assert len({fate for fate, _, _ in packets.fates}) == 4
    ledger, record = counts.ledger(), counts.record()
    assert ledger.corrupted[counts.model.arcs.retry >= 0].sum() == packets.retries.total() > 0
    assert ledger.queued.sum() == sum(each.weight for each in packets.packets)
    assert record.cost.sum() == pytest.approx(packets.cost)
    missed = [[packets.missed[slot, commodity] for commodity in (0, 1)] for slot in range(160)]
    assert record.fates.missed.tolist() == missed


@pytest.mark.parametrize("seed", range(3))
def test_pruning_gives_up_only_the_retries_that_could_not_be_on_time(seed):
    counts, packets, _ = run_both(random_document(seed, 160, True), seed, prune=True)
    missed = [[packets.missed[slot, commodity] for commodity in (0, 1)] for slot in range(160)]
    assert counts.record().fates.missed.tolist() == missed


@pytest.mark.parametrize("seed", range(2))
def test_under_independent_losses_the_fates_agree_within_their_noise(seed):
    counts, packets, _ = run_both(random_document(seed, 800, False), seed, prune=False)
    ours, theirs = fates_of(counts), packets.fates
    assert sum(n for (fate, *_), n in theirs.items() if fate == "lost_on_link") > 300
    for fate in ours | theirs:
        assert abs(ours[fate] - theirs[fate]) <= 6 * (ours[fate] + theirs[fate] + 4) ** 0.5, fate


def over_one_lossy_link(link, lifetime, *, slots=20_000, seed=0, stop=None):
    changes = {f"network.links.0.{key}": value for key, value in link.items()}
    changes |= {
        "network.link_defaults.capacity": "1000 Gbps",
        "commodities.0.arrivals.0.process": "constant",
    }
    scenario = line(lifetime=lifetime, slots=slots, rate=5).with_overrides(changes)
    simulator = Simulator(build_model(scenario), seed=seed)
    controller = make_controller("shortest-path", scenario)
    while not simulator.finished:
        simulator.run(controller, simulator.slot + (stop or slots))
    return simulator.record()


@pytest.mark.parametrize("seed", range(6))
def test_the_missed_share_and_the_cost_are_those_of_a_geometric_number_of_tries(seed):
    pick = random.Random(seed)
    loss, delay, wait, spare = pick.uniform(0.1, 0.7), *(pick.randint(1, n) for n in (3, 3, 6))
    link = {"loss": loss, "delay": delay, "retransmit": wait if seed else False}
    record = over_one_lossy_link(link, delay + 1 + spare, seed=seed)
    missed, due = loss ** (1 + spare // wait if seed else 1), record.fates.due.sum()
    assert record.fates.missed.sum() == pytest.approx(due * missed, abs=4 * (due * missed) ** 0.5)
    cost = (1 - missed) / (1 - loss) + 2 * (1 - missed)
    assert record.cost.sum() / due == pytest.approx(cost, rel=0.01)


def test_a_retry_within_a_fade_is_lost_as_the_markov_chain_says():
    loss, burst, wait = 0.2, 8, 3
    link = {"loss": loss, "loss_burst": burst, "retransmit": wait}
    fates = over_one_lossy_link(link, 2 + wait, slots=200_000).fates
    memory = 1 - 1 / burst / (1 - loss)
    both = loss * (loss + (1 - loss) * memory**wait)
    assert fates.missed.sum() / fates.due.sum() == pytest.approx(both, rel=0.05)


@pytest.mark.parametrize("burst", [0, 3])
def test_losses_follow_the_seed_however_the_slots_are_grouped(burst):
    link = {"loss": 0.3, "loss_burst": burst, "retransmit": 2}
    one, same, other = (
        over_one_lossy_link(link, 4, slots=200, seed=seed, stop=stop)
        for seed, stop in ((1, None), (1, 7), (2, None))
    )
    np.testing.assert_equal(asdict(one), asdict(same))
    assert not np.array_equal(one.fates.missed, other.fates.missed)


@pytest.mark.parametrize(
    ("packets", "chance"),
    [(1, 0.3), (20, 0.9), (5000, 1e-3), (400, 0.2), (10**5, 0.5), (10**9, 0.1)],
)
def test_the_packets_lost_are_binomial(packets, chance):
    draws = np.array([count_lost(float(packets), chance, 7, slot, 3) for slot in range(20_000)])
    counts = np.unique(draws)
    seen = np.searchsorted(np.sort(draws), counts, side="right") / len(draws)
    assert np.abs(seen - stats.binom.cdf(counts, packets, chance)).max() < 1.7 / len(draws) ** 0.5


def test_part_of_a_packet_is_lost_as_often_as_a_whole_one():
    draws = [count_lost(2.25, 0.1, 7, 0, arc) for arc in range(20_000)]
    assert np.mean(draws) == pytest.approx(0.225, rel=0.04)
    assert count_lost(2.25, 1.0, 7, 0, 0) == 2.25
