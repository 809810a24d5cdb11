"""Read a controller's state as arrays by name, for snapshots, and write it back."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from resrcnc.arrays import Integers
from resrcnc.errors import InputError
from resrcnc.routing.moves import Moves

Arrays: TypeAlias = dict[str, NDArray[Any]]


def arrays_in(state: Any, stored_as: Mapping[str, str], prefix: str = "") -> Arrays:
    """Return the arrays in nested named tuples, keyed by dotted path.

    `Moves`, `Indices` and read-only arrays are left out, since they are not learnt. `stored_as`
    maps a field to the name that it has in snapshots.
    """
    found: Arrays = {}
    if isinstance(state, Moves):
        return found
    for field in getattr(state, "_fields", ()):
        name, value = prefix + stored_as.get(field, field), getattr(state, field)
        if isinstance(value, np.record):
            found[name] = counters_in(value)
        elif not isinstance(value, np.ndarray):
            found |= arrays_in(value, stored_as, f"{name}.")
        elif value.dtype != np.uint32 and value.flags.writeable:
            found[name] = value
    return found


def counters_in(record: Any) -> Integers:
    """Return a record of integers from `new_scalars` as an array that shares its memory."""
    return np.asarray(record.base).view(np.int64)


def copy_into(live: Arrays, saved: Mapping[str, NDArray[Any]]) -> None:
    """Copy each saved array into the live array of the same name.

    A name that only one side has is skipped, because it comes from another release.
    """
    for name in live.keys() & saved.keys():
        ours, theirs = live[name], saved[name]
        if ours.shape != theirs.shape or ours.dtype.kind != theirs.dtype.kind:
            raise InputError(
                f"{name} holds {theirs.dtype} of shape {theirs.shape}, "
                f"not {ours.dtype} of shape {ours.shape}."
            )
        ours[...] = theirs
