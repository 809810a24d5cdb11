"""What a controller has learnt, as arrays by name."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from resrcnc.errors import InputError

Arrays: TypeAlias = dict[str, NDArray[Any]]


def arrays_in(state: Any, prefix: str = "") -> Arrays:
    """The arrays in nested named tuples, by dotted path. Positions (`Indices`) are left out."""
    found: Arrays = {}
    for field in getattr(state, "_fields", ()):
        value = getattr(state, field)
        if not isinstance(value, np.ndarray):
            found |= arrays_in(value, f"{prefix}{field}.")
        elif value.dtype != np.uint32 and value.flags.writeable:
            found[prefix + field] = value
    return found


def copy_into(live: Arrays, saved: Mapping[str, NDArray[Any]]) -> None:
    """Overwrite the arrays whose names both have. Other names belong to another release."""
    for name in live.keys() & saved.keys():
        ours, theirs = live[name], saved[name]
        if ours.shape != theirs.shape or ours.dtype.kind != theirs.dtype.kind:
            raise InputError(
                f"{name} holds {theirs.dtype} of shape {theirs.shape}, "
                f"not {ours.dtype} of shape {ours.shape}."
            )
        ours[...] = theirs
