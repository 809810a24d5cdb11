"""Cut the coming slots into periods, and each period's arrivals into tiers of falling chance."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammainc, gammaincinv

from resrcnc.arrays import Flags, Floats, Integers, ratio

CHANCES = np.array([0.999, 0.3])
"""By tier: the chance that its packets arrive."""
NEAR, FAR_VARIANCE = 2, 0.15
"""Peaks seldom last, so after so many periods only this share of the variance counts."""
EXTREME, EXTREME_CHANCE = 1e-3, 0.13
"""Strict packets that cannot wait have one more tier in the near periods, up to so rare a peak."""
MANY_SOURCES = 64
"""The peaks of more sources than this even out, and count only in the near periods."""
DETAIL = 200
"""A period is about `lifetime / DETAIL` of its distance from now, from a slot up to all of it."""


class Forecast(NamedTuple):
    """Axis: a tier of one source in one period."""

    queue: Integers
    period: Integers
    packets: Floats
    chance: Floats


NO_FORECAST = Forecast(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0), np.zeros(0))


def period_starts(lifetime: int, sources: int) -> Integers:
    """In slots from now, given the longest lifetime. With many sources, periods double.

    One more entry ends the last period. That one is a whole lifetime long, lest later packets seem
    free to wait until the horizon.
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
    """Fit a gamma distribution to each source, and keep its tiers up to the `planned` mean.

    The arguments are by source, for one slot. The present period is known, and is left out.
    """
    # Axes: period, source, tier.
    widths, edges = np.diff(starts)[1:, None, None], np.r_[0.0, 1 - CHANCES[1:], 1.0]
    is_near, mean = (np.arange(len(widths)) < NEAR)[:, None, None], mean[:, None]
    spread = variance[:, None] * np.where(
        is_near, 1.0, FAR_VARIANCE * (len(sources) <= MANY_SOURCES)
    )
    shape = np.clip(
        widths * ratio(np.broadcast_to(mean**2, spread.shape), spread, np.inf), 1e-2, 1e9
    )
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
