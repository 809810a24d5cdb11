import csv
import json

import numpy as np
import pytest
from support.graphs import graph
from typer.testing import CliRunner

import resrcnc
from resrcnc.cli.main import app


class FillLinks(resrcnc.Controller):
    """For networks in which each link has at most one arc."""

    def decide(self, observation):
        arcs = self.model.arcs
        return np.minimum(observation.queues[arcs.queue], observation.capacity[arcs.resource])


def invoke(*arguments):
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


def answer(*arguments):
    return json.loads(invoke(*arguments, "--json").stdout, parse_constant=pytest.fail)


@pytest.fixture(autouse=True)
def _scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_failures_as_json_and_as_a_table():
    found = answer("failures", "diamond", "--unavailability", "links=10%")
    cheap = next(each for each in found["failures"] if each["nodes"] == ["cheap"])
    assert (cheap["links"], cheap["lost_commodities"]) == ([], [])
    assert cheap["max_load"] == pytest.approx(5 / 5.4)
    assert found["availability"]["commodities"][0]["availability"] == pytest.approx(0.9**4)
    assert len(answer("failures", "diamond", "--pairs")["failures"]) == 8 + 28
    text = " ".join(invoke("failures", "diamond", "--top", "3").stdout.split())
    assert "0.925926" in text
    assert "3 of 8 rows" in text
    assert "long-run limits" in text
    assert "long-run limits" in found["note"]


def test_an_upgrade_passes_the_check_and_replaces_nothing_unasked(tmp_path):
    assert invoke("failures", "diamond", "--check").exit_code == 1
    assert answer("upgrade", "diamond", "--out", "new.json")["price"] == pytest.approx(4 * 0.4)
    assert invoke("failures", "new.json", "--check").exit_code == 0
    before = (tmp_path / "new.json").read_text()
    again = ("upgrade", "diamond", "--load", "2", "--out", "new.json")
    assert (invoke(*again).exit_code, (tmp_path / "new.json").read_text()) == (2, before)
    assert "Add 23.2 Gbps" in invoke(*again, "--force").stdout
    assert invoke("failures", "new.json", "--check", "--load", "2").exit_code == 0
    assert [each.name for each in tmp_path.iterdir()] == ["new.json"]


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("failures --load 0", "above 0"),
        ("failures --load nan", "above 0"),
        ("upgrade --load inf", "between"),
        ("failures --fail chep", "Did you mean 'cheap'?"),
        ("failures --fail source,sink", "not a node, link"),
        ("failures --groups", "no risk_groups"),
        ("upgrade --fail outages", "no outage"),
        ("failures --depth 0", "at least 1"),
        ("failures --sample 0", "at least 1"),
        ("failures --unavailability 0.1", "links=0.001"),
        ("failures --unavailability link=0.1", "Did you mean 'links'?"),
        ("failures --unavailability links=1", "below 1"),
        ("failures --trials 3", "need --simulate"),
        ("failures --simulate 1 -c nonesuch", "nonesuch"),
        ("upgrade --link-price -1", "above 0"),
        ("upgrade --price cheap=2", "--new-processors"),
        ("upgrade --price nowhere=2", "not a node or a link"),
        ("upgrade --out .", "is a folder"),
    ],
)
def test_bad_input(arguments, said):
    command, *rest = arguments.split()
    done = invoke(command, "diamond", *rest)
    assert (done.exit_code, done.stdout) == (2, "")
    assert said in done.stderr


@pytest.mark.parametrize("command", ["failures", "upgrade"])
def test_pages_keep_names_as_text(command, tmp_path):
    name = "=<i>[bold]x, y"
    scenario = graph([("s", name, 5), (name, "t", 5), ("s", "t", 5)], [("s", "t", 6, 2)])
    (tmp_path / "odd.yaml").write_text(scenario.to_yaml())
    arguments = (command, "odd.yaml", "--fail", "nodes", "--fail", f"{name},t", "--report", "page")
    assert invoke(*arguments).exit_code == 0
    page = (tmp_path / "page/report.html").read_text()
    assert name not in page
    assert "=&lt;i&gt;[bold]x, y" in page
    with (tmp_path / "page/tables/failures.csv").open(encoding="utf-8-sig") as file:
        assert {row["Down"] for row in csv.DictReader(file)} == {
            "s",
            "t",
            f"'{name}",
            f"'{name} - t",
        }
    assert "is not empty" in invoke(*arguments).stderr


def test_the_worst_failures_that_leave_some_traffic_are_simulated():
    scenario = graph([("s", "t", 100), ("t", "w", 100)], [("s", "t", 80, 1), ("t", "w", 50, 1)])
    study = resrcnc.failures(scenario, "nodes", load=1.5, simulate=2, controllers=FillLinks, jobs=1)
    assert [each.failure.name for each in study.failures] == ["t", "w", "s"]
    found = [(each.failure.name, each.load, each.commodity) for each in study.simulations]
    assert found == [("w", 0.9 * 1.25, "s>t"), ("s", 1.5, "t>w")]
    # Poisson arrivals of 90 a slot sometimes pass the 100 that the link takes; those of 75 do not.
    assert 0.95 < study.simulations[0].reliability < 0.999 < study.simulations[1].reliability
    assert "Simulated" in repr(study)
