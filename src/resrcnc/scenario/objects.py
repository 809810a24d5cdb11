"""The `Scenario` class: immutable, with every unit and default resolved."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from resrcnc.errors import InputError
from resrcnc.formats.text.document import Document, Table, from_python
from resrcnc.formats.text.notes import log_warning
from resrcnc.formats.text.syntax import dump_yaml
from resrcnc.formats.text.units import time_text
from resrcnc.scenario.commodities import (
    DEFAULT_LEVEL_SHARE,
    DEFAULT_PROBABILITY,
    DEFAULT_WINDOW,
    Commodity,
    Function,
    Resilience,
    ResilienceSettings,
    Services,
    write_commodity,
    write_function,
)
from resrcnc.scenario.failures import (
    Outage,
    RandomFailures,
    RiskGroup,
    write_group,
    write_outage,
    write_random_failures,
)
from resrcnc.scenario.network import Network, write_network
from resrcnc.scenario.overrides import Overrides, apply_overrides
from resrcnc.scenario.resolving import resolve
from resrcnc.scenario.shape import VERSION
from resrcnc.scenario.values import quantity, written_keys

_DEFAULT_RESILIENCE = ResilienceSettings(DEFAULT_WINDOW, None, DEFAULT_PROBABILITY)


@dataclass(frozen=True)
class Scenario:
    """A network, its traffic and its failures, over `slots` slots of `slot` seconds.

    Every packet has `packet` bits. `load_scenario` and `with_overrides` validate what they build,
    but the constructor does not.
    """

    name: str
    slot: float
    packet: float
    slots: int
    network: Network
    services: Mapping[str, tuple[Function, ...]]
    commodities: tuple[Commodity, ...]
    outages: tuple[Outage, ...] = ()
    resilience: ResilienceSettings = _DEFAULT_RESILIENCE
    risk_groups: tuple[RiskGroup, ...] = ()
    random_failures: tuple[RandomFailures, ...] = ()
    detection_delay: int = 0
    """Slots until the controller learns of a failure or a repair."""
    whole_packets: bool = False
    notes: tuple[str, ...] = field(default=(), compare=False, repr=False, kw_only=True)
    """Warnings about what was guessed, filled in or left out in reading the topology and traces."""
    _written: Document | None = field(default=None, compare=False, repr=False, kw_only=True)
    _exact_parts: int = field(default=1, compare=False, repr=False, kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "services", Services(self.services))

    @property
    def packets_per_gbps(self) -> float:
        """Packets per slot in a flow of 1 Gbps."""
        return 1e9 * self.slot / self.packet

    @property
    def sheds(self) -> bool:
        """Whether an outage within the run has `load: auto`."""
        return any(each.margin is not None and each.at < self.slots for each in self.outages)

    def functions(self, commodity: Commodity) -> tuple[Function, ...]:
        """Return the commodity's chain, which is empty for plain forwarding."""
        return () if commodity.service is None else self.services[commodity.service]

    def resilience_of(self, commodity: Commodity) -> Resilience:
        """Return a commodity's resilience target: its own keys, else the scenario's or defaults."""
        defaults: dict[str, Any] = {
            "window": DEFAULT_WINDOW,
            "level": round(DEFAULT_LEVEL_SHARE * commodity.reliability, 15),
            "probability": DEFAULT_PROBABILITY,
        }
        return Resilience(**defaults | self.resilience.given() | commodity.resilience.given())

    def to_document(self) -> dict[str, Any]:
        """Return a self-contained document, fit for JSON, that loads to an equal scenario."""
        # Features that are not in use are left out, so that adding one changes no fingerprint.
        return written_keys(
            version=VERSION,
            name=self.name,
            slot=quantity(self.slot, "s"),
            packet=quantity(self.packet, "bit"),
            slots=self.slots,
            network=write_network(self.network),
            services={
                name: [write_function(function) for function in chain]
                for name, chain in self.services.items()
            },
            commodities=[write_commodity(commodity) for commodity in self.commodities],
            outages=[write_outage(outage) for outage in self.outages],
            resilience=written_keys(**self.resilience.given()),
            risk_groups=[write_group(group) for group in self.risk_groups] or None,
            random_failures=[write_random_failures(each) for each in self.random_failures] or None,
            detection_delay=self.detection_delay or None,
            whole_packets=self.whole_packets or None,
        )

    def to_yaml(self) -> str:
        """Return `to_document()` as the text of a scenario file."""
        return dump_yaml(self.to_document())

    def fingerprint(self) -> str:
        """Return the SHA-256 of the canonical document, in hex. Equal scenarios share it."""
        text = json.dumps(self.to_document(), sort_keys=True, separators=(",", ":"))
        return hashlib.sha256(text.encode()).hexdigest()

    def with_overrides(self, overrides: Overrides) -> "Scenario":
        """Return a copy with overrides applied, as `--set` applies them to the scenario's file."""
        return load_document(self._current_document(), overrides)

    def at_load(self, load: float) -> "Scenario":
        """Return a copy with every rate multiplied by `load`. Outages' loads apply on top."""
        commodities = tuple(
            replace(each, arrivals=tuple(replace(a, rate=a.rate * load) for a in each.arrivals))
            for each in self.commodities
        )
        return replace(self, commodities=commodities)

    def error(self, path: tuple[str | int, ...], cause: str) -> InputError:
        """Return an error about the key at `path`, naming the line or the override that set it."""
        return self._current_document().error(path, cause)

    def _current_document(self) -> Document:
        """Return the document as written, updated with any sections that Python code replaced."""
        now, written = self.to_document(), self._written
        if written is None:
            return Document(from_python(now, self.name), self.name)
        then = load_document(written).to_document()
        root = Table(written.root)
        for key in then.keys() - now.keys():
            del root[key]
        for key, value in now.items():
            # Times written with a unit would round differently under another slot length.
            if value != then.get(key) or now["slot"] != then["slot"]:
                root[key] = from_python(value, written.label)
                root.places.pop(key, None)
        return replace(written, root=root)


def load_document(document: Document, overrides: Overrides = ()) -> Scenario:
    """Apply the overrides to a document and resolve it. Log the warnings not yet shown for it."""
    scenario = Scenario(**resolve(apply_overrides(document, overrides)))
    shown = document.read.setdefault("notes", set())
    for note in scenario.notes:
        if note not in shown:
            log_warning(note)
            shown.add(note)
    return scenario


class Unrounded(NamedTuple):
    """A copy of a scenario with shorter slots, which shows the effect of rounding times to slots.

    Each original slot is divided into `parts` slots. Every time keeps the length that it was
    written with.
    """

    scenario: Scenario
    parts: int
    is_exact: bool
    """True if every delay and lifetime is a whole number of the shorter slots."""

    def advice(self) -> str:
        """Return a sentence that suggests the shorter slot to the user."""
        return (
            f"A slot of {time_text(self.scenario.slot)} rounds "
            f"{'no delay or lifetime' if self.is_exact else 'less'}. If you use it, multiply any "
            f"time that is written in slots by {self.parts}."
        )


def unrounded(scenario: Scenario, max_parts: int) -> Unrounded | None:
    """Return the scenario at the longest slot that rounds no delay or lifetime.

    If that needs more than `max_parts` parts to a slot, a round number of parts within the limit is
    used. Returns None if nothing is rounded, or if the slot cannot be divided.
    """
    exact = scenario._exact_parts
    parts = min(exact, max_parts)
    if parts < exact:
        parts = max((each for each in (2, 5, 10, 20, 50, 100) if each <= parts), default=1)
    if parts < 2:
        return None
    try:
        finer = Scenario(**resolve(scenario._current_document(), parts))
    except InputError:
        return None
    return Unrounded(finer, parts, parts % finer._exact_parts == 0)
