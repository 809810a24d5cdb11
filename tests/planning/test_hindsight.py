from dataclasses import replace

import numpy as np
import pytest
from support.graphs import graph
from support.random_scenarios import random_scenario
from support.small_networks import line

import resrcnc
from resrcnc.planning.hindsight import HindsightProgram, lead_in
from resrcnc.scenario import RandomFailures
from resrcnc.simulation.stretch import draw_stretch


def program(scenario, arrivals, start=0, end=20):
    """Return the hindsight program for these arrivals, given as {(slot, stream): packets}."""
    model = resrcnc.build_model(scenario)
    stretch = draw_stretch(model, 0, 0, start, end)
    stretch.arrivals[:] = 0
    for (slot, stream), packets in arrivals.items():
        stretch.arrivals[slot - start + lead_in(model), stream] = packets
    return HindsightProgram(model, stretch)


def fewest(scenario, packets_by_slot, **span):
    found = program(scenario, {(slot, 0): n for slot, n in packets_by_slot.items()}, **span)
    return pytest.approx(found.least_excess(0 * found.due).packets, abs=1e-5)


def test_a_burst_is_spread_over_the_slots_that_it_can_spare():
    assert fewest(line(lifetime=2), {5: 35}) == 25
    assert fewest(line(lifetime=4), {5: 35}) == 5
    assert fewest(line(lifetime=4), {5: 35, 6: 20}) == 15
    assert fewest(line(lifetime=4, delay=2), {5: 35}) == 15
    assert fewest(line(lifetime=4, functions=[(2, 1)]), {5: 35}) == 35 - 2 * 5


def test_a_stretch_holds_the_packets_whose_deadline_falls_in_it():
    arrivals = {5: 35, 6: 20}
    assert fewest(line(lifetime=4), arrivals, start=8, end=9) == 5
    assert fewest(line(lifetime=4), arrivals, start=9, end=12) == 0


def test_a_long_link_must_stay_up_until_its_packets_land():
    cut = [{"at": 7, "until": 8, "links": [["a", "b"]]}]
    scenario = line(lifetime=4, delay=3, outages=cut)
    assert fewest(scenario, {4: 1, 5: 2, 6: 4, 7: 8, 8: 0.5}) == 2 + 4 + 8


def test_packets_cannot_wait_in_a_failed_node():
    def missed(**down):
        return fewest(line(lifetime=6, outages=[{"at": 5, "until": 6, **down}]), {5: 3})

    assert missed(nodes=["a"]) == 3
    assert missed(nodes=["b"]) == 0


def test_a_repair_is_of_no_use_until_it_is_known():
    cut = {"at": 2, "until": 6, "links": [["a", "b"]], "detection_delay": 2}
    assert fewest(line(lifetime=2, outages=[cut]), {1: 1, 2: 2, 7: 4, 8: 8}) == 2 + 4


def test_one_commodity_cannot_use_the_allowance_of_another():
    links = [("s", "t", 10, 1), ("t", "u", 50, 2)]
    found = program(graph(links, [("s", "t", 1, 1), ("s", "u", 1, 2)]), {(3, 0): 12, (3, 1): 8})
    assert found.least_excess(np.array([0, 0])).packets == pytest.approx(10)
    short = found.least_excess(np.array([1, 100]))
    assert (short.packets, short.bottlenecks.tolist()) == (pytest.approx(1), [0])
    assert found.least_excess(np.array([5, 6])).packets == 0
    assert found.least_cost(np.array([5, 6])) == pytest.approx(7 * 1 + 2 * 3)


def test_a_function_may_keep_part_of_a_whole_packet_through_an_outage():
    cut = [{"at": 0, "until": 10, "links": [["b", "c"]]}]
    fluid = line(functions=[(0.5, 1)], outages=cut)
    assert fewest(fluid, {1: 1, 3: 1, 5: 1, 12: 1}) == 3
    assert fewest(replace(fluid, whole_packets=True), {1: 1, 3: 1, 5: 1, 12: 1}) == 1


def test_the_least_cost_of_the_diamond_is_its_true_optimum_and_not_the_static_bound():
    found = resrcnc.hindsight("diamond", start=0, end=3000)
    packets = draw_stretch(resrcnc.build_model(resrcnc.load_scenario("diamond")), 0, 0, 0, 3000)
    arrived = packets.arrivals[:-1, 0]
    cheap = np.minimum(arrived, 5).sum()
    assert found.fewest_missed == pytest.approx(np.maximum(arrived - 10, 0).sum())
    assert found.least_cost * 3000 == pytest.approx(2 * cheap + 10 * (0.9 * arrived.sum() - cheap))


@pytest.mark.parametrize("seed", range(6))
def test_no_controller_beats_the_bound(seed):
    scenario = random_scenario(seed, load=1.1, slots=60, delays=seed % 2)
    link = scenario.network.links[0]
    flaps = RandomFailures(links=((link.source, link.target),), mtbf=8, mttr=3)
    scenario = replace(scenario, random_failures=(flaps,), detection_delay=seed % 3)
    if seed % 3 == 1:
        scenario = replace(scenario, whole_packets=True, packet=1e6)
    if seed == 2:
        shedding = tuple(replace(each, margin=0.1) for each in scenario.outages)
        scenario = replace(scenario, outages=shedding)
    model = resrcnc.build_model(scenario)
    results = resrcnc.run(scenario, ["replan", "shortest-path"], trials=2, seed=seed, jobs=1)
    for start, end in ((0, 12), (24, 40)):
        bound = HindsightProgram(model, draw_stretch(model, seed, 1, start, end))
        for run in results.runs:
            record = run.trial(1).record
            missed = record.fates.missed[start:end].sum(axis=0)
            paid = record.cost[max(start - lead_in(model), 0) : end].sum()
            assert bound.due == pytest.approx(record.fates.due[start:end].sum(axis=0))
            assert bound.least_excess(missed + 1e-6).packets == 0
            assert bound.least_cost(missed + 1e-6) <= paid * (1 + 1e-6)
