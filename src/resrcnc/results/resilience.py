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
"""Past so many windows times commodities times levels, only every n-th window is looked at."""
_WINDOWS_AT_ONCE = 2000


@dataclass(frozen=True, eq=False)
class ResilienceRegion:
    """What holds in one phase, when every commodity is asked for the same."""

    phase: Phase
    levels: Floats
    recovery: Integers
    """Slots after the phase's start."""
    probability: Floats
    """The least share of trials at a level, from a time to the phase's end. Axes: those two."""

    def at_level(self, level: float) -> Floats:
        """The highest probability, by `recovery`. A level between two others is rounded up."""
        row = np.searchsorted(self.levels, level - ROUNDING)
        if row == len(self.levels):
            return np.full(len(self.recovery), np.nan)
        return np.asarray(self.probability[row])

    def at_recovery(self, slots: int) -> Floats:
        """The highest probability, by `levels`. A time between two others is rounded down."""
        return self.probability[:, self._column(slots)]

    def at_probability(self, probability: float) -> Floats:
        """The highest level, by `recovery`."""
        reached = np.where(self.probability >= probability - ROUNDING, self.levels[:, None], np.nan)
        return np.asarray(np.fmax.reduce(reached, axis=0))

    def recovery_slots(self, level: float, probability: float) -> int | None:
        """The shortest recovery time that is met at that level and probability, if any is."""
        times = self.recovery[self.at_level(level) >= probability - ROUNDING]
        return int(times[0]) if len(times) else None

    def highest_level(self, slots: int, probability: float) -> float:
        """The highest level that is met from `slots` into the phase, with that probability."""
        return float(self.at_probability(probability)[self._column(slots)])

    def _column(self, slots: int) -> int:
        return max(int(np.searchsorted(self.recovery, slots, side="right")) - 1, 0)


class RegionFold:
    """Counts, for each window and commodity, the trials that reach just so many of the levels."""

    def __init__(self, model: Model, grid: TimeGrid, trials: int, measure: Measure) -> None:
        self._measure = measure
        scenario, self._phases, self._edges = model.scenario, list_phases(model), grid.edges
        own = [scenario.resilience_of(each).level for each in scenario.commodities]
        self._levels = np.union1d(HUNDREDTHS, own)
        units = [measure.code(level) for level in self._levels]
        # By window reliability: the first level that it misses. The last two entries are read
        # for NOT_FULL and NO_ARRIVALS, which are negative and miss none.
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
        """Take in one trial."""
        windows = self._measure.windows(record)[self._rows]
        self._full = (windows != NOT_FULL).any(axis=1)
        missed = self._missed[np.minimum(windows, self._top)].ravel()
        cells = self._counts.reshape(-1)
        cells[np.arange(0, len(cells), self._counts.shape[2]) + missed] += 1

    def regions(self) -> tuple[ResilienceRegion, ...]:
        """By phase, over the trials so far."""
        # Axes: window, level. The trials that miss the level, for the commodity that has most.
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
