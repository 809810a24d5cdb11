"""Confidence bounds on a missed share, for misses that may come in bursts.

Each stretch of a trial is cut into batches, which are taken to be independent. The bounds are Fay
and Feuer's for a sum of Poisson events of unequal weights, with the variance between the batches.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import betaincinv, gammaincinv, ndtri, stdtrit

from resrcnc.arrays import Floats, ratio
from resrcnc.model.damage import random_damages
from resrcnc.model.network import Model
from resrcnc.results.statistics import RISK, Ratios

BATCHES = 10
"""Of a trial. With as many trials, the trials themselves are the batches."""
UNSEEN_BURST = 4
"""After k bursts, the next may be larger than the largest so far by this many times, over k."""
FURTHEST = 1e9
"""No run is proposed that is longer by more than this factor."""


@dataclass(frozen=True)
class Misses:
    """Of one commodity in one stretch, over all trials. Amounts are packets."""

    due: float
    missed: float
    trials: float = 1
    variance: float = 0.0
    """Of `missed`, from the batches."""
    freedom: float = 1
    """The degrees of freedom of `variance`."""
    trial_variance: float = 0.0
    """Of `missed`, from the trials alone."""
    largest_burst: float = 0.0
    """The most by which a batch's misses passed their mean."""
    assumed_burst: float = 1.0
    """The packets that may be missed together, even if that was never seen."""

    @property
    def share(self) -> float | None:
        return self.missed / self.due if self.due else None

    def upper(self, risk: float = RISK) -> float:
        """Allows for one more burst, and is never below the bound for independent packets."""
        if self.missed >= self.due:
            return 1.0
        variance = max(self.variance, self.trial_variance)
        bursts = max(self.missed**2 / variance, 1) if variance else np.inf
        unseen = 1 + (self.largest_burst - 1) * (1 + UNSEEN_BURST / bursts)
        unseen = max(unseen, self.assumed_burst)
        bursty = _gamma_quantile(self.missed + unseen, variance + unseen**2, 1 - risk) / self.due
        independent = betaincinv(self.missed + 1, self.due - self.missed, 1 - risk)
        return float(min(max(bursty, independent), 1.0))

    def lower(self, risk: float = RISK) -> float:
        """The batches or the trials may show it, but never beyond what independent packets do."""
        if not self.missed:
            return 0.0
        widening = (stdtrit(self.freedom, 1 - risk) / ndtri(1 - risk)) ** 2
        variance = max(self.variance * widening, self.trial_variance)
        variance += min(self.missed, self.assumed_burst) ** 2
        least = _gamma_quantile(self.missed, variance, risk)
        if self.trials > 1:
            noise = stdtrit(self.trials - 1, 1 - risk) * np.sqrt(self.trial_variance)
            least = max(least, self.missed - noise)
        independent = betaincinv(self.missed, self.due - self.missed + 1, risk)
        return float(min(least / self.due, independent))

    def growth_until(self, settled: Callable[["Misses"], bool]) -> float | None:
        """How many times as many packets it takes, if they miss as these did; None if too many."""
        low, high = 1.0, FURTHEST
        if not settled(self._times(high)):
            return None
        while high > 1.01 * low:
            middle = (low * high) ** 0.5
            low, high = (low, middle) if settled(self._times(middle)) else (middle, high)
        return high

    def _times(self, factor: float) -> "Misses":
        grown = ("due", "missed", "variance", "trial_variance", "freedom")
        trials = self.trials * factor if self.trials > 1 else 1
        return replace(self, trials=trials, **{key: getattr(self, key) * factor for key in grown})


class MissFold:
    """Gathers each commodity's `Misses` in one stretch, in memory that no trial adds to."""

    def __init__(self, assumed_burst: Floats) -> None:
        self._assumed, self._trials, self._freedom = assumed_burst, 0, 0
        self._due, self._missed, self._variance, self._largest = np.zeros((4, len(assumed_burst)))
        self._worst_trial = np.zeros((2, len(assumed_burst)))
        """Due and missed, in the trial with most misses."""
        self._ratios = Ratios(len(assumed_burst))

    def add(self, due: Floats, missed: Floats) -> None:
        """Take one trial. Axes: bin of the stretch, commodity."""
        batches = min(BATCHES, len(due))
        cuts = np.arange(batches) * len(due) // batches
        due, missed = np.add.reduceat(due, cuts), np.add.reduceat(missed, cuts)
        totals = np.stack([due.sum(axis=0), missed.sum(axis=0)])
        excess, correction = missed, 1.0
        if batches > 1:
            excess, correction = missed - due * ratio(totals[1], totals[0]), batches / (batches - 1)
        self._trials += 1
        self._freedom += max(batches - 1, 1)
        self._due += totals[0]
        self._missed += totals[1]
        self._variance += (excess**2).sum(axis=0) * correction
        self._largest = np.maximum(self._largest, excess.max(axis=0) * correction)
        self._worst_trial = np.where(totals[1] > self._worst_trial[1], totals, self._worst_trial)
        self._ratios.add(totals[1], totals[0])

    def misses(self) -> list[Misses]:
        """By commodity."""
        trials, due, missed = self._trials, self._due, self._missed
        between = np.nan_to_num(self._ratios.errors() * due) ** 2
        largest = self._worst_trial[1] - self._worst_trial[0] * ratio(missed, due)
        largest *= trials / max(trials - 1, 1)
        variance, freedom = between, trials - 1
        if trials < BATCHES:
            variance, freedom = self._variance, self._freedom
            largest = np.maximum(largest, self._largest)
        rows = np.column_stack([due, missed, variance, between, largest, self._assumed]).tolist()
        return [
            Misses(row[0], row[1], trials, row[2], freedom, row[3], row[4], row[5]) for row in rows
        ]


def assumed_bursts(model: Model) -> Floats:
    """By commodity, the packets that the scenario itself shows can be missed together.

    They are those of a mean repair time under random failures, of a mean fade on its links, of a
    slot with on-off traffic, or of a period, and else one.
    """
    scenario, arcs = model.scenario, model.arcs
    repair = max((times.mttr for _, times in random_damages(scenario)), default=0)
    slots = np.array(
        [
            max(
                repair,
                *({"on-off": 1, "periodic": a.period}.get(a.process, 0) for a in each.arrivals),
            )
            for each in scenario.commodities
        ],
        dtype=float,
    )
    np.maximum.at(slots, arcs.edges.commodity, model.resources.loss_burst[arcs.edges.resource])
    return np.asarray(np.maximum(model.commodity_rate * slots, 1.0))


def _gamma_quantile(mean: float, variance: float, level: float) -> float:
    return float(gammaincinv(mean**2 / variance, level) * variance / mean)
