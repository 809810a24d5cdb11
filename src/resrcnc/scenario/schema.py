"""The JSON Schema of a scenario file, derived from the pydantic models that validate one.

The schema is meant for editors, so it is lenient: it accepts every file that loads. Only the loader
checks that names exist and that units are known.
"""

from collections.abc import Iterable
from copy import deepcopy
from fractions import Fraction
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import PlainValidator
from pydantic.fields import FieldInfo

from resrcnc.formats.text import units
from resrcnc.scenario import values
from resrcnc.scenario.commodities import CommodityPart
from resrcnc.scenario.hints import hint
from resrcnc.scenario.shape import VERSION, ScenarioPart
from resrcnc.scenario.traffic import PROCESSES, ArrivalPart

Schema = dict[str, Any]

# An editor parses the name `010` as a number and `true` as a boolean. The loader keeps the text.
_NAME: Schema = {"type": ["string", "number", "boolean", "null"]}
_NUMBER: Schema = {"type": ["number", "string"], "minimum": 0, "pattern": r"^[^A-DF-Za-df-z]*$"}
_WITH_UNIT: Schema = {"type": ["string"], "pattern": r"[A-Za-z]\s*$"}
_KINDS: list[tuple[Any, Schema]] = [
    (values.Name, _NAME),
    (values.Pair, {"type": ["array"], "items": _NAME, "minItems": 2, "maxItems": 2}),
    (values.Flag, {"type": ["boolean", "string"], "examples": [True, False]}),
    (values.Amount, _NUMBER),
    (values.Share, _NUMBER | {"maximum": 1}),
    (values.Rate, _WITH_UNIT | {"examples": ["10 Gbps"]}),
    (values.Time, {"type": ["integer", "string"], "minimum": 0}),
    (values.Duration, {"type": ["number", "string"], "minimum": 0}),
]
_KEYS: dict[tuple[type[values.Part], str], Schema] = {
    (ScenarioPart, "version"): {"enum": [VERSION, str(VERSION)]},
    (ScenarioPart, "slot"): _WITH_UNIT | {"examples": ["1 ms"]},
    (ScenarioPart, "packet"): _WITH_UNIT | {"examples": ["1500 bytes"]},
    (ArrivalPart, "rate"): _WITH_UNIT | {"examples": ["10 Gbps", "1000 pps"]},
    (ArrivalPart, "process"): {"type": ["string"], "examples": list(PROCESSES)},
    (CommodityPart, "copies"): {"type": ["integer", "string"], "examples": [2, 3, "auto"]},
}


def scenario_schema() -> Schema:
    """Return the schema, in draft 7, which every editor reads."""
    return deepcopy(
        {
            "$schema": "http://json-schema.org/draft-07/schema#",
            "title": f"resrcnc scenario, version {VERSION}",
            **_part(ScenarioPart, ()),
        }
    )


def _part(part: type[values.Part], path: tuple[str, ...]) -> Schema:
    fields = {field.alias or name: field for name, field in part.model_fields.items()}
    schema: Schema = {
        "type": ["object", *(_NAME["type"] if _has_short_form(part) else ())],
        "properties": {key: _key(part, (*path, key), field) for key, field in fields.items()},
        "additionalProperties": False,
    }
    if required := [key for key, field in fields.items() if field.is_required()]:
        schema["required"] = required
    return schema


def _has_short_form(part: type[values.Part]) -> bool:
    """Return True if a single value can stand for the part, as a name does for a node."""
    return any("_spelt_out" in vars(base) for base in part.__mro__ if base is not values.Part)


def _key(part: type[values.Part], path: tuple[str, ...], field: FieldInfo) -> Schema:
    schema = dict(_KEYS.get((part, path[-1])) or _value(field.annotation, field.metadata, path))
    if not field.is_required() and "null" not in schema.get("type", ["null"]):
        schema["type"] = [*schema["type"], "null"]
    default = field.default
    if isinstance(default, units.Time) and not default.in_seconds:
        default = default.amount
    if isinstance(default, int | float | Fraction | str):
        schema["default"] = values.plain(default)
    description = field.description or hint(path)
    return {"description": description, **schema} if description else schema


def _value(annotation: Any, metadata: Iterable[Any], path: tuple[str, ...]) -> Schema:
    """Return the schema for a type annotation. An unknown type gives {}, which allows anything."""
    for validator in metadata:
        if isinstance(validator, PlainValidator):
            return next((schema for kind, schema in _KINDS if validator in get_args(kind)), {})
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _value(arguments[0], arguments[1:], path)
    if origin in (Union, UnionType):
        choices = [_value(each, (), path) for each in arguments if each is not NoneType]
        return choices[0] if len(choices) == 1 else {"anyOf": [*choices, {"type": "null"}]}
    if origin is Literal:
        return {"examples": list(arguments)}
    if origin is list:
        return {"type": ["array"], "items": _value(arguments[0], (), path)}
    if origin is dict:
        return {"type": ["object"], "additionalProperties": _value(arguments[1], (), path)}
    if isinstance(annotation, type) and issubclass(annotation, values.Part):
        return _part(annotation, path)
    return {}
