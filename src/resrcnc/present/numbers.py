"""Formats for numbers, which never round a miss or a small amount away."""

from math import ceil, log10


def share(value: float, style: str = ".4f", digits: int = 3) -> str:
    """Format a share, with extra decimals where it is close to 1.

    The result shows at least `digits` significant digits of 1 - `value`. With three, a reliability
    that fails its target never looks equal to it: 0.999897 is not shown as 0.9999.
    """
    if not 0 < value < 1:
        return format(value, style)
    decimals = min(ceil(-log10(1 - value) - 1e-3) + digits - 1, 16)
    if style.endswith("%"):
        decimals -= 2
    return format(value, f".{max(int(style[1:-1]), decimals)}{style[-1]}")


def percent(value: float, decimals: int = 1) -> str:
    """Format a share as a percentage. It reads as 0% or 100% only if it is that."""
    if 0 < value < 10 ** -(decimals + 2):
        return f"{100 * value:.2g}%"
    # The rounding removes a solver's noise, which would turn 100% into 99.9999999999997%.
    return share(round(value, 12), f".{decimals}%", digits=2)


def amount(packets: float) -> str:
    """Format a number of packets. Fluid packets come in fractions, which are not rounded to 0."""
    return f"{packets:,.0f}" if packets >= 100 else f"{packets:.3g}"
