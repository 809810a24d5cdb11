import json

import numpy as np
import pytest
from scipy.stats import poisson
from support.graphs import graph, two_ways
from typer.testing import CliRunner

import resrcnc
from resrcnc.cli.main import app
from resrcnc.studies.what_if.bursts import _largest_share

QUICK = {"bursts": True, "controller": "shortest-path", "jobs": 1}


class Idle(resrcnc.Controller):
    def decide(self, observation):
        return np.zeros(len(self.model.arcs))


def missed_share(rate, capacity):
    """Return the share of Poisson arrivals that exceeds the capacity, if none can wait."""
    packets = np.arange(1000)
    return poisson.pmf(packets, rate) @ np.maximum(packets - capacity, 0) / rate


def one_link():
    return graph([("s", "t", 20)], [("s", "t", 19, 1)], reliability=0.99, slots=6000)


def test_the_load_with_bursts_is_that_of_the_poisson_tail(tmp_path):
    (tmp_path / "link.yaml").write_text(one_link().to_yaml())
    arguments = ["plan", str(tmp_path / "link.yaml"), "-c", "shortest-path", "--jobs", "1"]
    assert CliRunner().invoke(app, arguments).exit_code == 2
    arguments += ["--bursts", "--json", "--report", str(tmp_path / "page")]
    found = json.loads(CliRunner().invoke(app, arguments).stdout)
    (load,) = found["bursts"]["max_loads"]
    assert found["phases"][0]["max_load"] > 1
    assert 0.006 < missed_share(19 * load, 20) < 0.012
    assert "With bursts" in (tmp_path / "page/report.html").read_text("utf-8")


def test_the_capacity_for_bursts_is_that_of_the_poisson_tail():
    assert not resrcnc.upgrade(one_link(), "none").purchases
    answer = resrcnc.upgrade(one_link(), "none", **QUICK)
    assert 0.006 < missed_share(19, answer.purchases[0].after) < 0.012
    assert (answer.load, answer.lower_bound, answer.is_cheapest) == (1, 0, False)


def test_each_failure_is_simulated():
    scenario = two_ways(rate=19, capacity=20, reliability=0.99, slots=3000)
    answer = resrcnc.upgrade(scenario, "nodes", **QUICK)
    assert len(answer.purchases) == 4
    assert all(0.004 < missed_share(19, each.after) < 0.012 for each in answer.purchases)


def test_nothing_is_bought_or_promised_for_a_controller_that_always_misses():
    scenario, idle = two_ways(slots=20), QUICK | {"controller": Idle}
    assert resrcnc.plan(scenario, **idle).bursts.max_loads == (0,)
    answer = resrcnc.upgrade(scenario, "u", **idle)
    assert (answer.to_json()["bursts"]["factor"], answer.purchases) == (None, ())
    assert "missed a target whatever was bought" in answer.sentences()[0]


@pytest.mark.parametrize(("searched", "confirmed"), [(1, 1), (0.7, 0.9), (0.9, 0.5), (0.9, 0)])
def test_an_answer_must_pass_on_fresh_traffic_too(searched, confirmed):
    found = _largest_share(lambda share, fresh: share <= (confirmed if fresh else searched))
    assert found == min(searched, confirmed)
