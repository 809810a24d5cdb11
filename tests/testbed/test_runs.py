"""Experiments: their design, their prediction, and real processes on loopback."""

import json
import subprocess
from collections import Counter
from contextlib import ExitStack
from unittest.mock import Mock

import numpy as np
import pytest
from typer.testing import CliRunner

import resrcnc
from examples.testbed.__main__ import app
from examples.testbed.experiment import design
from examples.testbed.messages import Report
from examples.testbed.prediction import predict
from examples.testbed.processes import start_nodes
from examples.testbed.results import as_markdown
from examples.testbed.steering import Steering
from resrcnc.control.registry import choose_controller

# Only `near` and `far` can process. The last link of `far` carries 5 of the doubled packets a slot.
FORK = {
    "version": 1,
    "name": "fork",
    "slot": "1 ms",
    "packet": "1 Mbit",
    "slots": 100,
    "network": {
        "link_defaults": {"capacity": "100 Gbps", "cost_per_gbps": 1},
        "nodes": ["source", {"name": "near", "cpu": 99}, {"name": "far", "cpu": 99}, "sink"],
        "links": [
            {"between": ["source", "near"]},
            {"between": ["near", "sink"]},
            {"between": ["source", "far"], "cost_per_gbps": 5},
            {"between": ["far", "sink"], "capacity": "10 Gbps"},
        ],
    },
    "services": {"coding": [{"name": "double", "scaling": 2, "cpu_per_gbps": 1}]},
    "commodities": [
        {
            "name": "data",
            "service": "coding",
            "destination": "sink",
            "reliability": 1,
            "arrivals": [
                {"source": "source", "rate": "10 Gbps", "lifetime": 3, "process": "constant"}
            ],
        }
    ],
}


def experiment(scenario=FORK, **changes):
    settings = {"slots": 80, "history": 0, "packets": 300, "patience": 3} | changes
    return design(resrcnc.load_scenario(scenario), **settings)


@pytest.fixture
def started(monkeypatch):
    """Every process that the test starts."""
    processes = []

    class Recorded(subprocess.Popen):
        def __init__(self, *arguments, **options):
            super().__init__(*arguments, **options)
            processes.append(self)

    monkeypatch.setattr(subprocess, "Popen", Recorded)
    return processes


def test_scaling_down_keeps_the_load_limit():
    abilene = experiment("abilene")
    assert (abilene.victim, abilene.load, abilene.scenario.outages) == ("Kansas City", 0.75, ())
    assert abilene.model.streams.rate.sum() == pytest.approx(300)
    limits = [phase.max_load for phase in resrcnc.plan(abilene.with_failure(0)).phases]
    assert limits == pytest.approx([1.611234, 0.903342])


def test_light_traffic_is_not_scaled_up_and_the_usual_victim_only_passes_traffic():
    diamond = experiment("diamond")
    assert (diamond.model.streams.rate.sum(), diamond.victim) == (pytest.approx(6), "cheap")


@pytest.mark.parametrize(
    ("scenario", "victim"), [("abilene", None), ("edge-xr", "metro"), ("edge-xr", "cloud")]
)
def test_the_prediction_counts_what_the_simulator_does(scenario, victim):
    made, choice = experiment(scenario, victim=victim, seed=4), choose_controller("shortest-path")
    model = choice.build_model(made.with_failure(2))
    simulator = resrcnc.Simulator(model, seed=4)
    simulator.run(choice.create(model))
    on_time, ledger = predict(made, choice, 2), simulator.ledger()
    np.testing.assert_array_equal(made.traffic.sum(axis=0), ledger.arrived)
    assert (on_time <= made.offered() + 1e-9).all()
    np.testing.assert_allclose(on_time.sum(axis=0), ledger.delivered)


def test_the_service_hears_of_silence_only_from_the_neighbours():
    client = Mock(**{"report.return_value": {"ratios": []}})
    steering = Steering(experiment(), client, interval=2)
    source, near, _, sink = range(4)
    for slot in range(7):
        for node in range(4):
            if node != near or slot < 2:
                is_wary = slot >= {source: 5, sink: 6}.get(node, 99)
                arrivals = Counter({(0, 0, 3): 10} if node == source else {})
                suspects = frozenset({near} if is_wary else ())
                steering.take(node, Report(slot, arrivals, suspects, Counter(), Counter()))
        steering.new_splits()
    told = [call.args for call in client.report.call_args_list]
    assert [(slot, new[0]["packets"], down, slots) for slot, new, down, slots in told] == [
        (1, 20, {"nodes": [], "links": []}, 2),
        (6, 50, {"nodes": ["near"], "links": []}, 5),
    ]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--victim Kansas", "Did you mean 'Kansas City'?"),
        ("--slots 40", "at least 41 slots"),
        ("--slot 50", "--slot: "),
        ("--slot 1us", "less than 1 ms"),
        ("--load nan", "--load: "),
        ("--controller replam", "Did you mean 'replan'?"),
    ],
)
def test_bad_input_starts_no_process(arguments, message, started):
    result = CliRunner().invoke(app, arguments.split())
    assert (result.exit_code, started) == (2, [])
    assert message in result.stderr


def test_an_interrupt_leaves_no_node(started):
    def interrupted():
        with ExitStack() as stack:
            start_nodes(stack, experiment())
            assert [process.poll() for process in started] == [None] * 4
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert None not in [process.returncode for process in started]


def test_traffic_finds_the_other_way_round_a_killed_process(tmp_path, started):
    """The upper bounds hold on any machine. The lower bounds leave room for a very busy one."""
    path = tmp_path / "fork.json"
    path.write_text(json.dumps(FORK))
    flags = "--victim near --slots 44 --slot 120ms --history 50 --interval 1 --json"
    result = CliRunner().invoke(app, [str(path), *flags.split()])
    assert result.exit_code == 0, result.output
    document = json.loads(result.stdout)
    before, _, after = (period["commodities"]["data"] for period in document["periods"])
    assert (before["simulator"], after["simulator"]) == pytest.approx((1, 0.5), abs=0.01)
    assert 0.55 < before["testbed"] <= 1
    assert 0.1 < after["testbed"] <= 0.5
    assert document["detection_delay"] >= 1
    assert f"| {after['testbed']:.1%} |" in as_markdown(document)
    assert len(started) == 5
    assert None not in [process.returncode for process in started]
