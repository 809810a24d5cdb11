"""The routes that the service gives the agent."""

import pytest
from support.live import session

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
