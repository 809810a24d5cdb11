"""Read a table with one link in each row, finding the columns of its ends, direction and units."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from itertools import combinations, product

from resrcnc.formats.text import units
from resrcnc.formats.text.document import describe
from resrcnc.formats.text.grid import Row
from resrcnc.formats.text.notes import Notes
from resrcnc.formats.text.tables import Sheet, fold, heading, is_numeric, is_total, skipped
from resrcnc.formats.topology.link_values import LinkVocabulary
from resrcnc.formats.topology.records import LinkRecord

Ends = tuple[int, int]
"""The indices of the source column and the target column."""

_SIDES = (
    ("source from src origin von local", "target to dst dest destination nach remote"),
    ("a", "b z"),
    ("1", "2"),
    ("u", "v"),
    ("source from src origin local start", "peer neighbor neighbour end"),
    ("start tail head", "target to dst dest destination head tail"),
)
"""Heading words for a link's two ends, most reliable first (`start` and `end` may be dates)."""
_SIDE_WORDS = sorted(
    {x for pair in _SIDES for x in " ".join(pair).split()}, key=lambda x: (-len(x), x)
)
_KINDS = "node|site|device|router|switch|host|system|city|pop|location|endpoint|end|side|vertex"
_END = re.compile(rf"(?:{_KINDS}|termination)*?({'|'.join(_SIDE_WORDS)})(?:{_KINDS})*(?:name|id)?")
_BOTH, _FORTH, _BACK = "both", "forth", "back"
_WAYS = {
    word: way
    for way, words in {
        _BOTH: "undirected mutual both bothways twoway 2way bi bidi bidir bidirectional duplex "
        "fullduplex full symmetric <-> <> <=> a<->b a<>b \u2194",
        _FORTH: "directed oneway 1way uni unidir unidirectional simplex forward fwd out outbound "
        "tx egress ab az atob atoz -> > => \u2192",
        _BACK: "reverse backward back in inbound rx ingress ba za btoa ztoa <- < <= a<-b \u2190",
    }.items()
    for word in words.split()
}
_YES, _NO = ("true", "yes", "y", "1", "10", "x"), ("false", "no", "n", "0", "00")
_FLAGS = dict.fromkeys(("directed", "isdirected", "oneway", "unidirectional"), (_FORTH, _BOTH))
_FLAGS |= dict.fromkeys(("undirected", "bidirectional", "twoway", "bothways"), (_BOTH, _FORTH))
_KIND_OF_UNIT = {"rate": "capacity", "time": "delay", "length": "length"}


def find_ends(cells: Sequence[str]) -> Ends | None:
    """Return the columns whose headings name a link's ends, as `from` or `Device A` does."""
    sides: dict[str, int] = {}
    names = [heading(cell)[0] for cell in cells[:100]]
    for index in sorted(range(len(names)), key=lambda index: len(names[index])):
        sides.setdefault(_side(names[index]), index)
    for words in _SIDES:
        for source, target in product(
            *([sides[x] for x in each.split() if x in sides] for each in words)
        ):
            # Single letters such as `a` and `b` may be node names in a row of data, so they count
            # as headings only if the row also has a known heading.
            if source != target and (
                len(names[source]) > 1 or any(map(LinkVocabulary().meaning, cells[:100]))
            ):
                return source, target
    return None


@lru_cache(maxsize=4096)
def _side(name: str) -> str:
    return match[1] if len(name) < 40 and (match := _END.fullmatch(name)) else ""


def guess_ends(sheet: Sheet) -> Ends | None:
    """Guess the columns of a link's ends when the headings do not name them.

    Of the columns with unknown headings, take the two that share the most names, or the first two.
    """
    meaning = LinkVocabulary().meaning
    names = {
        index: set(sheet.column(index)) - {""}
        for index, cell in enumerate(sheet.header.cells[:20])
        if cell and not meaning(cell)
    }
    pairs = combinations([index for index in names if names[index]], 2)
    return max(pairs, key=lambda pair: len(names[pair[0]] & names[pair[1]]), default=None)


def node_name(cell: str) -> str:
    """Return the node name in a cell, normalised so that equal names compare equal."""
    return unicodedata.normalize("NFC", cell).replace("\xa0", " ")


def read_rows(sheet: Sheet, ends: Ends, notes: Notes) -> tuple[list[str], list[Row]]:
    """Return the headings with their units, and the rows without totals, remarks and comments."""
    sheet.check_widths()
    uses = Counter(name for row in sheet.rows() for name in {row.cells[index] for index in ends})
    headings = sheet.take_units(lambda cell: uses[cell] > (0 if units.kind_of(cell) else 1))
    rows, totals, remarks = list[Row](), list[Row](), list[Row]()
    after_gap, last_line = False, sheet.header.line
    for row in sheet.rows():
        names, filled = [row.cells[index] for index in ends], row.filled
        is_linked = any(uses[name] > 1 for name in names if name)
        after_gap = (after_gap or row.line > last_line + 1) and not is_linked
        last_line = row.line
        is_bare = len(filled) == 2 < sum(map(bool, rows[-1].cells if rows else ()))
        # "Max" or "Total" may be a node's name. It is taken as one if that node has other links, or
        # if it is linked to a node that has other links and whose name is not a number.
        is_node = (
            all(names) and is_linked and (uses[filled[0]] > 1 or not any(map(is_numeric, names)))
        )
        if is_total(filled[0]) and not is_node:
            totals.append(row)
        elif is_linked:
            rows.append(row)
        elif len(filled) == 1 or filled[0].endswith(":") or (after_gap and is_bare):
            remarks.append(row)
        else:
            rows.append(row)
    for aside, what in (
        (sheet.titles, "above the header"),
        (totals, "of totals"),
        (remarks, "with no link"),
        (sheet.comments, "of comment"),
    ):
        if aside:
            notes.warn(skipped(sheet.grid, aside, what))
    for row in rows:
        if not all(row.cells[index] for index in ends):
            raise sheet.error(row.line, "the row needs a node at each end of its link.")
    return headings, rows


def read_link_table(sheet: Sheet, ends: Ends, notes: Notes) -> tuple[list[LinkRecord], bool]:
    """Return the links, and True if a column gave their directions."""
    headings, rows = read_rows(sheet, ends, notes)
    flag = _direction_column(headings, rows, ends)
    meaning = LinkVocabulary().meaning
    columns = {i: x for i, x in enumerate(headings) if i not in (*ends, flag)}
    columns = _with_unit_columns_named(columns, rows)
    for name, uses in Counter(columns.values()).items():
        if uses > 1 and meaning(name):
            raise sheet.error(sheet.header.line, f"the column {describe(name)} is repeated.")
    numeric = [name for name in columns.values() if meaning(name) not in ("", "label")]
    links = []
    for line, cells in rows:
        values = {name: cells[index] for index, name in columns.items()}
        try:
            values |= {name: sheet.numerals.with_point(values[name]) for name in numeric}
        except ValueError as error:
            raise sheet.error(line, str(error)) from None
        way = _BOTH if flag is None else _way(headings[flag], cells[flag])
        if way is None:
            expected = "yes or no" if fold(headings[flag or 0]) in _FLAGS else "one-way or two-way"
            raise sheet.error(line, f"expected {expected}, found {describe(cells[flag or 0])}.")
        source, target = (node_name(cells[i]) for i in (ends[::-1] if way == _BACK else ends))
        links.append(LinkRecord(source, target, way != _BOTH, values, sheet.grid.place(line)))
    if sheet.numerals.guess:
        notes.warn(sheet.numerals.guess)
    return links, flag is not None


def _direction_column(headings: Sequence[str], rows: Sequence[Row], ends: Ends) -> int | None:
    """Return the column of directions, found by its heading or else by its contents.

    Gephi's `Type` column, for example, is recognised by its values `Directed` and `Undirected`.
    """
    for index, name in enumerate(map(fold, headings)):
        if index not in ends and (name in _FLAGS or name in ("direction", "dir", "directionality")):
            return index
    for index in range(len(headings)):
        words = {fold(row.cells[index]) or row.cells[index] for row in rows}
        if index not in ends and words & {"directed", "undirected", "oneway", "unidirectional"}:
            return index
    return None


def _way(name: str, cell: str) -> str | None:
    word, flags = fold(cell), _FLAGS.get(fold(name))
    if flags and word in _YES + _NO:
        return flags[word in _NO]
    return _WAYS.get("".join(cell.lower().split())) or _WAYS.get(word) if cell else _BOTH


def _with_unit_columns_named(columns: dict[int, str], rows: Sequence[Row]) -> dict[int, str]:
    """Rename a column of units after the kind of units that it holds, as in "capacity unit"."""
    named = {}
    for index, name in columns.items():
        if fold(name) in ("", "unit", "units", "uom"):
            kinds = {units.kind_of(cell) for cell in {row.cells[index] for row in rows} if cell}
            if len(kinds) == 1 and (kind := kinds.pop()):
                name = f"{_KIND_OF_UNIT[kind]} unit"
        named[index] = name or f"column {index + 1}"
    return named
