"""The JSON that the service takes and gives. Counts are in packets, and times in slots."""

from typing import Annotated, NotRequired, TypeVar

from pydantic import BeforeValidator, ConfigDict, FailFast, Field, with_config
from typing_extensions import TypedDict

from resrcnc.errors import InputError

Location = tuple[str | int, ...]
_CHECKED = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


class FieldError(InputError):
    """A field of a request that the scenario gives no meaning to."""

    def __init__(self, location: Location, cause: str) -> None:
        super().__init__(cause)
        self.location = location


class SlotConflictError(InputError):
    """A slot that is past, or that was answered for another request."""


def _as_whole(value: object) -> object:
    return int(value) if type(value) is float and value.is_integer() else value


Whole = Annotated[int, Field(ge=0, le=2**53), BeforeValidator(_as_whole)]
Packets = Annotated[float, Field(ge=0)]
Link = Annotated[list[str], Field(min_length=2, max_length=2)]
Entry = TypeVar("Entry")
Entries = Annotated[list[Entry], FailFast()]
"""Checked only up to the first wrong one, since a fault costs far more than a sound entry."""


@with_config(_CHECKED)
class Arrival(TypedDict):
    """New packets at stage 0. Repeated entries add up."""

    commodity: str
    node: str
    lifetime: Whole
    packets: Packets


@with_config(_CHECKED)
class Queue(Arrival):
    """Packets at a node, after `stage` functions. Repeated entries add up.

    `member` is that of the flow that brought them, if it had one. New packets need none.
    """

    stage: Whole
    member: NotRequired[Whole]


@with_config(_CHECKED)
class Delivery(TypedDict):
    """Packets on time, counted as at their source, before any scaling. Repeated entries add up."""

    commodity: str
    packets: Packets


@with_config(_CHECKED)
class Degraded(TypedDict):
    """Processors and links that have this share of their capacity left."""

    nodes: NotRequired[Entries[str]]
    links: NotRequired[Entries[Link]]
    remaining: Annotated[float, Field(ge=0, le=1)]


@with_config(_CHECKED)
class Down(TypedDict, total=False):
    """All that is out of order now. A link is down both ways, and a node with its links."""

    nodes: Entries[str]
    links: Entries[Link]
    degraded: Entries[Degraded]


@with_config(_CHECKED)
class Message(TypedDict):
    slot: Whole
    arrivals: NotRequired[Entries[Arrival]]
    offered: NotRequired[Entries[Arrival]]
    down: NotRequired[Down]


@with_config(_CHECKED)
class Step(Message):
    """One slot. `queues` includes `arrivals`; `offered` is the arrivals before any shedding.

    `deliveries` are those of the slot before. If it is given, a commodity left out had none.
    """

    queues: NotRequired[Entries[Queue]]
    deliveries: NotRequired[Entries[Delivery]]


@with_config(_CHECKED)
class Report(Message):
    """The total arrivals of the `slots` slots that end with `slot`: by default, all new ones.

    With `ratios` false, the rates and what is down are noted, but no slot is played.
    """

    slots: NotRequired[Annotated[int, Field(ge=1, le=2**53), BeforeValidator(_as_whole)]]
    ratios: NotRequired[bool]


Flow = TypedDict(
    "Flow",
    {
        "commodity": str,
        "from": str,
        "to": str,
        "stage": int,
        "lifetime": int,
        "packets": float,
        "member": NotRequired[int],
        "group": NotRequired[int],
        "copy": NotRequired[int],
    },
)


class Flows(TypedDict):
    """What to send in a slot. A flow from a node to itself is processing."""

    slot: int
    flows: list[Flow]
    fallback: bool


class Hop(TypedDict):
    to: str
    share: float


class Rule(TypedDict):
    """How one queue is split. The shares of `next`, `wait` and `drop` add up to 1."""

    commodity: str
    node: str
    stage: int
    lifetime: int
    member: NotRequired[int]
    next: list[Hop]
    wait: float
    drop: float


class Ratios(TypedDict):
    slot: int | None
    ratios: list[Rule]


class CommodityShare(TypedDict):
    """The share to let in, of the `offered` packets per slot."""

    commodity: str
    share: float
    offered: float


class StreamShare(CommodityShare):
    node: str
    lifetime: int


class Advice(TypedDict):
    slot: int | None
    margin: float
    fallback: bool
    commodities: list[CommodityShare]
    streams: list[StreamShare]


class Health(TypedDict):
    ready: bool
    scenario: str
    controller: str
    slot: int | None


class Cause(TypedDict):
    loc: list[str | int]
    msg: str
    type: str


class Refusal(TypedDict):
    """Why a request was refused. It has changed nothing."""

    detail: list[Cause]
