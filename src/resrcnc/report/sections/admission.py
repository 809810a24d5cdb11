"""What each commodity may keep under admission control."""

from dataclasses import replace

import numpy as np

from resrcnc.arguments import LONG_RUN
from resrcnc.planning.allowances import Admission, PhaseAdmission
from resrcnc.present.blocks import ALARM, Axis, Bars, Block, Figure, Panel, Section, Text, colour
from resrcnc.report.sections.shared import first_panels
from resrcnc.results.phase_text import describe_phase
from resrcnc.studies.static.admission import allowance_table

MAX_BARS, MAX_SENTENCES = 12, 6


def admission_section(answer: Admission) -> Section:
    """Return what each commodity may keep, phase by phase."""
    lines = [
        f"{describe_phase(index, phase.plan)}. {phase.describe()}"
        for index, phase in enumerate(answer.phases[:MAX_SENTENCES])
    ]
    rule = "Higher priorities are served first, and equal ones keep max-min fair shares."
    rule += " A run applies these shares only in a phase that has 'load: auto'."
    blocks: list[Block] = [Text(f"{rule} {LONG_RUN}"), *map(Text, lines)]
    short = [_panel(index, phase) for index, phase in enumerate(answer.phases) if phase.shed]
    if short:
        panels, note = first_panels(short)
        x = Axis("Share of the traffic offered", percent=True, limits=(0, 1))
        note = f"At most {MAX_BARS} commodities are drawn, the worst off first.{note}"
        blocks.append(Figure("admission", "What each commodity may keep", panels, x, note=note))
    table = replace(allowance_table(answer), folded=not short)
    return Section("admit", "Admission", [*blocks, table])


def _panel(index: int, phase: PhaseAdmission) -> Panel:
    worst = sorted(phase.commodities, key=lambda each: round(each.share, 7))[:MAX_BARS]
    shares = np.array([each.share for each in worst])
    bars = [Bars("admitted", shares, colour(0)), Bars("shed", 1 - shares, ALARM)]
    names = [each.commodity for each in worst]
    return Panel(describe_phase(index, phase.plan), bars, categories=names)
