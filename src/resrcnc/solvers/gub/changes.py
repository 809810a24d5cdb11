"""Change a `GubProgram` between two solves."""

import numpy as np

from resrcnc.arrays import Floats, Records
from resrcnc.compiling import inlined
from resrcnc.solvers.gub.program import NONE, GubProgram


def set_limits(program: GubProgram, limits: Floats) -> None:
    """Set the limits of the first `len(limits)` rows. This is `set_limit` for Python to call."""
    rows, status = program.rows[: len(limits)], program.status
    changed = np.flatnonzero((rows["limit"] != limits) & (rows["is_pending"] == 0))
    rows["slack"] += limits - rows["limit"]
    rows["limit"], rows["is_pending"][changed] = limits, 1
    program.pending[status.pending : status.pending + len(changed)] = changed
    status.pending += len(changed)


@inlined
def has_room(program: GubProgram, groups: int, columns: int, entries: int) -> bool:
    """Tell whether this many more groups, columns and entries fit. If not, set `is_full`."""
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
    """Add an entry to the column being built, which has `count` so far. Return the new count."""
    entry = program.entries[program.status.entries + count]
    entry.row, entry.usage = row, usage
    return count + 1


@inlined
def add_column(program: GubProgram, number: int, cost: float, count: int) -> bool:
    """Add the column that `add_entry` has built, with its `count` entries, to the group `number`.

    Returns False and adds nothing if the group is live and its key is as cheap at the current
    prices.
    """
    status, group = program.status, program.groups[number]
    column = program.columns[status.columns]
    column.cost, column.group, column.place = cost, number, NONE
    column.start, column.end = status.entries, status.entries + count
    price_column(program, column)
    if is_live(group):
        if column.priced >= program.columns[group.key].priced - status.cost_tolerance:
            return False
        mark_stale(program, number)
    for item in range(column.start, column.end):
        entry = program.entries[item]
        row = program.rows[entry.row]
        if not row.room:
            row.room, moved = row.end - row.start + 1, status.users - row.start
            for old in range(row.start, row.end):
                program.users[old + moved] = program.users[old]
            row.start, row.end = row.start + moved, row.end + moved
            status.users = row.end + row.room
        user = program.users[row.end]
        user.usage, user.column, user.group = entry.usage, status.columns, number
        row.end, row.room = row.end + 1, row.room - 1
    column.next, group.first_column = group.first_column, status.columns
    status.columns, status.entries = status.columns + 1, column.end
    return True


@inlined
def set_demand(program: GubProgram, number: int, demand: float) -> None:
    """Change a group's demand. Its key takes up the difference until the next solve."""
    group = program.groups[number]
    if not is_live(group):
        mark_stale(program, number)
    before = group.demand if group.splits else program.columns[group.key].value
    if demand != before:
        shift(program, group.key, demand - before)
    group.demand = demand


@inlined
def set_cost(program: GubProgram, number: int, cost: float) -> None:
    """Change a column's cost."""
    column = program.columns[number]
    if cost != column.cost and is_live(program.groups[column.group]):
        mark_stale(program, column.group)
    column.cost = cost


@inlined
def set_limit(program: GubProgram, number: int, limit: float) -> None:
    """Change a row's limit, which must not be negative."""
    row = program.rows[number]
    row.slack += limit - row.limit
    row.limit = limit
    mark_pending(program, number)


@inlined
def is_live(group: Records) -> bool:
    """Tell whether a group is part of the solution. Only such groups keep `priced` up to date."""
    return bool(group.demand > 0.0 or group.splits > 0)


@inlined
def price_column(program: GubProgram, column: Records) -> None:
    """Compute `priced` afresh."""
    column.priced = column.cost
    for item in range(column.start, column.end):
        entry = program.entries[item]
        column.priced += entry.usage * program.rows[entry.row].price


@inlined
def shift(program: GubProgram, number: int, amount: float) -> None:
    """Add to a column's value, and take what that uses out of the slack of its rows."""
    column = program.columns[number]
    column.value += amount
    for entry in program.entries[column.start : column.end]:
        row = program.rows[entry.row]
        row.slack -= amount * entry.usage
        if (row.place == NONE) & ((row.slack < 0.0) | (row.price > 0.0)):
            mark_pending(program, entry.row)


@inlined
def mark_pending(program: GubProgram, number: int) -> None:
    """Have the next solve look at a row whose slack or price has changed."""
    row, status = program.rows[number], program.status
    if not row.is_pending:
        row.is_pending, program.pending[status.pending] = 1, number
        status.pending += 1


@inlined
def mark_stale(program: GubProgram, number: int) -> None:
    """Have the next solve price a group's columns, and move its demand to the cheapest."""
    group, status = program.groups[number], program.status
    if not group.is_stale:
        group.is_stale, program.stale[status.stale] = 1, number
        status.stale += 1
