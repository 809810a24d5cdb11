"""Merge a file's link records into one link for each pair or direction, and remark on them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from resrcnc.formats.text.document import describe
from resrcnc.formats.text.notes import Notes, counted, listed
from resrcnc.formats.topology.attributes import tidy
from resrcnc.formats.topology.geography import LIGHT_KM_PER_SECOND, fibre_seconds, great_circle_km
from resrcnc.formats.topology.link_values import LinkReader
from resrcnc.formats.topology.records import Draft
from resrcnc.formats.topology.topology import TopologyLink, TopologyNode

Nodes = Mapping[str, TopologyNode]
"""By their id in the file."""


def read_links(
    draft: Draft, nodes: Nodes, reader: LinkReader, notes: Notes
) -> tuple[TopologyLink, ...]:
    """Return the links in the order of their nodes, whatever the order of the records."""
    number = {key: index for index, key in enumerate(nodes)}
    places = list(nodes.values())
    directions: dict[tuple[int, int], list[TopologyLink]] = {}
    loops, speeds = set(), []
    for record in draft.links:
        source, target = (draft.known(each, nodes, record.place) for each in record[:2])
        if source is target:
            loops.add(describe(source.name))
            continue
        try:
            link = reader.read(source.name, target.name, record.attributes)
        except ValueError as error:
            ends = f"{describe(source.name)} to {describe(target.name)}"
            raise draft.error(record.place, f"the link from {ends}: {error}") from None
        speeds.append(link.capacity)
        there = number[record.source], number[record.target]
        for direction in [there] if record.directed else [there, there[::-1]]:
            directions.setdefault(direction, []).append(link)
    links, parallel, unlike = [], [], False
    for low, high in sorted({(min(pair), max(pair)) for pair in directions}):
        forth, back = directions.get((low, high), []), directions.get((high, low), [])
        links += _between(places[low], places[high], forth, back)
        if len(forth) > 1 or len(back) > 1:
            parallel.append(f"{_ends(links[-1])} ({max(len(forth), len(back))})")
            unlike |= _differ(forth) or _differ(back)
    if loops:
        notes.warn(f"Left out the links from a node to itself, at {listed(sorted(loops))}.")
    if parallel:
        notes.warn(
            f"Merged the parallel links of {counted(len(parallel), 'pair')} of nodes, adding "
            f"their capacities{' and taking the largest delay, length and cost' * unlike}: "
            f"{listed(parallel)}."
        )
    if any(record.directed for record in draft.links):
        one_way = sum(not link.both_ways for link in links)
        rest = f", which leaves {counted(one_way, 'one-way link')}" * bool(one_way)
        notes.say(f"The links are directed. Equal opposites make one link each way{rest}.")
    _remark_on_speeds(speeds, notes)
    reader.explain(notes)
    _remark_on_delays(links, notes)
    _remark_on_parts(places, directions, notes)
    if unused := reader.vocabulary.unused():
        notes.say(f"Link attributes that are not used: {listed(unused, 12)}.")
    return tuple(links)


def _between(
    low: TopologyNode, high: TopologyNode, forth: list[TopologyLink], back: list[TopologyLink]
) -> list[TopologyLink]:
    there = _merged(low, high, forth) if forth else None
    if there and back and (forth == back or there == _merged(low, high, back)):
        return [replace(there, both_ways=True)]
    return ([there] if there else []) + ([_merged(high, low, back)] if back else [])


def _merged(source: TopologyNode, target: TopologyNode, links: list[TopologyLink]) -> TopologyLink:
    """Capacities add. Of the other values the largest holds, so that no promise is too good."""
    speeds = [link.capacity for link in links if link.capacity is not None]
    km = _largest(link.km for link in links)
    return TopologyLink(
        source.name,
        target.name,
        both_ways=False,
        capacity=tidy(math.fsum(speeds)) if speeds else None,
        unrated=len(links) - len(speeds),
        delay=_largest(link.delay for link in links),
        km=great_circle_km(source, target) if km is None else km,
        cost_per_gbps=_largest(link.cost_per_gbps for link in links),
        delay_slots=max((x.delay_slots for x in links if x.delay_slots is not None), default=None),
        km_is_stated=km is not None,
    )


def _differ(links: list[TopologyLink]) -> bool:
    return len({(x.delay, x.delay_slots, x.km, x.cost_per_gbps) for x in links}) > 1


def _largest(values: Iterable[float | None]) -> float | None:
    return max((value for value in values if value is not None), default=None)


def _ends(link: TopologyLink) -> str:
    return f"{describe(link.source)} - {describe(link.target)}"


def _remark_on_speeds(speeds: Sequence[float | None], notes: Notes) -> None:
    if known := [speed for speed in speeds if speed is not None]:
        notes.say(
            f"The speed is known for {len(known):,} of {counted(len(speeds), 'link record')}: "
            f"{math.fsum(known):.9g} Gbps in all."
        )


def _remark_on_delays(links: Sequence[TopologyLink], notes: Notes) -> None:
    timed = [(link, link.delay, link.km) for link in links if link.delay is not None]
    if not timed:
        return
    delays = [delay for _, delay, _ in timed]
    span = f"{min(delays) * 1000:g} to {max(delays) * 1000:g} ms"
    notes.say(f"The delay is stated for {counted(len(timed), 'link')}: {span}.")
    remedy = "Check delay_unit, or set use_file_delays: false."
    fast = [
        f"{_ends(link)} takes {delay * 1000:g} ms for {km:,.0f} km"
        for link, delay, km in timed
        if km and delay * LIGHT_KM_PER_SECOND < km
    ]
    if fast:
        subject = f"The stated delay of {counted(len(fast), 'link')}"
        notes.warn(f"{subject} is faster than light: {fast[0]}. {remedy}")
    elif max(delays) < fibre_seconds(20) and all(km is None for _, _, km in timed):
        notes.warn(
            f"The stated delays, {span}, are too short for any link of 20 km, so they may be in "
            f"another unit. {remedy}"
        )
    elif max(delays) > 1:
        notes.warn(f"The stated delays, {span}, are longer than a satellite's. {remedy}")


def _remark_on_parts(
    nodes: Sequence[TopologyNode], directions: Iterable[tuple[int, int]], notes: Notes
) -> None:
    neighbours: dict[int, list[int]] = {}
    for source, target in directions:
        neighbours.setdefault(source, []).append(target)
        neighbours.setdefault(target, []).append(source)
    lone = [describe(node.name) for index, node in enumerate(nodes) if index not in neighbours]
    if lone:
        notes.say(f"Kept {counted(len(lone), 'node')} with no link: {listed(lone)}.")
    sizes = [1] * len(lone)
    while neighbours:
        size, reached = 1, neighbours.popitem()[1]
        while reached:
            if (further := neighbours.pop(reached.pop(), None)) is not None:
                size += 1
                reached += further
        sizes.append(size)
    if len(sizes) > 1:
        notes.say(
            f"The network is in {len(sizes):,} parts that no link joins. "
            f"The largest has {counted(max(sizes), 'node')}."
        )
