"""The plan with its reasons: routes, functions, bottlenecks, and what cannot be served."""

from dataclasses import dataclass, field, replace
from functools import partial
from math import isinf
from typing import Any

import numpy as np

from resrcnc.arguments import LONG_RUN
from resrcnc.arrays import Flags, Floats
from resrcnc.model.build import build_model
from resrcnc.model.network import Model
from resrcnc.planning.diagnosis import Diagnosis, diagnose, diagnose_lost
from resrcnc.planning.plan import (
    BurstLimits,
    PhasePlan,
    ScenarioLike,
    SolvedPhase,
    as_scenario,
    gather,
    solve_phases,
)
from resrcnc.planning.programs.prices import ShadowPrices
from resrcnc.planning.programs.route_program import reaches
from resrcnc.planning.programs.targets import least_missed, mean_missed
from resrcnc.planning.protection import Protection, list_protection, with_protection
from resrcnc.planning.routes import Placement, find_routes, place_functions
from resrcnc.routing.plan_form import PlanRoute
from resrcnc.scenario import Scenario


@dataclass(frozen=True)
class ResourceUse:
    """One direction of a link in Gbps, or a node's processor in CPUs."""

    source: str
    target: str
    """The node that receives. For a processor, it is the same as `source`."""
    capacity: float
    used: float
    """The capacity that the phase's routes use."""
    binding: bool
    """Whether any loss of its capacity would lower the largest load."""
    load_price: float
    """The rise in the largest load per unit added here alone. It is 0 if another resource would
    still hold the load down."""
    cost_price: float | None
    """The cost per slot saved per unit added; None if the phase's load is out of reach."""

    @property
    def is_link(self) -> bool:
        return self.source != self.target

    @property
    def unit(self) -> str:
        return "Gbps" if self.is_link else "CPU"

    @property
    def name(self) -> str:
        return f"{self.source} to {self.target}" if self.is_link else f"CPU at {self.source}"

    def to_json(self) -> dict[str, Any]:
        figures = {key: each for key, each in vars(self).items() if key not in ("source", "target")}
        return {"name": self.name, "from": self.source, "to": self.target, "unit": self.unit} | (
            figures
        )


@dataclass(frozen=True)
class Target:
    """A commodity's target, beside the best that its routes allow however light the load."""

    commodity: str
    reliability: float
    least_missed: float
    """The share of its packets that is missed at any load, through loss or lack of a timely
    route."""
    met: bool
    """Whether the plan meets the target at the phase's load."""

    def to_json(self) -> dict[str, Any]:
        return dict(vars(self))


@dataclass(frozen=True)
class PhaseExplanation:
    plan: PhasePlan
    joint_price: float
    """The rise in the largest load per Gbps or CPU added to all of the `bottlenecks` at once."""
    routed_load: float
    """The load that `routes` carry: the phase's own, or the largest load if that is lower."""
    routes: tuple[PlanRoute, ...]
    """One set of routes with the least cost; others may be as cheap. Lost commodities have none."""
    placement: tuple[Placement, ...]
    resources: tuple[ResourceUse, ...]
    """Every resource that has some capacity in the phase."""
    unserved: tuple[Diagnosis, ...]
    """The commodities that cannot meet their targets with all of their traffic."""
    targets: tuple[Target, ...] = ()
    protection: tuple[Protection, ...] = ()
    """One entry for each stream that has `copies`."""
    cost_without_copies: float | None = None
    """The least cost with one copy of each packet. It is None if the targets are then out of reach,
    or if the scenario has no `copies`."""

    def describe_protection(self) -> list[str]:
        """Return a sentence for each stream with `copies`, and then one on what the copies cost.

        Streams with a single point of failure, or whose routes are not proven best, come first.
        """
        flawed = sorted(self.protection, key=lambda each: each.is_exact and not each.single_points)
        cost, without = self.plan.least_cost, self.cost_without_copies
        price = "With one copy of each packet, the targets are out of reach."
        if without is not None:
            price = f"With one copy of each packet, the least cost is {without:.6g}"
            price += f": copies add {max(cost / without - 1, 0):.1%}." if cost and without else "."
        return [*(each.describe() for each in flawed), price] if flawed else []

    @property
    def bottlenecks(self) -> list[ResourceUse]:
        """The resources that limit the load, in falling order of `load_price` times capacity."""
        binding = (each for each in self.resources if each.binding)
        return sorted(binding, key=lambda each: -round(each.load_price * each.capacity, 9))

    @property
    def savings(self) -> list[ResourceUse]:
        """The resources where more capacity would save cost, by `cost_price` times capacity."""
        priced = (each for each in self.resources if each.cost_price)
        return sorted(priced, key=lambda each: -round((each.cost_price or 0) * each.capacity, 9))

    def describe_limit(self) -> str:
        """Name the bottlenecks in a sentence or two."""
        limit, names = self.plan.max_load_of_rest, [each.name for each in self.bottlenecks]
        whose = " of the commodities that are not lost" if self.plan.lost_commodities else ""
        if isinf(limit):
            return f"No capacity limits the load{whose}."
        listed = "; ".join(names[:4]) + (f"; and {len(names) - 4:,} more" if names[4:] else "")
        text = f"The bottleneck{whose}, at a load of {limit:.6g}: {listed}."
        if not any(each.load_price for each in self.bottlenecks):
            text += (
                " Adding capacity to just one of them gains nothing. Adding it to all of them "
                f"raises the largest load by {self.joint_price:.4g} "
                f"per {' or '.join(self._units())}."
            )
        return text

    def _units(self) -> list[str]:
        return list(dict.fromkeys(each.unit for each in self.bottlenecks))

    def describe_routes(self) -> str:
        if self.plan.admitted is not None:
            return "Routes of least cost for the admitted traffic"
        if self.routed_load < self.plan.load:
            return f"Routes of least cost at the limit of {self.routed_load:.6g}"
        return "Routes of least cost"

    def to_json(self) -> dict[str, Any]:
        parts = ("bottlenecks", "unserved", "routes", "placement", "resources", "targets")
        copies = {
            "protection": [each.to_json() for each in self.protection],
            "cost_without_copies": self.cost_without_copies,
        }
        return (
            self.plan.to_json()
            | {"joint_price": self.joint_price, "routed_load": self.routed_load}
            | {name: [each.to_json() for each in getattr(self, name)] for name in parts}
            | (copies if self.protection else {})
        )


@dataclass(frozen=True)
class Explanation:
    scenario: Scenario = field(repr=False)
    phases: tuple[PhaseExplanation, ...]
    warnings: tuple[str, ...]
    bursts: BurstLimits | None = None

    def burst_sentences(self) -> list[str]:
        return self.bursts.sentences([each.plan for each in self.phases]) if self.bursts else []

    def to_json(self) -> dict[str, Any]:
        """Return what `resrcnc plan --json` prints."""
        return {
            "phases": [phase.to_json() for phase in self.phases],
            "warnings": list(self.warnings),
            **({"bursts": self.bursts.to_json()} if self.bursts else {}),
            "note": LONG_RUN,
        }


def explain(scenario: ScenarioLike) -> Explanation:
    """Plan each phase, and give its routes, its bottlenecks and the cause of each shortfall."""
    model = build_model(as_scenario(scenario))
    phases = tuple(_explain(model, each) for each in solve_phases(model))
    if model.has_copies:
        single = solve_phases(build_model(with_protection(model.scenario, copies=1)))
        pairs = zip(phases, single, strict=True)
        phases = tuple(replace(p, cost_without_copies=s.plan.least_cost) for p, s in pairs)
    warnings = gather(model, [each.plan for each in phases]).warnings
    return Explanation(model.scenario, phases, warnings)


def _explain(model: Model, solved: SolvedPhase) -> PhaseExplanation:
    phase, (solver, state) = solved.phase, solved.offered
    capacity, limit = phase.capacity, state.limit.value
    binding, load_prices = np.zeros(len(capacity), dtype=bool), np.zeros(len(capacity))
    joint_price, cost_prices = 0.0, None
    if not isinf(limit):
        prices = ShadowPrices(partial(solver.largest, state), capacity, model.resource_unit)
        binding, load_prices = prices.binding(), prices.alone()
        joint_price = prices.together(binding)
    fits = reaches(limit, phase.load)
    load = phase.load if fits or solved.plan.admitted else limit
    solver, state = solved.admitted
    if solved.plan.least_cost is not None:
        cheapest = partial(solver.cheapest, state, load)
        cost_prices = ShadowPrices(cheapest, capacity, model.resource_unit).alone()
    packets = solver.direct_routes(state, load)
    used = solver.pool.usage(packets)
    unserved = diagnose_lost(model, capacity) if fits else diagnose(model, capacity, phase.load)
    return PhaseExplanation(
        plan=solved.plan,
        joint_price=joint_price,
        routed_load=load,
        routes=find_routes(solver.pool, packets, load),
        placement=place_functions(solver.pool, packets),
        resources=_resources(model, capacity, used, binding, load_prices, cost_prices),
        unserved=unserved,
        targets=_targets(model, capacity, {each.commodity for each in unserved}),
        protection=tuple(list_protection(solver.pool, packets)),
    )


def _targets(model: Model, capacity: Floats, unserved: set[str]) -> tuple[Target, ...]:
    streams = model.streams
    missed = mean_missed(model, streams.commodity, streams.rate, least_missed(model, capacity))
    return tuple(
        Target(each.name, each.reliability, least, each.name not in unserved)
        for each, least in zip(model.scenario.commodities, missed.tolist(), strict=True)
    )


def _resources(
    model: Model,
    capacity: Floats,
    used: Floats,
    binding: Flags,
    load_prices: Floats,
    cost_prices: Floats | None,
) -> tuple[ResourceUse, ...]:
    names, unit = model.node_names, model.resource_unit
    return tuple(
        ResourceUse(
            source=names[model.resources.tail[index]],
            target=names[model.resources.head[index]],
            capacity=float(capacity[index] / unit[index]),
            used=float(used[index] / unit[index]),
            binding=bool(binding[index]),
            load_price=float(load_prices[index]),
            cost_price=None if cost_prices is None else float(cost_prices[index]),
        )
        for index in np.flatnonzero(capacity)
    )
