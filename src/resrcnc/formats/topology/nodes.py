"""Read a file's nodes: give them unique names, and keep only coordinates that are in degrees."""

import re
import unicodedata
from collections import Counter
from dataclasses import replace

from resrcnc.formats.text import units
from resrcnc.formats.text.document import describe
from resrcnc.formats.text.notes import Notes, counted, listed
from resrcnc.formats.text.tables import fold
from resrcnc.formats.topology.attributes import Found, Vocabulary, is_blank
from resrcnc.formats.topology.records import Records, is_serial
from resrcnc.formats.topology.topology import TopologyNode

_SPELLINGS = {
    "name": "label nodelabel name nodename hostname",
    "lat": "lat latitude",
    "lon": "lon longitude lng long",
    "pos": "pos",
    "cpu": "cpu cpus nodecap cores vcpu vcpus cpucapacity",
    "cost_per_cpu": "costpercpu",
}
_NOT_IN_NAMES = re.compile(r"[\x00-\x1f\x7f-\xa0\u2028\u2029\ud800-\udfff]+")
_LIKE_CPU = re.compile(r"cpu|cores|capacity|compute|(?<![a-z])cap\b|(?-i:Cap\b)", re.IGNORECASE)
_MAX_LABEL, _MAX_ID = 150, 40
_MIN_PIXELS = 8
"""With at least this many positions, all whole numbers, the positions are taken as pixels."""


def node_vocabulary() -> Vocabulary:
    """Return the names under which files give the values of a node."""
    return Vocabulary(_SPELLINGS, {})


def read_nodes(records: Records) -> tuple[dict[str, TopologyNode], dict[str, TopologyNode]]:
    """Return the nodes by their id in the file, and a second mapping with their drawn positions.

    The second mapping is empty unless the positions were dropped for being pixels and not degrees.
    """
    vocabulary, notes = node_vocabulary(), records.notes
    nodes: dict[str, TopologyNode] = {}
    from_pairs, many_labels = False, []
    for record in records.nodes:
        if record.id in nodes:
            raise records.error(record.place, f"the node id {describe(record.id)} is repeated.")
        try:
            found = vocabulary.find(record.attributes)
            from_pairs |= _unpack_position(found, vocabulary)
            labels = _labels(found.pop("name").value if "name" in found else "")
            nodes[record.id] = _node(labels[0], found)
        except ValueError as error:
            raise records.error(record.place, f"node {describe(record.id)}: {error}") from None
        if len(labels) > 1:
            many_labels.append(f"{describe(labels[0])} and not {describe(labels[1])}")
    if not nodes:
        raise records.error(None, "the file holds no nodes.")
    if many_labels:
        notes.warn(
            "Some nodes have several labels, and the first is used as the name: "
            f"{listed(many_labels, 3)}."
        )
    nodes = _named(nodes, notes)
    _remark_on_near_names(nodes, notes)
    # TopoHub may put pixels in attributes called `Latitude` and `Longitude`, so those names prove
    # nothing in its files. They can be recognised because their links always have a `dist`.
    unnamed = from_pairs or any("dist" in link.attributes for link in records.links)
    placed, is_drawing = _placed(nodes, unnamed, notes)
    if unused := vocabulary.unused():
        notes.say(f"Node attributes that are not used: {listed(unused, 12)}.")
    if alike := [describe(key) for key in unused if _LIKE_CPU.search(key)]:
        notes.warn(
            f"Node attributes that look like a capacity are not used: {listed(alike)}. To use "
            "one, rename it to 'cpu'."
        )
    return placed, nodes if is_drawing else {}


def _unpack_position(found: dict[str, Found], vocabulary: Vocabulary) -> bool:
    """Split `pos` into longitude and latitude, unless those are given. Return True if so."""
    if (position := found.pop("pos", None)) is None:
        return False
    pair = position.value.tolist() if hasattr(position.value, "tolist") else position.value
    if not isinstance(pair, list | tuple) or len(pair) != 2 or found.keys() & {"lat", "lon"}:
        vocabulary.leave(position)
        return False
    if any(map(is_blank, pair)):
        return False
    found["lon"], found["lat"] = Found("longitude", pair[0], ""), Found("latitude", pair[1], "")
    return True


def _labels(value: object) -> list[str]:
    labels = value if isinstance(value, list) else [value]
    if any(isinstance(label, list | dict) for label in labels):
        raise ValueError(f"expected a label, found {describe(value)}.")
    return list(dict.fromkeys(filter(None, map(str, labels)))) or [""]


def _node(label: str, found: dict[str, Found]) -> TopologyNode:
    amounts = {}
    for meaning, (key, value, _) in found.items():
        try:
            amounts[meaning] = units.plain_number(value, signed=meaning in ("lat", "lon"))
        except ValueError as error:
            raise ValueError(f"{describe(key)}: {error}") from None
    return TopologyNode(label, **amounts)


def _clean(text: str) -> str:
    return unicodedata.normalize("NFC", _NOT_IN_NAMES.sub(" ", text)).strip()


def _named(nodes: dict[str, TopologyNode], notes: Notes) -> dict[str, TopologyNode]:
    """Give each node a unique name: its label, or else its label and id.

    All the nodes that share a label get their id added, even the first, so that no name depends on
    the order of the nodes in the file.
    """
    labels = {key: _clean(node.name) for key, node in nodes.items()}
    if not any(labels.values()):
        labels = {key: _clean(key) for key in nodes}
    elif worded := {key: _clean(key) for key in nodes if not labels[key] and not is_serial(key)}:
        labels |= worded
        notes.say(f"Used the id as the name of {counted(len(worded), 'node')} with no label.")
    uses = Counter(labels.values())
    taken = {each for each in uses if uses[each] == 1 and 0 < len(each) <= _MAX_LABEL}
    names = {key: label for key, label in labels.items() if label in taken}
    clashes: Counter[str] = Counter()
    for key in sorted(nodes.keys() - names.keys()):
        name = stem = _clean(f"{labels[key][:_MAX_LABEL] or 'node'}_{key[:_MAX_ID]}")
        while name in taken:
            clashes[stem] += 1
            name = f"{stem}_{clashes[stem] + 1}"
        names[key] = name
        taken.add(name)
    if renamed := [describe(names[key]) for key in nodes if names[key] != labels[key]]:
        notes.warn(
            f"Renamed {counted(len(renamed), 'node')} with a repeated, empty or overlong label, "
            f"by adding the id: {listed(renamed)}."
        )
    return {key: replace(node, name=names[key]) for key, node in nodes.items()}


def _remark_on_near_names(nodes: dict[str, TopologyNode], notes: Notes) -> None:
    """Warn of names that may be one place, like `LISBON` and `Lisbon` (not `r1-11`, `r11-1`)."""
    groups: dict[tuple[object, ...], list[str]] = {}
    for node in nodes.values():
        letters = fold(re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", node.name)))
        groups.setdefault((letters, *re.findall(r"\d+", node.name)), []).append(describe(node.name))
    if near := [" and ".join(each[:3]) for key, each in groups.items() if len(each) > 1 and key[0]]:
        notes.warn(
            "These names differ only in case, accents or punctuation, and were kept as separate "
            f"nodes: {listed(near)}."
        )


def _placed(
    nodes: dict[str, TopologyNode], unnamed: bool, notes: Notes
) -> tuple[dict[str, TopologyNode], bool]:
    """Drop the coordinates that cannot be degrees.

    Returns the nodes, and True if all positions were dropped as coordinates in a drawing.

    unnamed: True if the file does not reliably name the positions as latitude and longitude.
    """
    points = {
        key: (node.lat, node.lon)
        for key, node in nodes.items()
        if node.lat is not None and node.lon is not None
    }
    values = [each for point in points.values() for each in point]
    outside = [key for key, (lat, lon) in points.items() if abs(lat) > 90 or abs(lon) > 180]
    are_whole = all(each.is_integer() for each in values)
    drawing = ""
    if outside and (unnamed or 2 * len(outside) > len(points)):
        drawing = "some are out of range"
    elif len(points) > 1 and not any(values):
        drawing = "every node is at (0, 0)"
    elif unnamed and points and max(map(abs, values)) <= 1:
        drawing = "all are between -1 and 1"
    elif unnamed and are_whole and len(points) >= _MIN_PIXELS:
        drawing = "all are whole numbers, as pixels are"
    elif unnamed and are_whole and points:
        notes.warn(
            "Read the positions as degrees, but all are whole numbers, so they may be pixels."
        )
    elif unnamed and points:
        notes.say("Read each position as longitude and latitude, in degrees.")
    if drawing:
        notes.warn(f"Left out the coordinates, which cannot be degrees: {drawing}.")
        points = {}
    at_origin = [] if are_whole else [key for key in points if points[key] == (0, 0)]
    for keys, fault in (outside, "out of range"), (at_origin, "(0, 0), which stands for unknown"):
        if names := [describe(nodes[key].name) for key in keys if points.pop(key, None)]:
            notes.warn(f"Left out coordinates that are {fault}: {listed(names)}.")
    unplaced = {key: replace(nodes[key], lat=None, lon=None) for key in nodes if key not in points}
    if points and unplaced:
        names = [describe(node.name) for node in unplaced.values()]
        notes.say(f"No coordinates for {counted(len(unplaced), 'node')}: {listed(names)}.")
    elif unplaced:
        notes.say("No node has coordinates.")
    return nodes | unplaced, bool(drawing)
