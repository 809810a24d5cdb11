"""The policies that planning reads from the search, against a pass that visits every queue."""

import numpy as np
import pytest
from support.dense_search import dense_search
from support.meshes import mesh_document
from support.random_scenarios import random_scenario, with_lifetimes, with_loss, with_placement

import resrcnc
from resrcnc.arrays import sum_by
from resrcnc.model.graph import Arcs, Queues
from resrcnc.planning.programs.policies import PolicySearch
from resrcnc.solvers.work import finish


@pytest.mark.parametrize("seed", range(24))
def test_every_queue_gets_the_dense_cost_and_a_policy_that_has_it(seed):
    random = np.random.default_rng(seed)
    scenario = with_placement(random_scenario(seed, delays=seed % 2), random)
    scenario = with_lifetimes(scenario, lambda _, arrival: arrival.lifetime * (1 + seed % 3))
    scenario = with_loss(scenario, random) if seed % 4 else scenario
    model = resrcnc.build_model(scenario, prune=seed % 5 > 0)
    edges, queues = model.arcs.edges, np.arange(len(model.queues))
    weight = random.choice([0, 1, 1, 1, 1, np.inf], len(edges)) * random.uniform(1, 2, len(edges))
    miss_cost = random.choice([3, 100, 1e6, np.inf], len(model.commodity_names))
    expected = dense_search(model, weight, np.zeros(len(model.vertices)), miss_cost)

    policies = PolicySearch(model, queues)
    to_go = finish(policies.search(weight, miss_cost))
    np.testing.assert_allclose(to_go, expected, rtol=1e-9, atol=1e-9)
    sent = np.flatnonzero((policies.missed < 1) & ~model.queues.is_destination)
    starts, edge, lifetime, chance = policies.follow(sent)
    assert (edges.lowest[edge] <= lifetime).all()
    assert (lifetime < (edges.lowest + edges.count)[edge]).all()
    owner, missed = np.repeat(np.arange(len(sent)), np.diff(starts)), policies.missed[sent]
    arriving = chance * edges.success[edge] * model.vertices.is_destination[edges.head[edge]]
    np.testing.assert_allclose(sum_by(owner, arriving, len(sent)), 1 - missed, rtol=1e-9)
    misses = missed * np.where(missed > 0, miss_cost[policies.commodity[sent]], 0.0)
    spent = sum_by(owner, chance * weight[edge], len(sent))
    np.testing.assert_allclose(spent + misses, to_go[sent], rtol=1e-9, atol=1e-9)


def test_a_plan_builds_no_array_by_arc_or_queue(monkeypatch):
    monkeypatch.delattr(Arcs, "spread")
    monkeypatch.delattr(Queues, "_spread")
    assert resrcnc.explain(mesh_document(12, 4, lifetimes=10)).phases[0].routes
