"""The exported files, loaded into real Open vSwitch, send packets where routes.json says."""

import json
from collections import Counter, defaultdict

import pytest
from support.switches import Tracer, mesh, switches, ways

import resrcnc
from resrcnc.routing.table_form import Ingress

ODD = ['=a "b" #c', "../d, actions=drop", "é 東"]
SCENARIOS = {
    "campus": lambda: resrcnc.load_scenario("campus"),
    "a split and a drop": lambda: mesh(ways((5, 1), (2, 2), (1, 3)), rate=9, target=0.85),
    "split copies and odd names": lambda: mesh(
        [(end, name, 1, 1) for name in ODD for end in "st"], rate=1.4, commodity={"copies": 2}
    ),
}


@pytest.fixture(scope="module", params=SCENARIOS)
def loaded(request, tmp_path_factory):
    scenario, out = SCENARIOS[request.param](), tmp_path_factory.mktemp("export")
    with switches(scenario) as (sandbox, network):
        resrcnc.export(scenario, out=out)
        for number, switch in enumerate(network.inventory.switches.values()):
            for kind in ("groups", "flows"):
                (file,) = out.glob(f"ovs/{number}-*.{kind}")
                command = "ovs-ofctl", "-O", "OpenFlow15", f"add-{kind}", switch.bridge, "-"
                sandbox.run(*command, text=file.read_text("ascii"))
        yield scenario, json.loads((out / "routes.json").read_bytes()), Tracer(sandbox, network)


def ingress_of(route):
    return Ingress(route["commodity"], route["steps"][0], route["lifetime"])


def chain_of(scenario, route):
    (commodity,) = (each for each in scenario.commodities if each.name == route["commodity"])
    return tuple(each.name for each in scenario.functions(commodity))


def test_each_route_takes_exactly_its_weight_of_the_hash_values(loaded):
    scenario, document, tracer = loaded
    bundles, expected = defaultdict(list), defaultdict(Counter)
    for route in document["routes"]:
        bundles[ingress_of(route), route["bundle"], route["weight"]].append(route)
    for (ingress, _, weight), routes in bundles.items():
        copies = sorted((tuple(each["steps"]), chain_of(scenario, each)) for each in routes)
        expected[ingress][tuple(copies)] = weight
    assert expected.keys() == tracer.network.inventory.matches.keys()
    for ingress, weights in expected.items():
        weights[()] = 256 - weights.total()
        match, known = tracer.network.inventory.matches[ingress], {}
        hashes = range(256 if len(+weights) > 1 else 4)
        taken = Counter(tuple(tracer.enter(ingress.source, match, each, known)) for each in hashes)
        assert {way: count * 256 / len(hashes) for way, count in taken.items()} == +weights


def test_each_backup_is_taken_when_its_hop_is_down(loaded):
    scenario, document, tracer = loaded
    assert any(route["backups"] for route in document["routes"])
    for route in document["routes"]:
        ingress, steps, chain = ingress_of(route), route["steps"], chain_of(scenario, route)
        match = tracer.network.inventory.matches[ingress]
        known = {}
        hashed = next(
            each
            for each in range(256)
            if (tuple(steps), chain) in tracer.enter(ingress.source, match, each, known)
        )
        for backup in route["backups"]:
            at = backup["at"]
            switch, stage = tracer.switches[steps[at]], sum(map(str.__eq__, steps[:at], steps[1:]))
            port = switch.links.get(steps[at + 1]) or switch.functions[chain[stage]]
            tracer.set_port(steps[at], port, "down")
            assert (tuple(backup["steps"]), chain) in tracer.enter(ingress.source, match, hashed)
            tracer.set_port(steps[at], port, "up")


def test_other_traffic_goes_nowhere(loaded):
    _, document, tracer = loaded
    assert tracer.enter(document["routes"][0]["steps"][0], "udp,udp_dst=53") == []
