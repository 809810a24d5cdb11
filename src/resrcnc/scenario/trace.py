"""Traces of measured rates: the `Trace` class, its keys in a file, and how to read and write it."""

import math
import operator
import os
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from pydantic import Field, PlainValidator

from resrcnc.errors import InputError, suggest
from resrcnc.formats.text import units
from resrcnc.formats.text.document import KeyPath, describe, printable
from resrcnc.formats.text.tables import fold
from resrcnc.formats.text.timestamps import ORDERS
from resrcnc.formats.traces.columns import rate_unit, time_unit
from resrcnc.formats.traces.measurements import (
    FILLS,
    Measurements,
    Reading,
    Wanted,
    tidy_all,
    without_holes,
)
from resrcnc.formats.traces.reading import count_samples, read_measurements
from resrcnc.scenario.context import Context
from resrcnc.scenario.values import Name, Part, Time, plain, positive, quantity, written_keys

MAX_SAMPLES = 5_000_000
"""The most samples that all the traces of one scenario may have together."""
_COUNTED_BITS = {"bytes": 8, "bits": 1}
_PACES = ("step", "duration", "speedup")
_INLINE_KEYS = frozenset({"samples", "lengths", "unit", "step", "duration"})


@dataclass(frozen=True)
class Trace:
    """A sequence of rates in Gbps, which repeats when it ends. Each sample lasts `step` seconds.

    Only the ratios between the samples matter, because an arrival scales them to its own mean
    `rate`.
    """

    samples: tuple[float, ...] = field(repr=False)
    step: float
    lengths: tuple[float, ...] | None = field(default=None, repr=False)
    """The length of each sample as a multiple of `step`, or None if every length is 1."""

    @property
    def mean(self) -> float:
        """The mean rate in Gbps, with each sample weighted by its length."""
        if self.lengths is None:
            return units.tidy(math.fsum(self.samples) / len(self.samples))
        total = math.fsum(map(operator.mul, self.samples, self.lengths))
        return units.tidy(total / math.fsum(self.lengths))


class _Series(NamedTuple):
    """A trace whose `step` is not yet chosen. `interval` is the usual seconds between samples."""

    rates: tuple[float, ...]
    lengths: tuple[float, ...] | None
    interval: float | None = None
    notes: tuple[str, ...] = ()


def _text(value: object) -> str:
    if isinstance(value, dict | list | bool) or not str(value).strip() or "\0" in str(value):
        raise ValueError(f"expected text, found {describe(value)}.")
    return str(value).strip()


def _one_of(words: Sequence[str]) -> Callable[[object], str]:
    def read(value: object) -> str:
        for word in words:
            if fold(word) == fold(_text(value)):
                return word
        raise ValueError(f"{describe(value)} is unknown. {suggest(_text(value)[:80], words)}")

    return read


def _numbers(value: object) -> tuple[float, ...]:
    """Read a list of numbers, or one string of numbers separated by spaces, which loads faster."""
    items = value if isinstance(value, list) else _text(value).split(maxsplit=MAX_SAMPLES)
    if not 0 < len(items) <= MAX_SAMPLES:
        raise ValueError(f"expected from 1 to {MAX_SAMPLES:,} numbers.")
    return tuple(map(units.plain_number, items))


def _conditions(value: object) -> tuple[tuple[str, str], ...]:
    if not isinstance(value, dict):
        raise ValueError(f"expected keys such as {{direction: in}}, found {describe(value)}.")
    return tuple((str(key), _text(each)) for key, each in value.items())


_Text = Annotated[str | None, PlainValidator(_text)]
_Numbers = Annotated[tuple[float, ...] | None, PlainValidator(_numbers)]


def _key(description: str, alias: str | None = None) -> Any:
    return Field(None, description=description, alias=alias)


class TracePart(Part, frozen=True):
    file: _Text = _key(
        "The path of a CSV file, a workbook or a folder of SNDlib matrices, relative to the "
        "scenario file."
    )
    column: Name | None = _key("The heading of the column that holds the rates.")
    where: Annotated[Any, PlainValidator(_conditions)] = _key(
        "Takes only the rows with these values in these columns, as in {direction: in}."
    )
    counter: Annotated[Any, PlainValidator(_one_of(tuple(_COUNTED_BITS)))] = _key(
        "`bytes` or `bits`, if the column is a running total and not a rate."
    )
    source: Name | None = _key(
        "The source's name in the trace file, if it differs from the scenario's.", "from"
    )
    target: Name | None = _key(
        "The destination's name in the trace file, if it differs from the scenario's.", "to"
    )
    unit: Annotated[Any, PlainValidator(lambda value: rate_unit(_text(value)))] = _key(
        "The unit of rates that are written without one, such as Mbps."
    )
    time_unit: Annotated[Any, PlainValidator(lambda value: time_unit(_text(value)))] = _key(
        "The unit of times that are written without one, such as s."
    )
    dates: Annotated[Any, PlainValidator(_one_of(ORDERS))] = _key(
        "How to read a date such as 01/02/2004: `day-first` or `month-first`."
    )
    missing: Annotated[Any, PlainValidator(_one_of(FILLS))] = _key(
        "How to fill missing samples and long gaps: `hold` keeps the last rate, and `zero` sends "
        "nothing."
    )
    start: _Text = _key(
        "Where to begin: a time stamp, or a time after the first sample such as 6 h."
    )
    end: _Text = _key("Where to stop (exclusive): a time stamp, or a time after the first sample.")
    speedup: Annotated[Any, PlainValidator(positive(units.number))] = _key(
        "Replays the trace this many times faster than it was measured."
    )
    step: Time | None = _key("How long one sample lasts in the run.")
    duration: Time | None = _key("How long the whole trace lasts in the run.")
    samples: _Numbers = _key("A list of rates in `unit`, in place of `file`.")
    lengths: _Numbers = _key("The length of each of the `samples`, as a multiple of `step`.")

    @classmethod
    def _spelt_out(cls, value: object) -> object:
        return {"file": value} if isinstance(value, str | os.PathLike) else value


@dataclass
class _Opened:
    """The trace files that one scenario has opened, so that its arrivals read each file once."""

    nodes: frozenset[str]
    files: dict[tuple[Path, Reading], Measurements] = field(default_factory=dict)
    samples: int = 0


_OPENED: WeakKeyDictionary[Context, _Opened] = WeakKeyDictionary()


def check_trace_sizes(context: Context, parts: Sequence[TracePart | None]) -> None:
    """Refuse traces with too many samples in total, before spending time on parsing them."""
    uses = Counter(_file(context, x.file) for x in parts if x and x.file and not (x.start or x.end))
    sizes = {file: os.path.getsize(file) for file in uses if os.path.isfile(file)}  # noqa: PTH113, PTH202
    # A sample takes at least two bytes (a digit and a line end), so small files need no count.
    if sum(uses[file] * size for file, size in sizes.items()) > 2 * MAX_SAMPLES:
        read, total = context.document.read, 0
        for file in sizes:
            if ("samples", file) not in read:
                read["samples", file] = count_samples(file)
            if (total := total + uses[file] * read["samples", file]) > MAX_SAMPLES:
                cause = (
                    f"with {file}, the scenario's traces have more than the limit of "
                    f"{MAX_SAMPLES:,} samples."
                )
                raise context.error(("commodities",), cause)


def resolve_trace(context: Context, path: KeyPath, part: TracePart, ends: tuple[str, str]) -> Trace:
    """Return the trace of the traffic between `ends`: a source and a destination."""
    opened = _OPENED.setdefault(context, _Opened(frozenset(context.nodes)))
    if len(paces := [key for key in _PACES if getattr(part, key) is not None]) > 1:
        raise context.error((*path, paces[1]), f"give {paces[0]!r} or {paces[1]!r}, not both.")
    if part.samples is not None:
        series = _inline(context, path, part, part.samples)
    elif part.file is None:
        raise context.error(path, "a trace needs a 'file' or 'samples'.")
    elif part.lengths is not None:
        raise context.error((*path, "lengths"), "this key goes with 'samples', not with a 'file'.")
    elif part.counter and part.unit:
        raise context.error((*path, "unit"), "give 'counter' or 'unit', not both.")
    else:
        try:
            series = _measured(context, opened, _file(context, part.file), part, ends)
        except InputError as error:
            raise context.error(path, str(error)) from None
    context.notes += series.notes
    opened.samples += len(series.rates)
    if opened.samples > MAX_SAMPLES:
        raise context.error(
            path,
            f"with this trace, the scenario's traces have more than the limit of {MAX_SAMPLES:,} "
            "samples.",
        )
    return Trace(series.rates, _step(context, path, part, series), series.lengths)


def _file(context: Context, written: str) -> Path:
    return context.document.folder / os.path.expanduser(written)  # noqa: PTH111


def _measured(
    context: Context, opened: _Opened, file: Path, part: TracePart, ends: tuple[str, str]
) -> _Series:
    """Read one series from a file.

    It is cached in the document, so overrides can be applied later even where the file is absent.
    """
    reading = Reading(part.unit, part.time_unit, part.dates, part.start, part.end)
    wanted = Wanted(
        source=part.source or ends[0],
        target=part.target or ends[1],
        column=part.column,
        named=bool(part.source or part.target),
        where=part.where or (),
        counter=_COUNTED_BITS.get(part.counter),
        missing=part.missing,
        nodes=opened.nodes,
    )
    read, request = context.document.read, (file, reading, wanted)
    if request not in read:
        if (file, reading) not in opened.files:
            opened.files[file, reading] = read_measurements(file, reading)
        measured = opened.files[file, reading]
        samples = measured.samples(wanted)
        rates, lengths = without_holes(measured.label, samples, wanted)
        read[request] = _Series(
            tuple(rates.tolist()),
            None if (lengths == 1).all() else tuple(lengths.tolist()),
            samples.interval,
            tuple(f"{printable(file.name)}: {each}" for each in samples.warnings),
        )
    series: _Series = read[request]
    return series


def _inline(context: Context, path: KeyPath, part: TracePart, samples: Sequence[float]) -> _Series:
    for name in sorted(part.model_fields_set - _INLINE_KEYS):
        key = TracePart.model_fields[name].alias or name
        raise context.error((*path, key), "this key does not go with 'samples'.")
    if part.unit is None:
        raise context.error(path, "the samples need a unit, as in 'unit: Mbps'.")
    lengths = part.lengths or (1.0,) * len(samples)
    if len(lengths) != len(samples) or min(lengths) <= 0:
        raise context.error((*path, "lengths"), "each sample needs one length, of more than 0.")
    rates = samples if part.unit == 1 else tidy_all(np.array(samples) * part.unit).tolist()
    return _Series(tuple(rates), None if set(lengths) == {1} else lengths)


def _step(context: Context, path: KeyPath, part: TracePart, series: _Series) -> float:
    """Return how many seconds of the run one sample of the usual length lasts."""
    if part.step is not None:
        step = part.step.in_slots(context.slot) * context.slot
    elif part.duration is not None:
        whole = part.duration.in_slots(context.slot) * context.slot
        step = whole / Fraction(math.fsum(series.lengths or [len(series.rates)]))
    elif series.interval is not None:
        step = Fraction(repr(series.interval)) / (part.speedup or 1)
    elif len(series.rates) == 1:
        step = context.slot
    else:
        cause = "the length of a sample is not known. Add a 'step' or a 'duration'."
        if part.file:
            cause += " Or give the unit of the file's times, as in 'time (s)' or 'time_unit: s'."
        raise context.error(path, cause)
    if not max(context.slot / 10**6, units.SMALLEST) <= step <= units.LARGEST:
        cause = "a sample must last between a millionth of a slot and 1e12 s."
        raise context.error(path, f"{cause} These would last {float(step):g} s.")
    if max(series.rates) > units.LARGEST or max(series.lengths or [1]) > units.LARGEST:
        raise context.error(path, "a rate or a gap is too large. Check the units.")
    return float(step)


def write_trace(trace: Trace) -> dict[str, Any]:
    def spelt(numbers: Sequence[float]) -> str:
        return " ".join(repr(plain(each)) for each in numbers)

    return written_keys(
        unit="Gbps",
        step=quantity(trace.step, "s"),
        samples=spelt(trace.samples),
        lengths=spelt(trace.lengths) if trace.lengths else None,
    )
