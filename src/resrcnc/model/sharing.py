"""Build what is derived from a model only once, and share it among all who ask."""

from collections.abc import Callable
from functools import wraps
from typing import TypeVar
from weakref import WeakKeyDictionary

from resrcnc.model.network import Model

Derived = TypeVar("Derived")


def once_for(
    part: Callable[[Model], object],
) -> Callable[[Callable[[Model], Derived]], Callable[[Model], Derived]]:
    """Make a function of a model keep its result for as long as the model's `part` exists.

    Models that have the same part get the same result, so callers must not change it.
    """

    def decorate(build: Callable[[Model], Derived]) -> Callable[[Model], Derived]:
        results: WeakKeyDictionary[object, Derived] = WeakKeyDictionary()

        @wraps(build)
        def shared(model: Model) -> Derived:
            if (key := part(model)) not in results:
                results[key] = build(model)
            return results[key]

        return shared

    return decorate
