"""REPETITA's graph and demand files, whose rates are in kbit/s and delays in microseconds."""

import re
from collections.abc import Iterator
from pathlib import Path

from resrcnc.formats.text.document import describe
from resrcnc.formats.text.notes import counted
from resrcnc.formats.topology.records import (
    DemandRecord,
    LinkRecord,
    NodeRecord,
    Records,
    check_count,
    count_words,
)

_COLUMNS = {
    "nodes": "label x y",
    "edges": "label src dest weight bw delay",
    "demands": "label src dest bw",
}
_SECTION = re.compile(r"(nodes|edges|demands)\s+([0-9]{1,18})", re.IGNORECASE)


def read_repetita(text: str, label: str) -> Records:
    """Read a graph or a demands file. Links and demands refer to nodes by index, from 0."""
    stated = {"capacity_unit": "kbps", "demand_unit": "kbps", "delay_unit": "us"}
    records = Records(label, "REPETITA", units=stated)
    check_count(label, "values", max(count_words(text), text.count("\n")))
    for section, line, words in _rows(text, records):
        if section == "nodes":
            is_unknown = all(re.fullmatch(r"-?0+(?:\.0*)?", word) for word in words[1:])
            node = {"label": words[0], "pos": None if is_unknown else words[1:]}
            records.nodes.append(NodeRecord(str(len(records.nodes)), node, line))
        elif section == "edges":
            link = dict(zip(("weight", "bw", "delay"), words[3:], strict=True))
            records.links.append(LinkRecord(words[1], words[2], True, link, line))
        else:
            records.demands.append(DemandRecord(words[1], words[2], words[3], line))
    unknown = sum(node.attributes["pos"] is None for node in records.nodes)
    if 0 < unknown < len(records.nodes):
        nodes = counted(unknown, "node")
        records.notes.warn(f"Left out the position of {nodes} at (0, 0), which stands for unknown.")
    return records


def _rows(text: str, records: Records) -> Iterator[tuple[str, int, list[str]]]:
    """Yield each row's section, line and words. Check each section's announced number of rows."""
    section, start, promised, found = "", 0, 0, 0

    def close() -> None:
        if found != promised:
            cause = f"{promised:,} {section} are announced here, but {found:,} follow."
            raise records.error(start, cause)

    for line, written in enumerate(text.split("\n"), start=1):
        words = written.split()
        if not words or words[0].startswith("#"):
            continue
        if heading := _SECTION.fullmatch(written.strip()):
            close()
            section, start, promised, found = heading[1].lower(), line, int(heading[2]), 0
            check_count(records.label, section.replace("edges", "links"), promised)
        elif not section:
            raise records.error(line, f"expected 'NODES' and a count, found {describe(written)}.")
        elif " ".join(words).lower() != _COLUMNS[section]:
            if len(words) != len(_COLUMNS[section].split()):
                cause = f"expected '{_COLUMNS[section]}', found {describe(written.strip())}."
                raise records.error(line, cause)
            found += 1
            yield section, line, words
    close()


def demands_beside(graph: Path) -> list[Path]:
    """Return the demands files next to NAME.graph: NAME.demands, NAME.0000.demands and so on."""
    pattern = re.compile(rf"{re.escape(graph.stem)}(?:\.[0-9]+)?\.demands")
    try:
        found = [path for path in graph.parent.iterdir() if pattern.fullmatch(path.name)]
    except OSError:
        return []
    return sorted(found, key=lambda path: (len(path.name), path.name))
