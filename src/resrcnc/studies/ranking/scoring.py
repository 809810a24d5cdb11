"""Score and rank the controllers on one scenario, by the rule in docs/background/ranking.md."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from resrcnc.arrays import Floats, ratio
from resrcnc.results.run import Run
from resrcnc.results.statistics import RISK, on_time, or_none
from resrcnc.results.verdict import SURVIVAL, allowed_share

COST_GRAIN = 0.001
"""Two costs tie if they differ by less than this share."""
SHORTFALL_GRAIN = 0.01
"""Two shortfalls tie if they differ by less than this share of the misses that the target
allows."""


@dataclass(frozen=True, eq=False)
class Score:
    """How one controller did on one scenario.

    It is measured from the middle of the run, or from the first outage if that is earlier.
    """

    controller: str
    met: bool
    """Whether every commodity met its reliability target and its survival time."""
    commodity: str | None
    """The commodity that does worst against its target, or None if no packet was due."""
    reliability: float | None
    target: float | None
    lowest_reliability: float | None
    """The lowest mean window reliability of any commodity, among the windows that end a bin."""
    least_cost: float | None
    costs: Floats
    """By trial: the cost per slot."""
    shortfalls: Floats
    """By trial: the shortfall of `commodity`. The mean is its target less its reliability."""
    long_gap: str | None = None
    """A description of a gap that exceeds a commodity's survival time, or None if there is none."""

    @property
    def cost(self) -> float:
        return float(self.costs.mean())

    @property
    def shortfall(self) -> float:
        return float(self.shortfalls.mean())

    @property
    def excess(self) -> float | None:
        """The share by which the cost exceeds `least_cost`, or None if there is no such bound."""
        return self.cost / self.least_cost - 1 if self.least_cost else None

    def beats(self, other: "Score") -> bool:
        if self.met != other.met:
            return self.met
        if self.met:
            return _clearly_less(self.costs, other.costs, COST_GRAIN * other.cost)
        grain = SHORTFALL_GRAIN * (1 - max(self.target or 0, other.target or 0))
        return _clearly_less(self.shortfalls, other.shortfalls, grain)


def score(run: Run) -> Score:
    """Measure a run for the ranking, leaving out its warm-up."""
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
    """Return the scores with their places, best first.

    A score shares the place of the one before it, unless the first score in that place beats it.
    """
    placed: list[tuple[int, Score]] = []
    at = 1
    for each in sorted(scores, key=lambda s: (not s.met, s.cost if s.met else s.shortfall)):
        if placed and placed[at - 1][1].beats(each):
            at = len(placed) + 1
        placed.append((at, each))
    return placed


def _clearly_less(mine: Floats, theirs: Floats, grain: float) -> bool:
    """Return whether `mine` is lower by more than `grain`, and by a paired Student t test."""
    gaps, noise = theirs - mine, 0.0
    if len(gaps) > 1:
        noise = stdtrit(len(gaps) - 1, 1 - RISK / 2) * gaps.std(ddof=1) / np.sqrt(len(gaps))
    return bool(gaps.mean() > max(grain, noise))
