"""The baselines against hand-solved slots, separate transcriptions and their known properties."""

from collections import Counter
from dataclasses import replace
from itertools import pairwise

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import minimize
from support.random_scenarios import random_scenario
from support.small_networks import arc_keys, line, queue_keys

import resrcnc
from resrcnc.control.interface import Observation
from resrcnc.control.registry import choose_controller
from resrcnc.errors import InputError
from resrcnc.simulation.simulator import Simulator

NAMES = ["shortest-path", "dcnc", "ucnc"]
VARIANTS = [
    *NAMES,
    "shortest-path:prune=false,urgency=slack,multipath=false",
    "dcnc:prune=false,fill=false,distance=plain",
    "dcnc:metric=quadratic",
    "dcnc:metric=quadratic,fill=false,prune=false",
    "ucnc:prune=false,schedule=lifetime",
]
DIAMOND = [("s", "a", 1), ("a", "t", 1), ("s", "b", 5), ("b", "t", 5)]


def network(links, streams, **keys):
    """One-way links (from, to, cost) of 5 packets a slot, and a commodity for each stream
    (source, destination, packets a slot, lifetime)."""
    nodes = list(dict.fromkeys(node for link in links for node in link[:2]))
    links = [{"from": a, "to": b, "cost_per_gbps": cost} for a, b, cost in links]
    commodities = [
        {
            "name": f"c{index}",
            "destination": destination,
            "reliability": 0.9,
            "arrivals": [{"source": source, "rate": f"{rate} Gbps", "lifetime": lifetime}],
        }
        for index, (source, destination, rate, lifetime) in enumerate(streams)
    ]
    document = {"version": 1, "name": "small", "slot": "1 ms", "packet": "1 Mbit", "slots": 2000}
    wiring = {"link_defaults": {"capacity": "5 Gbps"}, "nodes": nodes, "links": links}
    return resrcnc.load_scenario(document | {"network": wiring, "commodities": commodities} | keys)


def decide(controller, queues, arrivals=None, down=()):
    """One slot, with queues and flows keyed as in `queue_keys` and `arc_keys`."""
    model = controller.model
    held, new = (
        np.array([given.get(key, 0.0) for key in queue_keys(model)])
        for given in (queues, arrivals or {})
    )
    capacity = model.resources.capacity.copy()
    capacity[list(down)] = 0.0
    flow = controller.decide(Observation(0, held, new, capacity))
    return {key: packets for key, packets in zip(arc_keys(model), flow, strict=True) if packets}


def start(name, scenario):
    choice = choose_controller(name)
    model = choice.build_model(scenario)
    return Simulator(model, seed=3), choice.create(model)


def on_time(name, scenario):
    """Run a trial, and return each commodity's delivered share, leaving out queued packets."""
    simulator, controller = start(name, scenario)
    simulator.run(controller)
    ledger = simulator.ledger()
    arrived = np.bincount(simulator.model.streams.commodity, ledger.arrived)
    return ledger.delivered / (arrived - ledger.queued)


def test_shortest_path_takes_the_cheapest_route_that_is_timely_and_up():
    links = [("s", "t", 9), *DIAMOND]
    controller = resrcnc.make_controller("shortest-path", network(links, [("s", "t", 1, 2)]))
    queues = {(0, "s", 0, 1): 2, (0, "s", 0, 2): 7}
    assert decide(controller, queues) == {(0, "s", "t", 0, 1): 2, (0, "s", "a", 0, 2): 5}
    assert decide(controller, queues, down=[2]) == {(0, "s", "t", 0, 1): 2, (0, "s", "t", 0, 2): 3}
    assert decide(controller, queues, down=[0, 2]) == {(0, "s", "b", 0, 2): 5}
    assert decide(controller, queues) == {(0, "s", "t", 0, 1): 2, (0, "s", "a", 0, 2): 5}


@pytest.mark.parametrize(("urgency", "sent"), [("lifetime", (4, 1)), ("slack", (1, 4))])
def test_shortest_path_serves_the_most_urgent_first(urgency, sent):
    links = [("s", "a", 1), ("a", "b", 1), ("b", "t", 1)]
    scenario = network(links, [("s", "a", 1, 2), ("s", "t", 1, 3)])
    controller = resrcnc.make_controller(f"shortest-path:urgency={urgency}", scenario)
    flow = decide(controller, {(0, "s", 0, 2): 4, (1, "s", 0, 3): 4})
    assert flow == {(0, "s", "a", 0, 2): sent[0], (1, "s", "a", 0, 3): sent[1]}


@pytest.mark.parametrize(("multipath", "sent"), [("true", 8), ("false", 5)])
def test_shortest_path_spills_onto_a_route_of_the_same_cost(multipath, sent):
    links = [("s", "a", 0.1), ("a", "t", 0.2), ("s", "b", 0.3), ("b", "t", 0)]
    scenario = network(links, [("s", "t", 1, 2)])
    controller = resrcnc.make_controller(f"shortest-path:multipath={multipath}", scenario)
    assert sum(decide(controller, {(0, "s", 0, 2): 8}).values()) == sent


def test_dcnc_weighs_processing_by_its_scaling_and_sends_the_oldest_first():
    controller = resrcnc.make_controller("dcnc:v=0,bias=0", line(lifetime=6, functions=[(2, 3)]))
    waiting = {(0, "b", 0, 2): 0.5, (0, "b", 0, 4): 8.5}
    processed = {(0, "b", "b", 0, 2): 0.5, (0, "b", "b", 0, 4): 1.5}
    flow = decide(controller, waiting | {(0, "b", 1, 1): 4})
    assert flow == pytest.approx(processed | {(0, "b", "c", 1, 1): 4})
    assert decide(controller, waiting | {(0, "b", 1, 1): 5}) == {(0, "b", "c", 1, 1): 5}


@pytest.mark.parametrize(("held", "moves"), [(9.9, False), (10.1, True)])
def test_dcnc_measures_v_and_bias_in_slots_of_capacity(held, moves):
    """The link has half the dearest cost, so its weight is Q + 10 (1 - 4 / 2)."""
    controller = resrcnc.make_controller("dcnc:v=4,bias=1", line())
    assert bool(decide(controller, {(0, "a", 0, 3): held})) == moves


@pytest.mark.parametrize(("fill", "second"), [("true", {(1, "s", "t", 0, 2): 2}), ("false", {})])
def test_dcnc_passes_on_the_capacity_that_the_winner_cannot_fill(fill, second):
    scenario = network([("s", "t", 1)], [("s", "t", 1, 2)] * 2)
    controller = resrcnc.make_controller(f"dcnc:fill={fill}", scenario)
    flow = decide(controller, {(0, "s", 0, 2): 3, (1, "s", 0, 2): 2.5})
    assert flow == {(0, "s", "t", 0, 2): 3} | second


def utility_weights(controller, backlog):
    """By resource: {(commodity, from, to, stage): (Q - xi Q', usage, xi)}."""
    scenario, weights = controller.model.scenario, {}
    for key, resource in zip(
        arc_keys(controller.model), controller.model.arcs.resource, strict=True
    ):
        commodity, tail, head, stage, _ = key
        scaling = usage = 1.0
        if tail == head:
            function = scenario.functions(scenario.commodities[commodity])[stage]
            scaling, usage = function.scaling, function.cpu_per_gbps / scenario.packets_per_gbps
        there = backlog.get((commodity, head, stage + (tail == head)), 0.0)
        weight = backlog[commodity, tail, stage] - scaling * there
        weights.setdefault(resource, {})[key[:4]] = (weight, usage, scaling)
    return weights


def best_rates(metric, weight, usage, scaling, capacity):
    if metric == "linear":
        winner = np.arange(len(weight)) == np.argmax(weight / usage)
        return np.where(winner & (weight > 0), capacity / usage, 0.0)
    unit, curve = capacity / usage.mean(), 1 + scaling**2
    share = minimize(
        lambda x: (curve @ x**2 / 2 - weight @ x / unit, curve * x - weight / unit),
        np.zeros(len(weight)),
        jac=True,
        bounds=[(0, None)] * len(weight),
        constraints={"type": "ineq", "fun": lambda x: 1 - usage @ x / usage.mean()},
        options={"ftol": 1e-12},
    )
    return share.x * unit


@pytest.mark.parametrize("metric", ["linear", "quadratic"])
@pytest.mark.parametrize("seed", range(3))
def test_dcnc_minimises_its_metric_on_every_resource(metric, seed):
    name = f"dcnc:metric={metric},v=0,bias=0,fill=false,prune=false"
    controller = resrcnc.make_controller(name, random_scenario(seed))
    model, random = controller.model, np.random.default_rng(seed)
    ample = model.resources.capacity.max()
    queues = {
        key: ample * random.uniform(20, 23)
        for key, done in zip(queue_keys(model), model.queues.is_destination, strict=True)
        if key[3] == 1 and not done
    }
    flow = decide(controller, queues)
    backlog = {key[:3]: packets for key, packets in queues.items()}
    assert flow
    for resource, edges in utility_weights(controller, backlog).items():
        columns = np.array(list(edges.values())).T
        expected = best_rates(metric, *columns, model.resources.capacity[resource])
        sent = [flow.get((*edge, 1), 0.0) for edge in edges]
        assert sent == pytest.approx(expected, abs=1e-4 * ample)


def test_ucnc_turns_to_the_other_route_while_a_virtual_queue_stands():
    controller = resrcnc.make_controller("ucnc:v=0", network(DIAMOND, [("s", "t", 1, 9)]))
    new = {(0, "s", 0, 9): 8}
    assert decide(controller, new, new) == {(0, "s", "a", 0, 9): 5}
    new = {(0, "s", 0, 9): 2}
    assert decide(controller, new | {(0, "s", 0, 8): 3, (0, "a", 0, 8): 5}, new) == {
        (0, "s", "b", 0, 9): 2,
        (0, "s", "a", 0, 8): 3,
        (0, "a", "t", 0, 8): 5,
    }


@pytest.mark.parametrize(("schedule", "sent"), [("ento", (1, 4)), ("lifetime", (4, 1))])
def test_ucnc_serves_the_packet_nearest_to_its_origin(schedule, sent):
    scenario = network(DIAMOND[:2], [("s", "t", 1, 3), ("a", "t", 1, 5)])
    controller = resrcnc.make_controller(f"ucnc:schedule={schedule}", scenario)
    decide(controller, {(0, "s", 0, 3): 4}, {(0, "s", 0, 3): 4})
    new = {(1, "a", 0, 5): 4}
    flow = decide(controller, new | {(0, "a", 0, 2): 4}, new)
    assert flow == {(0, "a", "t", 0, 2): sent[0], (1, "a", "t", 0, 5): sent[1]}


def test_ucnc_reroutes_packets_whose_next_link_has_failed():
    controller = resrcnc.make_controller("ucnc", network(DIAMOND, [("s", "t", 1, 9)]))
    decide(controller, {(0, "s", 0, 9): 8}, {(0, "s", 0, 9): 8})
    assert decide(controller, {(0, "s", 0, 8): 3}, down=[0]) == {(0, "s", "b", 0, 8): 3}


def patient(scenario, lifetime):
    """Give every packet this lifetime, and scale the rates to 95% of what can all be delivered."""

    def scaled(factor, lifetime):
        commodities = []
        for each in scenario.commodities:
            arrivals = (replace(a, lifetime=lifetime, rate=a.rate * factor) for a in each.arrivals)
            commodities.append(replace(each, reliability=1.0, arrivals=tuple(arrivals)))
        return replace(scenario, commodities=tuple(commodities))

    return scaled(0.95 * resrcnc.plan(scaled(1, 20)).phases[0].max_load, lifetime)


def layered_graph(model, commodity):
    """Edges between (node, stage), with their resource and their load per source packet."""
    graph, keys, arcs = nx.DiGraph(), queue_keys(model), model.arcs
    for arc in np.flatnonzero(arcs.commodity == commodity):
        load = arcs.usage[arc] / model.queues.worth[arcs.queue[arc]]
        ends = keys[arcs.queue[arc]][1:3], keys[arcs.target[arc]][1:3]
        graph.add_edge(*ends, resource=arcs.resource[arc], load=load)
    return graph


@pytest.mark.parametrize("prune", ["true", "false"])
@pytest.mark.parametrize("seed", [1, 4])
def test_ucnc_carries_what_a_transcription_of_its_virtual_network_routes(seed, prune):
    scenario = patient(random_scenario(seed, outages=False, delays=True, spread=3), 70)
    quiet = resrcnc.scenario.Outage(30, nodes=(), links=(), load=0.0)
    simulator, controller = start(f"ucnc:prune={prune}", replace(scenario, outages=(quiet,)))
    model, keys = simulator.model, queue_keys(simulator.model)
    graphs = [layered_graph(model, index) for index in range(len(scenario.commodities))]
    edges = [edge for graph in graphs for *_, edge in graph.edges(data=True)]
    price, capacity = model.resources.price, model.resources.capacity
    dearest = max(price[edge["resource"]] * edge["load"] for edge in edges)
    state = controller.state.edges
    unit = {r: state.usage[state.resource == r].mean() for r in np.unique(state.resource)}
    v = 3 * np.median([capacity[r] / usage for r, usage in unit.items()]) / dearest
    virtual, routed = np.zeros(len(capacity)), Counter()

    def weight(_tail, _head, edge):
        resource = edge["resource"]
        return edge["load"] * (virtual[resource] / unit[resource] ** 2 + v * price[resource])

    for _ in range(30):
        observation, added = simulator.observe(), np.zeros(len(capacity))
        for queue in np.flatnonzero(observation.arrivals):
            index, source, _, _ = keys[queue]
            commodity = scenario.commodities[index]
            end = commodity.destination, len(scenario.functions(commodity))
            for ends in pairwise(nx.dijkstra_path(graphs[index], (source, 0), end, weight)):
                edge = graphs[index].edges[ends]
                added[edge["resource"]] += edge["load"] * observation.arrivals[queue]
        virtual[:] = np.maximum(virtual + added - capacity, 0.0)
        routed.update(dict(enumerate(added)))
        simulator.apply(controller.decide(observation))
        assert controller.state.virtual == pytest.approx(virtual, abs=1e-6)
    assert virtual.any()
    simulator.run(controller)
    used = simulator.ledger().carried * model.arcs.usage
    assert np.bincount(model.arcs.resource, used, len(capacity)) == pytest.approx(
        [routed[resource] for resource in range(len(capacity))], abs=1e-6
    )


@pytest.mark.parametrize("prune", ["true", "false"])
@pytest.mark.parametrize("name", ["dcnc:", "dcnc:metric=quadratic,", "ucnc:"])
def test_long_lifetimes_give_the_throughput_of_both_routes(name, prune):
    assert on_time(f"{name}prune={prune}", network(DIAMOND, [("s", "t", 9.5, 60)])) > 0.999


def test_shortest_path_never_has_more_than_the_cheapest_route():
    share = on_time("shortest-path", network(DIAMOND, [("s", "t", 9.5, 10)]))
    assert share == pytest.approx(5 / 9.5, abs=0.01)


@pytest.mark.parametrize("name", ["dcnc", "ucnc"])
def test_service_chains_near_their_limit_get_through_given_time(name):
    """About one network in twenty needs a longer lifetime still, so the median is judged."""
    networks = (random_scenario(seed, outages=False, slots=1500) for seed in range(7))
    assert np.median([on_time(name, patient(each, 150)).min() for each in networks]) > 0.99


@pytest.mark.parametrize("name", NAMES)
def test_only_the_undetected_slots_of_a_failure_lose_packets(name):
    outage = {"at": 500, "until": 1000, "links": [["s", "a"]]}
    scenario = network(DIAMOND, [("s", "t", 1, 4)], outages=[outage], detection_delay=50)
    assert on_time(name, scenario) == pytest.approx(1 - 50 / 2000, abs=0.008)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize("scaling", [1 / 3, 2.3])
def test_a_light_chain_over_a_long_link_loses_nothing(name, whole, scaling):
    scenario = line(lifetime=9, rate=1, functions=[(scaling, 0), (1, 0.3)], delay=3, slots=300)
    assert on_time(name, replace(scenario, whole_packets=whole)) == pytest.approx(1, abs=0.005)


@pytest.mark.parametrize("name", VARIANTS)
def test_any_queues_and_capacities_get_an_admissible_decision(name):
    for seed in range(4):
        scenario = random_scenario(seed, delays=True, spread=10)
        simulator, controller = start(name, replace(scenario, whole_packets=bool(seed % 2)))
        simulator.run(controller)
        model, random = simulator.model, np.random.default_rng(seed)
        arcs, full = model.arcs, model.resources.capacity
        for slot in range(8):
            queues = np.floor(10 ** random.uniform(-3, 9, (2, len(model.queues))))
            capacity = np.floor(full * random.choice([0, 0.5, 1, 1], len(full)))
            flow = controller.decide(Observation(slot, *queues, capacity))
            assert flow.min() >= 0
            assert not (seed % 2 and (flow % 1).any())
            assert not flow[capacity[arcs.resource] == 0].any()
            assert (np.bincount(arcs.queue, flow, queues.shape[1]) <= queues[0] + 1e-6).all()
            used = np.bincount(arcs.resource, flow * arcs.usage, len(full))
            assert (used <= capacity * (1 + 1e-9)).all()


@pytest.mark.parametrize("name", NAMES)
def test_the_state_alone_resumes_a_run(name):
    def restore(target, source):
        for into, saved in zip(target, source, strict=True):
            if isinstance(into, tuple):
                restore(into, saved)
            elif isinstance(into, np.ndarray):
                into[...] = saved

    scenario = resrcnc.load_scenario("mesh50", {"slots": 40, "outages.0.at": 10})
    (simulator, controller), (_, successor) = start(name, scenario), start(name, scenario)
    simulator.run(controller, 20)
    restore(successor.state, controller.state)
    while not simulator.finished:
        flow = controller.decide(simulator.observe())
        assert flow.any()
        np.testing.assert_array_equal(successor.decide(simulator.observe()), flow)
        simulator.apply(flow)


@pytest.mark.parametrize("name", ["dcnc:bias=-1", "ucnc:v=nan", "shortest-path:urgency=fifo"])
def test_a_bad_option_is_named(name):
    with pytest.raises(InputError, match=name.partition(":")[2]):
        choose_controller(name)
