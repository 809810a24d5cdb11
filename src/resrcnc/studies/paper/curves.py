"""Read figures off the mean curves of an analysis."""

import numpy as np

from resrcnc.arrays import Flags, Floats
from resrcnc.results.analysis import Analysis
from resrcnc.results.series import ProbeSeries
from resrcnc.results.statistics import Band

STANDARD_ERRORS = 3
BINS_SMOOTHED = 10


def during(analysis: Analysis, phase: int, values: Floats) -> Floats:
    """Those of the values by bin that fall in a phase."""
    span = analysis.regions[phase].phase
    return values[(analysis.slots > span.start) & (analysis.slots <= span.end)]


def settled_reliability(analysis: Analysis, phase: int) -> float:
    """Of all commodities together, in the second half of a phase."""
    return analysis.run.phases[phase].total_reliability.value or 0.0


def slots_to_settle(analysis: Analysis, phase: int, level: float) -> int | None:
    """From the phase's start until the mean window stays at the level; None if it never does."""
    return _slots_until_always(analysis, phase, recent_limits(analysis, phase)[1] >= level)


def slots_to_settle_each(analysis: Analysis, phase: int, level: float) -> int | None:
    """Likewise, until every commodity's does."""
    band = analysis.commodities.window_reliability
    good = during(analysis, phase, band.mean + _noise(analysis, band)) >= level
    return _slots_until_always(analysis, phase, np.asarray(good.all(axis=1)))


def _noise(analysis: Analysis, band: Band) -> Floats:
    return STANDARD_ERRORS * np.nan_to_num(band.sigma) / float(np.sqrt(analysis.run.trials))


def _slots_until_always(analysis: Analysis, phase: int, good: Flags) -> int | None:
    times = analysis.regions[phase].recovery[np.logical_and.accumulate(good[::-1])[::-1]]
    return int(times[0]) if len(times) else None


def long_term_marks(analysis: Analysis) -> list[float]:
    """Cumulative reliability at the start, middle and end of the second phase."""
    phase = analysis.regions[1].phase
    rows = analysis.slots.searchsorted([phase.start, phase.middle, phase.end])
    return list(analysis.total.cumulative_reliability.mean[rows])


def flow_gap(analysis: Analysis, probe: ProbeSeries, phase: int) -> float:
    """Between the mean flows, as a share of the larger. Smoothing leaves out slot-scale noise."""
    virtual, actual = (
        np.convolve(during(analysis, phase, band.mean), np.ones(BINS_SMOOTHED), "valid")
        for band in (probe.virtual_flow, probe.actual_flow)
    )
    return float(np.abs(virtual - actual).sum() / (np.maximum(virtual, actual).sum() or 1))


def largest_fall(values: Floats) -> float:
    """The most by which a value lies below an earlier one."""
    return float((np.maximum.accumulate(values) - values).max())


def recent_limits(analysis: Analysis, phase: int) -> tuple[Floats, Floats]:
    """Mean window reliability, less and plus the noise that so few trials leave in it."""
    band = analysis.total.window_reliability
    noise = _noise(analysis, band)
    return during(analysis, phase, band.mean - noise), during(analysis, phase, band.mean + noise)


def relapses(analysis: Analysis, phase: int) -> list[float]:
    """The largest falls of window reliability beyond noise, in each half of the phase.

    The phase's first twentieth, with the fall that an outage itself brings, is left out.
    """
    low, high = recent_limits(analysis, phase)
    halves = slice(len(low) // 20, len(low) // 2), slice(len(low) // 2, None)
    return [float((np.maximum.accumulate(low[h]) - high[h]).max(initial=0)) for h in halves]
