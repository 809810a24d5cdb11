"""Draw a figure block with Matplotlib, for PNG and PDF."""

from collections import Counter
from collections.abc import Sequence
from math import ceil
from textwrap import fill
from typing import Literal

import numpy as np
from loky import ProcessPoolExecutor, cpu_count
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis as Ruler
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure as Canvas
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FixedFormatter, FixedLocator, MaxNLocator, PercentFormatter

from resrcnc.arrays import Floats
from resrcnc.present import blocks
from resrcnc.present.blocks import Axis, Bars, Figure, Heat, Line, Panel, Points, shorten
from resrcnc.present.drawing import add_legend, figure_files, plain_text, use_log_scale
from resrcnc.present.thinning import thin

MAX_POINTS, PANELS_A_PROCESS = 1000, 40
_DASHES: dict[str, Literal["-", "--", ":"]] = {"solid": "-", "dash": "--", "dot": ":"}
_SYMBOLS = {"circle": "o", "square": "s", "x": "X", "none": ""}
_POINTS_PER_PIXEL = 0.75
_LETTER, _LINE = 0.075, 0.16
"""The width of a letter, with some to spare, and the height of a line of text, in inches."""


def all_picture_files(figures: Sequence[Figure]) -> dict[str, bytes]:
    """Return every figure's files by name. Several processes draw them if there are many panels."""
    helpers = min(cpu_count() - 1, sum(len(each.panels) for each in figures) // PANELS_A_PROCESS)
    if helpers < 1:
        drawn = [picture_files(each) for each in figures]
    else:
        with ProcessPoolExecutor(helpers) as pool:
            # This process works from the other end, and takes over jobs that have not begun.
            jobs = [(pool.submit(picture_files, each), each) for each in figures]
            own = {job: picture_files(each) for job, each in reversed(jobs) if job.cancel()}
            drawn = [own.get(job) or job.result() for job, _ in jobs]
    return {name: content for files in drawn for name, content in files.items()}


def picture_files(figure: Figure) -> dict[str, bytes]:
    """Return the figure as PNG and as PDF, by file name."""
    with plain_text():
        return figure_files(draw(figure), figure.name, font_type=3)


def draw(figure: Figure) -> Canvas:
    """Draw a figure block on a new canvas. Call this inside `plain_text`.

    The layout is computed here, in inches, because Matplotlib's automatic layout takes longer to
    measure the text than to draw the figure.
    """
    figure, panels = figure.on_one_scale(), figure.panels
    entries = [(_sample(mark), mark.label) for mark in figure.legend]
    if any(panel.spans for panel in panels):
        entries.append((Patch(color=blocks.OUTAGE), "outage"))
    columns = _columns(panels)
    rows, bars = ceil(len(panels) / columns), max(len(panel.categories) for panel in panels)
    names = [shorten(name, 32) for panel in panels for name in panel.categories]
    left = 0.2 if figure.kind == "map" else 0.3 + _LETTER * max(map(len, names), default=9)
    below = 0.1 if figure.kind == "map" else 1.2 if figure.x.ticks else 0.6
    above = 0.15 + _LINE * max(_title(panel).count("\n") + 1 for panel in panels)
    wide, high = 4.3 if columns > 1 else 5.8, max(2.6, 0.22 * bars)
    legend = 0.7 + _LETTER * min(max(len(label) for _, label in entries), 24) if entries else 0
    width, height = columns * (left + wide) + 0.3 + legend, rows * (above + high + below) + 0.4
    canvas = Canvas(figsize=(width, height))
    canvas.set_layout_engine("none")
    canvas.suptitle(shorten(figure.title, 80), x=0.01, y=1 - 0.1 / height, ha="left", fontsize=12)
    grid = canvas.add_gridspec(
        rows,
        columns,
        left=left / width,
        right=1 - (0.3 + legend) / width,
        bottom=below / height,
        top=1 - (0.4 + above) / height,
        wspace=left / wide,
        hspace=(above + below) / high,
    )
    for index, panel in enumerate(panels):
        axes = canvas.add_subplot(grid[index])
        _draw_panel(axes, panel, figure)
        axes.xaxis.set_label_coords(0.5, -(below - 0.3) / high)
        axes.yaxis.set_label_coords(-(left - 0.3) / wide, 0.5)
        if panel.categories:
            axes.set_ylim(bars - 0.5, -0.5)
    if entries:
        add_legend(canvas, entries, loc="center right")
    return canvas


def _title(panel: Panel) -> str:
    return fill(panel.title, 60, max_lines=3)


def _columns(panels: Sequence[Panel]) -> int:
    """Return the number of panels in a row. A few panels whose titles begin alike share a row."""
    sizes = set(Counter(panel.title.rpartition(" · ")[0] for panel in panels).values())
    if len(sizes) == 1 and 1 < (size := sizes.pop()) <= min(4, len(panels) - 1):
        return size
    return min(len(panels), 2 if len(panels) <= 4 else 3)


def _draw_panel(axes: Axes, panel: Panel, figure: Figure) -> None:
    axes.set_title(_title(panel), fontsize=9, loc="left", y=1)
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
        return
    # Fix the ticks now, so that Matplotlib does not compute them again for each file format.
    for ruler in (axes.xaxis, axes.yaxis):
        low, high = sorted(ruler.get_view_interval())
        places = ruler.get_majorticklocs()
        labels = np.array(ruler.get_major_formatter().format_ticks(list(places)), object)
        if not ruler.get_major_formatter().get_offset():
            seen = (low - 1e-9 * abs(low) <= places) & (places <= high + 1e-9 * abs(high))
            ruler.set_major_locator(FixedLocator(list(places[seen])))
            ruler.set_major_formatter(FixedFormatter(list(labels[seen])))


def _rule(ruler: Ruler, axis: Axis) -> None:
    ruler.set_label_text(axis.label)
    if axis.percent:
        ruler.set_major_formatter(PercentFormatter(1))
    if not axis.log:
        steps = [1, 2, 5, 10]
        ruler.set_major_locator(MaxNLocator(6, steps=steps, integer=axis.whole, min_n_ticks=1))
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
