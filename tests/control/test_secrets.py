"""A controller knows only what a real one could, and shares no memory with the physics."""

import pickle

import numpy as np
import pytest
from support.small_networks import line

from resrcnc.control.interface import Controller
from resrcnc.control.registry import BUILT_IN, choose_controller, make_controller
from resrcnc.model.build import build_model
from resrcnc.simulation.simulator import Simulator

STREAM = {"source": "a", "rate": "4 Gbps", "lifetime": 3}


class Curious(Controller):
    def __init__(self, model, options=None):
        super().__init__(model, options)
        self.given = model

    def decide(self, observation):
        return np.zeros(len(self.model.arcs))


@pytest.mark.parametrize("view", ["model", "given"])
@pytest.mark.parametrize(
    "secret",
    [
        {"commodities.0.arrivals.0.rate": "7 Gbps"},
        {"commodities.0.arrivals.0": {**STREAM, "process": "on-off", "on": 3, "off": 9}},
        {"commodities.0.arrivals.0.trace": {"samples": [0, 2], "unit": "Gbps", "step": 3}},
        {"outages": [{"at": 5, "nodes": ["b"], "load": "auto", "detection_delay": 3}]},
        {"random_failures": [{"nodes": ["b"], "mtbf": 100, "mttr": 5}]},
        {"detection_delay": 7},
    ],
)
def test_traffic_and_failures_leave_no_trace_in_a_controllers_model(view, secret):
    scenarios = (line().with_overrides(each) for each in ({}, secret))
    one, other = (getattr(make_controller(Curious, scenario), view) for scenario in scenarios)
    assert not other.streams.rate.any()
    assert (other.scenario.outages, other.scenario.detection_delay) == ((), 0)
    assert pickle.dumps(one) == pickle.dumps(other)


def test_a_controller_that_edits_its_model_leaves_the_simulators_alone():
    model = build_model(line())
    own = choose_controller(Curious).create(model).model
    for part in ("resources", "vertices", "queues", "arcs", "streams"):
        for name, values in vars(getattr(own, part)).items():
            shared = np.shares_memory(values, getattr(getattr(model, part), name))
            assert not (shared and values.flags.writeable), f"{part}.{name}"


def test_an_observation_shares_no_memory_with_the_simulator():
    simulator = Simulator(build_model(line()))
    seen = simulator.observe()
    before = pickle.dumps(seen)
    for values in (seen.queues, seen.arrivals, seen.capacity, seen.deliveries):
        values += 1
    assert pickle.dumps(simulator.observe()) == before


@pytest.mark.parametrize("name", BUILT_IN)
def test_an_outage_changes_no_decision_before_it(name):
    carried = []
    for outages in ([], [{"at": 150, "nodes": ["b"], "load": 0.5}]):
        model = build_model(line(slots=300, outages=outages))
        simulator = Simulator(model)
        simulator.run(choose_controller(name).create(model), 150)
        carried.append(simulator.ledger().carried)
    assert carried[0].any()
    np.testing.assert_array_equal(*carried)
