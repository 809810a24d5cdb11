"""Read a topology in any format. The format is detected from the content, or else the suffix."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from resrcnc.errors import InputError, suggest
from resrcnc.formats.text.decoding import read_text
from resrcnc.formats.text.document import describe, locate, printable
from resrcnc.formats.text.notes import Notes, counted
from resrcnc.formats.text.workbook import is_workbook, read_workbook
from resrcnc.formats.text.xml_tree import parse_xml
from resrcnc.formats.topology.assembling import assemble
from resrcnc.formats.topology.link_values import unit_size
from resrcnc.formats.topology.readers import repetita, sndlib
from resrcnc.formats.topology.readers.containerlab import read_containerlab
from resrcnc.formats.topology.readers.dot import read_dot
from resrcnc.formats.topology.readers.edge_list import read_csv, read_grids
from resrcnc.formats.topology.readers.gexf import read_gexf
from resrcnc.formats.topology.readers.gml import read_gml
from resrcnc.formats.topology.readers.graphml import read_graphml
from resrcnc.formats.topology.readers.node_link import is_graph, read_graph, read_node_link
from resrcnc.formats.topology.readers.rocketfuel import ROUTER, read_rocketfuel
from resrcnc.formats.topology.readers.tsnkit import streams_beside
from resrcnc.formats.topology.records import MAX_BYTES, Records, check_count
from resrcnc.formats.topology.topology import Topology

_HEAD = 100_000
_SIGNS = {
    "xml": re.compile(r"\A\s*<"),
    "json": re.compile(r"\A\s*\{"),
    "sndlib": re.compile(r"^[ \t]*(?:\?SNDlib|(?:META|NODES|DEMANDS)[ \t]*\([ \t]*$)", re.M | re.I),
    "repetita": re.compile(r"\A(?:\s|#.*\n)*+(?:NODES|DEMANDS)[ \t]+[0-9]+[ \t]*$", re.M | re.I),
    "dot": re.compile(
        r"\A(?:\s|#.*+|//.*+|/\*(?s:.*?)\*/)*+(?:strict\s+)?(?:di)?graph\b[^{\[\n,;]{0,200}\s*\{",
        re.I,
    ),
    "containerlab": re.compile(r"^[\"']?topology[\"']? *:", re.M),
    "rocketfuel": re.compile(rf"{ROUTER.pattern}|\A\s*(?:[^\s,]+,\+\S+\d ){{2}}[\d.]+ *$", re.M),
    "gml": re.compile(r"^(?:[ \t]*|Creator .{0,200} )graph\s{0,200}\[", re.M | re.I),
}
_SUFFIXES = {
    suffix: kind
    for kind, suffixes in {
        "xml": ".graphml .gexf .xml",
        "json": ".json",
        "gml": ".gml",
        "dot": ".dot .gv",
        "repetita": ".graph",
        "containerlab": ".yml .yaml",
        "rocketfuel": ".intra .cch",
        "table": ".csv .tsv .txt .edges .edgelist",
    }.items()
    for suffix in suffixes.split()
}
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

    The `..._unit` arguments, such as "Mbps", "ms" and "km", apply to numbers that have no unit in
    the source. If such a number's unit is not given, the number counts as missing, and the result's
    `missing_units` says so.

    demands: a table, or a REPETITA, SNDlib or tsnkit file, whose demands replace the source's. By
        default, a REPETITA or tsnkit network takes the demands file of the same name in its folder.
        With False, no demands are read.
    """
    asked = {"capacity": capacity_unit, "delay": delay_unit}
    asked |= {"length": length_unit, "demand": demand_unit}
    given = {f"{kind}_unit": unit.strip() for kind, unit in asked.items() if unit is not None}
    _check_units(given, "")
    if is_graph(source):
        name = str(source.name or "graph")
        records = read_graph(source, "graph")
    elif isinstance(source, str | os.PathLike):
        path = _existing(source)
        name, records = path.stem, _read_records(path)
        if records.streams:
            raise records.error(
                None,
                "this is tsnkit's table of streams, not a topology. Give the table of links "
                "(NAME_topo.csv), and this file as --demands.",
            )
        if records.format == "REPETITA" and not records.nodes and records.demands:
            raise records.error(None, "this file holds only demands. Give its .graph file.")
        if demands is None and not records.demands:
            demands = _demands_beside(path, records)
    else:
        raise InputError(f"expected a file or a NetworkX graph, found {describe(source)}.")
    _check_units(records.units, f"{records.label}: ")
    if demands is False:
        records.demands, records.demand_warnings = [], []
    elif demands is not None:
        _take_demands(records, _read_records(_existing(demands), for_demands=True))
    return assemble(records, name, given)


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


def _read_records(path: Path, *, for_demands: bool = False) -> Records:
    if is_workbook(path):
        notes = Notes()
        return read_grids(read_workbook(path, notes), notes, for_demands=for_demands)
    text = read_text(path, MAX_BYTES)
    return parse_topology(text, str(path), path.suffix.lower(), for_demands=for_demands)


def parse_topology(text: str, label: str, suffix: str, *, for_demands: bool = False) -> Records:
    """Detect the format of a topology file's text, and return its records."""
    if not text.strip():
        raise InputError(f"{label}: the file is empty.")
    head = text[:_HEAD]
    kind = next((kind for kind, sign in _SIGNS.items() if sign.search(head)), _SUFFIXES.get(suffix))
    for counted_kind, pattern in _RECORDS.get(kind or "", {}).items():
        check_count(label, counted_kind, sum(1 for _ in re.finditer(pattern, text)))
    match kind:
        case "xml":
            root = parse_xml(text, label)
            if root.tag == "graphml":
                return read_graphml(root, label)
            if root.tag == "gexf":
                return read_gexf(root, label)
            if root.tag == "network":
                return sndlib.read_xml(root, label)[0]
            cause = f"expected <graphml>, <gexf> or <network>, found <{printable(root.tag)}>."
            raise InputError(f"{locate(label, root.line)}: {cause}")
        case "json":
            return read_node_link(text, label)
        case "sndlib":
            return sndlib.read_native(text, label)[0]
        case "repetita":
            return repetita.read_repetita(text, label)
        case "gml":
            return read_gml(text, label)
        case "dot":
            return read_dot(text, label)
        case "containerlab":
            return read_containerlab(text, label)
        case "rocketfuel":
            return read_rocketfuel(text, label)
    return read_csv(text, label, needs_header=kind is None, for_demands=for_demands)


def _demands_beside(graph: Path, records: Records) -> Path | None:
    if records.format == "tsnkit":
        return streams_beside(graph)
    beside = repetita.demands_beside(graph) if records.format == "REPETITA" else []
    if len(beside) > 1:
        records.notes.warn(f"Found {counted(len(beside), 'demands file')}, and took the first.")
    return beside[0] if beside else None


def _take_demands(records: Records, other: Records) -> None:
    if not other.demands:
        raise other.error(None, "the file holds no demands.")
    ids = dict.fromkeys(node.id for node in records.nodes)
    for record in other.demands:
        other.known(record.source, ids, record.place)
        other.known(record.target, ids, record.place)
        other.demand_value(record)
    _check_units(other.units, f"{other.label}: ")
    records.demands, records.streams = other.demands, other.streams
    name = printable(Path(other.label).name)
    of_file = [] if other.links else other.notes.warnings
    records.demand_warnings = [f"{name}: {each}" for each in of_file + other.demand_warnings]
    records.units.pop("demand_unit", None)
    records.units |= {key: unit for key, unit in other.units.items() if key == "demand_unit"}
    records.notes.say(f"The demands are those of {name}.")
