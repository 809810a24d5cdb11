"""The default look-ahead, and the options that disable or reinterpret a part of the paper."""

import numpy as np
import pytest
from support.random_scenarios import random_scenario

import resrcnc


def lookahead(scenario):
    return resrcnc.make_controller("mc-resrcnc", scenario).state.lookahead.slots


def test_the_default_lookahead_follows_delays_and_uneven_capacities():
    assert lookahead(resrcnc.load_scenario("abilene")) == 2
    assert lookahead(resrcnc.load_scenario("edge-xr")) == 5
    assert lookahead(random_scenario(6, spread=100)) == 4
    assert lookahead(resrcnc.load_scenario("campus")) == 2  # 41 would be too large a program.


def test_a_narrow_resource_behind_wide_ones_is_seen_in_time():
    """Network 6 is an example of such a resource. Its first 25,000 slots are the slow start.

    Capacity cuts are never undone, and in a few trials they add up until the target is out of
    reach, a limit that the manual states. So the typical trial is judged: the median of five.
    """
    scenario = random_scenario(6, slots=60_000, outages=False, spread=100)
    target = scenario.commodities[0].reliability

    def settled_reliability(controller, seed):
        results = resrcnc.run(scenario, controller, seed=seed, jobs=1)
        return results.runs[0].phases[0].total_reliability.value

    typical = np.median([settled_reliability("mc-resrcnc", seed) for seed in range(5)])
    # Trials have a standard deviation of 0.003, which gives their median one of 0.0016.
    assert typical > target - 3 * 0.0016
    assert settled_reliability("mc-resrcnc:lookahead=2", 0) < target / 2


def virtual_capacity(name, backlog, growth):
    """Return the first arc's virtual capacity after a frame in which only that arc falls short."""
    controller = resrcnc.make_controller(f"{name},frame=10", resrcnc.load_scenario("diamond"))
    requests = controller.state.requests
    requests.backlog[0] = backlog
    flow = np.zeros(len(requests.backlog))
    flow[0] = 5
    return controller.next_virtual_capacity(flow, flow * (1 - growth / 50))[
        controller.model.arcs.resource[0]
    ]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("mc-rcnc:update=growth", (5 - 1) / 2 + 5 / 2),
        ("mc-rcnc:update=level", (5 - 3) / 2 + 5 / 2),
        ("mc-resrcnc:link_threshold=0", 5 - 1),
        ("mc-resrcnc:link_threshold=0,cuts=false", 5),
    ],
)
def test_a_capacity_is_cut_by_the_growth_by_the_level_or_not_at_all(name, expected):
    assert virtual_capacity(name, backlog=30, growth=10) == pytest.approx(expected)


def test_with_mean_requests_and_no_forgetting_a_first_frame_is_the_baselines():
    names = ["mc-rcnc", "mc-resrcnc:requests=mean,forget=1000", "mc-resrcnc:forget=1000"]
    baseline, alike, own = (run.cost for run in resrcnc.run("diamond", names, slots=200).runs)
    assert np.array_equal(baseline, alike)
    assert not np.array_equal(baseline, own)
