"""Cut the coming slots into periods, and each period's arrivals into tiers of falling chance."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammainc, gammaincinv

from resrcnc.arrays import Floats, Integers, ratio

CHANCES = np.array([0.999, 0.3])
"""By tier: the chance that its packets arrive."""
DETAIL = 200
"""A period is `lifetime / DETAIL` of its distance from now, at most half, and at least a slot."""


class Forecast(NamedTuple):
    """Axis: a tier of one source in one period."""

    queue: Integers
    period: Integers
    packets: Floats
    chance: Floats


def period_starts(lifetime: int) -> Integers:
    """In slots from now, given the longest lifetime. One more entry ends the last period.

    That one is a whole lifetime long, lest later packets seem free to wait until the horizon.
    """
    starts = [0, 1]
    while starts[-1] < lifetime:
        starts.append(starts[-1] + max(starts[-1] // max(DETAIL // lifetime, 2), 1))
    return np.array([*starts, starts[-1] + lifetime])


def forecast(
    sources: Integers, mean: Floats, variance: Floats, planned: Floats, starts: Integers
) -> Forecast:
    """Fit a gamma distribution to each source, and keep its tiers up to the `planned` mean.

    The arguments are by source, for one slot. The present period is known, and is left out.
    """
    widths, kind = np.unique(np.diff(starts)[1:], return_inverse=True)
    slots, edges = widths[:, None, None], np.r_[0.0, 1 - CHANCES[1:], 1.0]
    # Axes: width, source, tier.
    shape = np.clip(slots * ratio(mean**2, variance, np.inf)[:, None], 1e-2, 1e9)
    below = gammainc(shape + 1, gammaincinv(shape, edges))
    sizes = np.diff(np.diff(below) / np.diff(edges), prepend=0.0) * mean[:, None]
    expected = np.minimum(np.cumsum(sizes * (1 - edges[:-1]), axis=-1), planned[:, None])
    rates = np.diff(expected, prepend=0.0) / (1 - edges[:-1])
    period, source, tier = np.nonzero(rates[kind] > 1e-3 * mean[:, None])
    packets = (rates * slots)[kind[period], source, tier]
    return Forecast(sources[source], period + 1, packets, CHANCES[tier])
