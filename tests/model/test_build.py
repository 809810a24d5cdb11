from collections import Counter

import numpy as np
import pytest
from support.paper import destination, layered_edges
from support.random_scenarios import random_scenario
from support.small_networks import arc_keys, line, queue_keys

from resrcnc.errors import InputError
from resrcnc.model.build import build_model
from resrcnc.model.damage import Damage, capacity_under
from resrcnc.model.phases import list_phases
from resrcnc.routing.reach import served_streams, usable_arcs
from resrcnc.scenario import load_scenario


@pytest.mark.parametrize(("prune", "arcs"), [(True, 444), (False, 4354)])
def test_abilene_arc_count(prune, arcs):
    assert len(build_model(load_scenario("abilene"), prune=prune).arcs) == arcs


def test_arcs_of_a_line_with_one_function():
    model = build_model(line(lifetime=3, functions=[(2.5, 3)]))
    arcs, queues = model.arcs, queue_keys(model)
    described = {
        key: (queues[arcs.target[arc]], arcs.scaling[arc], arcs.usage[arc], arcs.cost[arc])
        for arc, key in enumerate(arc_keys(model))
    }
    assert described == {
        (0, "a", "b", 0, 3): ((0, "b", 0, 2), 1, 1, 1),
        (0, "b", "b", 0, 2): ((0, "b", 1, 1), 2.5, 3, 1.5),
        (0, "b", "c", 1, 1): ((0, "c", 1, 0), 1, 1, 2),
    }
    assert model.queues.worth[queues.index((0, "b", 1, 1))] == pytest.approx(0.4)


def timely_moves(scenario, index, outages=()):
    """Search (place, lifetime) states for the moves that can be reached and still be on time."""
    commodity = scenario.commodities[index]
    sink, edges = destination(scenario, commodity), layered_edges(scenario, commodity)
    working = set(layered_edges(scenario, commodity, outages))
    longest = max(arrival.lifetime for arrival in commodity.arrivals)
    moves = [
        (edge, life)
        for life in range(1, longest + 1)
        for edge in edges
        if edge.tail != sink and edge.delay <= life
    ]
    timely = {(sink, life) for life in range(longest + 1)}
    for edge, life in moves:
        if edge in working and (edge.head, life - edge.delay) in timely:
            timely |= {(edge.tail, more) for more in range(life, longest + 1)}
    reached = {((a.source, 0), life) for a in commodity.arrivals for life in range(a.lifetime + 1)}
    for edge, life in reversed(moves):
        if (edge.tail, life) in reached:
            reached |= {(edge.head, less) for less in range(life - edge.delay + 1)}
    return [
        (index, *edge.resource, edge.tail[1], life)
        for edge, life in moves
        if edge in working and (edge.tail, life) in reached
        if (edge.head, life - edge.delay) in timely
    ]


@pytest.mark.parametrize("seed", range(12))
def test_pruning_keeps_exactly_the_timely_moves(seed):
    scenario = random_scenario(seed, delays=seed % 2)
    model, indices = build_model(scenario), range(len(scenario.commodities))
    keys = arc_keys(model)
    assert Counter(keys) == Counter(key for c in indices for key in timely_moves(scenario, c))

    link, node = scenario.outages
    usable = usable_arcs(model, capacity_under(model, [Damage(node.nodes, link.links)]))
    assert {keys[arc] for arc in np.flatnonzero(usable)} == {
        key for c in indices for key in timely_moves(scenario, c, scenario.outages)
    }


def test_a_short_lifetime_is_refused_with_the_slots_needed():
    with pytest.raises(InputError, match="needs 5 slots, 1 of them for processing"):
        build_model(line(lifetime=4, delay=3, functions=[(1, 1)]))


def test_a_chain_with_no_processor_is_refused():
    scenario = line(functions=[(1, 1)]).with_overrides({"network.nodes.1.cpu": 0})
    with pytest.raises(InputError, match="no route leads from a to c through a node with a cpu"):
        build_model(scenario)


def test_overlapping_outages_make_phases():
    outages = [
        {"at": 4, "until": 12, "links": [["b", "a"]], "load": 0.5},
        {"at": 8, "nodes": ["c"], "load": 0.75},
        {"at": 20, "nodes": ["a"]},
    ]
    model = build_model(line(outages=outages))
    phases = list_phases(model)
    assert [(p.start, p.end, p.load, p.capacity.tolist()) for p in phases] == [
        (0, 4, 1.0, [10, 10, 0, 6, 0]),
        (4, 8, 0.5, [0, 10, 0, 6, 0]),
        (8, 12, 0.5, [0, 0, 0, 6, 0]),
        (12, 20, 0.75, [10, 0, 0, 6, 0]),
    ]
    assert [served_streams(model, p.capacity).item() for p in phases] == [True, False, False, False]
