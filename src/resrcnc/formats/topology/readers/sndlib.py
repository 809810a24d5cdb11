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
    Draft,
    LinkRecord,
    NodeRecord,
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
    """As written, such as "20040301-0005"."""
    granularity: str | None
    """As written, such as "5min"."""
    nodes: tuple[str, ...]


def read_matrix(path: Path) -> Matrix:
    """Read the demands of a native or XML file. It need have no nodes or links."""
    text, label = read_text(path, MAX_BYTES), str(path)
    if text.lstrip().startswith("<"):
        draft, meta = read_xml(parse_xml(text, label), label)
    else:
        draft, meta = read_native(text, label)
    demands: dict[tuple[str, str], float] = {}
    for record in draft.demands:
        pair = record.source, record.target
        demands[pair] = demands.get(pair, 0.0) + draft.demand_value(record)
    names = tuple(node.id for node in draft.nodes)
    unit = draft.units.get("demand_unit")
    return Matrix(demands, unit, meta.get("time"), meta.get("granularity"), names)


def read_xml(root: Element, label: str) -> tuple[Draft, Meta]:
    draft = Draft(label, "SNDlib XML")
    if root.tag != "network":
        raise draft.error(root.line, f"expected SNDlib's <network>, found {describe(root.tag)}.")

    def needed(element: Element, tag: str) -> str:
        if not (text := element.text_at(tag)):
            raise draft.error(element.line, f"the {element.tag} has no <{tag}>.")
        return text

    for group in root.all("networkStructure", "nodes"):
        pixels = group.attributes.get("coordinatesType", "").lower() == "pixel"
        for node in group.all("node"):
            if not (name := node.attributes.get("id", "").strip()):
                raise draft.error(node.line, "the node has no id.")
            pair = [node.text_at("coordinates", axis) for axis in "xy"]
            position = {"pixel coordinates" if pixels else "pos": pair} if all(pair) else {}
            draft.nodes.append(NodeRecord(name, position, node.line))
    links = root.all("networkStructure", "links", "link")
    for link in links:
        installed = _installed(link.text_at("preInstalledModule", "capacity"))
        ends = needed(link, "source"), needed(link, "target")
        draft.links.append(LinkRecord(*ends, False, installed, link.line))
    for demand in root.all("demands", "demand"):
        ends = needed(demand, "source"), needed(demand, "target")
        draft.demands.append(DemandRecord(*ends, needed(demand, "demandValue"), demand.line))
    meta = {item.tag.lower(): item.text for block in root.all("meta") for item in block.children}
    _finish(draft, meta, sum(bool(link.all("additionalModules", "addModule")) for link in links))
    return draft, meta


def read_native(text: str, label: str) -> tuple[Draft, Meta]:
    draft = Draft(label, "SNDlib native")
    check_count(label, "values", max(count_words(text) // 2, text.count("("), text.count("\n")))
    meta: Meta = {}
    with_modules = 0
    for section, number, line in _rows(text, draft):
        if section == "META":
            key, value = [*re.split(r"\s*=\s*|\s+", line, maxsplit=1), ""][:2]
            meta[key.lower()] = value
        if section not in _LAYOUTS:
            continue
        match section, _WORD.findall(line):
            case "NODES", [name] | [name, "(", ")"]:
                draft.nodes.append(NodeRecord(name, {}, number))
            case "NODES", [name, "(", lon, lat, ")"]:
                position = {"pos": (lon.removesuffix(","), lat)}
                draft.nodes.append(NodeRecord(name, position, number))
            case "LINKS", [_, "(", source, target, ")", capacity, _, _, _, "(", *modules, ")"]:
                draft.links.append(LinkRecord(source, target, False, _installed(capacity), number))
                with_modules += bool(modules)
            case "DEMANDS", [_, "(", source, target, ")", _, value, _]:
                draft.demands.append(DemandRecord(source, target, value, number))
            case _:
                raise draft.error(number, f"expected {_LAYOUTS[section]}, found {describe(line)}.")
        check_count(label, section.lower(), len(getattr(draft, section.lower())))
    _finish(draft, meta, with_modules)
    return draft, meta


def _rows(text: str, draft: Draft) -> Iterator[tuple[str, int, str]]:
    """Yield the section, number and text of each line that holds data."""
    section, depth, start = "", 0, 0
    for number, written in enumerate(text.split("\n"), start=1):
        line = written.partition("#")[0].strip()
        if not line or line.startswith("?"):
            continue
        if depth == 0:
            if not (opening := _SECTION.fullmatch(line)):
                cause = f"expected an SNDlib section such as 'NODES (', found {describe(line)}."
                raise draft.error(number, cause)
            section, depth, start = opening[1].upper(), 0 if opening[2] else 1, number
            if section not in ("META", "ADMISSIBLE_PATHS", *_LAYOUTS):
                draft.notes.append(f"The section {describe(section)} is not used.")
        elif section not in ("META", *_LAYOUTS):
            depth = max(0, depth + line.count("(") - line.count(")"))
        elif line == ")":
            depth = 0
        else:
            yield section, number, line
    if depth:
        raise draft.error(start, f"the file ends before the section {describe(section)} is closed.")
    if not section:
        raise draft.error(None, "the file holds no SNDlib section, such as 'NODES ('.")


def _installed(capacity: str | None) -> dict[str, object]:
    """In SNDlib, a capacity of 0 marks a link that is still to be dimensioned."""
    return {} if re.fullmatch(r"0*(?:\.0*)?", capacity or "") else {"capacity": capacity}


def _finish(draft: Draft, meta: Meta, with_modules: int) -> None:
    if written := meta.get("unit"):
        unit = _UNITS.get(written.upper(), written)
        try:
            units.gbps(f"1 {unit}")
            draft.units |= {"capacity_unit": unit, "demand_unit": unit}
        except ValueError:
            draft.notes.append(f"The file's unit, {describe(written)}, is not a known rate.")
    if draft.links:
        draft.notes.append("SNDlib's costs, routing units and path limits are not used.")
    if with_modules:
        draft.notes.append(
            "Only installed capacity counts, and not the modules on offer for "
            f"{counted(with_modules, 'link')}."
        )
