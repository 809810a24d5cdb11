"""Names for the array types that the package passes around, and small helpers for arrays."""

from typing import Any, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.uint32]
"""Array indices for kernels. They are unsigned, so that Numba omits its test for negative ones."""
Records: TypeAlias = Any
"""A NumPy record, or an array of them. Kernels reach the fields as attributes."""

Fields = TypeVar("Fields")

NEARLY_WHOLE = 1e-10
"""A count of packets that falls this little short of a whole number is taken as that number."""


def new_records(fields: type, count: int) -> Records:
    """Return `count` zeroed NumPy records, whose fields are the annotated fields of a class."""
    return np.zeros(count, np.dtype((np.record, list(fields.__annotations__.items()))))


def new_scalars(fields: type[Fields]) -> Fields:
    """Return one zeroed record with the annotated fields of a class. Kernels can write to it."""
    return cast(Fields, new_records(fields, 1)[0])


def grown(array: Records, length: int, used: int) -> Records:
    """Return the array if it has `length` items, or else a longer copy of its first `used`
    items."""
    if length <= len(array):
        return array
    larger = np.zeros(length, array.dtype)
    larger[:used].view(np.uint8)[:] = array[:used].view(np.uint8)  # Records copy slowly.
    return larger


def zero(*arrays: Records) -> None:
    """Set every byte of these contiguous arrays to 0."""
    for array in arrays:
        array.view(np.uint8)[...] = 0


def as_indices(positions: ArrayLike) -> Indices:
    """Convert array indices to the type that kernels take."""
    return np.ascontiguousarray(positions, dtype=np.uint32)


def sum_by(group: Integers, values: Floats, groups: int) -> Floats:
    """Add up `values` within each of `groups` groups."""
    return np.bincount(group, values, groups).astype(np.float64, copy=False)


def ratio(above: Floats, below: Floats, otherwise: float = 0.0) -> Floats:
    """Divide, giving `otherwise` where `below` is not positive."""
    result = np.full(np.broadcast_shapes(np.shape(above), np.shape(below)), otherwise)
    np.divide(above, below, out=result, where=below > 0)
    return result


def whole_part(packets: Floats) -> Floats:
    """Round down, but not past a whole number that only rounding error has missed."""
    return np.floor(packets + NEARLY_WHOLE)


def ranges(first: Integers, counts: Integers) -> tuple[Integers, Integers]:
    """Concatenate `range(first[i], first[i] + counts[i])` for every `i`.

    Returns two arrays: the `i` that each number came from, and the numbers themselves.
    """
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) + (first - np.cumsum(counts) + counts)[owner]
