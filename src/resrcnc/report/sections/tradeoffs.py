"""The least cost against lifetime, and against reliability."""

from collections.abc import Iterator

from resrcnc.arguments import LONG_RUN
from resrcnc.formats.text.notes import listed
from resrcnc.formats.text.units import time_text
from resrcnc.planning.tradeoffs import Point, Tradeoff
from resrcnc.present.blocks import (
    COLOURS,
    INK,
    Axis,
    Block,
    Column,
    Figure,
    Line,
    Mark,
    Panel,
    Points,
    Section,
    Table,
    Text,
    colour,
)
from resrcnc.report.sections.shared import PHASE, describe_phase, floats


def tradeoff_section(answer: Tradeoff) -> Section:
    """The least cost against lifetime and against reliability."""
    lifetime = Axis(f"Longest lifetime (slots of {time_text(answer.scenario.slot)})", whole=True)
    reliability = Axis("Reliability target", percent=True)
    targets = [each.value for each in answer.phases[0].reliability]
    if any(0.999 <= each < 1 for each in targets):
        # On a plain scale, all the nines would fall on one spot.
        reliability = Axis(reliability.label, ticks=[f"{100 * each:.10g}%" for each in targets])
    blocks = [
        Text(f"{answer.describe()} {LONG_RUN}"),
        *_curves(answer, "lifetime", lifetime, answer.own_lifetime),
        *_curves(answer, "reliability", reliability, answer.own_reliability),
    ]
    return Section("tradeoff", "Trade-offs", blocks)


def _curves(answer: Tradeoff, name: str, x: Axis, own: float | None) -> Iterator[Block]:
    curves: list[tuple[Point, ...]] = [getattr(phase, name) for phase in answer.phases]
    if not curves[0]:
        return
    drawn = f" The first {len(COLOURS)} phases are drawn." * (len(curves) > len(COLOURS))
    for key, title, y, note in (
        ("least_cost", "Least cost", "Cost per slot", "No point means that it is out of reach."),
        ("max_load", "Largest load", "Load factor", "It is 0 where a commodity is lost."),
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
    is_time = name == "lifetime"
    rows = [
        (number, each.value, each.least_cost, each.max_load, listed(each.lost_commodities, 4))
        + (each.value * 1e3 * answer.scenario.slot,) * is_time
        for number, points in enumerate(curves, 1)
        for each in points
    ]
    columns = [
        *(
            PHASE,
            Column("Longest lifetime (slots)" if is_time else x.label, ".10g"),
            Column("Least cost", ",.6g"),
        ),
        *(Column("Largest load", ".6g"), Column("Commodities lost")),
        *[Column("Longest lifetime (ms)", ",.6g")] * is_time,
    ]
    yield Table(f"tradeoff-{name}", f"Each {name}", columns, rows, folded=True)
