"""Place the controllers of one scenario, by the rule in docs/background/ranking.md."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from resrcnc.arrays import Floats, ratio
from resrcnc.results.run import Run
from resrcnc.results.statistics import RISK, on_time, or_none
from resrcnc.results.verdict import SURVIVAL, allowed_share

COST_GRAIN = 0.001
"""Costs that differ by a smaller share are level."""
SHORTFALL_GRAIN = 0.01
"""So are shortfalls that differ by a smaller share of the loss that the target allows."""


@dataclass(frozen=True, eq=False)
class Score:
    """One controller in one scenario, from the middle of the run or its first outage on."""

    controller: str
    met: bool
    commodity: str | None
    """The one that does worst against its target; None if no packet came."""
    reliability: float | None
    target: float | None
    lowest_reliability: float | None
    """The least trial-mean window of any commodity, among those that end a bin."""
    least_cost: float | None
    costs: Floats
    """Per slot, by trial."""
    shortfalls: Floats
    """By trial, of that commodity. Their mean is its target less its reliability."""
    long_gap: str | None = None
    """What a commodity suffers whose gap passes its survival time."""

    @property
    def cost(self) -> float:
        return float(self.costs.mean())

    @property
    def shortfall(self) -> float:
        return float(self.shortfalls.mean())

    @property
    def excess(self) -> float | None:
        """The share by which the cost is above the least."""
        return self.cost / self.least_cost - 1 if self.least_cost else None

    def beats(self, other: "Score") -> bool:
        if self.met != other.met:
            return self.met
        if self.met:
            return _clearly_less(self.costs, other.costs, COST_GRAIN * other.cost)
        grain = SHORTFALL_GRAIN * (1 - max(self.target or 0, other.target or 0))
        return _clearly_less(self.shortfalls, other.shortfalls, grain)


def score(run: Run) -> Score:
    """What a run is placed by, measured after its warm-up."""
    scenario, edges = run.configuration.scenario, run.grid.edges
    warm_up = min(scenario.slots // 2, run.phases[0].plan.end)
    first = int(np.searchsorted(edges, warm_up, side="right")) - 1
    start, slots = int(edges[first]), scenario.slots - int(edges[first])
    sums = [
        [series[first:].sum(axis=0) for series in (*run.measure.counts(each), each.cost)]
        for each in (trial.record for trial in run.each_trial())
    ]
    due, missed, cost = np.swapaxes(sums, 0, 1)  # Axes of each: trial, commodity.
    targets = np.array([each.reliability for each in scenario.commodities])
    shortfalls = ratio(missed - (1 - targets) * due, due.mean(axis=0))
    shares = ratio(missed.sum(axis=0), due.sum(axis=0))
    beyond = shares - np.array([allowed_share(each) for each in targets])
    worst = int(np.argmax(np.where(due.any(axis=0), beyond, -np.inf)))
    measured = bool(due.any())
    long_gaps = [
        f"{each.commodity} has a gap of {each.measured.value:,} slots, not {each.required:,}"
        for each in run.verdict.checks
        if each.requirement == SURVIVAL and each.met is False
    ]
    spans = [(p.plan.least_cost, p.plan.end - max(p.plan.start, start)) for p in run.phases]
    bounds = [None if least is None else least * span / slots for least, span in spans if span > 0]
    return Score(
        controller=run.configuration.name,
        met=bool(beyond[worst] <= 0 and not long_gaps),
        commodity=scenario.commodities[worst].name if measured else None,
        reliability=float(on_time(shares)[worst]) if measured else None,
        target=float(targets[worst]) if measured else None,
        lowest_reliability=or_none(np.fmin.reduce(run.window_reliability[first:], None)),
        least_cost=None if None in bounds else sum(each or 0.0 for each in bounds),
        costs=cost.sum(axis=1) / slots,
        shortfalls=shortfalls[:, worst],
        long_gap=long_gaps[0] if long_gaps else None,
    )


def place(scores: Sequence[Score]) -> list[tuple[int, Score]]:
    """Best first. Each shares the place before it, unless that place's first holder beats it."""
    placed: list[tuple[int, Score]] = []
    at = 1
    for each in sorted(scores, key=lambda s: (not s.met, s.cost if s.met else s.shortfall)):
        if placed and placed[at - 1][1].beats(each):
            at = len(placed) + 1
        placed.append((at, each))
    return placed


def _clearly_less(mine: Floats, theirs: Floats, grain: float) -> bool:
    """By more than the grain, and by Student's test on the differences within each trial."""
    gaps, noise = theirs - mine, 0.0
    if len(gaps) > 1:
        noise = stdtrit(len(gaps) - 1, 1 - RISK / 2) * gaps.std(ddof=1) / np.sqrt(len(gaps))
    return bool(gaps.mean() > max(grain, noise))
