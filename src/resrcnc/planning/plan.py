"""Each phase's largest load and least cost."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from itertools import compress
from math import isinf
from pathlib import Path
from typing import Any, TypeAlias

from resrcnc.arguments import finite
from resrcnc.arrays import NEARLY_WHOLE
from resrcnc.model.build import build_model
from resrcnc.model.damage import Damage
from resrcnc.model.network import Model
from resrcnc.model.phases import Phase, list_phases
from resrcnc.planning.admission import Shares, phase_shares
from resrcnc.planning.diagnosis import diagnose_lost
from resrcnc.planning.losses import fade_caveat
from resrcnc.planning.programs.route_program import reaches
from resrcnc.planning.programs.solver import NetworkState, StaticSolver
from resrcnc.planning.rounding import rounding_warning
from resrcnc.scenario import Scenario, load_scenario

ScenarioLike: TypeAlias = Scenario | str | Path | Mapping[str, Any]
MAX_EXPLAINED = 3
"""The most warnings in a phase about single targets that loss puts out of reach."""


@dataclass(frozen=True)
class Admitted:
    """The traffic that `load: auto` lets in."""

    margin: float
    """The share of every capacity that is left unused."""
    share: float
    """The share of all the offered traffic that is let in."""
    shares: tuple[tuple[str, float], ...]
    """Each commodity's name, and the share of its traffic that is let in."""

    def to_json(self) -> dict[str, Any]:
        return {"margin": self.margin, "share": self.share, "shares": dict(self.shares)}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Admitted":
        return cls(stored["margin"], stored["share"], tuple(stored["shares"].items()))


@dataclass(frozen=True)
class PhasePlan:
    """The limits of one phase: the slots from `start` up to, but not including, `end`."""

    start: int
    end: int
    load: float
    """The factor on the scenario's rates in this phase."""
    down_nodes: tuple[str, ...]
    down_links: tuple[tuple[str, str], ...]
    max_load: float
    """The largest load at which every commodity can meet its target; 0 if one is lost."""
    least_cost: float | None
    """The least cost per slot at `load`, or of the `admitted` traffic; None if that is out of
    reach."""
    lost_commodities: tuple[str, ...]
    """The commodities that miss their targets at any load, through loss or lack of a timely
    route."""
    max_load_of_rest: float
    """The largest load for the commodities that are not lost."""
    degraded: tuple[Damage, ...] = ()
    """The nodes and links that have lost only a part of their capacity."""
    admitted: Admitted | None = None
    """The traffic that is let in, or None unless the phase has `load: auto`."""

    def to_json(self) -> dict[str, Any]:
        """Return the plan as JSON. A load with no limit is null, because JSON has no infinity."""
        return {
            "start": self.start,
            "end": self.end,
            "load": self.load,
            "down": {"nodes": list(self.down_nodes), "links": list(map(list, self.down_links))},
            "degraded": [
                {
                    "nodes": list(d.nodes),
                    "links": list(map(list, d.links)),
                    "remaining": d.remaining,
                }
                for d in self.degraded
            ],
            "max_load": None if isinf(self.max_load) else self.max_load,
            "least_cost": self.least_cost,
            "lost_commodities": list(self.lost_commodities),
            "max_load_of_rest": None if isinf(self.max_load_of_rest) else self.max_load_of_rest,
            **({"admitted": self.admitted.to_json()} if self.admitted else {}),
        }


@dataclass(frozen=True)
class BurstLimits:
    """The largest loads that a controller carried in simulation, where traffic comes in bursts."""

    controller: str
    max_loads: tuple[float, ...]
    """By phase: the largest load at which all commodities that are not cut off met their targets,
    or 0 if they met them at no load."""
    method: str
    """How the loads were found, in words for the user."""

    def sentences(self, phases: Sequence[PhasePlan]) -> list[str]:
        said = []
        for number, (phase, load) in enumerate(zip(phases, self.max_loads, strict=True), 1):
            found = "at no load that was tried; another controller may"
            if isinf(load):
                found = "at any load, as the traffic needs no capacity"
            elif load:
                found = (
                    f"at a load of {load:.4g}, which is {load / phase.max_load_of_rest:.0%} of the "
                    f"limit for mean rates and {'less than' if load < phase.load else 'covers'} "
                    f"the {phase.load:g} asked for"
                )
            whose = "of the commodities that are not cut off " if phase.lost_commodities else ""
            said.append(f"In phase {number}, {self.controller} meets the targets {whose}{found}.")
        return [*said, self.method]

    def to_json(self) -> dict[str, Any]:
        return asdict(self) | {"max_loads": list(map(finite, self.max_loads))}


@dataclass(frozen=True)
class Plan:
    phases: tuple[PhasePlan, ...]
    warnings: tuple[str, ...]
    """Sentences for the user, on loads past their limit, commodities that are cut off, and the
    like."""
    bursts: BurstLimits | None = None
    """The limits found by simulation, or None unless they were asked for."""

    def to_json(self) -> dict[str, Any]:
        return {
            "phases": [phase.to_json() for phase in self.phases],
            "warnings": list(self.warnings),
            **({"bursts": self.bursts.to_json()} if self.bursts else {}),
        }


def as_scenario(scenario: ScenarioLike) -> Scenario:
    """Load a path, a bundled name or a document; pass a `Scenario` through."""
    return scenario if isinstance(scenario, Scenario) else load_scenario(scenario)


def plan(scenario: ScenarioLike) -> Plan:
    """Solve the static program for each phase. No controller does better in the long run."""
    return plan_model(build_model(as_scenario(scenario)))


def plan_model(model: Model) -> Plan:
    """Do what `plan` does, for a model that is already built."""
    return gather(model, [each.plan for each in solve_phases(model)])


@dataclass(frozen=True, eq=False)
class SolvedPhase:
    """A phase's plan, with the solvers and states that can answer further questions about it."""

    phase: Phase
    plan: PhasePlan
    offered: tuple[StaticSolver, NetworkState]
    """The solver and the state for the scenario's rates."""
    admitted: tuple[StaticSolver, NetworkState]
    """The solver and the state for the rates that `load: auto` lets in. In a phase without `load:
    auto`, this is the same as `offered`."""


def solve_phases(model: Model) -> Iterator[SolvedPhase]:
    """Solve each phase in turn. Finish with one before taking the next: they share a solver."""
    solver = StaticSolver(model)
    for phase in list_phases(model):
        state, shares = solver.state(phase.capacity), phase_shares(model, phase)
        admitted = admitted_state(solver, state, shares)
        planned = PhasePlan(
            start=phase.start,
            end=phase.end,
            load=phase.load,
            down_nodes=phase.down_nodes,
            down_links=phase.down_links,
            max_load=state.max_load,
            least_cost=phase_cost(*admitted, phase),
            lost_commodities=tuple(compress(model.commodity_names, state.lost)),
            max_load_of_rest=state.limit.value,
            degraded=phase.degraded,
            admitted=_admitted(model, phase.margin or 0.0, shares) if shares else None,
        )
        yield SolvedPhase(phase, planned, (solver, state), admitted)


def admitted_state(
    solver: StaticSolver, state: NetworkState, shares: Shares | None
) -> tuple[StaticSolver, NetworkState]:
    """Return a solver and a state for the same capacities, with only `shares` of the traffic."""
    if shares is None:
        return solver, state
    thinned = StaticSolver(solver.model.with_rates(solver.model.streams.rate * shares.by_stream))
    return thinned, thinned.state(state.capacity)


def phase_cost(solver: StaticSolver, state: NetworkState, phase: Phase) -> float | None:
    """Return the least cost at the phase's load, or None if that load is out of reach."""
    # Admitted shares lie right on the limit, and are known only to the solver's tolerance.
    eased = 1 if phase.margin is None else 1 + 1e-7
    fits = reaches(state.max_load * eased, phase.load)
    return solver.least_cost(state, phase.load) if fits else None


def gather(model: Model, phases: Sequence[PhasePlan]) -> Plan:
    """Put the plans of all the model's phases together, and add the warnings."""
    scenario, warnings = model.scenario, list(_caveats(model))
    for phase, planned in zip(list_phases(model), phases, strict=True):
        warnings += _warnings(model, phase, planned)
    warnings += [
        f"The outage at slot {outage.at:,} never happens: "
        f"the run has only {scenario.slots:,} slots."
        for outage in scenario.outages
        if outage.at >= scenario.slots
    ]
    if rounding := rounding_warning(model, [(each.max_load, each.least_cost) for each in phases]):
        warnings.append(rounding)
    return Plan(tuple(phases), tuple(warnings))


def _caveats(model: Model) -> Iterator[str]:
    scenario = model.scenario
    yield from scenario.notes
    traces = [a.trace for each in scenario.commodities for a in each.arrivals if a.trace]
    longest = max(
        (each.step * sum(each.lengths or [len(each.samples)]) for each in traces), default=0
    )
    if (covered := scenario.slots * scenario.slot) < 0.9 * longest:
        yield (
            f"The run covers only the first {100 * covered / longest:.2g}% of a trace, while the "
            "bound uses the mean of all of it. Set the trace's step, duration or speedup."
        )
    if fades := fade_caveat(model):
        yield fades
    if scenario.random_failures:
        yield "The largest load and the least cost do not take random failures into account."
    if scenario.whole_packets:
        idle = [
            link
            for link in scenario.network.links
            if 0 < link.capacity * scenario.packets_per_gbps < 1 - NEARLY_WHOLE
        ]
        if idle:
            yield (
                f"No whole packet fits in a slot on {len(idle)} of the links, such as the one from "
                f"{idle[0].source} to {idle[0].target}. Use a longer slot or smaller packets."
            )


def _admitted(model: Model, margin: float, shares: Shares) -> Admitted:
    rate = model.commodity_rate
    share = 1 - float(rate @ (1 - shares.by_commodity) / rate.sum()) if rate.any() else 1.0
    by_name = zip(model.commodity_names, shares.by_commodity.tolist(), strict=True)
    return Admitted(margin, max(share, 0.0), tuple(by_name))


def _warnings(model: Model, network: Phase, phase: PhasePlan) -> list[str]:
    when = f"From slot {phase.start:,} to {phase.end:,}"
    lost = diagnose_lost(model, network.capacity) if phase.lost_commodities else ()
    lossy = [each for each in lost if each.causes == ("loss",)]
    warnings = [
        f"{when}, the target of {each.commodity} is out of reach at any load. {each.reason}"
        for each in lossy[:MAX_EXPLAINED]
    ]
    if more := len(lossy[MAX_EXPLAINED:]):
        warnings.append(f"{when}, loss puts {more:,} more of the targets out of reach.")
    if cut_off := [each.commodity for each in lost if each not in lossy]:
        warnings.append(
            f"{when}, the outage cuts off {', '.join(cut_off)}: "
            "too little of that traffic has a timely route to meet its target."
        )
    if phase.admitted:
        refused = [name for name, share in phase.admitted.shares if not share]
        if names := [name for name in refused if name not in phase.lost_commodities]:
            warnings.append(f"{when}, admission control lets in nothing of {', '.join(names)}.")
    elif not reaches(phase.max_load_of_rest, phase.load):
        warnings.append(
            f"{when}, the load of {phase.load:g} is past the limit of "
            f"{phase.max_load_of_rest:.6g}: no controller can meet every target."
        )
    return warnings
