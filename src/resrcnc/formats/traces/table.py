"""Read measured rates from one table, with a column for each series or a row for each sample."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from functools import lru_cache

import numpy as np

from resrcnc.arrays import Floats, Integers
from resrcnc.formats.text import units
from resrcnc.formats.text.document import describe, locate
from resrcnc.formats.text.numerals import BLANKS
from resrcnc.formats.text.tables import Sheet, fold, is_numeric, is_total, skipped
from resrcnc.formats.text.timestamps import DAY_FIRST, StampError, Stamps, is_stamp, read_stamps
from resrcnc.formats.traces.columns import Column, find_layout, rate_unit, time_unit, what_else
from resrcnc.formats.traces.measurements import (
    Reading,
    Samples,
    Wanted,
    choose_window,
    tidy_all,
    usual_gap,
)
from resrcnc.formats.traces.selection import Selector

_EPOCH_NAMES = ("epoch", "unix", "unixtime", "timestamp", "ts", "time", "clock")
_UNIX_DAY = date(1970, 1, 1).toordinal()
_NUMERIC = re.compile(r"[-+]?[\d.,]+(?:e[-+]?\d+)?(?: ?[^\W\d]+)?", re.IGNORECASE)
_WITH_UNIT = re.compile(r"(\d+(?:\.\d+)?) ?([kKMGT]?[bB][a-z/]+)")
_COUNTER = re.compile(r"octets|bytes|counter|cumul|total", re.IGNORECASE)
_LARGEST_COUNT = 1e20
"""The largest number accepted as a counter or a time. It exceeds 2**64 and Unix nanoseconds."""
_unit_size = lru_cache(maxsize=64)(rate_unit)


class TraceTable:
    """One table of measurements. A series' cells are parsed only when that series is asked for."""

    def __init__(self, sheet: Sheet, reading: Reading) -> None:
        self.sheet, self._reading = sheet, reading
        sheet.check_widths()
        layout = self._layout = find_layout(sheet)
        if not layout.values:
            raise sheet.error(sheet.header.line, "the header has no column of rates.")
        if layout.keys and not layout.times:
            raise sheet.error(sheet.header.line, "the header has no column called 'time'.")
        self._warnings = self._drop_totals_and_remarks()
        self._titled_unit = next((x.filled[1] for x in sheet.titles if _states_unit(x.filled)), "")
        with suppress(ValueError):
            if reading.unit not in (None, rate_unit(self._titled_unit)):
                self._warnings.append(
                    f"Used the trace's 'unit', though the file says {describe(self._titled_unit)}."
                )
        stamps, self._is_timed = self._read_times()
        if not self._is_timed and (reading.start or reading.end):
            raise sheet.error(None, "'start' and 'end' need a time column with a unit.")
        self._times, self._inside = stamps.seconds, choose_window(sheet.grid.label, stamps, reading)
        self._selector = Selector(sheet, layout, self._times)

    def samples(self, wanted: Wanted) -> Samples:
        """Return one series, with NaN at each time that only other series in the table have."""
        sheet, warnings = self.sheet, list(self._warnings)
        column, chosen, peers = self._selector.choose(wanted, warnings)
        rows = np.flatnonzero(chosen & self._inside)
        rows = rows[np.argsort(self._times[rows], kind="stable")]
        self._selector.check_one_series(chosen, rows, warnings)
        peer_rows = np.flatnonzero(peers & self._inside)
        times, firsts = np.unique(self._times[peer_rows], return_index=True)
        row_at, own = peer_rows[firsts], np.searchsorted(times, self._times[rows])
        row_at[own] = rows
        values = np.full(len(times), np.nan)
        values[own] = self._values(column, rows, wanted)
        kept = self._measured_span(row_at, values, wanted, warnings)
        times, values, row_at = times[kept], values[kept], row_at[kept]
        interval = usual_gap(times) if self._is_timed else None
        name = " ".join([column.name, *self._selector.names(chosen)])
        if wanted.counter:
            if interval is None:
                raise sheet.error(None, "a counter needs two samples or more, and their times.")
            # A counter that falls was reset or has wrapped, so the rate in that interval is
            # unknown.
            rise = np.where(np.diff(values) >= 0, np.diff(values), np.nan)
            times, values = times[:-1], tidy_all(rise * wanted.counter / np.diff(times) / 1e9)
        elif _COUNTER.search(name) and len(values) > 2 and (np.diff(values) >= 0).all():
            warnings.append(
                f"The values of {describe(name)} never fall. If they are a running total, give "
                "the trace 'counter: bytes' in place of a unit."
            )
        warnings += filter(None, [sheet.numerals.guess])

        def place(sample: int) -> str:
            return locate(sheet.grid.label, sheet.grid.place(sheet.lines[row_at[sample]]))

        return Samples(times, values, interval, place, warnings)

    def _measured_span(
        self, rows: Integers, values: Floats, wanted: Wanted, warnings: list[str]
    ) -> slice:
        """Return the slice of samples without the rows of NaN that RRDtool adds at both ends."""
        known = np.flatnonzero(~np.isnan(values))
        if wanted.missing or not len(known):
            return slice(None)
        padding = [self.sheet.row(int(x)) for x in (*rows[: known[0]], *rows[known[-1] + 1 :])]
        cells = {row.cells[each.index].lower() for row in padding for each in self._layout.values}
        if cells != {"nan"}:
            return slice(None)
        warnings.append(skipped(self.sheet.grid, padding, "of NaN at the start or the end"))
        return slice(known[0], known[-1] + 1)

    def _drop_totals_and_remarks(self) -> list[str]:
        sheet, times = self.sheet, self._layout.times
        cells = sheet.column(times[0].index if times else 0)
        if min(cells) >= "0" and max(cells) < ":":
            return []
        odd = {x for x in set(cells) if not is_numeric(x) and (is_total(x) or not x)}
        indices = [i for i, cell in enumerate(cells) if cell in odd]
        totals = sheet.remove([i for i in indices if is_total(sheet.row(i).filled[0])])
        end = len(sheet)
        while times and end > 1 and self._is_remark(end - 1):
            end -= 1
        remarks = sheet.remove(range(end, len(sheet)))
        if not sheet:
            raise sheet.error(None, "there are no rows under the header.")
        asides = (totals, "of totals"), (remarks, "below the table")
        return [skipped(sheet.grid, rows, what) for rows, what in asides if rows]

    def _is_remark(self, index: int) -> bool:
        row = self.sheet.row(index)
        if any(is_stamp(cell) or _NUMERIC.fullmatch(cell) for cell in row.filled[:1]):
            return False
        stands_apart = row.line > self.sheet.lines[index - 1] + 1 or len(row.filled) == 1
        has_time = is_numeric(row.cells[self._layout.times[0].index])
        return row.filled[0].endswith(":") or (stands_apart and not has_time)

    def _read_times(self) -> tuple[Stamps, bool]:
        """Return each row's time, and True if it is in seconds (False for an unknown unit)."""
        sheet, reading, columns = self.sheet, self._reading, self._layout.times
        column = columns[0] if columns else Column(0, "", "")
        unit = time_unit(column.unit) if column.unit else reading.time_unit
        if unit and reading.time_unit and unit != reading.time_unit:
            cause = f"{describe(column.written)} contradicts the trace's 'time_unit'."
            raise sheet.error(sheet.header.line, cause)
        if not columns:
            steps = np.arange(len(sheet), dtype=np.float64)
            return Stamps(steps * (unit or 1.0), None, None), unit is not None
        parts = sorted((sheet.column(x.index) for x in columns), key=lambda cells: ":" in cells[0])
        texts = parts[0] if len(parts) == 1 else list(map(" ".join, zip(*parts, strict=True)))
        first = texts[0]
        counts = first.isdecimal() and unit is not None and column.unit != "day"
        if not _NUMERIC.fullmatch(first) or (is_stamp(first) and not counts):
            try:
                return read_stamps(texts, reading.dates), True
            except StampError as error:
                raise sheet.error(sheet.lines[error.index], str(error)) from None
        with_units = first[-1].isalpha()
        numbers = None if with_units else sheet.numerals.plain_numbers(texts, _LARGEST_COUNT)
        if numbers is None or np.isnan(numbers).any():
            numbers = np.array([self._time(row, x, with_units) for row, x in enumerate(texts)])
        if with_units:
            return Stamps(numbers, None, None), True
        earliest, latest = float(numbers.min()), float(numbers.max())
        if column.name in _EPOCH_NAMES:
            # Look for Unix time between 1989 and 2096, in s, ms, us or ns.
            for scale in (1, 1e-3, 1e-6, 1e-9):
                if unit in (None, scale) and 6e8 < earliest * scale <= latest * scale < 4e9:
                    days, rest = divmod(earliest * scale, 86_400)
                    seconds = (rest + (numbers - earliest) * scale).round(6)
                    return Stamps(seconds, _UNIX_DAY + int(days), reading.dates or DAY_FIRST), True
        return Stamps(numbers * (unit or 1), None, None), unit is not None

    def _time(self, row: int, text: str, with_unit: bool) -> float:
        try:
            plain = self.sheet.numerals.with_point(text)
            if with_unit:
                return float(units.seconds(plain))
            return units.plain_number(plain, signed=True, most=_LARGEST_COUNT)
        except ValueError as error:
            raise self.sheet.error(self.sheet.lines[row], f"the time: {error}") from None

    def _values(self, column: Column, rows: Integers, wanted: Wanted) -> Floats:
        """Return each row's rate in Gbps, or its count for a counter. A blank gives NaN."""
        sheet = self.sheet
        cells: Sequence[str] = sheet.cells_at(rows, column.index)
        sizes = np.ones(len(rows)) if wanted.counter else self._unit_sizes(column, rows)
        most = _LARGEST_COUNT if wanted.counter else units.LARGEST
        amounts = sheet.numerals.plain_numbers(cells, most)
        if amounts is None or (np.isnan(sizes) & ~np.isnan(amounts)).any():
            amounts = np.empty(len(rows))
            for index, cell in enumerate(cells):
                try:
                    amounts[index], size = self._amount(cell, most)
                    if size is not None:
                        sizes[index] = size
                    elif math.isnan(sizes[index]):
                        raise ValueError(_ask_unit(column))
                except ValueError as error:
                    cause = f"{describe(column.written)}: {error}"
                    raise sheet.error(sheet.lines[rows[index]], cause) from None
        return amounts if wanted.counter else tidy_all(amounts * sizes)

    def _amount(self, cell: str, most: float) -> tuple[float, float | None]:
        """Return a cell's number, and the size in Gbps of its unit, or None if it has none."""
        if cell.lower() in BLANKS:
            return math.nan, 1.0
        text = self.sheet.numerals.with_point(cell)
        if match := _WITH_UNIT.fullmatch(text):
            return units.plain_number(match[1]), _unit_size(match[2])
        if text[-1].isalpha():
            return float(units.gbps(text)), 1.0
        if text.endswith("%"):
            raise ValueError(f"expected a rate, found {describe(cell)}.")
        return units.plain_number(text, most=most), None

    def _unit_sizes(self, column: Column, rows: Integers) -> Floats:
        """Return the size in Gbps of each row's unit, or NaN where the unit is not known."""
        sheet, titled = self.sheet, self._titled_unit if self._reading.unit is None else ""
        unit = self._unit(column.unit or titled, sheet.header.line)
        sizes = np.full(len(rows), math.nan if unit is None else unit)
        if self._layout.unit:
            labels = self._selector.labels(self._layout.unit)
            codes = labels.codes[rows]
            for code, first in zip(*np.unique(codes, return_index=True), strict=True):
                written, line = labels.names[code], sheet.lines[rows[first]]
                if written and (own := self._unit(written, line)) is not None:
                    if unit not in (None, own):
                        raise sheet.error(line, f"{describe(written)} contradicts the header.")
                    sizes[codes == code] = own
        return sizes

    def _unit(self, written: str, line: int) -> float | None:
        given = self._reading.unit
        if not written:
            return given
        try:
            stated = rate_unit(units.uncapitalised(written))
        except ValueError as error:
            if given is not None:
                return given
            raise self.sheet.error(line, f"{error} Or give the trace a 'unit'.") from None
        if given not in (None, stated):
            raise self.sheet.error(line, f"{describe(written)} contradicts the trace's 'unit'.")
        return stated


def _states_unit(cells: Sequence[str]) -> bool:
    """Return True for a title row with a unit, such as Cacti's `Vertical Label,bits per second`."""
    is_about_unit = fold(cells[0]) in ("verticallabel", "unit", "units")
    return is_about_unit and len(cells) == 2 and units.kind_of(cells[1]) == "rate"


def _ask_unit(column: Column) -> str:
    if what := what_else(column.name):
        return (
            f"this seems to be {what}, and has no unit of rate. A trace needs a column of traffic "
            "rates."
        )
    return (
        "the rates have no unit. Put one in the header, as in 'rate (Mbps)', or add 'unit: Mbps' "
        "to the trace; for a running total, add 'counter: bytes'."
    )
