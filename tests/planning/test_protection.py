"""Plans with `copies`, held to hand-solved answers and to a program over every pair of routes."""

from dataclasses import replace
from itertools import combinations, pairwise

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import linprog
from support.protected import network, paths, random_mesh, simulate

import resrcnc
from resrcnc import load_scenario
from resrcnc.planning.protection import with_protection
from resrcnc.routing import disjoint
from resrcnc.studies.what_if.failure_study import staged

TRAP = {"sa": {}, "ab": {}, "bt": {}, "sb": {"cost_per_gbps": 5}, "at": {"cost_per_gbps": 5}}
"""A network whose cheapest route, s a b t, shares a node with every other route."""


def phase(document):
    return resrcnc.explain(document).phases[0]


def routes(found):
    return sorted("".join(each.nodes) for each in found.routes)


def test_two_copies_over_lossy_paths_have_the_known_cost_and_misses():
    found = phase(network(paths(first={"loss": 0.01}), copies=2, reliability=0.9999))
    assert found.plan.least_cost == pytest.approx(3.98)
    assert found.targets[0].least_missed == pytest.approx(1e-4)
    assert found.cost_without_copies is None
    beyond = phase(network(paths(first={"loss": 0.01}), copies=2, reliability=0.99999))
    assert beyond.plan.lost_commodities == ("data",)


def test_auto_copies_only_the_share_that_the_target_needs():
    found = phase(network(paths(first={"loss": 0.01}), copies="auto", reliability=0.995))
    assert found.plan.least_cost == pytest.approx(2.99505, abs=1e-5)
    assert found.protection[0].copied_share == pytest.approx(0.50505, abs=1e-5)


@pytest.mark.parametrize(("lifetime", "copied"), [(3, False), (2, True)])
def test_auto_prefers_retransmission_where_there_is_time(lifetime, copied):
    links = paths(first={"loss": 0.01, "retransmit": 1})
    found = phase(network(links, copies="auto", reliability=0.999, lifetime=lifetime))
    assert found.targets[0].met
    assert (found.protection[0].copied_share > 0) == copied


def test_a_pair_is_found_where_the_cheapest_route_blocks_one():
    found = phase(network(TRAP, copies=2))
    assert (routes(found), found.plan.least_cost, found.cost_without_copies) == (
        ["sat", "sbt"],
        12,
        3,
    )
    assert (found.protection[0].single_points, found.protection[0].is_exact) == ((), True)


def test_copies_that_are_kept_off_the_only_lossless_route_are_named_as_the_cause():
    lossy = TRAP | {"sb": {"loss": 0.1}, "at": {"loss": 0.1}}
    (warning,) = resrcnc.plan(network(lossy, copies=2)).warnings
    assert "the copies' separate routes cannot. At best 1% is missed" in warning


def test_a_search_that_runs_out_of_steps_says_so(monkeypatch):
    monkeypatch.setattr(disjoint, "MAX_STEPS", 1)
    assert "not exact" in phase(network(TRAP, copies=2)).describe_protection()[0]


def test_copies_avoid_a_common_risk_group():
    duct = {"risk_groups": [{"name": "duct", "links": [["s", "a"], ["b", "t"]]}]}
    links = paths("abc") | {"sc": {"cost_per_gbps": 3}, "sb": {"cost_per_gbps": 2}}
    assert routes(phase(network(links, copies=2))) == ["sat", "sbt"]
    assert routes(phase(network(links, copies=2, more=duct))) == ["sat", "sct"]
    assert routes(phase(network(links, copies=3))) == ["sat", "sbt", "sct"]


def test_without_a_disjoint_pair_the_single_points_of_failure_are_named():
    found = phase(network({"sm": {}, "ma": {}, "mb": {}, "at": {}, "bt": {}}, copies=2))
    assert routes(found) == ["smat", "smbt"]
    assert found.protection[0].single_points == ("m", "s - m")
    late = phase(network(paths() | {"sb": {"delay": 9}}, copies=2))
    assert (routes(late), late.protection[0].single_points) == (["sat"], ("a", "s - a", "a - t"))


def over_every_pair(document):
    """Return the largest load and least cost of two copies, by listing every pair of routes."""
    links = {(each["from"], each["to"]): each for each in document["network"]["links"]}
    graph, columns, streams = nx.DiGraph(list(links)), [], 0
    for commodity in document["commodities"]:
        for arrival in commodity["arrivals"]:
            timely = [
                path
                for path in nx.all_simple_paths(graph, arrival["source"], "d")
                if sum(links[hop]["delay"] for hop in pairwise(path)) <= arrival["lifetime"]
            ]
            pairs = (p for p in combinations(timely, 2) if len(set(p[0]) & set(p[1])) == 2)
            columns += [(streams, [*pairwise(one), *pairwise(two)]) for one, two in pairs]
            streams += 1
    used = np.array([[hops.count(link) for _, hops in columns] for link in links])
    supply = np.array([[own == stream for own, _ in columns] for stream in range(streams)])
    room = [float(each["capacity"].split()[0]) for each in links.values()]
    cost = linprog(
        [each["cost_per_gbps"] for each in links.values()] @ used, used, room, supply, [2] * streams
    )
    used, supply = np.c_[used, [0] * len(links)], np.c_[supply, [-2] * streams]
    return -linprog([0] * len(columns) + [-1], used, room, supply, [0] * streams).fun, cost.fun


@pytest.mark.parametrize("seed", range(8))
def test_all_commodities_together_reach_the_optimum_over_every_pair(seed):
    document = random_mesh(seed, rate=2)
    for commodity in document["commodities"]:
        commodity |= {"copies": 2, "service": None}
    (planned,) = resrcnc.plan(document).phases
    assert (planned.max_load, planned.least_cost) == pytest.approx(over_every_pair(document))


@pytest.mark.parametrize("keys", [(1, False), (1, True), (2, False)], ids=str)
def test_what_a_failure_takes_at_first_is_what_a_simulation_loses(keys):
    links = {"sa": {"delay": 2}, "ab": {}, "bt": {"delay": 3}, "sc": {"cost_per_gbps": 9}, "ct": {}}
    document = network(links, rate=2, lifetime=9, slots=60, more={"detection_delay": 4})
    scenario = with_protection(load_scenario(document), *keys)
    outcomes = [each for each in resrcnc.failures(scenario).failures if not each.lost_all]
    for outcome in outcomes:
        fates = simulate(staged(scenario, 1.0, outcome)).record().fates
        assert (outcome.packets_lost, outcome.gap) == (fates.missed.sum(), fates.longest_gap.max())
    assert any(each.packets_lost for each in outcomes) == (keys[0] == 1)


def test_a_gap_past_the_survival_time_fails_and_the_protections_stand_side_by_side():
    ring = load_scenario("ring")
    study = resrcnc.failures(with_protection(ring, 1), "links", protections=True)
    assert not study.passes
    assert "has a gap of" in study.describe_gap(study.failures[0])
    none, resend, two, three = study.protections
    assert (none.passes, resend.passes, two.passes) == (False, False, True)
    assert (two.packets_lost, two.longest_gap, two.least_cost) == (0, 0, 2 * none.least_cost)
    assert "three disjoint" in three.refusal
    assert resrcnc.failures(replace(with_protection(ring, 1), detection_delay=1), "links").passes


def test_upgrade_buys_for_both_copies():
    bought = resrcnc.upgrade(network(paths(), rate=12, copies=2), "none")
    assert [each.added for each in bought.purchases] == pytest.approx([2] * 4)
    assert not resrcnc.upgrade(network(paths(), rate=12), "none").purchases
