"""Choose the column and the rows of a table that hold the series for one arrival.

A series is the measured rates of one flow. Its "ends" are its source and its destination. Its
"peers" are the rows that pass the user's filters, including those of other ends. A time at which a
peer has a row and the series has none is a missing sample.
"""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from functools import cache

import numpy as np

from resrcnc.arrays import Flags, Floats, Integers
from resrcnc.errors import InputError, suggest
from resrcnc.formats.text.document import describe, printable
from resrcnc.formats.text.notes import listed
from resrcnc.formats.text.tables import Sheet, fold
from resrcnc.formats.text.timestamps import numbered
from resrcnc.formats.traces.columns import (
    GAPS,
    SERIES_LABELS,
    SOURCES,
    Column,
    Layout,
    likely_values,
    what_else,
)
from resrcnc.formats.traces.measurements import Wanted

_JOINS = (">", "->", "\u2192", "=>", "_", "-", "\u2013", " to ", "_to_", ":", "/")
_ARROW = re.compile("[>\u2192]")
_ASK_ENDS = "If the file uses other names, give them as the trace's 'from' and 'to'."


class Labels:
    """A column of labels: its distinct `names`, and in `codes` each row's index into them."""

    def __init__(self, cells: Sequence[str]) -> None:
        self.names, self.codes = numbered(cells)
        self._by_spelling: dict[str, list[int]] = {}
        for code, name in enumerate(self.names):
            self._by_spelling.setdefault(_loose(name), []).append(code)

    def rows(self, names: Iterable[str], *, exact: bool = False) -> Flags:
        """Return a mask of the rows that hold the first of `names` to occur in the column.

        Case and spacing are ignored. With `exact`, an exact spelling is preferred if there is one.
        """
        for name in names:
            if codes := self._by_spelling.get(_loose(name)):
                same = [x for x in codes if unicodedata.normalize("NFC", self.names[x]) == name]
                is_wanted = np.zeros(len(self.names), bool)
                is_wanted[same if exact and same else codes] = True
                return is_wanted[self.codes]
        return np.zeros(len(self.codes), bool)

    def among(self, rows: Flags) -> list[str]:
        """Return the names in these rows, counting those that differ in case or spacing once."""
        names = (self.names[code] for code in np.flatnonzero(np.bincount(self.codes[rows])))
        return list({_loose(name): name for name in names if name}.values())


class Selector:
    """Selects series from one table. `times` holds the time of each row."""

    def __init__(self, sheet: Sheet, layout: Layout, times: Floats) -> None:
        self.sheet, self.layout, self.times = sheet, layout, times
        self.labels: Callable[[Column], Labels] = cache(lambda x: Labels(sheet.column(x.index)))
        self._columns: dict[str, list[Column]] = {}
        for each in layout.values:
            for name in {_loose(each.name), _loose(each.written)}:
                self._columns.setdefault(name, []).append(each)

    def error(self, cause: str) -> InputError:
        return self.sheet.error(self.sheet.header.line, cause)

    def choose(self, wanted: Wanted, warnings: list[str]) -> tuple[Column, Flags, Flags]:
        """Return the column of rates, a mask of the series' rows, and a mask of its peers."""
        layout = self.layout
        peers = np.ones(len(self.times), bool)
        for heading, value in wanted.where:
            peers &= self._rows_with(heading, value, peers)
        found = self._find([wanted.column]) if wanted.column else []
        if len(found) > 1 and len({each.written for each in found}) == 1:
            warnings.append(f"Took the first of the columns called {describe(wanted.column)}.")
            found = found[:1]
        if wanted.column and not found:
            peers &= self._rows_of_field(wanted.column, peers)
        by_hand = bool(wanted.where or (wanted.column and not found))
        rows = self._rows_of_ends(wanted, peers, by_hand)
        is_named = rows is not None
        if not is_named:
            for label in layout.labels:
                if (own := peers & self.labels(label).rows(_spellings(*_ends(wanted)))).any():
                    peers, is_named = own, True
                    break
        rows = peers if rows is None else rows
        if not found and not wanted.column and not is_named:
            found = self._find(_spellings(*_ends(wanted)))
            if len(found) == 1:
                return found[0], rows, peers
        if not found and (is_named or by_hand or not wanted.named):
            found = self._guess(wanted, warnings)
        if len(found) != 1:
            raise self._no_column(wanted, found)
        if (what := what_else(found[0].name)) == GAPS:
            raise self.error(
                f"{describe(found[0].written)} seems to hold {what}, and a trace needs rates. "
                "Divide the size of a packet by each gap, and give that column."
            )
        if what and not wanted.counter:
            warnings.append(f"{describe(found[0].written)} seems to hold {what}, not traffic.")
        if not (is_named or by_hand or wanted.column):
            for name in (found[0].name, *self.names(rows)):
                self._doubt_owner(name, wanted, warnings)
        return found[0], rows, peers

    def names(self, rows: Flags) -> list[str]:
        """Return the labels that all of these rows share."""
        found = (self.labels(label).among(rows) for label in self.layout.labels)
        return [names[0] for names in found if len(names) == 1]

    def check_one_series(self, rows: Flags, order: Integers, warnings: list[str]) -> None:
        """Refuse rows that mix several series, or that repeat a time.

        order: the indices of the rows that will be used, sorted by time.
        """
        repeats = np.flatnonzero(np.diff(self.times[order]) == 0)
        for label in sorted(self.layout.labels, key=lambda x: fold(x.name) not in SERIES_LABELS):
            if len(names := self.labels(label).among(rows)) < 2:
                continue
            shown = f"{describe(label.written)} ({listed([describe(x) for x in names[:50]], 4)})"
            example = f"{printable(label.written)}: {printable(names[0])}"
            ask = f"Choose one with the trace's 'where', as in 'where: {{{example}}}'."
            if len(repeats) or fold(label.name) in SERIES_LABELS:
                raise self.error(f"the rows hold several series, which differ in {shown}. {ask}")
            if fold(label.name) != "table":
                warnings.append(
                    f"Read the rows as one series, although they differ in {shown}. {ask}"
                )
        if len(repeats):
            first, second = (self.sheet.row(int(x)) for x in order[repeats[0] : repeats[0] + 2])
            stamp = " ".join(second.cells[each.index] for each in self.layout.times)
            cause = f"the time {describe(stamp)} is repeated from line {first.line}."
            raise self.sheet.error(second.line, cause)

    def _find(self, names: Iterable[str]) -> list[Column]:
        for name in names:
            if found := self._columns.get(_loose(name)):
                return [each for each in found if name in (each.name, each.written)] or found
        return []

    def _rows_called(self, labels: Labels, name: str, peers: Flags) -> Flags:
        rows = labels.rows([name])
        return labels.rows([name], exact=True) if self._repeat_times(peers & rows) else rows

    def _repeat_times(self, rows: Flags) -> bool:
        """Return True if two of the rows have the same time, and so cannot be one series."""
        return bool(len(np.unique(self.times[rows])) < rows.sum())

    def _rows_with(self, heading: str, value: str, peers: Flags) -> Flags:
        columns = {fold(x.written): x for x in (*self.layout.values, *self.layout.labels)}
        if fold(heading) not in columns:
            hint = suggest(heading, [printable(each.written) for each in self.layout.labels])
            raise self.error(f"there is no column {describe(heading)} for 'where'. {hint}")
        labels = self.labels(columns[fold(heading)])
        if not (peers & (rows := self._rows_called(labels, value, peers))).any():
            hint = suggest(value, map(printable, labels.among(peers)[:2000]))
            raise self.error(f"no row has {describe(value)} under {describe(heading)}. {hint}")
        return rows

    def _rows_of_field(self, name: str, peers: Flags) -> Flags:
        """Return the rows labelled `name`, for a `column` that is not one of the headings.

        A long table, such as InfluxDB's with its `_field`, has labels where a wide one has columns.
        """
        for label in self.layout.labels:
            if (rows := peers & self._rows_called(self.labels(label), name, peers)).any():
                return rows
        fields = [x for each in self.layout.labels for x in self.labels(each).names[:200]]
        names = [each.name or each.written for each in self.layout.values[:2000]] + fields
        hint = suggest(name, map(printable, names))
        raise self.error(f"there is no column {describe(name)}. {hint}")

    def _rows_of_ends(self, wanted: Wanted, peers: Flags, by_hand: bool) -> Flags | None:
        if not (keys := [self.labels(each) for each in self.layout.keys]):
            return None
        ends = _ends(wanted)
        names = [[end] for end in ends] if len(keys) == 2 else [_spellings(*ends)]
        for exact in (False, True):
            flags = [key.rows(each, exact=exact) for key, each in zip(keys, names, strict=True)]
            rows: Flags = np.logical_and.reduce([peers, *flags])
            if not self._repeat_times(rows):
                break
        if rows.any():
            return rows
        are_ends = fold(self.layout.keys[0].name) in SOURCES or any(
            name in wanted.nodes or _ARROW.search(name) for name in keys[0].names
        )
        if not wanted.named and (by_hand or not are_ends):
            return None
        pairs = np.unique([key.codes for key in keys], axis=1).T[:2000]
        known = [
            ">".join(key.names[x] for key, x in zip(keys, each, strict=True)) for each in pairs
        ]
        name = ">".join(ends)
        hint = suggest(name, map(printable, known))
        raise self.sheet.error(None, f"no rows are for {describe(name)}. {hint} {_ASK_ENDS}")

    def _guess(self, wanted: Wanted, warnings: list[str]) -> list[Column]:
        found = likely_values(self.layout)
        if len(found) == 1 and _ARROW.search(found[0].name):
            return []
        if len(found) == 1 < len(self.layout.values):
            others = [describe(each.written) for each in self.layout.values if each != found[0]]
            warnings.append(
                f"Took the rates from {describe(found[0].written)}, and not from "
                f"{listed(others)}. To take another column, name it with the trace's 'column'."
            )
        return found

    def _no_column(self, wanted: Wanted, found: Sequence[Column]) -> InputError:
        if found:
            shown = " and ".join(describe(each.written) for each in found[:2])
            cause = f"both {shown} could hold the rates of {describe(wanted.name)}."
        else:
            names = [printable(each.name or each.written) for each in self.layout.values[:2000]]
            cause = f"there is no column {describe(wanted.name)}. {suggest(wanted.name, names)}"
        if not wanted.column:
            cause += " Name one with the trace's 'column'."
        return self.error(cause)

    def _doubt_owner(self, name: str, wanted: Wanted, warnings: list[str]) -> None:
        """Check the name of a series that was chosen by default and not by its ends.

        Refuse it if it names the opposite direction, and warn if it names other nodes.
        """
        source, target = _ends(wanted)
        if source != target and _loose(name) in map(_loose, _spellings(target, source)[:-1]):
            raise self.error(
                f"{describe(name)} is the opposite direction to {describe(wanted.name)}. "
                "To replay it all the same, name it with the trace's 'column'."
            )
        nodes = {fold(node): node for node in wanted.nodes}
        named = [nodes[x] for x in map(fold, re.split(r"[\W_]+", name)) if x and x in nodes]
        if named not in ([], [source], [source, target]):
            warnings.append(
                f"Took {describe(name)} for the traffic of {describe(wanted.name)}, although it "
                "seems to be named after other nodes."
            )


def _ends(wanted: Wanted) -> tuple[str, str]:
    return wanted.source, wanted.target


def _spellings(source: str, target: str) -> list[str]:
    """Return the usual names for a series: `a>b`, `a to b` and so on, and last the source alone."""
    return [*(source + join + target for join in _JOINS), source]


def _loose(name: str) -> str:
    return "".join(unicodedata.normalize("NFKC", name).casefold().split())
