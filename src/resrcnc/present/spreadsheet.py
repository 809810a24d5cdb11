"""Write tables as CSV, in which a spreadsheet never takes a user's name for a formula."""

import csv
import io
from collections.abc import Iterable, Sequence
from math import isnan
from numbers import Real

from resrcnc.present.cells import raw
from resrcnc.present.table import Table

ENCODING = "utf-8-sig"
"""UTF-8 with a byte order mark, without which Excel guesses another encoding."""
_FORMULA_STARTS = tuple("=+-@\uff1d\uff0b\uff0d\uff20")


def table_csv(table: Table) -> bytes:
    """Return a CSV file with all of a table's rows and columns."""
    return csv_bytes([column.csv or column.header for column in table.columns], table.rows)


def csv_bytes(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    """Return a CSV file. Numbers are written in full, and None and NaN as empty cells."""
    text = io.StringIO()
    # Quoting all text keeps a name whole where the spreadsheet also splits at semicolons.
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(map(_field, headers))
    writer.writerows(map(_field, row) for row in rows)
    return text.getvalue().encode(ENCODING, errors="replace")


def _field(cell: object) -> object:
    value = raw(cell)
    if value is None:
        return ""
    if isinstance(value, Real):
        return "" if isnan(value) else value
    text = str(value)
    is_formula = text.lstrip().startswith(_FORMULA_STARTS) or text.startswith(("\t", "\r", "\n"))
    return f"'{text}" if is_formula else text
