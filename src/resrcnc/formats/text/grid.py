"""The raw cells of a CSV file or a worksheet. `tables.py` finds the tables among them."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import accumulate, chain, islice
from typing import NamedTuple

from resrcnc.errors import InputError
from resrcnc.formats.text.document import Place, describe, locate

MAX_BYTES = 64_000_000
MAX_CELLS = 8_000_000
HEAD_ROWS = 100
"""The number of rows at the top of a file in which its first header is looked for."""
_BLOCK_ROWS = 512
_END = "\udfff"
"""A marker for the end of the input. It is a lone surrogate, which no decoded file can contain."""
_DELIMITERS = (";", "\t", ",", "|")
_SAMPLE_CHARACTERS = 1_000_000
_DECLARED = re.compile(r'"?sep=([^\n"])"?[;,\t ]*(?=\n|$)', re.IGNORECASE)
_COMMENT = re.compile(r"#(?!\d|N/A|[A-Z/0]+[!?])|//|%(?: |%|$)|```")
_ALIGNED = re.compile(r"[ \t]*+((?:\S| (?=\S))+)[ \t]*")
_WORD = re.compile(
    r"""[ \t]*+( "[^"\n]*"
      | [\d.,]{1,30}\ (?:[kKMGT]?(?:b|B|bit|byte)s?(?:ps|/s)|GbE|GE|[mun]s|km)(?!\S)
      | (?:\d{1,4}[-/.]\d\d?[-/.]\d{1,4}\ )?\d\d?:\d\d\S*(?:\ [AP]M(?!\S))?
      | \S+(?:\ [(\[][^()\[\]\n]{1,20}[)\]])?
    )[ \t]*""",
    re.VERBOSE,
)


class Row(NamedTuple):
    """The line on which a row starts, and its cells: stripped, and without trailing empty ones."""

    line: int
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        """The cells that are not empty."""
        return [cell for cell in self.cells if cell]

    @property
    def is_comment(self) -> bool:
        return is_comment(next(filter(None, self.cells)))


class Block(NamedTuple):
    """A batch of consecutive rows, not yet stripped, and the line on which each starts."""

    lines: Sequence[int]
    rows: list[list[str]]

    def filled_rows(self) -> Iterator[Row]:
        """Yield the rows, except empty ones and horizontal rules such as `---,---`."""
        for line, written in zip(self.lines, self.rows, strict=True):
            cells = [cell.strip() for cell in written]
            while cells and not cells[-1]:
                cells.pop()
            if len(cells) == 1 or any(cell.strip("-=:") for cell in cells):
                yield Row(line, cells)


IsHeader = Callable[[Sequence[str], Sequence[str]], bool]
"""Returns True for a header, given a row's cells and the next row's (empty if unknown)."""


@dataclass(frozen=True)
class Grid:
    """The rows of a file or a worksheet. Each call of `blocks` starts again from the top."""

    label: str
    blocks: Callable[[], Iterator[Block]]
    delimiter: str = ""
    worksheet: str | None = None

    def rows(self) -> Iterator[Row]:
        """Yield the rows that are not empty."""
        return chain.from_iterable(block.filled_rows() for block in self.blocks())

    @cached_property
    def head(self) -> list[Row]:
        """The first `HEAD_ROWS` rows that are not empty, or those before the first parse error."""
        rows: list[Row] = []
        with suppress(InputError):
            for row in islice(self.rows(), HEAD_ROWS):
                rows.append(row)
        return rows

    def place(self, line: int | None) -> Place | None:
        """Return the line number in a file, or the sheet and row in a workbook."""
        if self.worksheet is None:
            return line
        sheet = f"sheet {describe(self.worksheet)}"
        return sheet if line is None else f"{sheet}, row {line}"

    def where(self, line: int) -> str:
        """Return a row's place for use in a sentence, as in "line 3" or "sheet 'Links', row 3"."""
        return f"line {line}" if self.worksheet is None else str(self.place(line))

    def error(self, line: int | None, cause: str) -> InputError:
        """Return an error that names the file and the row."""
        return InputError(f"{locate(self.label, self.place(line))}: {cause}")


def is_comment(first_cell: str) -> bool:
    """Return True if the cell starts a comment. `#3` and a spreadsheet's `#N/A` do not."""
    return bool(_COMMENT.match(first_cell))


def check_cells(label: str, count: int) -> None:
    """Refuse a table that is too large."""
    if count > MAX_CELLS:
        raise InputError(f"{label}: the table has more than the limit of {MAX_CELLS:,} cells.")


def with_below(rows: Sequence[Row]) -> Iterator[tuple[Row, list[str]]]:
    """Pair each row with the cells of the next row that is not a comment."""
    pairs, below = [], list[str]()
    for row in reversed(rows):
        pairs.append((row, below))
        below = below if row.is_comment else row.cells
    return reversed(pairs)


def as_header(row: Row, below: Sequence[str], is_header: IsHeader) -> Row | None:
    """Return the row if it is a header, and otherwise None.

    A header typed with spaces in place of the delimiter is split into as many cells as `below` has.
    """
    if len(row.cells) < len(below):
        words = [word for cell in row.cells for word in _WORD.findall(cell[:1000])]
        if len(words) == len(below) and "" not in row.cells and is_header(words, below):
            return Row(row.line, words)
    return row if is_header(row.cells, below) else None


def csv_grid(text: str, label: str, is_header: IsHeader) -> Grid:
    """Detect the delimiter of CSV text, and return its grid.

    Spaces are tried as the delimiter only if no other gives a header and several columns.
    """
    if declared := _DECLARED.match(text):
        delimiter, text = declared[1], text[declared.end() :]
    else:
        sample = text[:_SAMPLE_CHARACTERS]
        fits = {each: _fit(sample, each, is_header) for each in _DELIMITERS}
        delimiter = max(fits, key=fits.__getitem__)
        best, cells = fits[delimiter], None
        if not all(best[:2]):
            for pattern in (_ALIGNED, _WORD):
                fit = _fit(pattern.sub("\\1\t", sample[:20_000]), "\t", is_header)
                if fit[1] and fit[2] > 0.5 and fit > best and (cells or fit[:2] > best[:2]):
                    best, cells = fit, pattern
        if cells:
            check_cells(label, 2 * text.count("\n"))
            delimiter, text = "\t", cells.sub("\\1\t", text).replace("\t\n", "\n")
    check_cells(label, text.count(delimiter) + text.count("\n"))
    grid = Grid(label, partial(_blocks, text, delimiter, label), delimiter)
    if not text.strip(" \n" + "".join(_DELIMITERS)) or next(grid.rows(), None) is None:
        raise InputError(f"{label}: the file is empty.")
    return grid


def _fit(sample: str, delimiter: str, is_header: IsHeader) -> tuple[bool, bool, float]:
    """Score a delimiter on a sample of the text. A greater tuple is a better fit.

    The score holds whether a header is found, whether there are several columns, and the share of
    the rows that have the expected width.
    """
    rows = Grid("", partial(_blocks, sample, delimiter, "")).head
    header = next(filter(None, (as_header(*pair, is_header) for pair in with_below(rows))), None)
    widths = Counter(
        len(row.cells)
        for row in rows
        if not row.is_comment and (header is None or row.line > header.line)
    )
    if header is None and not widths:
        return False, False, 0
    width = len(header.cells) if header else widths.most_common(1)[0][0]
    return header is not None, width > 1, widths[width] / widths.total() if widths else 1


def _blocks(text: str, delimiter: str, label: str) -> Iterator[Block]:
    # `_END` follows the last line. If it ends up inside a cell, a quote was never closed.
    lines = chain(chain.from_iterable(map(io.StringIO, _pieces(text))), [_END])
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    fault, is_last = "", False
    while not is_last:
        line, rows = reader.line_num + 1, list[list[str]]()
        try:
            rows.extend(islice(reader, _BLOCK_ROWS))
        except csv.Error:
            fault, is_last = "a cell is far too long. Is a closing quote missing?", True
        starts: Sequence[int] = range(line, line + len(rows) + 1)
        if starts[-1] != reader.line_num + 1:
            starts = list(accumulate((1 + "".join(x).count("\n") for x in rows), initial=line))
        if not is_last and (is_last := "".join(rows[-1]).endswith(_END)) and rows.pop() != [_END]:
            fault = "a quote opens here and never closes."
        yield Block(starts[: len(rows)], rows)
    if fault:
        raise InputError(f"{label}, line {starts[len(rows)]}: {fault}")


def _pieces(text: str) -> Iterator[str]:
    """Yield the text in chunks of whole lines, because `StringIO` takes four bytes a character."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + 100_000) + 1 or len(text)
        yield text[start:end]
        start = end
