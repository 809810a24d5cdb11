"""Means, spreads and confidence intervals across trials, from running sums."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv, stdtrit

from resrcnc.arrays import Floats, ratio

RISK = 0.05
"""The chance that an interval misses the true value."""


@dataclass(frozen=True, eq=False)
class Band:
    """The mean and the sample standard deviation across trials, or NaN with too few trials."""

    mean: Floats
    sigma: Floats


@dataclass(frozen=True)
class Interval:
    """An estimate and its confidence limits. Each is None if the trials cannot determine it."""

    value: float | None
    low: float | None = None
    high: float | None = None

    def to_json(self) -> list[float] | None:
        return None if self.low is None or self.high is None else [self.low, self.high]


class Moments:
    """Welford's running mean and variance of equally shaped arrays. NaN entries are left out."""

    def __init__(self, *shape: int) -> None:
        self._count, self._mean, self._squares = np.zeros((3, *shape))

    def add(self, values: Floats) -> None:
        """Add one trial's values, leaving out those that are NaN."""
        present = ~np.isnan(values)
        self._count += present
        step = np.where(present, values - self._mean, 0.0)
        share = ratio(step, self._count)
        self._mean += share
        self._squares += step * (step - share)

    def band(self, *where: slice | int) -> Band:
        """Return the mean and the standard deviation across trials, at the index `where`."""
        mean = np.where(self._count > 0, self._mean, np.nan)
        return Band(mean[where], np.sqrt(ratio(self._squares, self._count - 1, np.nan))[where])


class Ratios:
    """Estimates ratios of sums over trials. With denominators of 1, a ratio is a plain mean."""

    def __init__(self, size: int) -> None:
        self._trials = 0
        self._means, self._products = np.zeros((2, size)), np.zeros((2, 2, size))

    def add(self, above: ArrayLike, below: ArrayLike) -> None:
        """Add one trial's numerators (`above`) and denominators (`below`)."""
        self._trials += 1
        step = np.stack(np.broadcast_arrays(above, below)) - self._means
        self._means += step / self._trials
        self._products += step * step[:, None] * (1 - 1 / self._trials)

    def errors(self) -> Floats:
        """Return the ratios' standard errors, by the delta method. They are NaN with one trial."""
        trials, (above, below), products = self._trials, self._means, self._products
        value = ratio(above, below, np.nan)
        if trials < 2:
            return np.full_like(value, np.nan)
        squares = products[0, 0] - 2 * value * products[0, 1] + value**2 * products[1, 1]
        return ratio(np.sqrt(np.maximum(squares, 0) / trials / (trials - 1)), below, np.nan)

    def limits(self, risk: float = RISK) -> Floats:
        """Return the ratios and their Student t limits. Axes: ratio, (value, low, high)."""
        value = ratio(self._means[0], self._means[1], np.nan)
        half = stdtrit(max(self._trials - 1, 1), 1 - risk / 2) * self.errors()
        return np.column_stack([value, value - half, value + half])

    def intervals(self, risk: float = RISK) -> list[Interval]:
        """Return the `limits` as intervals, cut off at 0, for ratios that cannot be negative."""
        return as_intervals(np.maximum(self.limits(risk), 0))


def as_intervals(rows: Floats) -> list[Interval]:
    """Convert rows of (value, low, high) to intervals, with None for NaN."""
    return [Interval(*map(or_none, row)) for row in rows]


def on_time(missed_share: Floats) -> Floats:
    """Return 1 minus the missed share, kept below 1 if anything at all was missed."""
    return np.where(missed_share > 0, np.minimum(1 - missed_share, 1 - 2**-53), 1 - missed_share)


def share_interval(successes: int, trials: int, risk: float = RISK) -> Interval:
    """Return a probability with its Clopper-Pearson limits, which hold even for few trials."""
    failures = trials - successes
    low = betaincinv(successes, failures + 1, risk / 2) if successes else 0.0
    high = 1 - betaincinv(failures, successes + 1, risk / 2) if failures else 1.0
    return Interval(successes / trials, float(low), float(high))


def or_none(value: float) -> float | None:
    """Return the value as a float, or None if it is NaN, which JSON cannot hold."""
    return None if np.isnan(value) else float(value)
