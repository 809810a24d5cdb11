"""A network as a topology file gives it, before a scenario fills in what is missing."""

from dataclasses import dataclass, field
from typing import Any

from resrcnc.formats.text.notes import counted


@dataclass(frozen=True)
class TopologyNode:
    """A node with a unique name. Coordinates are in degrees. A value that is not given is None."""

    name: str
    lat: float | None = None
    lon: float | None = None
    cpu: float | None = None
    cost_per_cpu: float | None = None


@dataclass(frozen=True)
class TopologyLink:
    """All of a file's parallel links from `source` to `target`, and back if `both_ways`."""

    source: str
    target: str
    both_ways: bool = True
    capacity: float | None = None
    """The total Gbps of the parallel links whose speed is known, or None if no speed is known."""
    unrated: int = 0
    """The number of parallel links whose speed is not known."""
    delay: float | None = None
    """The delay in seconds: the longest that any of the parallel links states, or None."""
    km: float | None = None
    """The length that the file states, or else the great-circle distance between the two nodes."""
    cost_per_gbps: float | None = None
    delay_slots: int | None = None
    """The delay in slots, if the file states it in slots."""
    km_is_stated: bool = False


@dataclass(frozen=True)
class Demand:
    """A demand of `value` in the file's unit. `rate` is in Gbps, or None if the unit is unknown."""

    source: str
    target: str
    value: float
    rate: float | None


@dataclass(frozen=True)
class Stream:
    """A frame of `size` bytes every `period` seconds, due at each target within `deadline`."""

    name: str
    source: str
    targets: tuple[str, ...]
    size: float
    period: float
    deadline: float


@dataclass(frozen=True)
class Topology:
    """The result of `read_topology`. Nodes are in the file's order, and links sorted by node."""

    name: str
    format: str
    nodes: tuple[TopologyNode, ...]
    links: tuple[TopologyLink, ...]
    demands: tuple[Demand, ...] = ()
    notes: tuple[str, ...] = ()
    """Sentences on what was read, merged, renamed and left out."""
    changes: tuple[str, ...] = ()
    """The notes that warn of a guess, something left out, or a value that looks wrong."""
    missing_units: dict[str, str] = field(default_factory=dict, hash=False)
    """Each `..._unit` key that is needed to read the file's bare numbers, with the reason."""
    streams: tuple[Stream, ...] = ()
    """The file's periodic streams. Their mean rates are also listed in `demands`."""

    @property
    def pairs(self) -> int:
        """The number of pairs of nodes that a link joins, in either direction."""
        return len({frozenset((link.source, link.target)) for link in self.links})

    def __str__(self) -> str:
        title = f"{counted(len(self.nodes), 'node')}, {counted(self.pairs, 'link')}"
        return "\n- ".join([title, *self.notes])

    __repr__ = __str__

    def to_json(self) -> dict[str, Any]:
        """Return what `resrcnc topology --json` prints."""
        return {
            "nodes": len(self.nodes),
            "links": self.pairs,
            "notes": list(self.notes),
            "format": self.format,
            "names": [node.name for node in self.nodes],
            "demands": len(self.demands),
            "missing_units": list(self.missing_units),
        }
