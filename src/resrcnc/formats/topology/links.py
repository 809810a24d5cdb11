"""Merge a file's link records into one link for each pair or direction, and warn of oddities."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from statistics import median

from resrcnc.formats.text.document import describe
from resrcnc.formats.text.notes import Notes, counted, listed
from resrcnc.formats.text.units import tidy
from resrcnc.formats.topology.geography import LIGHT_KM_PER_SECOND, fibre_seconds, great_circle_km
from resrcnc.formats.topology.link_values import LinkReader, LinkValues
from resrcnc.formats.topology.records import Records
from resrcnc.formats.topology.topology import TopologyLink, TopologyNode

Nodes = Mapping[str, TopologyNode]
"""The nodes, keyed by their id in the file."""


def read_links(records: Records, nodes: Nodes, reader: LinkReader) -> tuple[TopologyLink, ...]:
    """Return the links in the order of their nodes, whatever the order of the records."""
    number = {key: index for index, key in enumerate(nodes)}
    places = list(nodes.values())
    directions: dict[tuple[int, int], list[LinkValues]] = {}
    loops, speeds, notes = set(), [], records.notes
    for record in records.links:
        source, target = (records.known(each, nodes, record.place) for each in record[:2])
        if source is target:
            loops.add(describe(source.name))
            continue
        try:
            forth, back = reader.read(record)
        except ValueError as error:
            ends = f"{describe(source.name)} to {describe(target.name)}"
            raise records.error(record.place, f"the link from {ends}: {error}") from None
        speeds += [forth.capacity, back.capacity] if back and back != forth else [forth.capacity]
        there = number[record.source], number[record.target]
        directions.setdefault(there, []).append(forth)
        if back:
            directions.setdefault(there[::-1], []).append(back)
    links, parallel, unlike = [], [], False
    for low, high in sorted({(min(pair), max(pair)) for pair in directions}):
        up, down = directions.get((low, high), []), directions.get((high, low), [])
        links += _between(places[low], places[high], up, down)
        if len(up) > 1 or len(down) > 1:
            parallel.append(f"{_ends(links[-1])} ({max(len(up), len(down))})")
            unlike |= _differ(up) or _differ(down)
    if loops:
        notes.warn(f"Left out the links from a node to itself, at {listed(sorted(loops))}.")
    if parallel:
        largest = " and taking the largest delay, length and cost" if unlike else ""
        notes.warn(
            f"Merged the parallel links of {counted(len(parallel), 'pair')} of nodes, adding "
            f"their capacities{largest}: {listed(parallel)}."
        )
    if any(record.directed for record in records.links):
        notes.say(
            "The links are directed. Two opposite links with equal values count as one two-way "
            "link."
        )
    if one_way := [pair for pair in sorted(directions) if pair[::-1] not in directions]:
        shown = [" to ".join(describe(places[end].name) for end in pair) for pair in one_way]
        notes.warn(
            f"Found {counted(len(shown), 'one-way link')} with no link in the opposite direction: "
            f"{listed(shown, 3)}."
        )
    _remark_on_speeds(speeds, notes)
    reader.explain(notes, has_speeds=None not in speeds)
    _remark_on_delays(links, records, reader)
    _remark_on_parts(places, directions, notes)
    return tuple(links)


def _between(
    low: TopologyNode, high: TopologyNode, forth: list[LinkValues], back: list[LinkValues]
) -> list[TopologyLink]:
    there = _merged(low, high, forth) if forth else None
    if there and back and (forth == back or there == _merged(low, high, back)):
        return [replace(there, both_ways=True)]
    return ([there] if there else []) + ([_merged(high, low, back)] if back else [])


def _merged(source: TopologyNode, target: TopologyNode, links: list[LinkValues]) -> TopologyLink:
    """Merge parallel links: add their capacities, and take the largest delay, length and cost.

    Taking the largest is the cautious choice: no result is better than the real links allow.
    """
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


def _differ(links: list[LinkValues]) -> bool:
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


def _remark_on_delays(links: Sequence[TopologyLink], records: Records, reader: LinkReader) -> None:
    notes = records.notes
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
    shares = [delay / fibre_seconds(km) for _, delay, km in timed if km]
    if fast and records.format == "REPETITA" and 0.25 < median(shares) < 0.5:
        notes.warn(
            "The delays that REPETITA generates are about a third of those in fibre, and faster "
            f"than light on {counted(len(fast), 'link')}: {fast[0]}. To use the delays of fibre, "
            "set use_file_delays: false and link_defaults.delay: distance."
        )
    elif fast:
        subject = f"The stated delay of {counted(len(fast), 'link')}"
        notes.warn(f"{subject} is faster than light: {fast[0]}. {remedy}")
    elif (
        "delay" in reader.bare and max(delays) < fibre_seconds(20) and not any(x[2] for x in timed)
    ):
        notes.warn(
            f"The stated delays, {span}, are too short for any link of 20 km, so they may be in "
            f"another unit. {remedy}"
        )
    elif max(delays) > 1:
        notes.warn(
            f"The stated delays, {span}, are longer than a satellite link's, so they may be in "
            f"another unit. {remedy}"
        )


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
        (notes.warn if len(sizes) > len(lone) + 1 else notes.say)(
            f"The network is in {len(sizes):,} parts that no link joins. "
            f"The largest has {counted(max(sizes), 'node')}."
        )
