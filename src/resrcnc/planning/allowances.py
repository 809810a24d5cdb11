"""The answer of `admit`: the rate that each commodity may keep in each phase, and why."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from resrcnc.arguments import LONG_RUN
from resrcnc.arrays import Floats
from resrcnc.model.build import build_model
from resrcnc.model.network import Model
from resrcnc.model.phases import Phase, list_phases
from resrcnc.planning.admission import admissible, fair_shares
from resrcnc.planning.diagnosis import Cause, diagnose_short, diagnose_stranded
from resrcnc.planning.plan import PhasePlan, ScenarioLike, as_scenario, plan_model
from resrcnc.planning.programs.targets import least_missed
from resrcnc.scenario import Scenario


@dataclass(frozen=True)
class Allowance:
    """What one commodity may keep in one phase."""

    commodity: str
    priority: float
    offered_gbps: float
    admitted_gbps: float
    share: float
    """The share of the offered traffic that is admitted."""
    causes: tuple[Cause, ...]
    """Why some of the traffic is shed; empty if none is."""
    reason: str

    def to_json(self) -> dict[str, Any]:
        return vars(self) | {"causes": list(self.causes)}


@dataclass(frozen=True)
class PhaseAdmission:
    plan: PhasePlan
    margin: float
    """The share of every capacity that is left unused."""
    commodities: tuple[Allowance, ...]

    @property
    def offered_gbps(self) -> float:
        return sum(each.offered_gbps for each in self.commodities)

    @property
    def admitted_gbps(self) -> float:
        return sum(each.admitted_gbps for each in self.commodities)

    @property
    def shed(self) -> list[Allowance]:
        """The commodities that must shed some traffic, the worst off first."""
        short = (each for each in self.commodities if each.admitted_gbps < each.offered_gbps)
        return sorted(short, key=lambda each: round(each.share, 7))

    def describe(self) -> str:
        spare = f", with {self.margin * 100:g}% of each capacity held back" if self.margin else ""
        if not self.shed:
            return f"All {self.offered_gbps:,.6g} Gbps fit{spare}."
        return f"{self.admitted_gbps:,.6g} of {self.offered_gbps:,.6g} Gbps fit{spare}."

    def to_json(self) -> dict[str, Any]:
        planned = self.plan.to_json()
        return {key: planned[key] for key in ("start", "end", "load", "down", "degraded")} | {
            "margin": self.margin,
            "offered_gbps": self.offered_gbps,
            "admitted_gbps": self.admitted_gbps,
            "commodities": [each.to_json() for each in self.commodities],
        }


@dataclass(frozen=True)
class Admission:
    scenario: Scenario = field(repr=False)
    phases: tuple[PhaseAdmission, ...]
    warnings: tuple[str, ...]

    def to_json(self) -> dict[str, Any]:
        """Return what `resrcnc admit --json` prints."""
        return {
            "phases": [phase.to_json() for phase in self.phases],
            "warnings": list(self.warnings),
            "note": LONG_RUN,
        }


def admit(scenario: ScenarioLike, *, margin: float | None = None, fair: bool = False) -> Admission:
    """Find the rate that each commodity may keep in each phase: by priority, then max-min fair.

    margin: the share of every capacity to leave unused. By default, that of `load: auto` in the
        phases that have it, and 0 in the others.
    fair: treat all priorities as equal.
    """
    scenario = as_scenario(scenario)
    model = build_model(scenario)
    answer = plan_model(model)
    priority = np.zeros_like(model.priority) if fair else model.priority
    phases = []
    for phase, planned in zip(list_phases(model), answer.phases, strict=True):
        spare = (phase.margin or 0.0) if margin is None else margin
        phases.append(PhaseAdmission(planned, spare, _allowances(model, phase, spare, priority)))
    return Admission(scenario, tuple(phases), answer.warnings)


def _allowances(
    model: Model, phase: Phase, margin: float, priority: Floats
) -> tuple[Allowance, ...]:
    rate = model.streams.rate * phase.load
    shares = fair_shares(model, phase.capacity, rate, margin=margin, priority=priority).by_commodity
    offered = model.commodity_rate * phase.load / model.scenario.packets_per_gbps
    found = diagnose_stranded(model, phase.capacity, offered > 0)
    if np.any(shares < 1):
        routed = rate * admissible(model, least_missed(model, phase.capacity), rate)
        found += diagnose_short(model, phase.capacity * (1 - margin), routed, priority)
    allowances = []
    rows = np.column_stack([priority, offered, offered * shares, shares]).tolist()
    for name, figures in zip(model.commodity_names, rows, strict=True):
        own = [each for each in found if each.commodity == name]
        causes = tuple(dict.fromkeys(cause for each in own for cause in each.causes))
        rank, gbps, kept, share = figures
        reason = " ".join(each.reason for each in own)
        allowances.append(Allowance(name, rank, gbps, kept, share, causes, reason))
    return tuple(allowances)
