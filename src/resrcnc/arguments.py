"""Checks on the numbers that the public functions take, and a protocol for showing progress."""

from collections.abc import Iterable, Sequence
from math import isinf
from numbers import Integral, Real
from typing import Protocol, TypeVar

from resrcnc.errors import InputError

Item = TypeVar("Item")
LONG_RUN = "These are long-run limits, which bursty traffic may not reach."
SMALLEST, LARGEST = 1e-9, 1e9


class Track(Protocol):
    def __call__(self, items: Sequence[Item], title: str, /) -> Iterable[Item]:
        """Yield the items, and perhaps show how many are done."""


def silently(items: Sequence[Item], title: str, /) -> Iterable[Item]:
    """A `Track` that shows nothing."""
    return items


def positive(name: str, value: object) -> float:
    """Return a positive argument as a float, or raise an `InputError` that gives its `name`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not float(value) > 0:
        raise InputError(f"{name} must be a number above 0, not {value!r}.")
    if not SMALLEST <= float(value) <= LARGEST:
        raise InputError(f"{name} must lie between {SMALLEST:g} and {LARGEST:g}, not {value!r}.")
    return float(value)


def within(name: str, value: object, least: float, most: float) -> float:
    """Return an argument as a float, or raise an `InputError` if it is outside these limits."""
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) <= most:
        raise InputError(f"{name} must be a number from {least:g} to {most:g}, not {value!r}.")
    return float(value)


def whole_number(name: str, value: object, least: int, most: int = 2**63 - 1) -> int:
    """Return a count as an int, or raise an `InputError` if it is not whole or not in range."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    if int(value) > most:
        raise InputError(f"{name} must be at most {most:,}, not {int(value):,}.")
    return int(value)


def refuse_without_bursts(controller: object, trials: object) -> None:
    """Raise an `InputError` if a controller or trials were given, though nothing is simulated."""
    if controller is not None or trials != 1:
        raise InputError("A controller and trials are only for --bursts, which simulates.")


def finite(load: float) -> float | None:
    """Return a load, or None if it has no limit, since JSON has no infinity."""
    return None if isinf(load) else load
