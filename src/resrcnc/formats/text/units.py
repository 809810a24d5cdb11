"""Parse numbers, rates, sizes, lengths and times into exact fractions.

Each function raises ValueError with the cause of a bad value. The caller adds the file and line.
"""

import numbers
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any

from resrcnc.formats.text.document import describe
from resrcnc.formats.text.notes import counted

LARGEST = 10**12
SMALLEST = Fraction(1, 10**18)
_SMALLEST_FLOAT = float(SMALLEST)

_DIGITS = r"\d+(?:_\d+)*"
_DECIMAL = rf"(?:{_DIGITS}(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_QUANTITY = re.compile(rf"([-+]?{_DECIMAL})(?: ?/ ?({_DECIMAL}))? ?([^\d.,].*)?", re.ASCII)
_SIMPLE = re.compile(r"-?[0-9]{1,20}(?:\.[0-9]{0,30})?(?:[eE][-+]?[0-9]{1,2})?")
_NOT_FINITE = re.compile(r"[-+]?\.?(?:inf|infinity|nan|∞)\b.*", re.IGNORECASE)
_PER_SECOND = re.compile(r"(.+?) ?(ps|(?:/ ?|per )(?:s|sec|second))", re.IGNORECASE)
_PACKET_RATE = re.compile(
    r"([kmg]?) ?(?:pps|(?:p|pkts?|packets?|frames?) ?(?:/ ?|per |a )(?:s|sec|second))",
    re.IGNORECASE,
)
_DATA = re.compile(r"(.*?) ?(bits?|bytes?|b)", re.IGNORECASE)
_PREFIXES = {"": 1} | {
    spelling: base**power
    for power, word in enumerate(("kilo", "mega", "giga", "tera", "peta"), start=1)
    for spelling, base in ((word, 1000), (word[0], 1000), (word[0] + "i", 1024))
}
_SECONDS = {
    spelling: seconds
    for spellings, seconds in (
        ("ns nsec nanosecond nanoseconds", Fraction(1, 10**9)),
        ("us \u03bcs usec \u03bcsec microsecond microseconds", Fraction(1, 10**6)),
        ("ms msec msecs millisecond milliseconds", Fraction(1, 1000)),
        ("s sec secs second seconds", Fraction(1)),
        ("min mins minute minutes", Fraction(60)),
        ("h hr hrs hour hours", Fraction(3600)),
        ("d day days", Fraction(86400)),
    )
    for spelling in spellings.split()
}
_KILOMETRES = {
    spelling: size
    for spellings, size in (
        ("m metre metres meter meters", Fraction(1, 1000)),
        ("km kilometre kilometres kilometer kilometers", Fraction(1)),
        ("mi mile miles", Fraction("1.609344")),
    )
    for spelling in spellings.split()
}


def _bits_in(unit: str) -> int | None:
    match = _DATA.fullmatch(unit)
    if match is None or match[1].lower() not in _PREFIXES:
        return None
    is_bytes = match[2] == "B" or match[2].lower().startswith("byte")
    return _PREFIXES[match[1].lower()] * (8 if is_bytes else 1)


@dataclass(frozen=True)
class _Dimension:
    """A kind of quantity that is written as an amount and a unit, such as a length."""

    name: str
    example: str
    """A typical value, such as "120 km", for messages."""
    usual_units: str
    """The units to suggest in place of an unknown one."""
    size_of: Callable[[str], Fraction | int | None]
    """Returns the size of a unit in the base unit (km, seconds or bits), or None if unknown."""

    def read(self, value: object) -> Fraction:
        """Return the value in the base unit."""
        amount, unit = _split(value, f"a {self.name} such as '{self.example}'")
        if not unit:
            completed = f"{float(amount):g} {self.example.split()[1]}"
            raise ValueError(f"this {self.name} needs a unit, as in '{completed}'.")
        if (size := self.size_of(unit)) is None:
            raise ValueError(
                f"{describe(unit)} is not a unit of {self.name}. Use {self.usual_units}."
            )
        return _in_range(amount * size, value)


_LENGTH = _Dimension("length", "120 km", "m, km or mi", lambda unit: _KILOMETRES.get(unit.lower()))
_TIME = _Dimension(
    "time", "14 ms", "ns, us, ms, s, min, h or d", lambda unit: _SECONDS.get(unit.lower())
)
_SIZE = _Dimension("size", "1500 bytes", "bit, kbit, Mbit, B or kB", _bits_in)


@dataclass(frozen=True)
class Time:
    """A time: `amount` is in seconds if `in_seconds` is true, and in slots otherwise."""

    amount: Fraction
    in_seconds: bool

    def in_slots(self, slot: Fraction) -> Fraction:
        """Return the time in slots of `slot` seconds, without rounding."""
        return self.amount / slot if self.in_seconds else self.amount


def number(value: object, *, signed: bool = False) -> Fraction:
    """Read `2.3`, `1/3`, `1e5` or `90%`."""
    amount, unit = _split(value, "a number", signed=signed)
    if unit not in ("", "%"):
        raise ValueError(f"expected a number with no unit, found {describe(value)}.")
    return _in_range(amount / 100 if unit else amount, value)


def is_bare(text: str) -> bool:
    """Return True if the text is a number with no unit."""
    match = (
        _QUANTITY.fullmatch(unicodedata.normalize("NFKC", text).strip())
        if len(text) <= 100
        else None
    )
    return match is not None and not match[3]


def plain_number(value: object, *, signed: bool = False, most: float = LARGEST) -> float:
    """Read a number as `number` does, but as a float, and fast enough for whole data files."""
    if type(value) in (int, float) or (isinstance(value, str) and _SIMPLE.fullmatch(value)):
        amount: Any = float(value) if isinstance(value, str) else value
        if (amount == 0 or _SMALLEST_FLOAT <= abs(amount) <= most) and (signed or amount >= 0):
            return float(amount)
    return float(number(value, signed=signed))


def kilometres(value: object) -> Fraction:
    """Read a length such as `120 km`, in km."""
    return _LENGTH.read(value)


def gbps(value: object) -> Fraction:
    """Read a rate such as `10 Gbps`, `10000 Mb/s` or `1.25 GB/s`, in Gbps."""
    amount, unit = _split(value, "a rate such as '10 Gbps'")
    if not unit:
        raise ValueError(f"a rate needs a unit, as in '{float(amount):g} Gbps'.")
    match = _PER_SECOND.fullmatch(unit)
    size = _bits_in(match[1]) if match else None
    if match is None or size is None:
        raise ValueError(
            f"{describe(unit)} is not a unit of rate. Use bps, kbps, Mbps, Gbps or Tbps, or a "
            "size per second such as Gbit/s or MB/s."
        )
    if match[1].endswith("B") and not match[2].startswith(("/s", "/ s", "per")):
        stem = match[1][:-1]
        raise ValueError(
            f"{describe(unit)} could mean bits or bytes. Write '{stem}bit/s' or '{stem}B/s'."
        )
    return _in_range(amount * size / 10**9, value)


def packets_per_second(value: object) -> Fraction | None:
    """Read a rate such as `1000 pps`, `2 Mpps` or `50 packets/s`. Other units give None."""
    amount, unit = _split(value, "a rate such as '10 Gbps'")
    match = _PACKET_RATE.fullmatch(unit)
    return match and _in_range(amount * _PREFIXES[match[1].lower()], value)


def uncapitalised(unit: str) -> str:
    """Undo the capitals of a rate unit in a heading, so that `MBPS` means megabits a second."""
    if unit.isupper() and unit.endswith("B/S"):
        raise ValueError(
            f"in capitals, {describe(unit)} could mean bits or bytes. Write b/s or B/s."
        )
    return unit.lower() if unit.isupper() and unit.endswith("BPS") else unit


def kind_of(unit: str) -> str | None:
    """Return "rate", "time" or "length" if the text looks like such a unit, and otherwise None.

    An ambiguous spelling such as `MBPS` counts, although `gbps` would refuse it.
    """
    rate = _PER_SECOND.fullmatch(unit.replace("_", " ")) if len(unit) < 40 else None
    if rate and _bits_in(rate[1]):
        return "rate"
    word = unicodedata.normalize("NFKC", unit).lower()
    return "time" if word in _SECONDS else "length" if word in _KILOMETRES else None


def tidy(amount: float) -> float:
    """Round to 14 significant digits, so that 100 Mbps equals 0.1 Gbps despite rounding error."""
    return float(f"{amount:.14g}")


def bits(value: object) -> Fraction:
    """Read a size such as `1 kbit` or `1500 B`, in bits."""
    return _SIZE.read(value)


def seconds(value: object) -> Fraction:
    """Read a time such as `14 ms`, in seconds."""
    return _TIME.read(value)


def time(value: object) -> Time:
    """Read a whole number of slots, or a time with a unit."""
    amount, unit = _split(value, "a number of slots or a time such as '42 ms'")
    if unit.lower() not in ("", "slot", "slots"):
        return Time(seconds(value), in_seconds=True)
    if amount.denominator != 1:
        raise ValueError(
            f"{describe(value)} is not a whole number of slots. Round it, or add a unit such as ms."
        )
    return Time(_in_range(amount, value), in_seconds=False)


def time_text(seconds: float) -> str:
    """Format a time in a suitable unit, as in `6.6 ms`."""
    if seconds >= 1:
        return f"{seconds:,.9g} s"
    return f"{seconds * 1e6:.6g} us" if 0 < seconds < 1e-5 else f"{seconds * 1e3:.6g} ms"


def slots_text(slots: int, slot: float) -> str:
    """Format a number of slots, each of `slot` seconds, as in `66 slots (6.6 ms)`."""
    return f"{counted(slots, 'slot')} ({time_text(slots * slot)})"


def _split(value: object, expected: str, *, signed: bool = False) -> tuple[Fraction, str]:
    """Return the exact amount and the unit that follows it. The float 0.1 is read as 1/10."""
    shown = describe(value)
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real | Decimal):
        raise ValueError(f"expected {expected}, found {shown}.")
    if isinstance(value, int) and abs(value) > LARGEST**2:
        raise ValueError(f"{shown} is too large.")
    if any(c.isnumeric() and not c.isdecimal() for c in str(value)):
        raise ValueError(f"write {shown} in plain digits, as in 1.5, 3/2 or 1e3.")
    text = " ".join(unicodedata.normalize("NFKC", str(value)).replace("\u2212", "-").split())
    if _NOT_FINITE.fullmatch(text):
        raise ValueError(f"{shown} is not a finite number.")
    if re.search(r"\d[, '\u2019]\d", text):
        raise ValueError(
            f"{shown} is ambiguous. Write decimals with a point and no thousands separator."
        )
    match = _QUANTITY.fullmatch(text) if len(text) <= 100 else None
    if match is None:
        raise ValueError(f"expected {expected}, found {shown}.")
    if re.search(r"[eE][-+]?0*[1-9]\d\d", text):
        raise ValueError(f"{shown} is far too large or too small.")
    amount, divisor = Fraction(match[1]), Fraction(match[2] or 1)
    if divisor == 0:
        raise ValueError(f"{shown} divides by zero.")
    if amount < 0 and not signed:
        raise ValueError(f"{shown} is negative; it must be 0 or more.")
    return amount / divisor, match[3] or ""


def _in_range(amount: Fraction, value: object) -> Fraction:
    if abs(amount) > LARGEST:
        raise ValueError(f"{describe(value)} is too large.")
    if 0 < abs(amount) < SMALLEST:
        raise ValueError(f"{describe(value)} is too small to tell from 0.")
    return amount
