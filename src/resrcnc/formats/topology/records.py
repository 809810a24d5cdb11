"""The output of every topology reader: a file's nodes, links and demands, with values unparsed."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from resrcnc.errors import InputError, suggest
from resrcnc.formats.text import units
from resrcnc.formats.text.document import Place, describe, locate
from resrcnc.formats.text.notes import Notes, counted
from resrcnc.formats.topology.topology import Stream

MAX_BYTES = 32_000_000
MAX_RECORDS = {"nodes": 20_000, "links": 100_000, "demands": 250_000, "values": 2_000_000}

Attributes = Mapping[str, object]
Value = TypeVar("Value")


class NodeRecord(NamedTuple):
    """A node of the file. Links and demands refer to it by `id`."""

    id: str
    attributes: Attributes
    place: Place | None


class LinkRecord(NamedTuple):
    """A link between two ids. Unless `directed`, it goes both ways."""

    source: str
    target: str
    directed: bool
    attributes: Attributes
    place: Place | None


class DemandRecord(NamedTuple):
    """Traffic from one id to another."""

    source: str
    target: str
    value: object
    place: Place | None
    factor: float = 1.0
    """The factor that converts `value` to the unit of the file's demands."""


@dataclass
class Records:
    """The nodes, links and demands of one file, and the notes made while reading it."""

    label: str
    format: str
    nodes: list[NodeRecord] = field(default_factory=list)
    links: list[LinkRecord] = field(default_factory=list)
    demands: list[DemandRecord] = field(default_factory=list)
    streams: list[Stream] = field(default_factory=list)
    """The periodic streams, whose sources and targets are node ids."""
    units: dict[str, str] = field(default_factory=dict)
    """The units that the file or its format states, under keys such as `capacity_unit`."""
    dist_in_km: bool = True
    """Whether a link's bare `dist` is in km, as it is in TopoHub's files."""
    notes: Notes = field(default_factory=Notes)
    demand_warnings: list[str] = field(default_factory=list)
    """Warnings about the demands, which are shown only if the demands are used."""

    def error(self, place: Place | None, cause: str) -> InputError:
        """Return an error that names the file and the place."""
        return InputError(f"{locate(self.label, place)}: {cause}")

    def known(self, key: str, nodes: Mapping[str, Value], place: Place | None) -> Value:
        """Return the node with this id, or refuse the record that names it."""
        if key not in nodes:
            hint = suggest(key[:200], (each[:200] for each in nodes))
            raise self.error(place, f"no node has the id {describe(key)}. {hint}")
        return nodes[key]

    def demand_value(self, record: DemandRecord) -> float:
        """Return a demand's size, in the unit of the file's demands."""
        try:
            return units.plain_number(record.value, most=1e21) * record.factor
        except ValueError as error:
            raise self.error(record.place, f"the demand: {error}") from None

    def add_missing_nodes(self) -> None:
        """Add each node that only links name, for formats that need not declare them."""
        ids = {node.id for node in self.nodes}
        for link in self.links:
            for end in link[:2]:
                if end not in ids:
                    ids.add(end)
                    self.nodes.append(NodeRecord(end, {}, link.place))

    def drop_groups(self, groups: set[str]) -> None:
        """Remove the nodes that only group other nodes in a drawing, unless a link ends at them."""
        if frames := groups and groups - {end for link in self.links for end in link[:2]}:
            self.nodes = [node for node in self.nodes if node.id not in frames]
            self.notes.say(f"Left out {counted(len(frames), 'group frame')} with no link.")

    def settle_directions(self, remedy: str) -> None:
        """Decide whether the links are directed, for a file that does not say.

        They are directed if every pair of nodes is listed in both orders. Otherwise each goes both
        ways. `remedy` is a sentence that tells the user how to state the directions.
        """
        pairs = {(link.source, link.target) for link in self.links if link.source != link.target}
        mirrored = sum(pair[::-1] in pairs for pair in pairs)
        if pairs and mirrored == len(pairs):
            self.links = [link._replace(directed=True) for link in self.links]
            self.notes.warn(
                "Every pair of nodes is listed in both orders, so each entry was read as one "
                f"direction. {remedy}"
            )
        elif mirrored:
            self.notes.warn(
                "Only some pairs of nodes are listed in both orders, so each entry was read as a "
                "two-way link. " + remedy
            )
        else:
            self.notes.say(f"Read each link as going both ways. {remedy}")

    def follow_arrows(self, arrows: Mapping[int, tuple[bool, bool]]) -> None:
        """Set the links' directions from their arrowheads.

        Drawing programs mark every graph as directed, so that flag alone means little.

        arrows: for each index into `links`, whether the link has an arrowhead at its source and at
            its target.
        """
        headless = 0
        for index, (at_source, at_target) in arrows.items():
            link = self.links[index]
            if link.directed and at_source == at_target:
                self.links[index] = link._replace(directed=False)
                headless += not at_source
            elif link.directed and at_source:
                self.links[index] = link._replace(source=link.target, target=link.source)
        if headless:
            self.notes.warn(
                f"Read {counted(headless, 'link')} with no arrowhead as going both ways, although "
                "the graph is marked as directed."
            )


def is_serial(key: str) -> bool:
    """Return True if the id is only a serial number, such as `12` or `n12`, and not a name."""
    return key.removeprefix("n").isdigit()


def count_words(text: str) -> int:
    """Count words in chunks, to save memory. A word that spans two chunks is counted twice."""
    piece = 1_000_000
    return sum(len(text[start : start + piece].split()) for start in range(0, len(text), piece))


def check_count(label: str, kind: str, count: int) -> None:
    """Refuse too many records. Readers call this before parsing, with a count from the text."""
    if count > MAX_RECORDS[kind]:
        raise InputError(
            f"{label}: the file holds more than the limit of {MAX_RECORDS[kind]:,} {kind}."
        )
