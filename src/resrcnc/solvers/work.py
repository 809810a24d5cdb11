"""Computations that can be spread over several slots.

*Work* is an estimate of running time. It is counted from the operations that a computation
performs, and never read from a clock, so that seeded runs repeat. One unit takes about a nanosecond
on a server's core.
"""

from collections.abc import Generator
from typing import TypeAlias, TypeVar

Result = TypeVar("Result")
Steps: TypeAlias = Generator[int, None, Result]
"""A generator that yields the work of each step after doing it, and finally returns a result."""

STEP_WORK = 1_500_000
"""The most work that one step should take."""
UNLIMITED = 2**62


def finish(steps: Steps[Result]) -> Result:
    """Take all the remaining steps, and return the result."""
    try:
        while True:
            next(steps)
    except StopIteration as end:
        result: Result = end.value
        return result
