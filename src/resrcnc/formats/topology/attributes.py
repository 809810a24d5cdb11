"""Recognise a record's attributes by name, however the names are spelt.

An attribute's "meaning" is the value that it gives, such as "capacity" for `bw` or `Speed (Mb/s)`.
"""

import math
import re
import unicodedata
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from resrcnc.formats.text.document import describe, printable
from resrcnc.formats.text.numerals import BLANKS
from resrcnc.formats.text.tables import fold
from resrcnc.formats.topology.records import Attributes

_BLANKS = BLANKS | {"?", "unknown"}
_BRACKETED = re.compile(r"([^(\[]*)[(\[]([^()\[\]]*)[)\]] *")
_LAST_WORD = re.compile(r"(.*?)[\s_-]*((?:[^\W_]|/)+(?:_s|_per_s)?)")
_MAX_KEY = 80


class Found(NamedTuple):
    """An attribute whose name was recognised."""

    key: str
    value: object
    unit: str
    """The unit in the attribute's name, as in `delay_ms` or `Capacity (Mb/s)`, or else ""."""


class Vocabulary:
    """Maps attribute names to meanings, and remembers the attributes that were not used.

    spellings: for each meaning, its names separated by spaces, the preferred one first.
    unit_patterns: for each meaning, a regular expression for the units that may end a name.
    """

    def __init__(self, spellings: Mapping[str, str], unit_patterns: Mapping[str, str]) -> None:
        self._meanings = {
            word: (meaning, rank)
            for meaning, words in spellings.items()
            for rank, word in enumerate(words.split())
        }
        self._units = {key: re.compile(text, re.I) for key, text in unit_patterns.items()}
        self.classify = lru_cache(maxsize=1024)(self._classified)
        """Returns a key's meaning ("" if unknown), its rank among the spellings, and its unit."""
        self._unused: dict[str, object] = {}

    def find(self, attributes: Attributes) -> dict[str, Found]:
        """Return the best attribute for each meaning. Blank values count as left out."""
        best: dict[str, tuple[int, Found]] = {}
        for key, value in attributes.items():
            meaning, rank, unit = self.classify(key)
            if is_blank(value) and (meaning != "name" or not isinstance(value, str) or not value):
                continue
            if meaning in best and best[meaning][0] == rank:
                first = describe(best[meaning][1].key)
                raise ValueError(f"both {first} and {describe(key)} give the {meaning}. Keep one.")
            if not meaning or (meaning in best and best[meaning][0] < rank):
                self.leave(Found(key, value, unit))
                continue
            if meaning in best:
                self.leave(best[meaning][1])
            best[meaning] = rank, Found(key, value, unit)
        return {meaning: found for meaning, (_, found) in best.items()}

    def meaning(self, key: str) -> str:
        """Return the meaning of an attribute's name, or "" if it is unknown."""
        return self.classify(key)[0]

    def leave(self, found: Found) -> None:
        """Count an attribute as not used."""
        self._unused.setdefault(found.key, found.value)

    def unused(self) -> dict[str, object]:
        """Return the printable name of each unused attribute, with an example of its value."""
        keys = sorted(self._unused.keys() - {"id", "key"})
        return {printable(key, 40): self._unused[key] for key in keys}

    def _classified(self, key: str) -> tuple[str, int, str]:
        if len(key) > _MAX_KEY:
            return "", 0, ""
        key = unicodedata.normalize("NFKC", key)
        name, unit = key, ""
        if bracketed := _BRACKETED.fullmatch(key):
            name, unit = bracketed[1], bracketed[2].strip().removeprefix("in ")
        if fold(name) in self._meanings:
            return *self._meanings[fold(name)], unit
        spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name.strip())
        if words := _LAST_WORD.fullmatch(spaced):
            stem, unit = fold(words[1]).removesuffix("in"), re.sub("_(per_)?s$", "/s", words[2])
            for meaning, pattern in self._units.items():
                known = self._meanings.get(stem, ("", 0)) if stem else (meaning, 99)
                if known[0] == meaning and pattern.fullmatch(unit) and (stem or len(unit) > 1):
                    return *known, unit
        return "", 0, ""


def is_blank(value: object) -> bool:
    """Return True if the value means "not given", as None, NaN, "" and "n/a" do."""
    if isinstance(value, str):
        return value.strip().lower() in _BLANKS
    return value is None or (isinstance(value, float) and math.isnan(value))
