"""The JSON of the service's requests and answers. Counts are in packets, and times in slots.

The docstrings of the typed dictionaries appear in the OpenAPI page.
"""

from typing import Annotated, NotRequired, TypeVar

from pydantic import BeforeValidator, ConfigDict, FailFast, Field, with_config
from typing_extensions import TypedDict

from resrcnc.errors import InputError

Location = tuple[str | int, ...]
_CHECKED = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


class FieldError(InputError):
    """A field of a request that is invalid for this scenario. `location` is its path."""

    def __init__(self, location: Location, cause: str) -> None:
        super().__init__(cause)
        self.location = location


class SlotConflictError(InputError):
    """A request for a slot that is past, or that was already answered for a different request."""


def _as_whole(value: object) -> object:
    return int(value) if type(value) is float and value.is_integer() else value


Whole = Annotated[int, Field(ge=0, le=2**53), BeforeValidator(_as_whole)]
Packets = Annotated[float, Field(ge=0)]
Link = Annotated[list[str], Field(min_length=2, max_length=2)]
Entry = TypeVar("Entry")
Entries = Annotated[list[Entry], FailFast()]
"""A list that is validated only up to its first invalid entry, because errors are slow to build."""


@with_config(_CHECKED)
class Arrival(TypedDict):
    """New packets at a node, with `lifetime` slots left. Repeated entries add up."""

    commodity: str
    node: str
    lifetime: Whole
    packets: Packets


@with_config(_CHECKED)
class Queue(Arrival):
    """Packets held at a node, to which `stage` functions have been applied.

    Repeated entries add up. If the flow that brought the packets had a `member`, give it here. New
    packets need none.
    """

    stage: Whole
    member: NotRequired[Whole]


@with_config(_CHECKED)
class Delivery(TypedDict):
    """Packets of a commodity that were delivered on time.

    Count them as they arrived at the source, before any function scaled them. Repeated entries add
    up.
    """

    commodity: str
    packets: Packets


@with_config(_CHECKED)
class Degraded(TypedDict):
    """Processors and links that have only the share `remaining` of their capacity left."""

    nodes: NotRequired[Entries[str]]
    links: NotRequired[Entries[Link]]
    remaining: Annotated[float, Field(ge=0, le=1)]


@with_config(_CHECKED)
class Down(TypedDict, total=False):
    """Everything that is out of order now. Whatever is not listed is taken to work.

    A link is a pair of node names, and is down in both directions. A node that is down takes its
    links with it.
    """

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
    """The state of the network in one slot.

    `queues` lists all the packets held, including the new `arrivals`. `offered` lists the arrivals
    before any were shed. `deliveries` lists those of the previous slot; if the field is present, a
    commodity that it leaves out had none.
    """

    queues: NotRequired[Entries[Queue]]
    deliveries: NotRequired[Entries[Delivery]]


@with_config(_CHECKED)
class Report(Message):
    """The total arrivals of the `slots` slots that end with `slot`.

    By default, the report covers all slots since the last request. If `ratios` is false, the
    service records the rates and what is down, but simulates no slot and returns no ratios.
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
    """What to send in a slot.

    A flow from a node to itself means processing. Packets that are in no flow wait. `fallback` is
    true if the controller was late or failed, so that the flows follow the split ratios instead.
    """

    slot: int
    flows: list[Flow]
    fallback: bool


class Hop(TypedDict):
    """The `share` of a queue to send to a neighbour, or to process if `to` is the node itself."""

    to: str
    share: float


class Rule(TypedDict):
    """How to split one queue's packets. The shares in `next`, `wait` and `drop` add up to 1."""

    commodity: str
    node: str
    stage: int
    lifetime: int
    member: NotRequired[int]
    next: list[Hop]
    wait: float
    drop: float


class Ratios(TypedDict):
    """The split ratios as of `slot`, which is null until a slot has been answered."""

    slot: int | None
    ratios: list[Rule]


class CommodityShare(TypedDict):
    """The `share` of a commodity to admit, out of the `offered` packets per slot."""

    commodity: str
    share: float
    offered: float


class StreamShare(CommodityShare):
    """The `share` of one stream to admit, out of the `offered` packets per slot."""

    node: str
    lifetime: int


class Advice(TypedDict):
    """How much of the offered traffic to admit, with the share `margin` of each capacity spare.

    `fallback` is true if the solver failed. Every stream that has a timely route is then admitted.
    """

    slot: int | None
    margin: float
    fallback: bool
    commodities: list[CommodityShare]
    streams: list[StreamShare]


class Health(TypedDict):
    """Whether the service is ready, what it runs, and the last `slot` that it answered."""

    ready: bool
    scenario: str
    controller: str
    slot: int | None


class Cause(TypedDict):
    """One fault in a request: the path to the field, a message, and the kind of fault."""

    loc: list[str | int]
    msg: str
    type: str


class Refusal(TypedDict):
    """Why a request was refused. A refused request changes nothing."""

    detail: list[Cause]
