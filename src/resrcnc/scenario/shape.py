"""The top-level keys of a version 1 scenario file, and the check of each value on its own."""

from fractions import Fraction
from typing import Annotated, Any

from pydantic import Field, PlainValidator, ValidationError

from resrcnc.errors import InputError
from resrcnc.formats.text import units
from resrcnc.formats.text.document import Document, describe, is_null
from resrcnc.scenario.commodities import CommodityPart, FunctionPart, ResiliencePart
from resrcnc.scenario.failures import OutagePart, RandomFailuresPart, RiskGroupPart
from resrcnc.scenario.network_keys import NetworkPart
from resrcnc.scenario.values import Amount, Flag, Name, Part, Time, UnknownKeyError, positive

VERSION = 1


class ScenarioPart(Part, frozen=True):
    version: Amount
    name: Name | None = None
    slot: Annotated[Any, PlainValidator(positive(units.seconds))]
    packet: Annotated[Any, PlainValidator(positive(units.bits))]
    slots: Time = units.Time(Fraction(10_000), in_seconds=False)
    network: NetworkPart
    services: dict[str, list[FunctionPart]] = {}
    commodities: list[CommodityPart]
    outages: list[OutagePart] = []
    risk_groups: list[RiskGroupPart] = []
    random_failures: list[RandomFailuresPart] = []
    detection_delay: Time | None = None
    whole_packets: Flag = False
    resilience: ResiliencePart = Field(default_factory=ResiliencePart.model_construct)


def read_shape(document: Document) -> ScenarioPart:
    """Check every key and value on its own, and raise InputError for the first that is wrong."""
    check_version(document)
    try:
        return ScenarioPart.model_validate(document.root)
    except ValidationError as error:
        raise explain(document, error) from None


def check_version(document: Document) -> None:
    """Refuse an unsupported version. This runs first, since a newer file may have unknown keys."""
    written = document.root.get("version")
    if is_null(written):
        return
    try:
        version = units.number(written)
    except ValueError:
        version = Fraction(0)
    if version > VERSION:
        cause = f"{describe(written)} is newer than version {VERSION}. Upgrade resrcnc to read it."
        raise document.error(("version",), cause)
    if version != VERSION:
        raise document.error(("version",), f"expected {VERSION}, found {describe(written)}.")


def explain(document: Document, error: ValidationError) -> InputError:
    """Turn pydantic's first error into an InputError that names the line, the key and the cause."""
    first = error.errors(include_url=False)[0]
    path, kind = first["loc"], first["type"]
    reason = first.get("ctx", {}).get("error")
    if isinstance(reason, UnknownKeyError):
        return document.error((*path, reason.key), reason.cause())
    if reason is not None:
        return document.error(path, str(reason))
    if kind == "missing":
        hint = f" Write 'version: {VERSION}'." if path == ("version",) else ""
        return document.error(path, f"this key is required, and has no value.{hint}")
    expected = "a list" if kind == "list_type" else "keys with values"
    return document.error(path, f"expected {expected}, found {describe(first['input'])}.")
