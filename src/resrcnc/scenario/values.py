"""The types of value in a scenario file, and `Part`, the base class of its sections."""

import numbers
import unicodedata
from collections.abc import Callable
from fractions import Fraction
from functools import cache
from typing import Annotated, Any

from pydantic import BaseModel, PlainValidator, model_validator

from resrcnc.errors import suggest
from resrcnc.formats.text import units
from resrcnc.formats.text.document import describe, is_null

MAX_NAME = 200
_NAME_KEYS = frozenset({"name", "from", "to", "source", "destination", "service"})


def normal_name(text: str) -> str:
    """Normalise a name to Unicode NFC, with no space at either end."""
    return unicodedata.normalize("NFC", text).replace("\xa0", " ").strip()


def read_name(value: object) -> str:
    """Return the value as a name, or raise ValueError with the cause."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (isinstance(value, str) or is_number):
        raise ValueError(f"expected a name, found {describe(value)}.")
    name = normal_name(str(value))
    if not name:
        raise ValueError("a name cannot be empty.")
    if len(name) > MAX_NAME:
        raise ValueError(f"a name can have at most {MAX_NAME} characters.")
    if any(unicodedata.category(c) in ("Cc", "Cs", "Zl", "Zp") for c in name):
        raise ValueError(f"the name {describe(name)} holds a line break or control character.")
    return name


def positive(read: Callable[[object], Fraction]) -> Callable[[object], Fraction]:
    """Wrap a reader of numbers so that it also refuses 0."""

    def checked(value: object) -> Fraction:
        if (amount := read(value)) == 0:
            raise ValueError("it must be more than 0.")
        return amount

    return checked


def _share(value: object) -> Fraction:
    share = units.number(value)
    if share > 1:
        whole = "100%" if str(value).strip().endswith("%") else "1"
        raise ValueError(
            f"{describe(value)} is more than {whole}. Write a share, such as 0.9 or 90%."
        )
    return share


def _duration(value: object) -> units.Time:
    """Read a time that, like a mean or a period, may be a fractional number of slots."""
    try:
        return units.Time(units.number(value), in_seconds=False)
    except ValueError:
        return units.time(value)


def _flag(value: object) -> bool:
    word = str(value).strip().lower()
    if word not in ("true", "yes", "on", "false", "no", "off"):
        raise ValueError(f"expected true or false, found {describe(value)}.")
    return word in ("true", "yes", "on")


def read_pair(value: object) -> tuple[str, str]:
    """Return the value as two names, or raise ValueError with the cause."""
    if not isinstance(value, list) or len(value) != 2:
        found = f"a list of {len(value)}" if isinstance(value, list) else describe(value)
        raise ValueError(f"expected a pair of nodes such as [a, b], found {found}.")
    return read_name(value[0]), read_name(value[1])


Name = Annotated[str, PlainValidator(read_name)]
Pair = Annotated[tuple[str, str], PlainValidator(read_pair)]
Flag = Annotated[bool, PlainValidator(_flag)]
Amount = Annotated[Any, PlainValidator(lambda value: units.number(value))]
Share = Annotated[Any, PlainValidator(_share)]
Rate = Annotated[Any, PlainValidator(units.gbps)]
Time = Annotated[units.Time, PlainValidator(units.time)]
Duration = Annotated[units.Time, PlainValidator(_duration)]


class UnknownKeyError(ValueError):
    def __init__(self, key: str, known: frozenset[str]) -> None:
        self.key, self.known = key, known

    def cause(self) -> str:
        if self.key[:1].isdigit():
            return "unknown key. If it is the end of a number, write the number with no comma."
        if ":" in self.key:
            return "unknown key. Put a space after the colon."
        return f"unknown key. {suggest(self.key[:MAX_NAME], sorted(self.known))}"


@cache
def _keys_of(part: type[BaseModel]) -> frozenset[str]:
    return frozenset(field.alias or name for name, field in part.model_fields.items())


class Part(BaseModel, frozen=True, defer_build=True):
    """The keys of one part of a scenario file."""

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, value: object) -> object:
        """Refuse unknown keys, and treat a key with no value as left out."""
        value = cls._spelt_out(value)
        if not isinstance(value, dict):
            return value
        for key in value:
            if key not in _keys_of(cls):
                raise UnknownKeyError(key, _keys_of(cls))
        return {k: v for k, v in value.items() if not is_null(v) or (v and k in _NAME_KEYS)}

    @classmethod
    def _spelt_out(cls, value: object) -> object:
        """Expand a short form, such as a node given by its name alone. Subclasses override this."""
        return value


def first_given(*values: Any) -> Any:
    """Return the first value that is not None, or None if all are."""
    return next((value for value in values if value is not None), None)


def optional_float(value: Fraction | None) -> float | None:
    return None if value is None else float(value)


def plain(value: Any) -> Any:
    """Return any number as a Python int if it is whole, and as a float otherwise.

    Equal numbers are then written alike, so equal scenarios get the same fingerprint.
    """
    if isinstance(value, bool) or not hasattr(value, "__float__"):
        return value
    return int(value) if float(value).is_integer() else float(value)


def written_keys(**values: Any) -> dict[str, Any]:
    """Return the keys whose value is not None, with numbers normalised by `plain`."""
    return {key: plain(value) for key, value in values.items() if value is not None}


def quantity(amount: float, unit: str) -> str:
    """Format an amount and its unit with enough digits to read back exactly."""
    return f"{plain(amount)!r} {unit}"
