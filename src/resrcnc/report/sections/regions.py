"""How much load the network can carry, and how well and how soon it recovers."""

from collections.abc import Iterator, Sequence

import numpy as np

from resrcnc.planning.plan import PhasePlan
from resrcnc.present.blocks import (
    GREY,
    Axis,
    Bars,
    Block,
    Figure,
    Heat,
    Line,
    Panel,
    Points,
    Section,
    Text,
    colour,
)
from resrcnc.present.cells import Column, name_list
from resrcnc.present.numbers import percent
from resrcnc.present.table import Table
from resrcnc.report.sections.shared import MAX_PANELS, Selection, first_panels, floats
from resrcnc.results.analysis import Analysis
from resrcnc.results.columns import (
    DOWN,
    LARGEST_LOAD,
    LIMIT,
    LOAD,
    MAX_NAMES,
    PHASE,
    RUN,
    down_cell,
)
from resrcnc.results.phase_text import describe_phase
from resrcnc.results.resilience import ResilienceRegion
from resrcnc.results.run_tables import RECOVERY
from resrcnc.scenario.commodities import Resilience
from resrcnc.studies.region.region import Region, search_table

_LOAD = Axis("Load factor")
_RECOVERY = Axis("Recovery time (slots)")
_LEVEL = Axis("Level", percent=True, limits=(-0.02, 1.02))
_PROBABILITY = Axis("Probability", percent=True, limits=(-0.02, 1.02))


def limit_section(chosen: Selection | None, region: Region | None) -> Section:
    """Return the linear program's limit in each phase, and what a search over load found."""
    blocks: list[Block] = []
    if chosen:
        plans = {
            run.configuration.scenario: (
                ", ".join(f"{key}={value}" for key, value in run.configuration.variant.items()),
                [phase.plan for phase in run.phases],
            )
            for run in chosen.runs
        }
        blocks += _limits(list(plans.values()), draw=region is None)
    if region:
        blocks += _searches(region)
    return Section("reliability-region", "Reliability region", blocks)


def _limits(variants: Sequence[tuple[str, Sequence[PhasePlan]]], draw: bool) -> Iterator[Block]:
    several = len(variants) > 1
    if draw and not several:
        panels, note = first_panels(
            [
                _beside_limit(index, plan, {"load offered": plan.load})
                for index, plan in enumerate(variants[0][1])
            ]
        )
        note = f"The command 'resrcnc region' finds how near a controller comes to the limit.{note}"
        yield Figure("load-limit", "Load beside its limit", panels, _LOAD, note=note)
    records = (
        {
            Column("Variant"): label,
            PHASE: number,
            DOWN: down_cell(plan),
            LOAD: plan.load,
            LARGEST_LOAD: plan.max_load,
            Column("Commodities cut off"): name_list(plan.lost_commodities or ["none"], MAX_NAMES),
            Column("Limit of the rest", LIMIT): plan.max_load_of_rest,
        }
        for label, plans in variants
        for number, plan in enumerate(plans, 1)
    )
    note = (
        "A load is a factor on the scenario's rates. Past the largest load, no controller can meet "
        "every target."
    )
    table = Table.of("load-limits", "The linear program's limit", records, note)
    yield table if several else table.without("Variant")


def _beside_limit(index: int, plan: PhasePlan, loads: dict[str, float | None]) -> Panel:
    limit = "limit of those not cut off" if plan.lost_commodities else "limit"
    bars = [
        Bars("", floats([plan.max_load_of_rest, *[None] * len(loads)]), GREY),
        Bars("", floats([None, *loads.values()]), colour(0)),
    ]
    return Panel(describe_phase(index, plan), bars, categories=[limit, *loads])


def _searches(region: Region) -> Iterator[Block]:
    if not region.finished:
        yield Text("The search is unfinished. Run its command again to resume.", "warning")
    plans = {each.phase: each.plan for each in region.searches}
    panels, note = first_panels(
        [
            _beside_limit(
                index,
                plan,
                {
                    each.controller: each.largest_load
                    for each in region.searches
                    if each.phase == index
                },
            )
            for index, plan in plans.items()
        ]
    )
    if panels:
        title = "The largest load found, beside the linear program's limit"
        yield Figure("reliability-region", title, panels, _LOAD, note=region.method + note)
    yield search_table(region)


def strictest(analysis: Analysis, region: ResilienceRegion) -> tuple[float, float, int]:
    """Return the highest level and probability, and the shortest time, that any commodity needs."""
    scenario, phase = analysis.model.scenario, region.phase
    targets: list[Resilience] = [scenario.resilience_of(each) for each in scenario.commodities]
    half = phase.middle - phase.start
    return (
        max(each.level for each in targets),
        max(each.probability for each in targets),
        min(half if each.within is None else each.within for each in targets),
    )


def resilience_section(chosen: Selection) -> Section:
    """Return the levels, recovery times and probabilities that each run meets."""
    cases = [
        (each, index, region)
        for each in chosen.analyses
        for index, region in enumerate(each.regions)
        if (index or len(each.regions) == 1) and not np.isnan(region.probability).all()
    ]
    if not cases:
        return Section("resilience", "Resilience region", [])
    heats, rows = [], []
    slices: tuple[list[Line], list[Line], list[Line]] = ([], [], [])
    for number, (analysis, index, region) in enumerate(cases):
        level, probability, within = strictest(analysis, region)
        rows.append(
            (
                *(analysis.run.configuration.label, index + 1, level, probability, within),
                region.highest_level(within, probability),
                "never" if (slots := analysis.run.phases[index].recovery_slots) is None else slots,
            )
        )
        if number >= MAX_PANELS:
            continue
        times, shade = region.recovery.astype(float), colour(number)
        label = chosen.title(analysis, f"phase {index + 1}")
        marks: list[Heat | Points] = [
            Heat("Probability", times, region.levels, region.probability, (0, 1)),
            Points("required", floats([within]), floats([level]), colour(1)),
        ]
        title = chosen.title(analysis, describe_phase(index, analysis.run.phases[index].plan))
        heats.append(Panel(title, marks))
        slices[0].append(Line(label, times, region.at_level(level), shade))
        slices[1].append(Line(label, times, region.at_probability(probability), shade))
        slices[2].append(Line(label, region.levels, region.at_recovery(within), shade))
    note = (
        "The probability is the share of trials whose window reliability reaches the level. It is "
        "that of the worst commodity and slot, from the recovery time to the phase's end."
        f"{first_panels(cases)[1]}"
    )
    whole = Figure(
        "resilience", "Level, recovery time and probability", heats, _RECOVERY, _LEVEL, note
    )
    return Section("resilience", "Resilience region", [whole, _fixed(rows), *_slices(*slices)])


def _slices(level: list[Line], probability: list[Line], recovery: list[Line]) -> Iterator[Figure]:
    for name, lines, x, y in (
        ("level", level, _RECOVERY, _PROBABILITY),
        ("probability", probability, _RECOVERY, _LEVEL),
        ("recovery time", recovery, _LEVEL, _PROBABILITY),
    ):
        stem = f"resilience-at-{name.replace(' ', '-')}"
        note = "The region lies on and below each line."
        yield Figure(stem, f"Resilience at the required {name}", [Panel("", lines)], x, y, note)


def _fixed(rows: Sequence[Sequence[object]]) -> Table:
    columns = [
        RUN,
        PHASE,
        Column("Required level", percent),
        Column("Required probability", percent),
        Column("Time allowed (slots)", ",d"),
        Column("Highest level", percent),
        RECOVERY,
    ]
    note = (
        "The highest level is the one that is met at the required probability and time. Where "
        "commodities differ, the strictest requirements count. If the scenario sets no time, half "
        "of the phase is allowed. Recovery is judged by each commodity's own requirement."
    )
    return Table("resilience", "Requirements and what was reached", columns, rows, note)
