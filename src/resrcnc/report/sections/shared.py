"""Which runs and commodities a page draws, and the marks that its sections share."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Literal, TypeVar

import numpy as np

from resrcnc.arrays import Floats
from resrcnc.formats.text.units import time_text
from resrcnc.present.blocks import INK, Line, colour
from resrcnc.results.analysis import Analysis, analyse
from resrcnc.results.phase_text import describe_phase, list_down
from resrcnc.results.run import Run
from resrcnc.results.statistics import Band
from resrcnc.trials.measures import Measure

Item = TypeVar("Item")
MAX_RUNS, MAX_COMMODITIES, MAX_PANELS = 6, 8, 12
HIGH_TARGET = 0.99
"""From this target up, the page also draws the missed share on a logarithmic axis."""


class Selection:
    """The runs and commodities that are drawn one by one."""

    def __init__(self, runs: Sequence[Run]) -> None:
        self.runs = runs
        self.analyses = [analyse(run) for run in spread(runs, MAX_RUNS)]

    @cached_property
    def _margins(self) -> dict[str, list[tuple[float, float]]]:
        """Each commodity's checks as (margin, -required), sorted so that the worst comes first."""
        margins: dict[str, list[tuple[float, float]]] = {}
        for analysis in self.analyses:
            for check in analysis.run.verdict.checks:
                margins.setdefault(check.commodity, []).append((check.margin, -check.required))
        return {name: sorted(values) for name, values in margins.items()}

    @cached_property
    def colours(self) -> dict[str, str]:
        """The colour of each commodity that is drawn, by name, in the scenario's order."""
        worst = sorted(self._margins, key=self._margins.__getitem__)[:MAX_COMMODITIES]
        names = [name for name in self._margins if name in worst]
        return {name: colour(index) for index, name in enumerate(names)}

    @property
    def slot_length(self) -> str:
        """A text such as ' of 0.1 ms' for an axis in slots. It is empty if the runs differ."""
        first, *others = {each.model.scenario.slot for each in self.analyses}
        return "" if others else f" of {time_text(first)}"

    @property
    def commodity_note(self) -> str:
        if len(self.colours) == len(self._margins):
            return ""
        return (
            f" Of {len(self._margins):,} commodities, the {len(self.colours)} that do worst "
            "against their requirements are drawn."
        )

    def commodities(self, analysis: Analysis) -> Iterator[tuple[int, str, str]]:
        """Yield the index, name and colour of each commodity that is drawn."""
        for index, name in enumerate(analysis.model.commodity_names):
            if name in self.colours:
                yield index, name, self.colours[name]

    def phases(self) -> tuple[list[tuple[Analysis, int, str]], str]:
        """Return the phases that get a panel, each with its title, and a note if some do not."""
        every = [
            (each, index, self.title(each, describe_phase(index, phase.plan)))
            for each in self.analyses
            for index, phase in enumerate(each.run.phases)
        ]
        return first_panels(every)

    def title(self, analysis: Analysis, rest: str = "") -> str:
        """Return a panel's title, which begins with the run's label if there are several runs."""
        label = analysis.run.configuration.label if len(self.runs) > 1 else ""
        return " · ".join(filter(None, (label, rest)))


def spread(items: Sequence[Item], most: int) -> list[Item]:
    """Return up to `most` evenly spaced items, including the first and the last."""
    chosen = np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int)
    return [items[index] for index in chosen]


def missed_floor(runs: Sequence[Run]) -> float | None:
    """Return the bottom of a logarithmic axis of missed shares; None unless some target is high.

    It is a power of ten well below both the share that any target allows and that of one miss.
    """
    targets = [each.reliability for run in runs for each in run.configuration.scenario.commodities]
    if max(targets) < HIGH_TARGET or runs[0].measure is not Measure.DEADLINE:
        return None
    packets = max(counts["arrived"] for run in runs for counts in run.packets.values())
    least = min([1 / max(packets, 100), *(1 - target for target in targets if target < 1)])
    return float(10 ** np.floor(np.log10(least / 3)))


def as_missed(reliability: Floats, floor: float) -> Floats:
    """Return missed shares for a logarithmic axis: zero is at `floor`, and all else above it."""
    return np.where(reliability == 1, floor, np.maximum(1 - reliability, 2 * floor))


def first_panels(items: Sequence[Item]) -> tuple[list[Item], str]:
    """Return as many items as a figure has panels, and a note if some are left out."""
    note = f" These are the first {MAX_PANELS} of {len(items):,} panels."
    return list(items[:MAX_PANELS]), note if len(items) > MAX_PANELS else ""


def outages(run: Run) -> list[tuple[float, float]]:
    """Return the start and end of each phase in which something is down."""
    return [(each.plan.start, each.plan.end) for each in run.phases if list_down(each.plan)]


def floats(values: Iterable[float | None]) -> Floats:
    """Return the values as an array, in which None and infinity become NaN."""
    array = np.array(list(values), dtype=float)
    return np.where(np.isfinite(array), array, np.nan)


def banded(
    label: str, x: Floats, band: Band, shade: str, column: int | None = None, top: float = np.inf
) -> Line:
    """Return the mean's line, in a band of one standard deviation that is cut off at `top`."""
    mean, sigma = (each if column is None else each[:, column] for each in (band.mean, band.sigma))
    limits = (mean - sigma, np.minimum(mean + sigma, top))
    return Line(label, x, mean, shade, limits if (sigma > 0).any() else None)


def guide(
    label: str,
    stretches: Iterable[tuple[float, float, float | None]],
    dash: Literal["dash", "dot"] = "dash",
) -> Line:
    """Return horizontal guide lines, each given by its start, its end and its height."""
    x, y = [], []
    for start, end, height in stretches:
        x += [start, end, end]
        y += [height, height, None]
    return Line(label, floats(x), floats(y), INK, dash=dash, width=1.2)
