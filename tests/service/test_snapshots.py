"""State survives a restart, and never goes to the wrong server."""

import json
import shutil
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support.live import message, session
from support.random_scenarios import random_scenario

import resrcnc
from resrcnc.control.registry import BUILT_IN, choose_controller
from resrcnc.errors import InputError
from resrcnc.service.snapshots import DAMAGED, LATEST, PREVIOUS, StateFolder

OLD = Path(__file__).parent / "version-1"
DIAMOND = resrcnc.load_scenario(OLD / "diamond.yaml")


def folder(path, controller="replan", scenario=DIAMOND):
    choice = choose_controller(controller)
    return closing(StateFolder(path, choice, choice.build_model(scenario)))


def resumed_slots(*arguments):
    found = []
    with folder(*arguments) as state:
        state.resume(found.append)
    return [snapshot.slot for snapshot in found]


@pytest.fixture
def saved(tmp_path):
    with session(DIAMOND) as live, folder(tmp_path) as state:
        for slot in (1, 2):
            live.ask("step", {"slot": slot})
            state.save(live.ask("snapshot"))
    return tmp_path


@pytest.mark.parametrize("name", sorted(BUILT_IN.keys() - {"replan"}))
def test_a_restored_controller_decides_as_if_it_had_never_stopped(name):
    # Greedy matching has no basis to start from, which could break a tie another way.
    name += ":matching=greedy,frame=40" if name.startswith("mc-") else ""
    scenario = random_scenario(3, delays=True)
    first, second = (resrcnc.make_controller(name, scenario) for _ in range(2))
    simulator = resrcnc.Simulator(choose_controller(name).build_model(scenario))
    while simulator.slot < 130:
        simulator.apply(first.decide(simulator.observe()))
    second.restore({key: array.copy() for key, array in first.snapshot().items()})
    sent = 0.0
    while not simulator.finished:
        flow = first.decide(simulator.observe())
        np.testing.assert_array_equal(second.decide(simulator.observe()), flow)
        simulator.apply(flow)
        sent += flow.sum()
    assert sent > 0


@pytest.mark.parametrize("name", ["replan", "mc-resrcnc"])
def test_version_1_opens_with_what_was_learnt(name, tmp_path):
    shutil.copy(OLD / f"{name}.npz", tmp_path / LATEST)
    with session(DIAMOND, name) as live, folder(tmp_path, name) as state:
        state.resume(live.restore)
        again = live.ask("snapshot")
        assert live.slot == 299
        assert live.ask("advice", 0.0)["streams"][0]["offered"] == pytest.approx(6, abs=0.5)
        with np.load(OLD / f"{name}.npz") as old:
            learnt = [key for key in old.files if key.startswith("controller.")]
            assert len(learnt) > 5
            for key in learnt:
                np.testing.assert_array_equal(again.controller[key.split(".", 1)[1]], old[key])
        simulator = resrcnc.Simulator(resrcnc.build_model(DIAMOND))
        answer = live.ask("step", message(live.model, replace(simulator.observe(), slot=300)))
        assert not answer["fallback"]


@pytest.mark.parametrize("name", ["local", "dcnc", "ucnc", "shortest-path", "mc-rcnc"])
def test_version_1_of_the_other_controllers_is_restored_under_its_stored_names(name, tmp_path):
    shutil.copy(OLD / f"{name}.npz", tmp_path / LATEST)
    with session(DIAMOND, name) as live, folder(tmp_path, name) as state:
        state.resume(live.restore)
        again = live.ask("snapshot").controller
    with np.load(OLD / f"{name}.npz") as old:
        learnt = {key.split(".", 1)[1]: old[key] for key in old if key.startswith("controller.")}
    assert learnt
    for key, array in learnt.items():
        # Room for sorting and searching, the model's own arrays, and an estimate no longer made.
        if not key.startswith(("ranking.", "search.", "moves.is_destination", "delivering")):
            np.testing.assert_array_equal(again[key], array, key)


@pytest.mark.parametrize(
    ("controller", "change", "cause"),
    [
        ("mc-rcnc", {}, "another controller: replan, not mc-rcnc"),
        ("replan:prune=false", {}, "prune is True, not False"),
        ("replan", {"commodities.0.reliability": 0.8}, "another scenario: .*0.9, not 0.8"),
        ("replan", {"commodities.0.arrivals.0.rate": "1 Gbps"}, "another scenario"),
    ],
)
def test_state_of_something_else_is_refused(saved, controller, change, cause):
    with pytest.raises(InputError, match=cause):
        resumed_slots(saved, controller, DIAMOND.with_overrides(change))
    assert resumed_slots(saved, "replan:prune=true", DIAMOND.with_overrides({"slots": 9})) == [2]


def test_a_second_server_is_refused(saved):
    with folder(saved), pytest.raises(InputError, match="Another server"):
        resumed_slots(saved)


@pytest.mark.parametrize("damage", [lambda b: b[:-99], lambda b: b.replace(b"diamond", b"diamont")])
def test_a_damaged_snapshot_gives_way_to_the_one_before(saved, damage, caplog):
    (saved / LATEST).write_bytes(damage((saved / LATEST).read_bytes()))
    assert resumed_slots(saved) == [1]
    assert "damaged snapshot" in caplog.text
    assert (saved / DAMAGED).exists()
    (saved / PREVIOUS).write_bytes(b"")
    with pytest.raises(InputError, match=f"{PREVIOUS} is damaged"):
        resumed_slots(saved)


def test_pickled_and_newer_files_are_not_read(saved):
    (saved / PREVIOUS).unlink()
    with np.load(saved / LATEST) as archive:
        arrays = dict(archive)
    np.savez(saved / LATEST, **arrays, extra=np.array([{}], dtype=object))
    with pytest.raises(InputError, match="damaged"):
        resumed_slots(saved)
    header = json.dumps(json.loads(arrays["header"].tobytes()) | {"version": 2})
    np.savez(saved / LATEST, **arrays | {"header": np.frombuffer(header.encode(), np.uint8)})
    with pytest.raises(InputError, match="Upgrade resrcnc"):
        resumed_slots(saved)
