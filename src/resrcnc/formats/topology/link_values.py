"""Read each link's speed, delay, length and cost. A bare number waits for its unit."""

import math
from collections import Counter
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import lru_cache

from resrcnc.formats.text import units
from resrcnc.formats.text.document import describe
from resrcnc.formats.text.notes import Notes, counted, listed
from resrcnc.formats.topology.attributes import Found, Vocabulary, tidy
from resrcnc.formats.topology.records import Attributes
from resrcnc.formats.topology.speeds import speed_in
from resrcnc.formats.topology.topology import TopologyLink

_SPELLINGS = {
    "bits": "linkspeedraw",
    "capacity": "capacity linkcapacity cap bandwidth linkbandwidth bw linkspeed speed bitrate "
    "datarate linkrate rate",
    "unit": "capacityunit bandwidthunit speedunit linkspeedunits unit units",
    "text": "linklabel linktype label",
    "delay": "delay linkdelay propagationdelay latency linklatency",
    "length": "length linklength distance dist",
    "cost": "costpergbps",
}
_UNITS_IN_KEYS = {
    "capacity": r"[kmgt]?(?:bit|b|byte)s?(?:ps|/s)|[kmgt]bits?",
    "delay": r"[nu\u00b5\u03bcm]?s(?:ec)?|(?:milli|micro)?seconds|slots",
    "length": r"km|m|mi|miles",
}
_READERS: dict[str, Callable[[object], Fraction]] = {
    "capacity": units.gbps,
    "demand": units.gbps,
    "delay": units.seconds,
    "length": units.kilometres,
}
UNIT_EXAMPLES = {"capacity": "Mbps", "demand": "Mbps", "delay": "ms", "length": "km"}
_SLOTS = ("slot", "slots")


def link_vocabulary() -> Vocabulary:
    return Vocabulary(_SPELLINGS, _UNITS_IN_KEYS)


@lru_cache(maxsize=256)
def unit_size(kind: str, unit: str) -> float:
    """Return the size of a unit in Gbps, seconds or km, or raise ValueError with the cause."""
    if kind == "delay" and unit.lower() in _SLOTS:
        return 1.0
    if not unit[:1].isalpha():
        raise ValueError(f"expected a unit such as {UNIT_EXAMPLES[kind]}, found {describe(unit)}.")
    return float(_READERS[kind](f"1 {unit}"))


class LinkReader:
    """Reads one link record after another, and keeps count for the notes."""

    def __init__(self, known_units: Mapping[str, str], *, dist_in_km: bool) -> None:
        self.vocabulary = link_vocabulary()
        self.known_units, self.dist_in_km = known_units, dist_in_km
        self.bare: dict[str, Found] = {}
        """For each kind of value, the first that had no unit of its own."""
        self._speed_in = lru_cache(maxsize=1024)(speed_in)
        self._texts: dict[str, float | None] = {}
        self._contradicted: Counter[str] = Counter()
        self._topohub_lengths = False

    def read(self, source: str, target: str, attributes: Attributes) -> TopologyLink:
        """Raise ValueError with the attribute and the cause if a value cannot be read."""
        found = self.vocabulary.find(attributes)
        values: dict[str, float | None] = {}
        in_slots = False
        for kind in ("bits", "capacity", "delay", "length", "cost"):
            if kind not in found or (kind == "capacity" and "bits" in found):
                continue
            try:
                values[kind], unit = self._value(kind, found)
            except ValueError as error:
                raise ValueError(f"{describe(found[kind].key)}: {error}") from None
            in_slots |= unit.lower() in _SLOTS
        capacity = values.get("bits", values.get("capacity"))
        if "text" in found:
            capacity = self._with_text(found["text"], capacity, "capacity" in values)
        delay = values.get("delay")
        return TopologyLink(
            source,
            target,
            both_ways=False,
            capacity=capacity,
            unrated=int(capacity is None),
            delay=None if in_slots else delay,
            km=values.get("length"),
            cost_per_gbps=values.get("cost"),
            delay_slots=math.ceil(delay) if in_slots and delay is not None else None,
        )

    def _value(self, kind: str, found: Mapping[str, Found]) -> tuple[float | None, str]:
        """Return the amount in Gbps, seconds or km if its unit is known, and that unit."""
        key, value, unit = found[kind]
        if kind == "cost":
            return units.plain_number(value), ""
        if kind == "bits":
            kind, unit = "capacity", "bps"
        if isinstance(value, str) and not units.is_bare(value):
            return self._with_own_unit(kind, value)
        amount = units.plain_number(value, most=1e21)
        if kind == "capacity":
            unit = _rate_unit(unit or (str(found["unit"].value) if "unit" in found else ""))
        if not unit:
            unit = self.known_units.get(f"{kind}_unit", "")
            if key == "dist" and self.dist_in_km and not unit:
                unit, self._topohub_lengths = "km", True
            else:
                self.bare.setdefault(kind, found[kind])
        if not unit:
            return None, ""
        amount = tidy(amount * unit_size(kind, unit))
        if amount and not 1 / units.LARGEST <= amount <= units.LARGEST:
            raise ValueError(f"{describe(value)} {unit} is far too large or too small.")
        return amount, unit

    def _with_own_unit(self, kind: str, text: str) -> tuple[float, str]:
        if kind == "delay" and not (time := units.time(text)).in_seconds:
            return float(time.amount), "slots"
        try:
            return tidy(float(_READERS[kind](text))), ""
        except ValueError:
            if kind != "capacity" or (speed := self._speed_in(text)) is None:
                raise
        self._texts[text] = tidy(speed)
        return tidy(speed), ""

    def _with_text(self, found: Found, stated: float | None, has_number: bool) -> float | None:
        """A label gives the speed only where no other attribute does."""
        text = str(found.value).strip() if isinstance(found.value, str) else ""
        speed = self._speed_in(text, carriers=found.key.lower() != "label")
        if stated is not None and speed and not math.isclose(speed, stated, rel_tol=0.05):
            self._contradicted[f"{describe(text)} ({stated:g} Gbps)"] += 1
        if stated is not None or has_number or not text:
            return stated
        self._texts[text] = None if speed is None else tidy(speed)
        return self._texts[text]

    def explain(self, notes: Notes) -> None:
        texts = sorted(self._texts.items())
        if read := [f"{describe(text)} as {gbps:g} Gbps" for text, gbps in texts if gbps]:
            notes.say(f"Read speeds from text: {listed(read, 12)}.")
        if unread := [describe(text) for text, gbps in texts if gbps is None]:
            notes.say(f"These link labels name no single speed: {listed(unread, 12)}.")
        if self._contradicted:
            notes.warn(
                f"The label contradicts the stated speed of "
                f"{counted(self._contradicted.total(), 'link')}, and the stated speed is used: "
                f"{listed(sorted(self._contradicted))}."
            )
        if self._topohub_lengths:
            notes.say("Read 'dist' as a length in km, as TopoHub writes it.")


def _rate_unit(unit: str) -> str:
    """Complete the Zoo's `G`, and the `Mbit` or `MBPS` of a heading."""
    unit = units.uncapitalised(unit.strip())
    if unit in ("k", "K", "M", "G", "T"):
        return f"{unit}bps"
    return f"{unit}/s" if unit.lower().endswith(("bit", "bits")) else unit
