"""`plan`, `admit` and `tradeoff` as a user calls them."""

import json

import pytest
from typer.testing import CliRunner

from resrcnc.cli.main import app

OUTAGE = ("--set", "outages=[{at: 9, nodes: [cheap], load: auto}, {at: 20, nodes: [sink]}]")


def invoke(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@pytest.mark.parametrize(
    ("command", "words", "table"),
    [
        ("plan", "source > dear > sink", "plan-routes"),
        ("admit", "5 of 6 Gbps fit, with 10% of each capacity held back", "admission"),
        ("tradeoff", "out of reach", "tradeoff-lifetime"),
    ],
)
def test_each_has_a_table_json_and_a_page(command, words, table, tmp_path):
    shown = invoke(command, "diamond", *OUTAGE, "--out", tmp_path).stdout
    assert words in shown
    assert "long-run limits" in shown
    assert (tmp_path / "tables" / f"{table}.csv").exists()
    assert "long-run limits" in (tmp_path / "report.html").read_text("utf-8")
    assert invoke(command, "diamond", "--out", tmp_path).exit_code == 2
    printed = invoke(command, "diamond", *OUTAGE, "--json").stdout
    assert len(json.loads(printed, parse_constant=pytest.fail)["phases"]) == 3


def test_values_may_have_units():
    options = ("--lifetimes", "3.5 ms, 2", "--reliabilities", "50%", "--json")
    (phase,) = json.loads(invoke("tradeoff", "diamond", *options).stdout)["phases"]
    assert [point["lifetime"] for point in phase["lifetime"]] == [2, 3]
    assert [point["reliability"] for point in phase["reliability"]] == [0.5]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("admit", "--margin", "1"), "less than 1"),
        (("admit", "--margin", "some"), "--margin"),
        (("tradeoff", "--commodity", "dat"), "Did you mean 'data'"),
        (("tradeoff", "--reliabilities", "90"), "from 0 to 1"),
        (("tradeoff", "--lifetimes", "2,,3"), "--lifetimes"),
        (("tradeoff", "--lifetimes", ",".join(map(str, range(1, 300)))), "299 values"),
    ],
)
def test_bad_options_are_refused(arguments, words):
    done = invoke(*arguments, "diamond")
    assert (done.exit_code, done.stdout) == (2, "")
    assert words in done.stderr
