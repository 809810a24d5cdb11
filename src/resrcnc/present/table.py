"""The description of a table, and the views that choose among its rows and columns.

A view never computes a figure, so all views of a table agree. Views name a column by its header.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from resrcnc.present.cells import PLUS_MINUS, Column, Phrase, format_cell, name_list, raw


@dataclass(frozen=True)
class Table:
    name: str
    """The stem of its CSV file, unique among a page's tables. It is never a user's text."""
    title: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[object]]
    """The most important rows come first, because a page may show only the first ones."""
    note: str = ""
    folded: bool = False
    """Whether a page shows only the title until the reader opens the table."""

    @classmethod
    def of(
        cls,
        name: str,
        title: str,
        records: Iterable[Mapping[Column, object]],
        note: str = "",
        folded: bool = False,
    ) -> "Table":
        """Make a table from one mapping for each row. All must have their columns in one order.

        With no rows the table has no columns either, so use the constructor for a table that is
        shown even when it is empty.
        """
        records = list(records)
        columns = list(records[0]) if records else []
        return cls(name, title, columns, [list(each.values()) for each in records], note, folded)

    def values(self, header: str) -> list[Any]:
        """Return the raw values of a column."""
        place = self._place(header)
        return [raw(row[place]) for row in self.rows]

    def texts(self, plus_minus: str = PLUS_MINUS) -> list[list[list[str]]]:
        """Return the pieces of each cell's text. A repeat in a `grouped` column has none."""
        rows = [
            [format_cell(*pair, plus_minus) for pair in zip(row, self.columns, strict=True)]
            for row in self.rows
        ]
        for place in (place for place, each in enumerate(self.columns) if each.grouped):
            for index in range(len(rows) - 1, 0, -1):
                if rows[index][place] == rows[index - 1][place]:
                    rows[index][place] = []
        return rows

    def only(self, *headers: str) -> "Table":
        """Keep these columns, in this order."""
        return self._with_columns([self._place(header) for header in headers])

    def without(self, *headers: str) -> "Table":
        return self._keeping(lambda column: column.header not in headers)

    def displayed(self) -> "Table":
        """Leave out the columns that are only for the CSV file."""
        return self._keeping(lambda column: not column.csv_only)

    def brief(self) -> "Table":
        """Return the table as a printed result shows it: without details, and with short lists."""
        table = self.displayed()._keeping(lambda column: not column.detail)
        return replace(table, rows=[list(map(_briefly, row)) for row in table.rows])

    def take(self, indices: Iterable[int]) -> "Table":
        """Keep these rows, in this order."""
        return replace(self, rows=[self.rows[index] for index in indices])

    def where(self, header: str, *values: object) -> "Table":
        """Keep the rows that have one of the values in that column."""
        wanted = set(values)
        return self.take(i for i, each in enumerate(self.values(header)) if each in wanted)

    def sorted_by(self, header: str, key: Callable[[Any], Any] = lambda value: value) -> "Table":
        """Sort the rows by a column's raw values. Equal rows keep their order."""
        values = self.values(header)
        return self.take(sorted(range(len(values)), key=lambda index: key(values[index])))

    def first(self, most: int, what: str = "rows", hint: str = "The JSON has all.") -> "Table":
        """Keep the first rows. If any are left out, the note says so and ends with `hint`."""
        if len(self.rows) <= most:
            return self
        cut = f"These are {most:,} of {len(self.rows):,} {what}. {hint}"
        return replace(self, rows=self.rows[:most], note=f"{cut}\n{self.note}".strip())

    def gathered(self, header: str, most: int) -> "Table":
        """Merge the rows that differ only in one column of names, and list up to `most` names."""
        if not self.rows:
            return self
        place, others = self._place(header), self.without(header).rows
        groups: dict[tuple[object, ...], list[Sequence[object]]] = {}
        for row, rest in zip(self.rows, others, strict=True):
            groups.setdefault(tuple(map(raw, rest)), []).append(row)
        rows = []
        for group in groups.values():
            merged = list(group[0])
            merged[place] = name_list([raw(row[place]) for row in group], most)
            rows.append(merged)
        return replace(self, rows=rows)

    def titled(self, title: str, note: str = "") -> "Table":
        """Give a view a title and a note of its own."""
        return replace(self, title=title, note=note)

    def _place(self, header: str) -> int:
        if not self.columns:  # `of` was given no rows, so every view is empty too.
            return 0
        return [column.header for column in self.columns].index(header)

    def _keeping(self, wanted: Callable[[Column], bool]) -> "Table":
        return self._with_columns([i for i, column in enumerate(self.columns) if wanted(column)])

    def _with_columns(self, places: Sequence[int]) -> "Table":
        if not self.columns:
            return self
        rows = [[row[place] for place in places] for row in self.rows]
        return replace(self, columns=[self.columns[place] for place in places], rows=rows)


def _briefly(cell: object) -> object:
    return Phrase(cell.value, [cell.brief]) if isinstance(cell, Phrase) and cell.brief else cell
