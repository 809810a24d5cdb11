"""Solve a `GubProgram` from its last basis.

Dual pivots restore feasibility under new demands and limits, and primal pivots then restore
optimality under new costs and columns. Work follows what has changed, not the program's size.
"""

import numpy as np

from resrcnc.arrays import Records
from resrcnc.compiling import inlined, kernel
from resrcnc.solvers.gub.basis import (
    SMALLEST_PIVOT,
    balance,
    flip,
    give_place,
    invert,
    load_changes,
    load_direction,
    move_prices,
    pivot,
    slack_of,
)
from resrcnc.solvers.gub.program import (
    NONE,
    GubProgram,
    cheapest_column,
    is_live,
    price_column,
    shift,
)

INVERSION_INTERVAL, RESTART_INTERVAL = 100, 50_000
"""In pivots, and more in a large program. Both clear the rounding errors that have gathered."""


@kernel
def solve(program: GubProgram, patience: int) -> bool:
    """Set the columns' values and the rows' prices. False: the program is full, or has stalled.

    After `patience` pivots, further savings, and the rows and groups that can wait, are left to
    a later solve.
    """
    status = program.status
    for attempt in range(2):
        if attempt or status.pivots >= status.next_restart:
            _restart(program)
            patience = 20 * status.groups
        most_pivots = status.pivots + 20 * status.groups + 100
        if _iterate(program, status.pivots + patience, most_pivots):
            return True
        if status.is_full:
            break
    status.next_restart = 0
    return False


@inlined
def _iterate(program: GubProgram, hurry_at: int, most_pivots: int) -> bool:
    """The primal method, with a dual pivot whenever the solution is not feasible."""
    status, improving = program.status, False
    while status.pivots < most_pivots:
        if status.pivots >= status.next_inversion:
            status.next_inversion = status.pivots + INVERSION_INTERVAL + 2 * status.places
            status.is_repriced = True
            if not invert(program):
                return False
        balance(program)
        leaving, entering = _most_infeasible(program, status.pivots >= hurry_at), NONE
        if leaving == NONE:
            if status.pivots >= hurry_at:
                status.is_repriced |= improving
            elif status.is_repriced or improving:
                if status.is_repriced:
                    _reprice(program)
                status.is_repriced, improving, entering = False, True, _next_cheaper(program)
            if entering == NONE and _is_balanced(program):
                return True
            if entering == NONE:
                status.pivots, status.next_inversion = status.pivots + 1, 0
                continue
            leaving = _primal_ratio_test(program, entering)
            if leaving == NONE:
                return False
            if leaving > NONE and not program.groups[program.columns[leaving].group].splits:
                flip(program, entering)
                status.pivots += 1
                continue
        place = give_place(program, leaving)
        if place == NONE:
            return False
        groups = load_changes(program, place)
        if entering == NONE:
            entering = _dual_ratio_test(program, place, groups, -_value(program, leaving))
            _forget_saving(program, entering)
        if entering == NONE:
            move_prices(program, place, 0.0, groups)
            return False
        pivot(program, place, entering, groups)
    return False


@inlined
def _restart(program: GubProgram) -> None:
    """With no prices, each group takes its cheapest column."""
    status = program.status
    for row in program.rows:
        row.slack, row.price, row.place, row.is_pending = row.limit, 0.0, NONE, 0
    for column in program.columns[: status.columns]:
        column.priced, column.value, column.place = column.cost, 0.0, NONE
    status.places, status.pending, status.is_repriced = 0, 0, False
    for group in program.groups[: status.groups]:
        group.key, group.splits = cheapest_column(program, group), 0
        shift(program, group.key, group.demand)
    status.next_restart = status.pivots + RESTART_INTERVAL + 20 * status.groups


@inlined
def _reprice(program: GubProgram) -> None:
    places, extra = program.status.places, program.direction
    for place in range(places):
        column = program.columns[program.basic[place]]
        extra[place] = column.cost - program.columns[program.groups[column.group].key].cost
    for place in range(places):
        price = 0.0
        for other in range(places):
            price -= program.inverse[place, other] * extra[other]
        program.rows[program.binding[place]].price = price
    for column in program.columns[: program.status.columns]:
        price_column(program, column)


@inlined
def _is_balanced(program: GubProgram) -> bool:
    """False means that the inverse has drifted."""
    balanced = True
    for row in program.binding[: program.status.places]:
        balanced &= abs(program.rows[row].slack) <= program.status.tolerance
    return balanced


@inlined
def _value(program: GubProgram, variable: int) -> float:
    if variable < NONE:
        return float(program.rows[slack_of(variable)].slack)
    return float(program.columns[variable].value)


@inlined
def _forget_saving(program: GubProgram, variable: int) -> None:
    """A variable that would save cost, until the next repricing, must not turn a dual step back."""
    if variable < NONE:
        row = program.rows[slack_of(variable)]
        row.price = max(row.price, 0.0)
    elif variable > NONE:
        column = program.columns[variable]
        column.priced = max(column.priced, program.columns[program.groups[column.group].key].priced)


@inlined
def _most_infeasible(program: GubProgram, hurried: bool) -> int:
    status = program.status
    worst, least, kept = NONE, -status.tolerance, 0
    for item in range(status.pending):
        number = program.pending[item]
        row = program.rows[number]
        row.is_pending = row.place == NONE and row.slack < -status.tolerance
        program.pending[kept] = number
        kept += row.is_pending
        if row.is_pending and row.slack < least and not (hurried and row.can_wait):
            worst, least = slack_of(number), row.slack
    status.pending = kept
    for place in range(status.places):
        basic = program.basic[place]
        group = program.groups[program.columns[basic].group]
        for number in (basic, group.key):
            if program.columns[number].value < least and not (hurried and group.can_wait):
                worst, least = number, program.columns[number].value
    return worst


@inlined
def _dual_ratio_test(program: GubProgram, leaving: int, groups: int, shortfall: float) -> int:
    """Choose the entering variable. Groups too small to end the `shortfall` are flipped on the way.

    Each ratio is raised by the tolerance, so that among near ties the largest pivot wins.
    """
    status, entering, least, count = program.status, NONE, np.inf, 0
    for place in range(status.places):
        slope, number = -program.inverse[place, leaving], program.binding[place]
        room = max(program.rows[number].price, 0.0) + status.cost_tolerance
        if slope > SMALLEST_PIVOT and room < least * slope:
            entering, least = slack_of(number), room / slope
    for item in range(groups):
        group = program.groups[program.listed[item]]
        if is_live(group):
            number, ratio = _first_to_catch_up(program, group)
            if ratio < least and group.splits:
                entering, least = number, ratio
            elif ratio < least:
                program.candidate[count], program.ratio[count] = number, ratio
                count += 1
    for item in range(count // 2 - 1, -1, -1):
        _sift_down(program, item, count)
    while count and program.ratio[0] < least:
        number = program.candidate[0]
        group = program.groups[program.columns[number].group]
        shortfall -= group.demand * (
            program.columns[group.key].change - program.columns[number].change
        )
        if shortfall <= status.tolerance:
            return int(number)
        flip(program, number)
        program.candidate[0], program.ratio[0] = _first_to_catch_up(program, group)
        _sift_down(program, 0, count)
    return entering


@inlined
def _sift_down(program: GubProgram, item: int, count: int) -> None:
    """Keep the candidates in a heap, with the least ratio first."""
    ratio, candidate = program.ratio, program.candidate
    while 2 * item + 1 < count:
        child = 2 * item + 1
        child += child + 1 < count and ratio[child + 1] < ratio[child]
        if ratio[child] >= ratio[item]:
            break
        ratio[item], ratio[child] = ratio[child], ratio[item]
        candidate[item], candidate[child] = candidate[child], candidate[item]
        item = child


@inlined
def _first_to_catch_up(program: GubProgram, group: Records) -> tuple[int, float]:
    key, number, best, least = program.columns[group.key], group.first_column, NONE, np.inf
    while number != NONE:
        column = program.columns[number]
        slope = key.change - column.change
        if slope > SMALLEST_PIVOT and column.place == NONE:
            room = max(column.priced - key.priced, 0.0) + program.status.cost_tolerance
            if room < least * slope:
                best, least = number, room / slope
        number = column.next
    return best, least


@inlined
def _next_cheaper(program: GubProgram) -> int:
    """A variable that saves cost, or NONE."""
    status = program.status
    for row in program.binding[: status.places]:
        if program.rows[row].price < -10 * status.cost_tolerance:
            return slack_of(row)
    for _ in range(status.groups):
        group, status.cursor = program.groups[status.cursor], (status.cursor + 1) % status.groups
        if is_live(group):
            best, key = cheapest_column(program, group), program.columns[group.key]
            margin = 10 * status.cost_tolerance + 1e-11 * abs(key.priced)
            if (
                program.columns[best].priced < key.priced - margin
                and program.columns[best].place == NONE
            ):
                return best
    return NONE


@inlined
def _primal_ratio_test(program: GubProgram, entering: int) -> int:
    """The variable that first falls to zero as another rises."""
    load_direction(program, entering)
    count, leaving, least = 0, NONE, np.inf
    for place in range(program.status.places + 1):
        number, amount = entering, 1.0
        if place < program.status.places:
            number, amount = program.basic[place], -program.direction[place]
        if number > NONE and abs(amount) > 1e-12:
            key = program.groups[program.columns[number].group].key
            for moved, change in ((number, amount), (key, -amount)):
                column, program.listed[count] = program.columns[moved], moved
                column.change += change
                count += 1
                for item in range(column.start, column.end):
                    entry = program.entries[item]
                    program.rows[entry.row].change -= change * entry.usage
    for moved in program.listed[:count]:
        column = program.columns[moved]
        room = max(column.value, 0.0) + program.status.tolerance / 10
        if -column.change > SMALLEST_PIVOT and room < least * -column.change:
            leaving, least = moved, room / -column.change
        column.change = 0.0
        for item in range(column.start, column.end):
            row = program.rows[program.entries[item].row]
            room = max(row.slack, 0.0) + program.status.tolerance / 10
            if row.place == NONE and -row.change > SMALLEST_PIVOT and room < least * -row.change:
                leaving, least = slack_of(program.entries[item].row), room / -row.change
            row.change = 0.0
    return leaving
