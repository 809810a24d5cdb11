"""Give a file's nodes unique names, and coordinates that are surely degrees."""

import re
import unicodedata
from collections import Counter
from dataclasses import replace

from resrcnc.formats.text import units
from resrcnc.formats.text.document import describe
from resrcnc.formats.text.notes import Notes, counted, listed
from resrcnc.formats.topology.attributes import Found, Vocabulary, is_blank
from resrcnc.formats.topology.records import Draft, is_serial
from resrcnc.formats.topology.topology import TopologyNode

_SPELLINGS = {
    "name": "label name",
    "lat": "lat latitude",
    "lon": "lon longitude lng long",
    "pos": "pos",
    "cpu": "cpu cpus",
    "cost_per_cpu": "costpercpu",
}
_NOT_IN_NAMES = re.compile(r"[\x00-\x1f\x7f-\xa0\u2028\u2029\ud800-\udfff]+")
_LONGEST_LABEL, _LONGEST_ID = 150, 40


def read_nodes(draft: Draft, notes: Notes) -> dict[str, TopologyNode]:
    """Return the nodes by their id in the file."""
    vocabulary = Vocabulary(_SPELLINGS, {})
    nodes: dict[str, TopologyNode] = {}
    from_pairs = False
    for record in draft.nodes:
        if record.id in nodes:
            raise draft.error(record.place, f"the node id {describe(record.id)} is repeated.")
        try:
            found = vocabulary.find(record.attributes)
            from_pairs |= _unpack_position(found, vocabulary)
            nodes[record.id] = _node(found)
        except ValueError as error:
            raise draft.error(record.place, f"node {describe(record.id)}: {error}") from None
    if not nodes:
        raise draft.error(None, "the file holds no nodes.")
    nodes = _placed(_named(nodes, notes), from_pairs, notes)
    if unused := vocabulary.unused():
        notes.say(f"Node attributes that are not used: {listed(unused, 12)}.")
    return nodes


def _unpack_position(found: dict[str, Found], vocabulary: Vocabulary) -> bool:
    """Take `pos` as longitude and latitude, unless those are given by name."""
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


def _node(found: dict[str, Found]) -> TopologyNode:
    label = found.pop("name").value if "name" in found else ""
    if isinstance(label, list | dict):
        raise ValueError(f"expected one label, found {describe(label)}.")
    amounts = {}
    for meaning, (key, value, _) in found.items():
        try:
            amounts[meaning] = units.plain_number(value, signed=meaning in ("lat", "lon"))
        except ValueError as error:
            raise ValueError(f"{describe(key)}: {error}") from None
    return TopologyNode(str(label), **amounts)


def _clean(text: str) -> str:
    return unicodedata.normalize("NFC", _NOT_IN_NAMES.sub(" ", text)).strip()


def _named(nodes: dict[str, TopologyNode], notes: Notes) -> dict[str, TopologyNode]:
    """Every holder of a repeated label gains its id, so that no name depends on their order."""
    labels = {key: _clean(node.name) for key, node in nodes.items()}
    if not any(labels.values()):
        labels = {key: _clean(key) for key in nodes}
    elif worded := {key: _clean(key) for key in nodes if not labels[key] and not is_serial(key)}:
        labels |= worded
        notes.say(f"Named {counted(len(worded), 'node')} with no label by the id.")
    uses = Counter(labels.values())
    taken = {each for each in uses if uses[each] == 1 and 0 < len(each) <= _LONGEST_LABEL}
    names = {key: label for key, label in labels.items() if label in taken}
    clashes: Counter[str] = Counter()
    for key in sorted(nodes.keys() - names.keys()):
        name = stem = _clean(f"{labels[key][:_LONGEST_LABEL] or 'node'}_{key[:_LONGEST_ID]}")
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


def _placed(
    nodes: dict[str, TopologyNode], from_pairs: bool, notes: Notes
) -> dict[str, TopologyNode]:
    """A pair of unnamed numbers may be a place in a drawing, and then none of them is degrees."""
    points = {
        key: (node.lat, node.lon)
        for key, node in nodes.items()
        if node.lat is not None and node.lon is not None
    }
    outside = [key for key, (lat, lon) in points.items() if abs(lat) > 90 or abs(lon) > 180]
    if from_pairs and outside:
        notes.say("Left out the coordinates: some are out of range, so they are not degrees.")
        points = {}
    elif len(points) > 1 and set(points.values()) == {(0, 0)}:
        notes.say("Left out the coordinates: every node is at (0, 0).")
        points = {}
    elif from_pairs and all(abs(each) <= 1 for point in points.values() for each in point):
        notes.say("Left out the coordinates: all are between -1 and 1, as in a drawing.")
        points = {}
    elif from_pairs:
        whole = all(each.is_integer() for point in points.values() for each in point)
        doubt = " All are whole numbers, so they may be pixels." * whole
        notes.say(f"Read each position as longitude and latitude, in degrees.{doubt}")
    elif outside:
        names = listed([describe(nodes[key].name) for key in outside])
        notes.warn(f"Left out coordinates that are out of range: {names}.")
        for key in outside:
            del points[key]
    unplaced = {key: replace(nodes[key], lat=None, lon=None) for key in nodes if key not in points}
    if points and unplaced:
        names = listed([describe(node.name) for node in unplaced.values()])
        notes.say(f"No coordinates for {counted(len(unplaced), 'node')}: {names}.")
    elif unplaced:
        notes.say("No node has coordinates.")
    return nodes | unplaced
