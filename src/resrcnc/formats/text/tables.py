"""Read a CSV file however it was saved. Every reader of tables goes through here."""

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import NamedTuple

from resrcnc.errors import InputError
from resrcnc.formats.text.document import describe, locate

MAX_BYTES = 64_000_000
MAX_CELLS = 8_000_000
_DELIMITERS = (";", "\t", ",", "|")
_SAMPLE_ROWS = 60
_SAMPLE_CHARACTERS = 1_000_000
_DECLARED = re.compile(r'"?sep=([^\n"])"?[;,\t ]*(?=\n|$)', re.IGNORECASE)
_BRACKETED = re.compile(r"([^(\[]*)[(\[]([^()\[\]]*)[)\]]")
_NUMBER = re.compile(r"([-+]?[.,]?\d(?:[\d.,]|[ '\u2019](?=\d{3}))*)([^\d.,].{0,40})?", re.ASCII)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,' \u2019])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?")
_UNGROUPED = re.compile(r"[-+]?\d*(?:([.,])\d*)?")


class Row(NamedTuple):
    """Cells with no space at either end, and the line on which they start."""

    line: int
    cells: list[str]


IsHeader = Callable[[Sequence[str]], bool]


@dataclass(frozen=True, eq=False)
class Sheet:
    """The rows under a header, each as wide as the header is.

    If no row passed for a header, `header` is None and `rows` holds every row as it is.
    """

    label: str
    delimiter: str
    titles: list[Row]
    """The rows above the header."""
    header: Row | None
    rows: list[Row]

    def error(self, line: int | None, cause: str) -> InputError:
        return InputError(f"{locate(self.label, line)}: {cause}")

    def column(self, *names: str) -> int | None:
        """Return the column whose `heading` is the first of these names that any column has."""
        if self.header is None:
            return None
        keys = [heading(cell)[0] for cell in self.header.cells]
        for key in map(fold, names):
            if keys.count(key) > 1:
                shown = describe(self.header.cells[keys.index(key)])
                raise self.error(self.header.line, f"the column {shown} is repeated.")
            if key in keys:
                return keys.index(key)
        return None

    def with_point(self, cell: str) -> str:
        """Spell a cell's leading number with a decimal point and no thousands separator.

        What follows the number, such as a unit, is kept, and other text is returned as it is.
        Raises ValueError for a number such as `1,500` if the rest of the file does not settle it.
        """
        match = _NUMBER.fullmatch(" ".join(cell.replace("\u2212", "-").split()))
        if match is None:
            return cell
        digits, marks = match[1], _decimal_marks(match[1])
        if not marks:
            return cell
        if len(marks) > 1:
            marks = self._marks_for(digits)
        if len(marks) > 1:
            raise ValueError(
                f"{describe(cell)} is ambiguous: its mark could set off decimals or thousands. "
                "Write the file's numbers with one decimal mark and no thousands separator."
            )
        return re.sub(rf"[^-+\d{marks}]", "", digits).replace(",", ".") + (match[2] or "")

    def _marks_for(self, digits: str) -> str:
        """Settle `1,500` or `1.500` by the other numbers, or else by the delimiter."""
        sure, grouped = self._habits
        mark = "," if "," in digits else "."
        if sure == {mark} or (not sure and (mark == "." or self.delimiter == ";")):
            return mark
        if len(sure) == 1 and (grouped or self.delimiter == "," == mark):
            return next(iter(sure))
        return "." if mark == "." and self.delimiter == "," and "." in sure else ".,"

    @cached_property
    def _habits(self) -> tuple[set[str], bool]:
        """The decimal marks that the file surely uses, and whether it surely groups thousands."""
        sure, grouped = set(), False
        for cell in {cell for row in self.rows for cell in row.cells}:
            match = _NUMBER.fullmatch(" ".join(cell.split()))
            if match and ("," in match[1] or "." in match[1]):
                marks = _decimal_marks(match[1])
                if len(marks) == 1:
                    sure.add(marks)
                    grouped |= not _UNGROUPED.fullmatch(match[1])
        return sure, grouped


def _decimal_marks(digits: str) -> str:
    """Return each decimal mark under which the digits are a number."""
    plain, grouped = _UNGROUPED.fullmatch(digits), _GROUPED.fullmatch(digits)
    if plain:
        return ".," if grouped else plain[1] or "."
    return (grouped[2] or ("," if grouped[1] == "." else ".")) if grouped else ""


def fold(text: str) -> str:
    """Return the letters and digits of a heading in lower case, so that spellings compare equal."""
    return "".join(c for c in unicodedata.normalize("NFKC", text).casefold() if c.isalnum())


def heading(cell: str) -> tuple[str, str]:
    """Split `Link Speed (Mb/s)` into its folded name, `linkspeed`, and what is in brackets."""
    match = _BRACKETED.fullmatch(cell)
    return (fold(match[1]), match[2].strip()) if match else (fold(cell), "")


def parse_sheet(text: str, label: str, is_header: IsHeader) -> Sheet:
    """Find the delimiter and the header, and drop empty rows and empty outer columns.

    is_header: says whether a row's cells are the headings that the caller looks for.
    """
    if declared := _DECLARED.match(text):
        delimiter, text = declared[1], text[declared.end() :]
    else:
        sample = text[:_SAMPLE_CHARACTERS]
        delimiter = max(_DELIMITERS, key=lambda each: _fit(sample, each, is_header))
    if text.count(delimiter) + text.count("\n") > MAX_CELLS:
        raise InputError(f"{label}: the table has more than the limit of {MAX_CELLS:,} cells.")
    rows = list(_rows(text, delimiter, label))
    if not rows or not text.strip(" \n" + "".join(_DELIMITERS)):
        raise InputError(f"{label}: the file is empty.")
    start = _header_index(rows[:_SAMPLE_ROWS], is_header)
    if start is None:
        return Sheet(label, delimiter, [], None, rows)
    header = rows[start]
    body = [row for row in rows[start + 1 :] if not _is_aside(row, header)]
    if len(body) * len(header.cells) > MAX_CELLS:
        raise InputError(f"{label}: the table has more than the limit of {MAX_CELLS:,} cells.")
    sheet = Sheet(label, delimiter, rows[:start], header, body)
    _square(sheet, header)
    return sheet


def _rows(text: str, delimiter: str, label: str) -> Iterator[Row]:
    """Yield the rows that hold anything, less their trailing empty cells."""
    ended = False

    def lines() -> Iterator[str]:
        nonlocal ended
        yield from io.StringIO(text)
        ended = True

    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for written in reader:
            if ended:
                raise InputError(f"{label}, line {line}: a quote opens here and never closes.")
            cells = [cell.strip() for cell in written]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{label}, line {line}: a cell is far too long. Is a closing quote missing?"
        ) from None


def _header_index(rows: Sequence[Row], is_header: IsHeader) -> int | None:
    return next((index for index, row in enumerate(rows) if is_header(row.cells)), None)


def _fit(sample: str, delimiter: str, is_header: IsHeader) -> tuple[bool, bool, float]:
    """Rank a delimiter: by giving a header, then several columns, then rows of one width."""
    rows: list[Row] = []
    try:
        for row in islice(_rows(sample, delimiter, ""), _SAMPLE_ROWS):
            rows.append(row)
    except InputError:
        pass
    if not rows:
        return False, False, 0
    start = _header_index(rows, is_header)
    widths = Counter(len(row.cells) for row in rows[start:])
    width = widths.most_common(1)[0][0] if start is None else len(rows[start].cells)
    return start is not None, width > 1, widths[width] / widths.total()


def _is_aside(row: Row, header: Row) -> bool:
    """Tell a comment, or the header again where two files were joined."""
    return row.cells == header.cells or (len(row.cells) == 1 and row.cells[0].startswith("#"))


def _square(sheet: Sheet, header: Row) -> None:
    """Make each row as wide as the header, and drop the empty columns on the left."""
    width = len(header.cells)
    for row in sheet.rows:
        if len(row.cells) > width:
            hint = " Put quotes round a value that holds a comma." * (sheet.delimiter == ",")
            raise sheet.error(
                row.line, f"this row has {len(row.cells)} cells, and the header has {width}.{hint}"
            )
        row.cells.extend([""] * (width - len(row.cells)))
    rows = [header, *sheet.rows]
    if margin := next(index for index in range(width) if any(row.cells[index] for row in rows)):
        for row in rows:
            del row.cells[:margin]
