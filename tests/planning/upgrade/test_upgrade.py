from dataclasses import replace

import pytest
from support.graphs import graph, two_ways
from support.paper import Program, destination, growth, layered_edges
from support.random_scenarios import random_scenario

from resrcnc import failures, load_scenario, upgrade
from resrcnc.scenario import Outage


def bought(answer):
    return {each.name: each.added for each in answer.purchases}


def one_shot(scenario, outcomes, load, link_price, cpu_price):
    """Return the least price, from one program that repeats the static program for each failure."""
    program, packets = Program(), scenario.packets_per_gbps
    price = {node.name: cpu_price for node in scenario.network.nodes}
    item = {(node.name, node.name): (node.name, 1) for node in scenario.network.nodes}
    for link in scenario.network.links:
        price[link], item[link.source, link.target] = link_price, (link, packets)
        if link.both_ways:
            item[link.target, link.source] = link, packets
    states = [(Outage(0), ())]
    states += [
        (Outage(0, None, o.failure.nodes, o.failure.links), o.lost_commodities) for o in outcomes
    ]
    for state, (outage, lost) in enumerate(states):
        for commodity in (each for each in scenario.commodities if each.name not in lost):
            c, sink = (state, commodity.name), destination(scenario, commodity)
            for arrival in commodity.arrivals:
                owed = commodity.reliability * growth(scenario, commodity, sink[1])
                program.limit[c] -= owed * arrival.rate * load
                for at_least in range(1, arrival.lifetime + 1):
                    program.limit[c, (arrival.source, 0), at_least] += arrival.rate * load
            longest = max(arrival.lifetime for arrival in commodity.arrivals)
            for edge in layered_edges(scenario, commodity, [outage]):
                row, (added, scale) = (state, edge.resource), item[edge.resource]
                program.limit[row], program.entries[row, added] = edge.capacity / scale, -1
                for lifetime in range(edge.delay, longest + 1) if edge.tail != sink else ():
                    gbps = (c, edge, lifetime)
                    program.entries[row, gbps] = edge.rho * packets / scale
                    for at_least in range(1, lifetime + 1):
                        program.entries[(c, edge.tail, at_least), gbps] += 1
                    if edge.head == sink:
                        program.entries[c, gbps] -= edge.zeta
                        continue
                    for at_least in range(1, lifetime - edge.delay + 1):
                        program.entries[(c, edge.head, at_least), gbps] -= edge.zeta
    return program.minimum(price)


@pytest.mark.parametrize("seed", range(4))
def test_the_price_is_that_of_one_big_program(seed):
    scenario = random_scenario(seed, load=0.9, outages=False, spread=10 if seed % 2 else 1)
    answer = upgrade(scenario, load=1.5, sample=3, link_price=3, cpu_price=0.5)
    least = one_shot(scenario, answer.outcomes, 1.5, 3, 0.5)
    assert answer.lower_bound == pytest.approx(least, rel=1e-6)
    assert 0 < answer.price == pytest.approx(least, rel=2e-5)
    checked = failures(answer.scenario, load=1.5, sample=3)
    assert not any(each.overloaded for each in (checked.intact, *checked.failures))
    assert checked.passes == answer.passes


def test_each_way_must_carry_everything():
    answer = upgrade(two_ways(rate=7), link_price=3)
    assert bought(answer) == {"s - u": 2, "u - t": 2, "s - v": 2, "v - t": 2}
    assert (answer.price, answer.is_cheapest) == (24, True)
    assert bought(upgrade(two_ways(rate=7), "u")) == {"s - v": 2, "v - t": 2}
    assert upgrade(answer.scenario).purchases == ()


def test_a_link_is_bought_once_for_both_directions():
    links = [("a", "b", 5), ("b", "c", 5)]
    answer = upgrade(graph(links, [("a", "b", 8, 1), ("b", "a", 7, 1)]), "c")
    assert (bought(answer), answer.price) == ({"a - b": 3}, 3)


@pytest.mark.parametrize(("prices", "way"), [({"s,u": 2}, "v"), ({("t", "v"): 2}, "u")])
def test_prices_choose_the_way_and_the_intact_network_counts(prices, way):
    answer = upgrade(two_ways(rate=13), "s", prices=prices)
    assert bought(answer) == {f"s - {way}": 3, f"{way} - t": 3}


def test_cpu_is_added_where_there_is_some_unless_new_processors_are_allowed():
    scenario = two_ways(lifetime=3, cpus={"u": 5}, cpu_per_gbps=2)
    answer = upgrade(scenario, "u", cpu_price=2)
    assert (bought(answer), answer.price) == ({"u": 3}, 6)
    assert [each.cause for each in answer.beyond_help] == ["processor"]
    answer = upgrade(scenario, "u", new_processors=True, prices={"s": 2, "t": 2})
    assert (bought(answer), answer.beyond_help) == ({"v": 8}, ())


def test_a_dark_link_can_be_lit():
    links = [("s", "t", 5), ("s", "v", 0), ("v", "t", 1)]
    assert bought(upgrade(graph(links, [("s", "t", 4, 2)]), "links")) == {"s - v": 4, "v - t": 3}


def test_what_no_capacity_can_help():
    links = [("s", "t", 5), ("s", "v", 5), ("v", "t", 5), ("t", "w", 5)]
    answer = upgrade(graph(links, [("s", "w", 6, 2)]))
    assert {each.failure.name: each.cause for each in answer.beyond_help} == {
        "s": "source",
        "w": "destination",
        "t": "connectivity",
        "t - w": "connectivity",
        "s - t": "lifetime",
    }
    assert bought(answer) == {"s - t": 1, "t - w": 1}


@pytest.mark.parametrize(
    ("capacity", "rate", "fail", "sizes"),
    [
        (5, 6.2, "u", [5, 5, 7, 7]),
        (5.5, 5.2, "u", [5.5, 5.5, 6, 6]),
        (5.5, 10.5, "s", [5.5, 5.5, 6, 6]),
        (0.5, 0.2, "u", [0.5, 0.5, 1, 1]),
        (5, 9.1, "outages", [5, 5, 8, 8]),
    ],
)
def test_whole_packets(capacity, rate, fail, sizes):
    outage = {"at": 1, "links": [["s", "u"]], "remaining": 0.5}
    scenario = two_ways(rate, capacity, whole_packets=True, outages=[outage])
    answer = upgrade(scenario, fail, prices={"s,u": 9})
    assert [link.capacity for link in answer.scenario.network.links] == sizes
    assert failures(answer.scenario, fail).passes


def test_steps_are_not_merely_rounded_up():
    # Without steps, a little on each of two short links is cheapest; with them, one long link.
    links = [("a", "b", 5), ("b", "c", 5), ("a", "c", 0), ("c", "d", 1)]
    scenario = graph(links, [("a", "b", 6, 2), ("b", "c", 4, 2), ("a", "c", 2, 2)])
    assert upgrade(scenario, "d", prices={"a,c": 1.5}).price < 5
    stepped = upgrade(scenario, "d", prices={"a,c": 1.5}, link_step=10)
    assert (bought(stepped), stepped.is_cheapest) == ({"a - c": 10}, True)


def test_the_written_scenario_suffices_and_differs_only_in_capacity(tmp_path):
    answer = upgrade("abilene", out=tmp_path / "new.yaml")
    # Without Kansas City, 1 / 0.903342 times the capacity is needed on the southern way.
    assert bought(answer) == pytest.approx(
        {"Los Angeles - Houston": 1.07, "Houston - Atlanta": 1.07}
    )
    written, original = load_scenario(tmp_path / "new.yaml"), load_scenario("abilene")
    assert written == answer.scenario
    assert replace(written, network=original.network) == original
    assert not any(each.overloaded for each in failures(written).failures)
    assert any(each.overloaded for each in failures(written, load=1.0001).failures)
    assert upgrade("abilene", "outages").purchases == ()
