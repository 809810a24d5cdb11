"""Solve a `GubProgram` by the dual simplex method, starting from its last prices.

Any prices can be made dual feasible, since each group can move its demand to its cheapest column.
So new costs and columns need no primal pivots: a group whose split columns are no longer equally
cheap is made whole again, and the prices stay. Pivots then move the prices until no row is over its
limit, and no row has both slack and a price. The work depends on how much has changed, and not on
the size of the program.
"""

import numpy as np

from resrcnc.arrays import Records
from resrcnc.compiling import inlined, kernel
from resrcnc.solvers.gub.basis import (
    SMALLEST_PIVOT,
    balance,
    exchange,
    flip,
    give_place,
    invert,
    load_changes,
    load_weights,
    move_prices,
    slack_of,
)
from resrcnc.solvers.gub.changes import price_column
from resrcnc.solvers.gub.program import NONE, GubProgram
from resrcnc.solvers.heap import pop, push

INVERSION_INTERVAL = 100
"""The least number of pivots between fresh inversions, which clear accumulated rounding errors."""
ROUNDING = 1e4
"""An infeasibility that no pivot can mend is taken as rounding error, up to this many
tolerances."""


@kernel
def solve(program: GubProgram, hurry_at: int, stop_at: int) -> bool:
    """Set the columns' values and the rows' prices. Returns False if it is full or has stalled.

    Once `status.work` reaches `hurry_at`, the rows and groups with `can_wait` are left to a later
    solve. Once it reaches `stop_at`, everything is.
    """
    status = program.status
    status.has_stalled = not _iterate(program, hurry_at, stop_at) and not status.is_full
    return not (status.has_stalled or status.is_full)


@inlined
def _iterate(program: GubProgram, hurry_at: int, stop_at: int) -> bool:
    status = program.status
    most_pivots, status.is_settled = status.pivots + 20 * status.groups + 100, False
    while status.stale:
        status.stale -= 1
        _reconsider(program, program.groups[program.stale[status.stale]])
    while status.pivots < most_pivots:
        is_hurried = status.work >= hurry_at
        if status.pivots >= status.next_inversion and not is_hurried:
            status.next_inversion = status.pivots + INVERSION_INTERVAL + 2 * status.places
            if not invert(program):
                return False
        balance(program)
        leaving, value = _most_infeasible(program, is_hurried)
        if leaving == NONE or status.work >= stop_at:
            if is_hurried or _is_balanced(program):
                status.is_settled = not is_hurried
                return True
            status.pivots, status.next_inversion = status.pivots + 1, 0
            continue
        place, sign = give_place(program, leaving), 1.0 if value < 0.0 else -1.0
        if place == NONE:
            return False
        load_weights(program, place)
        groups = load_changes(program, sign)
        entering, step = _ratio_test(program, sign, groups, abs(value))
        move_prices(program, sign, step)
        if entering == NONE:
            if abs(value) > ROUNDING * status.tolerance:
                return False
            entering = leaving if leaving < NONE else _heaviest_slack(program)
            program.rows[slack_of(entering)].slack = 0.0
        elif entering < NONE:
            program.rows[slack_of(entering)].price = 0.0
        exchange(program, place, entering)
    return False


@inlined
def _reconsider(program: GubProgram, group: Records) -> None:
    """Price a group's columns and, unless those in use are the cheapest, move its demand there."""
    best, dearest, number = group.key, -np.inf, group.first_column
    while number != NONE:
        column = program.columns[number]
        price_column(program, column)
        if number == group.first_column or column.priced < program.columns[best].priced:
            best = number
        if column.place != NONE or number == group.key:
            dearest = max(dearest, column.priced)
        program.status.work += 20 + 2 * (column.end - column.start)
        number = column.next
    group.is_stale, gap = 0, dearest - program.columns[best].priced
    if gap <= 10 * program.status.cost_tolerance + 1e-11 * abs(dearest):
        return
    number = group.first_column
    while group.splits:
        place, number = program.columns[number].place, program.columns[number].next
        if place != NONE:
            load_weights(program, place)
            exchange(program, place, _heaviest_slack(program))
    flip(program, best)


@inlined
def _heaviest_slack(program: GubProgram) -> int:
    """Return the slack with the largest pivot for the place that `load_weights` was called for."""
    heaviest = 0
    for item in range(program.status.weights):
        if abs(program.weight[item]) > abs(program.weight[heaviest]):
            heaviest = item
    return slack_of(program.binding[program.weighted[heaviest]])


@inlined
def _is_balanced(program: GubProgram) -> bool:
    """Tell whether no binding row has slack. If one has, the inverse has drifted."""
    balanced = True
    for place in range(program.status.places):
        balanced &= abs(program.rows[program.binding[place]].slack) <= program.status.tolerance
    return balanced


@inlined
def _most_infeasible(program: GubProgram, hurried: bool) -> tuple[int, float]:
    """Return the variable that is to leave the basis, or NONE, and its value.

    The value is negative, unless the variable is the slack of a row that has both slack and a
    price.
    """
    status = program.status
    worst, value, kept = NONE, 0.0, 0
    for item in range(status.pending):
        number = program.pending[item]
        row = program.rows[number]
        excess = abs(row.slack) if row.price > 0.0 else -row.slack
        row.is_pending = row.place == NONE and excess > status.tolerance
        program.pending[kept] = number
        kept += row.is_pending
        if row.is_pending and excess > abs(value) and not (hurried and row.can_wait):
            worst, value = slack_of(number), row.slack
    status.work += 100 + 3 * status.pending + 6 * status.places
    status.pending = kept
    for place in range(status.places):
        basic = program.basic[place]
        group = program.groups[program.columns[basic].group]
        number = (
            basic if program.columns[basic].value < program.columns[group.key].value else group.key
        )
        excess = -program.columns[number].value
        if excess > max(abs(value), status.tolerance) and not (hurried and group.can_wait):
            worst, value = number, -excess
    return worst, value


@inlined
def _ratio_test(
    program: GubProgram, sign: float, groups: int, shortfall: float
) -> tuple[int, float]:
    """Return the entering variable and the step of the prices.

    This is a bound-flipping ratio test: a group whose demand is too small to end the `shortfall`
    moves to its new cheapest column, and the step goes on. Each ratio is raised by the tolerance,
    so that among near ties the largest pivot wins.
    """
    status, entering, least, step, count = program.status, NONE, np.inf, 0.0, 0
    heap, nearly_none = program.candidates, status.tolerance + 1e-7 * shortfall
    for item in range(status.weights):
        slope, number = -sign * program.weight[item], program.binding[program.weighted[item]]
        room = program.rows[number].price + status.cost_tolerance
        if slope > SMALLEST_PIVOT and room < least * slope:
            entering, least, step = (
                slack_of(number),
                room / slope,
                program.rows[number].price / slope,
            )
    for item in range(groups):
        group = program.groups[program.listed[item]]
        number, ratio = _first_to_catch_up(program, group)
        if ratio < least and group.splits:
            entering, least = number, ratio
        elif ratio < least:
            count = push(heap, count, ratio, number)
    while count and heap.key[0] < least:
        number = heap.item[0]
        group = program.groups[program.columns[number].group]
        shortfall -= group.demand * (
            program.columns[group.key].change - program.columns[number].change
        )
        if shortfall <= nearly_none:
            entering = number
            break
        flip(program, number)
        status.work += 100
        number, ratio = _first_to_catch_up(program, group)
        count = pop(heap, count)
        if ratio < least:
            count = push(heap, count, ratio, number)
    if entering > NONE:
        column = program.columns[entering]
        key = program.columns[program.groups[column.group].key]
        step = max(column.priced - key.priced, 0.0) / (key.change - column.change)
    return entering, step


@inlined
def _first_to_catch_up(program: GubProgram, group: Records) -> tuple[int, float]:
    """Return the group's column that first gets as cheap as its key, and the step that takes."""
    key, number, best, least = program.columns[group.key], group.first_column, NONE, np.inf
    while number != NONE:
        column = program.columns[number]
        slope, room = key.change - column.change, max(column.priced - key.priced, 0.0)
        ratio = (room + program.status.cost_tolerance) / max(slope, SMALLEST_PIVOT)
        is_first = (slope > SMALLEST_PIVOT) & (column.place == NONE) & (ratio < least)
        best, least = number if is_first else best, ratio if is_first else least
        number = column.next
    return best, least
