"""Count each packet in the slot of its deadline: the last one in which it can be delivered."""

from typing import NamedTuple

import numpy as np

from resrcnc.arrays import Floats, Integers
from resrcnc.compiling import inlined, kernel
from resrcnc.model.network import Model
from resrcnc.model.phases import list_phases
from resrcnc.simulation.record import Fates, TimeGrid, add_to_bins, window_lengths
from resrcnc.simulation.state import SimulationState
from resrcnc.simulation.windows import WindowFold, code_missed

NOISE, MAX_NOISE = 1e-10, 1e-3
"""Splitting fluid packets leaves rounding error in the queues. A miss is ignored if it is below
both `NOISE` times the packets with the same deadline, and `MAX_NOISE` packets."""
NO_GAP = -1


class DeadlineState(NamedTuple):
    stream_commodity: Integers
    stream_lifetime: Integers
    phase_bounds: Integers
    """The first slot of each phase, and then the run's end."""
    due: Floats
    """Source packets that are due, with the same axes as `SimulationState.missed`."""
    surplus: Floats
    """By commodity: misses in excess of what was due, which are carried to the next deadlines. With
    whole packets, a function can make one packet out of packets with several deadlines, so losing
    it can exceed what one deadline had."""
    gap: Integers
    """The first and last deadline of the gap in progress, or NO_GAP. Axes: commodity, (first,
    last)."""
    longest_gap: Integers
    """The longest gap so far, in slots. Axes: phase, commodity."""


class DeadlineCounter:
    """Counts the packets that were due and missed in each block of slots, once it has ended."""

    def __init__(self, model: Model, grid: TimeGrid, simulation: SimulationState) -> None:
        phases, commodities = list_phases(model), len(model.commodity_names)
        self._simulation, self._edges = simulation, grid.edges
        self._state = DeadlineState(
            stream_commodity=model.streams.commodity,
            stream_lifetime=model.vertices.lifetime_of(model.streams.queue),
            phase_bounds=np.array([0, *(phase.end for phase in phases)]),
            due=np.zeros_like(simulation.missed),
            surplus=np.zeros(commodities),
            gap=np.full((commodities, 2), NO_GAP),
            longest_gap=np.zeros((len(phases), commodities), np.int64),
        )
        self._binned = np.zeros((len(grid.edges) - 1, 2, commodities))
        self._windows = WindowFold(grid.window_ends, window_lengths(model), code_missed)
        self._closed = 0

    def open(self, slots: int) -> None:
        """Tell the physics the phase of each deadline that the next `slots` slots can serve."""
        deadlines = self._closed + np.arange(slots + self._simulation.slack.shape[2])
        phases = self._state.phase_bounds[1:].searchsorted(deadlines, side="right")
        self._simulation.deadline_phase[: len(phases)] = phases

    def close(self, offered: Floats) -> None:
        """Count the block that has ended, given its `offered` packets. Axes: slot, stream."""
        simulation, start, slots = self._simulation, self._closed, len(offered)
        due, missed, ahead = self._state.due, simulation.missed, simulation.slack.shape[2]
        _book_arrivals(self._state, offered, simulation.traffic, missed)
        _settle(self._state, missed, start, slots)
        counts = np.stack([due[:slots], missed[:slots]], axis=1)
        add_to_bins(self._binned, self._edges, start, counts)
        self._windows.add(start, counts)
        for pending in (due, missed):
            pending[:ahead] = pending[slots : slots + ahead]
            pending[ahead : slots + ahead] = 0.0
        self._closed += slots

    def finish(self) -> Fates:
        """Return the totals. Packets with a deadline after the run's end do not count as due."""
        due, missed = np.swapaxes(self._binned, 0, 1)
        slack = self._simulation.slack[:-1]
        return Fates(due, missed, self._windows.codes, self._state.longest_gap, slack)


@kernel
def _book_arrivals(state: DeadlineState, offered: Floats, entered: Floats, missed: Floats) -> None:
    """Count offered packets as due, and as missed if their source was down and none entered."""
    for row in range(len(offered)):
        for stream in range(len(state.stream_commodity)):
            deadline = row + state.stream_lifetime[stream] - 1
            commodity = state.stream_commodity[stream]
            state.due[deadline, commodity] += offered[row, stream]
            missed[deadline, commodity] += offered[row, stream] - entered[row, stream]


@kernel
def _settle(state: DeadlineState, missed: Floats, start: int, slots: int) -> None:
    """Remove rounding error from the misses, cap them at what was due, and track the gaps."""
    for commodity in range(len(state.surplus)):
        for row in range(slots):
            due, lost = state.due[row, commodity], missed[row, commodity] + state.surplus[commodity]
            noise = min(NOISE * due, MAX_NOISE)
            state.surplus[commodity] = lost - due if lost > due + noise else 0.0
            if lost >= due - noise:
                missed[row, commodity] = due
                if due > 0.0:
                    if state.gap[commodity, 0] == NO_GAP:
                        state.gap[commodity, 0] = start + row
                    state.gap[commodity, 1] = start + row
            else:
                missed[row, commodity] = lost if lost > noise else 0.0
                _end_gap(state, commodity)
        if start + slots == state.phase_bounds[-1]:
            _end_gap(state, commodity)


@inlined
def _end_gap(state: DeadlineState, commodity: int) -> None:
    """Record the gap in progress, if there is one.

    It counts in full in the phase that holds its middle. Any other phase counts only its own part.
    """
    first, last = state.gap[commodity, 0], state.gap[commodity, 1]
    if first == NO_GAP:
        return
    state.gap[commodity, 0] = NO_GAP
    for phase in range(len(state.longest_gap)):
        start, end = state.phase_bounds[phase], state.phase_bounds[phase + 1]
        slots = min(last + 1, end) - max(first, start)
        if start <= (first + last) // 2 < end:
            slots = last + 1 - first
        state.longest_gap[phase, commodity] = max(state.longest_gap[phase, commodity], slots)
