"""`plot.png`: reliability and cost over time, with a column for each run."""

from math import ceil
from textwrap import fill
from typing import BinaryIO

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import EngFormatter

from resrcnc.arrays import Floats
from resrcnc.formats.text.notes import counted
from resrcnc.present.drawing import add_legend, figure_bytes, plain_text, use_log_scale
from resrcnc.report.sections.shared import as_missed, missed_floor, spread
from resrcnc.results.phase_text import describe_load, describe_state
from resrcnc.results.results import Results
from resrcnc.results.run import Run
from resrcnc.trials.measures import Measure

MAX_NAMED = 10
"""With more commodities than this, only their range and median are drawn."""
COLUMNS, MAX_RUNS = 4, 8
COST_POINTS = 400
_GUIDE, _OUTAGE = "0.15", "#f6e3df"


def write_plot(results: Results, file: BinaryIO) -> None:
    """Draw the runs' overview as a PNG."""
    with plain_text():
        file.write(figure_bytes(_draw(results), "png"))


def _draw(results: Results) -> Figure:
    runs = spread(results.runs, MAX_RUNS)
    floor = missed_floor(runs)
    columns = min(len(runs), COLUMNS)
    rows = ceil(len(runs) / columns)
    figure = Figure(figsize=(max(5.2 * columns, 7) + 2, 7.5 * rows), layout="constrained")
    grid = figure.subplots(3 * rows, columns, sharey="row", squeeze=False)
    for index in range(rows * columns):
        row, column = divmod(index, columns)
        panels = list(grid[3 * row : 3 * row + 3, column])
        if index < len(runs):
            _draw_run(runs[index], panels, floor, labelled=column == 0)
        else:
            for panel in panels:
                panel.set_visible(False)
    if len(runs) < len(results.runs):
        figure.suptitle(f"{len(runs)} of the {len(results.runs):,} runs, evenly spaced")
    _add_legend(figure, runs[0])
    return figure


def _draw_run(run: Run, panels: list[Axes], floor: float | None, labelled: bool) -> None:
    """Draw a run's three panels. With a `floor`, they show the missed share, not reliability."""
    scenario = run.configuration.scenario
    windowed, cumulative, cost = panels
    title = f"{run.configuration.label} on {scenario.name}, {counted(run.trials, 'trial')}"
    if run.measure is Measure.DELIVERY:
        title += " (older measure)"
    windowed.set_title(fill(title, 55, max_lines=3), fontweight="bold")
    _draw_reliability(windowed, run, run.window_reliability, floor)
    if np.isnan(run.window_reliability).all():
        note = "No window is full: the run is too short, or has no traffic."
        windowed.text(0.5, 0.5, note, ha="center", transform=windowed.transAxes)
    _draw_reliability(cumulative, run, run.cumulative_reliability, floor)
    _draw_cost(cost, run)
    for panel in panels:
        panel.set_xlim(0, scenario.slots)
        panel.xaxis.set_major_formatter(EngFormatter(sep=""))
    _mark_outages(panels, run)
    cost.set_xlabel("Slot")
    slot = scenario.slot
    time = windowed.secondary_xaxis(
        "top", functions=(lambda x: np.asarray(x) * slot, lambda x: np.asarray(x) / slot)
    )
    time.xaxis.set_major_formatter(EngFormatter("s"))
    if labelled:
        what = "reliability" if floor is None else "missed share"
        windowed.set_ylabel(f"Window {what}")
        cumulative.set_ylabel(f"Cumulative {what}")
        cost.set_ylabel("Cost per slot")


def _draw_reliability(panel: Axes, run: Run, shares: Floats, floor: float | None) -> None:
    slots = run.grid.edges[1:]
    targets = np.unique([each.reliability for each in run.configuration.scenario.commodities])
    if floor is not None:
        shares, targets = as_missed(shares, floor), as_missed(targets, floor)
        use_log_scale(panel, (floor / 1.5, 1.5))
    if shares.shape[1] <= MAX_NAMED:
        for index, series in enumerate(shares.T):
            panel.plot(slots, series, color=f"C{index}", linewidth=0.9)
    elif (known := ~np.isnan(shares).all(axis=1)).any():
        low, median, high = np.nanquantile(shares[known], [0, 0.5, 1], axis=1)
        panel.fill_between(slots[known], low, high, color="C0", alpha=0.3, linewidth=0)
        panel.plot(slots[known], median, color="C0", linewidth=0.9)
    for target in targets:
        panel.axhline(target, color=_GUIDE, linestyle=":", linewidth=1)


def _draw_cost(panel: Axes, run: Run) -> None:
    edges = run.grid.edges
    firsts = np.arange(0, len(run.cost), ceil(len(run.cost) / COST_POINTS))
    bounds = np.r_[edges[firsts], edges[-1]]
    per_slot = np.add.reduceat(run.cost, firsts) / np.diff(bounds)
    panel.plot((bounds[:-1] + bounds[1:]) / 2, per_slot, color="0.45", linewidth=1)
    for phase in run.phases:
        if (least := phase.plan.least_cost) is not None:
            panel.plot([phase.plan.start, phase.plan.end], [least] * 2, "--", color=_GUIDE, lw=1.2)


def _mark_outages(panels: list[Axes], run: Run) -> None:
    for plan in (phase.plan for phase in run.phases):
        down = describe_state(plan)
        for panel in panels:
            if down:
                panel.axvspan(plan.start, plan.end, color=_OUTAGE, zorder=0, linewidth=0)
            if plan.start:
                panel.axvline(plan.start, color="firebrick", linewidth=0.7)
        load = describe_load(plan, "g")
        notes = [down] if down else []
        if load != "1":
            notes.append(f"load {load}")
        room = int(60 * (plan.end - plan.start) / run.configuration.scenario.slots)
        if notes and room >= 8:
            panels[1].annotate(
                fill(", ".join(notes), room, max_lines=3, placeholder="..."),
                (plan.start, 0),
                xycoords=("data", "axes fraction"),
                xytext=(4, 4 if panels[1].get_yscale() == "linear" else 12),
                textcoords="offset points",
                color="firebrick",
            )


def _add_legend(figure: Figure, run: Run) -> None:
    entries: list[tuple[Line2D | Patch, str]]
    if len(run.packets) <= MAX_NAMED:
        entries = [(Line2D([], [], color=f"C{n}"), name) for n, name in enumerate(run.packets)]
    else:
        entries = [
            (Line2D([], [], color="C0"), "median commodity"),
            (Patch(color="C0", alpha=0.3), f"range of all {len(run.packets)}"),
        ]
    entries += [
        (Line2D([], [], color=_GUIDE, linestyle=":"), "target"),
        (Line2D([], [], color="0.45"), "cost"),
        (Line2D([], [], color=_GUIDE, linestyle="--"), "least cost"),
    ]
    if any(describe_state(phase.plan) for phase in run.phases):
        entries.append((Patch(color=_OUTAGE), "outage"))
    add_legend(figure, entries, loc="outside right upper")
