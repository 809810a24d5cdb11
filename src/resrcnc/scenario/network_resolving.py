"""Build a network from its topology file, if it has one, and from the scenario's own entries.

An "amendment" is an item of `network.nodes` or `network.links`. It changes or removes a node or a
link of the topology file, or adds a new one.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from resrcnc.errors import InputError, suggest
from resrcnc.formats.text.document import KeyPath, printable
from resrcnc.formats.topology.reading import read_topology
from resrcnc.formats.topology.topology import Topology, TopologyLink, TopologyNode
from resrcnc.scenario.context import Context
from resrcnc.scenario.link_filling import Amendment, LinkFiller
from resrcnc.scenario.network import Network, Node
from resrcnc.scenario.network_keys import LinkPart, NetworkPart, NodeDefaults, NodePart
from resrcnc.scenario.values import first_given, optional_float

_UNIT_KEYS = ("capacity_unit", "delay_unit", "length_unit")
_NO_FILE = Topology("", "", (), ())

Directions = Mapping[tuple[str, str], Amendment]


def resolve_network(context: Context, part: NetworkPart) -> Network:
    """Resolve the `network` section, and record its nodes in the context for later sections."""
    topology = _topology(context, part)
    nodes = _nodes(context, part, topology)
    context.nodes = nodes
    amendments = _amendments(context, part)
    _refuse_stray_nodes(context, part, topology, amendments)
    filler = LinkFiller(context, part, topology, nodes)
    kept = [link for link in topology.links if link.source in nodes and link.target in nodes]
    pairs = [*_amended(kept, amendments), *_added(context, kept, amendments)]
    links = tuple(filler.link(*pair) for pair in pairs if not (pair[1] and pair[1].part.remove))
    label = "The graph" if part.file is None else printable(Path(part.file).name)
    notes = [f"{label}: {change}" for change in topology.changes] + filler.notes()
    return Network(tuple(nodes.values()), links, tuple(notes))


def _topology(context: Context, part: NetworkPart) -> Topology:
    """Return the topology that `file` or `graph` gives, or an empty one.

    It is cached in the document, so overrides can be applied later even where the file is absent.
    """
    given = {key: getattr(part, key) for key in _UNIT_KEYS}
    if part.file is None and part.graph is None:
        for key in (*_UNIT_KEYS, "use_file_delays"):
            if key in part.model_fields_set:
                raise context.error(("network", key), "this key needs network.file.")
        return _NO_FILE
    if part.file is not None and part.graph is not None:
        raise context.error(("network", "graph"), "give either 'file' or 'graph', not both.")
    source, key = part.graph, "graph"
    if part.file is not None:
        at_home = part.file.startswith("~/")
        source, key = part.file if at_home else context.document.folder / part.file, "file"
    read, request = context.document.read, (source, *given.values())
    if request not in read:
        try:
            read[request] = read_topology(source, demands=False, **given)
        except InputError as error:
            raise context.error(("network", key), str(error).removeprefix("graph: ")) from None
    topology: Topology = read[request]
    return topology


def _nodes(context: Context, part: NetworkPart, topology: Topology) -> dict[str, Node]:
    if part.nodes or not topology.nodes:
        context.check_names(("network", "nodes"), "node", [node.name for node in part.nodes])
    stated = {node.name: node for node in topology.nodes}
    typed = {node.name: node for node in part.nodes}
    for index, node in enumerate(part.nodes):
        if node.remove and stated:
            context.known(("network", "nodes", index), "node", node.name, stated)
    return {
        name: _node(typed.get(name), stated.get(name, TopologyNode(name)), part.node_defaults)
        for name in [*stated, *(name for name in typed if name not in stated)]
        if not (name in typed and typed[name].remove)
    }


def _node(typed: NodePart | None, stated: TopologyNode, defaults: NodeDefaults) -> Node:
    def value(key: str) -> float | None:
        choices = (getattr(source, key, None) for source in (typed, stated, defaults))
        return optional_float(first_given(*choices))

    cpu, cost = value("cpu") or 0.0, value("cost_per_cpu") or 0.0
    return Node(stated.name, cpu, cost, value("lat"), value("lon"))


def _refuse_stray_nodes(
    context: Context, part: NetworkPart, topology: Topology, amendments: Directions
) -> None:
    """Refuse a node that is not in the topology file and has no link.

    It is probably a misspelt name, and the values given for it would be lost without notice.
    """
    stated = dict.fromkeys(node.name for node in topology.nodes)
    linked = {name for direction in amendments for name in direction}
    for index, node in enumerate(part.nodes):
        if stated and node.name not in stated and node.name not in linked:
            raise context.error(
                ("network", "nodes", index),
                f"the topology has no node {node.name!r}. {suggest(node.name, stated)} "
                "A new node needs a link in network.links.",
            )


def _amendments(context: Context, part: NetworkPart) -> Directions:
    directions: dict[tuple[str, str], Amendment] = {}
    for index, each in enumerate(part.links):
        path: KeyPath = ("network", "links", index)
        source, target = _ends(context, path, each)
        amendment = Amendment(path, each)
        covered = [(source, target), (target, source)] if each.between else [(source, target)]
        for direction in covered:
            if direction in directions:
                raise context.error(
                    path,
                    f"the link from {direction[0]!r} to {direction[1]!r} is repeated; "
                    f"network.links.{directions[direction].path[-1]} already gives it.",
                )
            directions[direction] = amendment
    return directions


def _ends(context: Context, path: KeyPath, part: LinkPart) -> tuple[str, str]:
    if part.between and not (part.source or part.target):
        source, target = context.pair((*path, "between"), part.between)
    elif part.source and part.target and not part.between:
        source = context.node((*path, "from"), part.source)
        target = context.node((*path, "to"), part.target)
    else:
        raise context.error(path, "a link needs either 'between: [a, b]' or both 'from' and 'to'.")
    if source == target:
        raise context.error(path, f"the link joins {source!r} to itself.")
    return source, target


def _amended(
    links: list[TopologyLink], amendments: Directions
) -> Iterator[tuple[TopologyLink, Amendment | None]]:
    """Pair each link of the file with its amendment, or with None.

    A two-way link whose directions are amended separately is split into two one-way links.
    """
    for link in links:
        forth = amendments.get((link.source, link.target))
        back = amendments.get((link.target, link.source))
        if not link.both_ways or forth is back:
            yield link, forth
        else:
            yield replace(link, both_ways=False), forth
            yield replace(link, source=link.target, target=link.source, both_ways=False), back


def _added(
    context: Context, links: list[TopologyLink], amendments: Directions
) -> Iterator[tuple[TopologyLink, Amendment]]:
    """Yield a blank link, with its amendment, for each amended direction that the file lacks."""
    present = {(link.source, link.target) for link in links}
    present |= {(link.target, link.source) for link in links if link.both_ways}
    for (source, target), amendment in amendments.items():
        if (source, target) in present:
            continue
        between = amendment.part.between is not None
        both_ways = between and (target, source) not in present
        if amendment.part.remove and both_ways == between:
            cause = f"there is no link from {source!r} to {target!r} to remove."
            raise context.error(amendment.path, cause)
        if both_ways:
            present.add((target, source))
        yield TopologyLink(source, target, both_ways, unrated=1), amendment
