"""The table that compares several runs: `comparison.csv`, `comparison.tex` and the printed one."""

from collections.abc import Sequence
from dataclasses import replace

from resrcnc.present.cells import Annotated, Column, Phrase, name_list
from resrcnc.present.numbers import amount, share
from resrcnc.present.table import Table
from resrcnc.results.columns import LEAST_COST, PHASE
from resrcnc.results.run import Run
from resrcnc.results.run_tables import RECOVERY, SETTLED_COST, SHED, never_recovers
from resrcnc.results.statistics import Interval
from resrcnc.results.verdict import RELIABILITY


def comparison_table(runs: Sequence[Run]) -> Table:
    """Return a row for each phase and run, ordered so that the runs of a phase stand together."""
    keys = list(dict.fromkeys(key for run in runs for key in run.configuration.variant))
    # A sweep of one controller names its rows by the varied values alone.
    is_named = not keys or len({run.configuration.name for run in runs}) > 1
    run_column = Column(", ".join(["Run", *keys] if is_named else keys), csv="run", key=True)
    sheds = any(run.configuration.scenario.sheds for run in runs)

    def run_cell(run: Run) -> Phrase:
        values = [str(run.configuration.variant.get(key, "-")) for key in keys]
        names = [run.configuration.name, *values] if is_named else values
        return replace(name_list(names), value=run.configuration.label)

    records = (
        {replace(PHASE, csv="phase", grouped=True): index + 1, run_column: run_cell(run)}
        | _figures(run, index, sheds)
        for index in range(max(len(run.phases) for run in runs))
        for run in runs
        if index < len(run.phases)
    )
    note = [
        "+/- is half the width of the 95% confidence interval across trials."
        if runs[0].trials > 1
        else "Confidence intervals need at least 2 trials.",
        "Settled figures are those of a phase's second half. The worst commodity is the one that "
        "does worst against its target. Missed packets are counted over the whole phase.",
    ]
    if sheds:
        note.append("Reliability is that of the traffic that was not shed.")
    return Table.of("comparison", "The runs side by side", records, "\n".join(note))


def worst_reliability(run: Run, index: int) -> Interval:
    """Return the settled reliability of the commodity that does worst against its target."""
    return run.phases[index].settled_reliability_intervals[_worst_commodity(run, index)]


def _figures(run: Run, index: int, sheds: bool) -> dict[Column, object]:
    phase, worst = run.phases[index], Column("Worst settled reliability", share)
    missed = sum(each.missed for each in phase.fates.values()) if phase.fates else None
    recovery = Phrase(None, ["never"]) if never_recovers(phase) else phase.recovery_slots
    return {
        Column("controller", csv_only=True): run.configuration.controller,
        Column("trials", csv_only=True): run.trials,
        **_estimate(SETTLED_COST, "settled_cost", phase.settled_cost_interval),
        replace(LEAST_COST, csv="least_cost"): phase.plan.least_cost,
        Column("worst_commodity", csv_only=True): _worst_commodity(run, index),
        **_estimate(worst, "worst_reliability", worst_reliability(run, index)),
        Column("Missed packets", _packets, csv="missed"): missed,
        replace(SHED, csv="shed", csv_only=not sheds): phase.total_shedding.shed,
        Column("lowest_reliability", csv_only=True): phase.lowest_reliability,
        replace(RECOVERY, csv="recovery_slots"): recovery,
        Column("verdict", csv_only=True): run.verdict.status,
    }


def _estimate(column: Column, name: str, interval: Interval) -> dict[Column, object]:
    """Return a value with its margin, and the interval's limits for the CSV file."""
    margin = None
    if interval.value is not None and interval.low is not None and interval.high is not None:
        margin = max(interval.high - interval.value, interval.value - interval.low)
    return {
        replace(column, csv=name): Annotated(interval.value, margin=margin),
        Column(f"{name}_low", csv_only=True): interval.low,
        Column(f"{name}_high", csv_only=True): interval.high,
    }


def _packets(packets: float) -> str:
    return f"{packets:.3g}" if packets >= 1e7 else amount(packets)


def _worst_commodity(run: Run, index: int) -> str:
    own = [c for c in run.verdict.checks if (c.requirement, c.phase) == (RELIABILITY, index)]
    return min(own, key=lambda check: check.margin).commodity
