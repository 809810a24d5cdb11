"""Whether a run meets its scenario's requirements, and whether noise could overturn that."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import ceil, inf, log
from typing import Any

from resrcnc.formats.text.notes import counted
from resrcnc.present.numbers import amount, share
from resrcnc.results.statistics import RISK, Interval

FAILS, SEEMS_TO_FAIL, SEEMS_TO_HOLD, HOLDS, NOT_MEASURED = STATUSES = (
    "fails",
    "seems to fail",
    "seems to hold",
    "holds",
    "not measured",
)
RELIABILITY, RESILIENCE = "reliability", "resilience"
WHOLE_RUN, SURVIVAL = "whole_run", "survival_time"
ROUNDING = 1e-9
TOLERATED_SHARE = 0.02


def tolerance(target: float) -> float:
    """Return how far a reliability may lie below its target: 2% of the misses that it allows.

    A least-cost controller aims at the target itself, so without a tolerance no number of trials
    could show that it meets the target.
    """
    return TOLERATED_SHARE * (1 - target)


def allowed_share(target: float, slack: float | None = None) -> float:
    """Return the largest missed share that meets a target. `slack` replaces its `tolerance`."""
    return (1 - target + (tolerance(target) if slack is None else slack)) * (1 + ROUNDING)


@dataclass(frozen=True)
class Check:
    """One requirement of one commodity in one phase, which is counted from 0."""

    requirement: str
    phase: int
    commodity: str
    required: float
    measured: Interval
    status: str
    due: float | None = None
    """The packets that were due. None unless this is a reliability counted by deadline."""
    missed: float | None = None
    """The packets of `due` that were not on time."""
    more_packets: int | None = None
    """The further packets that would settle a "seems" status; None if no number would."""

    @property
    def margin(self) -> float:
        """The unused share of the misses, or the gap, that is allowed. Below 0, it is exceeded."""
        if self.measured.value is None:
            return inf
        if self.requirement == SURVIVAL:
            return (self.required - self.measured.value) / max(self.required, 1)
        return (self.measured.value - self.required) / max(1 - self.required, 1e-16)

    @property
    def met(self) -> bool | None:
        return None if self.status == NOT_MEASURED else self.status in (HOLDS, SEEMS_TO_HOLD)

    def to_json(self) -> dict[str, Any]:
        return {
            "requirement": self.requirement,
            "phase": self.phase,
            "commodity": self.commodity,
            "required": self.required,
            "measured": self.measured.value,
            "interval": self.measured.to_json(),
            "status": self.status,
            "due": self.due,
            "missed": self.missed,
            "more_packets": self.more_packets,
        }


@dataclass(frozen=True)
class Verdict:
    checks: tuple[Check, ...]
    notes: tuple[str, ...]
    warm_up: int | None = None
    """The first slots, which the check of the whole run leaves out; None without that check."""

    @property
    def status(self) -> str:
        return worst_status(self.checks)

    @property
    def reliability(self) -> str:
        return worst_status(self._of(RELIABILITY, WHOLE_RUN))

    @property
    def resilience(self) -> str:
        return worst_status(self._of(RESILIENCE))

    @property
    def survival_time(self) -> str:
        return worst_status(self._of(SURVIVAL))

    def sentences(self) -> list[str]:
        """Return a sentence on each requirement, with its worst check, and then the notes."""
        survival = [self._describe("Survival time", SURVIVAL)] if self._of(SURVIVAL) else []
        reliability = self._describe("Reliability", RELIABILITY, WHOLE_RUN)
        return [reliability, self._describe("Resilience", RESILIENCE), *survival, *self.notes]

    def to_json(self) -> dict[str, Any]:
        return {
            "status": self.status,
            RELIABILITY: self.reliability,
            RESILIENCE: self.resilience,
            SURVIVAL: self.survival_time,
            "warm_up": self.warm_up,
            "checks": [check.to_json() for check in self.checks],
            "notes": list(self.notes),
        }

    def _of(self, *requirements: str) -> list[Check]:
        return [check for check in self.checks if check.requirement in requirements]

    def _describe(self, title: str, *requirements: str) -> str:
        checks = self._of(*requirements)
        if not checks:
            return f"{title} is not measured: the run has no outage."
        if (status := worst_status(checks)) == NOT_MEASURED:
            return f"{title} is not measured: the phases are too short, or have no traffic."
        worst = min(
            (check for check in checks if check.status == status),
            key=lambda c: (c.margin, c.requirement != WHOLE_RUN, c.measured.low or 0),
        )
        missed = sum(check.met is False for check in checks)
        tally = f", missing {missed} of {counted(len(checks), 'check')}" if missed else ""
        return f"{title} {status}{tally}. At worst, {worst.commodity} {self._finding(worst)}."

    def _finding(self, check: Check) -> str:
        value, where = check.measured.value or 0, f"in phase {check.phase + 1}"
        if check.requirement == SURVIVAL:
            gap = f"a gap of {counted(int(value), 'slot')} {where}" if value else "no gap"
            return f"has {gap}, against a limit of {counted(int(check.required), 'slot')}"
        limits = check.measured.to_json()
        spread = f" ({share(limits[0])} to {share(limits[1])})" if limits else ""
        figure, against = share(value) + spread, f"against {share(check.required, '.6g')}"
        if check.due is None or check.missed is None:
            is_share = check.requirement == RELIABILITY
            what = "settles at" if is_share else "recovers in time with probability"
            return f"{what} {figure} {where}, {against}"
        when = f"in the second half of phase {check.phase + 1}"
        if check.requirement == WHOLE_RUN:
            when = "in the whole run"
            if self.warm_up and check.required < 1:
                when = f"after the warm-up of {counted(self.warm_up, 'slot')}"
        misses = f"misses {amount(check.missed)} of {amount(check.due)} packets"
        return f"{misses} {when}: {figure} on time, {against}"


def grade(measured: Interval, ceiling: float | None, needed: float) -> str:
    """Return the status of a measurement that must reach `needed`.

    It fails for certain only if `ceiling` is too low. That is an upper confidence limit, widened to
    allow for having picked the worst of many estimates.
    """
    if measured.value is None:
        return NOT_MEASURED
    needed -= ROUNDING
    if measured.value >= needed:
        return HOLDS if measured.low is not None and measured.low >= needed else SEEMS_TO_HOLD
    return FAILS if ceiling is not None and ceiling < needed else SEEMS_TO_FAIL


def conclude(checks: Sequence[Check], trials: int) -> Verdict:
    """Return the verdict on the checks, with notes on how far they can be trusted."""
    notes = []
    judged = [check for check in checks if check.status != NOT_MEASURED]
    if any(
        check.status in (SEEMS_TO_FAIL, SEEMS_TO_HOLD) and check.due is None for check in judged
    ):
        notes.append(
            "One trial cannot tell a result from noise. Run more for intervals."
            if trials == 1
            else f"Noise in {trials:,} trials could overturn what only seems to hold or fail."
        )
    asked = max((each.required for each in judged if each.requirement == RESILIENCE), default=0)
    if 0 < asked < 1 and trials < (needed := ceil(log(RISK / 2) / log(asked))):
        notes.append(
            f"It takes at least {needed:,} trials to show a probability of {share(asked, '.6g')}."
        )
    if any(
        each.requirement in (RELIABILITY, WHOLE_RUN)
        and each.met
        and (each.measured.value or 0) < each.required - ROUNDING * (1 - each.required)
        for each in judged
    ):
        notes.append(
            f"A reliability counts as met if it falls short by under {TOLERATED_SHARE:.0%} of the "
            "loss that its target allows."
        )
    if judged and len(judged) < len(checks):
        notes.append(f"{len(checks) - len(judged)} of the checks had nothing to measure.")
    return Verdict(tuple(checks), tuple(notes))


def worst_status(checks: Iterable[Check]) -> str:
    """Return the worst status of the checks that were measured, or `NOT_MEASURED` if none was."""
    return min((check.status for check in checks), key=STATUSES.index, default=NOT_MEASURED)
