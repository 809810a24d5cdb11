"""A few cases of benchmarks/soak.py, and a test that its checks can fail."""

from dataclasses import replace

import pytest
from support.hard_scenarios import hard_scenario
from support.soaking import MOST_DRIFT, MOST_GAP, gap_to_highs, soak, unaccounted

import resrcnc
from resrcnc.control.registry import BUILT_IN


@pytest.mark.parametrize("seed", [4, 18])
def test_every_controller_gets_through_a_hard_scenario(seed):
    scenario = hard_scenario(seed)
    assert all(soak(scenario, name, checks=2).drift < 1e-12 for name in BUILT_IN)


def test_a_target_that_loss_puts_all_but_out_of_reach_is_explained():
    phases = resrcnc.explain(hard_scenario(146)).phases
    assert any("is missed" in each.reason for phase in phases for each in phase.unserved)


def test_rounding_error_of_a_large_flow_does_not_overfill_a_small_link():
    assert soak(hard_scenario(161), "replan", checks=2).drift < 1e-12


def test_missing_packets_and_a_poor_solution_are_noticed():
    scenario = resrcnc.load_scenario("diamond", {"slots": 400})
    model = resrcnc.build_model(scenario)
    simulator = resrcnc.Simulator(model)
    simulator.run(controller := resrcnc.make_controller("mc-resrcnc", scenario))
    ledger = simulator.ledger()
    assert unaccounted(model, replace(ledger, delivered=ledger.delivered * 0.999)) > MOST_DRIFT
    assert gap_to_highs(controller.program, controller.state.solution * 0.999) > MOST_GAP
