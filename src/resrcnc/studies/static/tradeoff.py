"""The tables of the least cost against lifetime, and against reliability."""

from dataclasses import dataclass, replace

from resrcnc.arguments import LONG_RUN
from resrcnc.formats.text.units import time_text
from resrcnc.planning.tradeoffs import Point, Tradeoff
from resrcnc.present.blocks import Text
from resrcnc.present.cells import Annotated, Column, name_list
from resrcnc.present.readable import Readable, Summary
from resrcnc.present.table import Table
from resrcnc.results.columns import LEAST_COST, LIMIT, MAX_NAMES, PHASE
from resrcnc.results.phase_text import describe_phase

OWN = "* marks the scenario's own value."


@dataclass(frozen=True, repr=False)
class ReadableTradeoff(Readable, Tradeoff):
    def _summary(self) -> Summary:
        tables = lifetime_table(self), target_table(self)
        for index, phase in enumerate(self.phases):
            yield Text("", heading=describe_phase(index, phase.plan))
            for table in tables:
                yield table.where("Phase", index + 1).without("Phase").titled("")
        yield Text("\n".join([OWN, self.describe(), LONG_RUN]))


def lifetime_table(answer: Tradeoff) -> Table:
    slot = answer.scenario.slot
    records = (
        {
            PHASE: number,
            Column("Lifetime (slots)", ".10g", csv="Longest lifetime (slots)", key=True): Annotated(
                each.value, f" ({time_text(each.value * slot)}){_mark(each, answer.own_lifetime)}"
            ),
            **_figures(each),
            Column("Longest lifetime (ms)", csv_only=True): each.value * 1e3 * slot,
        }
        for number, phase in enumerate(answer.phases, 1)
        for each in phase.lifetime
    )
    return Table.of("tradeoff-lifetime", "Each lifetime", records, OWN, folded=True)


def target_table(answer: Tradeoff) -> Table:
    records = (
        {
            PHASE: number,
            Column("Reliability target", ".10g", key=True): Annotated(
                each.value, _mark(each, answer.own_reliability)
            ),
            **_figures(each),
        }
        for number, phase in enumerate(answer.phases, 1)
        for each in phase.reliability
    )
    return Table.of("tradeoff-reliability", "Each reliability", records, OWN, folded=True)


def _mark(point: Point, own: float | None) -> str:
    return " *" if point.value == own else ""


def _figures(point: Point) -> dict[Column, object]:
    lost = point.lost_commodities
    return {
        replace(LEAST_COST, missing="out of reach"): point.least_cost,
        Column("Largest load", LIMIT): point.max_load,
        Column("Commodities lost"): name_list(lost, MAX_NAMES, str(len(lost) or "")),
    }
