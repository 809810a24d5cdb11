"""The passes over the whole program that begin each solve, and the one that checks its answer."""

import numpy as np

from resrcnc.arrays import Floats
from resrcnc.compiling import inlined
from resrcnc.solvers.simplex.form import GROUP
from resrcnc.solvers.simplex.inverse import add_prices, add_product, close_holes
from resrcnc.solvers.simplex.tableau import IGNORED, KEY, MAY_ENTER, Tableau
from resrcnc.solvers.simplex.vectors import Position


@inlined
def largest(values: Floats) -> float:
    """Return the largest absolute value, or NaN if there is a NaN."""
    # Without the sign bit, floats compare as their bits do, and an integer loop is vectorised.
    bits = values.view(np.int64)
    most = 0
    for index in range(len(bits)):
        most = max(most, bits[index] & 0x7FFFFFFFFFFFFFFF)
    return np.int64(most).view(np.float64)


@inlined
def find_live(tableau: Tableau) -> None:
    """List the *live* nodes, which supply can reach, and their variables.

    A variable that leaves any other node is zero in every solution.
    """
    form, reached, total = tableau.form, tableau.reached, tableau.scratch
    for row in range(len(tableau.limit)):
        total[row] = tableau.limit[row]
    total[len(tableau.limit)] = 0.0
    for row in range(len(tableau.limit)):
        tableau.supply[row] = supply = total[row] - total[form.before[row]]
        reached[row] = supply > 0.0
    for edge in range(len(form.edge_tail)):
        reached[form.edge_head[edge]] |= reached[form.edge_tail[edge]]
    nodes, count = 0, len(form.tailless)
    for item in range(len(form.nodes)):
        tableau.live_nodes[np.uint64(nodes)] = node = form.nodes[item]
        nodes += reached[node]
    for item in range(nodes):
        node = tableau.live_nodes[item]
        first, end = int(form.tail_start[node]), int(form.tail_start[node + 1])
        while first < end:
            for step in range(GROUP):
                variable = form.by_tail[np.uint64(first + step)]
                tableau.live_variables[np.uint64(count + step)] = variable
            first, count = first + GROUP, count + min(end - first, GROUP)
    tableau.counts.live_nodes, tableau.counts.live_variables = nodes, count


@inlined
def compute_values(tableau: Tableau) -> None:
    """Compute the basic variables' values for the new limits.

    All supply is first sent along the keys, and the inverse then corrects for the side rows.
    """
    left = tableau.scratch
    for row in range(len(left)):
        left[row] = tableau.supply[row]
    tableau.value[:] = 0.0
    for item in range(tableau.counts.live_nodes):
        node = tableau.live_nodes[item]
        tableau.value[node] = amount = left[node]
        _send(tableau, tableau.basic[node], amount)
    close_holes(tableau.inverse)
    add_product(tableau.inverse, left, tableau.value)


@inlined
def _send(tableau: Tableau, variable: Position, amount: float) -> None:
    moved, left = tableau.form.variables[variable], tableau.scratch
    left[moved.side] -= amount * moved.usage
    left[moved.head] += amount * moved.share
    if tableau.form.has_forks:
        left[moved.fork] += amount * moved.fork_share


@inlined
def compute_gains(tableau: Tableau) -> float:
    """Compute the reduced costs of the live variables.

    Returns the largest among the basic ones, which should be zero, as a measure of drift.
    """
    price, basic, counts = tableau.scratch, tableau.basic, tableau.counts
    price[:] = 0.0
    tableau.role[:] = IGNORED
    add_prices(tableau.inverse, tableau.cost, basic, price)
    for item in range(counts.live_nodes):
        node = tableau.live_nodes[np.uint64(counts.live_nodes - 1 - item)]
        price[node] = _worth(tableau, basic[node])
    for item in range(counts.live_variables):
        variable = tableau.live_variables[item]
        tableau.gain[variable] = _worth(tableau, variable) - price[tableau.form.tail[variable]]
        tableau.role[variable] = MAY_ENTER
    for item in range(counts.live_nodes):
        tableau.role[basic[tableau.live_nodes[item]]] = KEY
    drift = 0.0
    for side in tableau.form.sides:
        variable = basic[side]
        drift = max(abs(tableau.gain[variable]) * tableau.role[variable], drift)
        tableau.gain[variable], tableau.role[variable] = 0.0, IGNORED
    return drift


@inlined
def _worth(tableau: Tableau, variable: Position) -> float:
    """Return what a unit of a variable earns, at the prices of its side row and its heads."""
    moved, price = tableau.form.variables[variable], tableau.scratch
    worth = tableau.cost[variable] - moved.usage * price[moved.side]
    worth += moved.share * price[moved.head]
    if tableau.form.has_forks:
        worth += moved.fork_share * price[moved.fork]
    return float(worth)


@inlined
def read_solution(tableau: Tableau, solution: Floats) -> float:
    """Write x into `solution`, and return the largest residual of any row, slack included."""
    left, positive = tableau.scratch, tableau.column.at
    solution[:] = 0.0
    for row in range(len(left)):
        left[row] = tableau.supply[row]
    count = 0
    for row in range(len(tableau.value)):
        positive[np.uint64(count)] = row
        count += tableau.value[row] > 0.0
    for item in range(count):
        variable, amount = tableau.basic[positive[item]], tableau.value[positive[item]]
        solution[variable] = amount
        left[tableau.form.tail[variable]] -= amount
        _send(tableau, variable, amount)
    return largest(left[: len(tableau.value)])
