"""Some columns of the inverse of a simplex basis, stored as a sparse matrix.

The entries lie in one pool, in no order. Each is in two *rings*, or circular doubly linked lists:
one for its row and one for its column. A pivot walks the few rings that it changes, and a product
is one pass over the pool. A *hole* is a place in the pool whose entry has been removed.
"""

from typing import NamedTuple

import numpy as np

from resrcnc.arrays import Floats, Indices, Integers, Records, new_records, new_scalars
from resrcnc.compiling import inlined
from resrcnc.solvers.simplex.vectors import Packed, Position, Sparse, accumulate, put

CANCELLED = 1e-11
"""A difference that is this small a share of its terms is rounding error, and is set to zero."""
NEGLIGIBLE = 1e-11
"""An entry this small is dropped as rounding error, since it would soon make the inverse dense."""
PLACES_PER_HOLE = 8
"""The pool is compacted when more than one in this many of its places is a hole."""


class Entry:
    value: float
    """The entry's value, or zero in a hole."""
    row: np.uint32
    column: np.uint32
    left: np.uint32
    right: np.uint32
    up: np.uint32
    down: np.uint32


class Usage:
    end: int
    """The end of the part of the pool that is in use."""
    holes: int
    tick: int
    """A counter that goes up for each column that a pivot updates. See `Inverse.seen`."""


class Inverse(NamedTuple):
    pool: Records
    """An array of `Entry`. For each row i, place i holds only the heads of the rings of row i and
    column i."""
    holes: Indices
    """The places of the holes before `counts.end`."""
    seen: Integers
    """By row: the tick of the last updated column that had an entry in this row."""
    fill_row: Indices
    fill_item: Indices
    """Scratch, with `fill_row`: each entry that a pivot creates, as its row and its item of the
    leaving row."""
    counts: Usage


def new_inverse(size: int, entries: int) -> Inverse:
    """Make room for an identity of `size` rows and `entries` more. Call `set_identity` next."""
    places = 2 * size + entries
    return Inverse(
        pool=new_records(Entry, places),
        holes=np.zeros(places, dtype=np.uint32),
        seen=np.zeros(size, dtype=np.int64),
        fill_row=np.zeros(places, dtype=np.uint32),
        fill_item=np.zeros(places, dtype=np.uint32),
        counts=new_scalars(Usage),
    )


@inlined
def set_identity(inverse: Inverse, columns: Indices) -> None:
    """Reset the inverse to these columns of the identity matrix."""
    size = len(inverse.seen)
    for line in range(size):
        head = inverse.pool[line]
        head.left = head.right = head.up = head.down = line
    for item in range(len(columns)):
        _link(inverse.pool, np.uint32(size + item), columns[item], columns[item], 1.0)
    inverse.counts.end, inverse.counts.holes = size + len(columns), 0


@inlined
def _link(pool: Records, place: Position, row: Position, column: Position, value: float) -> None:
    entry, right, down = pool[place], pool[row].right, pool[column].down
    entry.value, entry.row, entry.column = value, row, column
    entry.left, entry.right, entry.up, entry.down = row, right, column, down
    pool[row].right = pool[right].left = pool[column].down = pool[down].up = place


@inlined
def _unlink(pool: Records, place: Position) -> None:
    entry = pool[place]
    left, right, up, down = entry.left, entry.right, entry.up, entry.down
    pool[left].right, pool[right].left, pool[up].down, pool[down].up = right, left, down, up
    entry.value = 0.0


@inlined
def add_column(inverse: Inverse, column: Position, factor: float, total: Sparse, count: int) -> int:
    """Add a multiple of one column to `total`, which lists `count` rows. Return the new count."""
    place = inverse.pool[column].down
    while place != column:
        entry = inverse.pool[place]
        place = entry.down
        count = accumulate(total, count, entry.row, factor * entry.value)
    return count


@inlined
def read_row(inverse: Inverse, row: int, result: Packed) -> int:
    """Copy one row into `result`, and return its length."""
    place, count = inverse.pool[row].right, 0
    while place != row:
        entry = inverse.pool[place]
        place = entry.right
        put(result, count, entry.column, entry.value)
        count += 1
    return count


@inlined
def eliminate(
    inverse: Inverse, row: int, leaving: Packed, columns: int, entering: Sparse, rows: int
) -> bool:
    """Replace the basis column at `row`. Returns False if the pool is too small.

    `leaving` is that row of the inverse, with `columns` items. `entering` is the inverse times the
    new basis column, with `rows` items.
    """
    pool, counts = inverse.pool, inverse.counts
    end, holes, tick, fill = counts.end, counts.holes, counts.tick, 0
    if end + rows * columns > len(pool):
        return False
    scale = 1.0 / entering.value[row]
    # With this, the one formula below also divides the pivot's own row by the pivot.
    entering.value[row] -= 1.0
    for item in range(columns):
        column, factor = leaving.at[item], leaving.value[item] * scale
        tick += 1
        place = pool[column].down
        while place != column:
            entry = pool[place]
            other, following = entry.row, entry.down
            change = factor * entering.value[other]
            entry.value = value = entry.value - change
            inverse.seen[other], inverse.holes[np.uint64(holes)] = tick, place
            holes += abs(value) <= CANCELLED * abs(change) + NEGLIGIBLE
            place = following
        for position in range(rows):
            other = entering.at[position]
            inverse.fill_row[np.uint64(fill)], inverse.fill_item[np.uint64(fill)] = other, item
            fill += inverse.seen[other] != tick
    for hole in range(counts.holes, holes):
        _unlink(pool, inverse.holes[np.uint64(hole)])
    for position in range(fill):
        other, source = inverse.fill_row[position], inverse.fill_item[position]
        value = -leaving.value[source] * scale * entering.value[other]
        if abs(value) > NEGLIGIBLE:
            if holes:
                holes -= 1
                place = inverse.holes[np.uint64(holes)]
            else:
                place, end = np.uint32(end), end + 1
            _link(pool, place, other, leaving.at[source], value)
    counts.end, counts.holes, counts.tick = end, holes, tick
    return True


@inlined
def close_holes(inverse: Inverse) -> None:
    """If there are many holes, move the pool's last entries into them."""
    pool, counts = inverse.pool, inverse.counts
    if counts.holes * PLACES_PER_HOLE > counts.end:
        counts.end = last = counts.end - counts.holes
        for item in range(counts.holes):
            if inverse.holes[item] < counts.end:
                while pool[last].value == 0.0:
                    last += 1
                entry = pool[last]
                _link(pool, inverse.holes[item], entry.row, entry.column, entry.value)
                _unlink(pool, np.uint32(last))
        counts.holes = 0


@inlined
def swap_rows(inverse: Inverse, one: Position, other: Position) -> None:
    """Exchange two rows of the inverse."""
    first_of_one, first_of_other = inverse.pool[one].right, inverse.pool[other].right
    _move_ring(inverse.pool, first_of_one, one, other)
    _move_ring(inverse.pool, first_of_other, other, one)


@inlined
def _move_ring(pool: Records, place: Position, old_row: Position, row: Position) -> None:
    last = row
    while place != old_row:
        pool[last].right, pool[place].left, pool[place].row = place, last, row
        last, place = place, pool[place].right
    pool[last].right, pool[row].left = row, last


@inlined
def add_product(inverse: Inverse, vector: Floats, total: Floats) -> None:
    """Add `inverse @ vector` to `total`."""
    for place in range(len(inverse.seen), inverse.counts.end):
        entry = inverse.pool[np.uint64(place)]
        total[entry.row] += entry.value * vector[entry.column]


@inlined
def add_prices(inverse: Inverse, cost: Floats, basic: Indices, total: Floats) -> None:
    """Add `cost[basic] @ inverse` to `total`."""
    for place in range(len(inverse.seen), inverse.counts.end):
        entry = inverse.pool[np.uint64(place)]
        total[entry.column] += entry.value * cost[basic[entry.row]]
