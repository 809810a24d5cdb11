"""Plot several runs on one set of Matplotlib axes, which the caller may supply and style."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from resrcnc.arrays import Floats
from resrcnc.errors import InputError, suggest
from resrcnc.results.analysis import Analysis, analyse
from resrcnc.results.run import Run
from resrcnc.results.statistics import Band

if TYPE_CHECKING:
    from matplotlib.axes import Axes

QUANTITIES = {
    "reliability": "Share on time",
    "missed": "Share missed",
    "throughput": "Gbps on time",
    "cost": "Cost per slot",
}
_GUIDE = {"color": "0.2", "linestyle": "--", "linewidth": 1}


def axes_for(quantity: str, known: Sequence[str], axes: "Axes | None") -> "Axes":
    """Check that the quantity is `known`. Return `axes`, or new axes if that is None."""
    if quantity not in known:
        raise InputError(f"There is no plot of {quantity!r}. {suggest(str(quantity), known)}")
    if axes is not None:
        return axes
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def literal(text: str) -> str:
    """Escape a label for Matplotlib.

    It would otherwise read `$` as mathematics, and leave a label that starts with `_` out of the
    legend.
    """
    escaped = text.replace("$", r"\$")
    return f" {escaped}" if text.startswith("_") else escaped


def overlay(
    runs: Sequence[Run], quantity: str, commodity: str | None, axes: "Axes | None"
) -> "Axes":
    """Draw one quantity over time for each run. `Results.plot` describes the arguments."""
    for names in (list(run.packets) for run in runs):
        if commodity is not None and commodity not in names:
            raise InputError(f"There is no commodity {commodity!r}. {suggest(commodity, names)}")
    axes, span = axes_for(quantity, list(QUANTITIES), axes), "in a window"
    analyses = [analyse(run) for run in runs]
    if not all(np.isfinite(each.run.window_reliability).any() for each in analyses):
        span = "since the start"
    for each in analyses:
        band = _band(each, quantity, commodity, "window" if span == "in a window" else "cumulative")
        (line,) = axes.plot(each.slots, band.mean, label=literal(each.run.configuration.label))
        if each.run.trials > 1 and quantity != "missed":
            low, high = band.mean - band.sigma, band.mean + band.sigma
            axes.fill_between(each.slots, low, high, color=line.get_color(), alpha=0.2, linewidth=0)
    _draw_guides(axes, runs, quantity, commodity)
    whose = commodity
    if whose is None:
        is_share = quantity in ("reliability", "missed")
        whose = "worst commodity" if is_share else "all commodities"
    axes.set(xlabel="Slot", ylabel=f"{QUANTITIES[quantity]} {span}, {literal(whose)}")
    axes.legend()
    return axes


def _band(analysis: Analysis, quantity: str, commodity: str | None, span: str) -> Band:
    name = f"{span}_{'reliability' if quantity == 'missed' else quantity}"
    band: Band = getattr(analysis.commodities, name)
    if commodity is not None:
        column = np.full(len(band.mean), analysis.model.commodity_names.index(commodity))
    elif name.endswith("reliability"):
        allowed = np.maximum(1 - analysis.model.reliability, 1e-16)
        column = np.nan_to_num((1 - band.mean) / allowed, nan=-np.inf).argmax(axis=1)
    else:
        total: Band = getattr(analysis.total, name)
        return total
    mean, sigma = (each[np.arange(len(column)), column] for each in (band.mean, band.sigma))
    return Band(1 - mean if quantity == "missed" else mean, sigma)


def _draw_guides(axes: "Axes", runs: Sequence[Run], quantity: str, commodity: str | None) -> None:
    plans = dict.fromkeys(phase.plan for run in runs for phase in run.phases)
    for start in {plan.start for plan in plans} - {0}:
        axes.axvline(start, color="0.8", linewidth=0.8, zorder=0)
    if quantity == "cost" and commodity is None:
        known = [(p.least_cost, p.start, p.end) for p in plans if p.least_cost is not None]
        if known:
            axes.hlines(*np.transpose(known), label="least cost", **_GUIDE)  # type: ignore[arg-type]
    if quantity in ("reliability", "missed"):
        chosen = (each for run in runs for each in run.configuration.scenario.commodities)
        targets: Floats = np.unique([c.reliability for c in chosen if commodity in (None, c.name)])
        if quantity == "missed":
            targets = 1 - targets
            # The scale is linear near zero, so that a window with no miss is drawn too.
            axes.set_yscale("symlog", linthresh=targets[targets > 0].min(initial=1e-4) / 100)
            axes.set_ylim(0, 1)
        end = max(plan.end for plan in plans)
        axes.hlines(targets, 0, end, label="target", **_GUIDE)  # type: ignore[arg-type]
