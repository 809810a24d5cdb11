"""A CSV file or a workbook: tables of links, perhaps with tables of nodes and of demands."""

import re
from collections import Counter
from collections.abc import Sequence

from resrcnc.formats.text import units
from resrcnc.formats.text.document import describe
from resrcnc.formats.text.grid import HEAD_ROWS, Grid, Row, csv_grid, with_below
from resrcnc.formats.text.notes import Notes
from resrcnc.formats.text.tables import Sheet, find_tables, fold, heading, is_numeric
from resrcnc.formats.topology.link_values import LinkVocabulary
from resrcnc.formats.topology.nodes import node_vocabulary
from resrcnc.formats.topology.readers.link_table import (
    Ends,
    find_ends,
    guess_ends,
    node_name,
    read_link_table,
    read_rows,
)
from resrcnc.formats.topology.readers.pyntm import is_pyntm, read_pyntm
from resrcnc.formats.topology.readers.tsnkit import is_tsnkit, read_tsnkit
from resrcnc.formats.topology.records import DemandRecord, NodeRecord, Records, check_count
from resrcnc.formats.topology.speeds import names_a_speed

_FILLED_ROW = re.compile(r"^[ \t,;|]*+[^\n]", re.MULTILINE)
_TRAFFIC = re.compile(r"demand|traffic|volume|load|flow", re.IGNORECASE)
_TIMES = ("time", "timestamp", "date", "datetime", "clock")
_EXAMPLE = "'source,target,capacity'"
_NODE_VOCABULARY = node_vocabulary()


def read_csv(text: str, label: str, *, needs_header: bool, for_demands: bool) -> Records:
    """Return the records in the text of a CSV file.

    needs_header: refuse text with no known header. It is set when neither the file's content nor
        its suffix showed the format.
    for_demands: whether the user gave the file for its demands.
    """
    check_count(label, "values", max(map(text.count, ",;\t|\n")))
    # The rows are counted before any is parsed, so allow for a header and titles among them.
    rows = sum(1 for _ in _FILLED_ROW.finditer(text)) - HEAD_ROWS
    check_count(label, "demands" if for_demands else "links", rows)
    grid = csv_grid(text, label, _is_header)
    if needs_header and not any(_is_header(row.cells, ()) for row in grid.head):
        raise grid.error(
            None,
            "this is not GraphML, GML, GEXF, DOT, SNDlib, REPETITA, Rocketfuel, containerlab or "
            f"node-link JSON, nor a table with a header such as {_EXAMPLE}.",
        )
    return read_grids([grid], Notes(), for_demands=for_demands)


def read_grids(grids: Sequence[Grid], notes: Notes, *, for_demands: bool) -> Records:
    """Read the grids of a CSV file or a workbook, and warn of each table that is not used."""
    if model := next((x for x in grids if any(is_pyntm(row.cells) for row in x.head)), None):
        return read_pyntm(model)
    found = [_tables(grid) for grid in grids]
    sheets = [sheet for each in found for sheet in each if sheet]
    if tsnkit := next((sheet for sheet in sheets if is_tsnkit(sheet.header.cells)), None):
        return read_tsnkit(tsnkit)
    kind = "a CSV edge list" if grids[0].worksheet is None else "an Excel workbook"
    records = Records(grids[0].label, kind, dist_in_km=False, notes=notes)
    paired = {sheet: ends for sheet in sheets if (ends := find_ends(sheet.header.cells))}
    if not paired:
        if empty := next((x for each in found for x in each if find_ends(x.header.cells)), None):
            raise empty.error(empty.header.line, "there are no rows under the header.")
        index = max(range(len(grids)), key=lambda i: (not found[i], _size(grids[i])))
        found[index], ends = _guessed_tables(grids[index], notes)
        sheets, paired = [x for each in found for x in each if x], {found[index][0]: ends}
    demands = [sheet for sheet in paired if _holds_demands(sheet)]
    if for_demands or len(demands) == len(paired):
        demands = (demands or list(paired)) if for_demands else []
    _read_links({x: ends for x, ends in paired.items() if x not in demands}, records)
    unused = [x for x in sheets if x not in paired and not _read_nodes(x, records)]
    for sheet in demands[:1]:
        _read_demands(sheet, paired[sheet], records)
    for sheet in unused + demands[1:]:
        headings = describe(", ".join(sheet.header.filled))
        notes.warn(f"Skipped the table at {sheet.grid.where(sheet.header.line)}: {headings}.")
    for grid, each in zip(grids, found, strict=True):
        if not each:
            notes.warn(f"Skipped the sheet {describe(grid.worksheet)}, which has no known header.")
    records.add_missing_nodes()
    return records


def _is_header(cells: Sequence[str], _below: Sequence[str]) -> bool:
    meanings = set(map(_NODE_VOCABULARY.meaning, cells[:100]))
    has_nodes = len(cells) > 1 and ({"lat", "lon"} <= meanings or "cpu" in meanings)
    has_nodes |= list(map(fold, cells[:2])) == ["id", "label"]
    return has_nodes or is_pyntm(cells) or is_tsnkit(cells) or find_ends(cells) is not None


def _tables(grid: Grid) -> list[Sheet]:
    """Return the grid's tables, or none if the "header" is a link such as `Router A,Router B`."""
    sheets = find_tables(grid, _is_header)
    if sheets and (ends := find_ends(sheets[0].header.cells)):
        first = sheets[0]
        names = {cell for index in ends for cell in first.column(index)}
        names.update(cell for row in first.titles if len(row.cells) > 1 for cell in row.cells)
        headings = [first.header.cells[index] for index in ends]
        is_link = all(re.search(r"(?:[ _-][ABZabz]|[12])$", cell) for cell in headings)
        if is_link and (names.intersection(headings) or any(map(is_numeric, first.header.cells))):
            return []
    return sheets


def _size(grid: Grid) -> int:
    return sum(len(row.filled) > 1 for row in grid.head)


def _guessed_tables(grid: Grid, notes: Notes) -> tuple[list[Sheet], Ends]:
    """Return the tables and the columns of the links' ends, for a grid with no known header.

    The first full row is the header if it looks unlike the rows below it. Otherwise every row is
    read as a link.
    """
    rows = [row for row in grid.head if len(row.filled) > 1 and not row.is_comment]
    width = max((len(row.filled) for row in rows), default=0)
    top = next((row for row in rows if len(row.filled) == width), None)
    if top is None or not _looks_like_header(top, [x for x in rows if x.line > top.line]):
        return [_headless_table(grid, notes)], (0, 1)
    sheets = find_tables(grid, lambda cells, _: cells == top.cells)
    ends = guess_ends(sheets[0])
    meanings = set(map(_NODE_VOCABULARY.meaning, top.cells)) - {"", "name"}
    is_trace = any(heading(cell)[0] in _TIMES for cell in top.cells)
    if ends is None or meanings or is_trace or list(map(fold, top.cells[:2])) == ["id", "label"]:
        cause = "expected a table of links, with a header such as " + _EXAMPLE
        raise grid.error(top.line, f"{cause}, found {describe(','.join(top.cells))}.")
    source, target = (describe(top.cells[index]) for index in ends)
    notes.warn(
        f"Guessed that {grid.where(top.line)} is the header, and that {source} and {target} are "
        "the ends of each link. If that is wrong, name two columns 'source' and 'target'."
    )
    return sheets, ends


def _looks_like_header(top: Row, below: Sequence[Row]) -> bool:
    if not below or any(map(is_numeric, top.cells)):
        return False
    if set(top.filled) & {cell for row in below for cell in row.cells}:
        return False
    heads_numbers = any(
        all(is_numeric(row.cells[index]) for row in below[:5] if row.cells[index:])
        for index in range(min(len(top.cells), len(below[0].cells)))
    )
    words = [set(re.findall(r"[^\W\d_]{3,}", cell.lower())) for cell in top.filled[:2]]
    shared = {word for word in words[0] & words[1] if word not in " ".join(below[0].cells).lower()}
    # If the rows below are connected to one another and not to this row, it is more likely a header
    # than an isolated link.
    uses = Counter(name for row in below for name in row.filled[:2])
    stands_apart = all(any(uses[name] > 1 for name in row.filled[:2]) for row in below[:10])
    is_known = any(map(LinkVocabulary().meaning, top.cells))
    is_link = any(map(names_a_speed, top.cells))
    return not is_link and (
        heads_numbers or bool(shared) or stands_apart or is_known or len(top.filled) > 3
    )


def _headless_table(grid: Grid, notes: Notes) -> Sheet:
    rows = [row for row in grid.rows() if not row.is_comment]
    if not rows:
        raise grid.error(None, "the file holds nothing but comments.")
    margin = min(next(i for i, cell in enumerate(row.cells) if cell) for row in rows)
    rows = [Row(row.line, row.cells[margin:]) for row in rows]
    if all(len(row.cells) == 1 for row in rows):
        rows = [Row(row.line, row.cells[0].split(maxsplit=2)) for row in rows]
    names = ["source", "target", "capacity"][: max(2, *(len(row.cells) for row in rows))]
    sheet = Sheet(grid, Row(rows[0].line, names))
    for row, below in with_below(rows):
        rate = "".join(row.cells[2:]) or "0"
        has_rate = any(map(str.isdigit, rate)) or names_a_speed(rate)
        if len(row.cells) > 3 or not has_rate or (len(row.cells) < 2 and not (sheet or below[1:])):
            cause = f"expected two nodes and perhaps a capacity. Add a header such as {_EXAMPLE}."
            raise grid.error(row.line, cause)
        sheet.add(row)
    notes.warn(f"Found no header, so every row was read as: {', '.join(names)}.")
    return sheet


def _holds_demands(sheet: Sheet) -> bool:
    """Return True if the table's title says demands, or it has traffic and no capacity column."""
    title = [sheet.grid.worksheet or "", *(row.filled[0] for row in sheet.titles[-1:])]
    others = [cell for cell in sheet.header.cells if not _TRAFFIC.search(cell)]
    has_capacity = "capacity" in map(LinkVocabulary().meaning, others)
    is_titled = any(re.match(r"\W*(?:demands?|traffic|flows)(?![a-z])", x, re.I) for x in title)
    return is_titled or (len(others) < len(sheet.header.cells) and not has_capacity)


def _read_links(tables: dict[Sheet, Ends], records: Records) -> None:
    """Read the links of every table.

    A table that mostly repeats earlier links is taken for another version of them, and is skipped.
    """
    are_directed, notes = False, records.notes
    for sheet, ends in tables.items():
        check_count(records.label, "links", len(records.links) + len(sheet))
        where = sheet.grid.where(sheet.header.line)
        earlier = {frozenset(link[:2]) for link in records.links}
        pairs = {frozenset(node_name(row.cells[i]) for i in ends) for row in sheet.rows()}
        if 2 * len(pairs & earlier) > len(pairs):
            notes.warn(f"Skipped the table at {where}, which gives the same links again.")
            continue
        if earlier:
            notes.warn(f"Added the links of another table, at {where}.")
        links, has_directions = read_link_table(sheet, ends, notes)
        records.links += links
        are_directed |= has_directions
    if records.links and not are_directed:
        records.settle_directions(
            "To set the directions yourself, add a column 'directed' that holds yes or no."
        )


def _read_nodes(sheet: Sheet, records: Records) -> bool:
    """Read a table of values for the linked nodes. Return False if the table is not one."""
    headings, linked = sheet.header.cells, {end for link in records.links for end in link[:2]}
    shared = [len(linked & set(map(node_name, sheet.column(i)))) for i in range(len(headings))]
    key = shared.index(max(shared))
    meanings = {i: _NODE_VOCABULARY.meaning(x) for i, x in enumerate(headings) if i != key}
    if records.nodes or not shared[key] or not any(meanings.values()):
        return False
    sheet.check_widths()
    for line, cells in sheet.rows():
        try:
            values = {
                headings[i]: cells[i] if x in ("", "name") else sheet.numerals.with_point(cells[i])
                for i, x in meanings.items()
            }
        except ValueError as error:
            raise sheet.error(line, str(error)) from None
        if name := node_name(cells[key]):
            records.nodes.append(NodeRecord(name, values, sheet.grid.place(line)))
    return True


def _read_demands(sheet: Sheet, ends: Ends, records: Records) -> None:
    headings, rows = read_rows(sheet, ends, records.notes)
    vocabulary = LinkVocabulary()
    as_rates = [re.sub(r"(?i)demand|traffic|volume|load|value", "rate", x) for x in headings]
    columns = [i for i, name in enumerate(as_rates) if vocabulary.meaning(name) == "capacity"]
    if len(columns) != 1:
        cause = "a table of demands needs one column of rates, such as 'demand (Mbps)'."
        raise sheet.error(sheet.header.line, cause)
    unit, unit_column = vocabulary.classify(as_rates[columns[0]])[2], sheet.find("unit", "units")
    have_units = set()
    for line, cells in rows:
        try:
            value = sheet.numerals.with_point(cells[columns[0]]) or "0"
            if units.is_bare(value):
                own = unit or ("" if unit_column is None else cells[unit_column])
                value = f"{value} {units.uncapitalised(own)}".strip()
            has_unit = not units.is_bare(value)
            amount: object = float(units.gbps(value)) if has_unit else value
        except ValueError as error:
            raise sheet.error(line, f"the demand: {error}") from None
        have_units |= {has_unit} if amount else set()
        if len(have_units) > 1:
            raise sheet.error(line, "some demands have a unit, and others have none.")
        source, target = (node_name(cells[index]) for index in ends)
        records.demands.append(DemandRecord(source, target, amount, sheet.grid.place(line)))
    if True in have_units:
        records.units["demand_unit"] = "Gbps"
    if sheet.numerals.guess:
        records.notes.warn(sheet.numerals.guess)
