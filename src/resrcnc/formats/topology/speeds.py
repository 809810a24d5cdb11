"""Parse link speeds as network maps write them: `OC-192c`, `10 GbE`, `4x1 Gbps + 2x STM-1`."""

import math
import re

from resrcnc.formats.text import units

_OC_1 = 0.05184
_CARRIERS = {
    "t1": 0.001544,
    "ds1": 0.001544,
    "t3": 0.044736,
    "ds3": 0.044736,
    "e1": 0.002048,
    "e3": 0.034368,
}
_PREFIXES = {"k": 1e-6, "m": 1e-3, "g": 1.0, "t": 1e3}
_AMOUNT = r"\d{1,12}(?:\.\d{1,12})?"
_SPEED = re.compile(
    rf"""(?<![\w.,])(?:(?P<before>\d{{1,4}})\ ?[x*\u00d7]\ ?)?
    (?: (?:OC|STS)[-\ ]?(?P<sonet>\d{{1,4}})c?
      | STM[-\ ]?(?P<sdh>[1-9]\d{{0,3}})c?
      | (?P<carrier>[TE]-?[13]|DS-?[13])
      | (?:(?P<ethernet>{_AMOUNT})[-\ ]?)?(?:GbE|GigE|GE|Gig(?:abit)?[-\ ]?Ethernet)
      | (?P<fast>(?-i:FE)|Fast[-\ ]?Ethernet)
      | (?P<rate>{_AMOUNT}\ ?[kMGT]?(?:bits?|bytes?|b)(?:ps|/sec|/s))
      | (?P<short>{_AMOUNT})\ ?(?P<prefix>(?-i:[kKMGT]))(?:bit|(?-i:bs))?
    )(?:\ ?[x*\u00d7]\ ?(?P<after>\d{{1,4}}))?(?!\w)""",
    re.IGNORECASE | re.VERBOSE | re.ASCII,
)
_VAGUE = re.compile(
    r"[\d<>\u2264\u2265*\u00d7]|^[-\u2212]|\b(?:below|above|less|more|under|over|to|or|n ?x)\b",
    re.I,
)
_MAX_TEXT = 200


def speed_in(text: str, *, carriers: bool = True) -> float | None:
    """Return the one speed that the text names, in Gbps. A range or a bound gives None.

    carriers: whether `T1`, `E3` and the like are speeds. In a label they may only be names.
    """
    if len(text) > _MAX_TEXT:
        return None
    total = 0.0
    for term in " ".join(text.split()).split("+"):
        matches = [each for each in _SPEED.finditer(term) if carriers or not each["carrier"]]
        if not matches or _VAGUE.search(_SPEED.sub(" ", term)):
            return None
        try:
            speeds = [_gbps(match) for match in matches]
        except ValueError:
            return None
        # One speed may be given twice, once rounded, as in "45 Mbps DS-3".
        if not math.isclose(min(speeds), max(speeds), rel_tol=0.05):
            return None
        total += speeds[0]
    return total if total <= units.LARGEST else None


def names_a_speed(text: str) -> bool:
    """Return True if the text mentions a speed, even as a bound or as one end of a range."""
    matches = _SPEED.finditer(" ".join(text[:_MAX_TEXT].split()))
    return any(not match["carrier"] for match in matches)


def _gbps(match: re.Match[str]) -> float:
    if match["sonet"] or match["sdh"]:
        speed = _OC_1 * (int(match["sonet"]) if match["sonet"] else 3 * int(match["sdh"]))
    elif match["carrier"]:
        speed = _CARRIERS[match["carrier"].lower().replace("-", "")]
    elif match["rate"]:
        speed = float(units.gbps(match["rate"]))
    elif match["short"]:
        speed = float(match["short"]) * _PREFIXES[match["prefix"].lower()]
    else:
        speed = 0.1 if match["fast"] else float(match["ethernet"] or 1)
    return speed * int(match["before"] or 1) * int(match["after"] or 1)
