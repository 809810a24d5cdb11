"""Read measured traffic from a file or a folder, detecting the format from its content."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from resrcnc.errors import InputError
from resrcnc.formats.text.decoding import read_text
from resrcnc.formats.text.document import describe
from resrcnc.formats.text.grid import MAX_BYTES
from resrcnc.formats.text.notes import Notes
from resrcnc.formats.text.tables import Sheet
from resrcnc.formats.text.workbook import is_workbook, read_workbook
from resrcnc.formats.traces.columns import csv_tables, find_layout, grid_tables
from resrcnc.formats.traces.matrices import read_matrices
from resrcnc.formats.traces.measurements import Measurements, Reading, Samples, Wanted
from resrcnc.formats.traces.table import TraceTable
from resrcnc.formats.traces.zabbix import zabbix_grid


class TraceTables:
    """The tables of one file. Tables with the same header, which InfluxDB writes, are joined."""

    def __init__(
        self, label: str, sheets: Sequence[Sheet], reading: Reading, warnings: Sequence[str] = ()
    ) -> None:
        self.label, self._warnings = label, list(warnings)
        joined: dict[object, Sheet] = {}
        for sheet in filter(None, sheets):
            first = joined.setdefault((sheet.grid.worksheet, *sheet.header.cells), sheet)
            if first is not sheet:
                first.extend(sheet)
        if not sheets:
            cause = "expected a header such as 'time,rate (Mbps)' above rows of rates."
            raise InputError(f"{label}: {cause}")
        self._sheets = list(joined.values()) or [sheets[0]]
        self._tables: list[TraceTable] = []
        errors = []
        for sheet in self._sheets:
            try:
                self._tables.append(TraceTable(sheet, reading))
            except InputError as error:
                errors.append((len(sheet), error))
        # The largest table is taken to be the measurements, so an error in it is raised. An error
        # in a smaller table, such as a summary, is ignored.
        size, error_of_largest = max(errors, key=lambda each: each[0], default=(-1, None))
        if error_of_largest and all(size >= len(table.sheet) for table in self._tables):
            raise error_of_largest

    def samples(self, wanted: Wanted) -> Samples:
        """Return the series from the one table that has it."""
        found, errors = [], []
        for table in sorted(self._tables, key=lambda table: -len(table.sheet)):
            try:
                found.append((table.sheet, table.samples(wanted)))
            except InputError as error:
                errors.append(error)
        found = [each for each in found if each[1].interval or len(self._tables) == 1] or found
        if not found:
            raise errors[0]
        if len(found) > 1:
            raise InputError(
                f"{self.label}: the tables at {_where(found[0][0])} and {_where(found[1][0])} "
                f"could both hold the rates of {describe(wanted.name)}. Keep one, or name its "
                "column with the trace's 'column'."
            )
        sheet, samples = found[0]
        samples.warnings.extend(self._warnings)
        if len(self._sheets) > 1:
            samples.warnings.append(
                f"The file has several tables. Took the one at {_where(sheet)}."
            )
        return samples


def read_measurements(path: Path, reading: Reading) -> Measurements:
    """Read a table, a workbook, an export of Zabbix, or SNDlib matrices."""
    if not os.path.exists(path) and "\\" in path.name:  # noqa: PTH110 (Path raises for long names)
        path = Path(str(path).replace("\\", "/"))
    if os.path.isdir(path):  # noqa: PTH112
        return read_matrices(path, reading)
    if is_workbook(path):
        grids = read_workbook(path, notes := Notes())
        sheets = [sheet for grid in grids for sheet in grid_tables(grid)]
        return TraceTables(str(path), sheets, reading, notes.warnings)
    if path.suffix.lower() in (".gz", ".tgz"):
        raise InputError(f"{path}: unpack the archive first.")
    text = read_text(path, MAX_BYTES)
    if text.lstrip().startswith(("<", "?SNDlib")):
        return read_matrices(path, reading)
    return parse_measurements(text, str(path), reading)


def parse_measurements(text: str, label: str, reading: Reading) -> TraceTables:
    """Return the tables in the text of a CSV file or a Zabbix export."""
    grid = zabbix_grid(text, label)
    return TraceTables(label, grid_tables(grid) if grid else csv_tables(text, label), reading)


def count_samples(path: Path) -> int:
    """Count a wide CSV table's rows of samples without parsing them. Return 0 for other files."""
    try:
        text = read_text(path, MAX_BYTES)
        sheets = csv_tables(text[: text.rfind("\n", 0, 200_000) + 1], str(path))
        if len(sheets) != 1 or find_layout(sheets[0]).labels:
            return 0
    except InputError:
        return 0
    data = np.frombuffer(text.encode(), np.uint8)
    ends = np.flatnonzero(data == ord("\n"))
    has_digit = np.logical_or.reduceat((data >= ord("0")) & (data <= ord("9")), ends)
    is_comment = data[np.minimum(ends + 1, len(data) - 1)] == ord("#")
    return int((has_digit & ~is_comment)[sheets[0].header.line - 1 :].sum())


def _where(sheet: Sheet) -> str:
    return sheet.grid.where(sheet.header.line)
