"""What became of the packets that were due in each phase, and the checks that rest on it."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from resrcnc.arrays import Floats
from resrcnc.formats.text.notes import counted
from resrcnc.model.network import Model
from resrcnc.model.phases import list_phases
from resrcnc.planning.plan import PhasePlan
from resrcnc.present.numbers import amount
from resrcnc.results.miss_bounds import Misses, MissFold, assumed_bursts
from resrcnc.results.statistics import RISK, Interval, on_time
from resrcnc.results.verdict import (
    FAILS,
    HOLDS,
    NOT_MEASURED,
    RELIABILITY,
    SEEMS_TO_FAIL,
    SEEMS_TO_HOLD,
    SURVIVAL,
    WHOLE_RUN,
    Check,
    allowed_share,
)
from resrcnc.simulation.record import Fates, TimeGrid

WARM_UP_PARTS, LONGEST_WARM_UP = 20, 500
PERCENTILES = {"p50": 0.5, "p99": 0.99, "p99.9": 0.999, "max": 1.0}
_MIN_PACKETS = 1e-6
"""A delay that fewer packets than this had is ignored, as rounding error of fluid flows."""


@dataclass(frozen=True)
class Fate:
    """What became of one commodity's packets in one phase, over all trials.

    docs/reference/metrics.md defines each field.
    """

    due: float
    missed: float
    missed_share: float | None
    missed_upper: float | None
    longest_gap: int
    delay: dict[str, int | None]
    delay_is_exact: bool

    def to_json(self) -> dict[str, Any]:
        return asdict(self)


class FateFold:
    """Accumulates the packets due and missed, the gaps and the delays, one trial at a time."""

    def __init__(self, model: Model, grid: TimeGrid) -> None:
        self._model, self._edges, self._phases = model, grid.edges, list_phases(model)
        commodities, bins = model.scenario.commodities, self._edges.searchsorted
        slots = min(model.scenario.slots // WARM_UP_PARTS, LONGEST_WARM_UP, self._phases[0].middle)
        self.warm_up = int(self._edges[bins(slots)])
        """The slots at the start that the check of the whole run leaves out."""
        self._after_warm_up = (self._edges[:-1, None] >= self.warm_up) | (model.reliability == 1)
        self._bounds = bins([0, *(phase.end for phase in self._phases)])
        self._middles = bins([phase.middle for phase in self._phases])
        self._assumed = assumed_bursts(model)
        self._whole = [MissFold(self._assumed) for _ in self._phases]
        self._settled = [MissFold(self._assumed) for _ in self._phases]
        self._run = MissFold(self._assumed)
        self._judged_misses = np.zeros((len(self._phases), len(commodities)))
        self._gaps = np.zeros_like(self._judged_misses, np.int64)
        self._slack: Floats = np.zeros(())
        self._trials = 0

    def add(self, fates: Fates) -> None:
        """Take in one trial."""
        for phase, (start, end) in enumerate(pairwise(self._bounds)):
            self._whole[phase].add(fates.due[start:end], fates.missed[start:end])
            half = slice(self._middles[phase], end)
            self._settled[phase].add(fates.due[half], fates.missed[half])
        missed = fates.missed * self._after_warm_up
        self._run.add(fates.due * self._after_warm_up, missed)
        self._judged_misses += np.add.reduceat(missed, self._bounds[:-1])
        self._gaps = np.maximum(self._gaps, fates.longest_gap)
        self._slack = self._slack + fates.slack
        self._trials += 1

    def fates(self, phase: int) -> dict[str, Fate]:
        """Return the fate of each commodity in a phase, by name."""
        found, counted = {}, self._whole[phase].misses()
        for column, commodity in enumerate(self._model.scenario.commodities):
            misses, lifetimes = counted[column], {each.lifetime for each in commodity.arrivals}
            found[commodity.name] = Fate(
                misses.due,
                misses.missed,
                misses.share,
                misses.upper() if misses.due else None,
                int(self._gaps[phase, column]),
                _percentiles(self._slack[phase, column, : max(lifetimes) + 1][::-1]),
                delay_is_exact=len(lifetimes) == 1,
            )
        return found

    def settled_checks(self, phase: int, plan: PhasePlan) -> Iterator[Check]:
        """Yield a check of each commodity's reliability in the phase's second half."""
        for column, misses in enumerate(self._settled[phase].misses()):
            check = self._check(RELIABILITY, phase, column, misses)
            # Where the static program rules the targets out, a shortfall is no accident.
            if check.status == SEEMS_TO_FAIL and plan.least_cost is None:
                check = replace(check, status=FAILS, more_packets=None)
            yield check

    def run_checks(self) -> Iterator[Check]:
        """Yield each commodity's checks of the whole run: its reliability, and its longest gap.

        Reliability is counted after the warm-up. Each check names the phase that was worst for it.
        """
        commodities = self._model.scenario.commodities
        for column, misses in enumerate(self._run.misses()):
            phase = int(self._judged_misses[:, column].argmax())
            yield self._check(WHOLE_RUN, phase, column, misses)
            name, limit = commodities[column].name, commodities[column].survival_time
            if limit is not None:
                phase, gap = int(self._gaps[:, column].argmax()), int(self._gaps[:, column].max())
                status = FAILS if gap > limit else HOLDS if misses.due else NOT_MEASURED
                measured = Interval(None if status == NOT_MEASURED else gap)
                yield Check(SURVIVAL, phase, name, limit, measured, status)

    def notes(self, checks: Sequence[Check]) -> Iterator[str]:
        """Yield notes on what the bounds assume, and on how many packets would settle a check."""
        counted = [each for each in checks if each.due]
        if any(each.status == FAILS for each in counted):
            return
        if unsure := [each for each in counted if each.more_packets]:
            yield self._how_much_more(max(unsure, key=_growth))
        if any(each.required == 1 for each in counted):
            yield "No run can prove a target of 100%: with no miss it only seems to hold."
        yield from self._assumption(checks)

    def _check(self, requirement: str, phase: int, column: int, misses: Misses) -> Check:
        commodity = self._model.scenario.commodities[column]
        name, target = commodity.name, commodity.reliability
        if misses.share is None:
            return Check(requirement, phase, name, target, Interval(None), NOT_MEASURED, 0.0, 0.0)
        allowed, met = allowed_share(target), misses.share <= allowed_share(target)
        # The worst of many estimates is picked, so a failure must be clearer than one alone.
        risk = RISK / 2 / len(self._assumed) / len(self._phases)

        def settled(each: Misses) -> bool:
            return each.upper() <= allowed if met else not allowed or each.lower(risk) > allowed

        status, more = HOLDS if met else FAILS, None
        if not settled(misses):
            status, growth = SEEMS_TO_HOLD if met else SEEMS_TO_FAIL, misses.growth_until(settled)
            more = growth and int(np.ceil(misses.due * (growth - 1)))
        shares = on_time(np.array([misses.share, misses.upper(), misses.lower()])).tolist()
        counts = (misses.due, misses.missed, int(more) if more else None)
        return Check(requirement, phase, name, target, Interval(*shares), status, *counts)

    def _how_much_more(self, check: Check) -> str:
        growth, slots = _growth(check), self._model.scenario.slots
        longer = f", or {_round_up(slots * growth):,} slots" if len(self._phases) == 1 else ""
        return (
            f"If it goes on like this, {check.commodity} needs about "
            f"{_round_up(check.more_packets or 0):,} more packets for a verdict: run "
            f"{counted(_round_up(self._trials * growth), 'trial')}{longer}."
        )

    def _assumption(self, checks: Sequence[Check]) -> Iterator[str]:
        """Yield a note if a target would no longer be shown, were misses to come in whole slots."""
        slots = (self._model.scenario.slots - self.warm_up) * self._trials
        whole_slots = Misses(slots, 0.0).upper()
        assumed = dict(zip(self._model.commodity_names, self._assumed, strict=True))
        resting = [
            each
            for each in checks
            if (each.requirement, each.status) == (WHOLE_RUN, HOLDS)
            and whole_slots > allowed_share(each.required)
            and (each.due or 0) > slots * assumed[each.commodity]
        ]
        if resting:
            needed = slots * whole_slots / allowed_share(max(each.required for each in resting))
            yield (
                "The bound assumes that misses come no more in bursts than was seen, and one by "
                "one if none was. It cannot rule out rare losses of all of a slot's packets: that "
                f"takes {amount(_round_up(needed))} slots, over all trials, with no such loss."
            )


def _growth(check: Check) -> float:
    return 1 + (check.more_packets or 0) / (check.due or 1)


def _round_up(value: float) -> int:
    """Round up to a whole number with two significant digits."""
    unit = 10 ** max(len(str(int(value))) - 2, 0)
    return int(np.ceil(value / unit) * unit)


def _percentiles(packets: Floats) -> dict[str, int | None]:
    """Return the `PERCENTILES` of delay, in slots. `packets[d]` is the number with delay d."""
    (delays,) = np.nonzero(packets > max(_MIN_PACKETS, 1e-14 * packets.sum()))
    if not len(delays):
        return dict.fromkeys(PERCENTILES)
    running = packets[delays].cumsum()
    return {
        name: int(delays[running.searchsorted(level * running[-1])])
        for name, level in PERCENTILES.items()
    }
