"""Choose each value of a link: from `network.links`, else the topology file, else the defaults."""

from collections import Counter
from collections.abc import Mapping
from fractions import Fraction
from typing import Any, NamedTuple

from resrcnc.errors import InputError
from resrcnc.formats.text import units
from resrcnc.formats.text.document import KeyPath
from resrcnc.formats.text.notes import counted
from resrcnc.formats.topology.geography import fibre_seconds, great_circle_km
from resrcnc.formats.topology.link_values import UNIT_EXAMPLES
from resrcnc.formats.topology.topology import Topology, TopologyLink
from resrcnc.scenario.context import Context
from resrcnc.scenario.network import Link, Node
from resrcnc.scenario.network_keys import DISTANCE, LinkDefaults, LinkPart, NetworkPart
from resrcnc.scenario.values import first_given

_DEFAULTS: KeyPath = ("network", "link_defaults")


class Amendment(NamedTuple):
    """An item of `network.links`."""

    path: KeyPath
    part: LinkPart


class LinkFiller:
    """Makes the links of one network, and notes where their values came from."""

    def __init__(
        self, context: Context, part: NetworkPart, topology: Topology, nodes: Mapping[str, Node]
    ) -> None:
        self.context, self.part, self.topology, self.nodes = context, part, topology, nodes
        self.defaults = part.link_defaults
        self.source: KeyPath = ("network", "graph" if part.file is None else "file")
        self.stated_pairs = {frozenset((link.source, link.target)) for link in topology.links}
        self.filled: Counter[str] = Counter()
        """Counts of links for `notes`, by whether a value was stated in the file or filled in."""

    def link(self, stated: TopologyLink, amendment: Amendment | None) -> Link:
        """Return a link of the topology file, or a new link, with every value filled in."""
        path, own = amendment or (self.source, LinkDefaults.model_construct())
        cost = first_given(own.cost_per_gbps, stated.cost_per_gbps, self.defaults.cost_per_gbps, 0)
        return Link(
            stated.source,
            stated.target,
            stated.both_ways,
            float(self._capacity(stated, path) if own.capacity is None else own.capacity),
            float(cost),
            self._delay(stated, path, own.delay),
            *self._losses(path, own),
        )

    def notes(self) -> list[str]:
        """Return warnings where defaults were mixed with the file's values or went unused."""
        notes = []
        for key, default in ("capacity", self.defaults.capacity), ("delay", self.defaults.delay):
            stated, filled = self.filled[f"stated {key}"], self.filled[key]
            if stated and filled:
                value = f"link_defaults.{key}" if default is not None else "1 slot"
                notes.append(
                    f"The topology lacks a {key} for {counted(filled, 'link')}, so {value} is "
                    "used there. The other links keep the topology's values."
                )
            elif stated and default is not None:
                hint = " To replace them, set use_file_delays: false." if key == "delay" else ""
                notes.append(
                    f"link_defaults.{key} is not used: the topology gives every link a {key}.{hint}"
                )
        if guessed := self.filled["distance"]:
            notes.append(
                f"The length of {counted(guessed, 'link')} is not known, so unknown_distance "
                f"({float(self.part.unknown_distance):g} km) is used."
            )
        return notes

    def _capacity(self, stated: TopologyLink, path: KeyPath) -> Fraction:
        self.filled["stated capacity"] += stated.capacity is not None
        capacity = Fraction(repr(stated.capacity or 0))
        if stated.unrated:
            self._require_unit("capacity", stated)
            if self.defaults.capacity is None:
                raise self._no_capacity(stated, path)
            self.filled["capacity"] += 1
            capacity += stated.unrated * self.defaults.capacity
        if capacity > units.LARGEST:
            raise self.context.error(path, f"the capacity of {_words(stated)} is too large.")
        return capacity

    def _no_capacity(self, stated: TopologyLink, path: KeyPath) -> InputError:
        if path != self.source:
            cause = "the link needs a capacity, here or in network.link_defaults."
            return self.context.error(path, cause)
        unrated = sum(link.unrated > 0 for link in self.topology.links)
        return self.context.error(
            path,
            f"the topology lacks a speed for {counted(unrated, 'link')}, such as {_words(stated)}. "
            "Give network.link_defaults.capacity, as in 'link_defaults: {capacity: 10 Gbps}'.",
        )

    def _require_unit(self, kind: str, link: TopologyLink) -> None:
        """Ask for a missing unit, so that a default never replaces a number that the file gives."""
        reason = self.topology.missing_units.get(key := f"{kind}_unit")
        if reason and frozenset((link.source, link.target)) in self.stated_pairs:
            cause = f"{reason}. Give network.{key}, as in '{key}: {UNIT_EXAMPLES[kind]}'."
            raise self.context.error(self.source, cause)

    def _delay(self, stated: TopologyLink, path: KeyPath, own: units.Time | str | None) -> int:
        if own is None and self.part.use_file_delays:
            if stated.delay is not None or stated.delay_slots is not None:
                self.filled["stated delay"] += 1
                in_slots = (stated.delay_slots or 0) * self.context.parts
                return max(self._slots(self.source, stated.delay or 0), in_slots)
            self._require_unit("delay", stated)
        self.filled["delay"] += own is None
        delay, here = (
            (own, (*path, "delay")) if own else (self.defaults.delay, (*_DEFAULTS, "delay"))
        )
        if delay == DISTANCE:
            return self._slots(here, fibre_seconds(self._km(stated, here)))
        return self.context.delay(here, delay if isinstance(delay, units.Time) else None)

    def _losses(self, path: KeyPath, own: LinkDefaults) -> tuple[float, float | None, int | None]:
        """Return the link's `loss`, and its `loss_burst` and `retransmit` in slots."""

        def given(key: str) -> tuple[KeyPath, Any]:
            if (value := getattr(own, key)) is not None:
                return (*path, key), value
            return (*_DEFAULTS, key), getattr(self.defaults, key)

        loss, burst = given("loss")[1] or 0, None
        here, time = given("loss_burst")
        if time and time.amount:
            burst = self.context.duration(here, time, least=1)
            if loss < 1 and burst * (1 - loss) < loss * (1 - 1e-12):
                raise self.context.error(
                    here,
                    "bursts of loss this short cannot add up to a loss of "
                    f"{float(loss * 100):g}%. They must last at least "
                    f"{float(loss / (1 - loss)):g} slots.",
                )
        here, time = given("retransmit")
        return float(loss), burst, self.context.delay(here, time) if time else None

    def _slots(self, path: KeyPath, seconds: float) -> int:
        time = units.Time(Fraction(repr(seconds)), in_seconds=True)
        return self.context.delay(path, time)

    def _km(self, link: TopologyLink, path: KeyPath) -> float:
        """Return a link's length. One that the file states wins over the nodes' coordinates."""
        if not link.km_is_stated:
            self._require_unit("length", link)
        ends = self.nodes[link.source], self.nodes[link.target]
        km = link.km if link.km_is_stated else great_circle_km(*ends)
        if km is not None:
            return km
        if self.part.unknown_distance is None:
            name = next(node.name for node in ends if node.lat is None or node.lon is None)
            raise self.context.error(
                path,
                f"the length of {_words(link)} is not known, as {name!r} has no coordinates. Give "
                "the node a lat and a lon, or give the link a delay, or set a length for all such "
                "links under network, as in 'unknown_distance: 500 km'.",
            )
        self.filled["distance"] += 1
        return float(self.part.unknown_distance)


def _words(link: TopologyLink) -> str:
    return f"the link from {link.source!r} to {link.target!r}"
