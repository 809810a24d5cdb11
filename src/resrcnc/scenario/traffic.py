"""A commodity's arrivals: the object, its keys, and the way from one to the other."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Annotated, Any

from pydantic import Field, PlainValidator

from resrcnc.errors import suggest
from resrcnc.formats.text import units
from resrcnc.formats.text.document import KeyPath, describe
from resrcnc.formats.text.tables import fold
from resrcnc.scenario.context import Context
from resrcnc.scenario.trace import Trace, TracePart, resolve_trace, write_trace
from resrcnc.scenario.values import Name, Part, Rate, Share, Time, quantity, read_name, written_keys

PROCESSES = ("poisson", "constant", "uniform", "binomial", "on-off")
_SETTINGS = {"spread": "uniform", "peak": "binomial", "on": "on-off", "off": "on-off"}
"""The process to which each key belongs."""
_REPLAY = "trace"
_SPELLINGS = {
    spelling: process
    for process, spellings in {
        "constant": "const cbr deterministic fixed",
        "on-off": "bursty burst bursts burstyonoff onoffbursty",
        _REPLAY: "trace replay measured",
    }.items()
    for spelling in spellings.split()
} | {fold(process): process for process in PROCESSES}


@dataclass(frozen=True)
class Arrival:
    """Traffic of mean `rate` Gbps that enters at `source` with `lifetime` slots to live.

    All else gives its shape relative to that mean, so a change of `rate` scales the whole.
    """

    source: str
    rate: float
    lifetime: int
    process: str = "poisson"
    spread: float = 1.0
    """Uniform: how far a slot's packets range to either side of the mean, as a share of it."""
    peak: float = 2.0
    """Binomial: the most packets in a slot, as a multiple of the mean."""
    on: int = 10
    """On-off: the mean slots in a burst."""
    off: int = 30
    """On-off: the mean slots in a silence."""
    trace: Trace | None = None
    """How the mean rises and falls with time."""


def _process(value: object) -> str:
    name = read_name(value)
    if fold(name) not in _SPELLINGS:
        raise ValueError(f"unknown process {describe(value)}. {suggest(name, PROCESSES)}")
    return _SPELLINGS[fold(name)]


def _peak(value: object) -> tuple[Fraction, bool]:
    """Return the amount, and whether it is in Gbps."""
    is_rate = isinstance(value, str) and value.strip()[-1:].isalpha()
    return units.gbps(value) if is_rate else units.number(value), is_rate


class ArrivalPart(Part, frozen=True):
    source: Name
    rate: Rate = Field(None, description="The mean rate. Only with a trace can it be left out.")
    lifetime: Time
    process: Annotated[str, PlainValidator(_process)] = "poisson"
    spread: Share = Field(None, description="uniform: the range each way, as a share of the mean.")
    peak: Annotated[Any, PlainValidator(_peak)] = Field(
        None, description="binomial: the highest rate, or its multiple of the mean."
    )
    on: Time | None = Field(None, description="on-off: the mean length of a burst.")
    off: Time | None = Field(None, description="on-off: the mean length of a silence.")
    trace: TracePart | None = Field(None, description="Measured rates for the mean to follow.")


def resolve_arrival(
    context: Context, path: KeyPath, part: ArrivalPart, destination: str
) -> Arrival:
    source = context.node((*path, "source"), part.source)
    lifetime = context.slots((*path, "lifetime"), part.lifetime, math.floor, least=1)
    trace = None
    if part.trace is not None:
        trace = resolve_trace(context, (*path, "trace"), part.trace, (source, destination))
        rate = trace.mean if part.rate is None else float(part.rate)
        if rate and not any(trace.samples):
            raise context.error((*path, "rate"), "the trace is all zeros, and cannot be scaled.")
    elif part.process == _REPLAY:
        raise context.error((*path, "process"), "name the rates to replay, as in 'trace: day.csv'.")
    elif part.rate is None:
        raise context.error((*path, "rate"), "this key is required, and has no value.")
    else:
        rate = float(part.rate)
    process = "poisson" if part.process == _REPLAY else part.process
    return Arrival(
        source, rate, lifetime, process, trace=trace, **_settings(context, path, part, rate)
    )


def _settings(context: Context, path: KeyPath, part: ArrivalPart, rate: float) -> dict[str, Any]:
    for key, process in _SETTINGS.items():
        if getattr(part, key) is not None and part.process != process:
            raise context.error((*path, key), f"this key goes with 'process: {process}'.")
    settings: dict[str, Any] = {
        key: context.slots((*path, key), time, _nearest, least=1)
        for key, time in (("on", part.on), ("off", part.off))
        if time is not None
    }
    if part.spread is not None:
        settings["spread"] = float(part.spread)
    if part.peak is not None and (rate or not part.peak[1]):
        amount, is_rate = part.peak
        settings["peak"] = float(amount / Fraction(repr(rate)) if is_rate else amount)
        if not 1 <= settings["peak"] <= units.LARGEST:
            cause = f"the peak must be at least the mean, {rate:g} Gbps, and at most 1e12 times it."
            raise context.error((*path, "peak"), cause)
    return settings


def _nearest(slots: Fraction) -> int:
    return math.floor(slots + Fraction(1, 2))


def write_arrival(arrival: Arrival) -> dict[str, Any]:
    return written_keys(
        source=arrival.source,
        rate=quantity(arrival.rate, "Gbps"),
        lifetime=arrival.lifetime,
        process=arrival.process,
        **{key: getattr(arrival, key) for key in _SETTINGS if _SETTINGS[key] == arrival.process},
        trace=write_trace(arrival.trace) if arrival.trace else None,
    )
