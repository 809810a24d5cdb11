"""No node of `local` acts on anything sooner than a message could have brought it.

A controller's memory is a function of what it has observed. So it is enough to replay two histories
that differ only far from a node, and to compare what that node decides and knows.
"""

import numpy as np
import pytest
from scipy.sparse.csgraph import shortest_path
from support.random_scenarios import random_scenario
from support.small_networks import line

import resrcnc
from resrcnc.control.interface import Observation
from resrcnc.control.registry import choose_controller

WARM, LATER = 20, 6


def slots_apart(model, capacity):
    """Return the least delay between every two nodes, over working links in either direction."""
    links, size = model.resources, len(model.node_names)
    up = links.is_link & (capacity > 0)
    delay = np.full((size, size), np.inf)
    np.minimum.at(delay, (links.tail[up], links.head[up]), links.delay[up])
    return shortest_path(delay, directed=False)


def history(model, capacity, seed, slots):
    """Yield random observations with enough packets in every queue to exercise every rule."""
    random, queues = np.random.default_rng(seed), model.queues
    holds = (queues.lifetime > 0) & ~queues.is_destination
    rates = np.bincount(model.streams.queue, model.streams.rate, len(queues))
    for slot in range(slots):
        arrivals = rates * random.uniform(0.5, 1.5, len(queues))
        held = holds * random.exponential(rates.max() / 8, len(queues))
        deliveries = model.commodity_rate * random.uniform(0.5, 1, len(model.commodity_rate))
        yield Observation(slot, held + arrivals, arrivals, capacity, deliveries)


def changed_at(far, model, usual, other):
    """From slot WARM on, the `far` nodes see other packets, and lose capacity among themselves."""
    resources, elsewhere = model.resources, far[model.queues.node]
    far_end = far[model.vertices.node[model.vertices.is_destination]]
    left = np.resize([0.0, 0.3], len(resources))
    factor = np.where(far[resources.tail] & far[resources.head], left, 1.0)
    return usual[:WARM] + [
        Observation(
            one.slot,
            np.where(elsewhere, 3 * two.queues, one.queues),
            np.where(elsewhere, 3 * two.arrivals, one.arrivals),
            one.capacity * factor,
            np.where(far_end, 3 * two.deliveries, one.deliveries),
        )
        for one, two in zip(usual[WARM:], other[WARM:], strict=True)
    ]


def replay(name, model, observations):
    """Replay the observations, and record the controller's flows and any state of its nodes.

    Returns the node to which each recorded number belongs, and the numbers by slot.
    """
    controller, rows = choose_controller(name).create(model), []
    for observation in observations:
        parts = [(model.queues.node[model.arcs.queue], controller.decide(observation))]
        if name == "local":
            state = controller.state
            parts += [
                (model.queues.node, state.splits.to_go),
                (model.queues.node[state.moves.queue], state.splits.share),
                (model.resources.tail, state.forwarding.price[:-1]),
                (model.vertices.node.repeat(3), state.bids.adverts.ravel()),
                (model.vertices.node.repeat(3), state.bids.tally.ravel()),
                (model.vertices.node[state.bids.destination], state.bids.deficit),
            ]
        holder, numbers = map(np.concatenate, zip(*parts, strict=True))
        rows.append(numbers)
    return holder, np.array(rows)


def lateness(name, model, capacity):
    """Change the history beyond a radius from a node, and yield how late the node first reacts.

    Lateness is in slots after a message could have arrived, so a negative one breaks locality.
    """
    apart = slots_apart(model, capacity)
    usual, other = (list(history(model, capacity, seed, WARM + LATER)) for seed in (0, 1))
    holder, expected = replay(name, model, usual)
    for node, distances in enumerate(apart):
        for radius in np.unique(distances[distances > 0])[:3]:
            _, found = replay(name, model, changed_at(distances >= radius, model, usual, other))
            differs = np.flatnonzero((found != expected)[:, holder == node].any(axis=1))
            if len(differs):
                yield differs[0] - WARM - radius


@pytest.mark.parametrize(("seed", "delays"), [(8, False), (15, True), (23, True)])
def test_news_travels_exactly_as_fast_as_the_links(seed, delays):
    model = resrcnc.build_model(random_scenario(seed, delays=delays, outages=False))
    assert min(lateness("local", model, model.resources.capacity)) == 0


def test_no_news_crosses_a_link_that_is_down():
    model = resrcnc.build_model(random_scenario(8, outages=False))
    resources = model.resources
    cut = (resources.tail < 4) != (resources.head < 4)
    for capacity, felt in ((resources.capacity, True), (resources.capacity * ~cut, False)):
        usual, other = (list(history(model, capacity, seed, WARM + 30)) for seed in (0, 1))
        far = np.arange(len(model.node_names)) >= 4
        holder, expected = replay("local", model, usual)
        _, found = replay("local", model, changed_at(far, model, usual, other))
        assert (found != expected)[:, ~far[holder]].any() == felt


def test_a_message_in_flight_is_lost_with_its_link():
    model = resrcnc.build_model(line(delay=5, lifetime=6))
    controller, packets = choose_controller("local").create(model), np.zeros(len(model.queues))
    packets[model.streams.queue] = 4.0
    first_link = np.arange(len(model.resources)) == 0
    sent = []
    for slot in range(30):
        capacity = model.resources.capacity * ~(first_link & (slot == 20))
        sent.append(controller.decide(Observation(slot, packets, packets, capacity)).sum() > 0)
    # The first news needs 1 + 5 slots. After the repair in slot 21, b's next message needs 5.
    assert np.flatnonzero(sent).tolist() == [*range(6, 20), *range(26, 30)]


def test_the_same_check_catches_a_central_controller():
    model = resrcnc.build_model(random_scenario(8, outages=False))
    assert any(slots < 0 for slots in lateness("replan", model, model.resources.capacity))
