"""The figures behind the verdict, by phase, commodity and requirement."""

from collections.abc import Iterator, Sequence

from resrcnc.present.blocks import Block, Column, Section, Status, Table, Text, Tone
from resrcnc.report.sections.shared import (
    COMMODITY,
    MAX_RUNS,
    PHASE,
    RUN,
    down_in,
    in_ms,
    ms_columns,
    spread,
)
from resrcnc.results.fates import PERCENTILES
from resrcnc.results.metrics import PhaseResult
from resrcnc.results.phase_text import describe_load
from resrcnc.results.run import Run
from resrcnc.results.verdict import STATUSES, SURVIVAL
from resrcnc.scenario import Scenario

LOOKS: dict[str, tuple[Tone, str]] = {
    "fails": ("bad", "The requirements do not hold"),
    "seems to fail": ("warning", "The requirements seem not to hold"),
    "seems to hold": ("warning", "The requirements seem to hold"),
    "holds": ("good", "The requirements hold"),
    "not measured": ("plain", "The requirements could not be measured"),
}


def verdict_section(runs: Sequence[Run]) -> Section:
    """The evidence for each run's verdict."""
    blocks: list[Block] = [
        Text("\n".join(run.sentences()), LOOKS[run.verdict.status][0], run.configuration.label)
        for run in spread(runs, MAX_RUNS)
    ]
    tables = [_phases(runs), *_fates(runs), _checks(runs)]
    return Section("evidence", "The verdict in figures", [*blocks, *tables])


def tag(status: str) -> Status:
    """A verdict's status as a coloured cell."""
    return Status(status, LOOKS[status][0])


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
            *(label, check.phase + 1, check.commodity, check.requirement, tag(check.status)),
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
