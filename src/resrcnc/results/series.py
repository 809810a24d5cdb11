"""Reliability, throughput, cost and probe readings over time, with their spread across trials."""

from dataclasses import dataclass, fields

import numpy as np

from resrcnc.arrays import Floats, ratio
from resrcnc.model.network import Model
from resrcnc.results.run import Run
from resrcnc.results.statistics import Band, Moments, on_time
from resrcnc.scenario.commodities import DEFAULT_WINDOW
from resrcnc.simulation.probes import SIGNALS
from resrcnc.simulation.record import Record
from resrcnc.trials.measures import Measure
from resrcnc.trials.probing import probe_name


@dataclass(frozen=True, eq=False)
class Series:
    """Time series, with one value at the end of each bin.

    A cumulative series is measured from slot 0, and a window series over the last window.
    Throughput is the Gbps of source traffic that is on time, and cost is per slot.
    """

    cumulative_reliability: Band
    window_reliability: Band
    cumulative_throughput: Band
    window_throughput: Band
    cumulative_cost: Band
    window_cost: Band


@dataclass(frozen=True, eq=False)
class ProbeSeries:
    """A probe's readings, as means over each bin's slots.

    The virtual flow and capacity are NaN if the controller has no virtual network.
    """

    name: str
    unit: str
    virtual_flow: Band
    actual_flow: Band
    virtual_capacity: Band


class SeriesFold:
    """Accumulates each commodity's `Series` over trials, with the total as a last column."""

    def __init__(self, run: Run, model: Model) -> None:
        scenario = self._scenario = model.scenario
        self._edges, self._bin_ends, self._measure = run.grid.edges, run.bin_ends, run.measure
        windows = [scenario.resilience_of(each).window for each in scenario.commodities]
        self._windows = np.array([*windows, scenario.resilience.window or DEFAULT_WINDOW])
        self._moments = Moments(len(fields(Series)), len(self._edges) - 1, len(self._windows))

    def add(self, record: Record) -> None:
        """Add one trial."""
        due, missed = (np.array(self._rates(each)) for each in self._measure.counts(record))
        shares = ratio(missed, due, np.nan)
        shares[1, :, :-1] = self._measure.missed_shares(
            self._measure.windows(record)[self._bin_ends]
        )
        if self._measure is Measure.DEADLINE:
            shares = shares.clip(0, 1)  # Interpolation leaves rounding error.
        gbps = (due - missed) / self._scenario.packets_per_gbps
        self._moments.add(np.stack([*shares, *gbps, *self._rates(record.cost)]))

    def commodities(self) -> Series:
        """Return the series of each commodity. Their axes are bin and commodity."""
        return self._series(slice(-1))

    def total(self) -> Series:
        """Return the series of all commodities together."""
        return self._series(-1)

    def _series(self, columns: slice | int) -> Series:
        kinds = range(len(fields(Series)))
        bands = [self._moments.band(kind, slice(None), columns) for kind in kinds]
        return Series(*(Band(on_time(each.mean), each.sigma) for each in bands[:2]), *bands[2:])

    def _rates(self, binned: Floats) -> tuple[Floats, Floats]:
        """Turn totals by bin into means per slot: since slot 0, and over the last window.

        Where a window starts inside a bin, the bin's total is assumed to be spread evenly.
        """
        ends = self._edges[1:]
        running = np.pad(np.c_[binned, binned.sum(axis=1)].cumsum(axis=0), ((1, 0), (0, 0)))
        earlier = [
            np.interp(ends - window, self._edges, column, left=np.nan)
            for window, column in zip(self._windows, running.T, strict=True)
        ]
        return running[1:] / ends[:, None], (running[1:] - np.transpose(earlier)) / self._windows


class ProbeFold:
    """Accumulates a `ProbeSeries` over trials, for each of a run's probes."""

    def __init__(self, run: Run, model: Model) -> None:
        self._model, self._watches = model, run.configuration.watches
        self._is_link = model.resources.is_link[[watch.resource for watch in self._watches]]
        units = np.where(self._is_link, model.scenario.packets_per_gbps, 1.0)
        self._divisor = np.outer(np.diff(run.grid.edges), units)[..., None]
        self._moments = Moments(*self._divisor.shape[:2], len(SIGNALS))

    def add(self, record: Record) -> None:
        """Add one trial."""
        self._moments.add(record.probes / self._divisor)

    def series(self) -> tuple[ProbeSeries, ...]:
        """Return each probe's series, over the trials added so far."""
        return tuple(
            ProbeSeries(
                probe_name(self._model, watch),
                "Gbps" if self._is_link[index] else "CPUs",
                *(self._moments.band(slice(None), index, signal) for signal in range(len(SIGNALS))),
            )
            for index, watch in enumerate(self._watches)
        )


def read_probes(run: Run) -> tuple[ProbeSeries, ...]:
    """Return the run's probes, in the order in which they were given."""
    fold = ProbeFold(run, run.configuration.build_model())
    for trial in run.each_trial():
        fold.add(trial.record)
    return fold.series()
