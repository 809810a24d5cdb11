"""Trade-off curves: how the least cost and the largest load vary with lifetime and target."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from math import isinf
from numbers import Integral, Real
from typing import Any

import numpy as np

from resrcnc.arguments import LONG_RUN
from resrcnc.errors import InputError, suggest
from resrcnc.model.build import build_model
from resrcnc.model.layers import build_layers
from resrcnc.model.network import Model
from resrcnc.model.phases import list_phases
from resrcnc.planning.admission import Shares, phase_shares
from resrcnc.planning.plan import (
    PhasePlan,
    ScenarioLike,
    admitted_state,
    as_scenario,
    phase_cost,
    plan_model,
)
from resrcnc.planning.programs.solver import StaticSolver
from resrcnc.scenario import Commodity, Scenario
from resrcnc.scenario.values import normal_name

RELIABILITIES = (0.5, 0.7, 0.8, 0.9, 0.95, 0.99, 1.0)
NINES = (0.9, 0.99, 0.999, 0.9999, 0.99999, 0.999999, 1.0)
"""The default targets where links lose packets, because each further nine then has its price."""
MAX_POINTS = 200
LONGEST = 10_000


@dataclass(frozen=True)
class Point:
    """One point of a curve."""

    value: float
    """The value that is varied: the longest lifetime in slots, or the target."""
    least_cost: float | None
    """The least cost per slot, or None if the phase's load is out of reach."""
    max_load: float
    lost_commodities: tuple[str, ...]

    def to_json(self, axis: str) -> dict[str, Any]:
        return {
            axis: self.value,
            "least_cost": self.least_cost,
            "max_load": None if isinf(self.max_load) else self.max_load,
            "lost_commodities": list(self.lost_commodities),
        }


@dataclass(frozen=True)
class PhaseCurves:
    plan: PhasePlan
    """The phase's plan with the scenario's own lifetimes and targets."""
    lifetime: tuple[Point, ...]
    reliability: tuple[Point, ...]

    def to_json(self) -> dict[str, Any]:
        return self.plan.to_json() | {
            axis: [point.to_json(axis) for point in getattr(self, axis)]
            for axis in ("lifetime", "reliability")
        }


@dataclass(frozen=True)
class Tradeoff:
    scenario: Scenario = field(repr=False)
    commodities: tuple[str, ...]
    """The commodities whose lifetimes and targets are varied."""
    own_lifetime: int
    """The longest lifetime of the varied commodities in the scenario, in slots."""
    own_reliability: float | None
    """The target of the varied commodities in the scenario, or None if their targets differ."""
    phases: tuple[PhaseCurves, ...]
    warnings: tuple[str, ...]

    def describe(self) -> str:
        every = len(self.commodities) == len(self.scenario.commodities)
        whose = "all commodities" if every else ", ".join(self.commodities)
        return (
            f"Varied for {whose}. Each lifetime shown is the longest one, and shorter lifetimes "
            "change by the same number of slots."
        )

    def to_json(self) -> dict[str, Any]:
        """Return what `resrcnc tradeoff --json` prints."""
        return {
            "commodities": list(self.commodities),
            "own_lifetime": self.own_lifetime,
            "own_reliability": self.own_reliability,
            "phases": [phase.to_json() for phase in self.phases],
            "warnings": list(self.warnings),
            "note": LONG_RUN,
        }


def tradeoff(
    scenario: ScenarioLike,
    *,
    lifetimes: Iterable[int] | None = None,
    reliabilities: Iterable[float] | None = None,
    commodities: str | Iterable[str] | None = None,
) -> Tradeoff:
    """Find each phase's least cost and largest load at other lifetimes, and at other targets.

    lifetimes: values in slots for the longest lifetime. Shorter lifetimes change by the same number
        of slots.
    reliabilities: values for the target.
    commodities: the names of the commodities to vary; by default all.

    Under `load: auto`, the rates stay those admitted in the scenario as it is written.
    """
    scenario = as_scenario(scenario)
    chosen = _choose(scenario, commodities)
    model = build_model(scenario)
    longest = max(arrival.lifetime for each in chosen for arrival in each.arrivals)
    targets = {each.reliability for each in chosen}
    own = min(targets) if len(targets) == 1 else None
    if lifetimes is None:
        lifetimes = _usual_lifetimes(
            longest, _least_slack(model, chosen), int(model.resources.retransmit.max())
        )
    if reliabilities is None:
        usual = NINES if model.has_loss else RELIABILITIES
        reliabilities = usual if own is None else (*usual, own)
    slots = [int(each) for each in _checked("lifetime", lifetimes, Integral, 1, LONGEST)]
    shares = _checked("reliability", reliabilities, Real, 0, 1)
    admitted = [phase_shares(model, each) for each in list_phases(model)]
    by_lifetime, by_reliability = [], []
    for value in slots:
        varied = _with(scenario, [_shifted(each, value - longest) for each in chosen])
        by_lifetime.append(_points(build_model(varied, require_routes=False), value, admitted))
    for target in shares:
        varied = _with(scenario, [replace(each, reliability=target) for each in chosen])
        by_reliability.append(_points(replace(model, scenario=varied), target, admitted))
    answer = plan_model(model)
    phases = tuple(
        PhaseCurves(phase, tuple(p[i] for p in by_lifetime), tuple(p[i] for p in by_reliability))
        for i, phase in enumerate(answer.phases)
    )
    names = tuple(each.name for each in chosen)
    return Tradeoff(scenario, names, longest, own, phases, answer.warnings)


def _choose(scenario: Scenario, names: str | Iterable[str] | None) -> list[Commodity]:
    known = {each.name: each for each in scenario.commodities}
    asked = [normal_name(name) for name in ([names] if isinstance(names, str) else names or ())]
    for name in asked:
        if name not in known:
            raise InputError(f"There is no commodity {name!r}. {suggest(name, known)}")
    return [each for name, each in known.items() if name in asked or not asked]


def _checked(noun: str, values: Iterable[Any], kind: type, least: int, most: int) -> list[float]:
    given = list(values)
    for value in given:
        if isinstance(value, bool) or not isinstance(value, kind) or not least <= value <= most:  # type: ignore[operator]
            what = "a whole number of slots" if kind is Integral else "a share"
            raise InputError(f"A {noun} must be {what} from {least} to {most:,}, not {value!r}.")
    if len(distinct := sorted(set(map(float, given)))) > MAX_POINTS:
        raise InputError(
            f"{len(distinct):,} values of the {noun} are too many for one curve. "
            f"Give at most {MAX_POINTS}, further apart."
        )
    return distinct


def _least_slack(model: Model, chosen: Sequence[Commodity]) -> int:
    """Return how many slots lifetimes can lose while each commodity keeps a timely route."""
    number, present = model.node_numbers, model.resources.capacity > 0
    slacks = []
    for commodity in chosen:
        functions = model.scenario.functions(commodity)
        layers = build_layers(model.scenario, model.resources, functions, present)
        needed = layers.slots_to(layers.last_place(number[commodity.destination]))
        slacks.append(max(a.lifetime - needed[number[a.source]] for a in commodity.arrivals))
    return int(np.min(slacks))


def _usual_lifetimes(longest: int, slack: int, retransmit: int) -> Iterator[int]:
    """Yield the default lifetimes, from one that is too short to a little past the scenario's.

    They lie closest together at the short end, where the curve bends. `retransmit` is the most
    slots that one more try takes, or 0 if no link retransmits.
    """
    first, last = longest - slack - 1, longest + max(3, 2 * retransmit)
    yield from (longest, last)
    step = 0
    while first + step < last:
        if first + step >= 1:
            yield first + step
        step += max(1, step // 3)


def _shifted(commodity: Commodity, slots: int) -> Commodity:
    arrivals = (replace(a, lifetime=max(a.lifetime + slots, 0)) for a in commodity.arrivals)
    return replace(commodity, arrivals=tuple(arrivals))


def _with(scenario: Scenario, changed: Sequence[Commodity]) -> Scenario:
    by_name = {each.name: each for each in changed}
    return replace(
        scenario, commodities=tuple(by_name.get(c.name, c) for c in scenario.commodities)
    )


def _points(model: Model, value: float, admitted: Sequence[Shares | None]) -> list[Point]:
    """Return one point for each phase. `admitted` holds the shares of each phase."""
    solver, points = StaticSolver(model), []
    for phase, shares in zip(list_phases(model), admitted, strict=True):
        state = solver.state(phase.capacity)
        cost = phase_cost(*admitted_state(solver, state, shares), phase)
        lost = tuple(compress(model.commodity_names, state.lost))
        points.append(Point(value, cost, state.max_load, lost))
    return points
