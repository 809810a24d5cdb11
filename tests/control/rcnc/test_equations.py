"""Drive the controllers slot by slot beside a literal transcription of the paper's equations."""

from collections import defaultdict

import numpy as np
import pytest
from support.paper import Program, destination, growth, layered_edges
from support.random_scenarios import random_scenario
from support.small_networks import arc_keys, queue_keys

from resrcnc.control.registry import choose_controller
from resrcnc.simulation.simulator import Simulator


class Drive:
    """Steps a controller through a trial.

    An arc is named (commodity, edge, lifetime), and a queue (commodity, place, lifetime).
    """

    def __init__(self, name, scenario):
        choice = choose_controller(name)
        self.scenario, self.model = scenario, choice.build_model(scenario)
        self.controller, self.simulator = choice.create(self.model), Simulator(self.model)
        edges = {
            (c, *edge.resource, edge.tail[1]): edge
            for c, commodity in enumerate(scenario.commodities)
            for edge in layered_edges(scenario, commodity)
        }
        self.arcs = [(key[0], edges[key[:4]], key[4]) for key in arc_keys(self.model)]
        self.queues = [(c, (node, m), life) for c, node, m, life in queue_keys(self.model)]

    def __iter__(self):
        """Yield each slot's observation, virtual flow and actual flow."""
        while not self.simulator.finished:
            observation = self.simulator.observe()
            flow = self.controller.decide(observation)
            self.simulator.apply(flow)
            yield observation, self.controller.virtual_network()[0].copy(), flow

    def by_queue(self, values):
        return defaultdict(float, zip(self.queues, values, strict=True))


def weight(scenario, virtual_queue, v, c, edge, lifetime):
    commodity = scenario.commodities[c]

    def cumulative(place, up_to):
        beta = 1 / growth(scenario, commodity, place[1])
        if place == destination(scenario, commodity):
            return beta * virtual_queue[c]
        return beta * sum(virtual_queue[c, place, life] for life in range(1, up_to + 1))

    pull = edge.zeta * cumulative(edge.head, lifetime - edge.delay)
    return -v * edge.price + (pull - cumulative(edge.tail, lifetime)) / edge.rho


def next_virtual_queues(drive, virtual_queue, virtual, arrivals):
    scenario, change = drive.scenario, defaultdict(float)
    for (c, place, lifetime), packets in drive.by_queue(arrivals).items():
        commodity = scenario.commodities[c]
        total_growth = growth(scenario, commodity, destination(scenario, commodity)[1])
        change[c] += total_growth * commodity.reliability * packets
        for at_least in range(1, lifetime + 1):
            change[c, place, at_least] -= packets
    for arc in np.flatnonzero(virtual):
        (c, edge, lifetime), packets = drive.arcs[arc], virtual[arc]
        for at_least in range(1, lifetime + 1):
            change[c, edge.tail, at_least] += packets
        for at_least in range(1, lifetime - edge.delay + 1):
            change[c, edge.head, at_least] -= edge.zeta * packets
        if edge.head == destination(scenario, scenario.commodities[c]):
            change[c] -= edge.zeta * packets
    return defaultdict(float, {key: max(0, virtual_queue[key] + change[key]) for key in change})


@pytest.mark.parametrize("prune", [True, False])
@pytest.mark.parametrize("seed", range(4))
def test_virtual_flow_is_max_weight_for_the_papers_virtual_queues(seed, prune):
    scenario = random_scenario(seed, slots=40, outages=False, delays=seed == 3)
    drive = Drive(f"mc-resrcnc:v_prime=0.5,matching=greedy,prune={prune}", scenario)
    virtual_queue, v, busy = defaultdict(float), drive.controller.cost_weight, 0
    for observation, virtual, _ in drive:
        best, reached, used = defaultdict(float), defaultdict(float), defaultdict(float)
        for (c, edge, lifetime), packets in zip(drive.arcs, virtual, strict=True):
            value = weight(scenario, virtual_queue, v, c, edge, lifetime)
            best[edge.resource] = max(best[edge.resource], value * edge.capacity)
            reached[edge.resource] += value * edge.rho * packets
            used[edge.resource] += edge.rho * packets / edge.capacity
        assert reached == pytest.approx(best, abs=1e-9 * max(best.values()))
        assert all(round(share, 9) in (0, 1) for share in used.values())
        busy += virtual.any()

        virtual_queue = next_virtual_queues(drive, virtual_queue, virtual, observation.arrivals)
        sinks = [destination(scenario, commodity) for commodity in scenario.commodities]
        expected = [
            virtual_queue[c] * (life == 0) if place == sinks[c] else virtual_queue[c, place, life]
            for c, place, life in drive.queues
        ]
        np.testing.assert_allclose(
            drive.controller.state.virtual.virtual_queue, expected, atol=1e-6
        )
    assert busy > 10


def lookahead_program(drive, slots, queues, mean_arrivals, sent):
    """Build the look-ahead program from the queue dynamics, with variables for waiting packets.

    `sent` holds the flows of the earlier slots, some of which are still in flight.
    """
    program, queues, means = Program(), drive.by_queue(queues), drive.by_queue(mean_arrivals)
    for ahead in range(slots):
        for c, place, life in drive.queues:
            if life:
                row = (ahead, c, place, life)
                program.limit[row] += (means if ahead else queues)[c, place, life]
                program.entries[row, ("wait", row)] = 1
                if life > 1 and ahead + 1 < slots:
                    program.entries[(ahead + 1, c, place, life - 1), ("wait", row)] = -1
        for arc, (c, edge, life) in enumerate(drive.arcs):
            program.entries[(ahead, edge.resource), (ahead, arc)] = edge.rho
            program.limit[ahead, edge.resource] = edge.capacity
            program.entries[(ahead, c, edge.tail, life), (ahead, arc)] = 1
            landing, left = (ahead, c, edge.head, life - edge.delay), ahead - edge.delay
            if left >= 0:
                program.entries[landing, (left, arc)] = -edge.zeta
            elif ahead and -left <= len(sent):
                program.limit[landing] += edge.zeta * sent[left][arc]
    return program


@pytest.mark.parametrize(
    ("seed", "slots", "name"),
    [
        *((seed, n, "mc-resrcnc:forget=8") for seed in (1, 2, 3) for n in (1, 2, 3)),
        (1, 2, "mc-resrcnc:forget=8,prune=false"),
        (2, 3, "mc-resrcnc:forget=8,solver=highs"),
        (2, 2, "mc-rcnc:kappa=0.5"),
    ],
)
def test_each_decision_begins_an_optimal_lookahead_plan(seed, slots, name):
    scenario = random_scenario(seed, slots=60, outages=False, delays=seed == 3)
    drive = Drive(f"{name},v_prime=0.5,lookahead={slots}", scenario)
    baseline = name.startswith("mc-rcnc")
    requests, mean, sent, virtuals, optima = np.zeros(len(drive.arcs)), 0.0, [], [], []
    for observation, virtual, flow in drive:
        t = observation.slot
        memory = t + 1 if baseline or t < 8 else 8
        mean = ((memory - 1) * mean + observation.arrivals) / memory
        np.testing.assert_allclose(drive.controller.state.mean_arrivals, mean, rtol=1e-9)
        if t % 20 == 19:
            program = lookahead_program(drive, slots, observation.queues, mean, sent)
            cost = {(s, arc): -value for arc, value in enumerate(requests) for s in range(slots)}
            optima.append(program.minimum(cost))
            first = {(0, arc): packets for arc, packets in enumerate(flow)}
            assert program.minimum(cost, first) == pytest.approx(optima[-1], rel=1e-7)
        sent.append(flow)
        virtuals.append(virtual)
        requests += (np.mean(virtuals, axis=0) if baseline else virtual) - flow
        np.testing.assert_allclose(drive.controller.state.requests.backlog, requests, atol=1e-6)
    assert min(optima) < 0


@pytest.mark.parametrize("seed", range(3))
def test_greedy_matching_serves_the_largest_request_first(seed):
    drive = Drive("mc-resrcnc:matching=greedy,v_prime=0.5", random_scenario(seed, outages=False))
    arcs, requests, served = drive.model.arcs, np.zeros(len(drive.arcs)), 0
    for observation, virtual, flow in drive:
        assert not flow[requests < -1e-6].any()
        for arc in np.flatnonzero(requests > 1e-6):
            taken = flow * (requests >= requests[arc] - 1e-6)
            queue, resource = arcs.queue[arc], arcs.resource[arc]
            packets = observation.queues[queue] - taken[arcs.queue == queue].sum()
            used = (taken * arcs.usage)[arcs.resource == resource].sum()
            assert min(packets, observation.capacity[resource] - used) < 1e-6
        requests += virtual - flow
        served += flow.any()
    assert served > 100


def epsilon(drive, virtual, actual):
    """Return the capacity reduction by (from, to), from a frame's mean flows."""
    shortfall, mean = defaultdict(float), defaultdict(float)
    for (c, edge, _), asked, sent in zip(drive.arcs, virtual, actual, strict=True):
        shortfall[c, edge] += max(0, asked - sent)
        mean[c, edge] += asked
    result = defaultdict(float)
    for c, edge in mean:
        inflow = sum(e.zeta * r for (k, e), r in shortfall.items() if (k, e.head) == (c, edge.tail))
        outflow = sum(nu for (k, e), nu in mean.items() if (k, e.tail) == (c, edge.tail))
        share = mean[c, edge] / outflow if outflow else 0
        result[edge.resource] += edge.rho * (shortfall[c, edge] - inflow * share)
    return result


@pytest.mark.parametrize("name", ["mc-resrcnc:link_threshold=1,cpu_threshold=0.1", "mc-rcnc:"])
@pytest.mark.parametrize("seed", range(3))
def test_virtual_capacities_follow_each_frames_reduction(seed, name):
    scenario = random_scenario(seed, slots=100, outages=False)
    drive = Drive(f"{name},frame=25,v_prime=0.5", scenario)
    resources, names = drive.model.resources, drive.model.node_names
    ends = [(names[i], names[j]) for i, j in zip(resources.tail, resources.head, strict=True)]
    baseline, expected = name.startswith("mc-rcnc"), resources.capacity
    virtuals, asked, sent = [], [], []
    for observation, virtual, flow in drive:
        virtuals.append(virtual)
        asked.append(np.mean(virtuals, axis=0) if baseline else virtual)
        sent.append(flow)
        if observation.slot % 25 == 24:
            by_ends = epsilon(drive, np.mean(asked[-25:], axis=0), np.mean(sent[-25:], axis=0))
            cut = np.array([by_ends[pair] for pair in ends])
            if baseline:
                expected = (expected - cut + resources.capacity) / 2
            else:
                expected = expected - cut * (cut > np.where(resources.is_link, 1, 0.1))
            expected = np.clip(expected, 0, resources.capacity)
        np.testing.assert_allclose(drive.controller.virtual_network()[1], expected, atol=1e-7)
    assert (expected < resources.capacity).any()
