"""The columns and cells of a table, and the one function that turns a cell into text.

A cell is a number, a string or None, alone or wrapped in a `Status`, `Annotated` or `Phrase`.
CSV files hold the bare value (`raw`). Every other output shows what `format_cell` returns.
"""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from math import isinf, isnan
from typing import Any, Literal, TypeAlias

from resrcnc.formats.text.notes import listed

Tone: TypeAlias = Literal["plain", "good", "bad", "warning"]
PLUS_MINUS = " +/-"


@dataclass(frozen=True)
class Column:
    header: str
    style: str | Callable[[Any], str] = ""
    """A format specification such as `.1%`, or a function, for numbers. It is empty for text."""
    _: KW_ONLY
    csv: str = ""
    """The header in CSV files, if it differs. Programs read those files, so it must not change."""
    missing: str = "-"
    """The text that is shown for None, NaN or an empty string."""
    prose: bool = False
    """Whether the text may wrap between words. Any other text is a name, and stays on one line."""
    key: bool = False
    """Whether the column identifies its row. A terminal repeats it in each part of a wide table."""
    grouped: bool = False
    """Whether a terminal and LaTeX leave a cell blank if it repeats the one above."""
    detail: bool = False
    """Whether a printed result leaves the column out. The page and the CSV file have it."""
    csv_only: bool = False
    """Whether only the CSV file has the column, because another column shows the same figure."""

    @property
    def aligns_right(self) -> bool:
        return bool(self.style) and not self.key


@dataclass(frozen=True)
class Status:
    """A word that is shown in the colour of its tone."""

    value: str
    tone: Tone


@dataclass(frozen=True)
class Annotated:
    """A value in its column's style, with text around it, as in `<=7 (98 ms)`."""

    value: object
    after: str = ""
    before: str = ""
    margin: float | None = None
    """The half-width of a confidence interval, which is shown after a plus-minus sign."""
    upper: float | None = None
    """The upper end of a range that begins at `value`."""


@dataclass(frozen=True)
class Phrase:
    """Text that is shown in place of a value, and may wrap only between its `parts`."""

    value: object
    parts: Sequence[str]
    brief: str = ""
    """A shorter text for a printed result, such as `4 commodities`. If empty, `parts` is used."""


def name_list(names: Sequence[str], most: int | None = None, brief: str = "") -> Phrase:
    """Return a cell that lists the names, or the first `most` of them and the number of others."""
    most = len(names) if most is None else most
    parts = [f"{name}," for name in names[:most]]
    if parts:
        parts[-1] = parts[-1].removesuffix(",")
    if len(names) > most:
        parts.append(f"and {len(names) - most:,} more")
    return Phrase(listed(names, most), parts, brief)


def raw(cell: object) -> Any:
    """Return the number, string or None that a cell holds."""
    return cell.value if isinstance(cell, Status | Annotated | Phrase) else cell


def format_cell(cell: object, column: Column, plus_minus: str = PLUS_MINUS) -> list[str]:
    """Return a cell's text as pieces, to be joined by spaces or line breaks but never split."""
    if isinstance(cell, Phrase):
        return list(cell.parts) or [column.missing]
    value = raw(cell)
    if isinstance(value, str):
        text = value or column.missing
    elif value is None or isnan(value):
        return [column.missing]
    elif isinf(value):
        text = "no limit"
    else:
        text = format(value, column.style) if isinstance(column.style, str) else column.style(value)
    if isinstance(cell, Annotated):
        if cell.margin is not None:
            text += plus_minus + format(cell.margin, ".0e" if 0 < cell.margin < 1e-4 else ".2g")
        if cell.upper is not None:
            text += f" to {format_cell(cell.upper, column)[0]}"
        text = f"{cell.before}{text}{cell.after}"
    return text.split() if column.prose else [text]
