"""REPETITA's graph and demand files, whose rates are in kbit/s and delays in microseconds."""

import re
from collections.abc import Iterator
from pathlib import Path

from resrcnc.formats.text.document import describe
from resrcnc.formats.topology.records import (
    DemandRecord,
    Draft,
    LinkRecord,
    NodeRecord,
    check_count,
    count_words,
)

_COLUMNS = {
    "nodes": "label x y",
    "edges": "label src dest weight bw delay",
    "demands": "label src dest bw",
}
_SECTION = re.compile(r"(nodes|edges|demands)\s+([0-9]{1,18})", re.IGNORECASE)


def read_repetita(text: str, label: str) -> Draft:
    """Read either kind of file. Links and demands give their nodes by position, from 0."""
    stated = {"capacity_unit": "kbps", "demand_unit": "kbps", "delay_unit": "us"}
    draft = Draft(label, "REPETITA", units=stated)
    check_count(label, "values", max(count_words(text), text.count("\n")))
    for section, line, words in _rows(text, draft):
        if section == "nodes":
            node = {"label": words[0], "pos": words[1:]}
            draft.nodes.append(NodeRecord(str(len(draft.nodes)), node, line))
        elif section == "edges":
            link = dict(zip(("weight", "bw", "delay"), words[3:], strict=True))
            draft.links.append(LinkRecord(words[1], words[2], True, link, line))
        else:
            draft.demands.append(DemandRecord(words[1], words[2], words[3], line))
    return draft


def _rows(text: str, draft: Draft) -> Iterator[tuple[str, int, list[str]]]:
    """Yield the section, line and words of each row, and hold each section to its count."""
    section, start, promised, found = "", 0, 0, 0

    def close() -> None:
        if found != promised:
            cause = f"{promised:,} {section} are announced here, but {found:,} follow."
            raise draft.error(start, cause)

    for line, written in enumerate(text.split("\n"), start=1):
        words = written.split()
        if not words or words[0].startswith("#"):
            continue
        if heading := _SECTION.fullmatch(written.strip()):
            close()
            section, start, promised, found = heading[1].lower(), line, int(heading[2]), 0
            check_count(draft.label, section.replace("edges", "links"), promised)
        elif not section:
            raise draft.error(line, f"expected 'NODES' and a count, found {describe(written)}.")
        elif " ".join(words).lower() != _COLUMNS[section]:
            if len(words) != len(_COLUMNS[section].split()):
                cause = f"expected '{_COLUMNS[section]}', found {describe(written.strip())}."
                raise draft.error(line, cause)
            found += 1
            yield section, line, words
    close()


def demands_beside(graph: Path) -> list[Path]:
    """Return NAME.demands and NAME.0000.demands and so on, for NAME.graph."""
    pattern = re.compile(rf"{re.escape(graph.stem)}(?:\.[0-9]+)?\.demands")
    try:
        found = [path for path in graph.parent.iterdir() if pattern.fullmatch(path.name)]
    except OSError:
        return []
    return sorted(found, key=lambda path: (len(path.name), path.name))
