"""The keys under `network`, with the checks that each value must pass on its own."""

import os
from collections.abc import Callable
from fractions import Fraction
from typing import Annotated, Any, Final

from pydantic import Field, PlainValidator

from resrcnc.formats.text import units
from resrcnc.formats.text.document import describe
from resrcnc.formats.topology.link_values import unit_size
from resrcnc.formats.topology.readers.node_link import is_graph
from resrcnc.scenario.values import Amount, Duration, Flag, Name, Pair, Part, Rate, Share, read_name

DISTANCE: Final = "distance"


def _degrees(limit: int) -> Callable[[object], Fraction]:
    def checked(value: object) -> Fraction:
        if abs(angle := units.number(value, signed=True)) > limit:
            raise ValueError(f"{describe(value)} is not between -{limit} and {limit} degrees.")
        return angle

    return checked


def _delay(value: object) -> units.Time | str:
    if not isinstance(value, str) or any(map(str.isdigit, value)):
        return units.time(value)
    if value.strip().lower() != DISTANCE:
        raise ValueError(
            f"expected a number of slots, a time such as '42 ms', or '{DISTANCE}', "
            f"found {describe(value)}."
        )
    return DISTANCE


def _retransmit(value: object) -> units.Time | bool:
    """Read `retransmit`: a time, or `false` to turn off what `link_defaults` turned on."""
    return str(value).strip().lower() not in ("false", "no", "off") and units.time(value)


def _unit(kind: str) -> PlainValidator:
    def checked(value: object) -> str:
        if not isinstance(value, str):
            raise ValueError(f"expected a unit, found {describe(value)}.")
        unit_size(kind, value.strip())
        return value.strip()

    return PlainValidator(checked)


def _path(value: object) -> str:
    if is_graph(value):
        raise ValueError("expected a path. Give a NetworkX graph as 'graph'.")
    if not isinstance(value, str | os.PathLike) or not str(value).isprintable() or not str(value):
        raise ValueError(f"expected the path of a topology file, found {describe(value)}.")
    return str(value)


def _graph(value: object) -> object:
    if not is_graph(value):
        raise ValueError(
            f"expected a NetworkX graph, found {describe(value)}. Give a path as 'file'."
        )
    return value


class NodeDefaults(Part, frozen=True):
    cpu: Amount = None
    cost_per_cpu: Amount = None
    lat: Annotated[Any, PlainValidator(_degrees(90))] = None
    lon: Annotated[Any, PlainValidator(_degrees(180))] = None


class NodePart(NodeDefaults, frozen=True):
    name: Name
    remove: Flag = False

    @classmethod
    def _spelt_out(cls, value: object) -> object:
        return value if isinstance(value, dict) else {"name": read_name(value)}


class LinkDefaults(Part, frozen=True):
    capacity: Rate = None
    cost_per_gbps: Amount = None
    delay: Annotated[Any, PlainValidator(_delay)] = None
    loss: Share = None
    loss_burst: Duration | None = None
    retransmit: Annotated[Any, PlainValidator(_retransmit)] = None


class LinkPart(LinkDefaults, frozen=True):
    between: Pair | None = None
    source: Name | None = Field(None, alias="from")
    target: Name | None = Field(None, alias="to")
    remove: Flag = False


class NetworkPart(Part, frozen=True):
    file: Annotated[Any, PlainValidator(_path)] = None
    graph: Annotated[Any, PlainValidator(_graph)] = None
    capacity_unit: Annotated[Any, _unit("capacity")] = None
    delay_unit: Annotated[Any, _unit("delay")] = None
    length_unit: Annotated[Any, _unit("length")] = None
    use_file_delays: Flag = True
    unknown_distance: Annotated[Any, PlainValidator(units.kilometres)] = None
    nodes: list[NodePart] = []
    links: list[LinkPart] = []
    node_defaults: NodeDefaults = Field(default_factory=NodeDefaults.model_construct)
    link_defaults: LinkDefaults = Field(default_factory=LinkDefaults.model_construct)
