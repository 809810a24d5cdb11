"""Whether the requirements hold, and the figures of each phase."""

from collections.abc import Iterator, Sequence

from resrcnc.report.blocks import Block, Column, Section, Status, Table, Text, Tone
from resrcnc.report.sections.shared import (
    COMMODITY,
    MAX_RUNS,
    PHASE,
    RUN,
    down_in,
    in_ms,
    ms_columns,
)
from resrcnc.results.fates import PERCENTILES
from resrcnc.results.metrics import PhaseResult
from resrcnc.results.results import Results
from resrcnc.results.run import Run
from resrcnc.results.verdict import STATUSES, SURVIVAL
from resrcnc.scenario import Scenario
from resrcnc.terminal import describe_load

MAX_WARNINGS = 5
_LOOKS: dict[str, tuple[Tone, str]] = {
    "fails": ("bad", "The requirements do not hold"),
    "seems to fail": ("warning", "The requirements seem not to hold"),
    "seems to hold": ("warning", "The requirements seem to hold"),
    "holds": ("good", "The requirements hold"),
    "not measured": ("plain", "The requirements could not be measured"),
}


def verdict_section(results: Results) -> Section:
    """Whether each run meets its requirements, with the study's warnings."""
    runs, warnings = results.runs, results.warnings
    blocks: list[Block] = [*_headlines(runs)]
    blocks += [Text(text, "warning") for text in warnings[:MAX_WARNINGS]]
    if len(warnings) > MAX_WARNINGS:
        rows = [(text,) for text in warnings]
        title = f"All {len(rows):,} warnings"
        blocks.append(Table("warnings", title, [Column("Warning")], rows, folded=True))
    return Section("verdict", "Verdict", [*blocks, _phases(runs), *_fates(runs), _checks(runs)])


def _headlines(runs: Sequence[Run]) -> Iterator[Block]:
    if len(runs) <= MAX_RUNS:
        for run in runs:
            tone, heading = _LOOKS[run.verdict.status]
            sentences = "\n".join(run.sentences())
            yield Text(sentences, tone, f"{heading} under {run.configuration.label}")
        return
    statuses = [run.verdict.status for run in runs]
    tally = [f"{each}: {statuses.count(each):,}" for each in STATUSES if each in statuses]
    yield Text(
        f"Runs by verdict. {'; '.join(tally).capitalize()}. The verdict, the limits and the sweep "
        f"cover every run. The other sections show {MAX_RUNS}, evenly spaced in this list.",
        _LOOKS[min(statuses, key=STATUSES.index)][0],
        f"The requirements hold in {statuses.count('holds'):,} of {len(runs):,} runs",
    )
    rows = [
        (run.configuration.label, _tag(run.verdict.reliability), _tag(run.verdict.resilience))
        for run in runs
    ]
    columns = [RUN, Column("Reliability"), Column("Resilience")]
    yield Table("verdicts", "Each run", columns, rows)


def _tag(status: str) -> Status:
    return Status(status, _LOOKS[status][0])


def _phases(runs: Sequence[Run]) -> Table:
    columns = [
        *(RUN, PHASE, Column("From slot", ",d"), Column("Down")),
        *(Column("Load", ".4g"), Column("Load limit", ".4g")),
        *(Column("Reliability", ".2%", True), Column("Lowest window", ".2%", True)),
        *(Column("Recovery (slots)", ",d"), Column("On time (Gbps)", ",.4g")),
        *(Column("Cost per slot", ",.5g"), Column("Least cost", ",.5g")),
        *ms_columns("From", "Recovery"),
    ]
    rows = [
        (run.configuration.label, number, *_figures(phase, run.configuration.scenario))
        for run in runs
        for number, phase in enumerate(run.phases, 1)
    ]
    note = (
        "Reliability, traffic on time and cost are those of all commodities in the phase's second "
        "half. Load multiplies the scenario's rates. The load limit and the least cost come from "
        "the linear program: no controller that meets the targets does better."
    )
    return Table("phases", "Phase by phase", columns, rows, note)


def _figures(phase: PhaseResult, scenario: Scenario) -> tuple[object, ...]:
    plan = phase.plan
    never = phase.recovery_slots is None and phase.lowest_reliability is not None
    return (
        *(
            plan.start,
            down_in(plan) or "nothing",
            describe_load(plan) if plan.admitted else plan.load,
            plan.max_load,
        ),
        *(phase.total_reliability.value, phase.lowest_reliability),
        *("never" if never else phase.recovery_slots, phase.settled_throughput.value),
        *(phase.settled_cost, plan.least_cost),
        *in_ms((plan.start, phase.recovery_slots), scenario),
    )


def _fates(runs: Sequence[Run]) -> Iterator[Table]:
    found = [
        (run.configuration, number, each, phase.fates[each.name])
        for run in runs
        for number, phase in enumerate(run.phases, 1)
        for each in run.configuration.scenario.commodities
        if phase.fates
    ]
    found.sort(key=lambda row: 1 - row[2].reliability - (row[3].missed_share or 0))
    rows = [
        (
            *(configuration.label, number, each.name, fate.due, fate.missed, fate.missed_share),
            *(fate.missed_upper, fate.longest_gap, each.survival_time, *fate.delay.values()),
            "exact" if fate.delay_is_exact else "at most",
            *in_ms((fate.longest_gap, fate.delay["max"]), configuration.scenario),
        )
        for configuration, number, each, fate in found
    ]
    columns = [
        *(RUN, PHASE, COMMODITY, Column("Due", ",.0f"), Column("Missed", ",.9g")),
        *(Column("Missed share", ".3g"), Column("95% bound", ".3g")),
        *(Column("Longest gap", ",d"), Column("Survival time", ",d")),
        *(Column(f"Delay {name}", ",d") for name in PERCENTILES),
        Column("Delays are"),
        *ms_columns("Longest gap", "Delay max"),
    ]
    note = (
        "Packets of all trials, in the phase in which their deadline falls. Times are in slots "
        "unless marked. A gap is a stretch in which no packet was on time. The worst come first."
    )
    if rows:
        yield Table("fates", "Every packet's fate", columns, rows, note)


def _checks(runs: Sequence[Run]) -> Table:
    checks = [(run.configuration.label, check) for run in runs for check in run.verdict.checks]
    checks = [pair for pair in checks if pair[1].requirement != SURVIVAL]
    checks.sort(key=lambda pair: STATUSES.index(pair[1].status))
    columns = [
        *(RUN, PHASE, COMMODITY, Column("Requirement"), Column("Status")),
        *(Column(name, ".2%", True) for name in ("Required", "Measured", "95% low", "95% high")),
    ]
    rows = [
        (
            *(label, check.phase + 1, check.commodity, check.requirement, _tag(check.status)),
            *(check.required, check.measured.value, check.measured.low, check.measured.high),
        )
        for label, check in checks
    ]
    note = (
        "The worst come first. Reliability is the share of packets on time in a phase's second "
        "half, and whole_run that after the warm-up, listed under the phase with most misses. "
        'Resilience is the least share of trials whose window reliability is at the level. "Seems" '
        "means that noise could turn the answer: run more trials."
    )
    return Table("requirements", "Each requirement", columns, rows, note, folded=True)
