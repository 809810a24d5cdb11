"""The routes that the service gives the agent."""

import pytest
from support.live import session
from support.switches import mesh, ways

import resrcnc


def test_routes_follow_the_reported_rates_and_failures():
    def report(slot, packets, **down):
        new = {"commodity": "data", "node": "source", "lifetime": 2, "packets": packets}
        live.ask("report", {"slot": slot, "slots": 10**4, "arrivals": [new], "down": down})
        routes = live.ask("routes", None, 0.0, True)["routes"]
        return {each["steps"][1]: each["gbps"] for each in routes}

    with session(resrcnc.load_scenario("diamond"), "shortest-path") as live:
        assert [each["weight"] for each in live.ask("routes", None, 0.0, True)["routes"]] == [256]
        assert report(10**4, 6e4) == pytest.approx({"cheap": 5, "dear": 0.4})
        assert report(2 * 10**4, 2e4, nodes=["cheap"]) == pytest.approx({"dear": 1.8})


def test_copies_are_restored_after_a_failure():
    def middles(slot, **down):
        new = {"commodity": "data", "node": "s", "lifetime": 4, "packets": 1}
        live.ask("report", {"slot": slot, "arrivals": [new], "down": down, "ratios": False})
        return [each["steps"][1] for each in live.ask("routes", None, 0.0, True)["routes"]]

    with session(mesh(ways((9, 1), (9, 2), (9, 3)), commodity={"copies": 2})) as live:
        assert middles(0) == ["m0", "m1"]
        assert middles(1, nodes=["m0"]) == ["m1", "m2"]
        assert middles(2, nodes=["m0", "m1"]) == ["m2"]
