"""The results of a sweep, arranged by the values that were varied."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from rich.console import Group, RenderableType
from rich.text import Text

from resrcnc.errors import InputError
from resrcnc.results.metrics import PhaseResult
from resrcnc.results.results import Results, load_results
from resrcnc.results.run import Run
from resrcnc.results.statistics import Interval
from resrcnc.results.verdict import RELIABILITY
from resrcnc.terminal import amount, as_text, count, number, share, table
from resrcnc.trials.study import coordinate_name, coordinate_values

if TYPE_CHECKING:
    import xarray

_PLANNED = ("start", "end", "load", "max_load", "least_cost")
_PLAIN = ("lowest_reliability", "recovery_slots")
_LEGEND = "Worst: the commodity with least to spare. Missed: in the whole phase."
_FATE = ("due", "missed", "missed_share", "missed_upper", "longest_gap")


class Sweep:
    """Print it for a table. `dataset` holds the summary, and `results` every trial."""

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
        """The headers and rows of `sweep.csv`: a row for each run, phase and commodity."""
        headers: list[str] = []
        rows = []
        for run in self.results.runs:
            point = [run.configuration.variant[key] for key in self.vary]
            for index, phase in enumerate(run.phases, 1):
                for name in run.packets:
                    cells = (
                        {"controller": run.configuration.controller, "trials": run.trials}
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
        """Dimensions: controller, each varied key, phase and, where it applies, commodity."""
        import xarray

        runs = self.results.runs
        controllers = list(dict.fromkeys(run.configuration.controller for run in runs))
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
                where = (controllers.index(run.configuration.controller), *point, index)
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

    def __rich__(self) -> RenderableType:
        runs = self.results.runs
        parts: list[RenderableType] = []
        for controller in dict.fromkeys(run.configuration.controller for run in runs):
            own = [run for run in runs if run.configuration.controller == controller]
            title = (
                f"{controller} on {own[0].configuration.scenario.name}: "
                f"{count(own[0].trials, 'trial')} at each point, seed {self.results.study.seed}"
            )
            headers = (
                "\n".join(self.vary),
                "Phase",
                "Settled\ncost",
                "Least\ncost",
                "Worst settled\nreliability",
                "Missed\npackets",
                "Recovery\nslots",
                *["Shed"] * self._sheds,
            )
            rows = (row[: len(headers)] for row in _rows(own))
            parts += [Text(title, style="bold"), "", table(headers, rows), ""]
        note = (
            "+/- is half the width of the 95% confidence interval across trials."
            if runs[0].trials > 1
            else "Confidence intervals need at least 2 trials."
        )
        note += "\nReliability is of the traffic that was not shed." * self._sheds
        return Group(*parts, Text(note), Text(_LEGEND))

    def __str__(self) -> str:
        return "\n".join([as_text(self.__rich__()), *(f"Warning: {w}" for w in self.warnings)])

    __repr__ = __str__


def load_sweep(folder: str | Path) -> Sweep:
    """Read what `sweep(out=folder)` saved."""
    results = load_results(folder)
    keys = {tuple(run.configuration.variant) for run in results.runs}
    if len(keys) > 1 or keys == {()}:
        raise InputError(f"{folder} holds a study that is no sweep. Read it with load_results.")
    return Sweep(results)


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


def _bounds(name: str, interval: Interval) -> dict[str, float | None]:
    return {name: interval.value, f"{name}_low": interval.low, f"{name}_high": interval.high}


def _rows(runs: Sequence[Run]) -> Iterator[list[str]]:
    for run in runs:
        point = ", ".join(map(str, run.configuration.variant.values()))
        for index, phase in enumerate(run.phases, 1):
            never = phase.recovery_slots is None and phase.lowest_reliability is not None
            yield [
                point if index == 1 else "",
                str(index),
                _spread(phase.settled_cost_interval, ".5g", ".2g"),
                number(phase.plan.least_cost, ".5g"),
                _share_spread(_worst(run, index - 1)),
                amount(sum(each.missed for each in phase.fates.values())) if phase.fates else "-",
                "never" if never else number(phase.recovery_slots, "d"),
                number(phase.total_shedding.shed, ".4f"),
            ]


def _worst(run: Run, index: int) -> Interval:
    own = [c for c in run.verdict.checks if (c.requirement, c.phase) == (RELIABILITY, index)]
    worst = min(own, key=lambda check: check.margin)
    return run.phases[index].settled_reliability_intervals[worst.commodity]


def _share_spread(interval: Interval) -> str:
    if interval.value is None or interval.low is None or interval.high is None:
        return share(interval.value)
    half = max(interval.high - interval.value, interval.value - interval.low)
    return f"{share(interval.value)} +/-{half:{'.0e' if 0 < half < 1e-4 else '.4f'}}"


def _spread(interval: Interval, style: str, width_style: str) -> str:
    text = number(interval.value, style)
    if interval.value is None or interval.high is None:
        return text
    return f"{text} +/-{interval.high - interval.value:{width_style}}"
