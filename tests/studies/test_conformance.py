import json
import sys
import threading
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

import resrcnc
from resrcnc.cli.main import app
from resrcnc.control.registry import BUILT_IN
from resrcnc.studies.conformance import checks as conformance


class Sound(resrcnc.Controller):
    def decide(self, observation):
        decision = resrcnc.Decision(self.model, observation)
        for queue in decision.waiting():
            for arc in decision.moves(queue):
                decision.send(arc)
        return decision.flow


class ForgetsToReturn(Sound):
    def decide(self, observation):
        super().decide(observation)


class CountsPacketsAsCpus(Sound):
    def decide(self, observation):
        roomy = np.where(self.model.resources.is_link, 1, 100) * observation.capacity
        return super().decide(replace(observation, capacity=roomy))


class OverfillsLinks(Sound):
    def decide(self, observation):
        return super().decide(replace(observation, capacity=observation.capacity * 1.5))


class IgnoresOutages(Sound):
    def decide(self, observation):
        return super().decide(replace(observation, capacity=self.model.resources.capacity))


class KeepsItsOwnQueues(Sound):
    """Believes that whatever it sends lands in the next slot."""

    landed = 0.0

    def decide(self, observation):
        flow = super().decide(replace(observation, queues=self.landed + observation.arrivals))
        arcs = self.model.arcs
        self.landed = np.bincount(arcs.target, flow * arcs.scaling, len(self.model.queues))
        return flow


class SplitsPackets(Sound):
    def decide(self, observation):
        return 0.9 * super().decide(observation)


class DividesByTheBacklog(Sound):
    def decide(self, observation):
        self.urgency = 1 / float(observation.queues.sum())
        return super().decide(observation)


class ExpectsARoute(Sound):
    def decide(self, observation):
        decision = resrcnc.Decision(self.model, observation)
        for queue in decision.waiting():
            decision.send(decision.moves(queue)[0])
        return decision.flow


class OneEverywhere(Sound):
    def decide(self, observation):
        return np.ones(len(self.model.arcs))


class Idle(Sound):
    def decide(self, observation):
        return np.zeros(len(self.model.arcs))


class Unseeded(Sound):
    def decide(self, observation):
        return np.random.default_rng().random() * super().decide(observation)


class EditsQueues(Sound):
    def decide(self, observation):
        flow = super().decide(observation)
        np.subtract.at(observation.queues, self.model.arcs.queue, flow)
        return flow


class EditsCosts(Sound):
    def decide(self, observation):
        self.model.arcs.cost[0] += 1
        return super().decide(observation)


class CountsFractions(Sound):
    def counters(self):
        return {"mean": 0.5}


def holding_a_lock():
    class Locked(Sound):
        lock = threading.Lock()

    return Locked


FAULTS = [
    ("forwarding", ForgetsToReturn, "is a NoneType"),
    ("chains", CountsPacketsAsCpus, "the processor of north is asked for"),
    ("overload", OverfillsLinks, "but has 10.5"),
    ("long links", KeepsItsOwnQueues, "availability is broken"),
    ("outages and repairs", IgnoresOutages, "Slot 20: capacity is broken"),
    ("late detection", KeepsItsOwnQueues, "Slot 21: availability is broken"),
    ("whole packets", SplitsPackets, "whole packets only"),
    ("lossy links", KeepsItsOwnQueues, "Slot 2: availability is broken"),
    ("slow functions", KeepsItsOwnQueues, "packets of video at south (stage 1"),
    ("empty queues", DividesByTheBacklog, "in decide: ZeroDivisionError"),
    ("empty queues", OneEverywhere, "Slot 0: availability is broken"),
    ("unexpected queues", ExpectsARoute, "test_conformance.py, line"),
    ("delivery", Idle, "nothing was sent"),
    ("repeatability", Unseeded, "Slot 0: of two runs"),
    ("inputs left alone", EditsQueues, "observation.queues"),
    ("inputs left alone", EditsCosts, "self.model.arcs.cost"),
    ("counters", CountsFractions, "{'mean': 0.5}"),
    ("workers", holding_a_lock, "cannot be sent to a worker"),
]


@pytest.mark.parametrize("controller", [*BUILT_IN, Sound])
def test_sound_controllers_pass(controller):
    found = resrcnc.check_controller(controller)
    assert found.passed, str(found)


@pytest.mark.parametrize(("name", "faulty", "words"), FAULTS)
def test_a_check_finds_its_fault(name, faulty, words, monkeypatch):
    monkeypatch.setattr(conformance, "CHECKS", [c for c in conformance.CHECKS if c[0] == name])
    found = resrcnc.check_controller(faulty if isinstance(faulty, type) else faulty())
    assert not found
    assert words in found.failed[0].problem


def test_every_check_has_a_fault_to_find():
    assert {name for name, *_ in FAULTS} == {name for name, *_ in conformance.CHECKS}


def test_the_command_explains_and_exits_with_1(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "chatty.py").write_text(
        "import resrcnc\nclass Chatty(resrcnc.Controller):\n"
        "    def decide(self, observation):\n        print('hello')\n        return oops"
    )
    name = f"{tmp_path / 'chatty.py'}:Chatty"
    done = CliRunner().invoke(app, ["check", name, "--json"])
    first = json.loads(done.stdout)["checks"][0]
    assert (done.exit_code, first["passed"]) == (1, False)
    assert "chatty.py, line 5, in decide: NameError" in first["problem"]
    assert "As in forwarding." in CliRunner().invoke(app, ["check", name]).stdout
    assert CliRunner().invoke(app, ["check", "no-such"]).exit_code == 2
