"""The resilience region: the levels, recovery times and probabilities that a run meets."""

from dataclasses import dataclass
from math import ceil

import numpy as np

from resrcnc.arrays import Floats, Integers
from resrcnc.model.network import Model
from resrcnc.model.phases import Phase, list_phases
from resrcnc.results.verdict import ROUNDING
from resrcnc.simulation.record import Record, TimeGrid
from resrcnc.simulation.windows import NOT_FULL
from resrcnc.trials.measures import Measure

HUNDREDTHS = np.arange(101) / 100
MAX_COUNTS = 64_000_000
"""The most counters to keep, one for each window, commodity and level. A run that would need more
has only every n-th window counted."""
_WINDOWS_AT_ONCE = 2000


@dataclass(frozen=True, eq=False)
class ResilienceRegion:
    """The resilience requirements that a run meets in one phase.

    A requirement is a level, a recovery time and a probability. It is met if, from the recovery
    time to the end of the phase, every commodity's window reliability reaches the level in that
    share of the trials. The same requirement is applied to all commodities.
    """

    phase: Phase
    levels: Floats
    """The levels of window reliability that were tested, in rising order."""
    recovery: Integers
    """The recovery times that were tested, in slots after the start of the phase."""
    probability: Floats
    """The highest probability that is met. Axes: level, recovery time."""

    def at_level(self, level: float) -> Floats:
        """Return the highest probability met at a level, for each time in `recovery`.

        A level that is not in `levels` is rounded up.
        """
        row = np.searchsorted(self.levels, level - ROUNDING)
        if row == len(self.levels):
            return np.full(len(self.recovery), np.nan)
        return np.asarray(self.probability[row])

    def at_recovery(self, slots: int) -> Floats:
        """Return the highest probability met at a recovery time, for each of the `levels`.

        A time that is not in `recovery` is rounded down.
        """
        return self.probability[:, self._column(slots)]

    def at_probability(self, probability: float) -> Floats:
        """Return the highest level met with a probability, for each time in `recovery`."""
        reached = np.where(self.probability >= probability - ROUNDING, self.levels[:, None], np.nan)
        return np.asarray(np.fmax.reduce(reached, axis=0))

    def recovery_slots(self, level: float, probability: float) -> int | None:
        """Return the shortest recovery time met at a level and probability, or None if none is."""
        times = self.recovery[self.at_level(level) >= probability - ROUNDING]
        return int(times[0]) if len(times) else None

    def highest_level(self, slots: int, probability: float) -> float:
        """Return the highest level that is met from `slots` into the phase, with a probability."""
        return float(self.at_probability(probability)[self._column(slots)])

    def _column(self, slots: int) -> int:
        return max(int(np.searchsorted(self.recovery, slots, side="right")) - 1, 0)


class RegionFold:
    """Keeps, for each window and commodity, a histogram of the trials by the level reached."""

    def __init__(self, model: Model, grid: TimeGrid, trials: int, measure: Measure) -> None:
        self._measure = measure
        scenario, self._phases, self._edges = model.scenario, list_phases(model), grid.edges
        own = [scenario.resilience_of(each).level for each in scenario.commodities]
        self._levels = np.union1d(HUNDREDTHS, own)
        units = [measure.code(level) for level in self._levels]
        # For each coded window reliability, the first level that it falls short of. NOT_FULL and
        # NO_ARRIVALS are negative, so they index the last two entries, which fall short of none.
        self._missed = np.searchsorted(units, np.arange(units[-1] + 3), side="right")
        self._top = units[-1]
        cells = (len(own), len(units) + 1)
        stride = ceil(len(grid.window_ends) * cells[0] * cells[1] / MAX_COUNTS)
        bin_ends = grid.window_ends.searchsorted(grid.edges[1:] - 1)
        self._rows = np.union1d(np.arange(0, len(grid.window_ends), stride), bin_ends)
        self._ends = grid.window_ends[self._rows]
        self._counts = np.zeros((len(self._rows), *cells), np.min_scalar_type(trials))
        self._full = np.zeros(len(self._rows), bool)
        self._trials = trials

    def add(self, record: Record) -> None:
        """Add one trial."""
        windows = self._measure.windows(record)[self._rows]
        self._full = (windows != NOT_FULL).any(axis=1)
        missed = self._missed[np.minimum(windows, self._top)].ravel()
        cells = self._counts.reshape(-1)
        cells[np.arange(0, len(cells), self._counts.shape[2]) + missed] += 1

    def regions(self) -> tuple[ResilienceRegion, ...]:
        """Return each phase's region, over the trials added so far."""
        # The number of trials below each level, for the worst commodity. Axes: window, level.
        misses = np.concatenate(
            [
                part[..., :-1].cumsum(axis=2, dtype=part.dtype).max(axis=1)
                for part in np.array_split(self._counts, ceil(len(self._rows) / _WINDOWS_AT_ONCE))
            ]
        )
        bounds = np.searchsorted(self._ends, self._edges[:-1])
        by_bin = 1 - np.maximum.reduceat(misses, bounds) / self._trials
        by_bin[~np.logical_or.reduceat(self._full, bounds)] = np.nan
        return tuple(self._region(phase, by_bin) for phase in self._phases)

    def _region(self, phase: Phase, by_bin: Floats) -> ResilienceRegion:
        bins = slice(*np.searchsorted(self._edges, [phase.start, phase.end]))
        to_the_end = np.fmin.accumulate(by_bin[bins][::-1])[::-1]
        return ResilienceRegion(phase, self._levels, self._edges[bins] - phase.start, to_the_end.T)
