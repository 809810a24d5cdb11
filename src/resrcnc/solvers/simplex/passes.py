"""What each solve computes afresh from its costs and limits, and the check of its answer."""

import numpy as np

from resrcnc.arrays import Floats
from resrcnc.compiling import inlined
from resrcnc.solvers.simplex.form import GROUP
from resrcnc.solvers.simplex.inverse import add_prices, add_product, close_holes
from resrcnc.solvers.simplex.tableau import IGNORED, KEY, MAY_ENTER, Tableau
from resrcnc.solvers.simplex.vectors import Position


@inlined
def largest(values: Floats) -> float:
    """The largest size, or NaN."""
    # The bits of floats without their sign sort as the sizes do, and this loop is vectorised.
    bits = values.view(np.int64)
    most = 0
    for index in range(len(bits)):
        most = max(most, bits[index] & 0x7FFFFFFFFFFFFFFF)
    return np.int64(most).view(np.float64)


@inlined
def find_live(tableau: Tableau) -> None:
    """List the nodes that supply can reach. What leaves any other is zero in every solution."""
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
    """Send all supply along the keys, and let the inverse correct for what the side rows lack."""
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
    """Price the live variables. Return the largest of the reduced costs that should be zero."""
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
    """What a unit earns, at the prices of its side row and its heads."""
    moved, price = tableau.form.variables[variable], tableau.scratch
    worth = tableau.cost[variable] - moved.usage * price[moved.side]
    worth += moved.share * price[moved.head]
    if tableau.form.has_forks:
        worth += moved.fork_share * price[moved.fork]
    return float(worth)


@inlined
def read_solution(tableau: Tableau, solution: Floats) -> float:
    """Write out x, and return the most by which a row misses its supply, slack included."""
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
