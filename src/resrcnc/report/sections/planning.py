"""The plan with its reasons: bottlenecks, prices, routes and functions."""

from collections.abc import Iterator
from dataclasses import replace

from resrcnc.arguments import LONG_RUN
from resrcnc.planning.explanation import Explanation
from resrcnc.present.blocks import Block, Figure, Section, Text
from resrcnc.present.table import Table
from resrcnc.report.maps import MapView, network_map
from resrcnc.report.sections.shared import first_panels
from resrcnc.results.phase_text import describe_phase
from resrcnc.studies.static import plan

MAX_OPEN_ROWS = 20
"""A table with more rows than this is folded."""


def plan_section(answer: Explanation) -> Section:
    """Return each phase's limits, with the routes and bottlenecks behind them."""
    limits = plan.limit_table([phase.plan for phase in answer.phases], answer.scenario.slot)
    blocks: list[Block] = [Text(LONG_RUN), limits]
    if answer.bursts:
        blocks.append(Text("\n".join(answer.burst_sentences()), "plain", "With bursts"))
    for index, phase in enumerate(answer.phases[: plan.MAX_PHASES]):
        said = [*plan.phase_sentences(phase), *plan.protection_sentences(phase)]
        blocks.append(Text(f"{describe_phase(index, phase.plan)}. {' '.join(said)}"))
    blocks += _shown(
        plan.target_table(answer), plan.unserved_table(answer), plan.price_table(answer)
    )
    blocks += [_map(answer), *_shown(plan.route_table(answer), plan.placement_table(answer))]
    return Section("plan", "Plan", blocks)


def _shown(*tables: Table) -> Iterator[Table]:
    return (replace(each, folded=len(each.rows) > MAX_OPEN_ROWS) for each in tables if each.rows)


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
    note = (
        "The routes carry the admitted traffic at the phase's load, or at its largest load if that "
        f"is lower.{note}"
    )
    return network_map("plan-map", "Capacity used by the routes of least cost", views, note)
