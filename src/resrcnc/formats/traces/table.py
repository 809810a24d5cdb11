"""Measured rates in a CSV file, with a column for each series or a row for each sample."""

import re
import unicodedata
from datetime import date

from resrcnc.errors import InputError
from resrcnc.formats.text import units
from resrcnc.formats.text.document import describe, locate
from resrcnc.formats.text.lookup import Lookup, loosened
from resrcnc.formats.text.tables import Row, fold
from resrcnc.formats.text.timestamps import DAY_FIRST, StampError, Stamps, is_stamp, read_stamps
from resrcnc.formats.traces.columns import (
    Column,
    find_layout,
    likely_values,
    parse_rates,
    rate_unit,
    time_unit,
)
from resrcnc.formats.traces.measurements import (
    Measurements,
    Reading,
    Wanted,
    choose_window,
    tidy,
    usual_gap,
)

_Groups = dict[tuple[str, ...], dict[int, Row]]
"""The row of each sample, by the names of its series."""
_JOINS = (">", "->", "\u2192", "=>", "_", "-", "\u2013", " to ", "_to_", ":", "/")
_ARROW = re.compile("[>\u2192]")
_ABSENT = frozenset({"", "-", "\u2013", "\u2014", "na", "n/a", "#n/a", "nan", "null", "none"})
_SUMMARIES = frozenset({"total", "totals", "grandtotal", "sum", "average", "mean"})
_EPOCH_NAMES = ("epoch", "unix", "unixtime", "timestamp", "ts", "time")
_UNIX_DAY = date(1970, 1, 1).toordinal()
_NUMERIC = re.compile(r"[-+]?[\d.,]+(?:e[-+]?\d+)?(?: ?[^\W\d]+)?", re.IGNORECASE)


class TraceTable(Measurements):
    """Cells are read as rates only when their series is asked for."""

    def __init__(self, text: str, label: str, reading: Reading) -> None:
        self.label, self._reading = label, reading
        sheet = self._sheet = parse_rates(text, label)
        self._header = sheet.header or sheet.rows[0]
        layout = self._layout = find_layout(sheet, self._header.cells)
        if not layout.values:
            raise sheet.error(self._header.line, "the header has no column of rates.")
        if layout.keys and not layout.times:
            raise sheet.error(self._header.line, "the header has no column called 'time'.")
        rows = sheet.rows
        while len(rows) > 1 and fold(next(filter(None, rows[-1].cells))) in _SUMMARIES:
            rows.pop()
        written = [self._stamp(row) if layout.times else str(i) for i, row in enumerate(rows)]
        firsts: dict[str, Row] = {}
        for stamp, row in zip(written, rows, strict=True):
            firsts.setdefault(stamp, row)
        stamps, is_timed = self._read_times(firsts)
        if not is_timed and (reading.start or reading.end):
            raise sheet.error(None, "'start' and 'end' need a time column with a unit.")
        time_of = dict(zip(firsts, stamps.seconds, strict=True))
        self.times = sorted(filter(choose_window(label, stamps, reading), set(stamps.seconds)))
        self.interval = usual_gap(self.times) if is_timed else None
        samples = {time: sample for sample, time in enumerate(self.times)}
        self._lines = {samples.get(time_of[stamp]): row.line for stamp, row in firsts.items()}
        groups: _Groups = {}
        for stamp, row in zip(written, rows, strict=True):
            key = tuple(unicodedata.normalize("NFC", row.cells[k.index]) for k in layout.keys)
            group, sample = groups.setdefault(key, {}), samples.get(time_of[stamp])
            if sample is not None and group.setdefault(sample, row) is not row:
                raise sheet.error(
                    row.line,
                    f"the time {describe(stamp)} is repeated from line {group[sample].line}.",
                )
        groups = _joined(groups)
        self._groups = Lookup(groups.items())
        self._columns = Lookup(
            ([name], each)
            for each in layout.values
            for name in dict.fromkeys((each.name, each.written))
        )
        self._likely = likely_values(layout)

    def place(self, sample: int) -> str:
        return locate(self.label, self._lines[sample])

    def rates(self, wanted: Wanted) -> list[float | None]:
        column, rows = self._column(wanted), self._rows(wanted)
        unit = self._unit(column.unit, self._header.line)
        rates: list[float | None] = [None] * len(self.times)
        row_units = {"": unit}
        for sample, row in rows.items():
            written = row.cells[self._layout.unit.index] if self._layout.unit else ""
            if written not in row_units:
                row_units[written] = self._unit(written, row.line)
                if unit not in (None, row_units[written]):
                    raise self._sheet.error(
                        row.line, f"{describe(written)} contradicts the header."
                    )
            try:
                rates[sample] = self._rate(row.cells[column.index], row_units[written])
            except ValueError as error:
                raise self._sheet.error(row.line, f"{describe(column.written)}: {error}") from None
        return rates

    def _stamp(self, row: Row) -> str:
        cells = [row.cells[each.index] for each in self._layout.times]
        return " ".join(sorted(cells, key=lambda cell: ":" in cell)).strip()

    def _read_times(self, firsts: dict[str, Row]) -> tuple[Stamps, bool]:
        """Return each distinct stamp's time, and whether that is in seconds."""
        texts, reading = list(firsts), self._reading
        column = self._layout.times[0] if self._layout.times else Column(0, "", "")
        unit = time_unit(column.unit) if column.unit else reading.time_unit
        if unit and reading.time_unit and unit != reading.time_unit:
            cause = f"{describe(column.written)} contradicts the trace's 'time_unit'."
            raise self._sheet.error(self._header.line, cause)
        first = texts[0]
        counts = first.isdecimal() and unit is not None and column.unit != "day"
        if not _NUMERIC.fullmatch(first) or (is_stamp(first) and not counts):
            try:
                return read_stamps(texts, reading.dates), True
            except StampError as error:
                raise self._sheet.error(firsts[texts[error.index]].line, str(error)) from None
        with_units = first[-1].isalpha()
        numbers = []
        for text, row in firsts.items():
            try:
                plain = self._sheet.with_point(text)
                numbers.append(float(units.seconds(plain)) if with_units else _finite(plain))
            except ValueError as error:
                raise self._sheet.error(row.line, f"the time: {error}") from None
        if with_units:
            return Stamps(numbers, None, None), True
        earliest, latest = min(numbers), max(numbers)
        for scale in (1, 1e-3, 1e-6, 1e-9) if column.name in _EPOCH_NAMES else ():
            if unit in (None, scale) and 6e8 < earliest * scale <= latest * scale < 4e9:
                days, rest = divmod(earliest * scale, 86_400)
                seconds = [round(rest + (each - earliest) * scale, 6) for each in numbers]
                return Stamps(seconds, _UNIX_DAY + int(days), reading.dates or DAY_FIRST), True
        return Stamps([each * (unit or 1) for each in numbers], None, None), unit is not None

    def _column(self, wanted: Wanted) -> Column:
        if wanted.column is not None:
            found = self._columns.find([[wanted.column]])
        elif self._layout.keys:
            found = self._likely
        else:
            found = self._columns.find(_spellings(wanted))
            if not found and not wanted.named and len(self._likely) == 1:
                found = [each for each in self._likely if not _ARROW.search(each.name)]
        if len(found) == 1:
            return found[0]
        name = wanted.column or f"{wanted.source}>{wanted.target}"
        if found:
            shown = " and ".join(describe(each.written) for each in found[:2])
            cause = f"both {shown} could hold the rates of {describe(name)}."
        else:
            cause = f"there is no column {describe(name)}. {self._columns.hint(name)}"
        ask = " Name one with the trace's 'column'." * (wanted.column is None)
        raise self._sheet.error(self._header.line, cause + ask)

    def _rows(self, wanted: Wanted) -> dict[int, Row]:
        keys = self._layout.keys
        names = [[wanted.source, wanted.target]] if len(keys) == 2 else _spellings(wanted)
        found = self._groups.find(names if keys else [[]])
        if len(found) == 1:
            return found[0]
        name = f"{wanted.source}>{wanted.target}"
        raise InputError(
            f"{self.label}: no rows are for {describe(name)}. {self._groups.hint(name)} "
            "The trace's 'from' and 'to' give the names that the file uses."
        )

    def _unit(self, written: str, line: int) -> float | None:
        given = self._reading.unit
        if not written:
            return given
        try:
            stated = rate_unit(units.uncapitalised(written))
        except ValueError as error:
            if given is not None:
                return given
            raise self._sheet.error(line, f"{error} Or give the trace a 'unit'.") from None
        if given not in (None, stated):
            raise self._sheet.error(line, f"{describe(written)} contradicts the trace's 'unit'.")
        return stated

    def _rate(self, cell: str, unit: float | None) -> float | None:
        if cell.lower() in _ABSENT:
            return None
        text = self._sheet.with_point(cell)
        if text[-1].isalpha():
            return tidy(float(units.gbps(text)))
        if text.endswith("%"):
            raise ValueError(f"expected a rate, found {describe(cell)}.")
        amount = units.plain_number(text)
        if unit is None:
            raise ValueError(
                "the rates have no unit. Put one in the header, as in 'rate (Mbps)', or add "
                "'unit: Mbps' to the trace."
            )
        return tidy(amount * unit)


def _joined(groups: _Groups) -> _Groups:
    """Join series whose names differ only in case or spacing, if they share no time."""
    joined: _Groups = {}
    firsts: dict[tuple[str, ...], dict[int, Row]] = {}
    for key, group in groups.items():
        first = firsts.setdefault(loosened(key), group)
        if first is group or any(sample in first for sample in group):
            joined[key] = group
        else:
            first |= group
    return joined


def _spellings(wanted: Wanted) -> list[list[str]]:
    return [*([wanted.source + join + wanted.target] for join in _JOINS), [wanted.source]]


def _finite(text: str) -> float:
    """Read a number that may be as large as the nanoseconds since 1970."""
    is_whole = text.isdecimal() and len(text) < 20
    return float(text) if is_whole else units.plain_number(text, signed=True)
