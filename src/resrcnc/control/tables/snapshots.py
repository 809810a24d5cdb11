"""The forwarder's batches in a snapshot of `tables`, so that packets keep their labels."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured

from resrcnc.arrays import Records, new_records
from resrcnc.control.forwarder.state import CROSSED, NONE, WAITED, Expected, expected_batches
from resrcnc.control.parts.memory import Arrays
from resrcnc.control.tables.slot import TablesState
from resrcnc.model.network import Model
from resrcnc.routing.route import route_over


def store_batches(state: TablesState) -> Arrays:
    """Return a table with a row for each batch, and a column for each field of `Expected`."""
    return {"batches": structured_to_unstructured(expected_batches(state.forwarder), float)}


def read_batches(model: Model, state: TablesState, snapshot: Arrays) -> Records:
    """Return the batches of a snapshot of this release or of 0.2.0."""
    rows = [*snapshot.get("batches", ()), *_batches_of_cells(model, state, snapshot)]
    batches = new_records(Expected, len(rows))
    batches[:] = [tuple(row) for row in rows]
    return batches


def _batches_of_cells(
    model: Model, state: TablesState, snapshot: Arrays
) -> Iterator[tuple[float, ...]]:
    """Release 0.2.0 stored packets by cell: those that wait, and a ring of those under way."""
    if not {"held", "expected"} & snapshot.keys():
        return
    cells, now = _list_cells(model, state), int(state.forwarder.counters.slot)
    for cell in np.flatnonzero(held := snapshot.get("held", np.zeros(0))):
        yield *cells[cell], held[cell], now + 1, WAITED, NONE
    for place, cell in np.argwhere(ring := snapshot.get("expected", np.zeros((0, 0)))):
        yield *cells[cell], ring[place, cell], now + (place - now) % len(ring), CROSSED, NONE


def _list_cells(model: Model, state: TablesState) -> list[tuple[int, int]]:
    """Return the label and the queue of each cell, in the order that 0.2.0 gave them."""
    labels, lifetimes, cells = state.forwarder.labels, state.forwarder.moves.lifetime, []
    ends = np.flatnonzero(labels["resource"] == NONE)
    for entrance in state.entrances:
        starts = [(int(entrance["label"]), int(entrance["queue"]))]
        for first, start in starts:
            numbers = range(first, ends[ends.searchsorted(first)])
            route = route_over(model, start, labels["resource"][numbers].tolist())
            for label, hop in zip(numbers, route.hops, strict=True):
                if labels["backup"][label] != NONE:
                    starts.append((int(labels["backup"][label]), hop.queue))
                longest_wait = route.spare_slots + model.resources.retransmit[hop.resource]
                for waited in range(min(longest_wait + 1, lifetimes[hop.queue])):
                    cells.append((hop.resource, -waited, label, hop.queue - waited))
    return [cell[2:] for cell in sorted(cells, key=lambda cell: cell[:3])]
