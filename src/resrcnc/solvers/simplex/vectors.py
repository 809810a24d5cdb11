"""Sparse scratch vectors.

A mispredicted branch costs as much as processing several entries. So a loop that fills a list
writes every item, and advances its write position only for the items that it keeps.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from resrcnc.arrays import Floats, Indices
from resrcnc.compiling import inlined

Position: TypeAlias = int | np.uint32


class Sparse(NamedTuple):
    """A vector that is zero except at the positions listed at the start of `at`.

    The caller keeps the length of that list. `listed` says, by position, whether it is in the list.
    """

    value: Floats
    at: Indices
    listed: Indices


class Packed(NamedTuple):
    """A list of items, in which item i is the amount `value[i]` at the position `at[i]`."""

    value: Floats
    at: Indices


def new_sparse(size: int, items: int) -> Sparse:
    """Return a zero vector of length `size`, which can list up to `items` positions."""
    return Sparse(np.zeros(size), np.zeros(items + 1, np.uint32), np.zeros(size, np.uint32))


def new_packed(items: int) -> Packed:
    """Return an empty list with room for `items` items."""
    return Packed(np.zeros(items + 1), np.zeros(items + 1, np.uint32))


@inlined
def accumulate(vector: Sparse, count: int, position: Position, amount: float) -> int:
    """Add to one position of a vector that lists `count` positions. Return the new count."""
    vector.value[position] += amount
    vector.at[np.uint64(count)] = position
    new: int = 1 - vector.listed[position]
    vector.listed[position] = 1
    return count + new


@inlined
def take(vector: Sparse, item: int) -> tuple[Position, float]:
    """Zero one listed item, and return its position and what it held."""
    position = vector.at[np.uint64(item)]
    amount = vector.value[position]
    vector.value[position], vector.listed[position] = 0.0, 0
    return position, amount


@inlined
def clear(vector: Sparse, count: int) -> None:
    """Zero a vector that lists `count` positions."""
    for item in range(count):
        take(vector, item)


@inlined
def put(vector: Packed, item: int, position: Position, amount: float) -> None:
    """Write one item."""
    vector.at[np.uint64(item)], vector.value[np.uint64(item)] = position, amount
