"""The linear program's answer with its reasons: bottlenecks, prices, routes and functions."""

from collections.abc import Iterator
from math import isinf

from resrcnc.arguments import LONG_RUN
from resrcnc.planning.explanation import Explanation, PhaseExplanation
from resrcnc.present.blocks import Block, Column, Figure, Section, Table, Text
from resrcnc.report.maps import MapView, network_map
from resrcnc.report.sections.shared import (
    COMMODITY,
    PHASE,
    describe_phase,
    down_in,
    first_panels,
    in_ms,
    ms_columns,
)

MAX_SENTENCES, MAX_OPEN_ROWS = 6, 20


def plan_section(answer: Explanation) -> Section:
    """Each phase's limits, with the routes and bottlenecks behind them."""
    blocks: list[Block] = [Text(LONG_RUN), _limits(answer)]
    if answer.bursts:
        blocks.append(Text("\n".join(answer.burst_sentences()), "plain", "With bursts"))
    for index, phase in enumerate(answer.phases[:MAX_SENTENCES]):
        text = f"{describe_phase(index, phase.plan)}. {phase.describe_limit()}"
        blocks.append(Text(text))
    if any(link.loss for link in answer.scenario.network.links):
        blocks.append(_targets(answer))
    tables = [_unserved(answer), _prices(answer), _routes(answer), _placement(answer)]
    blocks += [each for each in tables[:2] if each.rows]
    blocks += [_map(answer), *(each for each in tables[2:] if each.rows)]
    return Section("plan", "Plan", blocks)


def _numbered(answer: Explanation) -> Iterator[tuple[int, PhaseExplanation]]:
    return enumerate(answer.phases, 1)


def _limits(answer: Explanation) -> Table:
    columns = [
        *(PHASE, Column("From slot", ",d"), Column("Down"), Column("Load", ".4g")),
        *(Column("Load limit", ".6g"), Column("Admitted", ".1%"), Column("Least cost", ",.6g")),
        *ms_columns("From"),
    ]
    rows = [
        (
            *(number, plan.start, down_in(plan) or "nothing", plan.load, plan.max_load),
            plan.admitted.share if plan.admitted else 1.0,
            "out of reach" if plan.least_cost is None else plan.least_cost,
            *in_ms([plan.start], answer.scenario),
        )
        for number, plan in enumerate((phase.plan for phase in answer.phases), 1)
    ]
    return Table("plan", "The largest load and the least cost", columns, rows)


def _targets(answer: Explanation) -> Table:
    rows = [
        (number, t.commodity, "yes" if t.met else "no", 1 - t.reliability, t.least_missed)
        for number, phase in _numbered(answer)
        for t in phase.targets
    ]
    columns = [
        *(PHASE, COMMODITY, Column("Within reach")),
        *(Column("May miss", ".3g"), Column("Missed at best", ".3g")),
    ]
    note = "Shares of the packets. The best is that of the safest routes, however light the load."
    return Table("plan-targets", "Targets and loss", columns, rows, note, len(rows) > MAX_OPEN_ROWS)


def _unserved(answer: Explanation) -> Table:
    rows = [
        (number, each.commodity, ", ".join(each.causes), each.reason)
        for number, phase in _numbered(answer)
        for each in phase.unserved
    ]
    columns = [PHASE, COMMODITY, Column("Cause"), Column("Why")]
    folded = len(rows) > MAX_OPEN_ROWS
    return Table("plan-unserved", "What cannot be served in full", columns, rows, folded=folded)


def _prices(answer: Explanation) -> Table:
    rows = [
        (
            *(number, each.name, each.unit, each.capacity, each.used),
            "yes" if each.binding else "no",
            None if isinf(phase.plan.max_load_of_rest) else each.load_price,
            each.cost_price,
        )
        for number, phase in _numbered(answer)
        for each in dict.fromkeys((*phase.bottlenecks, *phase.savings))
    ]
    rows.sort(key=lambda row: row[5] == "no")
    columns = [
        *(PHASE, Column("Link or processor"), Column("Unit")),
        *(Column("Capacity", ",.6g"), Column("Used", ",.4g"), Column("Binds the limit")),
        *(Column("Load gained", ".4g"), Column("Cost saved", ".4g")),
    ]
    note = (
        "A price is for each Gbps or CPU added there alone, and holds for small additions. Where "
        "two resources bind in a row, more of one gains nothing. The limit binds at the largest "
        "load; the use and the cost are those of the routes below."
    )
    folded = len(rows) > MAX_OPEN_ROWS
    return Table("plan-prices", "Bottlenecks and shadow prices", columns, rows, note, folded)


def _map(answer: Explanation) -> Figure:
    phases, note = first_panels(answer.phases)
    views = [
        MapView(
            describe_phase(index, phase.plan),
            answer.scenario.network,
            {(each.source, each.target): each.used / each.capacity for each in phase.resources},
            phase.plan.down_nodes,
            phase.plan.down_links,
        )
        for index, phase in enumerate(phases)
    ]
    note = f"For the admitted traffic at the phase's load, or at its limit if that is lower.{note}"
    return network_map("plan-map", "Capacity used by the routes of least cost", views, note)


def _routes(answer: Explanation) -> Table:
    ms = 1e3 * answer.scenario.slot
    rows = [
        (
            number,
            each.commodity,
            each.describe(" → "),
            each.slots,
            each.gbps,
            each.share,
            each.slots * ms,
        )
        for number, phase in _numbered(answer)
        for each in phase.routes
    ]
    columns = [
        *(PHASE, COMMODITY, Column("Route")),
        *(Column("Slots", "d"), Column("Gbps", ",.4g"), Column("Share", ".1%", on_time=True)),
        Column("Time (ms)", ",.6g"),
    ]
    note = (
        "Functions stand in brackets after their node. Times are with no retry, and rates as at "
        "the source. A commodity's shares add up to its target, as the rest may expire. Other "
        "routes may be as cheap."
    )
    return Table("plan-routes", "Routes", columns, rows, note, len(rows) > MAX_OPEN_ROWS)


def _placement(answer: Explanation) -> Table:
    rows = [
        (number, each.node, each.service, each.function, each.gbps, each.cpus)
        for number, phase in _numbered(answer)
        for each in phase.placement
    ]
    columns = [
        *(PHASE, Column("Node"), Column("Service"), Column("Function")),
        *(Column("Input (Gbps)", ",.4g"), Column("CPUs", ",.4g")),
    ]
    folded = len(rows) > MAX_OPEN_ROWS
    return Table("plan-functions", "Where the functions run", columns, rows, folded=folded)
