"""An exact simplex method for a run of programs that differ only in their costs and limits.

Each solve starts from the last optimal basis. Dual pivots restore feasibility under the new
limits, and primal pivots then restore optimality under the new costs. The answer is checked against
the original matrix, so an inverse that has drifted leads to a restart, never to a wrong answer.
"""

import numpy as np

from resrcnc.arrays import Floats
from resrcnc.compiling import inlined, kernel
from resrcnc.solvers.simplex.inverse import Sparse, clear, read_row, times_column, times_vector
from resrcnc.solvers.simplex.tableau import (
    Tableau,
    exchange,
    load_column,
    load_row,
    start_from_slacks,
)

TOLERANCE = 1e-12
"""Infeasibility that is let stand, as a share of the largest limit or cost."""
DRIFT = 1e-10
"""The residual, on the same scale, past which an answer is refused."""
SMALLEST_PIVOT = 1e-9
DOUBTFUL_PIVOT = 1e-6
"""After many solves, a smaller pivot is most often rounding error, which would wreck the inverse.
It leads to a restart, and is taken only in the solve that starts afresh."""
CANDIDATES = 100
"""How many pending rows or variables are compared for each pivot."""
MAX_IDLE_SOLVES = 30
"""The solves for which a blocked variable may stay in the basis."""
BARRIER = 100.0
"""What is taken off a blocked variable's reduced cost, in multiples of the largest cost."""


@kernel
def solve(tableau: Tableau, solution: Floats, max_pivots: int) -> bool:
    """Write an optimal x into `solution`. False means that another solver must be asked."""
    primal_scale, dual_scale = _largest(tableau.limit), _largest(tableau.cost)
    while True:
        warm = tableau.counts.warm
        if not warm:
            start_from_slacks(tableau)
        solved = (
            _restore_feasibility(tableau, TOLERANCE * primal_scale, max_pivots)
            and _price(tableau, dual_scale) <= DRIFT * dual_scale
            and _restore_optimality(tableau, TOLERANCE * dual_scale, max_pivots)
            and _read_solution(tableau, solution) <= DRIFT * primal_scale
        )
        tableau.counts.warm = solved
        if solved or not warm or tableau.counts.out_of_room:
            return solved
        tableau.counts.restarts += 1


@inlined
def _largest(values: Floats) -> float:
    # The bits of floats without their sign sort as the sizes do, and this loop is vectorised.
    bits = values.view(np.int64)
    largest = 0
    for index in range(len(bits)):
        largest = max(largest, bits[index] & 0x7FFFFFFFFFFFFFFF)
    return np.int64(largest).view(np.float64)


@inlined
def _restore_feasibility(tableau: Tableau, tolerance: float, max_pivots: int) -> bool:
    times_vector(tableau.inverse, tableau.limit, tableau.value, tableau.column.at)
    pending, column = tableau.pending, tableau.column
    waiting = _list_pending(pending, tableau.value, -1.0, tolerance)
    for _ in range(max_pivots):
        row, waiting = _take_pending(pending, waiting, tableau.value, -1.0, tolerance)
        if row < 0:
            return True
        variables = load_row(tableau, row)
        variable = _ratio_test(tableau.row, variables, tableau.gain, -1.0)
        if variable < 0 or _is_doubtful(tableau, tableau.row.value[variable]):
            clear(tableau.row, variables)
            return False
        rows = load_column(tableau, variable)
        price, line = min(tableau.gain[variable], 0.0) / column.value[row], tableau.row
        for item in range(variables):
            other = line.at[item]
            tableau.gain[other] -= price * line.value[other]
            line.value[other], line.listed[other] = 0.0, 0
        if not exchange(tableau, row, variable, rows):
            return False
        for item in range(rows):
            changed = column.at[item]
            waiting = _add_if(tableau.value[changed] < -tolerance, pending, waiting, changed)
    return False


@inlined
def _restore_optimality(tableau: Tableau, tolerance: float, max_pivots: int) -> bool:
    pending = tableau.pending
    waiting = _list_pending(pending, tableau.gain, 1.0, tolerance)
    for _ in range(max_pivots):
        variable, waiting = _take_pending(pending, waiting, tableau.gain, 1.0, tolerance)
        if variable < 0:
            return True
        rows = load_column(tableau, variable)
        row = _ratio_test(tableau.column, rows, tableau.value, 1.0)
        if row < 0 or _is_doubtful(tableau, tableau.column.value[row]):
            clear(tableau.column, rows)
            return False
        tableau.counts.row_length = read_row(tableau.inverse, row, tableau.inverse_row)
        price = tableau.gain[variable] / tableau.column.value[row]
        waiting = _reprice(tableau, price, waiting, tolerance)
        tableau.value[row] = max(tableau.value[row], 0.0)
        if not exchange(tableau, row, variable, rows):
            return False
    return False


@inlined
def _reprice(tableau: Tableau, price: float, waiting: int, tolerance: float) -> int:
    """Take `price` times the leaving row off the reduced costs. Return how many are pending."""
    rows, weights, pending = tableau.rows, tableau.inverse_row, tableau.pending
    for position in range(tableau.counts.row_length):
        line, factor = weights.at[position], price * weights.value[position]
        for item in range(rows.start[line], rows.start[line + 1]):
            variable = rows.at[item]
            tableau.gain[variable] = gain = tableau.gain[variable] - factor * rows.value[item]
            waiting = _add_if(gain > tolerance, pending, waiting, variable)
    return waiting


@inlined
def _is_doubtful(tableau: Tableau, pivot: float) -> bool:
    return bool(abs(pivot) < DOUBTFUL_PIVOT and tableau.counts.warm)


@inlined
def _price(tableau: Tableau, scale: float) -> float:
    """Compute the reduced costs afresh, and return the largest of those that should be zero.

    The cost of a blocked variable cannot change the optimum, so it is chosen to save work: such a
    variable is kept from entering the basis, and is driven out once it has long been idle.
    """
    rows, gain, basic = tableau.rows, tableau.gain, tableau.basic
    for variable in range(len(gain)):
        blocked = tableau.blocked[variable]
        tableau.idle[variable] = min(tableau.idle[variable] + 1, MAX_IDLE_SOLVES) * blocked
        gain[variable] = tableau.cost[variable] - (BARRIER * scale if blocked else 0.0)
    for row in range(len(basic)):
        cost, idle = tableau.cost[basic[row]], tableau.idle[basic[row]]
        tableau.scratch[row] = gain[basic[row]] = -scale if idle == MAX_IDLE_SOLVES else cost
    for position in range(tableau.counts.tight):
        line = tableau.tight[position]
        price = times_column(tableau.inverse, tableau.scratch, line)
        for item in range(rows.start[line], rows.start[line + 1]):
            gain[rows.at[item]] -= price * rows.value[item]
    for row in range(len(basic)):
        tableau.scratch[row], gain[basic[row]] = gain[basic[row]], 0.0
    return _largest(tableau.scratch)


@inlined
def _read_solution(tableau: Tableau, solution: Floats) -> float:
    """Write out x, and return the most by which a row misses its limit, slack included."""
    columns, residual = tableau.columns, tableau.scratch
    solution[:] = 0.0
    for row in range(len(residual)):
        residual[row] = tableau.limit[row]
    positive = tableau.column.at
    count = 0
    for row in range(len(residual)):
        positive[count] = row
        count += tableau.value[row] > 0.0
    for position in range(count):
        variable, value = tableau.basic[positive[position]], tableau.value[positive[position]]
        solution[variable] = value
        for item in range(columns.start[variable], columns.start[variable + 1]):
            residual[columns.at[item]] -= value * columns.value[item]
    return _largest(residual)


@inlined
def _ratio_test(line: Sparse, count: int, room: Floats, sign: float) -> int:
    """Find the position that first runs out of `room`. Among ties, take the largest entry."""
    best, best_room, best_entry = -1, 1.0, 0.0
    for item in range(count):
        position = line.at[item]
        entry = sign * line.value[position]
        left = max(sign * room[position], 0.0)
        ours, theirs = left * best_entry, best_room * entry
        # One test that seldom passes, as the sign of `entry` cannot be predicted.
        if min(theirs - ours, entry - SMALLEST_PIVOT) >= 0 and (
            ours < theirs or entry > best_entry
        ):
            best, best_room, best_entry = position, left, entry
    return best


@inlined
def _list_pending(pending: Sparse, values: Floats, sign: float, tolerance: float) -> int:
    count = 0
    for position in range(len(values)):
        if sign * values[position] > tolerance:
            count = _add_if(True, pending, count, position)
    return count


@inlined
def _add_if(wrong: bool, pending: Sparse, count: int, position: int) -> int:
    new: int = wrong > pending.listed[position]
    pending.listed[position] |= wrong
    pending.at[np.uint32(count)] = position
    return count + new


@inlined
def _take_pending(
    pending: Sparse, count: int, values: Floats, sign: float, tolerance: float
) -> tuple[int, int]:
    """Choose the worst of the latest few pending positions, or -1, and drop those now in order."""
    best, worst = -1, tolerance
    while count and best < 0:
        first = kept = max(count - CANDIDATES, 0)
        for item in range(first, count):
            position = pending.at[item]
            excess = sign * values[position]
            pending.listed[position] = excess > tolerance
            pending.at[np.uint32(kept)] = position
            kept += excess > tolerance
            if excess > worst:
                best, worst = position, excess
        count = kept
    return best, count
