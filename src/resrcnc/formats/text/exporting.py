"""Tables as CSV and as LaTeX, in which users' names stay text."""

import csv
import io
from collections.abc import Iterable, Sequence
from math import isnan
from numbers import Real
from pathlib import Path

from resrcnc.errors import InputError

_FORMULA_STARTS = tuple("=+-@\uff1d\uff0b\uff0d\uff20")
_LATEX = str.maketrans(
    {letter: "\\" + letter for letter in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
    | {"\N{PLUS-MINUS SIGN}": r" $\pm$ "}
)


def csv_bytes(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    """UTF-8 with a byte order mark, without which Excel guesses another encoding.

    Numbers are written in full. None and NaN are empty cells.
    """
    text = io.StringIO()
    # Quoting all text keeps a name whole where the spreadsheet also splits at semicolons.
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(map(_cell, headers))
    writer.writerows(map(_cell, row) for row in rows)
    return text.getvalue().encode("utf-8-sig", errors="replace")


def _cell(value: object) -> object:
    if value is None:
        return ""
    if isinstance(value, Real):
        return "" if isnan(value) else value
    text = str(value)
    is_formula = text.lstrip().startswith(_FORMULA_STARTS) or text.startswith(("\t", "\r", "\n"))
    return f"'{text}" if is_formula else text


def latex_text(text: str) -> str:
    """Text that LaTeX prints as it stands, on one line."""
    return " ".join(text.split()).translate(_LATEX)


def latex_table(rows: Sequence[Sequence[str]], texts: int) -> str:
    """A `tabular` that needs no package. The first row is its head; `texts` columns align left."""
    head, *body = (" & ".join(row) + r" \\" for row in rows)
    begin = rf"\begin{{tabular}}{{{'l' * texts}{'r' * (len(rows[0]) - texts)}}}"
    return "\n".join([begin, r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}", ""])


def write_text(text: str, path: str | Path | None, encoding: str = "utf-8") -> str:
    """Return the text, having written it to `path` if there is one."""
    if path is not None:
        try:
            Path(path).write_text(text, encoding, newline="")
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}.") from None
    return text
