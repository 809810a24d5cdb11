import json
import pickle
import re
import subprocess
import sys
from pathlib import Path

import cloudpickle
import numpy as np
import pytest
from support.random_scenarios import random_scenario
from support.studies import one_link
from typer.testing import CliRunner

import resrcnc
from resrcnc.cli.main import app
from resrcnc.control.registry import choose_controller

SHARE = """\
import resrcnc


class Share(resrcnc.Controller):
    class options_type(resrcnc.Options):
        share: float = 1.0

    def decide(self, observation):
        return observation.queues[self.model.arcs.queue] * self.options.share


class Half(Share):
    def decide(self, observation):
        return super().decide(observation) / 2
"""
NEEDS_NEIGHBOUR = SHARE.replace("/ 2", "/ DIVISOR") + "from beside import DIVISOR\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    write("link.json", json.dumps(one_link()))


def write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())


def shares(*controllers, **settings):
    runs = resrcnc.run(one_link(), controllers, **{"jobs": 1} | settings).runs
    return [round(run.phases[0].settled_reliability["data"], 9) for run in runs]


def invoke(*arguments):
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


@pytest.mark.parametrize(
    ("file", "name"),
    [
        ("mine.py", "mine:Share"),
        ("mine.py", "mine.py:Share"),
        ("my folder/v-2.py", "my folder/v-2.py:Share"),
        ("mypackage/inner.py", "mypackage.inner:Share"),
        ("MINE.PY", "MINE.PY:Share"),
        ("random.py", "random:Share"),
        ("local.py", "local:Share"),
    ],
)
def test_a_class_is_found_and_takes_options(file, name):
    write(file, SHARE)
    assert shares(name, f"{name}:share=0.25") == [1, 0.25]
    assert choose_controller(f"{name}: share = 0.25").label == f"{name}:share=0.25"
    assert hasattr(sys.modules["random"], "shuffle")


@pytest.mark.parametrize(
    "content",
    [
        b"\xef\xbb\xbf" + SHARE.replace("\n", "\r\n").encode(),
        b"# coding: latin-1\n# caf\xe9\n" + SHARE.encode(),
    ],
)
def test_a_file_is_read_as_python_reads_it(content):
    write("mine.py", SHARE)
    write("other.py", content)
    clean, other = (choose_controller(f"{name}:Half") for name in ("mine", "other"))
    assert (shares(other), other.origin.digest) == ([0.5], clean.origin.digest)


def test_classes_of_one_module_and_namesakes_in_two_folders_stay_apart():
    for name, divisor in (("old", 4), ("new", 5)):
        write(f"{name}/mine.py", NEEDS_NEIGHBOUR)
        write(f"{name}/beside.py", f"DIVISOR = {divisor}")
    assert shares("old/mine.py:Share", "old/mine.py:Half", "new/mine.py:Half") == [1, 0.25, 0.2]


def test_an_entry_point_gives_a_name(monkeypatch):
    write("site/installed_share.py", SHARE)
    write("site/x-1.dist-info/METADATA", "Name: x\nVersion: 1\n")
    points = "[resrcnc.controllers]\nmy-half = installed_share:Half\nreplan = installed_share:Half"
    write("site/x-1.dist-info/entry_points.txt", points)
    monkeypatch.syspath_prepend(Path("site").absolute())
    assert shares("my-half", "my-half:share=0.5", "installed_share:Share") == [0.5, 0.25, 1]
    assert choose_controller("replan").kind.__name__ == "Replan"
    with pytest.raises(resrcnc.InputError, match="Did you mean 'my-half'"):
        choose_controller("my-halve")


def test_workers_find_the_module_and_its_neighbour():
    write("mine.py", NEEDS_NEIGHBOUR)
    write("beside.py", "DIVISOR = 4\nprint('loading')")
    command = "run link.json -c mine:Half:share=0.5 --trials 2 --jobs 2 --json"
    # With -P the current folder is not on the path, just as for the installed command.
    done = subprocess.run(
        [sys.executable, "-P", "-m", "resrcnc", *command.split()], capture_output=True, check=True
    )
    phase = json.loads(done.stdout)["runs"][0]["phases"][0]
    assert phase["settled_reliability"]["data"] == pytest.approx(0.125)
    assert done.stderr.count(b"loading") > 1


def test_a_single_file_travels_to_a_worker_that_lacks_it(monkeypatch):
    write("mine.py", SHARE)
    packed = cloudpickle.dumps(choose_controller("mine:Share").with_options(share=0.75))
    Path("mine.py").unlink()
    monkeypatch.setattr("resrcnc.control.user.loading._LOADED", {})
    assert shares(pickle.loads(packed)) == [0.75]


@pytest.mark.parametrize(
    ("text", "name", "code", "message"),
    [
        (SHARE, "mime:Share", 2, "no module 'mime'.*Did you mean 'mine'"),
        (SHARE, "mime.py:Share", 2, "no file mime.py. Did you mean 'mine.py'"),
        (SHARE, "mine:Shar", 2, "no class 'Shar'. Did you mean 'Share'"),
        (SHARE, "mine.py", 2, "mine.py:Class"),
        (SHARE, "mine:Share,share=1", 2, "mine:Class:key=value"),
        (SHARE, "mine:Share:shar=1", 2, "Did you mean 'share'"),
        (SHARE.encode("utf-16"), "mine:Share", 2, "Save it as UTF-8"),
        ("class Share: pass", "mine:Share", 2, r"class Share\(resrcnc.Controller\)"),
        ("\nimport absent_library", "mine:A", 2, "mine.py, line 2: ModuleNotFoundError"),
        ("x = 1\ndef f(:", "mine:A", 2, "mine.py, line 2: SyntaxError"),
        ("raise SystemExit(0)", "mine:A", 2, "mine.py, line 1: it ends the program"),
        (SHARE.replace("decide", "decid"), "mine:Share", 2, "must define decide"),
        (SHARE.replace(", observation)", ")"), "mine:Share", 2, "line 8: write def decide"),
        (SHARE + "    def __init__(self): pass", "mine:Half", 2, r"\(self, model, options\)"),
        (SHARE + "    def __init__(self, *_): pass", "mine:Half", 2, r"must call super\(\)"),
        (SHARE + "    def __init__(self, *_): [][0]", "mine:Half", 1, "line 15, in __init__"),
        (SHARE + "    def counters(self): {}[0]", "mine:Half", 1, "line 15, in counters: KeyE"),
        (
            SHARE.replace("/ 2", "* (1 / (1 + observation.slot % 3 // 2 * -1))"),
            "mine:Half",
            1,
            "slot 2: .* mine.py, line 14, in decide: ZeroDivisionError",
        ),
    ],
    ids=lambda value: str(value)[-24:],
)
def test_mistakes_name_their_place(text, name, code, message):
    write("mine.py", text)
    done = invoke("run", "link.json", "-c", name, "--json")
    assert (done.exit_code, done.stdout) == (code, "")
    assert re.search(message, done.stderr), done.stderr


def test_a_folder_resumes_until_the_code_changes_and_opens_without_it(monkeypatch):
    monkeypatch.setattr("resrcnc.report.publish.publish", lambda *_: None)
    write("mine.py", NEEDS_NEIGHBOUR)
    write("beside.py", "DIVISOR = 4")
    assert shares("mine:Half", out="out") == [0.25]
    write("mine.py", f"# Only a comment.\n{NEEDS_NEIGHBOUR}")
    assert shares("mine:Half", out="out", trials=2) == [0.25]
    write("beside.py", "DIVISOR = 5")
    with pytest.raises(resrcnc.InputError, match="source code of mine:Half has changed"):
        shares("mine:Half", out="out")
    assert shares("mine:Half") == [0.2]
    write("mine.py", "open('ran', 'w').close()")
    assert resrcnc.load_results("out").runs[0].trials == 2
    assert not Path("ran").exists()


def test_the_manuals_controller_runs_from_its_file():
    page = (Path(__file__).parents[2] / "docs" / "guides" / "controller.md").read_text("utf-8")
    write("mine.py", re.search(r"```python\n(.*?)```", page, re.DOTALL)[1])
    assert shares("mine:Thrifty") == [0.9]


@pytest.mark.parametrize("seed", range(4))
def test_whatever_is_asked_of_a_decision_is_admissible(seed):
    scenario = random_scenario(seed, load=3, slots=40, delays=True)
    model = resrcnc.build_model(scenario.with_overrides({"whole_packets": seed % 2 == 1}))
    simulator, random = resrcnc.Simulator(model), np.random.default_rng(seed)
    while not simulator.finished:
        decision = resrcnc.Decision(model, simulator.observe())
        for arc in random.permutation(len(model.arcs))[:60]:
            decision.send(arc, random.choice([np.inf, np.nan, -1, 0.3, 2.5]))
        simulator.apply(decision.flow)
    assert simulator.ledger().carried.any()


def test_moves_follow_cost_prices_and_failures():
    model = resrcnc.build_model(resrcnc.load_scenario("diamond"))
    observation, queue = resrcnc.Simulator(model).observe(), model.streams.queue[0]

    def routes(prices=None):
        decision = resrcnc.Decision(model, observation, prices)
        heads = model.resources.head[model.arcs.resource]
        return [(model.node_names[heads[a]], decision.route_cost(a)) for a in decision.moves(queue)]

    leaves_cheap = model.resources.tail == model.node_numbers["cheap"]
    assert routes() == [("cheap", 2), ("dear", 10)]
    assert routes(9.0 * leaves_cheap) == [("dear", 10), ("cheap", 11)]
    observation.capacity[leaves_cheap] = 0
    assert routes() == [("dear", 10)]
