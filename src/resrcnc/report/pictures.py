"""Draw a figure block with Matplotlib, for PNG and PDF."""

from collections import Counter
from collections.abc import Sequence
from math import ceil
from textwrap import fill
from typing import Literal

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis as Ruler
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure as Canvas
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator, PercentFormatter

from resrcnc.arrays import Floats
from resrcnc.report import blocks
from resrcnc.report.blocks import Axis, Bars, Figure, Heat, Line, Panel, Points, shorten
from resrcnc.report.drawing import add_legend, figure_files, plain_text, use_log_scale
from resrcnc.report.thinning import thin

MAX_POINTS = 1000
_DASHES: dict[str, Literal["-", "--", ":"]] = {"solid": "-", "dash": "--", "dot": ":"}
_SYMBOLS = {"circle": "o", "square": "s", "x": "X", "none": ""}
_POINTS_PER_PIXEL = 0.75


def picture_files(figure: Figure) -> dict[str, bytes]:
    """The figure as PNG and as PDF, by file name."""
    with plain_text():
        canvas = draw(figure)
        # The layout is the slow part, and one serves both formats.
        ConstrainedLayoutEngine().execute(canvas)
        canvas.set_layout_engine(None)
        return figure_files(canvas, figure.name)


def draw(figure: Figure) -> Canvas:
    """Call it inside `plain_text`."""
    figure = figure.on_one_scale()
    columns = _columns(figure.panels)
    rows = ceil(len(figure.panels) / columns)
    bars = max(len(panel.categories) for panel in figure.panels)
    height = max(3.4, 1.2 + 0.22 * bars)
    canvas = Canvas(figsize=(max(5 * columns, 6.5) + 1.8, height * rows + 0.4))
    canvas.set_layout_engine("constrained")
    canvas.suptitle(fill(figure.title, 80, max_lines=2), x=0.01, ha="left", fontweight="bold")
    for index, panel in enumerate(figure.panels):
        axes = canvas.add_subplot(rows, columns, index + 1)
        _draw_panel(axes, panel, figure)
        if panel.categories:
            axes.set_ylim(bars - 0.5, -0.5)
    entries = [(_sample(mark), mark.label) for mark in figure.legend]
    if any(panel.spans for panel in figure.panels):
        entries.append((Patch(color=blocks.OUTAGE), "outage"))
    if entries:
        add_legend(canvas, entries, loc="outside right center")
    return canvas


def _columns(panels: Sequence[Panel]) -> int:
    """Where titles begin with a run's name, and each run has a few panels, it gets a row."""
    sizes = set(Counter(panel.title.rpartition(" · ")[0] for panel in panels).values())
    if len(sizes) == 1 and 1 < (size := sizes.pop()) <= min(4, len(panels) - 1):
        return size
    return min(len(panels), 2 if len(panels) <= 4 else 3)


def _draw_panel(axes: Axes, panel: Panel, figure: Figure) -> None:
    axes.set_title(fill(panel.title, 60, max_lines=3), fontsize=9, loc="left")
    axes.set_axisbelow(True)
    stacked = np.zeros(len(panel.categories))
    for mark in panel.marks:
        if isinstance(mark, Line):
            _draw_line(axes, thin(mark, MAX_POINTS) if figure.kind == "time" else mark)
        elif isinstance(mark, Points):
            _draw_points(axes, mark)
        elif isinstance(mark, Heat):
            _draw_heat(axes, mark)
        else:
            values = np.nan_to_num(mark.values)
            axes.barh(np.arange(len(values)), values, left=stacked, color=mark.colour, height=0.7)
            stacked = stacked + values
    for start, end in panel.spans:
        axes.axvspan(start, end, color=blocks.OUTAGE, zorder=0, linewidth=0)
    if figure.y.log and figure.y.limits:
        use_log_scale(axes, figure.y.limits)
    _rule(axes.xaxis, figure.x)
    _rule(axes.yaxis, figure.y)
    if figure.x.limits:
        axes.set_xlim(figure.x.limits)
    if figure.y.limits:
        axes.set_ylim(figure.y.limits)
    if panel.categories:
        axes.set_yticks(range(len(stacked)), [shorten(name, 32) for name in panel.categories])
        axes.grid(axis="y", visible=False)
    if figure.kind == "map":
        axes.set_aspect("equal")
        axes.set_axis_off()


def _rule(ruler: Ruler, axis: Axis) -> None:
    ruler.set_label_text(axis.label)
    if axis.percent:
        ruler.set_major_formatter(PercentFormatter(1))
    if axis.whole:
        ruler.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    if axis.ticks:
        names = [shorten(name, 24) for name in axis.ticks]
        ruler.set_ticks(range(len(names)), names, rotation=20, ha="right")


def _draw_line(axes: Axes, line: Line) -> None:
    axes.plot(
        line.x,
        line.y,
        color=line.colour,
        linestyle=_DASHES[line.dash],
        linewidth=line.width * _POINTS_PER_PIXEL,
        marker="o" if line.markers else "",
        markersize=4,
    )
    if line.band and line.markers:
        axes.vlines(line.x, *line.band, color=line.colour, linewidth=1)
    elif line.band:
        axes.fill_between(line.x, *line.band, color=line.colour, alpha=0.18, linewidth=0)


def _draw_points(axes: Axes, points: Points) -> None:
    axes.add_line(_markers(points, points.x, points.y))
    axes.autoscale_view()
    for name, x, y in zip(points.names, points.x, points.y, strict=False):
        axes.annotate(
            name,
            (x, y),
            xytext=(0, 7),
            textcoords="offset points",
            ha="center",
            fontsize=8,
            path_effects=[withStroke(linewidth=2, foreground="white")],
        )


def _markers(points: Points, x: Floats, y: Floats) -> Line2D:
    return Line2D(
        x,
        y,
        linestyle="",
        marker=_SYMBOLS[points.symbol],
        markersize=points.size * _POINTS_PER_PIXEL,
        markerfacecolor=points.colour,
        markeredgecolor=blocks.INK,
        markeredgewidth=0.6,
    )


def _draw_heat(axes: Axes, heat: Heat) -> None:
    colours = LinearSegmentedColormap.from_list("heat", blocks.HEAT)
    low, high = heat.limits
    mesh = axes.pcolormesh(
        heat.x, heat.y, heat.values, cmap=colours, vmin=low, vmax=high, rasterized=True
    )
    axes.grid(visible=False)
    axes.figure.colorbar(mesh, ax=axes, label=heat.quantity)


def _sample(mark: Line | Points | Bars) -> Artist:
    if isinstance(mark, Bars):
        return Patch(color=mark.colour)
    if isinstance(mark, Points):
        return _markers(mark, np.zeros(0), np.zeros(0))
    width = mark.width * _POINTS_PER_PIXEL
    return Line2D([], [], color=mark.colour, linestyle=_DASHES[mark.dash], linewidth=width)
