"""Parse time stamps: dates and times of day, in the forms that people and spreadsheets write."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from itertools import count

import numpy as np

from resrcnc.arrays import Floats, Integers
from resrcnc.formats.text.document import describe

DAY = 86_400
DAY_FIRST, MONTH_FIRST = ORDERS = ("day-first", "month-first")
ASK_ORDER = (
    "the day or the month could come first. "
    f"Add 'dates: {DAY_FIRST}' or 'dates: {MONTH_FIRST}' to the trace."
)

_NAMES = "january february march april may june july august september october november december"
_MONTHS = {
    spelling: number
    for number, name in enumerate(_NAMES.split(), start=1)
    for spelling in (name, name[:3], name[:4])
}
_ZONE = r" ?(?:z|utc|gmt)? ?(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?"
_COMPACT = re.compile(
    rf"(?P<date>(?:19|20)\d{{6}})(?:[-_t ]?(?P<h>\d\d)(?P<m>\d\d)(?P<s>\d\d)?)?{_ZONE}", re.ASCII
)
_CLOCK = re.compile(
    r"(?:(?P<date>.*?)(?:,? at |,? |(?<=\d)[t_]))??(?P<h>\d\d?):(?P<m>\d\d)"
    rf"(?::(?P<s>\d\d(?:[.,]\d+)?))? ?(?:(?P<half>[ap])\.?m\.?)?{_ZONE}",
    re.ASCII,
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_NUMERIC = re.compile(r"(\d{4}|\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d?)\.?", re.ASCII)
_WORD = re.compile(r"(\d+)(?:st|nd|rd|th)?|([^\W\d]+)")


class StampError(ValueError):
    """The text in row `index` of a column is not a time stamp, or is ambiguous."""

    def __init__(self, index: int, cause: str) -> None:
        super().__init__(cause)
        self.index = index


@dataclass(frozen=True)
class Stamps:
    """A column of time stamps."""

    seconds: Floats
    """Each stamp's seconds since midnight UTC at the start of `day`. No time zone means UTC."""
    day: int | None
    """The first stamp's date as a `date.toordinal()`, or None if the stamps have no dates."""
    order: str | None
    """The order used for dates such as `01/02/2004`, from `ORDERS`, or None if it is undecided."""
    zone: int = 0
    """The offset of the first stamp's time zone, in seconds ahead of UTC."""


def is_stamp(text: str) -> bool:
    """Return True if the text is a date, a time of day, or both."""
    try:
        written = _split(0, text)[0]
    except StampError:
        return False
    return not written or any(_day(written, order, forced=False) for order in ORDERS)


def numbered(texts: Sequence[str]) -> tuple[list[str], Integers]:
    """Return the distinct texts in order of appearance, and each text's index in that list."""
    numbers: defaultdict[str, int] = defaultdict(count().__next__)
    codes = np.fromiter(map(numbers.__getitem__, texts), np.int64, len(texts))
    return list(numbers), codes


def read_stamps(texts: Sequence[str], order: str | None) -> Stamps:
    """Parse a column of stamps. With no `order` of day and month, infer it from the column."""
    # A table with one row for each sample repeats each stamp for every series, so parse it once.
    stamps, rows = numbered(texts) if len(set(texts[:100])) < 50 else (texts, np.arange(len(texts)))
    hours, past_hour = _to_the_hour(stamps)
    distinct, codes = numbered(hours)
    codes, past_hour = codes[rows], past_hour[rows]
    firsts = np.unique(codes, return_index=True)[1].tolist()
    parts = []
    for index, text in zip(firsts, distinct, strict=True):
        try:
            parts.append(_split(index, text))
        except StampError:
            raise _not_a_stamp(index, texts[index]) from None
        if bool(parts[-1][0]) != bool(parts[0][0]):
            raise StampError(index, "some time stamps have a date, and others have none.")
    clocks, zone = np.array([clock for _, clock, _ in parts])[codes] + past_hour, parts[0][2]
    if not parts[0][0]:
        return Stamps(_past_midnight(clocks), None, order, zone)
    dates, date_codes = numbered([written for written, _, _ in parts])
    readings, faults = [], []
    for each in [order] if order else ORDERS:
        days = np.array([_day(text, each, forced=bool(order)) for text in dates])[date_codes[codes]]
        if days.all():
            readings.append(Stamps((days - days[0]) * DAY + clocks, int(days[0]), each, zone))
        else:
            faults.append(int(days.argmin()))
    if not readings:
        raise _not_a_stamp(max(faults), texts[max(faults)])
    one, other = readings[0], readings[-1]
    if not (differ := one.seconds != other.seconds).any():
        return one if one.day == other.day else Stamps(one.seconds, one.day, None, zone)
    # The two orders disagree. Prefer the one that leaves no gap of a day or more, since the wrong
    # order turns a step past midnight into a jump of a month.
    close = [each for each in readings if (np.diff(np.sort(each.seconds)) < DAY).all()]
    if len(close) == 1:
        return close[0]
    index = int(differ.argmax())
    raise StampError(index, f"{describe(texts[index])} is ambiguous: {ASK_ORDER}")


def _to_the_hour(texts: Sequence[str]) -> tuple[Sequence[str], Floats]:
    """Return the stamps with minutes and whole seconds set to 00, and the seconds removed.

    Stamps in the same hour then have the same text, so far fewer distinct texts need parsing.
    """
    joined = "\0".join(texts).encode("utf-8", "replace")
    chars = np.frombuffer(b"\0" * 3 + joined + b"\0:" + b"\0" * 8, np.uint8).copy()
    bounds = np.flatnonzero(chars[: len(joined) + 4] == 0)[2:]
    seconds = np.zeros(len(texts))
    if len(bounds) != len(texts) + 1:
        return texts, seconds
    colons = np.flatnonzero(chars == ord(":"))
    at = colons[np.searchsorted(colons, bounds[:-1])]
    # The first colon may belong to a time zone, as in 20040301T1405+05:30.
    is_clock = (at < bounds[1:]) & ~np.isin([chars[at - 2], chars[at - 3]], [*b"+-"]).any(axis=0)
    for start, size in (at, 60), (at + 3, 1):
        tens, ones = chars[start + 1] - np.uint8(48), chars[start + 2] - np.uint8(48)
        is_clock &= (chars[start] == ord(":")) & (tens < 6) & (ones < 10)
        seconds += is_clock * (10.0 * tens + ones) * size
        chars[start[is_clock] + 1] = chars[start[is_clock] + 2] = ord("0")
    return str(chars[3 : len(joined) + 3].data, "utf-8").split("\0"), seconds


def _split(index: int, text: str) -> tuple[str, float, int]:
    """Return a stamp's date as text, its seconds since midnight UTC, and its zone's offset."""
    if not 0 < len(text) <= 80:
        raise _not_a_stamp(index, text)
    plain = _WEEKDAY.sub("", " ".join(text.lower().split()))
    match = _COMPACT.fullmatch(plain) or _CLOCK.fullmatch(plain)
    if match is None:
        if not plain:
            raise _not_a_stamp(index, text)
        return plain, 0.0, 0
    found = match.groupdict()
    hour, minute = int(found["h"] or 0), int(found["m"] or 0)
    second = float((found["s"] or "0").replace(",", "."))
    if half := found.get("half"):
        if hour > 12:
            raise _not_a_stamp(index, text)
        hour = hour % 12 + 12 * (half == "p")
    if minute > 59 or second >= 61 or (found["date"] and hour > 24):
        raise _not_a_stamp(index, text)
    zone = int(found["hours"] or 0) * 3600 + int(found["minutes"] or 0) * 60
    zone *= -1 if found["sign"] == "-" else 1
    return found["date"] or "", hour * 3600 + minute * 60 + second - zone, zone


def _day(text: str, order: str, *, forced: bool) -> int:
    """Return the date's ordinal, or 0 if the text is not a valid date."""
    try:
        return _date(text, order, forced).toordinal()
    except (ValueError, OverflowError):
        return 0


def _date(text: str, order: str, forced: bool) -> date:
    if len(text) == 8 and text.isdecimal():
        return date(int(text[:4]), int(text[4:6]), int(text[6:]))
    if match := _NUMERIC.fullmatch(text):
        first, mark, second, third = match.groups()
        if len(first) == 4:
            return date(int(first), int(second), int(third))
        # Dates with points put the day first, unless the user says otherwise.
        if order == DAY_FIRST or (mark == "." and not forced):
            first, second = second, first
        return date(_year(third), int(first), int(second))
    words = _WORD.findall(text)
    (month,) = (word for _, word in words if word and word != "of")
    day, year = (digits for digits, _ in words if digits)
    if month not in _MONTHS:
        raise ValueError(month)
    if len(day) == 4:
        day, year = year, day
    return date(_year(year), _MONTHS[month], int(day))


def _year(digits: str) -> int:
    return int(digits) + (0 if len(digits) > 2 else 2000 if int(digits) < 69 else 1900)


def _past_midnight(seconds: Floats) -> Floats:
    """Add a day to the times after midnight, if times with no date run from evening to morning."""
    distinct = seconds[np.sort(np.unique(seconds, return_index=True)[1])]
    falls = np.flatnonzero(np.diff(distinct) < 0)
    if len(falls) != 1 or distinct[-1] > distinct[0] or np.diff(distinct)[falls[0]] >= -DAY / 2:
        return seconds
    return np.where(seconds < distinct[0], seconds + DAY, seconds)


def _not_a_stamp(index: int, text: str) -> StampError:
    found = describe(text) if text else "nothing"
    return StampError(index, f"expected a time stamp such as '2004-03-01 14:05', found {found}.")
