import json

import numpy as np
import pytest
from support.graphs import two_ways
from typer.testing import CliRunner

import resrcnc
from resrcnc.cli.main import app
from resrcnc.results import attribution


class Idle(resrcnc.Controller):
    def decide(self, observation):
        return np.zeros(len(self.model.arcs))


def steady(**more):
    return two_ways(**more).with_overrides({"commodities.0.arrivals.0.process": "constant"})


def cause(scenario, controller="replan"):
    found = resrcnc.run(scenario, controller, jobs=1).runs[0].attribution
    return found and found.cause


def invoke(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def test_nothing_is_said_unless_a_target_is_missed():
    assert cause(steady(), "shortest-path") is None


def test_a_controller_that_wastes_room_is_named():
    # A target of 100% has no warm-up, and no packet is due in slot 0.
    found = resrcnc.run(steady(), Idle, jobs=1).runs[0].attribution
    assert (found.cause, found.fewest_missed, found.missed) == ("controller", 0, 4 * 99)


def test_the_network_is_named_for_an_overload_a_cut_and_bursts_beyond_the_allowance():
    assert cause(steady(rate=11)) == "network"
    assert cause(steady(outages=[{"at": 50, "nodes": ["u", "v"]}])) == "network"
    assert cause(two_ways(rate=9, reliability=0.99)) == "network"


def test_a_short_stretch_proves_nothing_against_the_allowance_of_a_long_run(monkeypatch):
    monkeypatch.setattr(attribution, "USUAL_FLOWS", 200)
    assert cause(two_ways(rate=9, reliability=0.99, slots=2000)) == "undecided"
    monkeypatch.setattr(attribution, "MAX_FLOWS", 20)
    assert cause(two_ways(rate=9, reliability=0.99)) == "not judged"


def test_misses_before_a_failure_is_known_are_not_laid_on_the_controller(tmp_path):
    cut = {"at": 9000, "links": [["s", "u"]], "detection_delay": 3}
    scenario = steady(slots=12_000, outages=[cut])
    results = resrcnc.run(scenario, "shortest-path", jobs=1, out=tmp_path)
    found = results.to_json()["runs"][0]["attribution"]
    assert (found["cause"], found["missed"], found["fewest_missed"]) == ("detection", 12, 0)
    assert 0 < found["start"] < 9000 < found["end"] < 12_000
    assert "quicker detection" in " ".join(str(results).split())
    assert "quicker detection" in (tmp_path / "report.html").read_text("utf-8")
    stored = json.loads(invoke("hindsight", tmp_path, "--json").stdout)
    assert (stored["missed"], stored["meets_targets"]) == ({"shortest-path": 12}, True)
    for wrong in (("--trial", 1), ("--seed", 5), ("--set", "slots=9")):
        assert invoke("hindsight", tmp_path, *wrong).exit_code == 2


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("diamond --start -1", "0 or more"),
        ("diamond --start 9 --end 9", "must come before end"),
        ("diamond --set slots=50 --end 51", "at most 50"),
        ("abilene --start 0 --end 90000", "too large"),
    ],
)
def test_bad_input(arguments, said):
    done = invoke("hindsight", *arguments.split())
    assert (done.exit_code, done.stdout) == (2, "")
    assert said in done.stderr


def test_a_stretch_is_given_in_slots_or_in_time():
    fine = resrcnc.load_scenario("diamond", {"slot": "50 us"})
    found = resrcnc.hindsight(fine, start="0.35 ms", end="20")
    assert (found.start, found.end) == (7, 20)
    with pytest.raises(resrcnc.InputError, match="start, slot 40, must come before end, slot 20"):
        resrcnc.hindsight(fine, start="2 ms", end=20)
    with pytest.raises(resrcnc.InputError, match="end: 'miles' is not a unit of time"):
        resrcnc.hindsight(fine, end="2 miles")
