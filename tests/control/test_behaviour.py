"""The paper's findings, from full-length trials."""

from functools import cache

import numpy as np
import pytest
from scipy.stats import poisson

from resrcnc.control.registry import choose_controller
from resrcnc.scenario import load_scenario
from resrcnc.simulation.record import time_grid
from resrcnc.simulation.simulator import Simulator

OUTAGE, END = 45_000, 100_000


@cache
def trial(scenario, controller, *overrides, number=0):
    """Return a function that gives (reliability by commodity, mean cost) over a span of slots."""
    choice = choose_controller(controller)
    model = choice.build_model(load_scenario(scenario, overrides))
    simulator = Simulator(model, trial=number)
    simulator.run(choice.create(model))
    record, edges = simulator.record(), time_grid(model).edges

    def over(start, end):
        bins = slice(edges.tolist().index(start), edges.tolist().index(end))
        reliability = record.delivered[bins].sum(axis=0) / record.arrived[bins].sum(axis=0)
        return reliability, record.cost[bins].sum() / (end - start)

    return over


def test_diamond_reaches_its_true_optimum():
    packets = np.arange(100)
    cheap = poisson.pmf(packets, 6) @ np.minimum(packets, 5)
    optimum = 2 * cheap + 10 * (5.4 - cheap)
    assert optimum == pytest.approx(18.1445, abs=5e-5)
    # One trial's cost varies by more than the tolerance, so 16 are averaged.
    trials = [trial("diamond", "mc-resrcnc", number=n)(25_000, 50_000) for n in range(16)]
    reliability, cost = map(np.mean, zip(*trials, strict=True))
    assert reliability == pytest.approx(0.9, abs=0.005)
    assert cost == pytest.approx(optimum, rel=0.01)


@pytest.mark.parametrize(
    ("start", "end", "bound"), [(22_500, OUTAGE, 85.586294), (72_500, END, 64.189721)]
)
def test_abilene_settles_at_its_target_near_the_least_cost(start, end, bound):
    reliability, cost = trial("abilene", "mc-resrcnc")(start, end)
    assert reliability == pytest.approx(0.9, abs=0.01)
    assert 0.99 * bound < cost < 1.1 * bound


def test_abilene_does_not_recover_at_full_load():
    reliability, _ = trial("abilene", "mc-resrcnc", "outages.0.load=1.0")(72_500, END)
    assert reliability.mean() < 0.87


@pytest.mark.parametrize(
    ("start", "end"), [(0, 5000), (OUTAGE, OUTAGE + 10_000)], ids=["start", "recovery"]
)
def test_the_baseline_starts_more_slowly_and_recovers_worse(start, end):
    resilient, baseline = (trial("abilene", c)(start, end)[0] for c in ("mc-resrcnc", "mc-rcnc"))
    assert baseline.mean() < resilient.mean() - 0.02
    assert baseline.min() < resilient.min() - 0.02
