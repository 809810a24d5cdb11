"""Measured rates to replay: the object, its keys, and the way from one to the other."""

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
"""The limit over all of a scenario's traces."""
_COUNTED_BITS = {"bytes": 8, "bits": 1}
_PACES = ("step", "duration", "speedup")
_INLINE_KEYS = frozenset({"samples", "lengths", "unit", "step", "duration"})


@dataclass(frozen=True)
class Trace:
    """Rates in Gbps that follow one another and then repeat. Each lasts `step` seconds.

    Only their shape counts, since an arrival scales them to its own mean `rate`.
    """

    samples: tuple[float, ...] = field(repr=False)
    step: float
    lengths: tuple[float, ...] | None = field(default=None, repr=False)
    """The steps that each sample lasts, if they are not all 1."""

    @property
    def mean(self) -> float:
        """Gbps, over time."""
        if self.lengths is None:
            return units.tidy(math.fsum(self.samples) / len(self.samples))
        total = math.fsum(map(operator.mul, self.samples, self.lengths))
        return units.tidy(total / math.fsum(self.lengths))


class _Series(NamedTuple):
    """A trace before its pace is known. `interval` is its usual seconds between samples."""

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
    """Read a list, or numbers with spaces between, which load far faster."""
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
    file: _Text = _key("A table, a workbook or a folder of matrices, relative to the scenario.")
    column: Name | None = _key("The column of rates.")
    where: Annotated[Any, PlainValidator(_conditions)] = _key(
        "What the rows to take hold under some headings: {direction: in}."
    )
    counter: Annotated[Any, PlainValidator(_one_of(tuple(_COUNTED_BITS)))] = _key(
        "bytes or bits, if the column is a running total of these."
    )
    source: Name | None = _key("The source's name in the file.", "from")
    target: Name | None = _key("The destination's name in the file.", "to")
    unit: Annotated[Any, PlainValidator(lambda value: rate_unit(_text(value)))] = _key(
        "The unit of rates that state none, such as Mbps."
    )
    time_unit: Annotated[Any, PlainValidator(lambda value: time_unit(_text(value)))] = _key(
        "The unit of times that are bare numbers, such as s."
    )
    dates: Annotated[Any, PlainValidator(_one_of(ORDERS))] = _key("day-first or month-first.")
    missing: Annotated[Any, PlainValidator(_one_of(FILLS))] = _key("Fills holes: hold or zero.")
    start: _Text = _key("A time stamp, or a time from the first sample, at which to begin.")
    end: _Text = _key("A time stamp, or a time from the first sample, before which to stop.")
    speedup: Annotated[Any, PlainValidator(positive(units.number))] = _key(
        "How many times faster than it was measured the trace is replayed."
    )
    step: Time | None = _key("How long one sample lasts in the run.")
    duration: Time | None = _key("How long the whole trace lasts in the run.")
    samples: _Numbers = _key("Rates, in place of a file.")
    lengths: _Numbers = _key("How many steps each of the samples lasts.")

    @classmethod
    def _spelt_out(cls, value: object) -> object:
        return {"file": value} if isinstance(value, str | os.PathLike) else value


@dataclass
class _Opened:
    """What one scenario has read so far, so that its arrivals read each file once."""

    nodes: frozenset[str]
    files: dict[tuple[Path, Reading], Measurements] = field(default_factory=dict)
    samples: int = 0


_OPENED: WeakKeyDictionary[Context, _Opened] = WeakKeyDictionary()


def check_trace_sizes(context: Context, parts: Sequence[TracePart | None]) -> None:
    """Refuse tables with too many samples in all, before the work of reading them."""
    uses = Counter(_file(context, x.file) for x in parts if x and x.file and not (x.start or x.end))
    sizes = {file: os.path.getsize(file) for file in uses if os.path.isfile(file)}  # noqa: PTH113, PTH202
    # A sample takes a digit and a line end.
    if sum(uses[file] * size for file, size in sizes.items()) > 2 * MAX_SAMPLES:
        read, total = context.document.read, 0
        for file in sizes:
            if ("samples", file) not in read:
                read["samples", file] = count_samples(file)
            if (total := total + uses[file] * read["samples", file]) > MAX_SAMPLES:
                cause = f"with {file}, the traces pass their limit of {MAX_SAMPLES:,} samples."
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
        raise context.error(path, f"the traces pass their limit of {MAX_SAMPLES:,} samples here.")
    return Trace(series.rates, _step(context, path, part, series), series.lengths)


def _file(context: Context, written: str) -> Path:
    return context.document.folder / os.path.expanduser(written)  # noqa: PTH111


def _measured(
    context: Context, opened: _Opened, file: Path, part: TracePart, ends: tuple[str, str]
) -> _Series:
    """Read a series once for a document and its edits, which may go where the file is not."""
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
    """Return the seconds of the run that a sample of the usual length lasts."""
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
        ask = " Or name the unit of its times, as in 'time (s)' or 'time_unit: s'." * bool(
            part.file
        )
        raise context.error(
            path, f"how long a sample lasts is not known. Add a 'step' or a 'duration'.{ask}"
        )
    if not max(context.slot / 10**6, units.SMALLEST) <= step <= units.LARGEST:
        cause = "a sample must last from a millionth of a slot to 1e12 s."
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
