"""What every topology reader hands on: the file's records, with their values not yet read."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from resrcnc.errors import InputError, suggest
from resrcnc.formats.text import units
from resrcnc.formats.text.document import Place, describe, locate

MAX_BYTES = 32_000_000
MAX_RECORDS = {"nodes": 20_000, "links": 100_000, "demands": 250_000, "values": 2_000_000}

Attributes = Mapping[str, object]
Value = TypeVar("Value")


class NodeRecord(NamedTuple):
    id: str
    attributes: Attributes
    place: Place | None


class LinkRecord(NamedTuple):
    source: str
    target: str
    directed: bool
    attributes: Attributes
    place: Place | None


class DemandRecord(NamedTuple):
    source: str
    target: str
    value: object
    place: Place | None


@dataclass
class Draft:
    """The records of one file. `units` holds those that the file or its format states."""

    label: str
    format: str
    nodes: list[NodeRecord] = field(default_factory=list)
    links: list[LinkRecord] = field(default_factory=list)
    demands: list[DemandRecord] = field(default_factory=list)
    units: dict[str, str] = field(default_factory=dict)
    """By `capacity_unit`, `delay_unit`, `length_unit` and `demand_unit`."""
    dist_in_km: bool = True
    """Whether a link's `dist` follows TopoHub."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def error(self, place: Place | None, cause: str) -> InputError:
        return InputError(f"{locate(self.label, place)}: {cause}")

    def known(self, key: str, nodes: Mapping[str, Value], place: Place | None) -> Value:
        if key not in nodes:
            hint = suggest(key[:200], (each[:200] for each in nodes))
            raise self.error(place, f"no node has the id {describe(key)}. {hint}")
        return nodes[key]

    def demand_value(self, record: DemandRecord) -> float:
        try:
            return units.plain_number(record.value, most=1e21)
        except ValueError as error:
            raise self.error(record.place, f"the demand: {error}") from None


def is_serial(key: str) -> bool:
    """Tell an id that only numbers a node, such as `12` or `n12`, from one that names it."""
    return key.removeprefix("n").isdigit()


def count_words(text: str) -> int:
    """Count a piece at a time, so as not to hold every word. One that is cut counts twice."""
    piece = 1_000_000
    return sum(len(text[start : start + piece].split()) for start in range(0, len(text), piece))


def check_count(label: str, kind: str, count: int) -> None:
    """Refuse too many records. Readers count them in the text, before they build anything."""
    if count > MAX_RECORDS[kind]:
        raise InputError(f"{label}: there are more than the limit of {MAX_RECORDS[kind]:,} {kind}.")
