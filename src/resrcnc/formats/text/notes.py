"""The sentences that tell the user what a reader did."""

import logging
import sys
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice

_EXAMPLES = 5
_IS_QUIET = ContextVar("is_quiet", default=False)


class InputWarning(str):
    """A sentence that `log_warning` shows as the input is read. Results keep it for the record."""


class Notes:
    """All the notes, and those of them that tell of a guess or a change."""

    def __init__(self) -> None:
        self.all: list[str] = []
        self.warnings: list[str] = []

    def say(self, sentence: str) -> None:
        """Note what was read as the file plainly means it."""
        self.all.append(sentence)

    def warn(self, sentence: str) -> None:
        """Note what could change an answer, and so must reach the user whatever the command."""
        self.all.append(sentence)
        self.warnings.append(sentence)


class _StandardError(logging.Handler):
    """Writes to the standard error of the moment, which a notebook or a caller may replace."""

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
    """Hold back the warnings of a load that the user did not ask for."""
    token = _IS_QUIET.set(True)
    try:
        yield
    finally:
        _IS_QUIET.reset(token)


def counted(amount: int, noun: str) -> str:
    """Return `1 link` or `1,200 links`."""
    return f"{amount:,} {noun}{'s' * (amount != 1)}"


def listed(items: Collection[str], most: int = _EXAMPLES) -> str:
    """Name the first few items, and count the rest."""
    rest = f" and {len(items) - most:,} more" * (len(items) > most)
    return ", ".join(islice(items, most)) + rest
