"""Classify the columns of a table of rates as times, labels, values or units."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction

from resrcnc.formats.text import units
from resrcnc.formats.text.grid import Grid, csv_grid
from resrcnc.formats.text.numerals import BLANKS
from resrcnc.formats.text.tables import Sheet, find_tables, fold, is_numeric
from resrcnc.formats.text.timestamps import is_stamp

_TIME_WORDS = "time timestamp datetime date day timeofday t ts epoch unixtime unix when elapsed"
_COUNT_WORDS = "slot step sample interval index period"
_TIMES = frozenset(f"{_TIME_WORDS} clock starttime start timeutc timestamputc datetimeutc".split())
_COUNTS = frozenset(_COUNT_WORDS.split())
SOURCES = frozenset({"source", "src", "from", "origin", "ingress", "sourcenode"})
_TARGETS = frozenset({"target", "destination", "dst", "dest", "to", "egress", "targetnode"})
_KEYS = SOURCES | {"series", "name", "flow", "pair", "node", "commodity", "stream", "id", "od"}
_SERIES_WORDS = (
    "itemid item key host hostid hostname device interface ifname ifindex ifdescr port link "
    "circuit direction dir field measurement metric tags"
)
SERIES_LABELS = _KEYS | frozenset(_SERIES_WORDS.split())
"""Headings that identify a series: rows that differ in such a column belong to different series."""
_VALUE_WORDS = "rate value demand demandvalue traffic throughput bandwidth bitrate load"
_VALUES = frozenset({"", *_VALUE_WORDS.split(), "valueavg", "avg"})
_BOOKKEEPING = {"clock": ("ns", "num", "count", "type"), "_time": ("result",)}
"""The metadata columns of Zabbix and InfluxDB, keyed by the heading of each tool's time column."""
GAPS = "the time between arrivals"
_NOT_TRAFFIC = {
    GAPS: r"inter ?arr|\biat\b|\bgaps?\b",
    "a link's speed": r"speed|capacity|\bcap\b|line ?rate|link ?rate|\bcir\b",
    "a time": r"delay|latency|\brtt\b|jitter|duration|\b[mun]s$",
    "a share": r"%|percent|\bpct\b|\butil|\bloss|\bcpu\b",
    "a count": r"packets|\bpkts|\bpps\b|errors|drops|discards|\bcount\b",
}
_BRACKETS = re.compile(r"(.*?)[(\[]\s*(?:in )?([^()\[\]]*)[)\]]", re.DOTALL)
_SUFFIX = re.compile(r"(?:(.*?)(?:[ _]in[ _]|, ?| / |[ _]))??([^\W\d_]+(?:(?:/|[ _]per[ _])\w+)?)")
_DATA = re.compile(r"[-+]?[.,]?\d(?:[\d.,]|\s\d|['\u2019]\d)*(?:e.{1,3})?(?: ?\S*[ps/]s)?", re.I)
_MAX_HEADING = 500
_WIDE_BRACKETS = str.maketrans("\uff08\uff09\uff3b\uff3d", "()[]")


@dataclass(frozen=True)
class Column:
    """A column's index, its heading as `written`, and that heading split into `name` and `unit`."""

    index: int
    written: str
    name: str
    unit: str = ""


@dataclass(frozen=True)
class Layout:
    """The role of each column of a table.

    A wide table has a column of `values` for each series. A long table has a row for each sample,
    and its `labels` say which series the row belongs to.
    """

    times: list[Column]
    """The time columns: none, one, or two that hold a date and a time of day."""
    labels: list[Column]
    keys: list[Column]
    """The label columns that name a series' nodes: none, one, or a source and a target."""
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


def _column(index: int, cell: str, kind: str) -> Column:
    """Split a heading such as `rate (Mb/s)`, `rate_mbps` or `Mbps` into a name and a unit.

    kind: the kind of unit to look for, "rate" or "time".
    """
    written = unicodedata.normalize("NFC", cell)
    text = " ".join(written[:_MAX_HEADING].translate(_WIDE_BRACKETS).split())
    for pattern in (_BRACKETS, _SUFFIX):
        if (match := pattern.fullmatch(text)) and units.kind_of(match[2].strip()) == kind:
            return Column(index, written, (match[1] or "").strip(), match[2].strip())
    return Column(index, written, written)


def _time_column(index: int, cell: str) -> Column | None:
    if len(cell) > 60:
        return None
    column = _column(index, cell, "time")
    name = fold(column.name)
    # A heading that is only `s` or `d` is more likely a node's name than a unit.
    if column.unit and (name in _TIMES or (not name and len(column.unit) > 2)):
        return Column(index, cell, name, column.unit)
    if fold(cell) in _COUNTS:
        return Column(index, cell, fold(cell))
    name = fold(re.split(r"[(\[]", cell)[0])
    return (
        Column(index, cell, name) if name in _TIMES and not _column(0, cell, "rate").unit else None
    )


def _is_header(cells: Sequence[str], below: Sequence[str]) -> bool:
    """Return True if the row has a time heading with a time or a row of units below it.

    Looking below rules out metadata rows such as Cacti's `Step,300`.
    """
    filled = [cell for cell in cells if cell]
    if len(filled) < 2 or (len(filled) == 2 and (is_stamp(filled[1]) or _is_data(filled[1:]))):
        return False
    has_units = any(units.kind_of(cell.strip("()[] ")) for cell in below[:200])
    return any(
        not below or (has_units and not _is_data(below)) or _is_time("".join(below[i : i + 1]))
        for i, cell in enumerate(cells[:200])
        if not cell.endswith(":") and _time_column(0, cell)
    )


def _is_time(cell: str) -> bool:
    return is_numeric(cell) or is_stamp(cell)


def _is_data(cells: Sequence[str]) -> bool:
    return any(_DATA.fullmatch(cell[:40]) for cell in cells)


def csv_tables(text: str, label: str) -> list[Sheet]:
    """Return the tables of rates in CSV text."""
    grid = csv_grid(text, label, _is_header)
    if not any(_is_header(row.cells, ()) for row in grid.head) and (top := _row_above_data(grid)):
        grid = csv_grid(text, label, lambda cells, _: cells == top)
    return grid_tables(grid)


def grid_tables(grid: Grid) -> list[Sheet]:
    """Return the tables of rates. With no time heading, the row above the data is the header."""
    if not (sheets := find_tables(grid, _is_header)) and (top := _row_above_data(grid)):
        sheets = find_tables(grid, lambda cells, _: cells == top)
    return sheets


def _row_above_data(grid: Grid) -> list[str] | None:
    rows = grid.head
    data = [i for i, row in enumerate(rows) if _is_data(row.cells) and not row.is_comment]
    first = next((i for i in data if _is_time(rows[i].filled[0])), data[0] if data else 0)
    above = [row for row in rows[:first] if not row.is_comment] or rows[:first]
    # A row of units is skipped only if the row above it, which then holds the names, is as wide.
    is_second = len(above) > 1 and len(above[-1].cells) == len(above[-2].cells) > 1
    if is_second and all(units.kind_of(cell.strip("()[] ")) for cell in above[-1].filled):
        above.pop()
    return above[-1].cells if above else None


def find_layout(sheet: Sheet) -> Layout:
    """Classify the columns. A row of units under the header is removed from the sheet."""
    cells = sheet.take_units(is_stamp)
    if not sheet:
        raise sheet.error(None, "there are no rows under the header.")
    first = sheet.row(0).cells
    times = _find_times(cells, first)
    aside = {each.index for each in times}
    own = [x for each in times for x in _BOOKKEEPING.get(each.written.lower(), ())]
    for index, cell in enumerate(cells):
        # A node may be called `t` or `start`, so a time-like heading is not enough to ignore a
        # column. It must also hold time stamps or sample numbers.
        timelike = _time_column(index, cell)
        is_count = timelike and (timelike.name in _COUNTS or timelike.name == "clock")
        is_dated = is_stamp(first[index]) and (timelike or ":" in first[index])
        if not cell or is_count or is_dated or cell.lower() in own:
            aside.add(index)
    rest = [_column(i, cell, "rate") for i, cell in enumerate(cells) if i not in aside]

    def named(names: frozenset[str]) -> list[Column]:
        return [each for each in rest if not each.unit and fold(each.name) in names][:1]

    unit = named(frozenset({"unit", "units"}))
    rest = [each for each in rest if each not in unit]
    keys = named(SOURCES) + named(_TARGETS)
    keys = keys if len(keys) == 2 < len(rest) else []
    has_value = any(fold(each.name) in _VALUES for each in rest)
    top = [sheet.row(index).cells for index in range(min(len(sheet), 50))]
    labels = [x for x in rest if x in keys or (len(rest) > 1 and _is_label(x, top, has_value))]
    keys = keys or [each for each in named(SOURCES) or named(_KEYS) if each in labels]
    values = [each for each in rest if each not in labels]
    return Layout(times, labels, keys, values, unit[0] if unit else None)


def _find_times(cells: Sequence[str], first: Sequence[str]) -> list[Column]:
    timelike = [each for item in enumerate(cells) if (each := _time_column(*item))]
    # InfluxDB's `_start` is the start of the query and not the sample's time, so it comes last.
    timelike.sort(key=lambda each: each.name == "start")
    times = [each for each in timelike if is_stamp(first[each.index])][:2]
    if len(times) == 2:
        one, other = (first[each.index] for each in times)
        if not (is_stamp(f"{one} {other}") or is_stamp(f"{other} {one}")):
            times = sorted(times, key=lambda each: ":" not in first[each.index])[:1]
    times = times or sorted(timelike, key=lambda each: each.name in _COUNTS)[:1]
    margin = next(index for index, cell in enumerate(cells) if cell or first[index])
    stamped = [i for i, cell in enumerate(first) if is_stamp(cell) and (i == margin or ":" in cell)]
    if not times and stamped and len(cells) > margin + 1:
        times = [Column(stamped[0], cells[stamped[0]], "")]
    return times


def _is_label(column: Column, rows: Sequence[Sequence[str]], has_value: bool) -> bool:
    name = fold(column.name)
    if column.unit or name in _VALUES:
        return False
    cells = [row[column.index] for row in rows if row[column.index].lower() not in BLANKS]
    is_id = name in ("itemid", "ifindex", "table") or (has_value and name in SERIES_LABELS)
    are_numbers = 2 * sum(is_numeric(x) and x.count("/") < 2 for x in cells) >= len(cells)
    return is_id or not are_numbers


def what_else(name: str) -> str | None:
    """Return what a column of this name seems to hold, such as "a time", or None for traffic."""
    words = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|[^\w%]|_", " ", name[:_MAX_HEADING]).lower().strip()
    return next((what for what, text in _NOT_TRAFFIC.items() if re.search(text, words)), None)


def likely_values(layout: Layout) -> list[Column]:
    """Return the value columns that are the most likely to hold traffic."""
    values = [each for each in layout.values if not what_else(each.name)] or layout.values
    # Next to another column of rates, `bandwidth` may well be the link's capacity.
    values = [each for each in values if fold(each.name) != "bandwidth"] or values
    with_unit = [each for each in values if each.unit]
    named = [each for each in with_unit or values if fold(each.name) in _VALUES]
    return (named if layout.keys or not with_unit else []) or with_unit or values
