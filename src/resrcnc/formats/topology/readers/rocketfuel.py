"""Rocketfuel's router maps (.cch), and its inferred latencies and weights (.intra)."""

import re
from pathlib import PurePath

from resrcnc.formats.text.document import describe
from resrcnc.formats.text.notes import counted
from resrcnc.formats.topology.records import (
    LinkRecord,
    NodeRecord,
    Records,
    check_count,
    count_words,
)

ROUTER = re.compile(r"^ *(\d+)\s+@(\S*)[^\n>]{0,99}->(.*)", re.MULTILINE)
_OUTSIDE = re.compile(r"-\d+\s.*")


def read_rocketfuel(text: str, label: str) -> Records:
    """Read a .cch or an .intra file. Both kinds list each link twice, once from each end."""
    records = Records(label, "Rocketfuel")
    check_count(label, "values", count_words(text))
    check_count(label, "links", text.count("<") or text.strip().count("\n") // 2)
    rows = [(n, x.partition("#")[0].strip()) for n, x in enumerate(text.split("\n"), start=1)]
    rows = [row for row in rows if row[1]]
    if ROUTER.search(text):
        _read_map(rows, records)
    else:
        _read_links(rows, records)
    return records


def _read_map(rows: list[tuple[int, str]], records: Records) -> None:
    neighbours: dict[tuple[str, str], int] = {}
    for line, text in rows:
        if router := ROUTER.fullmatch(text):
            uid, place, rest = router.groups()
            records.nodes.append(NodeRecord(uid, {"label": place.rstrip("+") + uid}, line))
            for other in re.findall(r"<(\d+)>", rest):
                neighbours.setdefault((min(uid, other), max(uid, other)), line)
        elif not _OUTSIDE.fullmatch(text):
            cause = f"expected 'UID @PLACE (COUNT) -> <UID> ... =NAME', found {describe(text)}."
            raise records.error(line, cause)
    ids = {node.id for node in records.nodes}
    records.links = [
        LinkRecord(*ends, False, {}, line) for ends, line in neighbours.items() if set(ends) <= ids
    ]
    if unlisted := len(neighbours) - len(records.links):
        records.notes.warn(f"Left out {counted(unlisted, 'link')} to routers that are not listed.")
    if outside := len(rows) - len(records.nodes):
        records.notes.say(f"Left out {counted(outside, 'router')} of other networks.")


def _read_links(rows: list[tuple[int, str]], records: Records) -> None:
    """Read an .intra file. Only its name says whether the numbers are latencies or weights."""
    name = PurePath(records.label).name.lower()
    key = "routing weight" if "weight" in name else "latency"
    records.units["delay_unit"] = "ms"
    for line, text in rows:
        if len(words := text.split()) != 3:
            raise records.error(line, f"expected two routers and a number, found {describe(text)}.")
        records.links.append(LinkRecord(words[0], words[1], True, {key: words[2]}, line))
    records.add_missing_nodes()
    if key == "latency" and "latenc" not in name:
        records.notes.warn(
            "Read the numbers as latencies. If they are routing weights, put 'weights' in the "
            "file's name."
        )
