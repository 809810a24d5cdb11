"""The lab's cases, each measured and predicted."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from rich.console import Group, RenderableType

from resrcnc.arrays import Floats
from resrcnc.errors import InputError, ResrcncError, suggest
from resrcnc.extras import require_extra
from resrcnc.lab.experiment import CASES, PERIODS, Experiment, choose_victims, shrink
from resrcnc.lab.measuring import measure
from resrcnc.lab.prediction import predict
from resrcnc.lab.sandbox import why_no_sandbox
from resrcnc.present.numbers import share
from resrcnc.present.terminal import table
from resrcnc.scenario import Scenario

FULL = 0.01
"""With more than this share missed in the intact network, queueing decides the outcome."""
USUAL_OVERSLEEP = 0.02
"""The share of slots that may begin late without a warning."""


@dataclass(frozen=True)
class Outcome:
    missed: float
    longest_gap: float
    """Seconds, of the worst commodity."""


@dataclass(frozen=True)
class Period:
    name: str
    due: int
    lab: Outcome
    simulator: Outcome


@dataclass(frozen=True)
class Case:
    name: str
    periods: list[Period]
    late: int
    duplicates: int
    overslept: int
    reactions: list[float | None]


@dataclass(frozen=True)
class LabResults:
    scenario: str
    slot: float
    link: list[str]
    node: str
    cases: list[Case]
    load_average: float
    warnings: list[str]

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    def __rich__(self) -> RenderableType:
        headers = "case", "period", "due", "on time:\nlab", "\nsimulator", "longest gap:\nlab"
        return Group(
            f"{self.scenario} on Open vSwitch, in slots of {1000 * self.slot:.3g} ms. The link "
            f"{' - '.join(self.link)} is cut and repaired, and then {self.node} dies.",
            table((*headers, "\nsimulator"), self._rows(), texts=2),
            f"\nLoad average: {self.load_average:.1f}.",
        )

    def _rows(self) -> Iterator[tuple[str, ...]]:
        for case in self.cases:
            for number, each in enumerate(case.periods):
                sides = each.lab, each.simulator
                yield (
                    "" if number else case.name,
                    each.name,
                    f"{each.due:,}",
                    *(share(1 - x.missed / each.due if each.due else None, ".2%") for x in sides),
                    *(f"{1000 * x.longest_gap:,.0f} ms" for x in sides),
                )


def run_lab(
    scenario: Scenario,
    cases: Sequence[str] = CASES,
    *,
    deadline: float,
    rate: float,
    period: float,
    link: tuple[str, str] | None = None,
    node: str | None = None,
    seed: int = 0,
    say: Callable[[str], None] = lambda news: None,
) -> LabResults:
    """See `shrink` for the times, which are in seconds, and the rate."""
    for case in cases:
        if case not in CASES:
            raise InputError(f"--case: there is no case {case!r}. {suggest(case, CASES)}")
    small = shrink(scenario, deadline=deadline, rate=rate, seconds=period)
    link, node = choose_victims(small, link, node)
    if reason := why_no_sandbox():
        raise ResrcncError(reason)
    if "agent" in cases:
        require_extra("serve", "The lab's agent")
    found, warnings = [], []
    if any(each.loss for each in scenario.network.links):
        warnings.append("The lab's links have no `loss`, so the prediction leaves it out too.")
    if any(each.resend for each in scenario.commodities):
        warnings.append("The lab's hosts do not `resend`, so the prediction leaves it out too.")
    for case in dict.fromkeys(cases):
        say(f"Running the case {case}, for {len(PERIODS) * period:g} s.")
        experiment = Experiment.of(small, case, link, node, seed)
        found.append(_run_case(experiment))
        warnings += [f"In the case {case}: {each}" for each in experiment.tables.warnings]
    if any(each.periods[0].simulator.missed > FULL * each.periods[0].due for each in found):
        warnings.append(
            "Links are full. The lab's have no delay, which leaves packets more time to wait, so "
            "it may do much better than the simulator."
        )
    if any(each.overslept > USUAL_OVERSLEEP * small.slots for each in found):
        warnings.append("This machine was too busy to keep the slots. Try a longer --deadline.")
    return LabResults(
        scenario.name, small.slot, list(link), node, found, os.getloadavg()[0], warnings
    )


def _run_case(experiment: Experiment) -> Case:
    measured, slot = measure(experiment), experiment.scenario.slot
    tally, (missed, gaps) = measured.tally, predict(experiment, measured.reactions)
    due = _by_deadline(experiment, experiment.traffic)
    on_time = _by_deadline(experiment, np.array(tally["on_time"], dtype=float).T)
    own_gaps, periods = longest_gaps(due, on_time, experiment.period), []
    for number, name in enumerate(PERIODS):
        rows = slice(number * experiment.period, (number + 1) * experiment.period)
        lab = Outcome(float((due - on_time)[rows].sum()), own_gaps[number] * slot)
        simulator = Outcome(float(missed[number].sum()), int(gaps[number].max()) * slot)
        periods.append(Period(name, int(due[rows].sum()), lab, simulator))
    counts = tally["late"], tally["duplicates"], tally["overslept"]
    return Case(experiment.case, periods, *counts, list(measured.reactions))


def _by_deadline(experiment: Experiment, packets: Floats) -> Floats:
    """From axes (slot of sending, stream) to (deadline, commodity), up to the run's end."""
    model, slots = experiment.model, len(packets)
    deadline = np.arange(slots)[:, None] + model.queues.lifetime[model.streams.queue] - 1
    totals = np.zeros((deadline.max() + 1, len(model.commodity_names)))
    np.add.at(totals, (deadline, model.streams.commodity), packets)
    return totals[:slots]


def longest_gaps(due: Floats, on_time: Floats, period: int) -> list[int]:
    """By period, in slots, as the simulator counts them. Axes of both: deadline, commodity."""
    longest = [0] * (len(due) // period)
    for own_due, own_on_time in zip(due.T, on_time.T, strict=True):
        deadlines = np.flatnonzero(own_due)
        edges = np.diff(np.r_[0, own_on_time[deadlines] == 0, 0])
        for first, last in zip(deadlines[edges[:-1] > 0], deadlines[edges[1:] < 0], strict=True):
            for number in range(first // period, last // period + 1):
                part = min(last + 1, (number + 1) * period) - max(first, number * period)
                slots = last + 1 - first if (first + last) // 2 // period == number else part
                longest[number] = max(longest[number], int(slots))
    return longest
