"""The errors that resrcnc raises on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches


class ResrcncError(Exception):
    """An error whose message is written for the user. The command exits with code 1."""


class InputError(ResrcncError, ValueError):
    """Bad input. The message names the place and the cause. The command exits with code 2."""


class SolverError(ResrcncError):
    """A linear program ended in a state that gives no answer."""


class InadmissibleFlowError(ResrcncError):
    """A controller asked for a flow that the network cannot carry."""


class ControllerError(ResrcncError):
    """A user's controller raised an error. The message names its file and line."""


def newer_format(place: object, found: object, known: int) -> InputError:
    """Return the error for a file from a later release, which must not be read or replaced."""
    return InputError(
        f"{place} has format version {found}, but this resrcnc reads up to version {known}. "
        "Upgrade resrcnc."
    )


def suggest(word: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest known word, or else lists the first few."""
    by_folded = {name.casefold(): name for name in known}
    nearest = get_close_matches(word.casefold(), by_folded, n=1)
    if nearest:
        return f"Did you mean {by_folded[nearest[0]]!r}?"
    names = [repr(name) for name in by_folded.values()]
    if not names:
        return "There are none to choose from."
    return f"Choose from {', '.join(names[:12])}{', ...' if len(names) > 12 else '.'}"
