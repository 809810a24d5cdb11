"""Several runs in one table: for a terminal, a spreadsheet and a paper."""

from collections.abc import Iterator, Sequence
from typing import Any

from rich.console import RenderableType
from rich.text import Text

from resrcnc.formats.text.exporting import latex_table, latex_text
from resrcnc.present.numbers import amount, number, share
from resrcnc.present.terminal import table
from resrcnc.results.run import Run
from resrcnc.results.statistics import Interval
from resrcnc.results.verdict import RELIABILITY

_LEGEND = "Worst: the commodity with least to spare. Missed: in the whole phase."


def compare(runs: Sequence[Run]) -> Iterator[RenderableType]:
    """A row for each phase and run, so that the runs of a phase stand together."""
    headers, rows = _cells(runs, " +/-")
    yield from (table(headers, rows, texts=2), "", Text(_note(runs, "+/-")))


def comparison_latex(runs: Sequence[Run]) -> str:
    """The same table as a `tabular`, with its legend in a comment."""
    headers, rows = _cells(runs, "\N{PLUS-MINUS SIGN}")
    note = "".join(f"% {line}\n" for line in _note(runs, r"\pm").splitlines())
    return note + latex_table([[latex_text(cell) for cell in row] for row in (headers, *rows)], 2)


def comparison_rows(runs: Sequence[Run]) -> tuple[list[str], list[list[Any]]]:
    """Its headers and rows with every number in full, and each interval as two more columns."""
    rows = []
    for index, run in _by_phase(runs):
        phase, (commodity, worst) = run.phases[index], _worst(run, index)
        rows.append(
            {"phase": index + 1, "run": run.configuration.label}
            | {"controller": run.configuration.controller, "trials": run.trials}
            | bounds("settled_cost", phase.settled_cost_interval)
            | {"least_cost": phase.plan.least_cost, "worst_commodity": commodity}
            | bounds("worst_reliability", worst)
            | {"missed": _missed(run, index), "shed": phase.total_shedding.shed}
            | {"lowest_reliability": phase.lowest_reliability}
            | {"recovery_slots": phase.recovery_slots, "verdict": run.verdict.status}
        )
    return list(rows[0]), [list(row.values()) for row in rows]


def bounds(name: str, interval: Interval) -> dict[str, float | None]:
    """An estimate and its limits, by the names of their columns."""
    return {name: interval.value, f"{name}_low": interval.low, f"{name}_high": interval.high}


def worst_reliability(run: Run, index: int) -> Interval:
    """The settled reliability of the commodity with least to spare in that phase."""
    return _worst(run, index)[1]


def _by_phase(runs: Sequence[Run]) -> Iterator[tuple[int, Run]]:
    for index in range(max(len(run.phases) for run in runs)):
        yield from ((index, run) for run in runs if index < len(run.phases))


def _sheds(runs: Sequence[Run]) -> bool:
    return any(run.configuration.scenario.sheds for run in runs)


def _cells(runs: Sequence[Run], sign: str) -> tuple[list[str], list[list[str]]]:
    keys = list(dict.fromkeys(key for run in runs for key in run.configuration.variant))
    named = ["Run"] * (not keys or len({run.configuration.name for run in runs}) > 1)
    headers = [
        "Phase",
        ",\n".join(named + keys),
        "Settled\ncost",
        "Least\ncost",
        "Worst settled\nreliability",
    ]
    headers += ["Missed\npackets", "Recovery\nslots", *["Shed"] * _sheds(runs)]
    rows, last = [], None
    for index, run in _by_phase(runs):
        phase, missed = run.phases[index], _missed(run, index)
        cost, worst = phase.settled_cost_interval, worst_reliability(run, index)
        never = phase.recovery_slots is None and phase.lowest_reliability is not None
        point = [run.configuration.variant.get(key, "-") for key in keys]
        row = [
            str(index + 1) * (index != last),
            ", ".join([run.configuration.name] * len(named) + list(map(str, point))),
            number(cost.value, ".5g") + _half_width(cost, sign, ".2g"),
            number(phase.plan.least_cost, ".5g"),
            share(worst.value) + _half_width(worst, sign, ".4f"),
            "-" if missed is None else f"{missed:.3g}" if missed >= 1e7 else amount(missed),
            "never" if never else number(phase.recovery_slots, "d"),
            number(phase.total_shedding.shed, ".4f"),
        ]
        rows.append(row[: len(headers)])
        last = index
    return headers, rows


def _note(runs: Sequence[Run], sign: str) -> str:
    note = "Confidence intervals need at least 2 trials."
    if runs[0].trials > 1:
        note = f"{sign} is half the width of the 95% confidence interval across trials."
    shed = "\nReliability is of the traffic that was not shed." * _sheds(runs)
    return f"{note}\n{_LEGEND}{shed}"


def _worst(run: Run, index: int) -> tuple[str, Interval]:
    own = [c for c in run.verdict.checks if (c.requirement, c.phase) == (RELIABILITY, index)]
    name = min(own, key=lambda check: check.margin).commodity
    return name, run.phases[index].settled_reliability_intervals[name]


def _missed(run: Run, index: int) -> float | None:
    fates = run.phases[index].fates
    return sum(each.missed for each in fates.values()) if fates else None


def _half_width(interval: Interval, sign: str, style: str) -> str:
    if interval.value is None or interval.low is None or interval.high is None:
        return ""
    half = max(interval.high - interval.value, interval.value - interval.low)
    return f"{sign}{half:{'.0e' if 0 < half < 1e-4 else style}}"
