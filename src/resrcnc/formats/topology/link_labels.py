"""Read a link's speed, delay and length from its text labels, where no attribute gives them."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache

from resrcnc.formats.text import units
from resrcnc.formats.text.document import describe
from resrcnc.formats.text.notes import Notes, counted, listed
from resrcnc.formats.text.tables import fold
from resrcnc.formats.topology.speeds import names_a_speed, speed_in

_AMOUNT = r"(?<![\w.<>-])(?<!\d,)\d{1,9}(?:\.\d{1,9})? ?"
_QUANTITIES = {
    "delay": (re.compile(rf"{_AMOUNT}[mu\u00b5\u03bcn]s(?!\w)", re.ASCII), units.seconds),
    "length": (re.compile(rf"{_AMOUNT}km(?!\w)", re.ASCII), units.kilometres),
}
_PORT = re.compile(r"\b[A-Za-z][A-Za-z-]{0,24}\d{1,3}(?:/\d{1,3})+(?!\w)|\beth\d{1,3}\b")
_BYTES = re.compile(r"(?<=[kKMGT])B/s")
_Values = dict[str, float | None]


class LabelReader:
    """Reads the labels of a file's links, and remembers what it read for `explain`."""

    def __init__(self) -> None:
        self._speed_in = lru_cache(maxsize=1024)(speed_in)
        self._speeds: dict[str, float | None] = {}
        self._others: dict[str, None] = {}
        self._contradicted: Counter[str] = Counter()
        self._bytes_are_bits: set[bool] = set()

    def learn_bytes(self, label: str, gbps: float) -> None:
        """Record whether a label's `GB/s` matches the link's stated speed as bits or as bytes."""
        for as_bits, text in (False, label), (True, _BYTES.sub("b/s", label)):
            if _BYTES.search(label) and math.isclose(speed_in(text) or 0, gbps, rel_tol=0.05):
                self._bytes_are_bits.add(as_bits)

    def speed(self, text: str, *, carriers: bool = True) -> float | None:
        """Return the Gbps that a text names, and remember it for the notes."""
        self._speeds[text] = self._gbps(text, carriers)
        return self._speeds[text]

    def fill(self, values: _Values, labels: Sequence[tuple[str, object]]) -> _Values:
        """Fill in the capacity, delay and length that `values` lacks from the link's labels.

        labels: pairs of an attribute's name and its text (or list of texts), most reliable first.
        """
        has_speed = False
        for key, value in labels:
            parts = value if isinstance(value, list) else [value]
            texts = [each.strip() for each in parts if isinstance(each, str) and len(each) < 1000]
            for kind, (pattern, read) in _QUANTITIES.items():
                if kind not in values and len(found := pattern.findall(" ; ".join(texts))) == 1:
                    values[kind] = units.tidy(float(read(found[0])))
                    self._others[f"{describe(found[0])} as a {kind}"] = None
            # `T1` or `E3` is a speed in the Zoo's `LinkLabel` and `LinkType`. In any other label it
            # may be only a name.
            carriers = fold(key).startswith("link")
            rated = [x for x in texts if self._gbps(x, carriers) or names_a_speed(x)]
            if not has_speed and (text := " ; ".join(dict.fromkeys(rated or texts))):
                has_speed = bool(rated)
                self._add_speed(values, text, carriers)
        return values

    def _add_speed(self, values: _Values, text: str, carriers: bool) -> None:
        if "capacity" not in values:
            if (speed := self.speed(text, carriers=carriers)) is not None:
                values["capacity"] = speed
            return
        stated, speed = values["capacity"], self._gbps(text, carriers)
        if stated is not None and speed and not math.isclose(speed, stated, rel_tol=0.05):
            self._contradicted[f"{describe(text)} ({stated:g} Gbps)"] += 1

    def _gbps(self, text: str, carriers: bool) -> float | None:
        for pattern in (_PORT, *(pattern for pattern, _ in _QUANTITIES.values())):
            text = pattern.sub(" ", text)
        if self._bytes_are_bits == {True}:
            text = _BYTES.sub("b/s", text)
        speed = self._speed_in(text, carriers=carriers)
        return None if speed is None else units.tidy(speed)

    def explain(self, notes: Notes) -> None:
        """Note what was read from text, and what could not be."""
        texts = sorted(self._speeds.items())
        read = {text: f"{describe(text)} as {gbps:g} Gbps" for text, gbps in texts if gbps}
        if read:
            notes.say(f"Read speeds from text: {listed(read.values(), 12)}.")
        if in_bytes := [read[text] for text in read if _BYTES.search(text)]:
            meaning = "bytes, though maps often mean bits"
            if self._bytes_are_bits == {True}:
                meaning = "bits, which matches the links that also give their speed as a number"
            notes.warn(f"In link labels, read B/s as {meaning}: {listed(in_bytes)}.")
        if self._others:
            notes.warn(f"Took values from link labels: {listed(self._others)}.")
        if unread := [text for text, gbps in texts if gbps is None]:
            unread.sort(key=lambda text: not names_a_speed(text))
            (notes.warn if names_a_speed(unread[0]) else notes.say)(
                f"These link labels name no single speed: {listed(list(map(describe, unread)), 8)}."
            )
        if self._contradicted:
            notes.warn(
                f"The label contradicts the stated speed of "
                f"{counted(self._contradicted.total(), 'link')}, and the stated speed is used: "
                f"{listed(sorted(self._contradicted))}."
            )
