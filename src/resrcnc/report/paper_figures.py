"""The paper's figures. Lines are means over the trials, and bands one standard deviation."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from resrcnc.formats.text.notes import counted
from resrcnc.present.drawing import figure_files, plain_text
from resrcnc.results.analysis import Analysis
from resrcnc.results.statistics import Band
from resrcnc.studies.paper.experiment import FIXED_LEVELS, FIXED_PROBABILITIES, Experiment

BLUE, ORANGE, GREEN, PURPLE, GREY = "#0072b2", "#d55e00", "#009e73", "#aa4499", "#555555"
CONTROLLER_COLOURS = (ORANGE, BLUE)
LOAD_COLOURS = (GREEN, BLUE, PURPLE, ORANGE)
SPANS = {"cumulative": "Long-term (since slot 0)", "window": "Short-term (last 500 slots)"}
LABELS = {
    "reliability": "Reliability, all commodities",
    "throughput": "Timely throughput (Gbps of source traffic)",
    "cost": "Cost",
}
_UNSETTLED_SHARE = 0.02
"""The first share of a run that the vertical range ignores, as its swings would swamp the rest."""


def paper_figures(experiment: Experiment) -> dict[str, bytes]:
    """Return each figure's PNG and PDF file by name."""
    files: dict[str, bytes] = {}
    with plain_text():
        for stem, figure in _figures(experiment):
            files |= figure_files(figure, stem)
    return files


def _figures(experiment: Experiment) -> Iterator[tuple[str, Figure]]:
    title, metrics = "The controllers at load 0.75", ("reliability", "cost")
    yield "comparison", _over_time(title, experiment.compared, CONTROLLER_COLOURS, metrics)
    yield "flow-matching-link", _matching(experiment, 0, "security-2 on Atlanta to Washington")
    yield "flow-matching-function", _matching(experiment, 1, "Transrating of video-1 at Seattle")
    yield "resilience-regions", _regions(experiment)
    by_load = {f"load {load:g}": each for load, each in experiment.by_load.items()}
    title = "MC-ResRCNC by the load after the outage"
    for metric in LABELS:
        yield f"load-{metric}", _over_time(title, by_load, LOAD_COLOURS, [metric])


def _new_figure(title: str, analysis: Analysis, rows: int = 1, below: float = 0.85) -> Figure:
    """Return an empty figure with `below` inches under its plots, for the legend.

    The margins are fixed, which draws far faster than fitting them to the labels.
    """
    height = 3.3 * rows + below
    figure = Figure(figsize=(10, height))
    figure.subplots_adjust(0.065, below / height, 0.97, 1 - 0.6 / height, wspace=0.2, hspace=0.3)
    figure.suptitle(f"{title} ({counted(analysis.run.trials, 'trial')})", fontweight="bold")
    return figure


def _over_time(
    title: str, runs: Mapping[str, Analysis], colours: Sequence[str], metrics: Sequence[str]
) -> Figure:
    first = next(iter(runs.values()))
    figure = _new_figure(title, first, len(metrics))
    grid = figure.subplots(len(metrics), len(SPANS), squeeze=False)
    for metric, row in zip(metrics, grid, strict=True):
        for (span, heading), axes in zip(SPANS.items(), row, strict=True):
            bands = [getattr(each.total, f"{span}_{metric}") for each in runs.values()]
            for label, band, colour in zip(runs, bands, colours, strict=True):
                _draw_band(axes, first, band, label, colour)
            _fit(axes, bands)
            if metric == "reliability":
                target = first.model.reliability.min()
                axes.axhline(target, color=GREY, linewidth=0.8, linestyle="--", label="target")
            _finish(axes, first, heading, LABELS[metric])
    _legend_below(figure, grid[0, 0])
    return figure


def _matching(experiment: Experiment, index: int, title: str) -> Figure:
    figure = _new_figure(f"{title}, load 0.75", experiment.baseline)
    row = figure.subplots(1, 2, sharey=True)
    for axes, (name, analysis) in zip(row, experiment.compared.items(), strict=True):
        probe = analysis.probes[index]
        _draw_band(axes, analysis, probe.virtual_capacity, "virtual capacity (all flows)", GREEN)
        _draw_band(axes, analysis, probe.virtual_flow, "virtual flow", ORANGE)
        _draw_band(axes, analysis, probe.actual_flow, "actual flow", BLUE)
        _finish(axes, analysis, name, probe.unit)
    row[0].set_ylim(bottom=0)
    _legend_below(figure, row[0])
    return figure


def _regions(experiment: Experiment) -> Figure:
    title = "Resilience regions at load 0.75: each lies below its line"
    figure = _new_figure(title, experiment.baseline, below=1.4)
    row = figure.subplots(1, 3)
    fixed = (
        [f"level {level:g}" for level in FIXED_LEVELS],
        [f"{slots:,} slots" for slots in experiment.fixed_times],
        [f"probability {each:g}" for each in FIXED_PROBABILITIES],
    )
    for (name, run), colour in zip(experiment.compared.items(), CONTROLLER_COLOURS, strict=True):
        for axes, labels, lines in zip(row, fixed, experiment.region_slices(run), strict=True):
            # Between samples, a line keeps to the side that is known to hold.
            steps = "pre" if axes is row[1] else "post"
            for label, (x, y), style in zip(labels, lines, ("-", "--"), strict=True):
                axes.step(x, y, style, where=steps, color=colour, label=f"{name}, {label}")
                axes.fill_between(x, y, step=steps, color=colour, alpha=0.06, linewidth=0)
    time = "Recovery time (slots)"
    row[0].set(title="Level held fixed", xlabel=time, ylabel="Probability")
    row[1].set(title="Recovery time held fixed", xlabel="Level", ylabel="Probability")
    row[2].set(title="Probability held fixed", xlabel=time, ylabel="Level")
    for axes in row:
        axes.set_ylim(-0.02, 1.02)
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.18), frameon=False)
    return figure


def _draw_band(axes: Axes, analysis: Analysis, band: Band, label: str, colour: str) -> None:
    low, high = band.mean - band.sigma, band.mean + band.sigma
    axes.fill_between(analysis.slots, low, high, color=colour, alpha=0.2, linewidth=0)
    axes.plot(analysis.slots, band.mean, color=colour, linewidth=1, label=label)


def _fit(axes: Axes, bands: Sequence[Band]) -> None:
    edges = np.array([b.mean + side * np.nan_to_num(b.sigma) for b in bands for side in (-1, 1)])
    later = edges[:, int(_UNSETTLED_SHARE * edges.shape[1]) :]
    low, high = np.nanmin(later), np.nanmax(later)
    axes.set_ylim(low - 0.1 * (high - low), high + 0.1 * (high - low))


def _finish(axes: Axes, analysis: Analysis, title: str, label: str) -> None:
    outage = analysis.regions[1].phase
    axes.axvline(outage.start, color=GREY, linewidth=0.8, linestyle=":", label="outage")
    axes.set(title=title, xlabel="Slot", ylabel=label, xlim=(0, outage.end))


def _legend_below(figure: Figure, axes: Axes) -> None:
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(handles, labels, loc="lower center", ncols=len(labels), frameon=False)
