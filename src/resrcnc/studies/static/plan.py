"""The tables of a plan: limits, targets, shortfalls, prices, routes and functions."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from math import isinf

from resrcnc.arguments import LONG_RUN
from resrcnc.planning.explanation import Explanation, PhaseExplanation
from resrcnc.planning.plan import PhasePlan, Plan
from resrcnc.present.blocks import Text
from resrcnc.present.cells import Annotated, Column, Phrase, name_list
from resrcnc.present.numbers import percent
from resrcnc.present.readable import Readable, Summary
from resrcnc.present.table import Table
from resrcnc.results import columns
from resrcnc.results.columns import COMMODITY, PHASE, in_ms, route_cell, time_column, yes_or_no
from resrcnc.results.phase_text import describe_load, describe_phase

MAX_ROWS, MAX_PHASES = 12, 6
"""The most rows of a phase's table that are printed, and the most phases that are explained."""
MORE = "--json and --out have all."
PRICES = "A price is for each Gbps or CPU added there alone, and holds for small additions."


@dataclass(frozen=True, repr=False)
class ReadablePlan(Readable, Plan):
    def _summary(self) -> Summary:
        yield _printed_limits(self.phases, None)
        if self.bursts:
            yield Text("\n".join(self.bursts.sentences(self.phases)), heading="With bursts")
        yield Text(LONG_RUN)


@dataclass(frozen=True, repr=False)
class ReadableExplanation(Readable, Explanation):
    def _summary(self) -> Summary:
        yield _printed_limits([phase.plan for phase in self.phases], self.scenario.slot)
        if self.bursts:
            yield Text("\n".join(self.burst_sentences()), heading="With bursts")
        yield from _printed_phases(self)
        notes = []
        if len(self.phases) > MAX_PHASES:
            notes.append(f"The first {MAX_PHASES} phases are explained. {MORE}")
        if any(phase.bottlenecks or phase.savings for phase in self.phases):
            notes.append(PRICES)
        yield Text("\n".join([*notes, LONG_RUN]))


def limit_table(plans: Sequence[PhasePlan], slot: float | None) -> Table:
    """Return a row for each phase. `slot` is in seconds; without it, no start has a time."""
    records = (
        {
            PHASE: number,
            columns.SLOTS: columns.slot_range(plan),
            columns.DOWN: columns.down_cell(plan),
            columns.LOAD: Phrase(plan.load, [describe_load(plan)]) if plan.admitted else plan.load,
            columns.LARGEST_LOAD: plan.max_load,
            Column("Admitted", percent): plan.admitted.share if plan.admitted else 1.0,
            columns.LEAST_COST: "out of reach" if plan.least_cost is None else plan.least_cost,
            time_column("From"): in_ms(plan.start, slot) if slot else None,
        }
        for number, plan in enumerate(plans, 1)
    )
    return Table.of("plan", "The largest load and the least cost", records)


def phase_sentences(phase: PhaseExplanation) -> list[str]:
    """Return sentences on a phase's bottleneck, and on how much of its traffic is admitted."""
    said = [phase.describe_limit()]
    if admitted := phase.plan.admitted:
        said.append(
            f"{percent(admitted.share, 2)} of the traffic is admitted, with a margin of "
            f"{admitted.margin * 100:g}%."
        )
    return said


def protection_sentences(phase: PhaseExplanation) -> list[str]:
    """Return a sentence on each of the first streams with `copies`, and one on their price."""
    said = phase.describe_protection()
    if len(said) > MAX_ROWS + 1:
        return [*said[:MAX_ROWS], "--json has the other streams.", said[-1]]
    return said


def target_table(answer: Explanation) -> Table:
    """Return each target beside the best that loss allows. It is empty if no link has loss."""
    has_loss = any(link.loss for link in answer.scenario.network.links)
    records = (
        {
            PHASE: number,
            COMMODITY: each.commodity,
            Column("Within reach"): yes_or_no(each.met),
            Column("May miss", ".3g"): 1 - each.reliability,
            Column("Missed at best", ".3g"): each.least_missed,
            columns.TARGET: each.reliability,
        }
        for number, phase in _numbered(answer)
        for each in phase.targets
        if has_loss
    )
    note = (
        "The figures are shares of the packets. The best is what the safest routes miss, however "
        "light the load."
    )
    return Table.of("plan-targets", "Targets and loss", records, note)


def unserved_table(answer: Explanation) -> Table:
    records = (
        {
            PHASE: number,
            COMMODITY: each.commodity,
            Column("Cause"): name_list(each.causes),
            Column("Why", prose=True): each.reason,
        }
        for number, phase in _numbered(answer)
        for each in phase.unserved
    )
    return Table.of("plan-unserved", "What cannot be served in full", records)


def price_table(answer: Explanation) -> Table:
    """Return the resources that limit the load, and then those at which more would save cost."""
    records = (
        {
            PHASE: number,
            Column("Link or processor", key=True): each.name,
            Column("Unit"): each.unit,
            Column("Capacity", ",.6g"): each.capacity,
            Column("Used", ",.4g", detail=True): each.used,
            Column("Binds", csv="Binds the limit"): yes_or_no(each.binding),
            Column("Load gained", ".4g"): (
                None if isinf(phase.plan.max_load_of_rest) else each.load_price
            ),
            Column("Cost saved", ".4g"): each.cost_price,
        }
        for number, phase in _numbered(answer)
        for each in dict.fromkeys((*phase.bottlenecks, *phase.savings))
    )
    note = (
        f"{PRICES} A resource binds if it limits the largest load. Where two in series bind, more "
        "of one alone gains nothing. The use and the cost are those of the routes below."
    )
    table = Table.of("plan-prices", "Bottlenecks and shadow prices", records, note)
    return table.sorted_by("Binds", lambda binds: binds == "no")


def route_table(answer: Explanation) -> Table:
    ms_per_slot = 1e3 * answer.scenario.slot
    records = (
        {
            PHASE: number,
            COMMODITY: Annotated(each.commodity, f", copy {each.copy}" if each.copy else ""),
            Column("Route"): route_cell(each.describe(" → "), each.stops()),
            Column("Slots", "d"): each.slots,
            Column("Gbps", ",.4g"): each.gbps,
            Column("Share", percent): each.share,
            time_column("Time"): each.slots * ms_per_slot,
        }
        for number, phase in _numbered(answer)
        for each in phase.routes
    )
    note = (
        "Functions stand in brackets after their node. Times assume no retry, and rates are those "
        "at the source. A commodity's shares add up to its target, because the rest of its packets "
        "may expire. Other routes may be as cheap."
    )
    return Table.of("plan-routes", "Routes", records, note)


def placement_table(answer: Explanation) -> Table:
    records = []
    for number, phase in _numbered(answer):
        processors = {each.source: each for each in phase.resources if not each.is_link}
        for each in phase.placement:
            processor = processors.get(each.node)
            used, capacity = (processor.used, processor.capacity) if processor else (0.0, 0.0)
            records.append(
                {
                    PHASE: number,
                    Column("Node", key=True, grouped=True): each.node,
                    Column("Service"): each.service,
                    Column("Function", key=True): each.function,
                    Column("Input (Gbps)", ",.4g", detail=True): each.gbps,
                    Column("CPUs", ",.4g"): each.cpus,
                    Column("Node's CPUs in use", ",.4g"): Annotated(used, f" of {capacity:.6g}"),
                }
            )
    return Table.of("plan-functions", "Where the functions run", records)


def _numbered(answer: Explanation) -> Iterator[tuple[int, PhaseExplanation]]:
    return enumerate(answer.phases, 1)


def _printed_limits(plans: Sequence[PhasePlan], slot: float | None) -> Table:
    table = limit_table(plans, slot).titled("")
    table = table.only("Phase", "Slots", "From", "Down", "Load", "Largest load", "Least cost")
    return table if slot else table.without("From")


def _printed_phases(answer: Explanation) -> Summary:
    builders = (target_table, unserved_table, price_table, route_table, placement_table)
    tables = [replace(build(answer), note="") for build in builders]
    for number, phase in enumerate(answer.phases[:MAX_PHASES], 1):
        targets, unserved, prices, routes, placement = (
            each.where("Phase", number).without("Phase") for each in tables
        )
        targets = targets.only("Commodity", "Within reach", "Target", "May miss", "Missed at best")
        routes = routes.only("Commodity", "Route", "Time", "Gbps", "Share")
        placement = placement.sorted_by("Node's CPUs in use", lambda used: -round(used, 6))
        busiest = list(dict.fromkeys(placement.values("Node")))

        heading = describe_phase(number - 1, phase.plan)
        yield Text("\n".join(phase_sentences(phase)), heading=heading)
        yield targets.sorted_by("Within reach").first(MAX_ROWS, "commodities", MORE)
        yield unserved.gathered("Commodity", 6).first(MAX_ROWS, "causes", MORE)
        yield prices.first(MAX_ROWS, "priced resources", MORE)
        yield (
            routes.take(_telling_order(phase))
            .titled(phase.describe_routes())
            .first(MAX_ROWS, "routes", MORE)
        )
        yield placement.sorted_by("Node", busiest.index).first(3 * MAX_ROWS, "rows", MORE)
        yield Text("\n".join(protection_sentences(phase)))


def _telling_order(phase: PhaseExplanation) -> list[int]:
    """Return the indices of a phase's routes, with the `MAX_ROWS` that are worth printing first.

    Each commodity's busiest route says more than all the routes of a few commodities.
    """
    routes, indices = phase.routes, range(len(phase.routes))
    busiest = set({routes[index].commodity: index for index in reversed(indices)}.values())
    chosen = set(sorted(indices, key=lambda i: (i not in busiest, -routes[i].gbps))[:MAX_ROWS])
    return sorted(indices, key=lambda index: index not in chosen)
