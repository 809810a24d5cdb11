"""The explicit inverse of a simplex basis, kept sparse.

The bases met here are nearly triangular, and their inverses hold a few entries per column. Each
column lies in one stretch of a pool, with room to grow. Each row keeps only a chain of hints: the
columns in which it has had an entry. Stale hints are dropped when they are next met.

The inner loops have no branches that depend on the numbers. They write every item, and advance
the place of writing only for those that they keep.
"""

from typing import NamedTuple

import numpy as np

from resrcnc.arrays import Floats, Indices, Integers, new_scalars
from resrcnc.compiling import inlined

CANCELLED = 1e-11
"""A difference this small beside its terms is rounding error, and is taken as zero."""
NEGLIGIBLE = 1e-11
"""An entry this small is rounding error too. Kept, it would breed more and fill the inverse."""
SPARE = 4
"""Free places that a column is given when the pool is laid out."""


class Usage:
    """How full the pool and the chains of hints are."""

    pool_used: int
    pool_end: int
    hints_used: int
    hints_limit: int
    tick: int


class Inverse(NamedTuple):
    start: Indices
    end: Indices
    room: Indices
    """Column k holds the pool's entries from `start[k]` to `end[k]`, and may grow to `room[k]`."""
    row: Indices
    value: Floats
    """By entry. The pool is two halves, one of which is in use."""
    first_hint: Indices
    """By row; 0 ends a chain."""
    next_hint: Indices
    hint_column: Indices
    seen: Integers
    """By row or column: the tick of the pass that last met it."""
    unmet: Indices
    """Work space: the rows in which a column gains an entry."""
    counts: Usage


class Sparse(NamedTuple):
    """A work vector that is zero except at the first few positions listed in `at`."""

    value: Floats
    at: Indices
    listed: Indices


class Packed(NamedTuple):
    """A work vector whose item i is `value[i]` at position `at[i]`."""

    value: Floats
    at: Indices


def new_inverse(size: int, entries: int) -> Inverse:
    """Room for an inverse of `size` rows with so many entries. Call `set_identity` first."""
    half = entries + (1 + SPARE) * size
    return Inverse(
        start=np.zeros(size, dtype=np.uint32),
        end=np.zeros(size, dtype=np.uint32),
        room=np.zeros(size, dtype=np.uint32),
        row=np.zeros(2 * half, dtype=np.uint32),
        value=np.zeros(2 * half),
        first_hint=np.zeros(size, dtype=np.uint32),
        next_hint=np.zeros(2 * half, dtype=np.uint32),
        hint_column=np.zeros(2 * half, dtype=np.uint32),
        seen=np.zeros(size, dtype=np.int64),
        unmet=np.zeros(size + 1, dtype=np.uint32),
        counts=new_scalars(Usage),
    )


def new_sparse(size: int) -> Sparse:
    """A zero vector."""
    return Sparse(np.zeros(size), np.zeros(size + 1, np.uint32), np.zeros(size, np.uint32))


def new_packed(size: int) -> Packed:
    """Room for up to `size` items."""
    return Packed(np.zeros(size + 1), np.zeros(size + 1, np.uint32))


@inlined
def accumulate(vector: Sparse, count: int, position: int, amount: float) -> int:
    """Add to one position of a vector that lists `count` positions. Return the new count."""
    vector.value[position] += amount
    vector.at[np.uint32(count)] = position
    new: int = 1 - vector.listed[position]
    vector.listed[position] = 1
    return count + new


@inlined
def clear(vector: Sparse, count: int) -> None:
    """Zero a vector that lists `count` positions."""
    for item in range(count):
        position = vector.at[item]
        vector.value[position] = 0.0
        vector.listed[position] = 0


@inlined
def set_identity(inverse: Inverse) -> None:
    """Make the inverse that of the slack basis."""
    for column in range(len(inverse.start)):
        first = column * (1 + SPARE)
        inverse.start[column], inverse.end[column] = first, first + 1
        inverse.room[column] = first + 1 + SPARE
        inverse.row[first], inverse.value[first] = column, 1.0
    inverse.counts.pool_used = len(inverse.start) * (1 + SPARE)
    inverse.counts.pool_end = len(inverse.value) // 2
    _rebuild_hints(inverse)


@inlined
def add_column(inverse: Inverse, column: int, factor: float, total: Sparse, count: int) -> int:
    """Add a multiple of one column to `total`, which lists `count` rows. Return the new count."""
    for entry in range(inverse.start[column], inverse.end[column]):
        count = accumulate(total, count, inverse.row[entry], factor * inverse.value[entry])
    return count


@inlined
def read_row(inverse: Inverse, row: int, result: Packed) -> int:
    """Copy one row into `result`, and return its length."""
    inverse.counts.tick += 1
    tick, count = inverse.counts.tick, 0
    hint, kept = inverse.first_hint[row], np.uint32(0)
    while hint:
        column, following = inverse.hint_column[hint], inverse.next_hint[hint]
        if inverse.seen[column] != tick:
            inverse.seen[column] = tick
            for entry in range(inverse.start[column], inverse.end[column]):
                if inverse.row[entry] == row:
                    result.at[count], result.value[count] = column, inverse.value[entry]
                    count += 1
                    inverse.next_hint[hint], kept = kept, hint
                    break
        hint = following
    inverse.first_hint[row] = kept
    return count


@inlined
def eliminate(
    inverse: Inverse, row: int, leaving: Packed, columns: int, entering: Sparse, rows: int
) -> bool:
    """Replace the basis column at `row`. False means that the pool is too small.

    `leaving` is that row of the inverse, and `entering` the inverse times the new basis column.
    """
    scale = 1.0 / entering.value[row]
    # With this, the one formula below also divides the pivot's own row by the pivot.
    entering.value[row] -= 1.0
    hints, tick = inverse.counts.hints_used, inverse.counts.tick
    if hints + rows * columns >= len(inverse.next_hint):
        return False
    for item in range(columns):
        column, factor = leaving.at[item], leaving.value[item] * scale
        if inverse.end[column] + rows > inverse.room[column] and not _move(inverse, column, rows):
            return False
        tick += 1
        kept = inverse.start[column]
        for entry in range(inverse.start[column], inverse.end[column]):
            other = inverse.row[entry]
            change = factor * entering.value[other]
            value = inverse.value[entry] - change
            inverse.seen[other] = tick
            inverse.row[kept], inverse.value[kept] = other, value
            kept = np.uint32(kept + (abs(value) > CANCELLED * abs(change) + NEGLIGIBLE))
        unmet = np.uint32(0)
        for position in range(rows):
            inverse.unmet[unmet] = other = entering.at[position]
            unmet = np.uint32(unmet + (inverse.seen[other] != tick))
        for position in range(unmet):
            other = inverse.unmet[position]
            value = -factor * entering.value[other]
            if abs(value) > NEGLIGIBLE:
                inverse.row[kept], inverse.value[kept] = other, value
                kept, hints = np.uint32(kept + 1), _hint(inverse, other, column, hints)
        inverse.end[column] = kept
    inverse.counts.hints_used, inverse.counts.tick = hints, tick
    if hints > inverse.counts.hints_limit:
        _rebuild_hints(inverse)
    return True


@inlined
def _hint(inverse: Inverse, row: int, column: int, hints: int) -> int:
    """Tell a row about its entry in a column. Return the hints in use."""
    hint = np.uint32(hints)
    inverse.hint_column[hint], inverse.next_hint[hint] = column, inverse.first_hint[row]
    inverse.first_hint[row] = hint
    return hints + 1


@inlined
def _rebuild_hints(inverse: Inverse) -> None:
    inverse.first_hint[:] = 0
    hints = 1
    for column in range(len(inverse.start)):
        for entry in range(inverse.start[column], inverse.end[column]):
            hints = _hint(inverse, inverse.row[entry], column, hints)
    inverse.counts.hints_used = hints
    inverse.counts.hints_limit = min(8 * hints, len(inverse.value) // 2 + hints // 2)


@inlined
def _move(inverse: Inverse, column: int, growth: int) -> bool:
    """Give a column a new stretch, in which it can grow by `growth` and more."""
    counts = inverse.counts
    size = 2 * (_length(inverse, column) + growth)
    if counts.pool_used + size > counts.pool_end:
        half = len(inverse.value) // 2
        counts.pool_used = half if counts.pool_end == half else 0
        counts.pool_end = counts.pool_used + half
        for each in range(len(inverse.start)):
            length = _length(inverse, each)
            if counts.pool_used + length + SPARE + size > counts.pool_end - half // 4:
                return False
            _place(inverse, each, length + SPARE)
    _place(inverse, column, size)
    return True


@inlined
def _length(inverse: Inverse, column: int) -> int:
    return int(np.int64(inverse.end[column]) - np.int64(inverse.start[column]))


@inlined
def _place(inverse: Inverse, column: int, size: int) -> None:
    first = place = inverse.counts.pool_used
    for entry in range(inverse.start[column], inverse.end[column]):
        inverse.row[place], inverse.value[place] = inverse.row[entry], inverse.value[entry]
        place += 1
    inverse.start[column], inverse.end[column], inverse.room[column] = first, place, first + size
    inverse.counts.pool_used += size


@inlined
def times_vector(inverse: Inverse, vector: Floats, result: Floats, work: Indices) -> None:
    """Write `inverse @ vector` into `result`."""
    result[:] = 0.0
    for item in range(list_nonzero(vector, work)):
        column = work[item]
        for entry in range(inverse.start[column], inverse.end[column]):
            result[inverse.row[entry]] += vector[column] * inverse.value[entry]


@inlined
def times_column(inverse: Inverse, vector: Floats, column: int) -> float:
    """One entry of `vector @ inverse`."""
    total = 0.0
    for entry in range(inverse.start[column], inverse.end[column]):
        total += vector[inverse.row[entry]] * inverse.value[entry]
    return total


@inlined
def list_nonzero(vector: Floats, positions: Indices) -> int:
    """Write where `vector` is not zero into `positions`, and return how many there are."""
    count = 0
    for position in range(len(vector)):
        positions[np.uint32(count)] = position
        count += vector[position] != 0.0
    return count
