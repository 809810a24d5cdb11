"""An exact simplex method for a series of programs that differ only in their costs and limits.

Each solve starts from the last optimal basis. Dual pivots restore feasibility under the new limits,
and primal pivots then restore optimality under the new costs. The answer is checked against the
program itself, so an inverse that has drifted leads to a restart, never to a wrong answer.
"""

import numpy as np

from resrcnc.arrays import Floats, Indices
from resrcnc.compiling import inlined, kernel
from resrcnc.solvers.simplex.passes import (
    compute_gains,
    compute_values,
    find_live,
    largest,
    read_solution,
)
from resrcnc.solvers.simplex.tableau import (
    ROUNDING,
    Tableau,
    exchange,
    load_column,
    load_row,
    start_from_slacks,
)
from resrcnc.solvers.simplex.vectors import Position, Sparse, accumulate, clear, take

TOLERANCE = 1e-13
"""The infeasibility that is tolerated, as a share of the largest limit or cost."""
DRIFT = 1e-10
"""The largest residual of an accepted answer, as a share of the largest limit or cost."""
SMALLEST_PIVOT = 1e-9
DOUBTFUL_PIVOT = 1e-6
"""After many solves, a pivot smaller than this is usually rounding error and would ruin the
inverse. A warm solve therefore restarts instead, and only a solve that starts afresh accepts
one."""
CANDIDATES = 100
"""How many pending rows or variables are compared for each pivot."""
SHIFT = 0.01
"""The dual pivots need no reduced cost to be positive, so a positive one is multiplied by
`-SHIFT`."""


@kernel
def solve(tableau: Tableau, solution: Floats, max_pivots: int) -> bool:
    """Write an optimal x into `solution`. Returns False if another solver must be asked."""
    primal_scale, dual_scale = largest(tableau.limit), largest(tableau.cost)
    while True:
        warm = tableau.counts.warm
        if not warm:
            start_from_slacks(tableau)
        find_live(tableau)
        compute_values(tableau)
        solved = (
            compute_gains(tableau) <= DRIFT * dual_scale
            and _restore_feasibility(tableau, TOLERANCE * primal_scale, max_pivots)
            and _restore_optimality(tableau, TOLERANCE * dual_scale, max_pivots)
            and read_solution(tableau, solution) <= DRIFT * primal_scale
        )
        tableau.counts.warm = solved
        if solved or not warm or tableau.counts.out_of_room:
            return solved
        tableau.counts.restarts += 1


@inlined
def _restore_feasibility(tableau: Tableau, tolerance: float, max_pivots: int) -> bool:
    pending, column, value = tableau.pending, tableau.column, tableau.value
    shifted, waiting = tableau.shifted_gain, 0
    for row in range(len(value)):
        if value[row] < -tolerance:
            waiting = _add_if(True, pending, waiting, np.uint32(row))
    if waiting:
        for variable in range(len(shifted)):
            shifted[variable] = min(tableau.gain[variable], -SHIFT * tableau.gain[variable])
    for _ in range(max_pivots):
        row, waiting = _take_pending(pending, waiting, value, tableau.others, -1.0, tolerance)
        if row < 0:
            return True
        variable = _choose_entering(tableau, row)
        if variable < 0:
            return False
        rows = load_column(tableau, variable)
        if column.value[row] > -ROUNDING:  # The row and the column disagree.
            clear(column, rows)
            return False
        if not exchange(tableau, row, variable, rows):
            return False
        # Check the key of the entering variable's node too: with `others`, it may have to leave.
        column.at[rows] = min(tableau.form.tail[variable], len(value) - 1)
        for item in range(rows + 1):
            changed = column.at[item]
            waiting = _add_if(value[changed] < -tolerance, pending, waiting, changed)
    return False


@inlined
def _choose_entering(tableau: Tableau, row: int) -> int:
    """Return the entering variable of a dual pivot, and update the reduced costs for that pivot.

    Returns -1 if no pivot is safe.
    """
    line, terms, gain, shifted = tableau.row, tableau.terms, tableau.gain, tableau.shifted_gain
    count = 0
    for item in range(load_row(tableau, row)):
        count = accumulate(line, count, terms.at[item], terms.value[item])
    variable = _ratio_test(line, count, shifted, tableau.role, -1.0)
    if variable < 0 or _is_doubtful(tableau, line.value[variable]):
        clear(line, count)
        return -1
    price = gain[variable] / line.value[variable]
    shifted_price = min(shifted[variable], 0.0) / line.value[variable]
    for item in range(count):
        other, entry = take(line, item)
        gain[other] -= price * entry
        shifted[other] -= shifted_price * entry
    gain[tableau.basic[row]], shifted[tableau.basic[row]] = -price, -shifted_price
    return variable


@inlined
def _restore_optimality(tableau: Tableau, tolerance: float, max_pivots: int) -> bool:
    pending, column, gain, terms = tableau.pending, tableau.column, tableau.gain, tableau.terms
    waiting = 0
    for item in range(tableau.counts.live_variables):
        other = tableau.live_variables[item]
        if gain[other] > tolerance:
            waiting = _add_if(True, pending, waiting, other)
    for _ in range(max_pivots):
        variable, waiting = _take_pending(pending, waiting, gain, tableau.role, 1.0, tolerance)
        if variable < 0:
            return True
        rows = load_column(tableau, variable)
        row = _ratio_test(column, rows, tableau.value, tableau.others, 1.0)
        if row < 0 or _is_doubtful(tableau, column.value[row]):
            clear(column, rows)
            return False
        price = gain[variable] / column.value[row]
        for item in range(load_row(tableau, row)):
            other = terms.at[item]
            gain[other] -= price * terms.value[item]
            waiting = _add_if(gain[other] > tolerance, pending, waiting, other)
        gain[tableau.basic[row]], tableau.value[row] = -price, max(tableau.value[row], 0.0)
        if not exchange(tableau, row, variable, rows):
            return False
    return False


@inlined
def _is_doubtful(tableau: Tableau, pivot: float) -> bool:
    return bool(abs(pivot) < DOUBTFUL_PIVOT and tableau.counts.warm)


@inlined
def _ratio_test(line: Sparse, count: int, room: Floats, allowed: Indices, sign: float) -> int:
    """Find the position that first runs out of `room`. Among ties, take the largest entry."""
    best, best_room, best_entry = -1, 1.0, 0.0
    for item in range(count):
        position = line.at[item]
        entry = sign * line.value[position] * min(allowed[position], 1)
        left = max(sign * room[position], 0.0)
        ours, theirs = left * best_entry, best_room * entry
        # Two tests are merged into one that seldom passes, as the sign of `entry` is unpredictable.
        if min(theirs - ours, entry - SMALLEST_PIVOT) >= 0 and (
            ours < theirs or entry > best_entry
        ):
            best, best_room, best_entry = position, left, entry
    return best


@inlined
def _add_if(wrong: bool, pending: Sparse, count: int, position: Position) -> int:
    new: int = wrong > pending.listed[position]
    pending.listed[position] |= wrong
    pending.at[np.uint32(count)] = position
    return count + new


@inlined
def _take_pending(
    pending: Sparse, count: int, values: Floats, allowed: Indices, sign: float, tolerance: float
) -> tuple[int, int]:
    """Return the worst of the latest few pending positions, or -1, and the new length of the list.

    Positions that have come within the tolerance are dropped from the list.
    """
    best, worst = -1, tolerance
    while count and best < 0:
        first = kept = max(count - CANDIDATES, 0)
        for item in range(first, count):
            position = pending.at[item]
            excess = sign * values[position] * min(allowed[position], 1)
            pending.listed[position] = excess > tolerance
            pending.at[np.uint32(kept)] = position
            kept += excess > tolerance
            if excess > worst:
                best, worst = position, excess
        count = kept
    return best, count
