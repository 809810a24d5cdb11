"""Confidence bounds on the share of packets missed, for misses that may come in bursts.

A *stretch* is a span of slots, such as a phase. In each trial it is cut into batches, which are
assumed to be independent. The bounds are Fay and Feuer's gamma limits for a weighted sum of Poisson
events, with the variance estimated between the batches.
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
"""The number of batches in a trial. With this many trials or more, each trial is one batch."""
UNSEEN_BURST = 4
"""After k bursts, the upper bound allows for one more that is about `1 + UNSEEN_BURST / k` times
the largest so far."""
FURTHEST = 1e9
"""The largest factor by which `growth_until` proposes to lengthen a run."""


@dataclass(frozen=True)
class Misses:
    """The misses of one commodity in one stretch, summed over all trials. Amounts are packets."""

    due: float
    missed: float
    trials: float = 1
    variance: float = 0.0
    """The variance of `missed`, estimated from the batches."""
    freedom: float = 1
    """The degrees of freedom of `variance`."""
    trial_variance: float = 0.0
    """The variance of `missed`, estimated from the differences between whole trials."""
    largest_burst: float = 0.0
    """The largest excess of a batch's misses over their mean."""
    assumed_burst: float = 1.0
    """The size of a burst that the scenario makes possible, even if none was seen."""

    @property
    def share(self) -> float | None:
        return self.missed / self.due if self.due else None

    def upper(self, risk: float = RISK) -> float:
        """Return an upper confidence bound on the missed share.

        It allows for one more burst than was seen, and is never below the bound for independent
        packets.
        """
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
        """Return a lower confidence bound on the missed share.

        It is the better of the bounds from the batches and from the trials, but never above the
        bound for independent packets.
        """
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
        """Return the factor by which the run must grow until `settled` is true of its misses.

        This assumes that packets go on missing as these did. Return None if `FURTHEST` is too few.
        """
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
    """Accumulates each commodity's `Misses` in one stretch, in a fixed amount of memory."""

    def __init__(self, assumed_burst: Floats) -> None:
        self._assumed, self._trials, self._freedom = assumed_burst, 0, 0
        self._due, self._missed, self._variance, self._largest = np.zeros((4, len(assumed_burst)))
        self._worst_trial = np.zeros((2, len(assumed_burst)))
        """The packets due and missed in the trial with most misses. Axes: (due, missed),
        commodity."""
        self._ratios = Ratios(len(assumed_burst))

    def add(self, due: Floats, missed: Floats) -> None:
        """Add one trial's packets due and missed. Axes of both: bin of the stretch, commodity."""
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
        """Return each commodity's `Misses`, over the trials added so far."""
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
    """Return, by commodity, the largest burst of misses that the scenario itself suggests.

    That is the packets that arrive in the longest of these times: a mean repair time under random
    failures, a mean burst of loss on the commodity's links, one slot of on-off traffic, or one
    period of periodic traffic. It is at least one packet.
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
