"""The tables of a study's runs. The printed summary and the report's page choose from them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from resrcnc.present.cells import Annotated, Column, Status
from resrcnc.present.numbers import amount, percent, share
from resrcnc.present.table import Table
from resrcnc.results import columns
from resrcnc.results.columns import COMMODITY, PHASE, RUN, in_ms, time_column, timed
from resrcnc.results.conclusion import TONES
from resrcnc.results.fates import Fate
from resrcnc.results.metrics import PhaseResult, Shedding
from resrcnc.results.phase_text import describe_load
from resrcnc.results.run import Run
from resrcnc.results.statistics import Interval
from resrcnc.results.verdict import STATUSES, SURVIVAL
from resrcnc.scenario import Commodity

SETTLED_COST = Column("Settled cost", columns.COST, csv="Cost per slot")
THROUGHPUT = Column("On time (Gbps)", ",.5g")
RECOVERY = Column("Recovery (slots)", ",d")
SHED = Column("Shed", partial(percent, decimals=2))


def phase_table(runs: Sequence[Run]) -> Table:
    """Return a row for each run and phase."""
    records = (
        {RUN: run.configuration.label, PHASE: number}
        | _phase_cells(phase, run.configuration.scenario.slot)
        for run in runs
        for number, phase in enumerate(run.phases, 1)
    )
    note = (
        "Reliability, traffic on time and cost per slot are settled: they are those of all "
        "commodities in the phase's second half. Load multiplies the scenario's rates. The largest "
        "load and the least cost come from the linear program: no controller that meets the "
        "targets does better."
    )
    return Table.of("phases", "Phase by phase", records, note)


def _phase_cells(phase: PhaseResult, slot: float) -> dict[Column, object]:
    plan = phase.plan
    excess = phase.settled_cost / plan.least_cost - 1 if plan.least_cost else None
    return {
        columns.SLOTS: columns.slot_range(plan),
        columns.DOWN: columns.down_cell(plan),
        columns.LOAD: describe_load(plan) if plan.admitted else plan.load,
        columns.LARGEST_LOAD: plan.max_load,
        columns.RELIABILITY: phase.total_reliability.value,
        columns.LOWEST: phase.lowest_reliability,
        RECOVERY: "never" if never_recovers(phase) else timed(phase.recovery_slots, slot),
        THROUGHPUT: phase.settled_throughput.value,
        SETTLED_COST: phase.settled_cost,
        columns.LEAST_COST: plan.least_cost,
        time_column("From"): in_ms(plan.start, slot),
        time_column("Recovery", csv_only=True): in_ms(phase.recovery_slots, slot),
        columns.ABOVE_LEAST: excess,
    }


def never_recovers(phase: PhaseResult) -> bool:
    """Tell a phase that had no recovery (True) from one that had, or was too short to measure."""
    return phase.recovery_slots is None and phase.lowest_reliability is not None


def interval_table(runs: Sequence[Run]) -> Table:
    """Return the confidence intervals of `phase_table`'s settled figures. They need two trials."""
    records = (
        {RUN: run.configuration.label, PHASE: number}
        | _limits(SETTLED_COST, phase.settled_cost_interval)
        | _limits(columns.RELIABILITY, phase.total_reliability)
        | _limits(THROUGHPUT, phase.settled_throughput)
        for run in runs
        for number, phase in enumerate(run.phases, 1)
        if run.trials > 1
    )
    return Table.of("intervals", "95% intervals across trials", records, folded=True)


def _limits(column: Column, interval: Interval) -> dict[Column, object]:
    """Return one cell that shows both limits, and the upper limit again for the CSV file."""
    return {
        replace(column, header=f"{column.header}, 95%", csv=f"{column.header}, low"): Annotated(
            interval.low, upper=interval.high
        ),
        Column(f"{column.header}, high", csv_only=True): interval.high,
    }


def reliability_table(run: Run) -> Table:
    """Return a row for each commodity, with a column for each phase."""
    records = (
        {COMMODITY: each.name, columns.TARGET: each.reliability}
        | {
            Column(f"Phase {number}", share): phase.settled_reliability[each.name]
            for number, phase in enumerate(run.phases, 1)
        }
        for each in run.configuration.scenario.commodities
    )
    return Table.of("reliability", "Settled reliability: the share of packets on time", records)


def fate_table(runs: Sequence[Run]) -> Table:
    """Return a row for each run, phase and commodity, with those nearest to failing first."""
    found = [
        (run.configuration, number, each, phase.fates[each.name])
        for run in runs
        for number, phase in enumerate(run.phases, 1)
        for each in run.configuration.scenario.commodities
        if phase.fates
    ]
    found.sort(key=lambda row: 1 - row[2].reliability - (row[3].missed_share or 0))
    records = (
        {RUN: configuration.label, PHASE: number}
        | _fate_cells(commodity, fate, configuration.scenario.slot)
        for configuration, number, commodity, fate in found
    )
    note = (
        "These are the packets of all trials, counted in the phase in which their deadline falls. "
        "Times are in slots. A gap is a stretch in which no packet was on time. The worst rows "
        "come first."
    )
    return Table.of("fates", "Every packet's fate", records, note)


def _fate_cells(commodity: Commodity, fate: Fate, slot: float) -> dict[Column, object]:
    percentiles = {name: slots for name, slots in fate.delay.items() if name != "max"}
    longest, sign = fate.delay["max"], "" if fate.delay_is_exact else "<="
    return {
        replace(COMMODITY, grouped=True): commodity.name,
        Column("Due", amount): fate.due,
        Column("Missed", amount): fate.missed,
        Column("Missed share", ".3g"): fate.missed_share,
        Column("95% bound", ".3g"): fate.missed_upper,
        Column("Longest gap", ",d"): timed(fate.longest_gap, slot),
        Column("Survival time", ",d", detail=True): commodity.survival_time,
        **{Column(f"Delay {name}", ",d", detail=True): each for name, each in percentiles.items()},
        Column("Longest delay", ",d", csv="Delay max"): timed(longest, slot, sign),
        Column("Delays are", detail=True): "exact" if fate.delay_is_exact else "at most",
        Column("Longest gap (ms)", csv_only=True): in_ms(fate.longest_gap, slot),
        Column("Delay max (ms)", csv_only=True): in_ms(longest, slot),
    }


def requirement_table(runs: Sequence[Run]) -> Table:
    """Return a row for each check of reliability or resilience, with the failed ones first."""
    checks = [
        (run.configuration.label, check)
        for run in runs
        for check in run.verdict.checks
        if check.requirement != SURVIVAL
    ]
    checks.sort(key=lambda pair: STATUSES.index(pair[1].status))
    records = (
        {
            RUN: label,
            PHASE: check.phase + 1,
            COMMODITY: check.commodity,
            Column("Requirement"): check.requirement,
            Column("Status"): Status(check.status, TONES[check.status]),
            replace(columns.TARGET, header="Required"): check.required,
            Column("Measured", share): check.measured.value,
            Column("95% low", share): check.measured.low,
            Column("95% high", share): check.measured.high,
        }
        for label, check in checks
    )
    note = (
        "The worst rows come first. The requirement reliability is the share of packets on time in "
        "a phase's second half. whole_run is that share after the warm-up, and is listed under the "
        "phase with most misses. resilience is the least share of trials whose window reliability "
        'is at the required level. "Seems" means that noise could turn the answer: run more trials.'
    )
    return Table.of("requirements", "Each requirement", records, note, folded=True)


def shed_tables(runs: Sequence[Run]) -> tuple[Table, Table]:
    """Return what was shed in each phase with `load: auto`: in total, and by commodity."""
    totals, by_commodity = [], []
    for run in runs:
        for number, phase in enumerate(run.phases, 1):
            if not phase.plan.admitted:
                continue
            start: dict[Column, object] = {RUN: run.configuration.label, PHASE: number}
            totals.append(
                start
                | {Column("Margin", percent): phase.plan.admitted.margin}
                | _shed_cells(phase.total_shedding, phase.total_reliability.value)
            )
            by_commodity += [
                start | {COMMODITY: name} | _shed_cells(each, phase.settled_reliability[name])
                for name, each in phase.shedding.items()
            ]
    note = (
        "These figures are for each phase's second half. Shed traffic is never on time. Every "
        "other reliability is that of the admitted traffic."
    )
    return (
        Table.of("shed", "Shed in simulation", totals, note),
        Table.of("shed-each", "Shed by commodity", by_commodity, folded=True),
    )


def _shed_cells(shedding: Shedding, reliability: float | None) -> dict[Column, object]:
    return {
        SHED: shedding.shed,
        Column("On time, of admitted", share): reliability,
        Column("On time, of offered", share): shedding.on_time,
    }
