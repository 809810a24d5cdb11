import numpy as np
import pytest
from support.graphs import graph, two_ways
from support.random_scenarios import random_scenario

from resrcnc import build_model, failures
from resrcnc.planning.admission import fair_shares
from resrcnc.planning.programs.solver import StaticSolver


def shares(scenario, **options):
    return [each.availability for each in failures(scenario, **options).availability.commodities]


@pytest.mark.parametrize(("rate", "expected"), [(4, 1 - (1 - 0.9**2) ** 2), (6, 0.9**4), (11, 0)])
def test_either_way_or_both_ways_are_needed(rate, expected):
    found = failures(two_ways(rate), unavailability={"links": 0.1}).availability
    (estimate,) = found.commodities
    assert estimate.availability == pytest.approx(expected, abs=1e-12)
    assert (estimate.error, found.solved, found.sampled) == (0, 16, 0)


def test_the_scenario_gives_probabilities_that_options_replace_by_kind():
    random = [{"links": "all", "nodes": ["s"], "mtbf": 90, "mttr": 10, "remaining": 0}]
    scenario = two_ways(6, random_failures=random)
    assert shares(scenario) == pytest.approx([0.9**5])
    assert shares(scenario, unavailability={"links": 0.5}) == pytest.approx([0.9 * 0.5**4])
    assert failures(scenario, states=0).availability is None
    assert failures(two_ways()).availability is None


def test_an_overload_elsewhere_does_not_count_against_a_commodity():
    links = [("a", "b", 5), ("a", "c", 5), ("c", "b", 5), ("b", "d", 5)]
    random = [{"links": [["a", "b"]], "mtbf": 3, "mttr": 1}]
    scenario = graph(links, [("a", "b", 8, 2), ("b", "d", 4, 1)], random_failures=random)
    assert shares(scenario) == pytest.approx([0.75, 1])


def test_those_served_are_those_that_fair_admission_leaves_whole():
    mixed = 0
    for seed in range(10):
        model = build_model(random_scenario(seed, load=1.2, outages=False))
        solver, capacity = StaticSolver(model), model.resources.capacity
        served = solver.served(solver.state(capacity), 1.0)
        whole = fair_shares(model, capacity, model.streams.rate).by_commodity > 1 - 1e-7
        assert served.tolist() == whole.tolist()
        mixed += served.any()
    assert mixed


def test_sampled_intervals_hold_the_exact_answer():
    chances = {"links": 0.1, "nodes": 0.03}
    exact = 0.97**2 * (1 - (1 - 0.97 * 0.9**2) ** 2)
    found = [
        failures(two_ways(), "u", unavailability=chances, states=40, seed=seed).availability
        for seed in range(12)
    ]
    assert {(each.depth, each.solved, each.sampled) for each in found} == {(1, 9, 31)}
    estimates = [each.commodities[0] for each in found]
    assert sum(each.low <= exact <= each.high for each in estimates) >= 11
    assert all(0 < each.error < found[0].rest / 3 for each in estimates)
    assert np.mean([each.availability for each in estimates]) == pytest.approx(exact, abs=0.006)
