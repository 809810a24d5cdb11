"""SNDlib networks and demand matrices, in the native format and as XML."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from resrcnc.formats.text import units
from resrcnc.formats.text.decoding import read_text
from resrcnc.formats.text.document import describe
from resrcnc.formats.text.notes import counted
from resrcnc.formats.text.xml_tree import Element, parse_xml
from resrcnc.formats.topology.records import (
    MAX_BYTES,
    DemandRecord,
    LinkRecord,
    NodeRecord,
    Records,
    check_count,
    count_words,
)

_UNITS = {f"{prefix.upper()}BITPERSEC": f"{prefix}bps" for prefix in ("", "k", "M", "G", "T")}
_SECTION = re.compile(r"([A-Za-z_]+)\s*\(\s*(\))?")
_WORD = re.compile(r"[()]|[^\s()]+")
_LAYOUTS = {
    "NODES": "NAME ( LONGITUDE LATITUDE )",
    "LINKS": "NAME ( SOURCE TARGET ) CAPACITY COST COST COST ( MODULES )",
    "DEMANDS": "NAME ( SOURCE TARGET ) ROUTING_UNIT VALUE PATH_LENGTH",
}

Meta = dict[str, str]


@dataclass(frozen=True)
class Matrix:
    """The demands of one file by (source, target), with repeated pairs added."""

    demands: dict[tuple[str, str], float]
    unit: str | None
    """The unit of the demands, such as "Mbps", or None if the file states none that is known."""
    time: str | None
    """The time of the measurement as the file writes it, such as "20040301-0005"."""
    granularity: str | None
    """The length of the measurement as the file writes it, such as "5min"."""
    nodes: tuple[str, ...]


def read_matrix(path: Path) -> Matrix:
    """Read the demands of a native or XML file, which need not list any nodes or links."""
    text, label = read_text(path, MAX_BYTES), str(path)
    if text.lstrip().startswith("<"):
        records, meta = read_xml(parse_xml(text, label), label)
    else:
        records, meta = read_native(text, label)
    demands: dict[tuple[str, str], float] = {}
    for record in records.demands:
        pair = record.source, record.target
        demands[pair] = demands.get(pair, 0.0) + records.demand_value(record)
    names = tuple(node.id for node in records.nodes)
    unit = records.units.get("demand_unit")
    return Matrix(demands, unit, meta.get("time"), meta.get("granularity"), names)


def read_xml(root: Element, label: str) -> tuple[Records, Meta]:
    """Return the records of an XML file, and what its `meta` says."""
    records = Records(label, "SNDlib XML")
    if root.tag != "network":
        raise records.error(root.line, f"expected SNDlib's <network>, found {describe(root.tag)}.")

    def needed(element: Element, tag: str) -> str:
        if not (text := element.text_at(tag)):
            raise records.error(element.line, f"the {element.tag} has no <{tag}>.")
        return text

    for group in root.all("networkStructure", "nodes"):
        pixels = group.attributes.get("coordinatesType", "").lower() == "pixel"
        for node in group.all("node"):
            if not (name := node.attributes.get("id", "").strip()):
                raise records.error(node.line, "the node has no id.")
            pair = [node.text_at("coordinates", axis) for axis in "xy"]
            position = {"pixel coordinates" if pixels else "pos": pair} if all(pair) else {}
            records.nodes.append(NodeRecord(name, position, node.line))
    links = root.all("networkStructure", "links", "link")
    for link in links:
        installed = _installed(link.text_at("preInstalledModule", "capacity"))
        ends = needed(link, "source"), needed(link, "target")
        records.links.append(LinkRecord(*ends, False, installed, link.line))
    for demand in root.all("demands", "demand"):
        ends = needed(demand, "source"), needed(demand, "target")
        size = _routing_unit(demand.text_at("routingUnit") or "1", records, demand.line)
        records.demands.append(
            DemandRecord(*ends, needed(demand, "demandValue"), demand.line, size)
        )
    meta = {item.tag.lower(): item.text for block in root.all("meta") for item in block.children}
    _finish(records, meta, sum(bool(link.all("additionalModules", "addModule")) for link in links))
    return records, meta


def read_native(text: str, label: str) -> tuple[Records, Meta]:
    """Return the records of a file in the native format, and what its `META` says."""
    records = Records(label, "SNDlib native")
    check_count(label, "values", max(count_words(text) // 2, text.count("("), text.count("\n")))
    meta: Meta = {}
    with_modules = 0
    for section, number, line in _rows(text, records):
        if section == "META":
            key, value = [*re.split(r"\s*=\s*|\s+", line, maxsplit=1), ""][:2]
            meta[key.lower()] = value
        if section not in _LAYOUTS:
            continue
        match section, _WORD.findall(line):
            case "NODES", [name, *empty] if set(empty) <= {"(", ")"}:
                records.nodes.append(NodeRecord(name, {}, number))
            case "NODES", [name, "(", lon, lat, ")", *empty] if set(empty) <= {"(", ")"}:
                position = {"pos": (lon.removesuffix(","), lat)}
                records.nodes.append(NodeRecord(name, position, number))
            case "LINKS", [_, "(", source, target, ")", capacity, _, _, _, "(", *modules, ")"]:
                records.links.append(
                    LinkRecord(source, target, False, _installed(capacity), number)
                )
                with_modules += bool(modules)
            case "DEMANDS", [_, "(", source, target, ")", routing_unit, value, _]:
                size = _routing_unit(routing_unit, records, number)
                records.demands.append(DemandRecord(source, target, value, number, size))
            case _:
                raise records.error(
                    number, f"expected {_LAYOUTS[section]}, found {describe(line)}."
                )
        check_count(label, section.lower(), len(getattr(records, section.lower())))
    _finish(records, meta, with_modules)
    return records, meta


def _rows(text: str, records: Records) -> Iterator[tuple[str, int, str]]:
    """Yield the section, number and text of each line that holds data."""
    section, depth, start = "", 0, 0
    for number, written in enumerate(text.split("\n"), start=1):
        line = written.partition("#")[0].strip()
        if not line or line.startswith("?"):
            continue
        if depth == 0:
            if not (opening := _SECTION.fullmatch(line)):
                cause = f"expected an SNDlib section such as 'NODES (', found {describe(line)}."
                raise records.error(number, cause)
            section, depth, start = opening[1].upper(), 0 if opening[2] else 1, number
            if section not in ("META", "ADMISSIBLE_PATHS", *_LAYOUTS):
                records.notes.say(f"The section {describe(section)} is not used.")
        elif section not in ("META", *_LAYOUTS):
            depth = max(0, depth + line.count("(") - line.count(")"))
        elif line == ")":
            depth = 0
        else:
            yield section, number, line
    if depth:
        raise records.error(
            start, f"the file ends before the section {describe(section)} is closed."
        )
    if not section:
        raise records.error(None, "the file holds no SNDlib section, such as 'NODES ('.")


def _routing_unit(text: str, records: Records, line: int) -> float:
    """Parse a routing unit: the link capacity that one unit of a demand's value takes."""
    try:
        return 1.0 if text == "1" else units.plain_number(text)
    except ValueError as error:
        raise records.error(line, f"the routing unit: {error}") from None


def _installed(capacity: str | None) -> dict[str, object]:
    """Return a link's attributes. A capacity of 0 means "not yet dimensioned", and is left out."""
    return {} if re.fullmatch(r"0*(?:\.0*)?", capacity or "") else {"capacity": capacity}


def _finish(records: Records, meta: Meta, with_modules: int) -> None:
    if written := meta.get("unit"):
        unit = _UNITS.get(written.upper(), written)
        try:
            units.gbps(f"1 {unit}")
            records.units |= {"capacity_unit": unit, "demand_unit": unit}
        except ValueError:
            records.notes.say(f"The file's unit, {describe(written)}, is not a known rate.")
    if records.links:
        records.notes.say("SNDlib's costs and path limits are not used.")
    if scaled := sum(demand.factor != 1 for demand in records.demands):
        records.demand_warnings.append(
            f"Multiplied {counted(scaled, 'demand')} by the routing unit, because SNDlib counts "
            "demands in routing units."
        )
    pairs = {demand[:2] for demand in records.demands}
    if len(pairs) > 2 and not any((target, source) in pairs for source, target in pairs):
        records.demand_warnings.append(
            "No demand has an opposite demand, so the file may mean each to go both ways. Each "
            "was read as going only from its source to its target."
        )
    if with_modules:
        records.notes.say(
            "Only installed capacity counts. The additional modules on offer for "
            f"{counted(with_modules, 'link')} are not used."
        )
