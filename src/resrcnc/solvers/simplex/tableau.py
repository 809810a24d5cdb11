"""The state of the simplex method, and one pivot.

The program is: maximise `cost @ x` with `A @ x <= limit` and `x >= 0`, where `limit >= 0`. The
variables are the columns of A, followed by one slack per row.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import eye_array, hstack

from resrcnc.arrays import Floats, Indices, as_indices, new_scalars
from resrcnc.compiling import inlined
from resrcnc.solvers.simplex.inverse import (
    Inverse,
    Packed,
    Sparse,
    accumulate,
    add_column,
    clear,
    eliminate,
    new_inverse,
    new_packed,
    new_sparse,
    read_row,
    set_identity,
)

ROUNDING = 1e-13
"""Entries of the tableau below this size are taken as zero."""


class Counts:
    pivots: int
    restarts: int
    warm: int
    """1 if the basis is the last solve's optimum."""
    out_of_room: int
    """1 if the inverse has outgrown its pool."""
    row_length: int
    """The entries of `inverse_row`."""
    tight: int


class Compressed(NamedTuple):
    """A matrix whose line i holds `value[k]` at `at[k]`, for `start[i] <= k < start[i + 1]`."""

    start: Indices
    at: Indices
    value: Floats


class Tableau(NamedTuple):
    columns: Compressed
    rows: Compressed
    inverse: Inverse
    cost: Floats
    """By variable; set by the caller."""
    limit: Floats
    """By row; set by the caller."""
    blocked: Indices
    """By variable; the caller may set 1 for those that are zero in every feasible solution."""
    idle: Indices
    """By variable: the solves in a row in which it has been blocked."""
    basic: Indices
    """By row: the basic variable."""
    value: Floats
    """By row: the value of the basic variable."""
    gain: Floats
    """By variable: the reduced cost."""
    tight: Indices
    """The rows whose slacks are not basic, which alone have a price. `counts` has how many."""
    place: Indices
    """By row: where it is in `tight`."""
    scratch: Floats
    """By row."""
    column: Sparse
    """The entering column of the tableau."""
    row: Sparse
    """The leaving row of the tableau."""
    inverse_row: Packed
    """The leaving row of the inverse."""
    pending: Sparse
    """The rows, or the variables, that may still need a pivot."""
    counts: Counts


def new_tableau(matrix: Any, entries: int) -> Tableau:
    """Prepare to solve over `matrix`, with room for so many entries in the basis inverse."""
    rows, columns = matrix.shape
    full = hstack([matrix, eye_array(rows)])
    by_column, by_row = (
        Compressed(as_indices(form.indptr), as_indices(form.indices), form.data.astype(float))
        for form in (full.tocsc(), full.tocsr())
    )
    return Tableau(
        columns=by_column,
        rows=by_row,
        inverse=new_inverse(rows, entries),
        cost=np.zeros(columns + rows),
        limit=np.zeros(rows),
        blocked=np.zeros(columns + rows, dtype=np.uint32),
        idle=np.zeros(columns + rows, dtype=np.uint32),
        basic=np.zeros(rows, dtype=np.uint32),
        value=np.zeros(rows),
        gain=np.zeros(columns + rows),
        tight=np.zeros(rows + 1, dtype=np.uint32),
        place=np.zeros(rows, dtype=np.uint32),
        scratch=np.zeros(rows),
        column=new_sparse(rows),
        row=new_sparse(columns + rows),
        inverse_row=new_packed(rows),
        pending=new_sparse(columns + rows),
        counts=new_scalars(Counts),
    )


@inlined
def start_from_slacks(tableau: Tableau) -> None:
    """Take the basis in which every x is zero. It is feasible, and optimal while costs are zero."""
    set_identity(tableau.inverse)
    first_slack = len(tableau.cost) - len(tableau.limit)
    for row in range(len(tableau.limit)):
        tableau.basic[row] = first_slack + row
        tableau.value[row] = tableau.limit[row]
    tableau.gain[:] = 0.0
    tableau.pending.listed[:] = tableau.counts.tight = 0


@inlined
def load_column(tableau: Tableau, variable: int) -> int:
    """Fill `tableau.column` for a variable, and return how many rows it lists."""
    columns, column = tableau.columns, tableau.column
    count = 0
    for item in range(columns.start[variable], columns.start[variable + 1]):
        count = add_column(tableau.inverse, columns.at[item], columns.value[item], column, count)
    kept = 0
    for item in range(count):
        row = column.at[item]
        real = abs(column.value[row]) > ROUNDING
        column.value[row] *= real
        column.listed[row] = real
        column.at[kept] = row
        kept += real
    return kept


@inlined
def load_row(tableau: Tableau, row: int) -> int:
    """Fill `tableau.row` for a basic row, and return how many variables it lists."""
    rows, weights = tableau.rows, tableau.inverse_row
    length = read_row(tableau.inverse, row, weights)
    tableau.counts.row_length = length
    count = 0
    for position in range(length):
        line, factor = weights.at[position], weights.value[position]
        for item in range(rows.start[line], rows.start[line + 1]):
            count = accumulate(tableau.row, count, rows.at[item], factor * rows.value[item])
    return count


@inlined
def exchange(tableau: Tableau, row: int, variable: int, rows: int) -> bool:
    """Make `variable` basic at `row`, given its loaded column and `inverse_row`.

    The reduced costs are left to the caller. False means no room.
    """
    column = tableau.column
    step = tableau.value[row] / column.value[row]
    for item in range(rows):
        tableau.value[column.at[item]] -= step * column.value[column.at[item]]
    tableau.value[row], tableau.gain[variable] = step, 0.0
    first_slack, counts = len(tableau.cost) - len(tableau.limit), tableau.counts
    tight, place = tableau.tight, tableau.place
    if tableau.basic[row] >= first_slack:
        line = tableau.basic[row] - first_slack
        tight[counts.tight], place[line] = line, counts.tight
        counts.tight += 1
    if variable >= first_slack:
        counts.tight -= 1
        hole, last = place[variable - first_slack], tight[counts.tight]
        tight[hole], place[last] = last, hole
    tableau.basic[row] = variable
    tableau.counts.pivots += 1
    fits = eliminate(
        tableau.inverse, row, tableau.inverse_row, tableau.counts.row_length, column, rows
    )
    if not fits:
        tableau.counts.out_of_room = 1
    clear(column, rows)
    return fits
