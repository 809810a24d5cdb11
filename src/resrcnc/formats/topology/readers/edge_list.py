"""A CSV file with one link in each row."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

from resrcnc.formats.text.document import describe
from resrcnc.formats.text.notes import counted
from resrcnc.formats.text.tables import Row, Sheet, heading, parse_sheet
from resrcnc.formats.topology.link_values import link_vocabulary
from resrcnc.formats.topology.records import Draft, LinkRecord, NodeRecord, check_count

_SOURCES = "source from src origin start sourcenode fromnode srcnode node1 nodea site1 sitea aend"
_TARGETS = (
    "target to dst dest destination end targetnode destinationnode tonode dstnode node2 nodeb "
    "nodez site2 siteb sitez bend zend"
)
_LETTERS = (("a", "b"), ("a", "z"), ("u", "v"))
_FLAGS = dict.fromkeys(("true", "yes", "1"), True) | dict.fromkeys(("false", "no", "0", ""), False)
_FILLED_ROW = re.compile(r"^[ \t,;|]*+[^\n]", re.MULTILINE)
_MOST_TITLES = 100
_EXAMPLE = "'source,target,capacity'"


def read_edge_list(text: str, label: str, *, needs_header: bool = False) -> Draft:
    """needs_header: whether nothing but a header can show that the text is an edge list."""
    draft = Draft(label, "a CSV edge list", dist_in_km=False)
    check_count(label, "values", max(map(text.count, ",;\t|\n")))
    # This count comes before any row is built, so it leaves room for the header and titles.
    check_count(label, "links", sum(1 for _ in _FILLED_ROW.finditer(text)) - _MOST_TITLES)
    sheet = parse_sheet(text, label, lambda cells: _end_names(cells) is not None)
    check_count(label, "links", len(sheet.rows))
    if sheet.header is None and needs_header:
        raise draft.error(
            None,
            "this is not GraphML, GML, SNDlib, REPETITA or node-link JSON, nor a table with a "
            f"header such as {_EXAMPLE}.",
        )
    if sheet.header is None:
        sheet = _with_assumed_header(sheet, draft)
    elif sheet.titles:
        draft.notes.append(f"Skipped {counted(len(sheet.titles), 'row')} above the header.")
    _read_rows(sheet, draft)
    return draft


def _end_names(cells: Sequence[str]) -> tuple[str, str] | None:
    """Return the headings of a link's two ends. Single letters count only beside a known one."""
    names = [heading(cell)[0] for cell in cells[:100]]
    source = next((name for name in _SOURCES.split() if name in names), None)
    target = next((name for name in _TARGETS.split() if name in names), None)
    if source and target:
        return source, target
    letters = next((pair for pair in _LETTERS if set(pair) <= set(names)), None)
    return letters if letters and any(map(link_vocabulary().meaning, cells[:100])) else None


def _with_assumed_header(sheet: Sheet, draft: Draft) -> Sheet:
    rows = [row for row in sheet.rows if not row.cells[0].startswith("#")]
    if all(len(row.cells) == 1 for row in rows):
        rows = [Row(row.line, row.cells[0].split(maxsplit=2)) for row in rows]
    width = max((len(row.cells) for row in rows), default=2)
    for line, cells in rows:
        if len(cells) not in (2, 3) or not any(map(str.isdigit, "".join(cells[2:]) or "0")):
            cause = f"expected two nodes and perhaps a capacity. Add a header such as {_EXAMPLE}."
            raise draft.error(line, cause)
        cells.extend([""] * (width - len(cells)))
    names = ["source", "target", "capacity"][:width]
    draft.warnings.append(f"Found no header, so read every row as: {', '.join(names)}.")
    return Sheet(sheet.label, sheet.delimiter, [], Row(1, names), rows)


def _read_rows(sheet: Sheet, draft: Draft) -> None:
    assert sheet.header is not None
    headings = sheet.header.cells
    ends = [sheet.column(name) or 0 for name in _end_names(headings) or ()]
    flag = sheet.column("directed", "oneway")
    others = {i: name or f"column {i + 1}" for i, name in enumerate(headings)}
    others = {i: name for i, name in others.items() if i not in (*ends, flag)}
    vocabulary = link_vocabulary()
    for name, uses in Counter(others.values()).items():
        if uses > 1 and vocabulary.meaning(name):
            raise draft.error(sheet.header.line, f"the column {describe(name)} is repeated.")
    numeric = [name for name in others.values() if vocabulary.meaning(name) not in ("", "text")]
    nodes: dict[str, NodeRecord] = {}
    for line, cells in sheet.rows:
        names = [unicodedata.normalize("NFC", cells[i]).replace("\xa0", " ") for i in ends]
        if not all(names):
            raise draft.error(line, "the row needs a node at each end of its link.")
        for name in names:
            nodes.setdefault(name, NodeRecord(name, {}, line))
        values = {name: cells[index] for index, name in others.items()}
        try:
            values |= {name: sheet.with_point(values[name]) for name in numeric}
        except ValueError as error:
            raise draft.error(line, str(error)) from None
        if (directed := False if flag is None else _FLAGS.get(cells[flag].lower())) is None:
            raise draft.error(line, f"expected yes or no, found {describe(cells[flag or 0])}.")
        draft.links.append(LinkRecord(names[0], names[1], directed, values, line))
    draft.nodes += nodes.values()
    if flag is None:
        _settle_directions(draft)


def _settle_directions(draft: Draft) -> None:
    """A list that gives every pair in both orders is a list of directions."""
    pairs = {(link.source, link.target) for link in draft.links if link.source != link.target}
    mirrored = sum(pair[::-1] in pairs for pair in pairs)
    remedy = "Add a column 'directed', of yes or no, to say otherwise."
    if pairs and mirrored == len(pairs):
        draft.links = [link._replace(directed=True) for link in draft.links]
        draft.warnings.append(
            f"Every pair is listed in both orders, so read each row as one direction. {remedy}"
        )
    elif mirrored:
        draft.warnings.append(
            f"Only some pairs are listed in both orders, so read each row as a link each way. "
            f"{remedy}"
        )
    else:
        draft.notes.append(f"Read each row as a link each way. {remedy}")
