"""A binary heap for kernels. The caller keeps its size."""

from typing import NamedTuple

import numpy as np

from resrcnc.arrays import Floats, Integers
from resrcnc.compiling import inlined


class Heap(NamedTuple):
    """A min-heap of items and their keys. Index 0 holds the least key."""

    key: Floats
    item: Integers


def new_heap(room: int) -> Heap:
    """Return an empty heap with room for `room` items."""
    return Heap(np.zeros(room), np.zeros(room, dtype=np.int64))


@inlined
def push(heap: Heap, size: int, key: float, item: int) -> int:
    """Add an item, and return the new size. It goes ahead of its parent if their keys are equal."""
    place = size
    while place and heap.key[(place - 1) >> 1] >= key:
        parent = (place - 1) >> 1
        heap.key[place], heap.item[place], place = heap.key[parent], heap.item[parent], parent
    heap.key[place], heap.item[place] = key, item
    return size + 1


@inlined
def pop(heap: Heap, size: int) -> int:
    """Remove the item with the least key, and return the new size."""
    size -= 1
    key, place = heap.key[size], 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size and heap.key[child + 1] < heap.key[child]:
            child += 1
        if heap.key[child] >= key:
            break
        heap.key[place], heap.item[place], place = heap.key[child], heap.item[child], child
    heap.key[place], heap.item[place] = key, heap.item[size]
    return size
