"""Add up trials in a fixed amount of memory, and judge each phase from the sums."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from resrcnc.arrays import Flags, Floats, ratio, sum_by
from resrcnc.model.network import Model
from resrcnc.model.phases import Phase, list_phases
from resrcnc.planning.plan import PhasePlan
from resrcnc.results.fates import Fate, FateFold
from resrcnc.results.miss_bounds import Misses
from resrcnc.results.statistics import (
    RISK,
    Interval,
    Ratios,
    as_intervals,
    on_time,
    or_none,
    share_interval,
)
from resrcnc.results.verdict import (
    RELIABILITY,
    RESILIENCE,
    Check,
    Verdict,
    conclude,
    grade,
    tolerance,
)
from resrcnc.simulation.record import Ledger, time_grid
from resrcnc.simulation.windows import NO_ARRIVALS, NOT_FULL
from resrcnc.trials.measures import Measure, fates_of
from resrcnc.trials.trial import Trial

FATES = ("arrived", "delivered", "expired", "lost_in_node", "lost_on_link", "queued")


@dataclass(frozen=True)
class Shedding:
    """Shares of the packets offered in a phase's second half. Both are None if none were."""

    shed: float | None
    """The share that was shed."""
    on_time: float | None
    """The share that was on time. A packet that was shed counts as not on time."""

    @classmethod
    def of(cls, admitted: float, shed: float, missed: float) -> "Shedding":
        offered = admitted + shed
        return cls(shed / offered, (admitted - missed) / offered) if offered else cls(None, None)


@dataclass(frozen=True)
class PhaseResult:
    """The measurements of one phase of a run, over all its trials.

    *Settled* means measured over the phase's second half. A figure is None where there is nothing
    to measure. docs/reference/metrics.md defines each one.
    """

    plan: PhasePlan
    settled_cost: float
    settled_reliability: dict[str, float | None]
    lowest_reliability: float | None
    recovery_slots: int | None
    settled_cost_interval: Interval
    settled_reliability_intervals: dict[str, Interval]
    total_reliability: Interval
    """The settled reliability of all commodities' packets together."""
    settled_throughput: Interval
    """The settled rate of source traffic that is on time, in Gbps."""
    total_shedding: Shedding
    shedding: dict[str, Shedding]
    """By commodity: what was shed. Every other metric counts only the packets that were
    admitted."""
    fates: dict[str, Fate] | None = None
    """By commodity: its misses, gaps and delays over the whole phase. None under the older measure,
    which does not count packets by deadline."""

    def to_json(self) -> dict[str, Any]:
        return self.plan.to_json() | self._measured() | (self._shed() if self.plan.admitted else {})

    def _shed(self) -> dict[str, Any]:
        return {
            "settled_shed": {name: each.shed for name, each in self.shedding.items()},
            "settled_on_time_of_offered": {n: each.on_time for n, each in self.shedding.items()},
            "total_shed": self.total_shedding.shed,
            "total_on_time_of_offered": self.total_shedding.on_time,
        }

    def _measured(self) -> dict[str, Any]:
        return {
            "settled_cost": self.settled_cost,
            "settled_reliability": dict(self.settled_reliability),
            "lowest_reliability": self.lowest_reliability,
            "recovery_slots": self.recovery_slots,
            "settled_cost_interval": self.settled_cost_interval.to_json(),
            "settled_reliability_interval": {
                name: each.to_json() for name, each in self.settled_reliability_intervals.items()
            },
            "total_reliability": self.total_reliability.value,
            "total_reliability_interval": self.total_reliability.to_json(),
            "settled_throughput": self.settled_throughput.value,
            "settled_throughput_interval": self.settled_throughput.to_json(),
            "fates": self.fates and {name: each.to_json() for name, each in self.fates.items()},
        }


class Totals:
    """Sums over the trials of one configuration.

    Add the trials in the order of their numbers, so that the rounding is the same in every run.
    """

    def __init__(self, model: Model, measure: Measure = Measure.DEADLINE) -> None:
        self.model, self.measure, self.grid = model, measure, time_grid(model)
        targets = [model.scenario.resilience_of(each) for each in model.scenario.commodities]
        self._level = np.array([measure.code(each.level) for each in targets])
        self._probability = np.array([each.probability for each in targets])
        self.trials = 0
        self.counters: Counter[str] = Counter()
        self.releases: Counter[str] = Counter()
        """By release of resrcnc: the number of trials that it made."""
        self.packets = np.zeros((len(FATES), len(targets)))
        """The source packets at the end of the run. Axes: `FATES`, commodity."""
        self.ledger: Ledger | None = None
        """The sum of the trials' final ledgers, or None before the first trial."""
        self.arrived, self.due, self.missed, self.cost, self.shed = np.zeros(
            (5, len(self.grid.edges) - 1, len(targets))
        )
        """Source packets, and their cost, summed over the trials. Axes of each: bin, commodity."""
        windows = (len(self.grid.window_ends), len(targets))
        self._missed_shares = np.zeros(windows)
        self._measured, self._satisfied = np.zeros((2, *windows), np.int32)
        self._full: Flags = np.zeros(windows, bool)
        self._phases = list_phases(model)
        self._shares = {phase.start: Ratios(len(targets) + 1) for phase in self._phases}
        """By the first slot of a phase: the settled missed share of each commodity, and of all."""
        self._rates = {phase.start: Ratios(2) for phase in self._phases}
        """By the first slot of a phase: the settled throughput and cost."""
        self._fates = FateFold(model, self.grid) if measure is Measure.DEADLINE else None

    def add(self, trial: Trial) -> None:
        """Add one trial. If it is too old for the measure, raise `NoFatesError` and add nothing."""
        record, windows = trial.record, np.ascontiguousarray(self.measure.windows(trial.record))
        due, missed = self.measure.counts(record)
        if self._fates:
            self._fates.add(fates_of(record))
        self.releases[trial.release] += 1
        self.trials += 1
        self.counters.update(trial.counters)
        last = record.ledgers[-1]
        self.packets += fates(self.model, last)
        self.ledger = self.ledger + last if self.ledger else last
        self.arrived += record.arrived
        self.due += due
        self.missed += missed
        self.cost += record.cost
        if record.shed is not None:
            self.shed += record.shed
        self._full = windows != NOT_FULL
        self._missed_shares += self.measure.missed_shares(windows, 0.0)
        self._measured += windows >= 0
        self._satisfied += (windows >= self._level) | (windows == NO_ARRIVALS)
        for phase in self._phases:
            bins, slots = self._second_half(phase), phase.end - phase.middle
            asked, lost = due[bins].sum(0), missed[bins].sum(0)
            self._shares[phase.start].add(np.r_[lost, lost.sum()], np.r_[asked, asked.sum()])
            gbps = (asked - lost).sum() / self.model.scenario.packets_per_gbps
            self._rates[phase.start].add(np.r_[gbps, record.cost[bins].sum()], slots)

    def window_reliability(self) -> Floats:
        """Return each window's mean reliability over the trials. Axes: window, commodity.

        Only the trials in which packets were due count. The mean is NaN if there are none.
        """
        return on_time(ratio(self._missed_shares, self._measured.astype(float), np.nan))

    def satisfaction(self) -> Floats:
        """Return the share of trials in which a window reaches its commodity's resilience level.

        Axes: window, commodity. The share is NaN until the first window is full.
        """
        return np.where(self._full, self._satisfied / self.trials, np.nan)

    def judge(self, phase: Phase, plan: PhasePlan) -> PhaseResult:
        *shares, total = self._reliabilities(phase)
        throughput, cost = self._rates[phase.start].intervals()
        by_name = dict(zip(self.model.commodity_names, shares, strict=True))
        inside = slice(*np.searchsorted(self.grid.window_ends, [phase.start, phase.end]))
        half, index = self._second_half(phase), [p.start for p in self._phases].index(phase.start)
        counts = np.stack([each[half].sum(0) for each in (self.due, self.shed, self.missed)])
        return PhaseResult(
            plan,
            settled_cost=cost.value or 0.0,
            settled_reliability={name: share.value for name, share in by_name.items()},
            lowest_reliability=or_none(np.fmin.reduce(self.window_reliability()[inside], None)),
            recovery_slots=self._recovery(phase, inside),
            settled_cost_interval=cost,
            settled_reliability_intervals=by_name,
            total_reliability=total,
            settled_throughput=throughput,
            total_shedding=Shedding.of(*counts.sum(axis=1).tolist()),
            shedding={
                name: Shedding.of(*own)
                for name, own in zip(by_name, counts.T.tolist(), strict=True)
            },
            fates=self._fates.fates(index) if self._fates else None,
        )

    def verdict(self, plans: Sequence[PhasePlan]) -> Verdict:
        """Check reliability in each phase and the whole run, and resilience after each event."""
        checks: list[Check] = []
        for index, (phase, plan) in enumerate(zip(self._phases, plans, strict=True)):
            if self._fates:
                checks += self._fates.settled_checks(index, plan)
            else:
                checks += self._check_deliveries(index, phase, plan)
            if index or any(outage.at == 0 for outage in self.model.scenario.outages):
                checks += self._check_resilience(index, phase)
        notes = list(self._shedding_notes())
        if self._fates:
            checks += self._fates.run_checks()
            notes += self._fates.notes(checks)
        verdict = conclude(checks, self.trials)
        warm_up = self._fates.warm_up if self._fates else None
        return replace(verdict, notes=(*notes, *verdict.notes), warm_up=warm_up)

    def _reliabilities(self, phase: Phase, risk: float = RISK) -> list[Interval]:
        """Return the settled reliability of each commodity, and then of all together."""
        missed = np.minimum(self._shares[phase.start].limits(risk), 1)[:, [0, 2, 1]]
        if self._fates:
            missed, due = np.maximum(missed, 0), self.due[self._second_half(phase)].sum(axis=0)
            # If no trial missed a packet, the spread is 0 but proves nothing. Use the miss bound.
            for row in np.flatnonzero(missed[:, 1] == 0):
                missed[row, 1] = Misses(np.r_[due, due.sum()][row], 0.0).upper(risk / 2)
        return as_intervals(on_time(missed))

    def _shedding_notes(self) -> Iterator[str]:
        for number, phase in enumerate(self._phases, 1):
            bins = self._second_half(phase)
            if shed := self.shed[bins].sum():
                share = shed / (shed + self.arrived[bins].sum())
                yield f"Phase {number} is judged on admitted traffic only: {share:.2%} was shed."

    def _check_deliveries(self, index: int, phase: Phase, plan: PhasePlan) -> Iterator[Check]:
        """Check reliability under the older measure, from the spread between trials alone."""
        commodities = self.model.scenario.commodities
        wide = self._reliabilities(phase, RISK / len(commodities) / len(self._phases))
        for commodity, measured, widened in zip(
            commodities, self._reliabilities(phase), wide, strict=False
        ):
            target = commodity.reliability
            # If the static program rules the targets out, a shortfall cannot be put down to noise.
            ceiling = measured.value if plan.least_cost is None else widened.high
            status = grade(measured, ceiling, target - tolerance(target))
            yield Check(RELIABILITY, index, commodity.name, target, measured, status)

    def _check_resilience(self, index: int, phase: Phase) -> Iterator[Check]:
        scenario = self.model.scenario
        for column, commodity in enumerate(scenario.commodities):
            target = scenario.resilience_of(commodity)
            due = phase.middle if target.within is None else phase.start + target.within
            rows = slice(*np.searchsorted(self.grid.window_ends, [min(due, phase.end), phase.end]))
            counts = self._satisfied[rows, column][self._full[rows, column]]
            measured, ceiling = Interval(None), None
            if len(counts):
                measured = share_interval(int(counts.min()), self.trials)
                risk = RISK / len(counts) / len(scenario.commodities)
                ceiling = share_interval(int(counts.min()), self.trials, risk).high
            status = grade(measured, ceiling, target.probability)
            yield Check(RESILIENCE, index, commodity.name, target.probability, measured, status)

    def _second_half(self, phase: Phase) -> slice:
        return slice(*np.searchsorted(self.grid.edges, [phase.middle, phase.end]))

    def _recovery(self, phase: Phase, inside: slice) -> int | None:
        short = (self.satisfaction()[inside] < self._probability - 1e-12).any(axis=1)
        if short[-1] or not self._full[inside].any():
            return None
        if not short.any():
            return 0
        return int(self.grid.window_ends[inside][np.flatnonzero(short)[-1] + 1]) - phase.start


def fates(model: Model, ledger: Ledger) -> Floats:
    """Return a ledger's source packets by fate. Axes: `FATES`, commodity.

    The first row, the arrivals, is the sum of the others.
    """
    commodities = len(model.commodity_names)
    arrived = sum_by(model.streams.commodity, ledger.arrived, commodities)
    rest = [getattr(ledger, fate).reshape(commodities, -1).sum(axis=1) for fate in FATES[1:]]
    return np.stack([arrived, *rest])
