"""Round and format numbers and comments as a person would type them in a scenario file."""

import math
import textwrap
from decimal import Decimal

_RATES = (("Tbps", 1e3), ("Gbps", 1.0), ("Mbps", 1e-3), ("kbps", 1e-6), ("bps", 1e-9))
_TIMES = (("s", 1.0), ("ms", 1e-3), ("us", 1e-6))


def digits(value: float, significant: int = 3) -> str:
    """Format a number to `significant` digits, with no exponent."""
    return format(Decimal(f"{value:.{significant}g}"), "f")


def rate_text(gbps: float) -> str:
    """Format a rate in a suitable unit, as in '250 Mbps'."""
    return _with_unit(gbps, _RATES)


def time_text(seconds: float) -> str:
    """Format a time in a suitable unit, as in '2 ms'."""
    return _with_unit(seconds, _TIMES)


def wrapped(text: str, width: int, first: str, later: str) -> list[str]:
    """Wrap text only at spaces, so that options and names stay whole.

    first, later: the prefix of the first line, and of each later line.
    """
    return textwrap.wrap(
        text,
        width,
        initial_indent=first,
        subsequent_indent=later,
        break_on_hyphens=False,
        break_long_words=False,
    )


def round_up(value: float) -> float:
    """Return the next number of the series 1, 2, 5, 10, 20, ..., which also runs below 1."""
    power = math.floor(math.log10(value))
    steps = (float(f"{step}e{power}") for step in (1, 2, 5, 10))
    return next(step for step in steps if step >= value * (1 - 1e-9))


def _with_unit(value: float, units: tuple[tuple[str, float], ...]) -> str:
    unit, size = next((each for each in units if value >= each[1]), units[-1])
    return f"{digits(value / size, 12)} {unit}"
