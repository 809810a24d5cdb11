"""The verdict at the top of a run's page, and the figures behind it."""

from collections.abc import Sequence
from dataclasses import replace

from resrcnc.present.blocks import Block, Section, Text
from resrcnc.present.cells import Column, Status
from resrcnc.present.table import Table
from resrcnc.report.sections.shared import MAX_RUNS, spread
from resrcnc.results import run_tables
from resrcnc.results.columns import RUN
from resrcnc.results.comparison import comparison_table
from resrcnc.results.conclusion import conclusion, overall_conclusion, tone_of
from resrcnc.results.results import Results
from resrcnc.results.run import Run

MAX_WARNINGS = 2
"""The most warnings that get a box of their own. With more, a table lists them all."""


def headline_section(results: Results) -> Section:
    """Return the verdict on each run in plain words, with the study's warnings."""
    runs, warnings = results.runs, results.warnings
    blocks: list[Block] = _several(runs) if len(runs) > 1 else [conclusion(runs[0])]
    blocks += [Text(text, "warning") for text in warnings[:MAX_WARNINGS]]
    if len(warnings) > MAX_WARNINGS:
        records = ({Column("Warning", prose=True): text} for text in warnings)
        blocks.append(Table.of("warnings", f"All {len(warnings):,} warnings", records, folded=True))
    return Section("verdict", "Verdict", blocks)


def verdict_section(runs: Sequence[Run]) -> Section:
    """Return the evidence for each run's verdict."""
    evidence = [
        Text("\n".join(run.sentences()), tone_of(run), run.configuration.label)
        for run in spread(runs, MAX_RUNS)
    ]
    tables = [
        run_tables.phase_table(runs),
        run_tables.interval_table(runs),
        run_tables.fate_table(runs),
        run_tables.requirement_table(runs),
    ]
    if len(runs) > 1:
        tables.insert(0, comparison_table(runs))
    blocks: list[Block] = [*evidence, *(each for each in tables if each.rows)]
    return Section("evidence", "The verdict in figures", blocks)


def _several(runs: Sequence[Run]) -> list[Block]:
    overall = overall_conclusion(runs)
    if len(runs) > MAX_RUNS:
        text = (
            "The verdicts, the limits and the sweep cover every run. The other sections show "
            f"{MAX_RUNS} runs, evenly spaced in the list below."
        )
        overall = replace(overall, text=text)
    records = (
        {
            RUN: run.configuration.label,
            Column("Verdict"): Status(run.verdict.status, tone_of(run)),
            Column("Why", prose=True): " ".join(conclusion(run).text.splitlines()),
            Column("Cost per slot", ",.4g"): (
                float(run.cost.sum()) / run.configuration.scenario.slots
            ),
        }
        for run in runs
    )
    return [overall, Table.of("verdicts", "Each run", records, folded=len(runs) > MAX_RUNS)]
