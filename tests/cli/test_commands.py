import json
import subprocess
import sys

import pytest
from typer.testing import CliRunner

import resrcnc
from resrcnc.cli.main import app


def invoke(*arguments):
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_help_imports_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "resrcnc", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "numba", "pydantic"}
    assert "plan" in done.stdout


def test_version():
    assert invoke("--version").stdout == f"resrcnc {resrcnc.__version__}\n"


def test_plan_gives_the_hand_solved_diamond():
    (phase,) = strict(invoke("plan", "diamond", "--json").stdout)["phases"]
    assert (phase["least_cost"], phase["max_load"]) == pytest.approx((14, 10 / 5.4))
    assert invoke("plan", "diamond").stdout.splitlines()[2].split()[-2:] == ["1.85185", "14"]


@pytest.mark.parametrize("command", ["plan", "run"])
@pytest.mark.parametrize(
    ("outage", "warning"),
    [
        ("{at: 300, nodes: [cheap]}", "past the limit of 0.925926"),
        ("{at: 300, nodes: [sink]}", "cuts off data"),
        ("{at: 600, nodes: [sink]}", "never happens"),
    ],
)
def test_warnings_go_to_stderr_and_into_the_json(command, outage, warning):
    done = invoke(command, "diamond", "--set", "slots=600", f"--set=outages=[{outage}]", "--json")
    assert done.exit_code == 0
    assert warning in done.stderr
    assert warning in strict(done.stdout)["warnings"][0]


def test_run_prints_what_python_returns():
    arguments = ["run", "diamond", "-c", "mc-resrcnc", "-c", "mc-rcnc:matching=greedy"]
    arguments += ["--slots", "900", "--seed", "3", "--trials", "2", "--jobs", "1"]
    results = resrcnc.run("diamond", arguments[3:6:2], slots=900, seed=3, trials=2, jobs=1)
    printed = strict(invoke(*arguments, "--json").stdout)
    assert printed == results.to_json()
    assert printed["runs"][1]["options"]["matching"] == "greedy"
    assert "fallbacks" in printed["runs"][0]["counters"]
    assert invoke(*arguments).stdout.split() == str(results).split()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "abilen"], "abilene"),
        (["run", "diamond", "-c", "mc-rcn"], "Did you mean 'mc-rcnc'"),
        (["run", "diamond", "--trials", "0"], "trials must be"),
        (["run", "diamond", "--trials", "many"], "--trials"),
        (["run", "diamond", "--out", ""], "folder is empty"),
        (["plan", "diamond", "--set", "slts=3"], "slots"),
        (["run", "diamond", "--set", "commodities.0.arrivals.0.lifetime=1"], "2 slots"),
    ],
)
def test_bad_input_exits_with_2(arguments, message):
    done = invoke(*arguments, "--json")
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr


def test_any_other_failure_exits_with_1_and_no_traceback(monkeypatch):
    monkeypatch.setattr("resrcnc.api.planning.explain", lambda scenario: 1 / 0)
    done = invoke("plan", "diamond")
    assert (done.exit_code, done.stderr.count("\n")) == (1, 1)
    assert "ZeroDivisionError" in done.stderr
