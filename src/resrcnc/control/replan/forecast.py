"""Forecast the arrivals for which the schedule keeps room.

The coming slots are grouped into *periods*, which grow longer with their distance from now. A
source's arrivals in a period are split into *tiers*: a usual level that is nearly sure to come, and
a peak on top of it that is less likely.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammainc, gammaincinv

from resrcnc.arrays import Flags, Floats, Integers, ratio

CHANCES = np.array([0.999, 0.3])
"""By tier: the probability that its packets arrive."""
NEAR, FAR_VARIANCE = 2, 0.15
"""The number of near periods, and the share of the variance that counts in the periods after them.
The share is small because peaks seldom last."""
EXTREME, EXTREME_CHANCE = 1e-3, 0.13
"""Strict packets that cannot wait get one more tier in the near periods. It reaches up to the level
that is exceeded with probability `EXTREME`, and is weighted by `EXTREME_CHANCE`."""
MANY_SOURCES = 64
"""With more sources than this, their peaks even out, so only the near periods have a peak tier."""
DETAIL = 200
"""A period's length is about `lifetime / DETAIL` times its distance from now. It is at least one
slot, and at most that distance."""


class Forecast(NamedTuple):
    """Arrays with one entry for each tier of each source in each period."""

    queue: Integers
    """The queue at which the packets arrive."""
    period: Integers
    packets: Floats
    """The source packets in the tier, over its whole period."""
    chance: Floats
    """The probability that the packets arrive."""


NO_FORECAST = Forecast(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0), np.zeros(0))


def period_starts(lifetime: int, sources: int) -> Integers:
    """Return the first slot of each period, counted from now, and then the end of the last period.

    `lifetime` is the longest lifetime in the model. With many sources, each period is twice as long
    as the one before. The last period is a whole lifetime long. Otherwise later packets would seem
    able to wait until the horizon, beyond which capacity is not limited.
    """
    starts, parts = [0, 1], 1 if sources > MANY_SOURCES else max(DETAIL // lifetime - 2, 1)
    while starts[-1] < lifetime:
        starts.append(starts[-1] + max(starts[-1] // parts, 1))
    return np.array([*starts, starts[-1] + lifetime])


def forecast(
    sources: Integers,
    mean: Floats,
    variance: Floats,
    planned: Floats,
    is_guarded: Flags,
    starts: Integers,
) -> Forecast:
    """Fit a gamma distribution to each source's arrivals, and cut it into tiers.

    All arguments but `starts` are by source, and rates are in packets per slot. The tiers are
    trimmed so that their expected packets do not exceed the `planned` rate. `is_guarded` marks the
    sources that also get the extreme tier. Period 0 is left out, because its arrivals are known.
    """
    # Axes: period, source, tier.
    widths, edges = np.diff(starts)[1:, None, None], np.r_[0.0, 1 - CHANCES[1:], 1.0]
    is_near, mean = (np.arange(len(widths)) < NEAR)[:, None, None], mean[:, None]
    far_variance = FAR_VARIANCE if len(sources) <= MANY_SOURCES else 0.0
    spread = variance[:, None] * np.where(is_near, 1.0, far_variance)
    shape = np.clip(
        widths * ratio(np.broadcast_to(mean**2, spread.shape), spread, np.inf), 1e-2, 1e9
    )
    # Each level is the mean rate between two quantiles. A tier is the step up to its level.
    below = gammainc(shape + 1, gammaincinv(shape, edges))
    levels = np.diff(below) / np.diff(edges) * mean
    expected = np.cumsum(np.diff(levels, prepend=0.0) * (1 - edges[:-1]), axis=-1)
    usual = np.diff(np.minimum(expected, planned[:, None]), prepend=0.0) / (1 - edges[:-1])
    extreme, near = (
        np.zeros(shape.shape),
        np.nonzero(is_near & (is_guarded & (planned > 0))[:, None]),
    )
    peak = gammaincinv(shape[near], 1 - EXTREME) / shape[near]
    extreme[near] = peak * mean[near[1], 0] - levels[..., -1:][near]
    rates = np.concatenate([usual, extreme], axis=-1)
    period, source, tier = tiers = np.nonzero(rates > 1e-3 * mean)
    chance = np.r_[CHANCES, EXTREME_CHANCE][tier]
    return Forecast(sources[source], period + 1, (rates * widths)[tiers], chance)
