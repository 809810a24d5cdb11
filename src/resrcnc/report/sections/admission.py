"""What each commodity may keep, and what a run shed."""

from collections.abc import Sequence

import numpy as np

from resrcnc.arguments import LONG_RUN
from resrcnc.planning.allowances import Admission, PhaseAdmission
from resrcnc.present.blocks import (
    ALARM,
    Axis,
    Bars,
    Block,
    Column,
    Figure,
    Panel,
    Section,
    Table,
    Text,
    colour,
)
from resrcnc.report.sections.shared import COMMODITY, PHASE, RUN, describe_phase, first_panels
from resrcnc.results.run import Run

MAX_BARS, MAX_SENTENCES = 12, 6


def admission_section(answer: Admission) -> Section:
    """What each commodity may keep, phase by phase."""
    lines = [
        f"{describe_phase(index, phase.plan)}. {phase.describe()}"
        for index, phase in enumerate(answer.phases[:MAX_SENTENCES])
    ]
    rule = "Higher priorities are served first, and equal ones keep max-min fair shares."
    rule += " A run applies them only in a phase that has 'load: auto'."
    blocks: list[Block] = [Text(f"{rule} {LONG_RUN}"), *map(Text, lines)]
    short = [_panel(index, phase) for index, phase in enumerate(answer.phases) if phase.shed]
    if short:
        panels, note = first_panels(short)
        x = Axis("Share of the traffic offered", percent=True, limits=(0, 1))
        note = f"At most {MAX_BARS} commodities are drawn, the worst off first.{note}"
        blocks.append(Figure("admission", "What each commodity may keep", panels, x, note=note))
    return Section("admit", "Admission", [*blocks, _allowances(answer, folded=not short)])


def _panel(index: int, phase: PhaseAdmission) -> Panel:
    worst = sorted(phase.commodities, key=lambda each: round(each.share, 7))[:MAX_BARS]
    shares = np.array([each.share for each in worst])
    bars = [Bars("admitted", shares, colour(0)), Bars("shed", 1 - shares, ALARM)]
    names = [each.commodity for each in worst]
    return Panel(describe_phase(index, phase.plan), bars, categories=names)


def _allowances(answer: Admission, folded: bool) -> Table:
    rows = [
        (
            *(number, each.commodity, each.priority, each.offered_gbps, each.admitted_gbps),
            *(each.share, ", ".join(each.causes)),
        )
        for number, phase in enumerate(answer.phases, 1)
        for each in phase.commodities
    ]
    rows.sort(key=lambda row: round(row[5], 7))
    columns = [
        *(PHASE, COMMODITY, Column("Priority", "g"), Column("Offered (Gbps)", ",.4g")),
        *(Column("May keep (Gbps)", ",.4g"), Column("Share", ".2%"), Column("Short of")),
    ]
    return Table("admission", "Each phase and commodity", columns, rows, folded=folded)


def shed_tables(runs: Sequence[Run]) -> list[Block]:
    """What the runs shed in simulation; nothing if none has `load: auto`."""
    totals, rows = [], []
    for run in runs:
        for number, phase in enumerate(run.phases, 1):
            if phase.plan.admitted:
                start, total = (run.configuration.label, number), phase.total_shedding
                shares = (total.shed, phase.total_reliability.value, total.on_time)
                totals.append((*start, phase.plan.admitted.margin, *shares))
                rows += [
                    (*start, name, each.shed, phase.settled_reliability[name], each.on_time)
                    for name, each in phase.shedding.items()
                ]
    if not totals:
        return []
    measures = [
        Column(h, ".2%", True) for h in ("Shed", "On time, of admitted", "On time, of offered")
    ]
    note = (
        "Over each phase's second half. Shed traffic is never on time. Elsewhere in this report, "
        "reliability is that of the admitted traffic."
    )
    by_run, by_commodity = [RUN, PHASE, Column("Margin", ".1%")], [RUN, PHASE, COMMODITY]
    return [
        Table("shed", "Shed in simulation", [*by_run, *measures], totals, note),
        Table("shed-each", "Shed by commodity", [*by_commodity, *measures], rows, folded=True),
    ]
