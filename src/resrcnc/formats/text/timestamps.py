"""Dates and times of day as people and their spreadsheets write them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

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
    """The text at `index` is no time stamp, or could be read in two ways."""

    def __init__(self, index: int, cause: str) -> None:
        super().__init__(cause)
        self.index = index


@dataclass(frozen=True)
class Stamps:
    seconds: list[float]
    """From the midnight, in UTC, that begins `day`. A stamp with no zone counts as UTC."""
    day: int | None
    """The ordinal of the first stamp's date, or None for times of day alone."""
    order: str | None
    """How `01/02/2004` was read, or None if either order gives the same intervals."""
    zone: int = 0
    """The first stamp's seconds ahead of UTC."""


def is_stamp(text: str) -> bool:
    try:
        read_stamps([text], None)
    except StampError:
        return False
    return True


def read_stamps(texts: Sequence[str], order: str | None) -> Stamps:
    """Read a column of distinct stamps. With no `order`, the column must settle that itself."""
    parts = [_split(index, text) for index, text in enumerate(texts)]
    for index, part in enumerate(parts):
        if bool(part[0]) != bool(parts[0][0]):
            raise StampError(index, "some time stamps have a date, and others have none.")
    if not parts[0][0]:
        return Stamps(_past_midnight([clock for _, clock, _ in parts]), None, order, parts[0][2])
    readings, errors = [], []
    for each in [order] if order else ORDERS:
        try:
            readings.append(_dated(texts, parts, each, forced=bool(order)))
        except StampError as error:
            errors.append(error)
    if not readings:
        raise max(errors, key=lambda error: error.index)
    one, other = readings[0], readings[-1]
    if (one.seconds, one.day) == (other.seconds, other.day):
        return one
    if one.seconds == other.seconds:
        return Stamps(one.seconds, one.day, None, one.zone)
    # Samples minutes apart that pass midnight do not also pass a month.
    close = [
        each for each in readings if all(b - a < DAY for a, b in pairwise(sorted(each.seconds)))
    ]
    if len(close) == 1:
        return close[0]
    index = next(i for i, seconds in enumerate(one.seconds) if seconds != other.seconds[i])
    raise StampError(index, f"{describe(texts[index])} is ambiguous: {ASK_ORDER}")


def _split(index: int, text: str) -> tuple[str, float, int]:
    """Return the date as text, the seconds from its midnight in UTC, and those of the zone."""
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


def _dated(
    texts: Sequence[str], parts: list[tuple[str, float, int]], order: str, forced: bool
) -> Stamps:
    days: dict[str, int] = {}
    for index, (written, _, _) in enumerate(parts):
        if written not in days:
            try:
                days[written] = _date(written, order, forced).toordinal()
            except (ValueError, OverflowError):
                raise _not_a_stamp(index, texts[index]) from None
    first = days[parts[0][0]]
    seconds = [(days[written] - first) * DAY + clock for written, clock, _ in parts]
    return Stamps(seconds, first, order, parts[0][2])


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


def _past_midnight(seconds: list[float]) -> list[float]:
    """Let times of day that run from evening into morning go on into the next day."""
    falls = [i for i in range(1, len(seconds)) if seconds[i] < seconds[i - 1]]
    if (
        len(falls) != 1
        or seconds[-1] > seconds[0]
        or seconds[falls[0] - 1] - seconds[falls[0]] <= DAY / 2
    ):
        return seconds
    return [each + DAY * (index >= falls[0]) for index, each in enumerate(seconds)]


def _not_a_stamp(index: int, text: str) -> StampError:
    found = describe(text) if text else "nothing"
    return StampError(index, f"expected a time stamp such as '2004-03-01 14:05', found {found}.")
