"""What the columns of a table of rates mean."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction

from resrcnc.formats.text import units
from resrcnc.formats.text.tables import Sheet, fold, parse_sheet
from resrcnc.formats.text.timestamps import is_stamp

_TIME_WORDS = "time timestamp datetime date day timeofday t ts epoch unixtime unix when elapsed"
_COUNT_WORDS = "slot step sample interval index period"
_TIMES = frozenset(f"{_TIME_WORDS} starttime start timeutc timestamputc datetimeutc".split())
_COUNTS = frozenset(_COUNT_WORDS.split())
_SOURCES = frozenset({"source", "src", "from", "origin", "ingress", "sourcenode"})
_TARGETS = frozenset({"target", "destination", "dst", "dest", "to", "egress", "targetnode"})
_KEYS = _SOURCES | {"series", "name", "flow", "pair", "node", "commodity", "stream", "id", "od"}
_VALUE_WORDS = "rate value demand demandvalue traffic throughput bandwidth bitrate load"
_VALUES = frozenset({"", *_VALUE_WORDS.split()})
_BRACKETS = re.compile(r"(.*?)[(\[]\s*(?:in )?([^()\[\]]*)[)\]]", re.DOTALL)
_SUFFIX = re.compile(r"(?:(.*?)(?:[ _]in[ _]|, ?| / |[ _]))??([^\W\d_]+(?:(?:/|[ _]per[ _])\w+)?)")
_RATE_LIKE = re.compile(r"[kmgt]?(?:b|bits?|bytes?)(?:ps|/s|/sec)", re.IGNORECASE)
_NO_ROWS = "there are no rows under the header."
_LONGEST_HEADING = 500
_WIDE_BRACKETS = str.maketrans("\uff08\uff09\uff3b\uff3d", "()[]")


@dataclass(frozen=True)
class Column:
    """A heading, as written and as a name with any unit that follows it."""

    index: int
    written: str
    name: str
    unit: str = ""


@dataclass(frozen=True)
class Layout:
    """A wide table has a column for each series. A long one names the series in `keys`."""

    times: list[Column]
    """No column, one, or a date and a time of day."""
    keys: list[Column]
    """No column, a name, or a source and a target."""
    values: list[Column]
    unit: Column | None


def rate_unit(text: str) -> float:
    """Return the Gbps in a unit such as `Mbit/s` or `100 kbps`, or raise ValueError."""
    return _unit(text, units.gbps)


def time_unit(text: str) -> float:
    """Return the seconds in a unit such as `min` or `5 min`, or raise ValueError."""
    return _unit(text, units.seconds)


def _unit(text: str, read: Callable[[object], Fraction]) -> float:
    amount = read(text if text[:1].isdigit() else f"1 {text.replace('_', ' ')}")
    if amount == 0:
        raise ValueError("a unit cannot be 0.")
    return float(amount)


def _reads(read: Callable[[str], float], text: str) -> bool:
    try:
        read(text)
    except ValueError:
        return False
    return True


def is_rate_unit(text: str) -> bool:
    """Whether the text is meant as one, though it may be as unclear as `MBPS`."""
    return bool(_RATE_LIKE.fullmatch(text)) or (text[:1].isalpha() and _reads(rate_unit, text))


def _column(index: int, cell: str, is_unit: Callable[[str], bool]) -> Column:
    """Split `rate (Mb/s)`, `rate_mbps`, `Rate in Mbit/s` or `Mbps`."""
    written = unicodedata.normalize("NFC", cell)
    text = " ".join(written[:_LONGEST_HEADING].translate(_WIDE_BRACKETS).split())
    for pattern in (_BRACKETS, _SUFFIX):
        if (match := pattern.fullmatch(text)) and is_unit(match[2].strip()):
            return Column(index, written, (match[1] or "").strip(), match[2].strip())
    return Column(index, written, written)


def _time_column(index: int, cell: str) -> Column | None:
    if len(cell) > 60:
        return None
    column = _column(index, cell, lambda text: text[:1].isalpha() and _reads(time_unit, text))
    name = fold(column.name)
    # A lone `s` or `d` is more likely a node.
    if column.unit and (name in _TIMES or (not name and len(column.unit) > 2)):
        return Column(index, cell, name, column.unit)
    if fold(cell) in _COUNTS:
        return Column(index, cell, fold(cell))
    name = fold(re.split(r"[(\[]", cell)[0])
    is_rate = _column(index, cell, is_rate_unit).unit
    return Column(index, cell, name) if name in _TIMES and not is_rate else None


def _is_header(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return (
        len(filled) > 1
        and not is_stamp(filled[1])
        and any(_time_column(0, cell) and not cell.endswith(":") for cell in filled[:200])
    )


def _is_data(cells: Sequence[str]) -> bool:
    return any(
        re.fullmatch(r"[-+]?[\d.,]*\d(?:e.{1,3})?(?: ?\S*[ps/]s)?", c[:40], re.I) for c in cells
    )


def parse_rates(text: str, label: str) -> Sheet:
    """Parse a table whose header has a time column, or else stands right above the numbers."""
    sheet = parse_sheet(text, label, _is_header)
    if sheet.header is None:
        first = next((i for i, row in enumerate(sheet.rows[:60]) if _is_data(row.cells)), 0)
        if first:
            header = sheet.rows[first - 1].cells
            sheet = parse_sheet(text, label, lambda cells: cells == header)
    if sheet.header is None:
        raise sheet.error(None, "expected a header such as 'time,rate (Mbps)' above rows of rates.")
    return sheet


def find_layout(sheet: Sheet, header: Sequence[str]) -> Layout:
    """Sort the columns. A row of units under the header is taken out of the sheet."""
    if not sheet.rows:
        raise sheet.error(None, _NO_ROWS)
    cells = list(header)
    below = [cell.strip("()[]- ") for cell in sheet.rows[0].cells]
    is_unit = [is_rate_unit(cell) or (cell.isalpha() and _reads(time_unit, cell)) for cell in below]
    if (any(is_unit) or not any(below)) and not _is_data(below) and not any(map(is_stamp, below)):
        cells = [
            cell if not unit or _last_word(cell) == unit.casefold() else f"{cell} ({unit})"
            for cell, unit in zip(cells, below, strict=True)
        ]
        del sheet.rows[0]
    if not sheet.rows:
        raise sheet.error(None, _NO_ROWS)
    first = sheet.rows[0].cells
    timelike = [each for item in enumerate(cells) if (each := _time_column(*item))]
    times = [each for each in timelike if is_stamp(first[each.index])][:2]
    if len(times) == 2 and not _is_date_and_clock(*(first[each.index] for each in times)):
        times = sorted(times, key=lambda each: ":" not in first[each.index])[:1]
    times = times or sorted(timelike, key=lambda each: each.name in _COUNTS)[:1]
    if not times and len(cells) > 1 and is_stamp(first[0]):
        times = [Column(0, cells[0], "")]
    # A node may be called `t` or `start`, so only what holds stamps or counts is set aside.
    aside = {each.index for each in times} | {
        each.index for each in timelike if each.name in _COUNTS or is_stamp(first[each.index])
    }
    rest = [
        _column(i, cell, is_rate_unit) for i, cell in enumerate(cells) if cell and i not in aside
    ]

    def named(names: frozenset[str]) -> list[Column]:
        return [each for each in rest if not each.unit and fold(each.name) in names][:1]

    unit = named(frozenset({"unit", "units"}))
    has_value = any(fold(each.name) in _VALUES for each in rest)
    keys = named(_SOURCES) + named(_TARGETS)
    if len(keys) < 2 or len(rest) < 3:
        keys = [
            k
            for k in named(_SOURCES) or named(_KEYS)
            if has_value or not _is_data([first[k.index]])
        ]
    values = [each for each in rest if each not in keys + unit]
    return Layout(times, keys, values, unit[0] if unit else None)


def _last_word(cell: str) -> str:
    return re.split(r"[ _(\[]", cell.casefold().rstrip(")]"))[-1]


def _is_date_and_clock(one: str, other: str) -> bool:
    return is_stamp(f"{one} {other}") or is_stamp(f"{other} {one}")


def likely_values(layout: Layout) -> list[Column]:
    """Return the columns that are the most plainly rates."""
    with_unit = [each for each in layout.values if each.unit]
    named = [each for each in with_unit or layout.values if fold(each.name) in _VALUES]
    return (named if layout.keys or not with_unit else []) or with_unit or layout.values
