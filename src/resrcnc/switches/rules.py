"""Write each switch's OpenFlow 1.5 groups and flows, in the syntax of ovs-ofctl.

The source's switch picks a route, and pushes an MPLS label. Each hop swaps it for the next, so a
route may pass a node twice. Labels, groups and cookies belong to a *generation*, so that new
routes can be installed beside those in use.
"""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self

from resrcnc.errors import InputError
from resrcnc.routing.table_form import WEIGHTS, Label, TableRoute, list_bundles, list_labels
from resrcnc.scenario import Scenario
from resrcnc.switches.inventory import Inventory, ethertype

GENERATIONS, LABELS = 8, 2**17
"""MPLS has 2**20 labels, of which the first 16 are reserved."""
FIRST_LABEL = 16
FIRST_GROUP = 0x7200_0000
TOP_PRIORITY = 60_000
OURS, OURS_MASK = 0x7263 << 48, 0xFFFF << 48
GENERATION_MASK, KIND_MASK = 0xFF << 40, 0xFF << 32
HOP, INGRESS, MARKER = 0, 2, 3
"""The kinds of flow. A marker matches no packet, and only shows that its generation is loaded."""
WATCHED_MASK = 2 << 32
"""The cookie bit that INGRESS and MARKER flows share. The agent reads only those."""
_FAILOVER, _SELECT, _COPY = range(3)


class Cookie(NamedTuple):
    generation: int
    kind: int = HOP
    number: int = 0
    """For an ingress flow: the ingress's place in the inventory."""

    @classmethod
    def read(cls, value: int) -> Self:
        return cls(value >> 40 & 0xFF, value >> 32 & 0xFF, value & 0xFFFF_FFFF)

    def __str__(self) -> str:
        return f"cookie={OURS | self.generation << 40 | self.kind << 32 | self.number:#x}"


@dataclass
class SwitchRules:
    """The lines of one switch's files for ovs-ofctl, comments included."""

    groups: list[str] = field(default_factory=list)
    hops: list[str] = field(default_factory=list)
    ingresses: list[str] = field(default_factory=list)
    """The flows that put traffic on the routes. They replace those of any other generation."""


def generation_of_group(group: int) -> int | None:
    """Return the generation of a group id, or None if resrcnc did not write that group."""
    block = (group - FIRST_GROUP) // (3 * LABELS)
    return block if 0 <= block < GENERATIONS else None


def write_rules(
    scenario: Scenario, inventory: Inventory, routes: Sequence[TableRoute], generation: int = 0
) -> dict[str, SwitchRules]:
    """Return each node's rules for these routes."""
    writer = _Writer(scenario, inventory, routes, generation)
    rules = {node: SwitchRules() for node in inventory.switches}
    for own in rules.values():
        own.hops.append(f"{Cookie(generation, MARKER)},priority=0,mpls,"
                        f"mpls_label={writer.label(-1)} actions=drop")  # fmt: skip
    for number, hop in enumerate(writer.hops):
        writer.add_hop(rules[hop.steps[hop.at]], number)
    bundles = list_bundles(routes)
    for number, (ingress, match) in enumerate(inventory.matches.items()):
        own, port = rules[ingress.source], inventory.switches[ingress.source].host
        actions = writer.split(own, number, bundles.get(ingress, []))
        own.ingresses += [
            _comment(str(ingress)),
            f"{Cookie(generation, INGRESS, number)},priority={TOP_PRIORITY - number},"
            f"in_port={port},{match} actions={actions}",
        ]
    return rules


class _Writer:
    def __init__(
        self,
        scenario: Scenario,
        inventory: Inventory,
        routes: Sequence[TableRoute],
        generation: int,
    ) -> None:
        self._inventory, self._routes, self._generation = inventory, routes, generation
        self._chains = {each.name: scenario.functions(each) for each in scenario.commodities}
        self.hops, self._firsts = list_labels(routes)
        self._stands_in = {hop.backup for hop in self.hops}
        if len(self.hops) >= LABELS - FIRST_LABEL or len(inventory.matches) >= TOP_PRIORITY:
            raise InputError(
                f"The routes need {len(self.hops):,} labels, and there are "
                f"{LABELS - FIRST_LABEL - 1:,}. Cap the routes, or leave out the backups."
            )

    def label(self, hop: int) -> int:
        return self._generation * LABELS + FIRST_LABEL + 1 + hop

    def add_hop(self, rules: SwitchRules, number: int) -> None:
        hop = self.hops[number]
        route, switch = self._routes[hop.route], self._inventory.switches[hop.steps[hop.at]]
        if number in self._stands_in:  # A backup's first hop is a bucket of a failover group.
            return
        if hop.at == len(hop.steps) - 1:
            kind = ethertype(self._inventory.matches[route.ingress])
            actions = f"pop_mpls:{kind:#06x},output:{switch.host}"
        elif hop.backup is None:
            actions = self._pass_on(number)
        else:
            buckets = [
                f"watch_port:{self._port(self.hops[each], 1)},actions={self._pass_on(each)}"
                for each in (number, hop.backup)
            ]
            actions = self._group(rules, _FAILOVER, number, "type=ff", buckets)
        came_by = self._port(hop, -1) if hop.at else switch.host
        # Clearing in_port lets a packet leave by the port on which it came in.
        rules.hops += [
            _comment(f"{route.commodity}: {' > '.join(hop.steps)}, at step {hop.at}"),
            f"{Cookie(self._generation)},priority={TOP_PRIORITY + 1},in_port={came_by},mpls,"
            f"mpls_label={self.label(number)} actions=load:0->in_port,{actions}",
        ]

    def split(self, rules: SwitchRules, number: int, bundles: list[list[int]]) -> str:
        """Return the actions that split an ingress's traffic over its bundles."""
        buckets = [
            (weight, self._enter(rules, each))
            for each in bundles
            if (weight := self._routes[each[0]].weight)
        ]
        if rest := WEIGHTS - sum(weight for weight, _ in buckets):
            buckets.append((rest, "drop"))
        if len(buckets) == 1:
            return buckets[0][1]
        # Open vSwitch sizes its hash table by the least weight, so one bucket is given weight 1.
        if min(weight for weight, _ in buckets) > 1:
            weight, actions = buckets[0]
            buckets[:1] = [(weight - 1, actions), (1, actions)]
        spelt = [f"weight:{weight},actions={actions}" for weight, actions in buckets]
        return self._group(rules, _SELECT, number, "type=select,selection_method=dp_hash", spelt)

    def _enter(self, rules: SwitchRules, bundle: list[int]) -> str:
        pushes = [
            f"push_mpls:0x8847,set_field:{self.label(self._firsts[each])}->mpls_label,resubmit(,0)"
            for each in bundle
        ]
        if len(pushes) == 1:
            return pushes[0]
        return self._group(rules, _COPY, bundle[0], "type=all", [f"actions={x}" for x in pushes])

    def _pass_on(self, number: int) -> str:
        port = self._port(self.hops[number], 1)
        return f"set_field:{self.label(number + 1)}->mpls_label,output:{port}"

    def _port(self, hop: Label, way: int) -> int:
        """Return the port toward the next step if `way` is 1, or the previous one if it is -1."""
        here, other = hop.steps[hop.at], hop.steps[hop.at + way]
        switch, chain = (
            self._inventory.switches[here],
            self._chains[self._routes[hop.route].commodity],
        )
        if here != other:
            return switch.links[other]
        return switch.functions[chain[hop.stage + min(way, 0)].name]

    def _group(
        self, rules: SwitchRules, kind: int, number: int, settings: str, buckets: list[str]
    ) -> str:
        group = FIRST_GROUP + (3 * self._generation + kind) * LABELS + number
        rules.groups.append(",bucket=".join([f"group_id={group},{settings}", *buckets]))
        return f"group:{group}"


def rule_files(rules: dict[str, SwitchRules], inventory: Inventory) -> Iterator[tuple[str, str]]:
    """Yield the name and text of each switch's two files. The names are safe in any file system."""
    for number, (node, own) in enumerate(rules.items()):
        safe = "".join(c if c.isascii() and c.isalnum() else "_" for c in node)[:40]
        heading = _comment(f"{node}, on {inventory.switches[node].bridge}")
        for suffix, lines in (("groups", own.groups), ("flows", own.hops + own.ingresses)):
            yield f"{number}-{safe}.{suffix}", "\n".join([heading, *lines, ""])


def _comment(text: str) -> str:
    return f"# {json.dumps(text)}"
