"""Find the tables in a grid of cells. The readers of both topologies and traces use this module."""

import re
import unicodedata
from array import array
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, lru_cache
from itertools import chain

from resrcnc.arrays import Integers
from resrcnc.formats.text import units
from resrcnc.formats.text.document import describe
from resrcnc.formats.text.grid import (
    HEAD_ROWS,
    Block,
    Grid,
    IsHeader,
    Row,
    as_header,
    check_cells,
    is_comment,
    with_below,
)
from resrcnc.formats.text.notes import counted, listed
from resrcnc.formats.text.numerals import BLANKS, Numerals

_BRACKETED = re.compile(r"([^(\[]*)[(\[]([^()\[\]]*)[)\]]")
_NUMERIC = re.compile(r"[-+]?[.,]?\d")
_TOTAL = re.compile(
    r"(?:grand |sub-? ?)?(?:totals?|totale|sum|summe|gesamt|average|avg|mean|m(?:in|ax)(?:imum)?)"
    r"(?![\w-])",
    re.IGNORECASE,
)


class Sheet:
    """One table: the rows under a header, each as wide as the header is."""

    def __init__(self, grid: Grid, header: Row, titles: Sequence[Row] = ()) -> None:
        self.grid, self.header, self.error = grid, header, grid.error
        self.titles = list(titles)
        """The rows above the header."""
        self.comments: list[Row] = []
        self.lines = array("i")
        self._cells: list[str] = []
        self._width = len(header.cells)
        self._overlong: Row | None = None

    def __len__(self) -> int:
        return len(self.lines)

    @cached_property
    def numerals(self) -> Numerals:
        """The table's number format, inferred from the rows that it has when this is first used."""
        return Numerals(self._cells, self.grid.delimiter)

    def column(self, index: int) -> list[str]:
        """Return the cells of one column, from top to bottom."""
        return self._cells[index :: self._width]

    def cells_at(self, rows: Integers, index: int) -> list[str]:
        """Return a column's cells in these rows."""
        if len(rows) == len(self) and (rows[1:] > rows[:-1]).all():
            return self.column(index)
        return list(map(self._cells.__getitem__, (rows * self._width + index).tolist()))

    def row(self, index: int) -> Row:
        """Return a row, including its empty cells. Index -1 is the last row."""
        start = index % len(self) * self._width
        return Row(self.lines[index], self._cells[start : start + self._width])

    def rows(self) -> Iterator[Row]:
        """Yield each row, with its empty cells."""
        return map(self.row, range(len(self)))

    def find(self, *names: str) -> int | None:
        """Return the index of the column with one of these names, or None. Earlier names win."""
        keys = [heading(cell)[0] for cell in self.header.cells]
        for key in map(fold, names):
            if keys.count(key) > 1:
                shown = describe(self.header.cells[keys.index(key)])
                raise self.error(self.header.line, f"the column {shown} is repeated.")
            if key in keys:
                return keys.index(key)
        return None

    def add(self, row: Row) -> None:
        """Add a row. `check_widths` will refuse one that is too wide."""
        if len(row.cells) > self._width:
            self._overlong = self._overlong or row
        self.lines.append(row.line)
        self._cells += row.cells[: self._width] + [""] * (self._width - len(row.cells))
        check_cells(self.grid.label, len(self._cells))

    def extend(self, other: "Sheet") -> None:
        """Add the rows of a table with the same header."""
        self.lines += other.lines
        self._cells += other._cells
        self._overlong = self._overlong or other._overlong

    def remove(self, indices: Sequence[int]) -> list[Row]:
        """Take out the rows at these rising indices, and return them."""
        rows, width = list(map(self.row, indices)), self._width
        if indices:
            spans = list(zip([-1, *indices], [*indices, len(self)], strict=True))
            cells = (self._cells[(a + 1) * width : b * width] for a, b in spans)
            self._cells[:] = list(chain.from_iterable(cells))
            self.lines = array("i", chain.from_iterable(self.lines[a + 1 : b] for a, b in spans))
        return rows

    def check_widths(self) -> None:
        """Refuse a table in which a row has more cells than the header."""
        if row := self._overlong:
            cause = f"this row has {len(row.cells)} cells, and the header has {self._width}."
            if self.grid.delimiter == ",":
                cause += " Put quotes round a value that holds a comma."
            raise self.error(row.line, cause)

    def take_units(self, is_value: Callable[[str], bool]) -> list[str]:
        """Return the headings. A row of units under them is removed and merged in: `rate (Mbps)`.

        is_value: returns True for a cell that is data, which shows that the first row is not a row
            of units.
        """
        cells = self.header.cells
        if not self:
            return cells
        below = [cell.strip("()[]- ") for cell in self.row(0).cells]
        has_unit = any(
            units.kind_of(unit) and "unit" not in fold(cell)
            for cell, unit in zip(cells, below, strict=True)
        )
        if not has_unit or any(is_numeric(x) or is_value(x) for x in below if x):
            return cells
        self.remove([0])
        return [
            f"{cell} ({unit})" if units.kind_of(unit) and not _ends_with(cell, unit) else cell
            for cell, unit in zip(cells, below, strict=True)
        ]

    def _add_block(self, block: Block) -> bool:
        """Add a whole block at once if it is plainly data, and return whether it was added.

        This is the fast path for long tables. A block is plainly data if it has no comments and
        some column starts with a digit in every row.
        """
        width, lengths = self._width, set(map(len, block.rows))
        if len(lengths) != 1 or (length := lengths.pop()) < width:
            return False
        cells = list(map(str.strip, chain.from_iterable(block.rows)))
        for extra in range(length, width, -1):
            if any(cells[extra - 1 :: extra]):
                return False
            del cells[extra - 1 :: extra]
        columns = [cells[index::width] for index in range(width)]
        has_numbers = any(
            min(column) >= "0" and max(column) < ":" and name not in column
            for name, column in zip(self.header.cells, columns, strict=True)
        )
        if not has_numbers or (min(columns[0]) < "0" and any(map(is_comment, set(columns[0])))):
            return False
        self.lines.extend(block.lines)
        self._cells += cells
        return True

    def _take_titles(self) -> list[Row]:
        """Remove and return the last rows of one text cell each: the next table's titles."""
        titles: list[Row] = []
        while self and self._width > 1 and _is_title(self.row(-1)):
            titles.insert(0, self.row(-1))
            self.lines.pop()
            del self._cells[-self._width :]
        return titles

    def _is_unlike(self, row: Row) -> bool:
        """Return True if a text row is wider than this table, or has text in a numeric column."""
        latest = [self.row(index) for index in range(max(0, len(self) - 20), len(self))]
        latest = [each for each in latest if not _is_title(each)]
        return len(row.filled) > 1 and (
            len(row.cells) > self._width
            or any(
                cell.lower() not in BLANKS and all(is_numeric(x.cells[i]) for x in latest)
                for i, cell in enumerate(row.cells if latest else ())
            )
        )


def find_tables(grid: Grid, is_header: IsHeader) -> list[Sheet]:
    """Return the tables in a grid, or an empty list if no header is found near its top.

    The first table starts at the first row that passes `is_header`. A later table starts at another
    such row, or at a row of text that follows a blank line or a title and does not fit the table
    above it.
    """
    sheets: list[Sheet] = []
    titles: list[Row] = []
    last_line = 0
    for block in grid.blocks():
        if sheets and sheets[-1]._add_block(block):
            last_line = block.lines[-1]
            continue
        for row, below in with_below(list(block.filled_rows())):
            after_gap, last_line = row.line > last_line + 1, row.line
            if sheets:
                if (new := _add_row(sheets[-1], row, below, after_gap, is_header)) is not None:
                    sheets.append(new)
            elif header := as_header(row, below, is_header):
                sheets.append(Sheet(grid, header, titles))
            elif len(titles) == HEAD_ROWS:
                return []
            else:
                titles.append(row)
    return sheets


def _add_row(
    sheet: Sheet, row: Row, below: Sequence[str], after_gap: bool, is_header: IsHeader
) -> Sheet | None:
    """Add the row to the table and return None, or return the new table that the row starts."""
    if row.cells == sheet.header.cells:
        titles = sheet._take_titles()
        return Sheet(sheet.grid, row, titles) if titles else None
    if row.is_comment:
        sheet.comments.append(row)
        return None
    if not any(map(is_numeric, row.cells)) and not any(map(is_total, row.filled[:1])):
        last = sheet.row(-1) if sheet else None
        stands_apart = after_gap or (last is not None and _is_title(last) and sheet._width > 1)
        header = None
        if stands_apart or last is None or any(map(is_numeric, last.cells)):
            header = as_header(row, below, is_header)
        if header is None and last and stands_apart and sheet._is_unlike(row):
            header = row
        if header and set(header.filled).isdisjoint(sheet._cells[-5000:]):
            above = sheet._take_titles() if sheet else [*sheet.titles, sheet.header]
            return Sheet(sheet.grid, header, above)
    sheet.add(row)
    return None


def skipped(grid: Grid, rows: Sequence[Row], what: str) -> str:
    """Return a warning that lists skipped rows. `what` describes them, as in "of totals"."""
    shown = [f"{grid.where(row.line)} ({describe(row.filled[0][:40])})" for row in rows[:3]]
    return f"Skipped {counted(len(rows), 'row')} {what}: {listed(shown + [''] * len(rows[3:]), 3)}."


def is_numeric(cell: str) -> bool:
    """Return True if the cell starts with a number."""
    return bool(_NUMERIC.match(cell))


def is_total(cell: str) -> bool:
    """Return True if the cell starts with a word such as "Total", "Mean" or "Max"."""
    return bool(_TOTAL.match(cell))


@lru_cache(maxsize=4096)
def fold(text: str) -> str:
    """Return the letters and digits of a heading in lower case, so that spellings compare equal."""
    return "".join(c for c in unicodedata.normalize("NFKC", text).casefold() if c.isalnum())


def heading(cell: str) -> tuple[str, str]:
    """Split `Link Speed (Mb/s)` into its folded name, `linkspeed`, and what is in brackets."""
    match = _BRACKETED.fullmatch(cell)
    return (fold(match[1]), match[2].strip()) if match else (fold(cell), "")


def _is_title(row: Row) -> bool:
    return len(filled := row.filled) == 1 and not is_numeric(filled[0])


def _ends_with(cell: str, unit: str) -> bool:
    return re.split(r"[ _(\[]", cell.casefold().rstrip(")]"))[-1] == unit.casefold()
