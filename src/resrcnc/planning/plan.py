"""Each phase's largest load and least cost."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from math import isinf
from pathlib import Path
from typing import Any, TypeAlias

from resrcnc.arguments import finite
from resrcnc.arrays import NEARLY_WHOLE, Flags, Floats
from resrcnc.errors import SolverError
from resrcnc.model.build import build_model
from resrcnc.model.damage import Damage
from resrcnc.model.network import Model
from resrcnc.model.phases import Phase, list_phases
from resrcnc.planning.admission import Shares, automatic_shares
from resrcnc.planning.programs.bound import StaticProgram, lost_commodities
from resrcnc.scenario import Scenario, load_scenario

ScenarioLike: TypeAlias = Scenario | str | Path | Mapping[str, Any]


@dataclass(frozen=True)
class Admitted:
    """What `load: auto` lets in."""

    margin: float
    share: float
    """Of all the traffic that is offered."""
    shares: tuple[tuple[str, float], ...]
    """Each commodity's name and share."""

    def to_json(self) -> dict[str, Any]:
        return {"margin": self.margin, "share": self.share, "shares": dict(self.shares)}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Admitted":
        return cls(stored["margin"], stored["share"], tuple(stored["shares"].items()))


@dataclass(frozen=True)
class PhasePlan:
    start: int
    end: int
    load: float
    """The factor on the scenario's rates in this phase."""
    down_nodes: tuple[str, ...]
    down_links: tuple[tuple[str, str], ...]
    max_load: float
    """The largest factor at which every commodity can meet its target; 0 if one is lost."""
    least_cost: float | None
    """At `load`, or of what is `admitted`; None if that is out of reach."""
    lost_commodities: tuple[str, ...]
    """Those with too little traffic on a timely route to meet their targets at any load."""
    max_load_of_rest: float
    """`max_load` without the lost commodities."""
    degraded: tuple[Damage, ...] = ()
    """What has lost only a part of its capacity."""
    admitted: Admitted | None = None
    """None unless the phase has `load: auto`."""

    def to_json(self) -> dict[str, Any]:
        """A load with no limit is null, as JSON has no infinity."""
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
    """What a controller carried in simulation, with the traffic's bursts."""

    controller: str
    max_loads: tuple[float, ...]
    """By phase: the largest load at which those not cut off met their targets; 0 if at none."""
    method: str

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
            whose = "of those not cut off " * bool(phase.lost_commodities)
            said.append(f"In phase {number}, {self.controller} meets the targets {whose}{found}.")
        return [*said, self.method]

    def to_json(self) -> dict[str, Any]:
        return asdict(self) | {"max_loads": list(map(finite, self.max_loads))}


@dataclass(frozen=True)
class Plan:
    phases: tuple[PhasePlan, ...]
    warnings: tuple[str, ...]
    """Loads past their limit, commodities cut off, and outages that come too late to matter."""
    bursts: BurstLimits | None = None
    """None unless it was asked for."""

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
    scenario = as_scenario(scenario)
    model = build_model(scenario)
    program = StaticProgram(model)
    shares = automatic_shares(scenario)
    phases = tuple(
        _plan_phase(program, each, shares.get(each.start)) for each in list_phases(model)
    )
    warnings = [warning for phase in phases for warning in _warnings(phase)]
    warnings += [
        f"The outage at slot {outage.at:,} makes no phase: "
        f"the run has only {scenario.slots:,} slots."
        for outage in scenario.outages
        if outage.at >= scenario.slots
    ]
    return Plan(phases, (*_caveats(model), *warnings))


def _caveats(model: Model) -> Iterator[str]:
    scenario = model.scenario
    yield from scenario.network.notes
    traces = [a.trace for each in scenario.commodities for a in each.arrivals if a.trace]
    longest = max(
        (each.step * sum(each.lengths or [len(each.samples)]) for each in traces), default=0
    )
    if (covered := scenario.slots * scenario.slot) < 0.9 * longest:
        yield (
            f"The run covers only the first {100 * covered / longest:.2g}% of a trace, while the "
            "bound uses the mean of all of it. Set the trace's step, duration or speedup."
        )
    if scenario.random_failures:
        yield "Random failures start no phase: the largest load and the least cost leave them out."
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


def _plan_phase(program: StaticProgram, phase: Phase, shares: Shares | None) -> PhasePlan:
    """With `shares`, the least cost is that of the traffic that they let in."""
    model = program.model
    lost = lost_commodities(model, phase.capacity)
    of_rest = program.max_load(phase.capacity, lost)
    max_load = limit = 0.0 if lost.any() else of_rest
    if shares:
        program = StaticProgram(model.with_rates(model.streams.rate * shares.by_stream))
        limit = program.max_load(phase.capacity) * (1 + 1e-7)  # As the shares were eased.
    within_reach = phase.load <= limit * (1 + 1e-9)
    least_cost = reach(program, phase.capacity, phase.load) if within_reach else None
    return PhasePlan(
        start=phase.start,
        end=phase.end,
        load=phase.load,
        down_nodes=phase.down_nodes,
        down_links=phase.down_links,
        max_load=max_load,
        least_cost=least_cost,
        lost_commodities=tuple(
            name for name, is_lost in zip(model.commodity_names, lost, strict=True) if is_lost
        ),
        max_load_of_rest=of_rest,
        degraded=phase.degraded,
        admitted=_admitted(model, phase.margin or 0.0, shares) if shares else None,
    )


def reach(
    program: StaticProgram, capacity: Floats, load: float, excused: Flags | None = None
) -> float:
    """The least cost of a load that is known to fit, though rounding may put it just too high."""
    for easing in (0.0, 1e-8, 1e-6):
        if (cost := program.least_cost(capacity, load * (1 - easing), excused)) is not None:
            return cost
    raise SolverError("HiGHS found no flow for a load that is within its own limit.")


def _admitted(model: Model, margin: float, shares: Shares) -> Admitted:
    rate = model.commodity_rate
    share = 1 - float(rate @ (1 - shares.by_commodity) / rate.sum()) if rate.any() else 1.0
    by_name = zip(model.commodity_names, shares.by_commodity.tolist(), strict=True)
    return Admitted(margin, max(share, 0.0), tuple(by_name))


def _warnings(phase: PhasePlan) -> list[str]:
    when = f"From slot {phase.start:,} to {phase.end:,}"
    warnings = []
    if phase.lost_commodities:
        warnings.append(
            f"{when}, the outage cuts off {', '.join(phase.lost_commodities)}: "
            "too little of that traffic has a timely route to meet its target."
        )
    if phase.admitted:
        refused = [name for name, share in phase.admitted.shares if not share]
        if names := [name for name in refused if name not in phase.lost_commodities]:
            warnings.append(f"{when}, admission control lets in nothing of {', '.join(names)}.")
    elif phase.load > phase.max_load_of_rest * (1 + 1e-9):
        warnings.append(
            f"{when}, the load of {phase.load:g} is past the limit of "
            f"{phase.max_load_of_rest:.6g}: no controller can meet every target."
        )
    return warnings
