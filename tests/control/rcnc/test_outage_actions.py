from dataclasses import replace

import numpy as np
import pytest
from support.small_networks import flow_of, line

from resrcnc.control.rcnc.virtual_capacity import Thresholds, redistribute, reduction
from resrcnc.control.registry import choose_controller
from resrcnc.model.build import build_model
from resrcnc.model.damage import Damage, capacity_under
from resrcnc.scenario import load_scenario
from resrcnc.simulation.simulator import Simulator


def test_reduction_leaves_out_the_scaled_upstream_shortfall():
    model = build_model(line(functions=[(2, 3)]))
    moves = [("a", "b", 0, 3), ("b", "b", 0, 2), ("b", "c", 1, 1)]
    asked, sent = (
        flow_of(model, dict(zip(moves, packets, strict=True)))
        for packets in ([5, 5, 10], [4, 2, 3])
    )
    # Shortfalls are 1, 3 and 7. The processor inherits 1, and the last link 2 x 3.
    assert reduction(model, asked, sent).tolist() == [1, 7 - 6, 0, 3 * (3 - 1), 0]
    assert not reduction(model, 0 * asked, sent).any()


def short_on_first_arc(model, thresholds, packets):
    asked = np.zeros(len(model.arcs))
    asked[0] = packets
    return thresholds.significant_reduction(asked, 0 * asked)[model.arcs.resource[0]]


def test_a_reduction_must_exceed_its_threshold():
    model = build_model(load_scenario("diamond"))
    thresholds = Thresholds(model, frame=2000, link=1.0, cpu=None)
    assert [short_on_first_arc(model, thresholds, packets) for packets in (1, 1, 2)] == [0, 0, 2]


def test_a_noisy_resource_is_judged_on_several_frames():
    model = build_model(load_scenario("diamond"))
    thresholds = Thresholds(model, frame=2000, link=None, cpu=None)
    # One frame's threshold is 1.5 sqrt(5 / 2000) = 0.075, and that of three frames is 0.043.
    cuts = [short_on_first_arc(model, thresholds, 0.05) for _ in range(4)]
    assert cuts == pytest.approx([0, 0, 0.05, 0])


def test_redistribution_is_proportional_within_stage_lifetime_and_kind():
    model = build_model(load_scenario("diamond", {"commodities.0.arrivals.0.lifetime": 3}))
    before = {
        ("source", "cheap", 0, 2): 4,
        ("cheap", "sink", 0, 2): 2,
        ("source", "dear", 0, 2): 1,
        ("dear", "sink", 0, 2): 2,
        ("source", "cheap", 0, 3): 7,
        ("dear", "sink", 0, 1): 5,
    }
    after = {("source", "dear", 0, 2): 3, ("dear", "sink", 0, 2): 6, ("dear", "sink", 0, 1): 5}
    failed = capacity_under(model, [Damage(("cheap",), ())])[model.arcs.resource] == 0
    moved = redistribute(model, flow_of(model, before), failed)
    assert moved == pytest.approx(flow_of(model, after))


@pytest.mark.parametrize(
    ("name", "resets", "redistributes"),
    [
        ("mc-resrcnc:", True, True),
        ("mc-resrcnc:reset=false", False, True),
        ("mc-resrcnc:redistribute=false", True, False),
        ("mc-rcnc:", False, False),
    ],
)
def test_what_an_outage_changes(name, resets, redistributes):
    choice = choose_controller(f"{name},frame=100,v_prime=1")
    model = choice.build_model(load_scenario("abilene"))
    controller, simulator = choice.create(model), Simulator(model)
    simulator.run(controller, 450)
    state, capacity = controller.state, capacity_under(model, [Damage(("Kansas City",), ())])
    up, failed = capacity > 0, capacity[model.arcs.resource] == 0
    kept = [state.virtual.virtual_queue.copy(), state.requests.backlog.copy()]
    virtual = state.virtual.capacity.copy()
    totals = [state.requests.virtual_sum.copy(), state.requests.actual_sum.copy()]
    assert (virtual < capacity).any()
    assert all(total[failed].any() for total in totals)

    controller.learn_capacity(capacity)
    np.testing.assert_array_equal(state.virtual.capacity[up], (capacity if resets else virtual)[up])
    for old, new in zip(
        totals, (state.requests.virtual_sum, state.requests.actual_sum), strict=True
    ):
        np.testing.assert_array_equal(
            new, redistribute(model, old, failed) if redistributes else old
        )
    np.testing.assert_array_equal(state.virtual.virtual_queue, kept[0])
    np.testing.assert_array_equal(state.requests.backlog, kept[1])

    flow = controller.decide(replace(simulator.observe(), capacity=capacity))
    assert flow.any()
    assert not flow[failed].any()
    assert not controller.virtual_network()[0][failed].any()
