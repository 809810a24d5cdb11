"""Notes and warnings that tell the user how an input file was read."""

import logging
import sys
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice

_EXAMPLES = 5
_IS_QUIET = ContextVar("is_quiet", default=False)


class InputWarning(str):
    """A warning that `log_warning` has already shown while the input was read.

    Results store it with their other warnings. Its type tells the terminal not to print it again.
    """


class Notes:
    """The notes about one file. `warnings` holds those that report a guess or a change."""

    def __init__(self) -> None:
        self.all: list[str] = []
        self.warnings: list[str] = []

    def say(self, sentence: str) -> None:
        """Add a note about something that was read without any guess."""
        self.all.append(sentence)

    def warn(self, sentence: str) -> None:
        """Add a note that could change a result. Every command shows it as a warning."""
        self.all.append(sentence)
        self.warnings.append(sentence)


class _StandardError(logging.Handler):
    """Looks up `sys.stderr` at each write, because a notebook or a caller may replace it."""

    def emit(self, record: logging.LogRecord) -> None:
        print(f"Warning: {record.getMessage()}", file=sys.stderr)


_LOG = logging.getLogger("resrcnc.input")
_LOG.addHandler(_StandardError())
_LOG.propagate = False


def log_warning(sentence: str) -> None:
    """Show a warning on standard error, through the logger `resrcnc.input`."""
    if not _IS_QUIET.get():
        _LOG.warning("%s", sentence)


@contextmanager
def quietly() -> Iterator[None]:
    """Suppress `log_warning`, for an internal load that the user did not ask for."""
    token = _IS_QUIET.set(True)
    try:
        yield
    finally:
        _IS_QUIET.reset(token)


def counted(amount: int, noun: str) -> str:
    """Return an amount and its noun, as in `1 link` or `1,200 links`."""
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


def listed(items: Collection[str], most: int = _EXAMPLES) -> str:
    """Join the first `most` items with commas, and count the rest, as in `a, b and 3 more`."""
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(islice(items, most)) + rest
