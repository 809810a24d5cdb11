"""Computations that can be spread over slots.

*Work* is counted from what a computation does, and never read from a clock, so that seeded runs
repeat. A unit takes about a nanosecond on a server's core.
"""

from collections.abc import Generator
from typing import TypeAlias, TypeVar

Result = TypeVar("Result")
Steps: TypeAlias = Generator[int, None, Result]
"""Yields the work of each step once that is done, and returns a result."""

STEP_WORK = 1_500_000
"""What one step should stay within."""
UNLIMITED = 2**62


def finish(steps: Steps[Result]) -> Result:
    """Take all the steps at once."""
    try:
        while True:
            next(steps)
    except StopIteration as end:
        result: Result = end.value
        return result
