"""The blocks that a result is shown in: `Text`, `Table` and `Figure`, and the pages they form.

Nothing here knows of networks, HTML or Matplotlib. Every string is plain text, which each back end
escapes in its own way.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from resrcnc.arrays import Floats
from resrcnc.present.cells import Tone
from resrcnc.present.table import Table

INK, GREY, ALARM, OUTAGE = "#1c2733", "#7b8794", "#c0262d", "#fbe9e7"
COLOURS = (
    *("#1f6fb2", "#e07b00", "#1b9466", "#b8487f", "#6a51b5"),
    *("#3bb0d6", "#8a5a3c", "#a3a11d", "#d1495b", "#4d5b6a"),
)
HEAT = ("#f4f7fa", "#9cc7e0", "#1f6fb2", "#0b2f55")


@dataclass(frozen=True)
class Text:
    """A paragraph. With a tone or a heading, a page draws it as a box that stands out."""

    text: str
    tone: Tone = "plain"
    heading: str = ""


@dataclass(frozen=True, eq=False)
class Line:
    """A line, with a gap wherever a value is NaN.

    Marks with the same label share one entry in the legend. An empty label has no entry.
    """

    label: str
    x: Floats
    y: Floats
    colour: str
    band: tuple[Floats, Floats] | None = None
    dash: Literal["solid", "dash", "dot"] = "solid"
    width: float = 1.6
    markers: bool = False
    """Whether each point is marked, and the band is drawn as error bars."""


@dataclass(frozen=True, eq=False)
class Points:
    label: str
    x: Floats
    y: Floats
    colour: str
    symbol: Literal["circle", "square", "x", "none"] = "circle"
    size: float = 10
    names: Sequence[str] = ()
    """The text that is written beside each point."""
    details: Sequence[str] = ()
    """The text that is shown while the pointer rests on each point."""


@dataclass(frozen=True, eq=False)
class Bars:
    """One horizontal bar for each of the panel's categories. Several `Bars` are stacked."""

    label: str
    values: Floats
    colour: str


@dataclass(frozen=True, eq=False)
class Heat:
    """Cells centred on `x` and `y`, coloured from `limits[0]` to `limits[1]`."""

    quantity: str
    x: Floats
    y: Floats
    values: Floats
    """Axes: y, x. NaN is left blank."""
    limits: tuple[float, float]


Mark: TypeAlias = Line | Points | Bars | Heat


@dataclass(frozen=True)
class Panel:
    title: str
    marks: Sequence[Mark]
    spans: Sequence[tuple[float, float]] = ()
    """The ranges of x that are shaded as outages."""
    categories: Sequence[str] = ()
    """The names of the bars, from the top down."""

    @property
    def is_empty(self) -> bool:
        """Whether the panel has no data: only dashed or dotted guide lines, and empty lines."""
        return not self.categories and all(
            isinstance(each, Line) and (each.dash != "solid" or np.isnan(each.y).all())
            for each in self.marks
        )


@dataclass(frozen=True)
class Axis:
    label: str = ""
    percent: bool = False
    limits: tuple[float, float] | None = None
    ticks: Sequence[str] = ()
    """Names for the positions 0, 1, and so on."""
    whole: bool = False
    """Whether ticks are put only at whole numbers."""
    log: bool = False
    """Whether the axis is logarithmic. It then needs `limits`, and its lowest tick reads "none"."""


@dataclass(frozen=True)
class Figure:
    """Panels with the same axes and one legend."""

    name: str
    """The stem of its files, unique among the page's figures. It is never a user's text."""
    title: str
    panels: Sequence[Panel]
    x: Axis = Axis()
    y: Axis = Axis()
    note: str = ""
    kind: Literal["plot", "time", "map"] = "plot"
    """Time plots zoom together, and their lines may be thinned. A map is to scale, with no axes."""

    @property
    def legend(self) -> list[Line | Points | Bars]:
        firsts: dict[str, Line | Points | Bars] = {}
        for panel in self.panels:
            for mark in panel.marks:
                if not isinstance(mark, Heat) and mark.label:
                    firsts.setdefault(mark.label, mark)
        return list(firsts.values())

    def on_one_scale(self) -> "Figure":
        """Fill in missing axis limits from all panels' values, so that they share one scale."""
        lengths, heights = [0.0], [np.zeros(0)]
        for panel in self.panels:
            bars = [np.nan_to_num(each.values) for each in panel.marks if isinstance(each, Bars)]
            lengths.append(np.max(np.sum(bars, axis=0), initial=0))
            for line in (each for each in panel.marks if isinstance(each, Line)):
                heights += [line.y, *(line.band or ())]
        x, y, every = self.x, self.y, np.concatenate(heights)
        if x.limits is None and max(lengths) > 0:
            x = replace(x, limits=(0, 1.05 * float(max(lengths))))
        if y.limits is None and len(known := every[np.isfinite(every)]):
            low, high = float(known.min()), float(known.max())
            margin = max(0.05 * (high - low), 0.002 * abs(high)) or 1.0
            y = replace(y, limits=(low - margin, high + margin))
        return replace(self, x=x, y=y)


Block: TypeAlias = Text | Table | Figure


@dataclass(frozen=True)
class Section:
    name: str
    """The section's anchor in the page."""
    title: str
    blocks: Sequence[Block]
    folded: bool = False
    """Whether the page shows only the title until the reader opens the section."""

    def without_empty_panels(self) -> "Section":
        """Leave out the panels that have nothing to draw, and then the figures that have none."""
        blocks = [
            replace(each, panels=[panel for panel in each.panels if not panel.is_empty])
            if isinstance(each, Figure)
            else each
            for each in self.blocks
        ]
        return replace(self, blocks=[b for b in blocks if not isinstance(b, Figure) or b.panels])


@dataclass(frozen=True)
class Page:
    title: str
    subtitle: str
    sections: Sequence[Section]
    """A section without blocks is left out of the page."""

    @property
    def figures(self) -> list[Figure]:
        return [block for block in self._blocks() if isinstance(block, Figure)]

    @property
    def tables(self) -> list[Table]:
        return [block for block in self._blocks() if isinstance(block, Table)]

    def _blocks(self) -> Iterator[Block]:
        for section in self.sections:
            yield from section.blocks


def colour(index: int) -> str:
    """Return a colour of the palette, which repeats after its last colour."""
    return COLOURS[index % len(COLOURS)]


def shorten(text: str, most: int) -> str:
    """Shorten a plot's label from the middle, because long names mostly differ at one end."""
    half = (most - 1) // 2
    return text if len(text) <= most else f"{text[:half]}…{text[-half:]}"
