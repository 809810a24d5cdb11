"""The least cost against lifetime, and against reliability."""

from collections.abc import Iterator

from resrcnc.arguments import LONG_RUN
from resrcnc.formats.text.units import time_text
from resrcnc.planning.tradeoffs import Point, Tradeoff
from resrcnc.present.blocks import (
    COLOURS,
    INK,
    Axis,
    Block,
    Figure,
    Line,
    Mark,
    Panel,
    Points,
    Section,
    Text,
    colour,
)
from resrcnc.present.table import Table
from resrcnc.report.sections.shared import floats
from resrcnc.results.phase_text import describe_phase
from resrcnc.studies.static.tradeoff import lifetime_table, target_table


def tradeoff_section(answer: Tradeoff) -> Section:
    """Return the curves and tables of cost against lifetime and against reliability."""
    lifetime = Axis(f"Longest lifetime (slots of {time_text(answer.scenario.slot)})", whole=True)
    reliability = Axis("Reliability target", percent=True)
    targets = [each.value for each in answer.phases[0].reliability]
    if any(0.999 <= each < 1 for each in targets):
        # On a plain scale, all the nines would fall on one spot.
        reliability = Axis(reliability.label, ticks=[f"{100 * each:.10g}%" for each in targets])
    blocks = [
        Text(f"{answer.describe()} {LONG_RUN}"),
        *_curves(answer, "lifetime", lifetime, answer.own_lifetime, lifetime_table(answer)),
        *_curves(answer, "reliability", reliability, answer.own_reliability, target_table(answer)),
    ]
    return Section("tradeoff", "Trade-offs", blocks)


def _curves(
    answer: Tradeoff, name: str, x: Axis, own: float | None, table: Table
) -> Iterator[Block]:
    curves: list[tuple[Point, ...]] = [getattr(phase, name) for phase in answer.phases]
    if not curves[0]:
        return
    drawn = f" The first {len(COLOURS)} phases are drawn." if len(curves) > len(COLOURS) else ""
    for key, title, y, note in (
        ("least_cost", "Least cost", "Cost per slot", "A missing point is out of reach."),
        (
            "max_load",
            "Largest load",
            "Load factor",
            "The largest load is 0 where a commodity is lost.",
        ),
    ):
        marks: list[Mark] = []
        crosses: list[Mark] = []
        for index, points in enumerate(curves[: len(COLOURS)]):
            plan = answer.phases[index].plan
            values, heights = (floats(getattr(p, each) for p in points) for each in ("value", key))
            here = values == own
            if x.ticks:
                values = floats(range(len(values)))
            marks.append(
                Line(describe_phase(index, plan), values, heights, colour(index), markers=True)
            )
            crosses.append(Points("the scenario", values[here], heights[here], INK, "x", 12))
        marks += crosses
        stem = f"tradeoff-{name}-{key.replace('_', '-')}"
        yield Figure(stem, f"{title} against {name}", [Panel("", marks)], x, Axis(y), note + drawn)
    yield table
