"""Plan an upgrade: what to buy so that a load survives failures, and what no purchase can save."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

from resrcnc.arguments import LONG_RUN, Track, silently
from resrcnc.errors import SolverError
from resrcnc.model.build import build_model
from resrcnc.model.damage import capacity_under
from resrcnc.model.network import Model
from resrcnc.planning.diagnosis import diagnose_lost
from resrcnc.planning.failures.scan import Outcome, rank_failures
from resrcnc.planning.failures.sets import Failure, FailureSet
from resrcnc.planning.programs.solver import StaticSolver
from resrcnc.planning.upgrade.price_list import Market
from resrcnc.planning.upgrade.sizing import GAP, Sizing
from resrcnc.scenario import Scenario, load_scenario


@dataclass(frozen=True)
class Purchase:
    """Capacity added to a link, in Gbps, or to a node, in CPUs."""

    ends: tuple[str, ...]
    """The two ends of a link, or the name of a node alone."""
    both_ways: bool
    before: float
    added: float
    after: float
    price: float
    """The price of all that is added."""

    @property
    def name(self) -> str:
        return (" - " if self.both_ways else " > ").join(self.ends)

    @property
    def unit(self) -> str:
        return "Gbps" if len(self.ends) == 2 else "CPU"

    def to_json(self) -> dict[str, Any]:
        where: dict[str, Any] = {"node": self.ends[0]}
        if len(self.ends) == 2:
            where = {"link": list(self.ends), "both_ways": self.both_ways}
        sizes = {"before": self.before, "added": self.added, "after": self.after}
        return where | {"unit": self.unit} | sizes | {"price": self.price}


@dataclass(frozen=True)
class Hopeless:
    """A commodity that a failure cuts off, whatever is bought."""

    failure: Failure
    commodity: str
    cause: str
    """One of source, destination, connectivity, lifetime, loss and processor."""
    reason: str

    def to_json(self) -> dict[str, Any]:
        why = {"commodity": self.commodity, "cause": self.cause, "reason": self.reason}
        return self.failure.to_json() | why


@dataclass(frozen=True)
class Headroom:
    """The capacity bought beyond the load, so that a controller copes with bursts of traffic."""

    controller: str
    factor: float | None
    """The factor on the load that was bought for, or None if the controller missed a target with
    every factor that was tried."""
    method: str
    """How the factor was found, in words for the user."""


@dataclass(frozen=True)
class UpgradePlan:
    scenario: Scenario
    """The scenario with the purchases made."""
    load: float
    failures: FailureSet
    purchases: tuple[Purchase, ...]
    """What to buy, the dearest first."""
    lower_bound: float
    """A lower bound on the price of any upgrade that carries the load."""
    beyond_help: tuple[Hopeless, ...]
    outcomes: tuple[Outcome, ...]
    """The outcome of each failure in the upgraded scenario, the worst first."""
    bursts: Headroom | None = None
    """The headroom found by simulation, or None unless it was asked for."""

    @property
    def price(self) -> float:
        return float(f"{sum(each.price for each in self.purchases):.12g}")

    @property
    def is_cheapest(self) -> bool:
        """Whether the price is proven to be the least.

        It can be unproven only when capacity is bought in steps, or with headroom for bursts.
        """
        return self.price <= self.lower_bound * (1 + GAP)

    @property
    def passes(self) -> bool:
        """Whether the upgraded scenario passes the `failures` command.

        It may not, because no capacity can make up for a missing route.
        """
        return all(each.passes for each in self.outcomes)

    @property
    def note(self) -> str:
        return self.bursts.method if self.bursts and self.bursts.factor else LONG_RUN

    def to_json(self) -> dict[str, Any]:
        return {
            "scenario": self.scenario.name,
            "load": self.load,
            "passes": self.passes,
            "price": self.price,
            "lower_bound": self.lower_bound,
            "is_cheapest": self.is_cheapest,
            "purchases": [each.to_json() for each in self.purchases],
            "beyond_help": [each.to_json() for each in self.beyond_help],
            "failures": [each.to_json() for each in self.outcomes],
            "possible_failures": self.failures.possible,
            **({"bursts": asdict(self.bursts)} if self.bursts else {}),
            "note": self.note,
        }


def plan_upgrade(
    model: Model,
    market: Market,
    failures: FailureSet,
    load: float,
    track: Track = silently,
    headroom: float = 1.0,
) -> UpgradePlan:
    """Find the cheapest upgrade that carries `load * headroom`, intact and under each failure.

    `model` must be built from `market.opened()`.
    """
    states = (Failure(), *failures.failures)
    amount, bound = Sizing(model, market, states, load * headroom, track).solve()
    # Check the scenario as it will be read back from its file, with any rounding that brings.
    scenario = load_scenario(market.upgraded(amount).to_document())
    upgraded = build_model(scenario, require_routes=False)
    outcomes = rank_failures(StaticSolver(upgraded), track(states, "Checking"), load)
    if short := [each.failure.name for each in outcomes if each.overloaded]:
        raise SolverError(f"The upgrade fails its own check when {short[0]} is down.")
    cutting = [each for each in outcomes if each.lost_commodities]
    hopeless = (each for outcome in track(cutting, "Explaining") for each in _why(model, outcome))
    return UpgradePlan(
        scenario=scenario,
        load=load,
        failures=failures,
        purchases=tuple(sorted(_purchases(market, scenario), key=lambda each: -each.price)),
        lower_bound=float(f"{bound:.12g}"),
        beyond_help=tuple(hopeless),
        outcomes=tuple(each for each in outcomes if each.failure is not states[0]),
    )


def _purchases(market: Market, upgraded: Scenario) -> Iterator[Purchase]:
    network = upgraded.network
    items: list[tuple[tuple[str, ...], bool, float]] = [
        *(((link.source, link.target), link.both_ways, link.capacity) for link in network.links),
        *(((node.name,), False, node.cpu) for node in network.nodes),
    ]
    terms = zip(items, market.present.tolist(), market.price.tolist(), strict=True)
    for (ends, both_ways, after), before, price in terms:
        if after > before:
            added = float(f"{after - before:.10g}")
            yield Purchase(ends, both_ways, before, added, after, float(f"{added * price:.12g}"))


def _why(model: Model, outcome: Outcome) -> Iterator[Hopeless]:
    failure = outcome.failure
    commodities = {each.name: each for each in model.scenario.commodities}
    capacity = capacity_under(model, (each for each in failure.damages if not each.remaining))
    for found in diagnose_lost(model, capacity):
        commodity = commodities[found.commodity]
        sources = [a.source for a in commodity.arrivals if a.rate and a.source in failure.nodes]
        if commodity.destination in failure.nodes:
            cause, reason = "destination", f"Its destination, {commodity.destination}, is down."
        elif sources and commodity.name not in outcome.stranded_commodities:
            cause, reason = "source", f"Its source, {sources[0]}, is down."
        else:
            cause, reason = found.cause.replace("cpu", "processor"), found.reason
        yield Hopeless(failure, commodity.name, cause, reason)
