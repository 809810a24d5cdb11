"""The record that is kept of a trial. Its size is bounded, however long the trial runs."""

from dataclasses import dataclass
from math import ceil
from typing import Any

import numpy as np

from resrcnc.arrays import Floats, Integers
from resrcnc.model.network import Model
from resrcnc.model.phases import list_phases
from resrcnc.simulation.probes import SIGNALS
from resrcnc.simulation.state import ARRIVED, COST, DELIVERED
from resrcnc.simulation.windows import Codes, WindowFold, code_delivered

BINS = 2000
MAX_WINDOWS = 4_000_000
"""The most windows kept, summed over commodities. A longer run keeps one every few slots."""


@dataclass(frozen=True, eq=False)
class TimeGrid:
    """The slots at which a scenario's trials are sampled."""

    edges: Integers
    """Bin b holds the slots from `edges[b]` up to `edges[b + 1]`. No bin crosses the start or the
    middle of a phase."""
    window_ends: Integers
    """The last slot of each kept window. The last slot of every bin is among them."""


def time_grid(model: Model) -> TimeGrid:
    slots = model.scenario.slots
    marks = [slot for phase in list_phases(model) for slot in (phase.start, phase.middle)]
    edges = np.unique(np.r_[np.arange(0, slots, ceil(slots / BINS)), marks, slots])
    stride = ceil(slots * len(model.commodity_names) / MAX_WINDOWS)
    return TimeGrid(edges, np.union1d(np.arange(stride - 1, slots, stride), edges[1:] - 1))


def window_lengths(model: Model) -> Integers:
    """Return the length of each commodity's resilience window, in slots."""
    scenario = model.scenario
    return np.array([scenario.resilience_of(each).window for each in scenario.commodities])


def add_to_bins(bins: Floats, edges: Integers, start: int, values: Floats) -> None:
    """Add per-slot `values`, which begin at slot `start`, to their bins along the first axis."""
    first, last = np.searchsorted(edges, [start, start + len(values) - 1], side="right") - 1
    bins[first : last + 1] += np.add.reduceat(
        values, np.maximum(edges[first : last + 1] - start, 0)
    )


@dataclass(frozen=True, eq=False)
class Ledger:
    """Accounts for every packet. Counts are in source packets, however functions scaled them.

    A packet with copies counts once. If no copy arrives, it counts as lost where the last one was.
    """

    arrived: Floats
    """Packets that arrived, by stream."""
    delivered: Floats
    """Packets delivered on time, by commodity."""
    expired: Floats
    """Packets whose lifetime ran out in a queue. Axes: commodity, node."""
    lost_in_node: Floats
    """Packets that a node held or was processing when it failed, or that arrived while it was down.
    Axes: commodity, node."""
    lost_on_link: Floats
    """Packets that were on a link when it failed, were sent into an undetected failure, or were
    taken by its `loss` and not sent again. Axes: commodity, resource."""
    queued: Floats
    """Packets still in a queue or in flight, by commodity."""
    carried: Floats
    """By arc: the packets that entered it and were not lost at once to a failure. These are the
    arc's own packets, not source packets."""
    corrupted: Floats | None = None
    """By arc: the part of `carried` that the link's `loss` took. If the arc has a `retry`, they
    went back to the sender. None unless some link loses packets."""
    duplicates: Floats | None = None
    """By arc: the source packets that it delivered after another copy. None without `copies`."""
    resent: Floats | None = None
    """By commodity: the packets that its sources sent again. None without `resend`."""

    def __add__(self, other: "Ledger") -> "Ledger":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        sums: list[Any] = [None if one is None else one + two for one, two in pairs]
        return Ledger(*sums)


def split_ledgers(columns: dict[str, Floats]) -> tuple[Ledger, ...]:
    """Make one ledger from each row of these arrays, which are keyed by the name of a field."""
    rows = zip(*columns.values(), strict=True)
    return tuple(Ledger(**dict(zip(columns, row, strict=True))) for row in rows)


@dataclass(frozen=True, eq=False)
class Fates:
    """A trial's source packets, each counted in the slot of its deadline."""

    due: Floats
    """Source packets that were due. Axes: bin, commodity."""
    missed: Floats
    """The part of `due` that was not on time. Axes: bin, commodity."""
    windows: Codes
    """The missed share in each window, as coded by `code_missed`. Axes: window, commodity."""
    longest_gap: Integers
    """The longest stretch with no packet on time, in slots from its first deadline to its last,
    both included. Axes: phase, commodity."""
    slack: Floats
    """Source packets that were on time. Axes: phase, commodity, slots to spare."""


@dataclass(frozen=True, eq=False)
class Record:
    """The results of one trial on a `TimeGrid`.

    `fates` counts each packet at its deadline. The other fields count it in the slot in which it
    arrives or is delivered.
    """

    arrived: Floats
    """Source packets that arrived. Axes: bin, commodity."""
    delivered: Floats
    """Source packets delivered on time. Axes: bin, commodity."""
    cost: Floats
    """The cost, summed over the bin's slots. Axes: bin, commodity."""
    windows: Codes
    """Deliveries over arrivals, as coded by `code_delivered`. Axes: window, commodity."""
    probes: Floats
    """The probes' readings, summed over the bin's slots. Axes: bin, probe, `SIGNALS`."""
    ledgers: tuple[Ledger, ...]
    """The running totals at the end of each phase."""
    shed: Floats | None = None
    """Source packets that `load: auto` refused, which are in no other count. Axes: bin, commodity.
    None unless the scenario `sheds`."""
    fates: Fates | None = None
    """None in a trial that release 0.1.0 stored."""


class Recorder:
    """Adds blocks of slots to the totals of each bin and window."""

    def __init__(self, model: Model, grid: TimeGrid, probes: int) -> None:
        scenario, self._grid = model.scenario, grid
        bins, commodities = len(self._grid.edges) - 1, len(scenario.commodities)
        self._totals = np.zeros((bins, 3, commodities))
        self._shed = np.zeros((bins, commodities)) if scenario.sheds else None
        self._probes = np.zeros((bins, probes, len(SIGNALS)))
        self._windows = WindowFold(self._grid.window_ends, window_lengths(model), code_delivered)

    def add(
        self, start: int, history: Floats, readings: Floats, shed: Floats | None = None
    ) -> None:
        """Add the slots from `start` on.

        The arrays have the axes of `SimulationState.history` and `Probes.readings`. The axes of
        `shed` are slot and commodity.
        """
        edges = self._grid.edges
        add_to_bins(self._totals, edges, start, history)
        add_to_bins(self._probes, edges, start, readings)
        if self._shed is not None and shed is not None:
            add_to_bins(self._shed, edges, start, shed)
        self._windows.add(start, history[:, :COST])

    def finish(self, ledgers: list[Ledger], fates: Fates) -> Record:
        arrived, delivered, cost = (self._totals[:, kind] for kind in (ARRIVED, DELIVERED, COST))
        series = (arrived, delivered, cost, self._windows.codes, self._probes)
        return Record(*series, tuple(ledgers), self._shed, fates)
