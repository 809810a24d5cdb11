"""Routes that can be checked by hand, prices against finite differences, and causes."""

from collections import Counter
from dataclasses import replace
from itertools import pairwise

import pytest
from support.random_scenarios import random_scenario
from support.small_networks import line

import resrcnc
from resrcnc.model.phases import list_phases
from resrcnc.planning.programs.arc_program import ArcProgram
from resrcnc.planning.programs.targets import least_missed, lost_commodities


def test_the_diamond_has_two_routes_and_no_link_that_helps_alone():
    (phase,) = resrcnc.explain("diamond").phases
    assert {route.nodes[1]: route.gbps for route in phase.routes} == pytest.approx(
        {"cheap": 5, "dear": 0.4}
    )
    assert [each.load_price for each in phase.bottlenecks] == [0] * 4
    assert phase.joint_price == pytest.approx(2 / 5.4)
    assert not phase.savings


def test_a_function_is_placed_and_priced_in_cpus():
    (phase,) = resrcnc.explain(line(functions=[(2, 1.5)], rate=2)).phases
    (route,), (placed,), (bottleneck,) = phase.routes, phase.placement, phase.bottlenecks
    assert (route.describe(), route.slots) == ("a > b [f0] > c", 3)
    assert (placed.node, placed.gbps, placed.cpus) == ("b", pytest.approx(1.8), pytest.approx(2.7))
    assert (bottleneck.name, bottleneck.load_price) == ("CPU at b", pytest.approx(1 / 2.7))


def test_los_angeles_to_houston_is_the_bottleneck_without_kansas_city():
    phase = resrcnc.explain("abilene").phases[1]
    names = [each.name for each in phase.bottlenecks]
    assert names == ["Los Angeles to Houston", "Houston to Atlanta"]
    assert phase.joint_price == pytest.approx(0.0903342, rel=1e-6)


def test_free_links_give_no_detours():
    free = {f"network.links.{index}.cost_per_gbps": 0 for index in range(4)}
    overrides = free | {"commodities.0.arrivals.0.lifetime": 9}
    (phase,) = resrcnc.explain(resrcnc.load_scenario("diamond", overrides)).phases
    assert {route.slots for route in phase.routes} == {2}
    assert sum(route.share for route in phase.routes) == pytest.approx(0.9)


@pytest.mark.parametrize("seed", range(6))
def test_prices_agree_with_finite_differences(seed):
    scenario = random_scenario(seed, load=0.9, delays=seed % 2, spread=1 + 3 * (seed % 3))
    model = resrcnc.build_model(scenario)
    program = ArcProgram(model)
    for phase, found in list(
        zip(list_phases(model), resrcnc.explain(scenario).phases, strict=True)
    )[:2]:
        lost, plan = lost_commodities(model, least_missed(model, phase.capacity)), found.plan
        if lost.all():
            continue
        for index, use in zip(phase.capacity.nonzero()[0], found.resources, strict=True):
            more, less, step = phase.capacity.copy(), phase.capacity.copy(), 1e-4 * use.capacity
            more[index] *= 1 + 1e-4
            less[index] *= 1 - 1e-4
            gained = program.max_load(more, lost) - plan.max_load_of_rest
            assert use.load_price * step == pytest.approx(gained, rel=1e-4, abs=1e-10)
            assert use.binding == (program.max_load(less, lost) < plan.max_load_of_rest - 1e-10)
            if plan.least_cost is not None:
                saved = plan.least_cost - program.least_cost(more, phase.load)
                assert use.cost_price * step == pytest.approx(saved, rel=1e-4, abs=1e-9)


@pytest.mark.parametrize("seed", range(10))
def test_routes_are_timely_meet_the_targets_and_cost_the_least(seed):
    scenario = random_scenario(seed, load=0.9, delays=seed % 2)
    model = resrcnc.build_model(scenario)
    ends = zip(model.resources.tail, model.resources.head, strict=True)
    names = [(model.node_names[tail], model.node_names[head]) for tail, head in ends]
    price = dict(zip(names, model.resources.price * model.resource_unit, strict=True))
    by_name = {each.name: each for each in scenario.commodities}
    for phase in resrcnc.explain(scenario).phases:
        used, shares = Counter(), Counter()
        for route in phase.routes:
            commodity, gbps = by_name[route.commodity], route.gbps
            shares[commodity.name] += route.share
            lifetimes = [a.lifetime for a in commodity.arrivals if a.source == route.nodes[0]]
            assert route.slots <= max(lifetimes)
            assert route.nodes[-1] == commodity.destination
            chain = list(zip(route.steps, scenario.functions(commodity), strict=True))
            for position, hop in enumerate(pairwise((*route.nodes, None))):
                for step, function in (each for each in chain if each[0].position == position):
                    used[step.node, step.node] += gbps * function.cpu_per_gbps
                    gbps *= function.scaling
                used[hop] += gbps
        for each in phase.resources:
            assert used[each.source, each.target] == pytest.approx(each.used, abs=1e-6)
            assert each.used <= each.capacity * (1 + 1e-6)
        for name in by_name.keys() - phase.plan.lost_commodities:
            assert shares[name] == pytest.approx(by_name[name].reliability, abs=1e-6)
        if phase.plan.least_cost is not None:
            cost = sum(used[key] * each for key, each in price.items())
            assert cost == pytest.approx(phase.plan.least_cost, rel=1e-6)


def without_cpu_at_dear():
    changes = {
        "network.nodes.1": {"name": "cheap", "cpu": 20},
        "services": {"s": [{"name": "f", "cpu_per_gbps": 1}]},
        "commodities.0.service": "s",
        "commodities.0.arrivals.0.lifetime": 3,
        "outages": [{"at": 5, "nodes": ["cheap"]}],
    }
    return resrcnc.load_scenario("diamond", changes)


def slow_detour():
    changes = {"network.links.2.delay": 2, "outages": [{"at": 5, "nodes": ["cheap"]}]}
    return resrcnc.load_scenario("diamond", changes)


@pytest.mark.parametrize(
    ("build", "causes"),
    [
        (lambda: line(), None),
        (lambda: line(outages=[{"at": 5, "links": [["b", "c"]]}]), ("connectivity",)),
        (slow_detour, ("lifetime",)),
        (without_cpu_at_dear, ("cpu",)),
        (lambda: line(rate=12), ("bandwidth",)),
        (lambda: line(functions=[(1, 2)]), ("cpu",)),
        (lambda: line(functions=[(1, 2)], rate=12), ("cpu", "bandwidth")),
    ],
)
def test_the_cause_is_named(build, causes):
    unserved = resrcnc.explain(build()).phases[-1].unserved
    assert [each.causes for each in unserved] == [causes] * bool(causes)


def test_no_traffic_has_no_bottleneck():
    scenario = line()
    (commodity,) = scenario.commodities
    idle = replace(commodity, arrivals=(replace(commodity.arrivals[0], rate=0.0),))
    (phase,) = resrcnc.explain(replace(scenario, commodities=(idle,))).phases
    assert (phase.routes, phase.describe_limit()) == ((), "No capacity limits the load.")
