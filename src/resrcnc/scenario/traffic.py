"""A commodity's arrivals: the `Arrival` class, its keys in a file, and how to read and write it."""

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

    The other fields describe the traffic relative to that mean, so changing `rate` scales all of
    it.
    """

    source: str
    rate: float
    lifetime: int
    process: str = "poisson"
    spread: float = 1.0
    """For `uniform`: how far a slot's packets range above and below the mean, as a share of it."""
    peak: float = 2.0
    """For `binomial`: the most packets in a slot, as a multiple of the mean."""
    on: int = 10
    """For `on-off`: the mean length of a burst, in slots."""
    off: int = 30
    """For `on-off`: the mean length of the silence between bursts, in slots."""
    trace: Trace | None = None
    """The measured rates that the mean follows over time, or None for a constant mean."""
    period: float = 1.0
    """For `periodic`: the slots from one batch of packets to the next. It need not be whole."""
    offset: float = 0.0
    """For `periodic`: the slots before the first batch."""


def _process(value: object) -> str:
    name = read_name(value)
    if fold(name) not in _SPELLINGS:
        raise ValueError(f"unknown process {describe(value)}. {suggest(name, PROCESSES)}")
    return _SPELLINGS[fold(name)]


class _Rate(NamedTuple):
    amount: Fraction
    in_packets: bool
    """True if `amount` is in packets a second, and False if it is in Gbps."""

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
        description=(
            "The mean rate, such as 2.5 Gbps or 1000 pps. Required unless there is a `trace` or a "
            "`period`."
        ),
    )
    lifetime: Time
    process: Annotated[str, PlainValidator(_process)] = "poisson"
    spread: Share = Field(
        None,
        description="For `uniform`: the range above and below the mean, as a share of the mean.",
    )
    peak: Annotated[Any, PlainValidator(_peak)] = Field(
        None,
        description="For `binomial`: the highest rate, with a unit or as a multiple of the mean.",
    )
    on: Time | None = Field(None, description="For `on-off`: the mean length of a burst.")
    off: Time | None = Field(
        None, description="For `on-off`: the mean length of the silence between bursts."
    )
    period: Duration | None = Field(None, description="For `periodic`: the time between batches.")
    offset: Duration | None = Field(
        None, description="For `periodic`: the time of the first batch."
    )
    packets: Amount = Field(
        None, description="For `periodic`: the packets in a batch; 1 by default."
    )
    trace: TracePart | None = Field(
        None, description="Measured rates that the mean rate follows over time."
    )


def resolve_arrival(
    context: Context, path: KeyPath, part: ArrivalPart, destination: str
) -> Arrival:
    """Resolve one item of a commodity's `arrivals`."""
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
    """Return the mean rate in Gbps of a periodic arrival, from its `packets` and `period`.

    If `packets` is left out and there is a `rate` or a trace, `rate` is returned as it is.
    """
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
    """Return the arrival's keys and values, as a scenario file holds them."""
    return written_keys(
        source=arrival.source,
        rate=quantity(arrival.rate, "Gbps"),
        lifetime=arrival.lifetime,
        process=arrival.process,
        **{key: getattr(arrival, key) for key in _SETTINGS if _SETTINGS[key] == arrival.process},
        trace=write_trace(arrival.trace) if arrival.trace else None,
    )
