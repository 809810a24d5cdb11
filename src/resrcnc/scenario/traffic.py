"""A commodity's arrivals: the object, its keys, and the way from one to the other."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Annotated, Any, NamedTuple

from pydantic import Field, PlainValidator

from resrcnc.errors import suggest
from resrcnc.formats.text import units
from resrcnc.formats.text.document import KeyPath, describe
from resrcnc.formats.text.tables import fold
from resrcnc.scenario.context import Context
from resrcnc.scenario.trace import Trace, TracePart, resolve_trace, write_trace
from resrcnc.scenario.values import (
    Amount,
    Duration,
    Name,
    Part,
    Share,
    Time,
    first_given,
    quantity,
    read_name,
    written_keys,
)

PERIODIC = "periodic"
PROCESSES = ("poisson", "constant", "uniform", "binomial", "on-off", PERIODIC)
_SETTINGS = {
    "spread": "uniform",
    "peak": "binomial",
    "on": "on-off",
    "off": "on-off",
    "period": PERIODIC,
    "offset": PERIODIC,
}
"""The process to which each key belongs."""
_REPLAY = "trace"
_SPELLINGS = {
    spelling: process
    for process, spellings in {
        "constant": "const cbr deterministic fixed",
        "on-off": "bursty burst bursts burstyonoff onoffbursty",
        PERIODIC: "cyclic",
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
    period: float = 1.0
    """Periodic: the slots from one batch of packets to the next, which need not be whole."""
    offset: float = 0.0
    """Periodic: the slots before the first batch."""


def _process(value: object) -> str:
    name = read_name(value)
    if fold(name) not in _SPELLINGS:
        raise ValueError(f"unknown process {describe(value)}. {suggest(name, PROCESSES)}")
    return _SPELLINGS[fold(name)]


class _Rate(NamedTuple):
    amount: Fraction
    in_packets: bool
    """Whether it is in packets a second, and not in Gbps."""

    def gbps(self, context: Context) -> Fraction:
        return self.amount * context.packet / 10**9 if self.in_packets else self.amount


def _rate(value: object) -> _Rate:
    if (packets := units.packets_per_second(value)) is not None:
        return _Rate(packets, in_packets=True)
    return _Rate(units.gbps(value), in_packets=False)


def _peak(value: object) -> _Rate | Fraction:
    is_rate = isinstance(value, str) and value.strip()[-1:].isalpha()
    return _rate(value) if is_rate else units.number(value)


class ArrivalPart(Part, frozen=True):
    source: Name
    rate: Annotated[Any, PlainValidator(_rate)] = Field(
        None,
        description="The mean rate: 2.5 Gbps or 1000 pps. A trace or a period can stand in for it.",
    )
    lifetime: Time
    process: Annotated[str, PlainValidator(_process)] = "poisson"
    spread: Share = Field(None, description="uniform: the range each way, as a share of the mean.")
    peak: Annotated[Any, PlainValidator(_peak)] = Field(
        None, description="binomial: the highest rate, or its multiple of the mean."
    )
    on: Time | None = Field(None, description="on-off: the mean length of a burst.")
    off: Time | None = Field(None, description="on-off: the mean length of a silence.")
    period: Duration | None = Field(None, description="periodic: the time between batches.")
    offset: Duration | None = Field(None, description="periodic: the time of the first batch.")
    packets: Amount = Field(None, description="periodic: the packets in a batch; 1 by default.")
    trace: TracePart | None = Field(None, description="Measured rates for the mean to follow.")


def resolve_arrival(
    context: Context, path: KeyPath, part: ArrivalPart, destination: str
) -> Arrival:
    """An item of a commodity's `arrivals`."""
    source = context.node((*path, "source"), part.source)
    lifetime = context.lifetime((*path, "lifetime"), part.lifetime)
    for key, process in (_SETTINGS | {"packets": PERIODIC}).items():
        if getattr(part, key) is not None and part.process != process:
            raise context.error((*path, key), f"this key goes with 'process: {process}'.")
    rate = None if part.rate is None else float(part.rate.gbps(context))
    if part.process == PERIODIC:
        rate = _periodic_rate(context, path, part, rate)
    trace = None
    if part.trace is not None:
        trace = resolve_trace(context, (*path, "trace"), part.trace, (source, destination))
        rate = trace.mean if rate is None else rate
        if rate and not any(trace.samples):
            raise context.error((*path, "rate"), "the trace is all zeros, and cannot be scaled.")
    elif part.process == _REPLAY:
        raise context.error((*path, "process"), "name the rates to replay, as in 'trace: day.csv'.")
    elif rate is None:
        raise context.error((*path, "rate"), "this key is required, and has no value.")
    if rate > units.LARGEST:
        raise context.error(path, "its rate is too large.")
    process = "poisson" if part.process == _REPLAY else part.process
    return Arrival(
        source, rate, lifetime, process, trace=trace, **_settings(context, path, part, rate)
    )


def _periodic_rate(
    context: Context, path: KeyPath, part: ArrivalPart, rate: float | None
) -> float | None:
    """The Gbps of `packets` every period. With a `rate` or a trace, the packets follow from it."""
    if part.period is None or not part.period.amount:
        cause = "a periodic process needs a period of more than 0, as in 'period: 1 ms'."
        raise context.error((*path, "period"), cause)
    if part.packets is None and (rate is not None or part.trace):
        return rate
    seconds = part.period.in_slots(context.slot) * context.slot
    own = float(_Rate(first_given(part.packets, 1) / seconds, in_packets=True).gbps(context))
    if rate is not None and not math.isclose(rate, own, rel_tol=1e-6):
        cause = f"'packets' and 'period' give {own:g} Gbps. Leave out 'rate' or 'packets'."
        raise context.error((*path, "rate"), cause)
    return own


def _settings(context: Context, path: KeyPath, part: ArrivalPart, rate: float) -> dict[str, Any]:
    settings: dict[str, Any] = {
        key: context.slots((*path, key), time, _nearest, least=1)
        for key, time in (("on", part.on), ("off", part.off))
        if time is not None
    }
    for key, duration in ("period", part.period), ("offset", part.offset):
        if duration is not None:
            settings[key] = context.duration((*path, key), duration)
    if part.spread is not None:
        settings["spread"] = float(part.spread)
    peak = part.peak
    if isinstance(peak, _Rate):
        peak = peak.gbps(context) / Fraction(repr(rate)) if rate else None
    if peak is not None:
        settings["peak"] = float(peak)
        if not 1 <= settings["peak"] <= units.LARGEST:
            cause = f"the peak must be at least the mean, {rate:g} Gbps, and at most 1e12 times it."
            raise context.error((*path, "peak"), cause)
    return settings


def _nearest(slots: Fraction) -> int:
    return math.floor(slots + Fraction(1, 2))


def write_arrival(arrival: Arrival) -> dict[str, Any]:
    """The arrival as a document holds it."""
    return written_keys(
        source=arrival.source,
        rate=quantity(arrival.rate, "Gbps"),
        lifetime=arrival.lifetime,
        process=arrival.process,
        **{key: getattr(arrival, key) for key in _SETTINGS if _SETTINGS[key] == arrival.process},
        trace=write_trace(arrival.trace) if arrival.trace else None,
    )
