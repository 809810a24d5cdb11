"""A scenario and its parts, frozen, with every unit and default resolved."""

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from resrcnc.errors import InputError
from resrcnc.formats.text.document import Document
from resrcnc.scenario.failures import Outage, RandomFailures, RiskGroup
from resrcnc.scenario.network import Network
from resrcnc.scenario.traffic import Arrival

DEFAULT_WINDOW = 500
DEFAULT_PROBABILITY = 0.9
DEFAULT_LEVEL_SHARE = 0.9

Overrides = Mapping[str, object] | Sequence[str]


@dataclass(frozen=True)
class Function:
    """One step of a service. Each Gbps put in takes `cpu_per_gbps` and gives `scaling` Gbps."""

    name: str
    scaling: float
    cpu_per_gbps: float


@dataclass(frozen=True)
class Resilience:
    """The short-term target of one commodity.

    Reliability over `window` slots must reach `level` with `probability`, from `within` slots
    after an outage. `within` is None if no such deadline was set.
    """

    window: int
    level: float
    probability: float
    within: int | None = None


@dataclass(frozen=True)
class ResilienceSettings:
    """The keys of `Resilience` that a scenario or commodity sets; None leaves a key open."""

    window: int | None = None
    level: float | None = None
    probability: float | None = None
    within: int | None = None

    def given(self) -> dict[str, Any]:
        """Return the keys that are set."""
        return {key: value for key, value in asdict(self).items() if value is not None}


@dataclass(frozen=True)
class Commodity:
    """Traffic to one destination through one service, of which `reliability` must be on time."""

    name: str
    service: str | None
    destination: str
    reliability: float
    arrivals: tuple[Arrival, ...]
    resilience: ResilienceSettings = ResilienceSettings()
    priority: float = 0.0
    """Admission control serves higher numbers first."""
    survival_time: int | None = None
    """Slots: the longest gap with no packet on time that its application survives."""


class Services(Mapping[str, tuple[Function, ...]]):
    """Chains by name: a mapping that cannot change, and so can be hashed."""

    def __init__(self, chains: Mapping[str, Sequence[Function]]) -> None:
        self._chains = {name: tuple(chain) for name, chain in chains.items()}

    def __getitem__(self, name: str) -> tuple[Function, ...]:
        return self._chains[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._chains)

    def __len__(self) -> int:
        return len(self._chains)

    def __hash__(self) -> int:
        return hash(frozenset(self._chains.items()))

    def __repr__(self) -> str:
        return repr(self._chains)


@dataclass(frozen=True)
class Scenario:
    """A study: `slots` slots of `slot` seconds, with packets of `packet` bits.

    `load_scenario` and `with_overrides` check what they build; the constructor does not.
    """

    name: str
    slot: float
    packet: float
    slots: int
    network: Network
    services: Mapping[str, tuple[Function, ...]]
    commodities: tuple[Commodity, ...]
    outages: tuple[Outage, ...] = ()
    resilience: ResilienceSettings = ResilienceSettings(DEFAULT_WINDOW, None, DEFAULT_PROBABILITY)
    risk_groups: tuple[RiskGroup, ...] = ()
    random_failures: tuple[RandomFailures, ...] = ()
    detection_delay: int = 0
    """Slots until the controller learns of a failure or a repair."""
    whole_packets: bool = False
    _written: Document | None = field(default=None, compare=False, repr=False, kw_only=True)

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
        """Return the commodity's target: its own keys, then the scenario's, then the defaults."""
        defaults: dict[str, Any] = {
            "window": DEFAULT_WINDOW,
            "level": round(DEFAULT_LEVEL_SHARE * commodity.reliability, 15),
            "probability": DEFAULT_PROBABILITY,
        }
        return Resilience(**defaults | self.resilience.given() | commodity.resilience.given())

    # The modules below build on this one, so these methods import them when called.

    def to_document(self) -> dict[str, Any]:
        """Return a self-contained document, fit for JSON, that loads to an equal scenario."""
        from resrcnc.scenario.writing import to_document

        return to_document(self)

    def to_yaml(self) -> str:
        """Return `to_document()` as the text of a scenario file."""
        from resrcnc.formats.text.syntax import dump_yaml

        return dump_yaml(self.to_document())

    def fingerprint(self) -> str:
        """Return the SHA-256 of the canonical document, in hex. Equal scenarios share it."""
        text = json.dumps(self.to_document(), sort_keys=True, separators=(",", ":"))
        return hashlib.sha256(text.encode()).hexdigest()

    def with_overrides(self, overrides: Overrides) -> "Scenario":
        """Return the scenario that `--set` would give on the document as it was written."""
        from resrcnc.scenario.loading import current_document, load_document

        return load_document(current_document(self, self._written), overrides)

    def error(self, path: tuple[str | int, ...], cause: str) -> InputError:
        """Return an error that names the file and line, or the override, behind a key."""
        from resrcnc.scenario.loading import current_document

        return current_document(self, self._written).error(path, cause)
