"""Measured rates over time, whichever kind of file they come from."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import median_low

from resrcnc.errors import InputError
from resrcnc.formats.text import units
from resrcnc.formats.text.document import describe
from resrcnc.formats.text.timestamps import ASK_ORDER, DAY, StampError, Stamps, read_stamps

HOLD, ZERO = FILLS = ("hold", "zero")
LONGEST_GAP = 10
"""In usual intervals: how long a sample may last before the user is asked about it."""
ASK_MISSING = f"Add 'missing: {HOLD}' or 'missing: {ZERO}' to the trace."
_JITTER = 0.01


@dataclass(frozen=True)
class Reading:
    """What the user says about a file. `unit` is in Gbps and `time_unit` in seconds."""

    unit: float | None = None
    time_unit: float | None = None
    dates: str | None = None
    start: str | None = None
    end: str | None = None


@dataclass(frozen=True)
class Wanted:
    """Which series to take. `named` tells whether the user gave the ends for this trace."""

    source: str
    target: str
    column: str | None = None
    named: bool = False


@dataclass(frozen=True)
class Series:
    rates: tuple[float, ...]
    """Gbps."""
    lengths: tuple[float, ...]
    """How many usual intervals each rate lasts."""


class Measurements(ABC):
    """Series that share rising `times`. A rate holds from its time until the next."""

    label: str
    times: list[float]
    interval: float | None
    """The usual time between samples in seconds, or None if the file does not tell."""

    @abstractmethod
    def rates(self, wanted: Wanted) -> Sequence[float | None]:
        """Return Gbps at each of `times`, or None where nothing was measured."""

    @abstractmethod
    def place(self, sample: int) -> str:
        """Return the start of a message about a sample."""

    def series(self, wanted: Wanted, missing: str | None) -> Series:
        """Return a series with its holes filled as `missing` says, or refuse one that has any."""
        measured = self.rates(wanted)
        held = next((rate for rate in measured if rate is not None), None)
        whose = describe(wanted.column or f"{wanted.source}>{wanted.target}")
        if held is None:
            raise InputError(f"{self.label}: the series for {whose} holds no rate.")
        usual = usual_gap(self.times) or 1.0
        gaps = [_snapped((b - a) / usual) for a, b in pairwise(self.times)] + [1.0]
        rates, lengths = [], []
        for index, (rate, gap) in enumerate(zip(measured, gaps, strict=True)):
            if missing is None and rate is None:
                raise InputError(
                    f"{self.place(index)}: there is no rate for {whose}. {ASK_MISSING}"
                )
            if missing is None and gap > LONGEST_GAP:
                raise InputError(
                    f"{self.place(index + 1)}: this sample follows a gap of {gap:g} usual "
                    f"intervals. Leave the gap out with 'start' or 'end', or fill it. {ASK_MISSING}"
                )
            held = rate if rate is not None else held if missing == HOLD else 0.0
            is_hole = missing == ZERO and gap > 1.5
            rates += [held, 0.0] if is_hole else [held]
            lengths += [1.0, gap - 1] if is_hole else [gap]
        return Series(tuple(rates), tuple(lengths))


def usual_gap(times: Sequence[float]) -> float | None:
    """Return the median gap between rising times, or their mean gap if they only jitter."""
    if len(times) < 2:
        return None
    gaps = [b - a for a, b in pairwise(times)]
    median = median_low(gaps)
    is_even = all(abs(gap / median - 1) <= _JITTER for gap in gaps)
    return float(f"{(times[-1] - times[0]) / len(gaps) if is_even else median:.9g}")


def tidy(amount: float) -> float:
    """Drop the rounding error of a change of unit, so that `100 Mbps` equals `0.1 Gbps`."""
    return float(f"{amount:.14g}")


def _snapped(gap: float) -> float:
    return float(round(gap)) if gap > 0.5 and abs(gap - round(gap)) <= _JITTER else tidy(gap)


def choose_window(label: str, stamps: Stamps, reading: Reading) -> Callable[[float], bool]:
    """Return the test of whether a time lies from `start` up to, but not at, `end`."""
    first = min(stamps.seconds)
    start, end = (
        open_end if text is None else _moment(label, key, text, stamps, first)
        for key, text, open_end in (
            ("start", reading.start, -float("inf")),
            ("end", reading.end, float("inf")),
        )
    )

    def inside(time: float) -> bool:
        return start - 1e-9 <= time < end - 1e-9

    if not any(map(inside, stamps.seconds)):
        raise InputError(f"{label}: no sample lies between the trace's 'start' and 'end'.")
    return inside


def _moment(label: str, key: str, text: str, stamps: Stamps, first: float) -> float:
    try:
        return first + float(units.seconds(text))
    except ValueError:
        pass
    try:
        moment = read_stamps([text], stamps.order)
    except StampError:
        raise InputError(
            f"{label}: the trace's '{key}' is {describe(text)}. Expected a time from the first "
            "sample, such as '6 h', or a time stamp such as '2004-03-01 14:05'."
        ) from None
    has_zone = moment.zone != 0 or text.lower().endswith(("z", "utc", "gmt", "+00:00"))
    seconds = moment.seconds[0] - (0 if has_zone else stamps.zone)
    if moment.day is None:
        return seconds + (first + stamps.zone) // DAY * DAY
    if stamps.day is None:
        raise InputError(f"{label}: the trace's '{key}' has a date, and the samples have none.")
    if stamps.order is None:
        raise InputError(f"{label}: in its dates, {ASK_ORDER}")
    return seconds + (moment.day - stamps.day) * DAY
