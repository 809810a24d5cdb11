"""The state of the simplex method, and one pivot.

For each node, one of the variables that leave it is kept basic at the node's own row. That is the
node's *key*. The keys form a triangular matrix, so the inverse's columns for nodes can be derived
from its columns for side rows by a short walk. Only the columns for side rows are stored, and most
pivots change few of them or none.
"""

from typing import NamedTuple

import numpy as np

from resrcnc.arrays import Floats, Indices, as_indices, new_scalars
from resrcnc.compiling import inlined, kernel
from resrcnc.solvers.simplex.form import GROUP, SPARE_ROWS, Form
from resrcnc.solvers.simplex.inverse import (
    Inverse,
    add_column,
    eliminate,
    new_inverse,
    read_row,
    set_identity,
    swap_rows,
)
from resrcnc.solvers.simplex.vectors import (
    Packed,
    Sparse,
    accumulate,
    clear,
    new_packed,
    new_sparse,
    put,
    take,
)

ROUNDING = 1e-13
"""Entries of the tableau below this size are taken as zero."""
IGNORED, MAY_ENTER, KEY = 0, 1, 2
"""A variable's role in a solve. One that leaves a node which no supply can reach is ignored."""


class Counts:
    pivots: int
    restarts: int
    warm: int
    """1 if the basis is the last solve's optimum."""
    out_of_room: int
    """1 if the inverse has outgrown its pool."""
    row_length: int
    """The number of entries in `Tableau.inverse_row`."""
    live_nodes: int
    live_variables: int


class Tableau(NamedTuple):
    form: Form
    inverse: Inverse
    cost: Floats
    """The cost of each variable. The caller sets it."""
    limit: Floats
    """The limit of each row. The caller sets it, and it must not decrease along a chain."""
    supply: Floats
    """By row: its limit minus that of the row before it."""
    reached: Indices
    """By row: 0 for a node that no supply can reach, which is true of most nodes, and otherwise
    1."""
    live_nodes: Indices
    """The nodes that supply can reach. `counts` says how many there are."""
    live_variables: Indices
    """The variables that leave a live node, or no node. `counts` says how many there are."""
    role: Indices
    """By variable: IGNORED, MAY_ENTER or KEY."""
    basic: Indices
    """By row: the basic variable."""
    place: Indices
    """By variable: the row at which it was last basic."""
    others: Indices
    """By row: the number of basic variables that leave the node besides its key, or 1 for a side
    row. A key with no others never has to leave the basis, as it is negative only while some
    variable upstream of it is."""
    value: Floats
    """By row: the value of the basic variable."""
    gain: Floats
    """By live variable: the reduced cost."""
    shifted_gain: Floats
    """By variable: the reduced cost under costs shifted so that the solve's first basis is
    optimal."""
    scratch: Floats
    """Scratch space, by row."""
    column: Sparse
    """The entering column of the tableau."""
    terms: Packed
    """The leaving row of the tableau, in which a variable may have several terms."""
    row: Sparse
    """The leaving row of the tableau, with each variable's `terms` added up."""
    inverse_row: Packed
    """The stored part of the leaving row of the inverse."""
    front: Sparse
    side_front: Sparse
    keys_met: Packed
    """Scratch, with `front` and `side_front`: the keys, nodes and side rows a walk has yet to
    visit."""
    pending: Sparse
    """The rows, or the variables, that may still need a pivot."""
    counts: Counts


def new_tableau(form: Form, entries: int) -> Tableau:
    """Prepare to solve a program, with room for `entries` entries in the basis inverse."""
    rows, variables = len(form.before), len(form.variables)
    padded = rows + SPARE_ROWS
    front, side_front = new_sparse(padded, rows * form.depth), new_sparse(padded, rows)
    front.listed[rows:] = side_front.listed[rows:] = 1  # So no walk visits a spare row.
    return Tableau(
        form=form,
        inverse=new_inverse(rows, entries),
        cost=np.zeros(variables),
        limit=np.zeros(rows),
        supply=np.zeros(padded),
        reached=np.ones(padded, dtype=np.uint32),
        live_nodes=np.zeros(rows, dtype=np.uint32),
        live_variables=as_indices(np.r_[form.tailless, np.zeros(variables + GROUP)]),
        role=np.zeros(variables, dtype=np.uint32),
        basic=np.zeros(rows, dtype=np.uint32),
        place=np.zeros(variables, dtype=np.uint32),
        others=np.zeros(padded, dtype=np.uint32),
        value=np.zeros(rows),
        gain=np.zeros(variables),
        shifted_gain=np.zeros(variables),
        scratch=np.zeros(padded),
        column=new_sparse(rows, rows),
        terms=new_packed(len(form.value) * form.depth + variables),
        row=new_sparse(variables, variables),
        inverse_row=new_packed(rows),
        front=front,
        side_front=side_front,
        keys_met=new_packed(len(form.value)),
        pending=new_sparse(variables, variables),
        counts=new_scalars(Counts),
    )


@inlined
def start_from_slacks(tableau: Tableau) -> None:
    """Reset to the basis of all slacks, in which every x is zero. That basis is always feasible."""
    set_identity(tableau.inverse, tableau.form.sides)
    first_slack = len(tableau.cost) - len(tableau.limit)
    for row in range(len(tableau.limit)):
        tableau.basic[row], tableau.place[first_slack + row] = first_slack + row, row
    tableau.others[:] = 0
    for row in tableau.form.sides:
        tableau.others[row] = 1
        tableau.others[tableau.form.tail[first_slack + row]] += 1
    tableau.pending.listed[:] = 0


@kernel
def load_column(tableau: Tableau, variable: int) -> int:
    """Fill `tableau.column` for the variable that is to enter. Return how many rows it lists.

    From here on, the variable counts among the `others` of its node.
    """
    form, column, front = tableau.form, tableau.column, tableau.front
    tableau.others[form.tail[variable]] += 1
    nodes = accumulate(front, 0, form.tail[variable], 1.0)
    count = sides = visited = 0
    amount = -1.0  # The basis makes up for the variable, so it counts with the opposite sign.
    while True:
        moved = form.variables[variable]
        sides = accumulate(tableau.side_front, sides, moved.side, -amount * moved.usage)
        nodes = accumulate(front, nodes, moved.head, amount * moved.share)
        if form.has_forks:
            nodes = accumulate(front, nodes, moved.fork, amount * moved.fork_share)
        if visited == nodes:
            break
        node, amount = take(front, visited)
        count = accumulate(column, count, node, amount)
        variable, visited = tableau.basic[node], visited + 1
    for item in range(sides):
        side, amount = take(tableau.side_front, item)
        count = add_column(tableau.inverse, side, amount, column, count)
    kept = 0
    for item in range(count):
        row = column.at[item]
        real = abs(column.value[row]) > ROUNDING
        column.value[row] *= real
        column.listed[row] = real
        column.at[np.uint32(kept)] = row
        kept += real
    return kept


@kernel
def load_row(tableau: Tableau, row: int) -> int:
    """Fill `tableau.terms` with a row of the tableau, and return the number of terms.

    Only variables that may enter are included. The row of the inverse starts as its stored part.
    Whenever that gives a key a nonzero entry, the key's own node is added with the weight that
    cancels the entry.
    """
    form, front, stored = tableau.form, tableau.front, tableau.inverse_row
    tableau.counts.row_length = length = read_row(tableau.inverse, row, stored)
    lines = count = 0
    if form.tail[tableau.basic[row]] == row:
        lines = accumulate(front, lines, np.uint32(row), 1.0)
    for item in range(length):
        lines = accumulate(front, lines, stored.at[item], stored.value[item])
    while lines:
        keys = 0
        for position in range(lines):
            line, weight = take(front, position)
            own = tableau.basic[line]
            own_role, tableau.role[own] = tableau.role[own], IGNORED
            for item in range(form.start[line], form.start[line + 1]):
                variable, term = form.variable[item], weight * form.value[item]
                role = tableau.role[variable]
                put(tableau.terms, count, variable, term)
                put(tableau.keys_met, keys, variable, term)
                count, keys = count + (role & MAY_ENTER), keys + (role >> 1)
            tableau.role[own] = own_role
        lines = 0
        for item in range(keys):
            node = form.tail[tableau.keys_met.at[item]]
            lines = accumulate(front, lines, node, -tableau.keys_met.value[item])
    return count


@kernel
def exchange(tableau: Tableau, row: int, variable: int, rows: int) -> bool:
    """Make `variable` basic in place of the one at `row`. Returns False if the inverse is full.

    `load_column` and `load_row` must have been called, and `rows` is what the former returned. The
    caller updates the reduced costs of the other variables.
    """
    column, leaving, tail = tableau.column, tableau.basic[row], tableau.form.tail
    step = tableau.value[row] / column.value[row]
    for item in range(rows):
        tableau.value[column.at[item]] -= step * column.value[column.at[item]]
    tableau.value[row], tableau.gain[variable] = step, 0.0
    tableau.basic[row], tableau.place[variable] = variable, row
    tableau.role[leaving] = MAY_ENTER if tableau.reached[tail[leaving]] else IGNORED
    tableau.role[variable] = KEY if tail[variable] == row else IGNORED
    tableau.others[tail[leaving]] -= 1
    tableau.counts.pivots += 1
    length = tableau.counts.row_length
    fits = not length or eliminate(tableau.inverse, row, tableau.inverse_row, length, column, rows)
    clear(column, rows)
    if not fits:
        tableau.counts.out_of_room = 1
    elif tail[leaving] == row != tail[variable]:
        _replace_key(tableau, row)
    return fits


@inlined
def _replace_key(tableau: Tableau, node: int) -> None:
    """Make another of a node's basic variables its key, after the old key has left the basis."""
    form, basic, value = tableau.form, tableau.basic, tableau.value
    for item in range(form.tail_start[node], form.tail_start[node + 1]):
        key = form.by_tail[item]
        row = tableau.place[key]
        if basic[row] == key:
            tableau.place[basic[node]], tableau.place[key] = row, node
            basic[row], basic[node] = basic[node], key
            value[row], value[node] = value[node], value[row]
            tableau.role[key] = KEY if tableau.reached[node] else IGNORED
            swap_rows(tableau.inverse, np.uint32(node), row)
            return
