"""pyNTM's model files: tables of interfaces, nodes, demands and LSPs, whose rates have no unit."""

from collections.abc import Iterator, Sequence

from resrcnc.formats.text.grid import Grid, Row
from resrcnc.formats.text.notes import counted
from resrcnc.formats.text.numerals import Numerals
from resrcnc.formats.text.tables import fold
from resrcnc.formats.topology.records import DemandRecord, LinkRecord, NodeRecord, Records

_TABLES = {
    "interfacestable": ("nodeobjectname", "remotenodeobjectname", "capacity"),
    "nodestable": ("name",),
    "demandstable": ("source", "dest", "traffic"),
    "rsvplsptable": (),
}
_NUMBERS = ("capacity", "traffic", "lon", "lat")


def is_pyntm(cells: Sequence[str]) -> bool:
    """Return True if the cells are the header of pyNTM's table of interfaces."""
    return {"nodeobjectname", "remotenodeobjectname"} <= set(
        map(fold, " ".join(cells[:100]).split())
    )


def read_pyntm(grid: Grid) -> Records:
    """Read a pyNTM model. An interface is one direction of a link. Costs and LSPs are unused."""
    records = Records(grid.label, "pyNTM")
    numerals = Numerals([cell for row in grid.rows() for cell in row.cells], grid.delimiter)
    tunnels = 0
    for table, line, values in _entries(grid, records):
        place = grid.place(line)
        try:
            numbers = {key: numerals.with_point(values.get(key, "")) for key in _NUMBERS}
        except ValueError as error:
            raise grid.error(line, str(error)) from None
        ends = [values[key] for key in _TABLES[table]]
        if table == "interfacestable":
            link = {"capacity": numbers["capacity"]}
            records.links.append(LinkRecord(ends[0], ends[1], True, link, place))
        elif table == "nodestable":
            position = {"pos": (numbers["lon"], numbers["lat"])}
            records.nodes.append(NodeRecord(ends[0], position, place))
        elif table == "demandstable":
            records.demands.append(DemandRecord(ends[0], ends[1], numbers["traffic"], place))
        else:
            tunnels += 1
    records.add_missing_nodes()
    if tunnels:
        records.notes.say(
            f"Left out {counted(tunnels, 'RSVP LSP')}, because resrcnc chooses its own routes."
        )
    if numerals.guess:
        records.notes.warn(numerals.guess)
    return records


def _entries(grid: Grid, records: Records) -> Iterator[tuple[str, int, dict[str, str]]]:
    """Yield each row's table, line and cells by heading."""
    table, header, above = "", list[str](), 0
    for row in grid.rows():
        if len(row.filled) == 1 and fold(row.filled[0]) in _TABLES:
            table, header = fold(row.filled[0]), []
        elif is_pyntm(_words(row)):
            table, header = "interfacestable", list(map(fold, _words(row)))
        elif row.is_comment or not table:
            above += not row.is_comment
        elif not header:
            header = list(map(fold, _words(row)))
        else:
            # pyNTM treats any run of spaces as a delimiter, like a tab.
            cells = row.cells if len(row.cells) >= len(header) or "" in row.cells else _words(row)
            values = dict(zip(header, cells, strict=False))
            if lacking := [key for key in _TABLES[table] if not values.get(key)]:
                raise grid.error(row.line, f"the row has no {lacking[0]}.")
            yield table, row.line, values
    if above:
        records.notes.warn(f"Skipped {counted(above, 'row')} above the first table.")


def _words(row: Row) -> list[str]:
    return [word for cell in row.cells for word in cell.split() or [""]]
