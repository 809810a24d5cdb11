"""Each guess of a reader is shown once on standard error, by every command and from Python."""

import json
import logging

import pytest
from support.topology_files import saved, study
from typer.testing import CliRunner

import resrcnc
from resrcnc.cli.main import app

GUESSES = ("Skipped 1 row above", "1 one-way link", "not from 'speed'")


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saved(tmp_path, "net.csv", "Draft\nfrom,to,Gbps,directed\na,b,9,no\nb,c,9,no\nc,a,9,yes\n")
    saved(tmp_path, "t.csv", "time (ms),speed,rate (Gbps)\n0,9,1\n5,9,2\n")
    document = study({"file": "net.csv"}, slots=50)
    document["commodities"][0]["arrivals"][0] |= {"trace": "t.csv", "lifetime": 3}
    saved(tmp_path, "s.json", json.dumps(document))


@pytest.mark.parametrize(
    "command", ["init net.csv", "plan s.json", "run s.json --slots 40", "failures s.json"]
)
def test_each_command_tells_and_keeps_its_json_clean(command):
    result = CliRunner().invoke(app, [*command.split(), "--json"])
    assert json.loads(result.stdout)
    told = GUESSES[:2] if command.startswith("init") else GUESSES
    assert [result.stderr.count(words) for words in told] == [1] * len(told)


def test_python_is_told_unless_it_asks_not_to_be(capsys, caplog):
    scenario = resrcnc.load_scenario("s.json").with_overrides({"slots": 40})
    printed = capsys.readouterr()
    assert (printed.out, [printed.err.count(words) for words in GUESSES]) == ("", [1, 1, 1])
    with caplog.at_level(logging.ERROR, "resrcnc.input"):
        assert resrcnc.load_scenario("s.json").notes == scenario.notes
    assert capsys.readouterr().err == ""


def test_saved_results_remember():
    resrcnc.run("s.json", out="results")
    assert all(words in " ".join(resrcnc.load_results("results").warnings) for words in GUESSES)
