"""The search over labels, against a pass that visits every queue."""

import numpy as np
import pytest
from support.dense_search import dense_search
from support.random_scenarios import (
    random_scenario,
    with_lifetimes,
    with_loss,
    with_placement,
    with_protection,
)

import resrcnc
from resrcnc.routing.moves import by_move, list_moves, only
from resrcnc.routing.search import cheapest, follow, new_policy, new_routes, solved

each_seed = pytest.mark.parametrize("seed", range(24))


def draw(seed):
    """Return a random generator, a model, its moves, and weights by edge, some 0 or infinite."""
    random = np.random.default_rng(seed)
    scenario = with_placement(random_scenario(seed, delays=seed % 2), random)
    scenario = with_lifetimes(scenario, lambda _, arrival: arrival.lifetime * (1 + seed % 3))
    scenario = with_loss(scenario, random) if seed % 4 else scenario
    scenario = scenario if seed % 6 else with_protection(scenario, random)
    model = resrcnc.build_model(scenario, prune=seed % 5 > 0)
    edges = len(model.arcs.edges)
    weight = random.choice([0, 1, 1, 1, 1, np.inf], edges) * random.uniform(1, 2, edges)
    return random, model, list_moves(model), weight


def weight_of_route(moves, routes, queue, weight, surcharge=None):
    """Add up the weights along the route from a queue, checking that each move is open to it."""
    total = 0.0
    for at, move in follow(moves, routes, queue):
        assert moves.tail[move] == moves.vertex[at]
        assert moves.lowest[move] <= at
        total += weight[move]
        if surcharge is not None and at + moves.to_arc[move] < len(surcharge):
            total += surcharge[at + moves.to_arc[move]]
    return total


@each_seed
def test_every_queue_gets_the_least_weight_and_a_route_that_has_it(seed):
    _, model, moves, by_edge = draw(seed)
    weight = by_move(moves, by_edge, np.inf)
    routes = cheapest(moves, weight)
    expected = dense_search(model, by_edge, np.zeros(len(model.vertices)))
    np.testing.assert_array_equal(routes.to_go, expected)
    for queue in np.flatnonzero(np.isfinite(expected)):
        assert weight_of_route(moves, routes, queue, weight) == pytest.approx(expected[queue])


@each_seed
def test_every_queue_gets_the_least_expected_cost_under_loss(seed):
    random, model, moves, by_edge = draw(seed)
    miss_cost = random.choice([3, 100, 1e6, np.inf], len(model.commodity_names))
    policy = solved(moves, by_move(moves, by_edge, 0.0), new_policy(moves, miss_cost))
    of_miss = miss_cost[moves.commodity]
    expected = dense_search(model, by_edge, np.zeros(len(model.vertices)), miss_cost)
    np.testing.assert_allclose(np.minimum(policy.to_go, of_miss), expected, rtol=1e-9, atol=1e-9)
    np.testing.assert_array_equal(policy.missed == 1, policy.to_go >= of_miss)


@each_seed
def test_setbacks_that_rise_and_fall_with_the_lifetime_are_followed_exactly(seed):
    random, model, moves, by_edge = draw(seed)
    arcs, miss_cost = model.arcs, random.uniform(50, 100, len(model.commodity_names))
    if_lost, if_landed = random.uniform(0, 100, (2, len(model.queues)))
    wait = random.choice([0, 0.1, np.inf], len(model.vertices))
    weight = by_move(moves, by_edge, 0.0)
    weight[moves.start[1:] - 1] = wait
    routes = solved(moves, weight, new_routes(moves, if_lost, if_landed, miss_cost))

    lifetime, delay = model.queues.lifetime[arcs.queue], arcs.spread(arcs.edges.retry_delay)
    back = arcs.queue - np.where(delay > 0, np.minimum(delay, lifetime), lifetime)
    added = np.minimum(if_lost[back], miss_cost[arcs.commodity]) - if_landed[arcs.target]
    surcharge = (1 - arcs.success) * np.maximum(added, 0.0)
    expected = dense_search(model, by_edge, wait, surcharge=surcharge)
    np.testing.assert_allclose(routes.to_go, expected, rtol=1e-12)
    for queue in np.flatnonzero(np.isfinite(expected)):
        total = weight_of_route(moves, routes, queue, weight, surcharge)
        assert total == pytest.approx(expected[queue])


@each_seed
def test_of_routes_with_equal_weights_the_quickest_is_taken(seed):
    _, model, moves, _ = draw(seed)
    routes = cheapest(moves, np.zeros(len(moves.edge)))
    for queue in model.streams.queue:
        slots = weight_of_route(moves, routes, queue, moves.slots)
        assert slots == moves.needed[moves.vertex[queue]]


def test_a_search_of_some_graphs_leaves_the_others_as_they_were():
    model = resrcnc.build_model(resrcnc.load_scenario("abilene"))
    moves, chosen = list_moves(model), model.vertices.commodity == 1
    weight = by_move(moves, np.ones(len(moves.of_edge)), 0.0)
    assert not chosen.all()
    routes = cheapest(moves, weight)
    expected = routes.to_go * np.where(chosen[moves.vertex], 2, 1)
    np.testing.assert_array_equal(solved(only(moves, chosen), 2 * weight, routes).to_go, expected)
