"""The route type, and the two forms in which users see it."""

from itertools import pairwise

import pytest
from support.random_scenarios import random_scenario
from support.switches import mesh, ways

import resrcnc
from resrcnc import build_model
from resrcnc.routing.moves import by_move, list_moves
from resrcnc.routing.plan_form import PlanRoute
from resrcnc.routing.route import best_route, route_over
from resrcnc.routing.search import cheapest
from resrcnc.routing.table_form import TableRoute


@pytest.mark.parametrize("seed", range(8))
def test_a_route_is_a_chain_of_the_models_arcs_and_both_forms_tell_the_same_way(seed):
    model = build_model(random_scenario(seed, delays=True))
    moves, arcs = list_moves(model), model.arcs
    found = cheapest(moves, by_move(moves, arcs.edges.cost + 1e-9, float("inf")))
    for queue, commodity in zip(model.streams.queue.tolist(), model.streams.commodity, strict=True):
        route = best_route(model, moves, found, queue)
        *passed, last = queue, *arcs.target[route.arcs]
        assert [hop.queue for hop in route.hops] == passed == arcs.queue[route.arcs].tolist()
        assert model.queues.is_destination[last]
        assert route.spare_slots == model.queues.lifetime[last]
        assert route_over(model, queue, arcs.resource[route.arcs]) == route
        shown = PlanRoute.of(model, commodity, route, 1.0, 1.0)
        table = TableRoute.of(model, route, {}, gbps=1.0, weight=1, bundle=0, copy=0)
        repeats = [sum(s.position == at for s in shown.steps) for at in range(len(shown.nodes))]
        assert table.steps == tuple(
            node for node, more in zip(shown.nodes, repeats, strict=True) for _ in range(1 + more)
        )


@pytest.mark.parametrize("nodes", ["s m0", "m0 t", "s m0 s m1 t"])
def test_hops_that_do_not_reach_the_destination_in_time_are_no_route(nodes):
    model = build_model(mesh(ways((9, 1), (9, 1)), lifetime=3), prune=False)
    ends = list(zip(model.resources.tail, model.resources.head, strict=True))
    path = [model.node_numbers[name] for name in nodes.split()]
    resources = [ends.index(hop) for hop in pairwise(path)]
    with pytest.raises(LookupError):
        route_over(model, int(model.streams.queue[0]), resources)


def test_each_published_form_keeps_its_own_numbering_of_copies():
    planned = resrcnc.explain("ring").phases[0].routes
    exported = resrcnc.export("ring").tables.routes
    assert ({each.copy for each in planned}, {each.copy for each in exported}) == ({1, 2}, {0, 1})
