"""Divide each group's demand among its columns, at least cost, within the limits of shared rows.

A kernel may add groups and columns, and change demands, limits and costs, between any two solves.
Every group needs a column that is feasible whatever the others do.

Each group has one *key* column, which takes what its other columns leave. So the working basis has
a place only for each row that binds, and for each further column in use.
"""

from typing import NamedTuple

import numpy as np

from resrcnc.arrays import Floats, Integers, Records, new_records, new_scalars
from resrcnc.compiling import inlined

NONE = -1
"""Ends a chain, or stands for no place."""


class Row:
    limit: float
    slack: float
    price: float
    change: float
    """Work space."""
    place: int
    """In the working basis, if the row binds."""
    first_entry: int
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
    usage: float
    row: int
    column: int
    next: int
    """In its row."""


class Status:
    groups: int
    columns: int
    entries: int
    places: int
    pending: int
    """The rows that may be over their limits."""
    tolerance: float
    """A negative value or slack that is let stand. The caller sets it."""
    cost_tolerance: float
    is_full: bool
    """Whether something has found no room."""
    is_repriced: bool
    """Whether the basis may no longer be the cheapest."""
    cursor: int
    """The group at which the search for a cheaper column goes on."""
    pivots: int
    next_inversion: int
    next_restart: int
    """Both in pivots."""


class GubProgram(NamedTuple):
    rows: Records
    groups: Records
    columns: Records
    entries: Records
    status: Records
    inverse: Floats
    """Of the working basis. Axes: the place of a row, that of a column."""
    binding: Integers
    """By place: the row."""
    basic: Integers
    """By place: the column."""
    direction: Floats
    """By place. Work space, as are the rest."""
    pending: Integers
    listed: Integers
    candidate: Integers
    ratio: Floats


def new_program(limits: Floats, groups: int, columns: int, entries: int, places: int) -> GubProgram:
    """An empty program over rows with these limits, with room for so much."""
    rows = new_records(Row, len(limits))
    rows["limit"] = rows["slack"] = limits
    rows["place"] = rows["first_entry"] = NONE
    return GubProgram(
        rows=rows,
        groups=new_records(Group, groups),
        columns=new_records(Column, columns),
        entries=new_records(Entry, entries),
        status=new_scalars(Status),
        inverse=np.zeros((places, places)),
        binding=np.zeros(places, dtype=np.int64),
        basic=np.zeros(places, dtype=np.int64),
        direction=np.zeros(places),
        pending=np.zeros(len(rows), dtype=np.int64),
        listed=np.zeros(groups + 2 * places + 2, dtype=np.int64),
        candidate=np.zeros(groups, dtype=np.int64),
        ratio=np.zeros(groups),
    )


def enlarged(program: GubProgram) -> GubProgram:
    """The same program and basis, with twice the room for whatever is nearly used up."""
    status = program.status
    used = status.groups, status.columns, status.entries, status.places
    arrays = program.groups, program.columns, program.entries, program.basic
    sizes = (
        len(old) * (2 if count > 0.7 * len(old) else 1)
        for old, count in zip(arrays, used, strict=True)
    )
    larger = new_program(program.rows["limit"], *sizes)._replace(status=status)
    for old, new in zip(program, larger, strict=True):
        if old is not status:
            new[tuple(slice(size) for size in old.shape)] = old
    status.is_full = False
    return larger


@inlined
def has_room(program: GubProgram, groups: int, columns: int, entries: int) -> bool:
    """Whether so much can be added. If not, the program is marked as full."""
    status = program.status
    status.is_full |= (
        status.groups + groups > len(program.groups)
        or status.columns + columns > len(program.columns)
        or status.entries + entries > len(program.entries)
    )
    return not status.is_full


@inlined
def add_group(program: GubProgram) -> int:
    """Add a group with no demand, and return its number."""
    number: int = program.status.groups
    group = program.groups[number]
    group.key, group.first_column = program.status.columns, NONE
    program.status.groups += 1
    return number


@inlined
def add_entry(program: GubProgram, count: int, row: int, usage: float) -> int:
    """Give the next column, which has `count` entries so far, one more. Return the new count."""
    entry = program.entries[program.status.entries + count]
    entry.row, entry.usage = row, usage
    return count + 1


@inlined
def add_column(program: GubProgram, number: int, cost: float, count: int) -> bool:
    """Add the next column to a group, unless that has a demand and a column that is as cheap."""
    status, group = program.status, program.groups[number]
    column = program.columns[status.columns]
    column.cost, column.group, column.place = cost, number, NONE
    column.start, column.end = status.entries, status.entries + count
    price_column(program, column)
    if is_live(group):
        if column.priced >= program.columns[group.key].priced - status.cost_tolerance:
            return False
        status.is_repriced = True
    for item in range(column.start, column.end):
        entry = program.entries[item]
        row = program.rows[entry.row]
        entry.column, entry.next, row.first_entry = status.columns, row.first_entry, item
    column.next, group.first_column = group.first_column, status.columns
    status.columns, status.entries = status.columns + 1, column.end
    return True


@inlined
def set_demand(program: GubProgram, number: int, demand: float) -> None:
    """Let the group's key take up the difference, until the next solve."""
    group = program.groups[number]
    if not is_live(group):
        group.key = cheapest_column(program, group)
    before = group.demand if group.splits else program.columns[group.key].value
    if demand != before:
        shift(program, group.key, demand - before)
    group.demand = demand


@inlined
def set_cost(program: GubProgram, number: int, cost: float) -> None:
    """A live group keeps its `priced` costs until the solution is feasible again."""
    column = program.columns[number]
    if is_live(program.groups[column.group]):
        program.status.is_repriced |= cost != column.cost
    else:
        column.priced += cost - column.cost
    column.cost = cost


@inlined
def set_limit(program: GubProgram, number: int, limit: float) -> None:
    """The limit must not be negative."""
    row = program.rows[number]
    row.slack += limit - row.limit
    row.limit = limit
    _note_overload(program, number)


@inlined
def is_live(group: Records) -> bool:
    """Whether a group takes part in the solution. The keys of the others are not kept cheapest."""
    return bool(group.demand > 0.0 or group.splits > 0)


@inlined
def cheapest_column(program: GubProgram, group: Records) -> int:
    """At the rows' prices."""
    best: int = group.key
    number = group.first_column
    while number != NONE:
        if program.columns[number].priced < program.columns[best].priced:
            best = number
        number = program.columns[number].next
    return best


@inlined
def price_column(program: GubProgram, column: Records) -> None:
    """Compute `priced` afresh."""
    column.priced = column.cost
    for item in range(column.start, column.end):
        entry = program.entries[item]
        column.priced += entry.usage * program.rows[entry.row].price


@inlined
def shift(program: GubProgram, number: int, amount: float) -> None:
    """Add to a column's value, and take what that uses from the rows."""
    column = program.columns[number]
    column.value += amount
    for item in range(column.start, column.end):
        entry = program.entries[item]
        program.rows[entry.row].slack -= amount * entry.usage
        _note_overload(program, entry.row)


@inlined
def _note_overload(program: GubProgram, number: int) -> None:
    row, status = program.rows[number], program.status
    if row.slack < -status.tolerance and not row.is_pending:
        row.is_pending, program.pending[status.pending] = 1, number
        status.pending += 1
