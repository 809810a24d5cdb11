"""Run the lab's cases on Open vSwitch, and set each beside the simulator's prediction."""

import os
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import numpy as np

from resrcnc.arrays import Floats
from resrcnc.errors import InputError, ResrcncError, suggest
from resrcnc.extras import require_extra
from resrcnc.lab.experiment import CASES, PERIODS, Experiment, choose_victims, shrink
from resrcnc.lab.measuring import measure
from resrcnc.lab.prediction import predict
from resrcnc.lab.sandbox import why_no_sandbox
from resrcnc.present.blocks import Text
from resrcnc.present.cells import Annotated, Column
from resrcnc.present.numbers import percent
from resrcnc.present.readable import Readable, Summary
from resrcnc.present.table import Table
from resrcnc.scenario import Scenario

FULL = 0.01
"""With more than this share missed in the intact network, queueing decides the outcome."""
USUAL_OVERSLEEP = 0.02
"""The share of slots that may begin late without a warning."""


@dataclass(frozen=True)
class Outcome:
    missed: float
    longest_gap: float
    """The longest gap of any commodity, in seconds."""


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


@dataclass(frozen=True, repr=False)
class LabResults(Readable):
    scenario: str
    slot: float
    link: list[str]
    node: str
    cases: list[Case]
    load_average: float
    warnings: list[str]

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    def _summary(self) -> Summary:
        yield Text(
            f"{self.scenario} on Open vSwitch, in slots of {1000 * self.slot:.3g} ms. The link "
            f"{' - '.join(self.link)} is cut and repaired, and then {self.node} dies."
        )
        records = (_cells(case, period) for case in self.cases for period in case.periods)
        yield Table.of("lab", "", records, f"Load average: {self.load_average:.1f}.")


def _cells(case: Case, period: Period) -> dict[Column, object]:
    def on_time(outcome: Outcome) -> float | None:
        return 1 - outcome.missed / period.due if period.due else None

    def gap(outcome: Outcome) -> Annotated:
        return Annotated(1000 * outcome.longest_gap, " ms")

    percentage = partial(percent, decimals=2)
    return {
        Column("Case", key=True, grouped=True): case.name,
        Column("Period", key=True): period.name,
        Column("Due", ",d"): period.due,
        Column("On time, lab", percentage): on_time(period.lab),
        Column("On time, simulator", percentage): on_time(period.simulator),
        Column("Longest gap, lab", ",.0f"): gap(period.lab),
        Column("Longest gap, simulator", ",.0f"): gap(period.simulator),
    }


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
    """Measure and predict each case on a slowed-down copy of the scenario.

    `deadline` and `period` are in seconds, and `rate` is in datagrams a second: see `shrink`.
    `link` and `node` are the ones that fail. `say` is called with progress messages.
    """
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
    """Sum packets by (slot of sending, stream) into (deadline, commodity), to the run's end."""
    model, slots = experiment.model, len(packets)
    deadline = np.arange(slots)[:, None] + model.queues.lifetime[model.streams.queue] - 1
    totals = np.zeros((deadline.max() + 1, len(model.commodity_names)))
    np.add.at(totals, (deadline, model.streams.commodity), packets)
    return totals[:slots]


def longest_gaps(due: Floats, on_time: Floats, period: int) -> list[int]:
    """Return each period's longest gap in slots, counted as the simulator counts gaps.

    The axes of `due` and `on_time` are deadline and commodity. `period` is in slots.
    """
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
