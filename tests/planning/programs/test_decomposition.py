"""The programs solved by way of routes have the answers of those over arcs."""

import pytest
from support.meshes import mesh_document
from support.random_scenarios import random_scenario

import resrcnc
from resrcnc.planning.programs import decomposition


def answers(scenario):
    phases = resrcnc.explain(scenario).phases
    figures = [
        (each.plan.max_load_of_rest, each.plan.least_cost or -1, sum(r.gbps for r in each.routes))
        for each in phases
    ]
    prices = [(r.binding, r.load_price) for each in phases for r in each.resources]
    shares = [[c.share for c in each.commodities] for each in resrcnc.admit(scenario).phases]
    return [float(value) for group in (*figures, *prices, *shares) for value in group]


@pytest.mark.parametrize("seed", range(6))
def test_routes_and_arcs_agree(seed, monkeypatch):
    scenario = random_scenario(seed, load=(0.7, 1.4)[seed % 2], delays=seed > 1, spread=100.0)
    by_arcs = answers(scenario)
    monkeypatch.setattr(decomposition, "MOST_DIRECT_ARCS", 0)
    assert answers(scenario) == pytest.approx(by_arcs, rel=1e-6, abs=1e-7)


def test_a_large_model_goes_by_routes(monkeypatch):
    scenario = resrcnc.load_scenario(mesh_document(50, 20) | {"outages": []})
    assert len(resrcnc.build_model(scenario).arcs) > decomposition.MOST_DIRECT_ARCS
    (by_routes,) = resrcnc.plan(scenario).phases
    monkeypatch.setattr(decomposition, "MOST_DIRECT_ARCS", 10**9)
    (by_arcs,) = resrcnc.plan(scenario).phases
    assert by_routes.max_load == pytest.approx(by_arcs.max_load, rel=1e-8)
    assert by_routes.least_cost == pytest.approx(by_arcs.least_cost, rel=1e-8)
