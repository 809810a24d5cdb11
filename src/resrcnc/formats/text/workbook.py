"""Read the worksheets of an Excel workbook as grids of text, like those of CSV files."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any

from resrcnc.errors import InputError
from resrcnc.formats.text.document import describe, printable
from resrcnc.formats.text.grid import MAX_BYTES, Block, Grid, check_cells
from resrcnc.formats.text.notes import Notes

_UNSAVED_RESULT = re.compile(rb"</f>(?:<v ?/>|<v></v>)?</c>")
_TEXT_FORMULA = re.compile(rb'<c [^<>]*t="str"[^<>]*><f[^<>]*>[^<>]*</f>')
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def is_workbook(path: Path) -> bool:
    """Return True if the file begins like an Excel workbook, or like any other ZIP archive."""
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return file.read(4) in (b"PK\x03\x04", _OLD_EXCEL)
    except OSError:
        return False


def read_workbook(path: Path, notes: Notes) -> list[Grid]:
    """Return the visible worksheets that are not empty. A formula is read as its saved result."""
    import openpyxl

    grids = []
    try:
        _inspect(path, notes)
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns of styles and extensions it drops.
            for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
                if sheet.sheet_state != "visible":
                    notes.warn(f"Skipped the hidden sheet {describe(sheet.title)}.")
                    continue
                blocks = partial(iter, [_cells(sheet, str(path))])
                grids.append(Grid(str(path), blocks, worksheet=sheet.title))
    except InputError:
        raise
    except Exception as error:  # openpyxl can raise any type of exception for a damaged file.
        cause = printable(str(error), 200).rstrip(".")
        raise InputError(f"{path}: the workbook is damaged: {cause}.") from None
    if not (grids := [grid for grid in grids if grid.head]):
        raise InputError(f"{path}: the workbook is empty.")
    return grids


def _inspect(path: Path, notes: Notes) -> None:
    """Refuse a file that is unsafe to open or not .xlsx, and warn of formulas with no result."""
    with path.open("rb") as file:
        if file.read(4) == _OLD_EXCEL:
            raise InputError(
                f"{path}: this is an .xls workbook, or one with a password. Save it as .xlsx."
            )
    with zipfile.ZipFile(path) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError(
                f"{path}: this is not an .xlsx workbook. If it is a spreadsheet, save it as .xlsx "
                "or CSV. If it is an archive, unpack it first."
            )
        parts = [each for each in archive.infolist() if each.filename.endswith((".xml", ".rels"))]
        if sum(each.file_size for each in parts) > MAX_BYTES:
            raise InputError(
                f"{path}: unpacked, the workbook is larger than the limit of "
                f"{MAX_BYTES / 1e6:g} MB. Save the table as CSV."
            )
        texts = [archive.read(each) for each in parts]
    if any(b"<!ENTITY" in text.replace(b"\0", b"") for text in texts):
        raise InputError(f"{path}: the workbook declares an XML entity, which is not allowed.")
    if any(_UNSAVED_RESULT.search(_TEXT_FORMULA.sub(b"", text)) for text in texts):
        notes.warn(
            "Some formulas have no saved result, and count as empty. To compute them, open the "
            "workbook in a spreadsheet program and save it."
        )


def _cells(sheet: Any, label: str) -> Block:
    sheet.reset_dimensions()
    lines, rows, count = [], [], 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        check_cells(label, count := count + len(values) + 1)
        if values:
            lines.append(line)
            rows.append(list(_texts(values)))
    return Block(lines, rows)


def _texts(values: tuple[object, ...]) -> Iterator[str]:
    for value in values:
        if isinstance(value, float):
            # Write 1.125 as 1.1250, so that the point cannot pass for a thousands separator.
            yield re.sub(r"\.\d{3}$", r"\g<0>0", f"{value:.15g}")
        elif isinstance(value, datetime):
            yield value.isoformat(" ")
        elif isinstance(value, timedelta):
            yield f"{value.total_seconds():.6f} s"
        else:
            yield "" if value is None else str(value)
