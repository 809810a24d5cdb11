"""tsnkit's two tables: directed links with rates in bit/ns (Gbps), and periodic streams."""

import re
from collections.abc import Sequence
from pathlib import Path

from resrcnc.formats.text import units
from resrcnc.formats.text.document import describe
from resrcnc.formats.text.grid import Row
from resrcnc.formats.text.tables import Sheet, heading, is_total, skipped
from resrcnc.formats.topology.records import DemandRecord, LinkRecord, Records
from resrcnc.formats.topology.topology import Stream

_LINKS = ("link", "rate", "tproc", "tprop")
_STREAMS = ("src", "dst", "size", "period", "deadline")
_NANOSECOND = 1e-9


def is_tsnkit(cells: Sequence[str]) -> bool:
    """Return True if the cells are the header of tsnkit's table of links or of streams."""
    names = {heading(cell)[0] for cell in cells[:100]}
    return names >= set(_LINKS) or names >= set(_STREAMS)


def read_tsnkit(sheet: Sheet) -> Records:
    """Read a table of links or of streams. A link's delay is `t_proc` plus `t_prop`."""
    records = Records(sheet.grid.label, "tsnkit")
    sheet.check_widths()
    has_links = all(sheet.find(name) is not None for name in _LINKS)
    columns = [sheet.find(name) or 0 for name in (_LINKS if has_links else _STREAMS)]
    totals = [i for i, row in enumerate(sheet.rows()) if is_total(row.filled[0])]
    for rows, what in (sheet.titles, "above the header"), (sheet.remove(totals), "of totals"):
        if rows:
            records.notes.warn(skipped(sheet.grid, rows, what))
    for row in sheet.rows():
        try:
            (_add_link if has_links else _add_stream)(records, sheet, row, columns)
        except ValueError as error:
            raise sheet.error(row.line, str(error)) from None
    records.add_missing_nodes()
    if any(float(str(link.attributes["rate (Gbps)"])) >= 10 for link in records.links):
        records.notes.warn(
            "Read each rate in Gbps, as current versions of tsnkit do. Check the rates if the "
            "file is from an older version, where 10 meant 100 Mbps."
        )
    if records.streams:
        records.units["demand_unit"] = "bps"
        records.notes.say("The streams' bounds on jitter are not used.")
    return records


def streams_beside(links: Path) -> Path | None:
    """Return NAME_task.csv for NAME_topo.csv, if it is there."""
    streams = links.with_name(re.sub("topo(?!.*topo)", "task", links.name))
    return streams if streams != links and streams.is_file() else None


def _add_link(records: Records, sheet: Sheet, row: Row, columns: list[int]) -> None:
    if len(ends := _nodes(row.cells[columns[0]])) != 2:
        raise ValueError(
            f"expected a link such as (0, 1), found {describe(row.cells[columns[0]])}."
        )
    rate, processing, propagation = _numbers(sheet, row, columns[1:])
    values = {"rate (Gbps)": rate, "delay (ns)": processing + propagation}
    records.links.append(LinkRecord(ends[0], ends[1], True, values, sheet.grid.place(row.line)))


def _add_stream(records: Records, sheet: Sheet, row: Row, columns: list[int]) -> None:
    sources, targets = (_nodes(row.cells[index]) for index in columns[:2])
    size, period, deadline = _numbers(sheet, row, columns[2:])
    if len(sources) != 1 or not targets or sources[0] in targets:
        raise ValueError("a stream needs one talker as its src, and other nodes as its dst.")
    if not (size and period and deadline):
        raise ValueError("a stream's size, period and deadline must be more than 0.")
    named = sheet.find("stream", "id")
    name = str(len(records.streams)) if named is None else row.cells[named].removesuffix(".0")
    period, deadline = units.tidy(period * _NANOSECOND), units.tidy(deadline * _NANOSECOND)
    records.streams.append(Stream(name, sources[0], tuple(targets), size, period, deadline))
    place = sheet.grid.place(row.line)
    records.demands += [DemandRecord(sources[0], x, 8 * size / period, place) for x in targets]


def _nodes(cell: str) -> list[str]:
    names = re.findall(r"[^\s,;'\"()\[\]]+", cell)
    return list(dict.fromkeys(name.removesuffix(".0") for name in names))


def _numbers(sheet: Sheet, row: Row, columns: Sequence[int]) -> list[float]:
    numbers = []
    for index in columns:
        try:
            numbers.append(units.plain_number(sheet.numerals.with_point(row.cells[index])))
        except ValueError as error:
            raise ValueError(f"{describe(sheet.header.cells[index])}: {error}") from None
    return numbers
