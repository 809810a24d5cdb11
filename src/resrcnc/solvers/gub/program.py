"""The program: divide each group's demand among its columns, at least cost, within shared rows.

A kernel may add groups and columns, and change demands, limits and costs, between any two solves.
Every group needs a column that is feasible whatever the other groups do.

Each group has one *key* column, which takes the demand that its other columns leave. The *working
basis* is therefore small and square: it pairs the rows that bind with the basic columns that are
not keys. A *place* is an index into it. A group is *split* if it has a column there.
"""

from typing import NamedTuple

import numpy as np

from resrcnc.arrays import Floats, Integers, Records, grown, new_records, new_scalars, zero
from resrcnc.solvers.heap import Heap, new_heap

NONE = -1
"""Marks the end of a linked list, or a row or column that has no place."""


class Row:
    limit: float
    slack: float
    price: float
    """The row's dual value. Between solves it may be above 0 even if the row does not bind."""
    place: int
    """The row's place in the working basis if it binds, and otherwise NONE."""
    start: int
    end: int
    """The row's entries are `GubProgram.users[start:end]`."""
    room: int
    """How many more entries fit after `end`, before the row's list has to move."""
    is_pending: int
    """Whether the row is listed in `GubProgram.pending`."""
    can_wait: int
    """Whether a hurried solve may leave it over its limit."""


class Group:
    demand: float
    key: int
    first_column: int
    splits: int
    """How many of its columns are in the working basis."""
    is_touched: int
    """Whether `load_changes` has already listed the group in this pivot."""
    is_stale: int
    """Whether its columns must be priced afresh."""
    can_wait: int
    """Whether a hurried solve may leave its columns negative."""


class Column:
    cost: float
    priced: float
    """The cost, plus the column's usage of each row times that row's price."""
    value: float
    change: float
    """Scratch: the rate at which `priced` changes in this pivot."""
    group: int
    next: int
    """The next column of the same group, or NONE."""
    place: int
    start: int
    end: int
    """The column's entries are `GubProgram.entries[start:end]`."""


class Entry:
    """A nonzero of the matrix, as its column lists it."""

    usage: float
    row: np.uint32


class User:
    """A nonzero of the matrix, as its row lists it."""

    usage: float
    column: np.uint32
    group: np.uint32


class Status:
    """The solver's scalars. The first eight count the items in use in the program's arrays."""

    groups: int
    columns: int
    entries: int
    users: int
    places: int
    weights: int
    pending: int
    """The number of rows that may be over their limits, or have both slack and a price."""
    stale: int
    """The number of groups whose columns must be priced afresh."""
    tolerance: float
    """How negative a value or a slack may be and still count as feasible. The caller sets it."""
    cost_tolerance: float
    is_full: bool
    """Whether an array has run out of room. See `enlarged`."""
    pivots: int
    next_inversion: int
    """The value of `pivots` at which the inverse is next computed afresh."""
    work: int
    """The work done so far, in the units of `solvers.work`. The caller may add its own."""
    has_stalled: bool
    """Whether a solve has failed. The program cannot be used after that."""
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
    """The inverse of the working basis. Axes: place of a row, place of a column."""
    binding: Integers
    """By place: the row that binds."""
    basic: Integers
    """By place: the basic column."""
    direction: Floats
    """Scratch, by place: what each basic column loses for a unit of the entering variable."""
    weighted: Integers
    """Scratch: the places of the rows that have a nonzero in the inverse for the leaving column."""
    weight: Floats
    """Scratch: the value of that nonzero, for each item of `weighted`."""
    pending: Integers
    """The rows that the next solve must check."""
    stale: Integers
    """The groups that the next solve must price afresh."""
    listed: Integers
    """Scratch: the groups that a pivot affects, or the basic columns during an inversion."""
    candidates: Heap
    """Scratch: the columns that may enter, by their ratio in the ratio test."""


def new_program(limits: Floats, groups: int, columns: int, entries: int, places: int) -> GubProgram:
    """Return an empty program whose rows have these limits. The counts say how much it can hold."""
    rows = new_records(Row, len(limits))
    rows["limit"] = rows["slack"] = limits
    rows["place"] = NONE
    return GubProgram(
        rows=rows,
        groups=new_records(Group, groups),
        columns=new_records(Column, columns),
        entries=new_records(Entry, entries),
        users=new_records(User, 4 * entries),  # A full list moves, and leaves its room unused.
        status=new_scalars(Status),
        inverse=np.zeros((places, places | 1)),  # An odd stride avoids cache conflicts.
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
    """Return the same program and basis, with twice the room in each array that is nearly full."""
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
