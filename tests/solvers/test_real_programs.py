"""The fast solver against HiGHS, on the look-ahead programs of running controllers."""

import numpy as np
import pytest
from support.hard_scenarios import hard_scenario
from support.random_scenarios import random_scenario
from support.soaking import soak

from resrcnc.control.registry import choose_controller
from resrcnc.scenario import load_scenario
from resrcnc.simulation.simulator import Simulator


def start(scenario, name):
    choice = choose_controller(name)
    model = choice.build_model(scenario)
    return Simulator(model), choice.create(model)


def compare_with_highs(scenario, name, every):
    simulator, controller = start(scenario, name)
    program, objectives = controller.program, []
    while not simulator.finished:
        simulator.run(controller, simulator.slot + every)
        cost, limit = program.tableau.cost[: program.columns], program.tableau.limit
        ours = controller.state.solution[: program.columns]
        assert (program.matrix @ ours <= limit + 1e-9 * limit.max()).all()
        objectives.append(cost @ program.solve_with_highs())
        noise = 1e-12 * np.abs(cost).max() * limit.max()
        assert cost @ ours == pytest.approx(objectives[-1], rel=1e-7, abs=noise)
    assert max(objectives) > 0
    assert controller.counters()["fallbacks"] <= scenario.slots / 200


@pytest.mark.parametrize("lookahead", [1, 2, 3])
@pytest.mark.parametrize("v_prime", [1, 5, 20])
def test_abilene(v_prime, lookahead):
    scenario = load_scenario("abilene", {"slots": 6000, "outages.0.at": 4000})
    compare_with_highs(scenario, f"mc-resrcnc:v_prime={v_prime},lookahead={lookahead}", 61)


@pytest.mark.parametrize("name", ["mc-rcnc", "mc-resrcnc:prune=false"])
def test_other_forms(name):
    scenario = load_scenario("abilene", {"slots": 1500, "outages.0.at": 1000})
    compare_with_highs(scenario, name, 101)


@pytest.mark.parametrize("seed", range(24))
def test_random_scenarios(seed):
    scenario = random_scenario(seed, slots=1500, delays=seed % 2 == 1, spread=10.0 ** (seed % 4))
    compare_with_highs(scenario, f"mc-resrcnc:v_prime=1,lookahead={1 + seed % 3}", 37)


def test_lost_packets_that_return_within_the_lookahead():
    lossy = {"network.link_defaults.loss": 0.2, "network.link_defaults.retransmit": 1}
    changes = {"slots": 400, "commodities.0.arrivals.0.lifetime": 6, **lossy}
    scenario, name = load_scenario("diamond", changes), "mc-resrcnc:v_prime=0,lookahead=5"
    assert start(scenario, name)[1].program.tableau.form.has_forks
    compare_with_highs(scenario, name, 20)


def test_highs_keeps_to_rows_a_million_times_smaller_than_others():
    assert soak(hard_scenario(208), "mc-resrcnc").gap < 1e-10


def test_rounding_error_is_not_taken_for_a_pivot():
    scenario = random_scenario(8, slots=1500)
    simulator, controller = start(scenario, "mc-resrcnc:v_prime=1,lookahead=3")
    pool = len(controller.program.tableau.inverse.pool)
    simulator.run(controller, 800)
    assert controller.counters()["fallbacks"] == 0
    assert len(controller.program.tableau.inverse.pool) <= 2 * pool


def test_fallbacks_are_counted_and_the_run_goes_on():
    scenario = load_scenario("abilene", {"slots": 300})
    simulator, controller = start(scenario, "mc-resrcnc:v_prime=1")
    settings = controller.state.settings._replace(max_pivots=5)
    controller.state = controller.state._replace(settings=settings)
    simulator.run(controller)
    assert 100 < controller.counters()["fallbacks"] <= 300
    assert simulator.ledger().delivered.min() > 0


def test_highs_can_be_chosen():
    simulator, controller = start(
        load_scenario("diamond", {"slots": 400}), "mc-resrcnc:solver=highs"
    )
    simulator.run(controller)
    ledger = simulator.ledger()
    assert controller.counters() == {"fallbacks": 0, "pivots": 0, "restarts": 0}
    assert ledger.delivered.sum() > 0.7 * ledger.arrived.sum()
