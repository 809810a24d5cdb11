"""The types and steps that all trace readers share: requests, samples, time windows and gaps."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from resrcnc.arrays import Flags, Floats
from resrcnc.errors import InputError
from resrcnc.formats.text import units
from resrcnc.formats.text.document import describe
from resrcnc.formats.text.timestamps import ASK_ORDER, DAY, StampError, Stamps, read_stamps

HOLD, ZERO = FILLS = ("hold", "zero")
MAX_GAP = 10
"""The longest gap between samples, in usual intervals, that is accepted without `missing`."""
ASK_MISSING = f"Add 'missing: {HOLD}' or 'missing: {ZERO}' to the trace."
_JITTER = 0.01
_POWERS = np.array([float(10**power) for power in range(23)])


@dataclass(frozen=True)
class Reading:
    """A trace's keys that say how to read its file. `unit` is in Gbps, `time_unit` in seconds."""

    unit: float | None = None
    time_unit: float | None = None
    dates: str | None = None
    start: str | None = None
    end: str | None = None


@dataclass(frozen=True)
class Wanted:
    """The series to take from a file. `named` is True if the trace gives `from` or `to`."""

    source: str
    target: str
    column: str | None = None
    named: bool = False
    where: tuple[tuple[str, str], ...] = ()
    """The filter on rows: pairs of a heading and the value that a row must have under it."""
    counter: int | None = None
    """The bits that one count stands for if the column is a running total, and otherwise None."""
    missing: str | None = None
    nodes: Collection[str] = ()
    """The names of the scenario's nodes, used to notice a series that belongs to other nodes."""

    @property
    def name(self) -> str:
        """The name of the series in messages."""
        return self.column or f"{self.source}>{self.target}"


@dataclass(frozen=True)
class Samples:
    """One series as it was measured. A rate holds from its time until the next."""

    times: Floats
    """The time of each sample, in increasing order. It is in seconds if `interval` is known."""
    gbps: Floats
    """The rate of each sample in Gbps, or NaN where nothing was measured."""
    interval: float | None
    """The usual time between samples in seconds, or None if the file does not tell."""
    place: Callable[[int], str]
    """Returns the file and line of the sample with a given index, to start a message with."""
    warnings: list[str] = field(default_factory=list)


class Measurements(Protocol):
    """A file, or a folder, of one series or many."""

    label: str

    def samples(self, wanted: Wanted) -> Samples: ...


def without_holes(label: str, samples: Samples, wanted: Wanted) -> tuple[Floats, Floats]:
    """Return each sample's rate in Gbps, and its length as a multiple of the usual interval.

    Missing rates and long gaps are filled as `wanted.missing` says. Without it they are errors.
    """
    gbps, whose = samples.gbps, describe(wanted.name)
    is_absent = np.isnan(gbps)
    if is_absent.all():
        raise InputError(f"{label}: the series for {whose} holds no rate.")
    lengths = np.append(np.diff(samples.times) / (usual_gap(samples.times) or 1.0), 1.0)
    is_whole = (lengths > 0.5) & (abs(lengths - lengths.round()) <= _JITTER)
    lengths[is_whole], lengths[~is_whole] = lengths[is_whole].round(), tidy_all(lengths[~is_whole])
    if wanted.missing is None and (is_hole := is_absent | (lengths > MAX_GAP)).any():
        index = int(is_hole.argmax())
        if is_absent[index]:
            raise InputError(f"{samples.place(index)}: there is no rate for {whose}. {ASK_MISSING}")
        raise InputError(
            f"{samples.place(index + 1)}: this sample follows a gap of {lengths[index]:g} times "
            "the usual interval. Leave the gap out with 'start' or 'end', or fill it. "
            f"{ASK_MISSING}"
        )
    if wanted.missing != ZERO:
        last_known = np.where(is_absent, is_absent.argmin(), np.arange(len(gbps)))
        return gbps[np.maximum.accumulate(last_known)], lengths
    gaps = np.flatnonzero(lengths > 1.5)
    return (
        np.insert(np.where(is_absent, 0.0, gbps), gaps + 1, 0.0),
        np.insert(np.where(lengths > 1.5, 1.0, lengths), gaps + 1, lengths[gaps] - 1),
    )


def usual_gap(times: Floats) -> float | None:
    """Return the median gap between increasing times, or the mean if all gaps are nearly equal."""
    if len(times) < 2:
        return None
    gaps = np.diff(times)
    median = np.quantile(gaps, 0.5, method="lower")
    is_even = (abs(gaps / median - 1) <= _JITTER).all()
    return float(f"{(times[-1] - times[0]) / len(gaps) if is_even else median:.9g}")


def tidy_all(amounts: Floats) -> Floats:
    """Apply `units.tidy` to a whole array, with the same results but much faster."""
    is_usual = (amounts > 1e-9) & (amounts < 1e13)
    usual = np.where(is_usual, amounts, 1.0)
    scale = _POWERS[np.clip(13 - np.floor(np.log10(usual)).astype(int), 0, 22)]
    digits = usual * scale
    tidied = np.where(is_usual, digits.round() / scale, amounts)
    # Rounding error in the product could tip a near tie, and rounding error in the logarithm could
    # misplace a value near a power of ten. Such values go through `units.tidy` itself.
    in_doubt = (abs(digits - digits.round()) > 0.48) | (digits < 1e13) | (digits > 1e14)
    doubtful = np.flatnonzero(np.where(is_usual, in_doubt, amounts > 0))
    tidied[doubtful] = [units.tidy(each) for each in amounts[doubtful].tolist()]
    return tidied


def choose_window(label: str, stamps: Stamps, reading: Reading) -> Flags:
    """Return a mask of the stamps that are at or after `start` and before `end`."""
    first = float(stamps.seconds.min())
    start, end = (
        open_end if text is None else _moment(label, key, text, stamps, first)
        for key, text, open_end in (("start", reading.start, -np.inf), ("end", reading.end, np.inf))
    )
    inside = (start - 1e-9 <= stamps.seconds) & (stamps.seconds < end - 1e-9)
    if not inside.any():
        raise InputError(f"{label}: no sample lies between the trace's 'start' and 'end'.")
    return inside


def _moment(label: str, key: str, text: str, stamps: Stamps, first: float) -> float:
    """Return the trace's `start` or `end` as a time on the same scale as `stamps.seconds`."""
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
    seconds = float(moment.seconds[0]) - (0 if has_zone else stamps.zone)
    if moment.day is None:
        return seconds + (first + stamps.zone) // DAY * DAY
    if stamps.day is None:
        raise InputError(f"{label}: the trace's '{key}' has a date, and the samples have none.")
    if stamps.order is None:
        raise InputError(f"{label}: in the file's dates, {ASK_ORDER}")
    return seconds + (moment.day - stamps.day) * DAY
