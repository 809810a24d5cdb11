"""Read a topology in any format, which is told by its content and then by its suffix."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from resrcnc.errors import InputError, suggest
from resrcnc.formats.text.decoding import read_text
from resrcnc.formats.text.document import describe, locate, printable
from resrcnc.formats.text.notes import counted
from resrcnc.formats.text.xml_tree import parse_xml
from resrcnc.formats.topology.assembling import assemble
from resrcnc.formats.topology.link_values import unit_size
from resrcnc.formats.topology.readers import repetita, sndlib
from resrcnc.formats.topology.readers.edge_list import read_edge_list
from resrcnc.formats.topology.readers.gml import read_gml
from resrcnc.formats.topology.readers.graphml import read_graphml
from resrcnc.formats.topology.readers.node_link import is_graph, read_graph, read_node_link
from resrcnc.formats.topology.records import MAX_BYTES, Draft, check_count
from resrcnc.formats.topology.topology import Topology

_HEAD = 100_000
_SIGNS = {
    "xml": re.compile(r"\A\s*<"),
    "json": re.compile(r"\A\s*\{"),
    "sndlib": re.compile(r"^[ \t]*(?:\?SNDlib|(?:META|NODES|DEMANDS)[ \t]*\([ \t]*$)", re.M | re.I),
    "repetita": re.compile(r"\A(?:\s|#.*\n)*+(?:NODES|DEMANDS)[ \t]+[0-9]+[ \t]*$", re.M | re.I),
    "gml": re.compile(r"^(?:[ \t]*|Creator .{0,200} )graph\s{0,200}\[", re.M | re.I),
}
_SUFFIXES = {".graphml": "xml", ".xml": "xml", ".json": "json", ".gml": "gml", ".graph": "repetita"}
_LISTS = (".csv", ".tsv", ".txt", ".edges", ".edgelist")
_RECORDS = {
    "xml": {"nodes": r"<node\s", "links": r"<(?:edge|link)\s", "demands": r"<demand\s"},
    "gml": {"nodes": r"node\s{0,99}\[", "links": r"edge\s{0,99}\["},
}


def read_topology(
    source: Any,
    *,
    capacity_unit: str | None = None,
    delay_unit: str | None = None,
    length_unit: str | None = None,
    demand_unit: str | None = None,
    demands: str | os.PathLike[str] | Literal[False] | None = None,
) -> Topology:
    """Read a topology file or a NetworkX graph, or raise InputError with the place and cause.

    The units are those of the source's bare numbers, such as "Mbps", "ms" and "km". Without
    one, such numbers count as not given, and the result's `missing_units` says so.
    demands: a REPETITA or SNDlib file, whose demands replace the source's. By default a REPETITA
        graph takes the first demands file that lies beside it. With False, none are read.
    """
    asked = {"capacity": capacity_unit, "delay": delay_unit}
    asked |= {"length": length_unit, "demand": demand_unit}
    given = {f"{kind}_unit": unit.strip() for kind, unit in asked.items() if unit is not None}
    _check_units(given, "")
    if is_graph(source):
        name = str(source.name or "graph")
        draft = read_graph(source, "graph")
    elif isinstance(source, str | os.PathLike):
        path = _existing(source)
        name, draft = path.stem, _read_draft(path)
        if draft.format == "REPETITA" and not draft.nodes and draft.demands:
            raise draft.error(None, "this file holds only demands. Give its .graph file.")
        if draft.format == "REPETITA" and demands is None and not draft.demands:
            demands = _first_demands(path, draft)
    else:
        raise InputError(f"expected a file or a NetworkX graph, found {describe(source)}.")
    _check_units(draft.units, f"{draft.label}: ")
    if demands is False:
        draft.demands = []
    elif demands is not None:
        _take_demands(draft, _read_draft(_existing(demands)))
    return assemble(draft, name, given)


def _check_units(stated: Mapping[str, str], start: str) -> None:
    for key, unit in stated.items():
        try:
            unit_size(key.removesuffix("_unit"), unit)
        except ValueError as error:
            raise InputError(f"{start}{key}: {error}") from None


def _existing(source: str | os.PathLike[str]) -> Path:
    path = Path(os.path.expanduser(source))  # noqa: PTH111 (Path raises for an unknown user)
    if os.path.lexists(path):
        return path
    try:
        nearby = sorted(each.name for each in path.parent.iterdir() if each.suffix)
    except (OSError, ValueError):
        nearby = []
    hint = f" {suggest(path.name[:300], nearby[:2000])}" if nearby else ""
    raise InputError(f"{printable(str(path), 300)}: no such file.{hint}")


def _read_draft(path: Path) -> Draft:
    return parse_topology(read_text(path, MAX_BYTES), str(path), path.suffix.lower())


def parse_topology(text: str, label: str, suffix: str) -> Draft:
    """Return the records of decoded text."""
    if not text.strip():
        raise InputError(f"{label}: the file is empty.")
    head = text[:_HEAD]
    kind = next((kind for kind, sign in _SIGNS.items() if sign.search(head)), _SUFFIXES.get(suffix))
    for records, pattern in _RECORDS.get(kind or "", {}).items():
        check_count(label, records, sum(1 for _ in re.finditer(pattern, text)))
    match kind:
        case "xml":
            root = parse_xml(text, label)
            if root.tag == "graphml":
                return read_graphml(root, label)
            if root.tag == "network":
                return sndlib.read_xml(root, label)[0]
            cause = f"expected <graphml> or SNDlib's <network>, found <{printable(root.tag)}>."
            raise InputError(f"{locate(label, root.line)}: {cause}")
        case "json":
            return read_node_link(text, label)
        case "sndlib":
            return sndlib.read_native(text, label)[0]
        case "repetita":
            return repetita.read_repetita(text, label)
        case "gml":
            return read_gml(text, label)
    return read_edge_list(text, label, needs_header=suffix not in _LISTS)


def _first_demands(graph: Path, draft: Draft) -> Path | None:
    beside = repetita.demands_beside(graph)
    if len(beside) > 1:
        draft.notes.append(f"Found {counted(len(beside), 'demands file')}, and took the first.")
    return beside[0] if beside else None


def _take_demands(draft: Draft, other: Draft) -> None:
    if not other.demands:
        raise other.error(None, "the file holds no demands.")
    ids = dict.fromkeys(node.id for node in draft.nodes)
    for record in other.demands:
        other.known(record.source, ids, record.place)
        other.known(record.target, ids, record.place)
        other.demand_value(record)
    _check_units(other.units, f"{other.label}: ")
    draft.demands = other.demands
    draft.units.pop("demand_unit", None)
    draft.units |= {key: unit for key, unit in other.units.items() if key == "demand_unit"}
    draft.notes.append(f"The demands are those of {printable(Path(other.label).name)}.")
