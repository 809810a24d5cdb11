"""Each phase's figures against the setting that a sweep varies."""

import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import TypeGuard

import numpy as np

from resrcnc.present.blocks import COLOURS, Axis, Figure, Line, Panel, Section, colour
from resrcnc.report.sections.regions import strictest
from resrcnc.report.sections.shared import Selection, first_panels, floats, missed_floor
from resrcnc.results.analysis import analyse
from resrcnc.results.run import Run
from resrcnc.results.statistics import Interval

MAX_ANALYSED = 40
"""Resilience needs another pass over each run's trials, so a larger sweep does not plot it."""
Measure = Callable[[Run, int], Interval | float | None]


class _Sweep:
    """Runs by the key with the most values, with a line for each setting of the others."""

    def __init__(self, runs: Sequence[Run]) -> None:
        values: dict[str, dict[str, object]] = {}
        for run in runs:
            for key, value in run.configuration.variant.items():
                values.setdefault(key, {})[_text(value)] = value
        self.key = max(values, key=lambda key: len(values[key]))
        along = values[self.key]
        numbers = {text: float(each) for text, each in along.items() if _is_number(each)}
        is_numeric = len(numbers) == len(along)
        self.places = numbers if is_numeric else {text: n for n, text in enumerate(along)}
        self.axis = Axis(self.key, ticks=() if is_numeric else list(along))
        groups: dict[str, list[Run]] = {}
        for run in sorted(
            (run for run in runs if self.key in run.configuration.variant), key=self.x
        ):
            rest = [f"{k}={v}" for k, v in run.configuration.variant.items() if k != self.key]
            groups.setdefault(", ".join([run.configuration.name, *rest]), []).append(run)
        self.groups = dict(list(groups.items())[: len(COLOURS)])
        self.note = (
            f" These are the first {len(self.groups)} of {len(groups):,} lines."
            if len(groups) > len(self.groups)
            else ""
        )
        self.phases, left_out = first_panels(range(max(len(run.phases) for run in runs)))
        self.note += left_out

    def x(self, run: Run) -> float:
        return self.places[_text(run.configuration.variant[self.key])]

    def figure(
        self, name: str, title: str, y: Axis, measure: Measure, bound: Measure | None = None
    ) -> Figure:
        panels, has_bars = [], False
        for phase in self.phases:
            lines = self._lines(phase, measure)
            has_bars |= any(line.band for line in lines)
            if bound:
                lines += [replace(each, dash="dash", width=1) for each in self._lines(phase, bound)]
            panels.append(Panel(f"Phase {phase + 1}", lines))
        note = "Bars are 95% confidence intervals across trials." if has_bars else ""
        if bound:
            note += " Dashed lines are the linear program's least cost."
        return Figure(f"sweep-{name}", title, panels, self.axis, y, note + self.note)

    def _lines(self, phase: int, measure: Measure) -> list[Line]:
        lines = []
        for index, (label, group) in enumerate(self.groups.items()):
            runs = [run for run in group if phase < len(run.phases)]
            found = [_interval(measure(run, phase)) for run in runs]
            low, high = floats(each.low for each in found), floats(each.high for each in found)
            band = None if np.isnan(low).all() else (low, high)
            x, y = floats(map(self.x, runs)), floats(each.value for each in found)
            lines.append(Line(label, x, y, colour(index), band, markers=True))
        return lines


def sweep_section(chosen: Selection) -> Section:
    """Return the results against the varied values. It is empty unless the study is a sweep."""
    if not any(run.configuration.variant for run in chosen.runs):
        return Section("sweep", "Sweep", [])
    sweep = _Sweep(chosen.runs)
    on_time = Axis("Packets on time", percent=True)
    figures = [
        sweep.figure(
            "reliability",
            "Settled reliability of all commodities",
            on_time,
            lambda run, n: run.phases[n].total_reliability,
        ),
        sweep.figure(
            "lowest",
            "Lowest window reliability of any commodity",
            on_time,
            lambda run, n: run.phases[n].lowest_reliability,
        ),
        sweep.figure(
            "throughput",
            "Settled timely throughput",
            Axis("Gbps on time"),
            lambda run, n: run.phases[n].settled_throughput,
        ),
        sweep.figure(
            "cost",
            "Settled cost",
            Axis("Cost per slot"),
            lambda run, n: run.phases[n].settled_cost_interval,
            lambda run, n: run.phases[n].plan.least_cost,
        ),
        sweep.figure(
            "recovery",
            "Recovery time (no point where it never recovers)",
            Axis("Slots"),
            lambda run, n: run.phases[n].recovery_slots,
        ),
    ]
    if (floor := missed_floor(chosen.runs)) is not None:
        title = "Missed share of the worst commodity in the whole phase"
        y = Axis("Share of packets missed", limits=(floor / 1.5, 1.5), log=True)
        figures.insert(0, sweep.figure("missed", title, y, _most_missed(floor)))
    if any(run.configuration.scenario.sheds for run in chosen.runs):
        title = "On time, of all that was offered; the other figures leave out what was shed"
        figures.insert(
            1,
            sweep.figure(
                "offered", title, on_time, lambda run, n: run.phases[n].total_shedding.on_time
            ),
        )
    if len(chosen.runs) <= MAX_ANALYSED:
        title = "Highest resilience level, at the required probability and recovery time"
        figures.append(sweep.figure("level", title, Axis("Level", True), _highest_level(chosen)))
    return Section("sweep", "Sweep", figures)


def _most_missed(floor: float) -> Measure:
    def measure(run: Run, phase: int) -> float | None:
        shares = [each.missed_share for each in (run.phases[phase].fates or {}).values()]
        most = max((each for each in shares if each is not None), default=None)
        return None if most is None else max(most, 2 * floor) if most else floor

    return measure


def _highest_level(chosen: Selection) -> Measure:
    known = {each.run: each for each in chosen.analyses}

    @cache
    def levels(run: Run) -> list[float]:
        analysis = known.get(run) or analyse(run)
        asked = [(region, *strictest(analysis, region)) for region in analysis.regions]
        return [region.highest_level(within, chance) for region, _, chance, within in asked]

    return lambda run, phase: levels(run)[phase]


def _interval(found: Interval | float | None) -> Interval:
    return found if isinstance(found, Interval) else Interval(found, None, None)


def _text(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value)


def _is_number(value: object) -> TypeGuard[float]:
    return isinstance(value, int | float) and not isinstance(value, bool)
