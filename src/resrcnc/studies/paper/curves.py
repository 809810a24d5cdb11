"""Compute the figures that the claims need from the mean curves of an analysis."""

import numpy as np

from resrcnc.arrays import Flags, Floats
from resrcnc.results.analysis import Analysis
from resrcnc.results.series import ProbeSeries
from resrcnc.results.statistics import Band

STANDARD_ERRORS = 3
BINS_SMOOTHED = 10


def during(analysis: Analysis, phase: int, values: Floats) -> Floats:
    """Return the part of `values`, which are by bin, that falls in a phase."""
    span = analysis.regions[phase].phase
    return values[(analysis.slots > span.start) & (analysis.slots <= span.end)]


def settled_reliability(analysis: Analysis, phase: int) -> float:
    """Return the reliability of all commodities together, in the second half of a phase."""
    return analysis.run.phases[phase].total_reliability.value or 0.0


def slots_to_settle(analysis: Analysis, phase: int, level: float) -> int | None:
    """Return the slots from a phase's start until the mean window reliability stays at `level`.

    The reliability is that of all commodities together, and a dip within noise does not count.
    Return None if it never stays there.
    """
    return _slots_until_always(analysis, phase, recent_limits(analysis, phase)[1] >= level)


def slots_to_settle_each(analysis: Analysis, phase: int, level: float) -> int | None:
    """Do what `slots_to_settle` does, but require the level of each commodity separately."""
    band = analysis.commodities.window_reliability
    good = during(analysis, phase, band.mean + _noise(analysis, band)) >= level
    return _slots_until_always(analysis, phase, np.asarray(good.all(axis=1)))


def _noise(analysis: Analysis, band: Band) -> Floats:
    return STANDARD_ERRORS * np.nan_to_num(band.sigma) / float(np.sqrt(analysis.run.trials))


def _slots_until_always(analysis: Analysis, phase: int, good: Flags) -> int | None:
    times = analysis.regions[phase].recovery[np.logical_and.accumulate(good[::-1])[::-1]]
    return int(times[0]) if len(times) else None


def long_term_marks(analysis: Analysis) -> list[float]:
    """Return the cumulative reliability at the start, middle and end of the second phase."""
    phase = analysis.regions[1].phase
    rows = analysis.slots.searchsorted([phase.start, phase.middle, phase.end])
    return list(analysis.total.cumulative_reliability.mean[rows])


def flow_gap(analysis: Analysis, probe: ProbeSeries, phase: int) -> float:
    """Return the gap between a probe's mean virtual and actual flows, as a share of the larger.

    Both flows are smoothed first, to remove the noise of single slots.
    """
    virtual, actual = (
        np.convolve(during(analysis, phase, band.mean), np.ones(BINS_SMOOTHED), "valid")
        for band in (probe.virtual_flow, probe.actual_flow)
    )
    return float(np.abs(virtual - actual).sum() / (np.maximum(virtual, actual).sum() or 1))


def largest_fall(values: Floats) -> float:
    """Return the most by which any value lies below an earlier one."""
    return float((np.maximum.accumulate(values) - values).max())


def recent_limits(analysis: Analysis, phase: int) -> tuple[Floats, Floats]:
    """Return the lower and upper noise limits of the mean window reliability in a phase."""
    band = analysis.total.window_reliability
    noise = _noise(analysis, band)
    return during(analysis, phase, band.mean - noise), during(analysis, phase, band.mean + noise)


def relapses(analysis: Analysis, phase: int) -> list[float]:
    """Return the largest fall of window reliability beyond noise, in each half of a phase.

    The first twentieth of the phase is left out, since it holds the fall from the outage itself.
    """
    low, high = recent_limits(analysis, phase)
    halves = slice(len(low) // 20, len(low) // 2), slice(len(low) // 2, None)
    return [float((np.maximum.accumulate(low[h]) - high[h]).max(initial=0)) for h in halves]
