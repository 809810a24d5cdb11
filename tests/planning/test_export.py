"""Exported routes, against hand-solved answers and the scenario's own words."""

import csv
import json
from collections import Counter
from itertools import pairwise

import pytest
from support.random_scenarios import random_scenario
from support.switches import mesh, ways
from typer.testing import CliRunner

import resrcnc
from resrcnc import InputError
from resrcnc.cli.main import app


def routes_of(scenario, **options):
    routes = resrcnc.export(scenario, **options).to_json()["routes"]
    return {"".join(each["steps"]): each for each in routes}


def walk(scenario, route, steps):
    """Follow the steps. Return their slots, and each hop's ends, usage, capacity and unit cost."""
    (commodity,) = (each for each in scenario.commodities if each.name == route["commodity"])
    links = {(each.source, each.target): each for each in scenario.network.links}
    links = {ends[::-1]: each for ends, each in links.items() if each.both_ways} | links
    nodes = {each.name: each for each in scenario.network.nodes}
    chain, gbps, slots, hops = list(scenario.functions(commodity)), route["gbps"], 0, []
    for ends in pairwise(steps):
        if ends[0] == ends[1]:
            function, node = chain.pop(0), nodes[ends[0]]
            assert function.nodes is None or node.name in function.nodes
            hops.append((ends, gbps * function.cpu_per_gbps, node.cpu, node.cost_per_cpu))
            gbps, slots = gbps * function.scaling, slots + function.delay
        else:
            hops.append((ends, gbps, links[ends].capacity, links[ends].cost_per_gbps))
            slots += links[ends].delay
    assert (steps[-1], chain) == (commodity.destination, [])
    return slots, hops


@pytest.mark.parametrize("seed", range(12))
def test_routes_are_a_least_cost_plan_and_backups_are_timely(seed):
    scenario = random_scenario(seed, outages=False, delays=seed % 2)
    load, cost, sent = Counter(), 0, Counter()
    for route in resrcnc.export(scenario).to_json()["routes"]:
        steps = route["steps"]
        slots, hops = walk(scenario, route, steps)
        assert slots == route["slots"] <= route["lifetime"]
        sent[route["commodity"]] += route["gbps"]
        for ends, used, capacity, price in hops:
            load[ends] += used
            cost += used * price
            assert load[ends] <= capacity * (1 + 1e-6)
        for backup in route["backups"]:
            at = backup["at"]
            assert backup["steps"][: at + 1] == steps[: at + 1]
            assert tuple(steps[at : at + 2]) not in pairwise(backup["steps"][at:])
            assert walk(scenario, route, backup["steps"])[0] == backup["slots"] <= route["lifetime"]
    assert cost == pytest.approx(resrcnc.plan(scenario).phases[0].least_cost, rel=1e-4)
    for each in scenario.commodities:
        assert sent[each.name] >= each.reliability * sum(a.rate for a in each.arrivals) - 1e-6


def test_the_command_gives_the_diamond_by_hand():
    document = json.loads(CliRunner().invoke(app, ["export", "diamond", "--json"]).stdout)
    cheap, dear = document["routes"]
    assert (cheap["gbps"], dear["gbps"], document["cost"]) == pytest.approx((5, 0.4, 14))
    assert cheap["steps"] == ["source", "cheap", "sink"]
    assert cheap["backups"] == [{"at": 0, "steps": dear["steps"], "slots": 2}]
    assert (cheap["weight"], dear["weight"]) == (213, 43)  # 5 of 6 fit the cheap path.


def test_what_neither_the_target_needs_nor_the_routes_hold_is_dropped_and_told():
    found = resrcnc.export(mesh(ways((3, 1)), rate=4, target=0.5))
    assert [each.weight for each in found.tables.routes] == [192]
    assert "no room for 25.0% of data from s" in found.warnings[0]


def test_a_source_that_the_plan_leaves_out_still_has_a_route():
    arrivals = [{"source": node, "rate": "1 Gbps", "lifetime": 2} for node in ("s", "m0")]
    scenario = mesh(ways((3, 1)), target=0.5, commodity={"arrivals": arrivals})
    document = resrcnc.export(scenario).to_json()
    assert [each["steps"] for each in document["routes"]] == [["m0", "t"]]
    assert [(each["gbps"], each["weight"]) for each in document["unplanned_routes"]] == [(0, 256)]


def test_a_margin_moves_traffic_off_a_full_link():
    routes = routes_of(mesh(ways((5, 1), (5, 2)), rate=6), margin=0.2)
    assert [each["gbps"] for each in routes.values()] == pytest.approx([4, 2])


@pytest.mark.parametrize(("most", "cost"), [(3, 22), (2, 30), (1, 60)])
def test_a_cap_keeps_the_cheapest_routes_that_fit_and_tells_the_price(most, cost):
    scenario = mesh(ways((3, 1), (2, 2), (3.5, 4), (6, 5), (9, 9)), rate=6)
    tables = resrcnc.export(scenario, max_routes=most).tables
    assert len(tables.routes) == most
    assert (tables.cost, tables.cap.cost_without) == pytest.approx((cost, 22))
    assert tables.cap.carried == 1


def test_a_cap_that_cannot_be_met_says_how_much_is_lost():
    found = resrcnc.export("diamond", max_routes=1)
    assert found.tables.cap.carried == pytest.approx(5 / 5.4)
    assert "7.407% of the planned traffic does not fit" in found.warnings[-1]


def test_a_backup_avoids_the_next_node_and_the_risk_group_and_may_turn_back():
    links = [*ways((9, 1), (9, 2), (9, 3)), ("m0", "m1", 9, 0)]
    groups = [{"name": "duct", "links": [["s", "m0"], ["s", "m1"]]}]
    route = routes_of(mesh(links, lifetime=3, risk_groups=groups))["sm0t"]
    assert ["".join(each["steps"]) for each in route["backups"]] == ["sm2t", "sm0m1t"]
    route = routes_of(mesh(ways((9, 1), (9, 2)), lifetime=4))["sm0t"]
    assert ["".join(each["steps"]) for each in route["backups"]] == ["sm1t", "sm0sm1t"]


def test_a_backup_prefers_a_path_with_room():
    route = routes_of(mesh(ways((9, 1), (1, 2), (9, 3)), rate=5, lifetime=2))["sm0t"]
    assert [each["steps"] for each in route["backups"]] == [["s", "m2", "t"]]


def test_lossy_links_give_first_tries_at_the_rate_that_is_sent():
    found = resrcnc.export(mesh([("s", "t", 10, 1, {"loss": 0.1})], target=0.8))
    assert (found.tables.routes[0].gbps, found.tables.cost) == pytest.approx((0.8 / 0.9,) * 2)
    assert "first tries" in found.warnings[0]


def test_copies_are_disjoint_routes_of_one_bundle():
    routes = routes_of(mesh(ways((9, 1), (9, 2), (9, 3)), commodity={"copies": 2}))
    assert {name: (x["bundle"], x["copy"], x["weight"]) for name, x in routes.items()} == {
        "sm0t": (0, 0, 256),
        "sm1t": (0, 1, 256),
    }


def test_auto_copies_the_share_that_the_target_needs_rounded_up():
    links = [(*link, {"loss": 0.01 * (link[0] == "s")}) for link in ways((9, 1), (9, 1))]
    tables = resrcnc.export(mesh(links, target=0.995, commodity={"copies": "auto"})).tables
    (copy,) = (each for each in tables.routes if each.copy)
    assert (copy.gbps, tables.cost) == pytest.approx((0.50505, 2.99505), rel=1e-5)
    assert copy.weight == 130


def test_a_cap_counts_bundles_and_keeps_the_copies():
    scenario = mesh(ways((1, 1), (3, 2), (3, 3)), rate=2, commodity={"copies": 2})
    assert len(resrcnc.export(scenario).tables.routes) == 4
    assert list(routes_of(scenario, max_routes=1)) == ["sm1t", "sm2t"]


def test_too_much_traffic_is_told():
    assert "planned for 0.5 of it" in resrcnc.export(mesh(ways((1, 1)), rate=2)).warnings[0]


def test_names_stay_text_in_the_csv(tmp_path):
    scenario = mesh([("s", "=1+1", 1, 1), ("=1+1", "t", 1, 1)], commodity={"name": '@a,"b"'})
    resrcnc.export(scenario, out=tmp_path)
    rows = list(csv.DictReader((tmp_path / "routes.csv").read_text("utf-8-sig").splitlines()))
    assert [(row["commodity"], row["node"]) for row in rows] == [
        ('\'@a,"b"', node) for node in ("s", "'=1+1", "t")
    ]


@pytest.mark.parametrize(
    "options", [{"margin": 1}, {"max_routes": 0}, {"slots": 5}, {"inventory": "x"}, {"out": "."}]
)
def test_bad_arguments_are_refused(options):
    with pytest.raises(InputError):
        resrcnc.export("diamond", **options)
