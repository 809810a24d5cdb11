"""State survives a restart, and never goes to the wrong server."""

import json
import shutil
from collections import Counter
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support.live import message, session
from support.random_scenarios import random_scenario
from support.releases import each_release

import resrcnc
from resrcnc.control.registry import BUILT_IN, choose_controller
from resrcnc.errors import InputError
from resrcnc.service.snapshots import DAMAGED, LATEST, PREVIOUS, StateFolder

HERE = Path(__file__).parent
"""Holds the snapshots of each release, in a folder named as in `support.releases`."""
DIAMOND = resrcnc.load_scenario(HERE / "version-1/diamond.yaml")
PROTECTED = resrcnc.load_scenario(HERE / "version-2/protected.yaml")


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
    # Exact matching starts from the last basis. That is not stored, so ties could break otherwise.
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


@contextmanager
def restored(file, directory, controller, scenario=DIAMOND):
    """Yield a session that has resumed from a copy of the snapshot `file` in `directory`."""
    shutil.copy(file, directory / LATEST)
    with session(scenario, controller) as live, folder(directory, controller, scenario) as state:
        state.resume(live.restore)
        yield live


def controller_arrays(file):
    with np.load(file) as old:
        return {key.split(".", 1)[1]: old[key] for key in old if key.startswith("controller.")}


@each_release
@pytest.mark.parametrize(
    "name", ["replan", "mc-resrcnc", "mc-rcnc", "local", "dcnc", "ucnc", "shortest-path"]
)
def test_a_snapshot_of_an_earlier_release_opens_with_what_was_learnt(stored, name, tmp_path):
    file = HERE / stored.name / f"{name}.npz"
    with restored(file, tmp_path, name) as live:
        assert live.slot == 299
        assert live.ask("advice", 0.0)["streams"][0]["offered"] == pytest.approx(6, abs=0.5)
        again = live.ask("snapshot").controller
        simulator = resrcnc.Simulator(resrcnc.build_model(DIAMOND))
        answer = live.ask("step", message(live.model, replace(simulator.observe(), slot=300)))
        assert not answer["fallback"]
    learnt = controller_arrays(file)
    assert learnt
    # 0.1.0 also stored scratch arrays, a part of the model, and an estimate that nothing uses.
    dropped = ("ranking.", "search.", "moves.is_destination", "delivering")
    for key, array in learnt.items():
        if key in again or not key.startswith(dropped):
            np.testing.assert_array_equal(again[key], array, key)


def step_protected(live, slot, last_flows):
    """Play a slot of PROTECTED and return its flows. No packet there has time to wait."""
    new = [
        {"commodity": name, "node": "s", "lifetime": 2, "packets": 3}
        for name in ("copied", "plain")
    ]
    landed = [
        {key: flow[key] for key in ("commodity", "packets", "member") if key in flow}
        | {"node": flow["to"], "lifetime": 1}
        for flow in last_flows
        if flow["to"] != "t"
    ]
    queues = [each | {"stage": 0} for each in new + landed]
    answer = live.ask("step", {"slot": slot, "arrivals": new, "queues": queues})
    assert not answer["fallback"]
    return answer["flows"]


def packets_by_link(flows):
    packets = Counter()
    for flow in flows:
        packets[flow["commodity"], flow["from"], flow["to"]] += flow["packets"]
    return dict(packets)


@pytest.mark.parametrize(("name", "file"), [("replan", "copies.npz"), ("tables", "tables.npz")])
def test_a_snapshot_with_copies_goes_on_with_the_packets_under_way(
    name, file, tmp_path, monkeypatch
):
    monkeypatch.chdir(HERE / "version-2")  # `tables` reads routes.json from here.
    with np.load(file) as old:
        flows = json.loads(old["answer"].tobytes())["flows"]
    cheap, dear = [("s", "a"), ("a", "t")], [("s", "b"), ("b", "t")]
    steady = {("copied", *link): 3 for link in cheap + dear}
    steady |= {("plain", *link): 3 for link in cheap}
    with restored(file, tmp_path, name, PROTECTED) as live:
        assert live.slot == 299
        for slot in range(300, 305):
            flows = step_protected(live, slot, flows)
            assert packets_by_link(flows) == pytest.approx(steady), slot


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
