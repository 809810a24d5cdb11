"""The results of a sweep, arranged by the values that were varied."""

from collections.abc import Callable
from dataclasses import astuple, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from resrcnc.errors import InputError
from resrcnc.formats.text.notes import counted
from resrcnc.present.readable import Readable, Summary
from resrcnc.results.comparison import comparison_table, worst_reliability
from resrcnc.results.metrics import PhaseResult
from resrcnc.results.overlay import QUANTITIES, axes_for, literal
from resrcnc.results.results import Results, load_results
from resrcnc.results.run import Run
from resrcnc.results.statistics import Interval
from resrcnc.trials.study import coordinate_name, coordinate_values

if TYPE_CHECKING:
    import xarray
    from matplotlib.axes import Axes

_PLANNED = ("start", "end", "load", "max_load", "least_cost")
_PLAIN = ("lowest_reliability", "recovery_slots")
_SETTLED: dict[str, Callable[[Run, int], Interval]] = {
    "reliability": worst_reliability,
    "throughput": lambda run, index: run.phases[index].settled_throughput,
    "cost": lambda run, index: run.phases[index].settled_cost_interval,
}
_FATE = ("due", "missed", "missed_share", "missed_upper", "longest_gap")


class Sweep(Readable):
    """The result of `sweep`. Printing it shows a table that compares its runs.

    `dataset` holds the summary as arrays, and `results` holds every trial.
    """

    def __init__(self, results: Results) -> None:
        self.results = results
        variants = [run.configuration.variant for run in results.runs]
        self.vary = {
            key: list(dict.fromkeys(each[key] for each in variants)) for key in variants[0]
        }
        """Each varied key's values, in the order given."""
        self._sheds = any(run.configuration.scenario.sheds for run in results.runs)

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.results.warnings

    def to_json(self) -> dict[str, Any]:
        """Return what `resrcnc sweep --json` prints."""
        return {"vary": {key: list(each) for key, each in self.vary.items()}} | (
            self.results.to_json()
        )

    def table(self) -> tuple[list[str], list[list[Any]]]:
        """Return the headers and rows of `sweep.csv`: a row for each run, phase and commodity."""
        headers: list[str] = []
        rows = []
        for run in self.results.runs:
            point = [run.configuration.variant[key] for key in self.vary]
            for index, phase in enumerate(run.phases, 1):
                for name in run.packets:
                    cells = (
                        {"controller": run.configuration.name, "trials": run.trials}
                        | {"phase": index}
                        | _of_phase(phase)
                        | {"commodity": name}
                        | _of_commodity(phase, name, self._sheds)
                    )
                    headers = [*self.vary, *cells]
                    rows.append([*point, *cells.values()])
        return headers, rows

    @cached_property
    def dataset(self) -> "xarray.Dataset":
        """The summary as arrays by controller, each varied key, phase and, for some, commodity."""
        import xarray

        runs = self.results.runs
        controllers = list(dict.fromkeys(run.configuration.name for run in runs))
        commodities = list(dict.fromkeys(name for run in runs for name in run.packets))
        first = runs[0].phases[0]
        by_phase = list(_of_phase(first))
        by_commodity = list(_of_commodity(first, next(iter(runs[0].packets)), self._sheds))
        taken = {"controller", "phase", "commodity", *by_phase, *by_commodity}
        axes: dict[str, Any] = {"controller": controllers}
        axes |= {coordinate_name(k, taken): coordinate_values(v) for k, v in self.vary.items()}
        axes["phase"] = np.arange(max(len(run.phases) for run in runs))
        shape = tuple(map(len, axes.values()))
        arrays = {name: np.full(shape, np.nan) for name in by_phase}
        arrays |= {name: np.full((*shape, len(commodities)), np.nan) for name in by_commodity}
        for run in runs:
            variant = run.configuration.variant
            point = [values.index(variant[key]) for key, values in self.vary.items()]
            for index, phase in enumerate(run.phases):
                where = (controllers.index(run.configuration.name), *point, index)
                for name, value in _of_phase(phase).items():
                    arrays[name][where] = value
                for commodity in run.packets:
                    for name, value in _of_commodity(phase, commodity, self._sheds).items():
                        arrays[name][(*where, commodities.index(commodity))] = value
        axes["commodity"] = commodities
        return xarray.Dataset(
            {name: (list(axes)[: each.ndim], each) for name, each in arrays.items()},
            coords=axes,
            attrs={
                "seed": self.results.study.seed,
                "trials": runs[0].trials,
                "measure": runs[0].measure.value,
            },
        )

    def plot(
        self, quantity: str = "reliability", *, phase: int = -1, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw each controller against the first varied key, and return the Matplotlib axes.

        quantity: the settled "reliability" of the worst commodity, "throughput" or "cost".
            Bars are 95% confidence intervals.
        phase: counted from 0, as in `dataset`; by default the last.
        """
        runs, (key, *others) = self.results.runs, self.vary
        if not all(-len(run.phases) <= phase < len(run.phases) for run in runs):
            raise InputError(f"Not every run has a phase {phase}. They are counted from 0.")
        ax = axes_for(quantity, list(_SETTLED), ax)
        places = coordinate_values(self.vary[key])
        lines: dict[str, list[tuple[Any, Interval]]] = {}
        for run in runs:
            variant = run.configuration.variant
            label = ", ".join([run.configuration.name, *(f"{k}={variant[k]}" for k in others)])
            x = places[self.vary[key].index(variant[key])]
            found = _SETTLED[quantity](run, phase % len(run.phases))
            lines.setdefault(label, []).append((literal(x) if isinstance(x, str) else x, found))
        for label, points in lines.items():
            y, low, high = np.array([astuple(each) for _, each in points], float).T
            bars = np.abs([y - low, high - y])
            ax.errorbar([x for x, _ in points], y, bars, marker="o", label=literal(label))
        whose = "worst commodity" if quantity == "reliability" else "all commodities"
        ax.set(xlabel=literal(key), ylabel=f"{QUANTITIES[quantity]}, settled, {whose}")
        ax.legend()
        return ax

    def _summary(self) -> Summary:
        runs = self.results.runs
        names = ", ".join(dict.fromkeys(run.configuration.name for run in runs))
        title = (
            f"{names} on {runs[0].configuration.scenario.name}: "
            f"{counted(runs[0].trials, 'trial')} at each point, seed {self.results.study.seed}"
        )
        yield replace(comparison_table(runs), title=title)


def load_sweep(folder: str | Path) -> Sweep:
    """Read what `sweep(out=folder)` saved."""
    results = load_results(folder)
    keys = {tuple(run.configuration.variant) for run in results.runs}
    if len(keys) > 1 or keys == {()}:
        raise InputError(f"{folder} holds a study that is no sweep. Read it with load_results.")
    return Sweep(results)


def _bounds(name: str, interval: Interval) -> dict[str, float | None]:
    """Return an estimate and its limits, by the names of their columns."""
    return {name: interval.value, f"{name}_low": interval.low, f"{name}_high": interval.high}


def _of_phase(phase: PhaseResult) -> dict[str, Any]:
    return (
        {name: getattr(phase.plan, name) for name in _PLANNED}
        | _bounds("settled_cost", phase.settled_cost_interval)
        | _bounds("settled_throughput", phase.settled_throughput)
        | _bounds("total_reliability", phase.total_reliability)
        | {name: getattr(phase, name) for name in _PLAIN}
    )


def _of_commodity(phase: PhaseResult, name: str, sheds: bool) -> dict[str, Any]:
    cells = _bounds("settled_reliability", phase.settled_reliability_intervals[name])
    own = phase.shedding[name]
    shedding = {"settled_shed": own.shed, "settled_on_time_of_offered": own.on_time}
    fate = {key: getattr(phase.fates[name], key) for key in _FATE} if phase.fates else {}
    return cells | (shedding if sheds else {}) | fate
