"""Turn a scenario into a model.

Each commodity gets the *part* of its service's layered graph that its packets can use within their
lifetimes. A commodity with `copies` or `resend` gets one part for each of its `Members` instead.
The parts are then joined into one set of arrays.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from resrcnc.arrays import Floats, Integers
from resrcnc.formats.text.units import time_text
from resrcnc.model.graph import MAX_ENTRIES, SMALLER, Arcs, Edges, Queues, Vertices
from resrcnc.model.layers import Layers, build_layers, list_resources
from resrcnc.model.network import Members, Model, Resources, Streams
from resrcnc.scenario import Scenario
from resrcnc.scenario.objects import unrounded

MAX_SIZE = 50_000_000
"""The limit on a model's arcs and queues together. With `copies`, the limit is `MAX_ENTRIES`."""
MIN_GROUPS, MAX_GROUPS, GROUP_ENTRIES = 2, 5, 2_000_000
"""Each stream with `copies` gets from MIN_GROUPS to MAX_GROUPS groups of members: as many as keep
the entries of all such groups within GROUP_ENTRIES."""
MAX_PARTS = 1000
"""When a shorter slot is suggested, it divides the scenario's slot into at most this many parts."""


@dataclass(frozen=True, eq=False)
class _Part:
    """The part of a service's layered graph that one commodity, or one member, can use."""

    layers: Layers
    commodity: int
    destination: int
    """The place at which packets are delivered."""
    sources: Integers
    """By stream: the place at which its packets arrive."""
    lifetimes: Integers
    """By stream: the lifetime with which its packets arrive."""
    remaining: Floats
    """By place: the fewest slots to the destination."""
    edges: Integers
    """The edges of `layers` that are kept."""
    lowest: Integers
    """By kept edge: the least lifetime with which a packet may take it."""
    counts: Integers
    """By kept edge: the number of its arcs, one for each lifetime from `lowest` upward."""
    places: Integers
    """The places of `layers` that are kept."""
    top: Integers
    """By kept place: the longest lifetime that a packet can have there."""
    member: tuple[int, int, int] | None = None
    """The stream, group and copy of the member that this part belongs to, if any."""

    @property
    def entries(self) -> float:
        return float(self.counts.astype(float) @ self.layers.delay[self.edges] + self.top.sum())

    @property
    def size(self) -> float:
        return float(self.counts.sum(dtype=float) + self.top.sum())


def build_model(scenario: Scenario, *, prune: bool = True, require_routes: bool = True) -> Model:
    """Lay out a scenario's queues and arcs.

    With `prune`, only arcs that a packet can reach and still be on time are kept. With
    `require_routes`, traffic that cannot be on time even in the intact network is an input error.
    """
    resources = list_resources(scenario)
    number = {node.name: index for index, node in enumerate(scenario.network.nodes)}
    layers: dict[str | None, Layers] = {}
    parts = []
    size = 0.0
    for index, commodity in enumerate(scenario.commodities):
        if commodity.service not in layers:
            functions = scenario.functions(commodity)
            present = resources.capacity > 0
            layers[commodity.service] = build_layers(scenario, resources, functions, present)
        part = _carve(
            layers[commodity.service],
            index,
            number[commodity.destination],
            np.array([number[arrival.source] for arrival in commodity.arrivals]),
            np.array([arrival.lifetime for arrival in commodity.arrivals]),
            prune,
        )
        if require_routes:
            _require_routes(scenario, index, part)
        size += part.size
        _require_room(scenario, index, size, MAX_SIZE)
        parts.append(part)
    return _join(scenario, prune, resources, list(_with_members(scenario, parts, prune)))


def _require_room(scenario: Scenario, commodity: int, size: float, limit: int) -> None:
    if size > limit:
        raise scenario.error(
            ("commodities", commodity),
            f"this commodity takes the model past its limit of {limit:,} arcs and queues. "
            + SMALLER,
        )


def _with_members(scenario: Scenario, parts: list[_Part], prune: bool) -> Iterator[_Part]:
    """Replace the part of each commodity that has `copies` or `resend` with its members'."""
    pairs = list(zip(scenario.commodities, parts, strict=True))
    one_group = sum(p.entries * len(p.sources) * c.max_copies for c, p in pairs if c.copies != 1)
    groups = int(np.clip(GROUP_ENTRIES // max(one_group, 1), MIN_GROUPS, MAX_GROUPS))
    stream, size = 0, 0.0
    for commodity, part in pairs:
        copies, own = commodity.max_copies, [part]
        if copies > 1 or commodity.resend:
            own, node = [], part.destination % part.layers.nodes
            for index in range(len(part.sources)):
                ends = part.sources[index : index + 1], part.lifetimes[index : index + 1]
                alone = _carve(part.layers, part.commodity, node, *ends, prune)
                places = np.ndindex(groups if copies > 1 else 1, copies)
                own += [replace(alone, member=(stream + index, g, c)) for g, c in places]
        stream += len(part.sources)
        size += sum(each.entries if one_group else each.size for each in own)
        _require_room(scenario, part.commodity, size, MAX_ENTRIES if one_group else MAX_SIZE)
        yield from own


def _carve(
    layers: Layers, commodity: int, node: int, sources: Integers, lifetimes: Integers, prune: bool
) -> _Part:
    """Cut out the part for the packets that go from the nodes `sources` to the node `node`."""
    destination = layers.last_place(node)
    onward = layers.tail != destination
    remaining = layers.slots_to(destination)
    top = np.full(layers.places, float(lifetimes.max()))
    lowest = layers.delay.astype(float)
    if prune:
        spent = layers.slots_from(sources.tolist(), onward)
        top = (lifetimes[:, None] - spent).max(axis=0)
        lowest += remaining[layers.head]
    edges = np.flatnonzero(onward & (lowest <= top[layers.tail]))
    places = np.unique(np.r_[layers.tail[edges], layers.head[edges], sources, destination])
    return _Part(
        layers=layers,
        commodity=commodity,
        destination=destination,
        sources=sources,
        lifetimes=lifetimes,
        remaining=remaining,
        edges=edges,
        lowest=lowest[edges].astype(np.int64),
        counts=(top[layers.tail[edges]] - lowest[edges] + 1).astype(np.int64),
        places=places,
        top=np.maximum(top[places], 0).astype(np.int64),
    )


def _require_routes(scenario: Scenario, index: int, part: _Part) -> None:
    commodity = scenario.commodities[index]
    functions = scenario.functions(commodity)
    processing = sum(function.delay for function in functions)
    for position, arrival in enumerate(commodity.arrivals):
        needed = part.remaining[part.sources[position]]
        place = ("commodities", index, "arrivals", position)
        route = f"from {arrival.source} to {commodity.destination}"
        if np.isinf(needed):
            by = " through a node with a cpu" if functions else ""
            if any(function.nodes is not None for function in functions):
                by = " through the nodes where its functions may run"
            raise scenario.error((*place, "source"), f"no route leads {route}{by}.")
        if needed > arrival.lifetime:
            including = f", {processing} of them for processing" if functions else ""
            raise scenario.error(
                (*place, "lifetime"),
                f"a lifetime of {arrival.lifetime} is too short: the quickest route {route} "
                f"needs {needed:.0f} slots{including}.{_blame_rounding(scenario, index, position)}",
            )


def _blame_rounding(scenario: Scenario, index: int, position: int) -> str:
    """Return advice to use shorter slots if they would give the stream a timely route, or ""."""
    if (finer := unrounded(scenario, MAX_PARTS)) is None:
        return ""
    commodity, resources = finer.scenario.commodities[index], list_resources(finer.scenario)
    arrival, names = commodity.arrivals[position], [node.name for node in scenario.network.nodes]
    functions = finer.scenario.functions(commodity)
    layers = build_layers(finer.scenario, resources, functions, resources.capacity > 0)
    needed = layers.slots_to(layers.last_place(names.index(commodity.destination)))
    if needed[names.index(arrival.source)] > arrival.lifetime:
        return ""
    return f" The cause is rounding to slots of {time_text(scenario.slot)}. {finer.advice()}"


def _join(scenario: Scenario, pruned: bool, resources: Resources, parts: list[_Part]) -> Model:
    """Number the vertices, queues and edges of all the parts, and make the model from them."""
    vertices = _vertices(parts)
    columns, stream_queues, members, first = [], [], [], 0
    for part in parts:
        layers, edge = part.layers, part.edges
        vertex = np.zeros(layers.places, dtype=np.int64)
        vertex[part.places] = first + np.arange(len(part.places))
        first += len(part.places)
        ends = vertex[layers.tail[edge]], vertex[layers.head[edge]]
        terms = layers.resource, layers.delay, layers.scaling, layers.usage
        needed = part.remaining[layers.tail[edge]] if pruned else np.ones(len(edge))
        lifetimes = needed.astype(np.int64), part.lowest, part.counts
        columns.append((*ends, *(each[edge] for each in terms), *lifetimes))
        entrances = vertices.start[vertex[part.sources]] + part.lifetimes
        if part.member:
            members.append((*part.member, entrances[0]))
        if not (part.member and any(part.member[1:])):
            stream_queues.append(entrances)
    joined = [np.concatenate(column) for column in zip(*columns, strict=True)]
    order = np.argsort(joined[2], kind="stable")
    tail, head, resource, delay, scaling, usage, lowest_retry, lowest, count = (
        column[order] for column in joined
    )
    edges = Edges(
        tail=tail,
        head=head,
        resource=resource,
        commodity=vertices.commodity[tail],
        delay=delay,
        scaling=scaling,
        usage=usage,
        cost=usage * resources.price[resource],
        success=1 - resources.loss[resource],
        retry_delay=resources.retransmit[resource],
        lowest_retry=lowest_retry,
        lowest=lowest,
        count=count,
    )
    stream_queue = np.concatenate(stream_queues)
    gbps = np.array(
        [each.rate for commodity in scenario.commodities for each in commodity.arrivals]
    )
    owner = vertices.commodity[vertices.of_queue(stream_queue)]
    streams = Streams(stream_queue, owner, gbps * scenario.packets_per_gbps)
    queues, arcs = Queues(vertices), Arcs(vertices, edges)
    stream, group, copy, entrance = np.array(members, np.int64).reshape(-1, 4).T.copy()
    is_copied = np.array([each.copies != 1 for each in scenario.commodities])
    listed = Members(stream, group, copy, entrance, is_copied[streams.commodity[stream]])
    return Model(scenario, pruned, resources, vertices, queues, arcs, streams, listed)


def _vertices(parts: list[_Part]) -> Vertices:
    stages = [part.places // part.layers.nodes for part in parts]
    sizes, is_member = [len(part.places) for part in parts], [bool(p.member) for p in parts]
    return Vertices(
        commodity=np.repeat([part.commodity for part in parts], sizes),
        member=np.repeat(np.where(is_member, np.cumsum(is_member) - 1, -1), sizes),
        stage=np.concatenate(stages),
        node=np.concatenate([part.places % part.layers.nodes for part in parts]),
        worth=np.concatenate(
            [part.layers.worth[stage] for part, stage in zip(parts, stages, strict=True)]
        ),
        is_destination=np.concatenate([part.places == part.destination for part in parts]),
        start=np.r_[0, np.cumsum(np.concatenate([part.top + 1 for part in parts]))],
    )
