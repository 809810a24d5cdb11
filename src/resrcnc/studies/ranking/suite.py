"""The scenarios on which `resrcnc rank` compares controllers: four networks under stress."""

from collections.abc import Callable
from math import cos, exp, pi
from typing import Any

from resrcnc.scenario import Scenario, load_scenario

SLOTS = 24_000
ABILENE_LIMIT = 1.6112
"""The largest load that the intact Abilene network can carry."""
_FAILURES: list[dict[str, Any]] = [
    {"nodes": ["Kansas City"]},
    {"links": [["Seattle", "Sunnyvale"]]},
    {"links": [["Houston", "Atlanta"]], "remaining": 0.7},
    {"links": [["Seattle", "Denver"]]},
]
"""The failures of `_repeated_failures`. The network can carry a load of 0.9 during any one."""


def suite_scenario(name: str, slots: int | None = None) -> Scenario:
    """Return a scenario of the suite, with its traces and outages scaled to fit `slots`."""
    slots = slots or SLOTS
    network, stress = SUITE[name]
    document = load_scenario(network).to_document()
    document |= {"name": name, "slots": slots, "outages": []}
    stress(document)
    return load_scenario(document)


def synthetic_day(hours_ahead: float) -> list[float]:
    """Return a made-up day of traffic, by half hour, with a quiet night and an evening peak."""
    hours = [(step / 2 + hours_ahead) % 24 for step in range(48)]
    return [
        round(1 - 0.45 * cos(2 * pi * (hour - 4) / 24) + 0.5 * exp(-(((hour - 20) / 1.2) ** 2)), 3)
        for hour in hours
    ]


def _arrivals(document: dict[str, Any], load: float = 1.0) -> list[dict[str, Any]]:
    """Scale every rate, and return the entries to be edited further."""
    arrivals = [each for commodity in document["commodities"] for each in commodity["arrivals"]]
    for each in arrivals:
        amount, unit = each["rate"].split()
        each["rate"] = f"{float(amount) * load:.6g} {unit}"
    return arrivals


def _smooth(document: dict[str, Any]) -> None:
    """Leave Abilene unchanged. `suite_scenario` has already removed its outage."""


def _bursty(document: dict[str, Any]) -> None:
    for each in _arrivals(document):
        each |= {"process": "on-off", "on": 5, "off": 5}


def _trace(document: dict[str, Any]) -> None:
    sources: dict[str, int] = {}
    for each in _arrivals(document, 0.9):
        day = synthetic_day(3 * sources.setdefault(each["source"], len(sources)))
        each["trace"] = {"samples": day, "unit": "Gbps", "duration": document["slots"] // 2 or 1}


def _near_limit(document: dict[str, Any]) -> None:
    _arrivals(document, 0.98 * ABILENE_LIMIT)


def _repeated_failures(document: dict[str, Any]) -> None:
    """Add each failure in turn in the second half of the run, for a sixteenth of the run each."""
    _arrivals(document, 0.85)
    spell = max(document["slots"] // 16, 1)
    document["outages"] = [
        {"at": (8 + 2 * turn) * spell, "until": (9 + 2 * turn) * spell} | failure
        for turn, failure in enumerate(_FAILURES)
    ]


def _late_detection(document: dict[str, Any]) -> None:
    _repeated_failures(document)
    document["detection_delay"] = max(document["slots"] // 240, 1)


def _high_target(document: dict[str, Any], load: float = 1.2) -> None:
    _arrivals(document, load)
    document["packet"] = "1 Mbit"
    for each in document["commodities"]:
        each["reliability"] = 0.99999


def _few_packets(document: dict[str, Any]) -> None:
    _arrivals(document, 1.2)
    document["packet"] = "10 Mbit"


def _mixed_targets(document: dict[str, Any]) -> None:
    _high_target(document, 1.1)
    for each in document["commodities"]:
        if each["service"] == "video":
            each["reliability"] = 0.9


def _placement(document: dict[str, Any]) -> None:
    """Keep rendering off the eastern site, and telepresence off the western one."""
    for service, nodes in (("rendering", "edge-west"), ("telepresence", "edge-east")):
        document["services"][service][-1]["nodes"] = [nodes, "metro"]


def _lossy_radio(document: dict[str, Any]) -> None:
    document["random_failures"] = []
    for link in document["network"]["links"]:
        if "vehicles" in link["between"]:
            link |= {"loss": 0.2, "retransmit": 1}
    document["outages"] = [{"at": 3 * document["slots"] // 4, "nodes": ["line-server"]}]


def _lossy_campus(document: dict[str, Any]) -> None:
    """Leave the campus unchanged, since its links are already lossy."""


SUITE: dict[str, tuple[str, Callable[[dict[str, Any]], None]]] = {
    "smooth": ("abilene", _smooth),
    "bursty": ("abilene", _bursty),
    "trace": ("abilene", _trace),
    "near-limit": ("abilene", _near_limit),
    "repeated-failures": ("abilene", _repeated_failures),
    "late-detection": ("abilene", _late_detection),
    "high-target": ("abilene", _high_target),
    "few-packets": ("abilene", _few_packets),
    "mixed-targets": ("abilene", _mixed_targets),
    "placement": ("edge-xr", _placement),
    "lossy-radio": ("factory", _lossy_radio),
    "lossy-campus": ("campus", _lossy_campus),
}
"""By name: the bundled scenario to start from, and the function that modifies it."""
