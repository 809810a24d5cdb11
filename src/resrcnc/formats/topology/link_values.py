"""Read each link's speed, delay, length and cost.

A number whose unit is not known is treated as missing, and recorded so that the user can be asked
for the unit.
"""

import math
import re
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from resrcnc.formats.text import units
from resrcnc.formats.text.document import describe
from resrcnc.formats.text.notes import Notes, counted, listed
from resrcnc.formats.text.tables import fold
from resrcnc.formats.topology.attributes import Found, Vocabulary, is_blank
from resrcnc.formats.topology.geography import great_circle_km
from resrcnc.formats.topology.link_labels import LabelReader
from resrcnc.formats.topology.records import Attributes, LinkRecord, Records
from resrcnc.formats.topology.speeds import names_a_speed
from resrcnc.formats.topology.topology import TopologyNode

_SPELLINGS = {
    "bits": "linkspeedraw",
    "capacity": "capacity linkcapacity cap linkcap bandwidth linkbandwidth bw linkspeed speed "
    "circuitspeed portspeed interfacespeed ifspeed bitrate datarate linkrate linerate rate",
    "capacity unit": "capacityunit capacityunits bandwidthunit bwunit speedunit rateunit "
    "linkspeedunits unit units",
    "label": "linklabel linktype label edgelabel xlabel description costtext",
    "delay": "delay linkdelay propagationdelay latency linklatency",
    "delay unit": "delayunit delayunits latencyunit",
    "length": "length linklength distance dist",
    "length unit": "lengthunit lengthunits distanceunit",
    "cost": "costpergbps",
}
_UNITS_IN_KEYS = {
    "capacity": r"[kmgt]?(?:bit|b|byte)s?(?:ps|/s)|[kmgt]bits?",
    "delay": r"[nu\u00b5\u03bcm]?s(?:ec)?|(?:milli|micro)?seconds|slots",
    "length": r"km|m|mi|miles",
}
_TO = r"(?: ?to ?| ?-?> ?|[-\u2192 2]?)"
_DIRECTIONS = [
    re.compile(rf"(?<![a-z])(?:{words})(?![a-z])", re.IGNORECASE)
    for words in (
        rf"s{_TO}t|a{_TO}[bz]|fwd?|forwards?|tx|out(?:bound)?|egress|up(?:link|stream)?",
        rf"t{_TO}s|[bz]{_TO}a|bk?wd|back(?:wards?)?|rev(?:erse)?|return|rx|in(?:bound)?(?! .?b)|"
        "ingress|down(?:link|stream)?",
    )
]
_LIKE_CAPACITY = re.compile(
    r"capa[cz]|kapaz|bandw|bandb|speed|throughput|bps|bit/s|d[eé]bit"
    r"|(?<![a-z])(?:cap|bw|rate)(?![a-z])|(?-i:Cap|Bw|BW|Rate)(?-i:(?![a-z]))",
    re.IGNORECASE,
)
_WOULD_MATTER = re.compile(
    r"(?:link|oper|admin)?(?:status|state)|(?:is)?(?:enabled|disabled|active|failed)"
    r"|(?:link|circuit)?count|quantity|qty|members|lanes|(?:packet)?loss(?:rate|percent)?"
)
_READERS: dict[str, Callable[[object], Fraction]] = {
    "capacity": units.gbps,
    "demand": units.gbps,
    "delay": units.seconds,
    "length": units.kilometres,
}
UNIT_EXAMPLES = {"capacity": "Mbps", "demand": "Mbps", "delay": "ms", "length": "km"}
_SLOTS = ("slot", "slots")


class LinkValues(NamedTuple):
    """The values for one direction of a link. Their units are those of `TopologyLink`."""

    capacity: float | None
    delay: float | None
    delay_slots: int | None
    km: float | None
    cost_per_gbps: float | None


class LinkVocabulary(Vocabulary):
    """The names under which files give the values of a link, or of one direction of it."""

    def __init__(self) -> None:
        super().__init__(_SPELLINGS, _UNITS_IN_KEYS)
        self.direction = lru_cache(maxsize=1024)(self._direction)
        """Returns 0 if a key applies from source to target, 1 if in reverse, and else None."""

    def _direction(self, key: str) -> int | None:
        return self._directed(key)[0]

    def _directed(self, key: str) -> tuple[int | None, tuple[str, int, str]]:
        if not (plain := super()._classified(key))[0]:
            spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|_", " ", key[:100])
            for way, pattern in enumerate(_DIRECTIONS):
                rest = re.sub(r"[(\[] *[)\]]", "", pattern.sub("", spaced, 1)).strip(" -")
                meaning, rank, unit = super()._classified(rest)
                # `tx_mbps` and `rx rate` are more likely measured traffic than a capacity.
                if meaning in ("capacity", "delay") and rank < 99 and fold(rest)[:4] != "rate":
                    return way, (meaning, rank - 100, unit)
        return None, plain

    def _classified(self, key: str) -> tuple[str, int, str]:
        return self._directed(key)[1]


@lru_cache(maxsize=256)
def unit_size(kind: str, unit: str) -> float:
    """Return the size of a unit in Gbps, seconds or km, or raise ValueError with the cause."""
    if kind == "delay" and unit.lower() in _SLOTS:
        return 1.0
    if not unit[:1].isalpha():
        raise ValueError(f"expected a unit such as {UNIT_EXAMPLES[kind]}, found {describe(unit)}.")
    return float(_READERS[kind](f"1 {unit}"))


class LinkReader:
    """Reads the values of a file's link records, and remembers what it guessed for `explain`.

    pixels: the nodes by id, with their positions, if those are pixels in a drawing. Otherwise
        empty.
    """

    def __init__(
        self, records: Records, known_units: Mapping[str, str], pixels: Mapping[str, TopologyNode]
    ) -> None:
        self.known_units = known_units
        self.bare: dict[str, Found] = {}
        """The first attribute of each kind (capacity, delay or length) that was a bare number."""
        self._vocabulary, self._labels = LinkVocabulary(), LabelReader()
        self._dist_in_km, self._pixels = records.dist_in_km, pixels
        self._topohub_lengths, self._false_lengths, self._has_weights = False, 0, False
        self._by_direction: tuple[dict[str, None], ...] = {}, {}
        for record in records.links:
            if any("B/s" in each for each in record.attributes.values() if isinstance(each, str)):
                self._learn_bytes(record.attributes)

    def read(self, record: LinkRecord) -> tuple[LinkValues, LinkValues | None]:
        """Return the link's values from source to target, and in reverse (None if it is one-way).

        Raises ValueError with the attribute and the cause if a value cannot be read.
        """
        attributes, vocabulary = self._without_false_length(record), self._vocabulary
        self._has_weights |= any(
            key.lower() == "weight" and str(value) not in ("", "1", "1.0")
            for key, value in attributes.items()
        )
        given = {key: value for key, value in attributes.items() if not is_blank(value)}
        ways = {key: way for key in given if (way := vocabulary.direction(key)) is not None}
        if not ways:
            values = self._read(given)
            return values, None if record.directed else values
        for key, way in ways.items():
            self._by_direction[way][describe(key)] = None

        def facing(way: int) -> LinkValues:
            # A value for the other direction counts only where this one has none.
            own = {key: value for key, value in given.items() if ways.get(key, way) == way}
            has = set(map(vocabulary.meaning, own))
            return self._read(own | {k: given[k] for k in ways if vocabulary.meaning(k) not in has})

        return facing(0), facing(1) if 1 in ways.values() or not record.directed else None

    def _read(self, attributes: Attributes) -> LinkValues:
        vocabulary = self._vocabulary
        labels = [key for key in attributes if vocabulary.meaning(key) == "label"]
        found = vocabulary.find({k: v for k, v in attributes.items() if k not in labels})
        if "bits" in found and "capacity" in found:
            # The Zoo gives each speed twice, as `LinkSpeedRaw` and `LinkSpeed`, and the raw one is
            # used. Any other capacity attribute was added by the user, so it wins.
            is_repeat = fold(found["capacity"].key) == "linkspeed"
            dropped = found.pop("capacity" if is_repeat else "bits")
            if not is_repeat:
                vocabulary.leave(dropped)
        values: dict[str, float | None] = {}
        in_slots = False
        for kind in ("bits", "capacity", "delay", "length", "cost"):
            if kind in found:
                try:
                    values[kind], unit = self._value(kind, found)
                except ValueError as error:
                    raise ValueError(f"{describe(found[kind].key)}: {error}") from None
                in_slots |= unit.lower() in _SLOTS
        if "bits" in values:
            values["capacity"] = values.pop("bits")
        labels.sort(key=lambda key: vocabulary.classify(key)[1])
        values = self._labels.fill(values, [(key, attributes[key]) for key in labels])
        delay = values.get("delay")
        return LinkValues(
            capacity=values.get("capacity"),
            delay=None if in_slots else delay,
            delay_slots=math.ceil(delay) if in_slots and delay is not None else None,
            km=values.get("length"),
            cost_per_gbps=values.get("cost"),
        )

    def _value(self, kind: str, found: Mapping[str, Found]) -> tuple[float | None, str]:
        """Return the amount in Gbps, seconds or km (None if it lacks a unit), and the unit."""
        key, value, unit = found[kind]
        if kind == "cost":
            return units.plain_number(value), ""
        if kind == "bits":
            kind, unit = "capacity", "bps"
        if isinstance(value, str) and not units.is_bare(value):
            return self._with_own_unit(kind, value)
        amount = units.plain_number(value, most=1e21)
        if not unit and f"{kind} unit" in found:
            unit = str(found[f"{kind} unit"].value).strip()
        if kind == "capacity":
            unit = _rate_unit(unit)
        if not unit:
            unit = self.known_units.get(f"{kind}_unit", "")
            if key == "dist" and self._dist_in_km and not unit:
                unit, self._topohub_lengths = "km", True
            else:
                self.bare.setdefault(kind, found[kind])
        if not unit:
            return None, ""
        amount = units.tidy(amount * unit_size(kind, unit))
        if amount and not 1 / units.LARGEST <= amount <= units.LARGEST:
            raise ValueError(f"{describe(value)} {unit} is far too large or too small.")
        return amount, unit

    def _with_own_unit(self, kind: str, text: str) -> tuple[float, str]:
        if kind == "delay" and not (time := units.time(text)).in_seconds:
            return float(time.amount), "slots"
        try:
            return units.tidy(float(_READERS[kind](text))), ""
        except ValueError:
            if kind != "capacity" or (speed := self._labels.speed(text)) is None:
                raise
        return speed, ""

    def _learn_bytes(self, attributes: Attributes) -> None:
        """Learn from a link with both a speed and a label like `5 GB/s` whether `B` means bits."""
        try:
            found = self._vocabulary.find(attributes)
            kind = "bits" if "bits" in found else "capacity"
            if "label" in found and kind in found and (gbps := self._value(kind, found)[0]):
                self._labels.learn_bytes(str(found["label"].value), gbps)
        except ValueError:
            pass  # `read` will refuse the record, with its place.

    def _without_false_length(self, record: LinkRecord) -> Attributes:
        """Return the attributes, without a `dist` computed from pixels as if they were degrees."""
        attributes = record.attributes
        if self._pixels and units.is_bare(text := str(attributes.get("dist"))):
            km = great_circle_km(self._pixels[record.source], self._pixels[record.target])
            if km is not None and math.isclose(km, units.plain_number(text), rel_tol=0.01):
                self._false_lengths += 1
                return {key: value for key, value in attributes.items() if key != "dist"}
        return attributes

    def explain(self, notes: Notes, *, has_speeds: bool) -> None:
        """Note what was read and guessed. `has_speeds` is True if every link has a speed."""
        self._labels.explain(notes)
        if self._topohub_lengths:
            notes.say("Read 'dist' as a length in km, as TopoHub writes it.")
        if self._false_lengths:
            notes.warn(
                f"Left out the 'dist' of {counted(self._false_lengths, 'link')}: it was worked "
                "out from pixels, as if they were degrees."
            )
        forth, back = map(listed, self._by_direction)
        if forth and back:
            notes.warn(f"Used {forth} from source to target, and {back} in the reverse direction.")
        elif forth or back:
            notes.warn(
                f"Used {forth or back} for both directions of links that have no value for the "
                "other direction."
            )
        if unused := self._vocabulary.unused():
            notes.say(f"Link attributes that are not used: {listed(unused, 12)}.")
        if others := [describe(key) for key in unused if _WOULD_MATTER.fullmatch(fold(key))]:
            notes.warn(
                "These link attributes are ignored, so each link counts once, as working and "
                f"lossless: {listed(others)}."
            )
        may_be_speed = self._has_weights and not has_speeds and "capacity" not in self.bare
        if alike := [
            describe(key)
            for key, value in unused.items()
            if (_LIKE_CAPACITY.search(key) and not self._vocabulary.meaning(key).endswith("unit"))
            or (not has_speeds and isinstance(value, str) and names_a_speed(value))
            or (may_be_speed and key.lower() == "weight")
        ]:
            notes.warn(
                f"Link attributes that may be a capacity are not used: {listed(alike)}. To use "
                "one, rename it to 'capacity'."
            )


def _rate_unit(unit: str) -> str:
    """Turn a shorthand into a full unit of rate: the Zoo's `G`, or a heading's `Mbit` or `MBPS`."""
    unit = units.uncapitalised(unit.strip())
    if unit in ("k", "K", "M", "G", "T"):
        return f"{unit}bps"
    return f"{unit}/s" if unit.lower().endswith(("bit", "bits")) else unit
