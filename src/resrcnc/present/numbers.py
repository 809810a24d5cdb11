"""Numbers as text."""

from math import ceil, log10


def number(value: float | None, style: str = ".6g") -> str:
    """Formatted, or a dash for None."""
    return "-" if value is None else format(value, style)


def share(value: float | None, style: str = ".4f") -> str:
    """As `number`, with as many more digits as show two of what a share lacks from 1."""
    if value is None or not 0 < value < 1:
        return number(value, style)
    needed = min(ceil(-log10(1 - value) - 1e-3) + 1, 16) - 2 * style.endswith("%")
    return format(value, f".{max(int(style[1:-1]), needed)}{style[-1]}")


def amount(packets: float) -> str:
    """Fluid packets come in fractions, and none of them is shown as 0."""
    return f"{packets:,.0f}" if packets >= 100 else f"{packets:.3g}"
