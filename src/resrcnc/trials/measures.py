"""The two ways to measure reliability, and what to say of trials that an earlier release made."""

from collections.abc import Iterable
from enum import StrEnum

import numpy as np

from resrcnc.arrays import Floats
from resrcnc.simulation.record import Fates, Record
from resrcnc.simulation.windows import (
    MISSED_SHARES,
    WINDOW_UNIT,
    Codes,
    code_delivered,
    code_missed,
)
from resrcnc.version import __version__

FIRST_RELEASE = "0.1.0"
"""The trials of this release record neither their release nor their packets' `Fates`."""
OLDER_MEASURE = (
    f"the older measure of resrcnc {FIRST_RELEASE}: deliveries over arrivals in the same slots, "
    "which can exceed 1, or fall short of 1 even when nothing is missed"
)


class NoFatesError(LookupError):
    """A trial is too old to be measured by deadline."""


class Measure(StrEnum):
    DEADLINE = "deadline"
    """The share of the packets that was on time, among those whose deadline falls in a period."""
    DELIVERY = "delivery"
    """The deliveries in a period divided by the arrivals in that period, as in the paper."""

    def counts(self, record: Record) -> tuple[Floats, Floats]:
        """Return the packets due and the packets missed. Axes of each: bin, commodity."""
        if self is Measure.DELIVERY:
            return record.arrived, record.arrived - record.delivered
        return fates_of(record).due, fates_of(record).missed

    def windows(self, record: Record) -> Codes:
        """Return the coded reliability of each window. Axes: window, commodity."""
        return record.windows if self is Measure.DELIVERY else fates_of(record).windows

    def code(self, level: float) -> int:
        """Code a level as a window is coded, so that a window exactly at the level meets it."""
        codes = code_delivered([level]) if self is Measure.DELIVERY else code_missed([1 - level])
        return int(codes[0])

    def missed_shares(self, windows: Codes, otherwise: float = np.nan) -> Floats:
        """Decode windows into missed shares, with `otherwise` where one is not full or is empty."""
        if self is Measure.DELIVERY:
            return np.where(windows >= 0, (WINDOW_UNIT - windows) / WINDOW_UNIT, otherwise)
        return np.where(windows >= 0, MISSED_SHARES[windows], otherwise)


def fates_of(record: Record) -> Fates:
    """Return a trial's fates, or raise `NoFatesError` if it is too old to have them."""
    if record.fates is None:
        raise NoFatesError
    return record.fates


def describe_releases(releases: Iterable[str]) -> list[str]:
    """Return warnings about results that these releases made, unless only this release did."""
    made_by = sorted(set(releases))
    names = " and ".join(made_by)
    notes = []
    if len(made_by) > 1:
        many = "two" if len(made_by) == 2 else len(made_by)
        notes.append(
            f"The trials come from {many} versions, resrcnc {names}, and a controller of one name "
            "may differ between them. For figures of one version, run the study in a new folder."
        )
    elif made_by != [__version__]:
        notes.append(f"The trials come from resrcnc {names}, and this is {__version__}.")
    if FIRST_RELEASE in made_by:
        notes.append(
            f"Every trial is judged by {OLDER_MEASURE}. Misses, gaps and delays are not reported, "
            "and only the second half of each phase is checked. The replan controller has been "
            f"rebuilt since {FIRST_RELEASE}."
        )
    return notes
