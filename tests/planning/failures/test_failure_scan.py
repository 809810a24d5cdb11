from collections import Counter
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from support.graphs import graph, two_ways
from support.random_scenarios import random_scenario

from resrcnc import InputError, SolverError, build_model, failures, load_scenario, plan, upgrade
from resrcnc.model.damage import capacity_under
from resrcnc.planning.failures.sets import choose_failures
from resrcnc.planning.programs import solver
from resrcnc.planning.programs.arc_program import ArcProgram
from resrcnc.planning.programs.targets import least_missed, lost_commodities
from resrcnc.solvers.highs import HighsProgram


def by_name(study):
    return {each.failure.name: each for each in study.failures}


def test_abilene():
    study = failures("abilene")
    found = by_name(study)
    assert len(found) == 11 + 14
    for city in ("Denver", "Kansas City", "Indianapolis"):
        assert found[city].max_load == pytest.approx(0.903342, abs=5e-7)
        assert (found[city].survived, found[city].least_cost) == (False, None)
    assert found["Chicago"].max_load == pytest.approx(1.355014, abs=5e-7)
    assert found["Chicago"].survived
    assert found["Seattle"].lost_commodities == ("security-1", "video-1")
    limits = [each.max_load for each in study.failures if not each.stranded_commodities]
    assert limits == sorted(limits)
    assert not study.passes
    assert not any(each.overloaded for each in failures("abilene", load=0.9).failures)


@pytest.mark.parametrize("detour", [[], [("s", "v", 9), ("v", "w", 9), ("w", "t", 9)]])
def test_a_commodity_cut_off_between_live_ends_fails_the_check_and_ranks_first(detour):
    links = [("s", "u", 9), ("u", "t", 9), ("t", "x", 9), *detour]
    scenario = graph(links, [("s", "t", 1, 2), ("t", "x", 3, 1)])
    study = failures(scenario, "nodes")
    first, *rest = study.failures
    assert (first.failure.name, first.stranded_commodities) == ("u", ("s>t",))
    assert (first.stranded_share, first.overloaded, study.passes) == (0.25, False, False)
    assert all(each.passes for each in rest)
    assert (first.label, by_name(study)["s"].label) == ("cuts off", "end down")
    assert failures(scenario, ["s", "t", "x"]).passes
    bought = upgrade(scenario, "nodes")
    assert not bought.passes
    assert "still does not pass" in bought.sentences()[1]
    assert upgrade(scenario, ["s", "t", "x"]).passes


def test_two_ways_by_hand():
    found = by_name(failures(two_ways(rate=4)))
    assert (found["u"].max_load, found["u"].least_cost, found["u"].extra_cost) == (1.25, 24, 16)
    assert (found["v - t"].least_cost, found["v - t"].extra_cost) == (8, 0)
    assert (found["s"].max_load, found["s"].lost_share, found["s"].overloaded) == (0, 1, False)
    short = by_name(failures(two_ways(rate=4), load=2))["u"]
    assert (short.overloaded, short.least_cost) == (True, None)
    assert short.extra_cost == pytest.approx(5 * (6 - 2))


def test_traffic_that_is_lost_does_not_count_as_a_saving():
    links = [("s", "u", 9, 1), ("u", "t", 9, 1), ("s", "v", 9, 3), ("v", "t", 9, 3)]
    (outcome,) = failures(graph(links, [("s", "t", 1, 2), ("u", "t", 7, 1)]), "u").failures
    assert (outcome.lost_commodities, outcome.lost_share) == (("u>t",), 7 / 8)
    assert (outcome.max_load, outcome.least_cost, outcome.extra_cost) == (9, 6, 4)


def test_a_function_that_needs_no_cpu_stops_with_its_node():
    scenario = two_ways(lifetime=3, cpus={"u": 1}, cpu_per_gbps=0)
    found = by_name(failures(scenario))
    assert (found["u"].lost_commodities, found["v"].max_load) == (("s>t",), 1.25)


def test_traffic_that_needs_no_capacity_has_no_limit():
    flows = [("a", "a", 1, 1), ("a", "b", 1, 2)]
    study = failures(graph([("a", "b", 5)], flows, cpus={"a": 1}, cpu_per_gbps=0))
    assert (study.intact.max_load, by_name(study)["b"].max_load) == (5, np.inf)
    assert study.to_json()["failures"][-1]["max_load"] is None


@pytest.mark.parametrize("seed", range(8))
def test_a_single_commodity_gets_the_maximum_flow(seed):
    random = np.random.default_rng(seed)
    network = nx.connected_watts_strogatz_graph(8, 4, 0.5, seed=seed)
    nx.set_edge_attributes(network, {e: random.uniform(1, 9) for e in network.edges}, "capacity")
    network = nx.relabel_nodes(network, "n{}".format)
    scenario = graph(list(network.edges(data="capacity")), [("n0", "n4", 1, 8)])
    study = failures(scenario)
    assert plan(scenario).phases[0].max_load == pytest.approx(study.intact.max_load)
    for outcome in (study.intact, *study.failures):
        left = nx.restricted_view(network, outcome.failure.nodes, outcome.failure.links)
        flow = nx.maximum_flow_value(left, "n0", "n4") if {"n0", "n4"} <= set(left) else 0
        assert outcome.max_load == pytest.approx(flow, rel=1e-8)


@pytest.mark.parametrize("seed", range(6))
def test_routes_give_the_answers_of_the_program_over_arcs(seed, monkeypatch):
    if seed == 0:
        monkeypatch.setattr(solver, "MAX_ROUTES", -(10**6))
    scenario = random_scenario(seed, load=0.5, delays=seed % 2, spread=100 if seed % 3 else 1)
    scenario = replace(scenario, outages=tuple(replace(o, remaining=0.3) for o in scenario.outages))
    study = failures(scenario, ["nodes", "links", "outages"], depth=2, sample=5)
    program, intact = ArcProgram(study.model), study.model.resources.capacity
    for outcome in study.failures:
        capacity = capacity_under(study.model, outcome.failure.damages)
        lost = lost_commodities(study.model, least_missed(study.model, capacity))
        assert outcome.lost_commodities == tuple(np.array(study.model.commodity_names)[lost])
        if not lost.all():
            assert outcome.max_load == pytest.approx(program.max_load(capacity, lost))
            cost = program.least_cost(capacity, outcome.load, lost)
            assert outcome.least_cost == pytest.approx(cost)
            if cost is not None:
                before = program.least_cost(intact, outcome.load, lost)
                assert outcome.extra_cost == pytest.approx(cost - before, abs=1e-7 * cost)


def test_a_program_that_stops_early_is_an_error(monkeypatch):
    def stop_early(program):
        program.highs.setOptionValue("simplex_iteration_limit", 1)
        program.highs.run()

    monkeypatch.setattr(HighsProgram, "run", stop_early)
    with pytest.raises(SolverError, match="limit"):
        failures("abilene")


def test_choosing_by_kind_and_by_name():
    duct = {"name": "duct", "links": [["s", "u"], ["s", "v"]]}
    outage = {"at": 9, "links": [["u", "t"]], "remaining": 0.5, "load": 2}
    scenario = two_ways(risk_groups=[duct], outages=[outage])
    found = by_name(failures(scenario, ["groups, outages", "u", "t,v", ("v", "t"), "s - u"]))
    assert set(found) == {"duct", "u - t (at 50%) (load x2)", "u", "v - t", "s - u"}
    assert found["duct"].to_json()["links"] == duct["links"]
    assert found["duct"].lost_commodities == ("s>t",)
    surge = found["u - t (at 50%) (load x2)"]
    assert (surge.load, surge.max_load, surge.overloaded) == (2, 7.5 / 4, True)
    pairs = by_name(failures(scenario, "links", depth=2))
    assert len(pairs) == 4 + 6
    assert sum(bool(each.lost_commodities) for each in pairs.values()) == 4


def test_too_many_combinations_are_refused_with_their_count_and_can_be_sampled():
    model = build_model(load_scenario("mesh50"))
    with pytest.raises(InputError, match=r"374,791 combinations.*--sample"):
        choose_failures(model, depth=3)
    with pytest.raises(InputError, match=r"2\.72e\+39 combinations"):
        choose_failures(model, depth=10**9)
    drawn = choose_failures(model, depth=3, sample=900, seed=1)
    assert drawn == choose_failures(model, depth=3, sample=900, seed=1)
    assert drawn != choose_failures(model, depth=3, sample=900, seed=2)
    assert (drawn.possible, len(set(drawn.failures))) == (374_791, 131 + 900)
    sizes = Counter(len(each.parts) for each in drawn.failures)
    assert sizes[1] == 131
    assert sizes[2] == pytest.approx(900 * 8515 / 374_660, abs=14)
