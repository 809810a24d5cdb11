"""The top of a run's page: whether the requirements hold, in words for any reader."""

from collections.abc import Sequence

from resrcnc.formats.text.notes import listed
from resrcnc.formats.text.units import slots_text
from resrcnc.present.blocks import Block, Column, Section, Table, Text
from resrcnc.present.numbers import share
from resrcnc.report.sections.shared import MAX_RUNS, RUN
from resrcnc.report.sections.verdict import LOOKS, tag
from resrcnc.results.phase_text import describe_state
from resrcnc.results.results import Results
from resrcnc.results.run import Run
from resrcnc.results.verdict import (
    HOLDS,
    NOT_MEASURED,
    RESILIENCE,
    ROUNDING,
    SEEMS_TO_FAIL,
    SEEMS_TO_HOLD,
    STATUSES,
    SURVIVAL,
    TOLERATED_SHARE,
    WHOLE_RUN,
    Check,
)

MAX_WARNINGS = 2
_CAUSES = {
    "network": "The network is at fault: no controller could have met every target.",
    "controller": "The network had room, so a better controller may meet the targets.",
    "detection": "The network had room, but the controller had not yet been told of a failure.",
}


def headline_section(results: Results) -> Section:
    """The verdict on each run, with the study's warnings."""
    runs, warnings = results.runs, results.warnings
    blocks: list[Block] = [*_several(runs)] if len(runs) > 1 else [_one(runs[0])]
    blocks += [Text(text, "warning") for text in warnings[:MAX_WARNINGS]]
    if len(warnings) > MAX_WARNINGS:
        rows = [(text,) for text in warnings]
        title = f"All {len(rows):,} warnings"
        blocks.append(Table("warnings", title, [Column("Warning")], rows, folded=True))
    return Section("verdict", "Verdict", blocks)


def _one(run: Run) -> Text:
    tone, heading = LOOKS[run.verdict.status]
    return Text(_in_plain_words(run), tone, f"{heading} under {run.configuration.label}")


def _several(runs: Sequence[Run]) -> list[Block]:
    best = max((run.verdict.status for run in runs), key=(NOT_MEASURED, *STATUSES[:-1]).index)
    names = [run.configuration.label for run in runs if run.verdict.status == best]
    tone, heading = LOOKS[best]
    if len(names) == len(runs):
        heading += f" in {'all' if best in (HOLDS, SEEMS_TO_HOLD) else 'any of the'}"
        heading += f" {len(runs):,} runs"
    elif best in (HOLDS, SEEMS_TO_HOLD):
        heading += f" in {len(names):,} of {len(runs):,} runs: {listed(names, 3)}"
    else:
        tone, heading = "bad", f"None of the {len(runs):,} runs was seen to meet the requirements"
    text = ""
    if len(runs) > MAX_RUNS:
        text = (
            "The verdicts, the limits and the sweep cover every run. The other sections show "
            f"{MAX_RUNS}, evenly spaced in the list below."
        )
    rows = [
        (
            *(run.configuration.label, tag(run.verdict.status), _in_plain_words(run)),
            float(run.cost.sum()) / run.configuration.scenario.slots,
        )
        for run in runs
    ]
    columns = [RUN, Column("Verdict"), Column("Why"), Column("Cost per slot", ",.4g")]
    table = Table("verdicts", "Each run", columns, rows, folded=len(runs) > MAX_RUNS)
    return [Text(text, tone, heading), table]


def _in_plain_words(run: Run) -> str:
    status, checks = run.verdict.status, run.verdict.checks
    if status == NOT_MEASURED:
        return "The run is too short to judge, or has no traffic."
    if status in (HOLDS, SEEMS_TO_HOLD):
        which = " that could be measured" * any(check.met is None for check in checks)
        nearly = any(check.margin < -ROUNDING for check in checks)
        how = f" (to within {TOLERATED_SHARE:.0%} of the misses that it allows)" * nearly
        said = [f"Every target{which} was met{how}."]
        said += ["It takes more trials to be sure."] * (status == SEEMS_TO_HOLD)
    else:
        worst = [check for check in checks if check.status == status]
        said = [_shortfall(run, min(worst, key=lambda c: (c.requirement == RESILIENCE, c.margin)))]
        said += ["That could be chance: run more trials."] * (status == SEEMS_TO_FAIL)
        if run.attribution and run.attribution.cause in _CAUSES:
            said.append(_CAUSES[run.attribution.cause])
    if shed := max(phase.total_shedding.shed or 0 for phase in run.phases):
        said.append(f"Traffic that was turned away, up to {shed:.1%} in a phase, is not counted.")
    return " ".join(said)


def _shortfall(run: Run, check: Check) -> str:
    state, value = describe_state(run.phases[check.phase].plan, listed), check.measured.value or 0
    when = f"With {state}" if state else "With nothing down"
    if check.requirement == SURVIVAL:
        slot = run.configuration.scenario.slot
        gap, limit = (slots_text(int(each), slot) for each in (value, check.required))
        return f"{when}, {check.commodity} gets no packet on time for {gap}. It survives {limit}."
    got, needed = share(value, ".1%"), f"{100 * check.required:.12g}%"
    if check.requirement == RESILIENCE:
        return f"{when}, {check.commodity} recovers in time in {got} of trials, not {needed}."
    when = "Over the run" if check.requirement == WHOLE_RUN else when
    return f"{when}, {check.commodity} gets {got} of its packets on time, and needs {needed}."
