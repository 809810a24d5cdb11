"""Divide each group's demand among its columns, at least cost, within the limits of shared rows.

A kernel may add groups and columns, and change demands, limits and costs, between any two solves.
Every group needs a column that is feasible whatever the others do.

Each group has one *key* column, which takes what its other columns leave. So the working basis has
a place only for each row that binds, and for each further column in use.
"""

from typing import NamedTuple

import numpy as np

from resrcnc.arrays import Floats, Integers, Records, grown, new_records, new_scalars, zero
from resrcnc.solvers.heap import Heap, new_heap

NONE = -1
"""Ends a chain, or stands for no place."""


class Row:
    limit: float
    slack: float
    price: float
    """It may be above 0 in a row that does not bind, until a solve has settled that."""
    place: int
    """In the working basis, if the row binds."""
    start: int
    end: int
    """Its users lie from `start` up to `end`."""
    room: int
    """So many more fit there."""
    is_pending: int
    can_wait: int
    """Whether a hurried solve may leave it over its limit."""


class Group:
    demand: float
    key: int
    first_column: int
    splits: int
    """How many of its columns are in the working basis."""
    is_touched: int
    is_stale: int
    """Whether its columns must be priced afresh."""
    can_wait: int
    """Whether a hurried solve may leave its columns negative."""


class Column:
    cost: float
    priced: float
    """The cost, and what it pays for the rows."""
    value: float
    change: float
    """Work space."""
    group: int
    next: int
    """In its group."""
    place: int
    start: int
    end: int
    """Its entries lie from `start` up to `end`."""


class Entry:
    """Of a column."""

    usage: float
    row: np.uint32


class User:
    """The same entry, as its row lists it."""

    usage: float
    column: np.uint32
    group: np.uint32


class Status:
    groups: int
    columns: int
    entries: int
    users: int
    places: int
    weights: int
    pending: int
    """How many rows may be over their limits, or under them at a price."""
    stale: int
    """How many groups are."""
    tolerance: float
    """A negative value or slack that is let stand. The caller sets it."""
    cost_tolerance: float
    is_full: bool
    """Whether something has found no room."""
    pivots: int
    next_inversion: int
    """In pivots."""
    work: int
    """So far, as `solvers.work` counts it. The caller may add its own."""
    has_stalled: bool
    """Whether a solve has failed. The program is then of no more use."""
    is_settled: bool
    """Whether the last solve left nothing for later."""


class GubProgram(NamedTuple):
    rows: Records
    groups: Records
    columns: Records
    entries: Records
    users: Records
    status: Records
    inverse: Floats
    """Of the working basis. Axes: the place of a row, that of a column."""
    binding: Integers
    """By place: the row."""
    basic: Integers
    """By place: the column."""
    direction: Floats
    """By place. Work space, as are the rest."""
    weighted: Integers
    weight: Floats
    """The places of the rows that count toward the leaving column, and by how much."""
    pending: Integers
    stale: Integers
    listed: Integers
    candidates: Heap


def new_program(limits: Floats, groups: int, columns: int, entries: int, places: int) -> GubProgram:
    """An empty program over rows with these limits, with room for so much."""
    rows = new_records(Row, len(limits))
    rows["limit"] = rows["slack"] = limits
    rows["place"] = NONE
    return GubProgram(
        rows=rows,
        groups=new_records(Group, groups),
        columns=new_records(Column, columns),
        entries=new_records(Entry, entries),
        users=new_records(User, 4 * entries),  # A row's list moves whenever it doubles.
        status=new_scalars(Status),
        inverse=np.zeros((places, places | 1)),  # An odd stride spreads a column over the cache.
        binding=np.zeros(places, dtype=np.int64),
        basic=np.zeros(places, dtype=np.int64),
        direction=np.zeros(places),
        weighted=np.zeros(places, dtype=np.int64),
        weight=np.zeros(places),
        pending=np.zeros(len(rows), dtype=np.int64),
        stale=np.zeros(groups, dtype=np.int64),
        listed=np.zeros(groups + places, dtype=np.int64),
        candidates=new_heap(groups),
    )


def enlarged(program: GubProgram) -> GubProgram:
    """The same program and basis, with twice the room for whatever is nearly used up."""
    status, places, kept = program.status, program.status.places, {}
    used = status.groups, status.columns, status.entries, places
    arrays = program.groups, program.columns, program.entries, program.basic
    sizes = (
        len(old) * (2 if count > 0.7 * len(old) else 1)
        for old, count in zip(arrays, used, strict=True)
    )
    larger = new_program(program.rows["limit"], *sizes)
    for name in "rows", "groups", "columns", "entries", "users", "binding", "basic", "stale":
        old, new = getattr(program, name), getattr(larger, name)
        kept[name] = grown(old, len(new), status.users if name == "users" else len(old))
    larger.inverse[:places, :places] = program.inverse[:places, :places]
    status.is_full = False
    return larger._replace(status=status, pending=program.pending, **kept)


def clear(program: GubProgram) -> None:
    """Remove every group, and set every limit to 0."""
    status = program.status
    zero(program.groups[: status.groups], program.columns[: status.columns], program.rows)
    program.rows["place"] = NONE
    for name in Status.__annotations__:
        status[name] = 0
