import pytest
from support.paper import static_bound
from support.random_scenarios import random_scenario
from support.small_networks import line

from resrcnc.model.build import build_model
from resrcnc.model.phases import list_phases
from resrcnc.planning.plan import plan
from resrcnc.planning.programs.arc_program import ArcProgram
from resrcnc.scenario import load_scenario


@pytest.mark.parametrize(
    ("name", "load", "answers"),
    [
        ("abilene", 0.625, [(1.611234, 85.586294), (0.903342, 53.491434)]),
        ("abilene", 0.75, [(1.611234, 85.586294), (0.903342, 64.189721)]),
        ("abilene", 0.875, [(1.611234, 85.586294), (0.903342, 74.888007)]),
        ("abilene", 1.0, [(1.611234, 85.586294), (0.903342, None)]),
        ("diamond", None, [(1.851852, 14)]),
        ("mesh50", None, [(1.249844, 645.607353), (1.249844, 589.722761)]),
    ],
)
def test_known_answers(name, load, answers):
    phases = plan(load_scenario(name, {"outages.0.load": load} if load else {})).phases
    assert [(phase.max_load, phase.least_cost) for phase in phases] == [
        pytest.approx(answer, abs=1e-6) for answer in answers
    ]


@pytest.mark.parametrize("seed", range(12))
def test_pruned_and_unpruned_agree_with_the_papers_form_of_the_program(seed):
    scenario = random_scenario(seed, load=0.6, delays=seed % 2, spread=100 if seed % 3 else 1)
    programs = [ArcProgram(build_model(scenario, prune=prune)) for prune in (True, False)]
    for phase in list_phases(programs[0].model):
        active = [o for o in scenario.outages if o.at <= phase.start < (o.until or scenario.slots)]
        max_load, least_cost = static_bound(scenario, active, phase.load)
        for program in programs:
            assert program.max_load(phase.capacity) == pytest.approx(max_load, rel=1e-6, abs=1e-9)
            assert program.least_cost(phase.capacity, phase.load) == pytest.approx(least_cost)


@pytest.mark.parametrize(
    ("function", "carried", "unit_cost"),
    [((1, 2), 3, 1 + 1 + 2), ((5, 1), 2, 1 + 0.5 + 10), ((0.5, 0), 10, 1 + 0 + 1)],
    ids=["processor limits", "scaled output limits", "free function"],
)
def test_a_line_by_arithmetic(function, carried, unit_cost):
    (phase,) = plan(line(rate=2, reliability=0.8, functions=[function])).phases
    assert phase.max_load == pytest.approx(carried / 1.6)
    assert phase.least_cost == pytest.approx(1.6 * unit_cost)


def test_a_load_past_the_limit_is_named():
    result = plan(line(rate=20, reliability=1))
    assert result.phases[0].least_cost is None
    assert "past the limit of 0.5" in result.warnings[0]


def test_a_commodity_that_is_cut_off_is_named():
    result = plan(line(outages=[{"at": 5, "nodes": ["b"]}, {"at": 99, "nodes": ["a"]}]))
    after = result.phases[1]
    assert (after.max_load, after.least_cost, after.lost_commodities) == (0, None, ("data",))
    assert "cuts off data" in result.warnings[0]
    assert "slot 99 never happens" in result.warnings[1]
