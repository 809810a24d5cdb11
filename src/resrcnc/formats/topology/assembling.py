"""Turn the records of any format into a topology."""

import math
from collections.abc import Mapping, Sequence

from resrcnc.formats.text.document import describe
from resrcnc.formats.text.notes import Notes, counted
from resrcnc.formats.text.units import tidy
from resrcnc.formats.topology.link_values import UNIT_EXAMPLES, LinkReader, unit_size
from resrcnc.formats.topology.links import Nodes, read_links
from resrcnc.formats.topology.nodes import read_nodes
from resrcnc.formats.topology.records import Records, check_count
from resrcnc.formats.topology.topology import Demand, Topology, TopologyLink


def assemble(records: Records, name: str, given_units: Mapping[str, str]) -> Topology:
    """Parse the records' values into a topology, with notes on how they were read.

    given_units: the user's units for bare numbers, which override the file's.
    """
    for kind in ("nodes", "links", "demands"):
        check_count(records.label, kind, len(getattr(records, kind)))
    notes = records.notes
    known_units = records.units | dict(given_units)
    notes.all.insert(
        0,
        f"Read {counted(len(records.nodes), 'node')} and "
        f"{counted(len(records.links), 'link record')} as {records.format}.",
    )
    nodes, pixels = read_nodes(records)
    reader = LinkReader(records, known_units, pixels)
    links = read_links(records, nodes, reader)
    demands = _demands(records, nodes, known_units.get("demand_unit"), notes)
    bare = {
        kind: f"{describe(str(x.value))} in {describe(x.key)}" for kind, x in reader.bare.items()
    }
    if demands:
        bare["demand"] = f"{demands[0].value:.12g}"
    missing = _remark_on_units(bare, records.units, given_units, notes)
    if "capacity_unit" not in missing:
        _ask_for_capacity(links, notes)
    return Topology(
        name,
        records.format,
        tuple(nodes.values()),
        links,
        demands,
        tuple(notes.all),
        tuple(notes.warnings),
        missing,
        tuple(records.streams),
    )


def _demands(records: Records, nodes: Nodes, unit: str | None, notes: Notes) -> tuple[Demand, ...]:
    for warning in records.demand_warnings:
        notes.warn(warning)
    totals: dict[tuple[str, str], float] = {}
    idle = 0
    for record in records.demands:
        source, target = (records.known(each, nodes, record.place).name for each in record[:2])
        amount = records.demand_value(record)
        if amount == 0 or source == target:
            idle += 1
        else:
            totals[source, target] = totals.get((source, target), 0.0) + amount
    size = unit_size("demand", unit) if unit else None
    if totals:
        total = f": {math.fsum(totals.values()) * size:.9g} Gbps in all" if size else ""
        notes.say(f"Read the demands of {counted(len(totals), 'ordered pair')} of nodes{total}.")
    if repeated := len(records.demands) - idle - len(totals):
        notes.say(f"Added {counted(repeated, 'demand')} to an earlier one between the same nodes.")
    if idle:
        notes.say(f"Left out {counted(idle, 'demand')} of 0, or from a node to itself.")
    return tuple(
        Demand(*pair, tidy(value), None if size is None else tidy(value * size))
        for pair, value in totals.items()
    )


def _remark_on_units(
    bare: Mapping[str, str], stated: Mapping[str, str], given: Mapping[str, str], notes: Notes
) -> dict[str, str]:
    """Note the unit used for each kind of bare number, and return `Topology.missing_units`."""
    missing = {}
    for kind, example in UNIT_EXAMPLES.items():
        key = f"{kind}_unit"
        if kind not in bare:
            if key in given and kind != "length":
                notes.warn(f"{key} is not used: no {kind} in the file lacks a unit.")
        elif key in given:
            if key in stated and unit_size(kind, stated[key]) != unit_size(kind, given[key]):
                notes.warn(f"Read each {kind} in {given[key]} as asked, and not in {stated[key]}.")
            else:
                notes.say(f"Used {given[key]} for each {kind} that has no unit, as asked.")
        elif key in stated:
            notes.say(f"Read each {kind} in {stated[key]}, the unit of the file or its format.")
        else:
            missing[key] = f"the file gives no unit for a {kind}, such as {bare[kind]}"
            notes.say(
                f"A scenario must give {key} (for example {example}), because {missing[key]}."
            )
    return missing


def _ask_for_capacity(links: Sequence[TopologyLink], notes: Notes) -> None:
    if unrated := sum(link.unrated > 0 for link in links):
        notes.say(
            "A scenario must give link_defaults.capacity, because the file lacks a speed for "
            f"{counted(unrated, 'link')}."
        )
