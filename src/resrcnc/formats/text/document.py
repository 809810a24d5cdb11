"""A parsed YAML or JSON document, whose values remember their source for error messages."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from resrcnc.errors import InputError

MAX_DEPTH = 32
MAX_VALUES = 1_000_000

KeyPath = tuple[str | int, ...]
Place = int | str
"""Where a value came from: a line number, or a description such as "--set slots=100"."""


class NullText(str):
    """An unquoted `null`, `~` or nothing. It means no value, unless a name is expected."""


class Table(dict[str, Any]):
    """A mapping that records in `places` where each key came from."""

    def __init__(self, values: Mapping[str, Any] | None = None) -> None:
        super().__init__(values or {})
        self.places: dict[str | int, Place] = dict(getattr(values, "places", {}))


class Items(list[Any]):
    """A list that records in `places` where each item came from."""

    def __init__(self, values: Sequence[Any] = ()) -> None:
        super().__init__(values)
        self.places: dict[str | int, Place] = dict(getattr(values, "places", {}))


@dataclass(frozen=True)
class Document:
    """A tree of values, with the `label` by which messages name its file.

    An edit must copy the branches that it changes, because YAML aliases share branches.
    """

    root: Table
    label: str
    default_name: str = "scenario"
    folder: Path = Path()
    """The folder against which the document's relative paths are resolved."""
    read: dict[object, Any] = field(default_factory=dict, compare=False, repr=False)
    """A cache of the topologies and traces read so far. Edited copies of the document share it."""
    text: str = field(default="", compare=False, repr=False)
    """The original text of the file, or "" if the document did not come from a file."""

    def error(self, path: KeyPath, cause: str) -> InputError:
        """Return an error about the key at `path`, at its own place or its nearest ancestor's."""
        place: Place | None = None
        value: Any = self.root
        for key in path:
            if not isinstance(value, Table | Items):
                break
            if key not in (value if isinstance(value, Table) else range(len(value))):
                break
            place = value.places.get(key, place)
            value = value[key]  # type: ignore[index]
        parts = [locate(self.label, place), ".".join(printable(str(key)) for key in path), cause]
        return InputError(": ".join(part for part in parts if part))


def locate(label: str, place: Place | None) -> str:
    """Return the start of a message, such as "ring.yaml, line 3"."""
    if place is None:
        return label
    return f"{label}, line {place}" if isinstance(place, int) else f"{label}, {place}"


def printable(text: str, limit: int = 80) -> str:
    """Return the user's text cut to fit a message, with control characters spelt out."""
    shown = "".join(c if c.isprintable() else repr(c)[1:-1] for c in text[:limit])
    return f"{shown}..." if len(text) > limit else shown


def describe(value: object) -> str:
    """Return a short description of a value, for use in a message such as "found a list"."""
    if is_null(value):
        return "nothing"
    if isinstance(value, Mapping):
        return "a set of keys"
    if isinstance(value, list):
        return "a list"
    if isinstance(value, int) and value.bit_length() > 256:
        return "a huge number"
    return f"'{printable(value)}'" if isinstance(value, str) else printable(str(value))


def is_null(value: object) -> bool:
    """Return True if the value is None or a YAML null."""
    return value is None or isinstance(value, NullText)


def from_python(source: object, label: str) -> Any:
    """Copy Python containers into `Table` and `Items`, enforcing the limits on depth and size."""
    count = 0

    def copy(value: object, depth: int) -> Any:
        nonlocal count
        count += 1
        if depth > MAX_DEPTH:
            raise InputError(f"{label}: values are nested more than {MAX_DEPTH} deep.")
        if count > MAX_VALUES:
            raise InputError(f"{label}: there are more than {MAX_VALUES:,} values.")
        if isinstance(value, list | tuple):
            return Items([copy(item, depth + 1) for item in value])
        if not isinstance(value, Mapping):
            return value
        table = Table()
        for key, item in value.items():
            if str(key) in table:
                raise InputError(f"{label}: the key {describe(str(key))} is repeated.")
            table[str(key)] = copy(item, depth + 1)
        return table

    return copy(source, 0)
