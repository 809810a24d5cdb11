"""`replan` spreads its work over slots, and visits only the queues that can hold packets."""

import numpy as np
import pytest
from support.meshes import mesh_document

import resrcnc
from resrcnc.control.replan import controller as replan
from resrcnc.solvers import highs


def start(scenario, overrides=None):
    scenario = resrcnc.load_scenario(scenario, overrides or {})
    simulator = resrcnc.Simulator(resrcnc.build_model(scenario))
    return simulator, resrcnc.make_controller("replan", scenario)


def missed(simulator):
    fates = simulator.record().fates
    return fates.missed.sum(axis=0) / fates.due.sum(axis=0)


@pytest.fixture
def little_work(monkeypatch):
    """Shrink the work budget, so that even a small network's plan is spread over many slots."""
    monkeypatch.setattr(replan, "ALLOWANCE", 100_000)
    monkeypatch.setattr(replan, "KEPT", 50_000)
    monkeypatch.setattr(highs, "STEP_ITERATIONS", 5)


def test_traffic_goes_round_a_failure_while_the_plan_is_being_made(little_work):
    simulator, controller = start("abilene", {"slots": 3000, "outages.0.at": 1500})
    simulator.run(controller, 1500)
    flows = []
    while not flows or controller.state.counters.is_renewing or controller.state.counters.plan_due:
        flows.append(controller.decide(simulator.observe()))
        simulator.apply(flows[-1])
    assert 5 < len(flows) < 200
    assert min(flow.sum() for flow in flows) > 0.5 * flows[-1].sum()
    simulator.run(controller)
    assert missed(simulator) == pytest.approx(0.1, abs=0.002)
    assert controller.counters()["fallbacks"] == 0


def test_a_failure_in_the_first_slot_leaves_no_packet_without_a_value(little_work):
    simulator, controller = start(mesh_document(20, 8, lifetimes=10), {"outages.0.at": 0})
    assert controller.decide(simulator.observe()).any()
    assert controller.state.accounts.values.min() > 0
    assert controller.counters()["fallbacks"] == 0


def test_failures_that_come_faster_than_plans_do_not_keep_them_from_ending(little_work):
    failures = [{"links": "all", "mtbf": 60, "mttr": 3, "remaining": 0.5}]
    simulator, controller = start(
        "abilene", {"slots": 600, "outages": [], "random_failures": failures}
    )
    simulator.run(controller)
    assert controller.state.schedule.progress.begun > 400
    assert missed(simulator).max() < 0.15


@pytest.mark.parametrize("scenario", ["five-nines", "campus", mesh_document(20, 8, gbps=4)])
def test_a_scan_of_all_queues_finds_no_packet_that_was_not_foreseen(scenario, little_work):
    (compiled, one), (stepped, other) = (start(scenario, {"slots": 600}) for _ in range(2))
    compiled.run(one)
    while not stepped.finished:
        stepped.apply(other.decide(stepped.observe()))
    assert np.array_equal(compiled.ledger().carried, stepped.ledger().carried)


def test_packets_that_another_controller_sent_are_found():
    simulator, first = start("campus", {"slots": 900})
    second = resrcnc.make_controller("replan", simulator.model.scenario)
    for turn, controller in enumerate([first, second, first]):
        simulator.run(controller, 300 * (turn + 1))
    assert missed(simulator).max() < 0.01


def test_no_queue_stands_where_lifetimes_are_long():
    scenarios = (mesh_document(20, 8, lifetimes=times, gbps=4) for times in (1, 10))
    batches = []
    for simulator, controller in (start(each, {"outages": []}) for each in scenarios):
        simulator.run(controller)
        batches.append(controller.state.schedule.progress.active)
        assert missed(simulator).max() < 0.102
    assert batches[1] < 2 * batches[0]


def test_a_schedule_that_stalls_is_replaced_within_the_slot():
    simulator, controller = start("five-nines", {"slots": 400})
    simulator.run(controller, 200)
    controller.state.schedule.program.status.has_stalled = True
    simulator.run(controller, 201)
    assert controller.counters()["fallbacks"] == 1
    assert controller.state.schedule.progress.begun == 200
    simulator.run(controller)
    assert missed(simulator).max() < 1e-3
