"""Rank failures by the load that survives them."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from resrcnc.arguments import finite
from resrcnc.arrays import Flags
from resrcnc.model.damage import capacity_under
from resrcnc.model.network import Model
from resrcnc.planning.failures.exposure import Exposure, Interruption
from resrcnc.planning.failures.sets import Failure
from resrcnc.planning.programs.route_program import reaches
from resrcnc.planning.programs.solver import NetworkState, StaticSolver
from resrcnc.planning.programs.targets import least_missed, misses_target


@dataclass(frozen=True)
class Outcome:
    """What the network can still do under one failure."""

    failure: Failure
    load: float
    """The factor on the scenario's rates that is asked for."""
    max_load: float
    """The largest load for the commodities that are not lost; 0 if all are lost."""
    lost_commodities: tuple[str, ...]
    """The commodities that miss their targets at any load."""
    lost_share: float
    """The lost commodities' share of all traffic."""
    least_cost: float | None
    """The least cost at `load` of the commodities that are not lost; None if that is out of
    reach."""
    extra_cost: float
    """How much more their traffic costs than it would with nothing down. It is taken at `load`, or
    at `max_load` if that is lower."""
    lost_all: bool
    """Whether every commodity that has traffic and a target is lost."""
    stranded_commodities: tuple[str, ...] = ()
    """The lost commodities that have no route that meets their target, although their source and
    destination are up."""
    stranded_share: float = 0.0
    """The stranded commodities' share of all traffic."""
    interruptions: tuple[Interruption, ...] = ()
    """What each commodity loses between the failure and the reaction to it."""

    @property
    def passes(self) -> bool:
        """Whether the load fits, no commodity is stranded, and no gap is too long.

        Unlike `survived`, this excuses a commodity whose own source or destination has failed.
        """
        return not (self.overloaded or self.stranded_commodities or self.too_long)

    @property
    def too_long(self) -> list[Interruption]:
        """The interruptions whose gap is longer than the commodity's survival time."""
        return [each for each in self.interruptions if each.is_too_long]

    @property
    def packets_lost(self) -> float:
        return _tidy(sum(each.packets_lost for each in self.interruptions))

    @property
    def gap(self) -> int:
        """The longest gap of any commodity, in slots."""
        return max((each.gap for each in self.interruptions), default=0)

    @property
    def overloaded(self) -> bool:
        """Whether there is too little capacity for the commodities that are not lost."""
        return not (self.lost_all or reaches(self.max_load, self.load))

    @property
    def survived(self) -> bool:
        return not (self.overloaded or self.lost_commodities or self.too_long)

    @property
    def status(self) -> str:
        if self.overloaded:
            return "overloads"
        if self.too_long:
            return "long gap"
        return "cuts off" if self.lost_commodities else "survived"

    @property
    def label(self) -> str:
        """The status for tables, which tell a failed source or destination from a cut route."""
        if self.stranded_commodities:
            return "cuts off"
        return "end down" if self.status == "cuts off" else self.status

    def to_json(self) -> dict[str, Any]:
        return self.failure.to_json() | {
            "load": self.load,
            "max_load": finite(self.max_load),
            "lost_commodities": list(self.lost_commodities),
            "lost_share": self.lost_share,
            "stranded_commodities": list(self.stranded_commodities),
            "stranded_share": self.stranded_share,
            "least_cost": self.least_cost,
            "extra_cost": self.extra_cost,
            "packets_lost": self.packets_lost,
            "longest_gap": self.gap,
            "interruptions": [each.to_json() for each in self.interruptions],
            "overloaded": self.overloaded,
            "survived": self.survived,
            "passes": self.passes,
        }


def rank_failures(solver: StaticSolver, failures: Iterable[Failure], load: float) -> list[Outcome]:
    """Examine each failure, and return the outcomes with the worst first.

    The order is by the most traffic stranded, then gaps that are too long, the lowest largest load,
    the most traffic lost, the highest extra cost, and the most packets lost.
    """
    solver.expect_load(load)
    exposure = Exposure(solver, load)
    outcomes = [examine(solver, failure, load, exposure) for failure in failures]
    outcomes.sort(key=lambda o: (o.max_load, -o.lost_share, -o.extra_cost, -o.packets_lost))
    return sorted(outcomes, key=lambda o: (-o.stranded_share, not o.too_long))


def examine(
    solver: StaticSolver, failure: Failure, load: float, exposure: Exposure | None = None
) -> Outcome:
    """Find a failure's long-run outcome and, if `exposure` is given, its first losses too."""
    model, load = solver.model, load * failure.load
    state = solver.state(capacity_under(model, failure.damages))
    rate = model.commodity_rate
    lost_all = bool(state.lost.any() and not (rate * model.reliability)[~state.lost].any())
    limit = 0.0 if lost_all else state.limit.value
    cost = solver.least_cost(state, carried := min(load, limit))
    extra = cost - solver.intact_cost(state, carried)
    stranded = _stranded(model, failure, state)
    return Outcome(
        failure=failure,
        load=load,
        max_load=_tidy(limit),
        lost_commodities=tuple(compress(model.commodity_names, state.lost)),
        lost_share=_tidy(rate[state.lost].sum() / (rate.sum() or 1.0)),
        least_cost=_tidy(cost) if reaches(limit, load) else None,
        extra_cost=_tidy(extra) if extra > 1e-9 * cost else 0.0,
        lost_all=lost_all,
        stranded_commodities=tuple(compress(model.commodity_names, stranded)),
        stranded_share=_tidy(rate[stranded].sum() / (rate.sum() or 1.0)),
        interruptions=exposure.interruptions(failure, state.capacity) if exposure else (),
    )


def _stranded(model: Model, failure: Failure, state: NetworkState) -> Flags:
    """By commodity: whether it is lost, and some stream between working nodes misses its target."""
    if not state.lost.any():
        return state.lost
    streams, commodities = model.streams, model.scenario.commodities
    down = [model.node_numbers[name] for name in failure.nodes]
    source = model.vertices.node[model.vertices.of_queue(streams.queue)]
    destination = [model.node_numbers[each.destination] for each in commodities]
    cut = misses_target(least_missed(model, state.capacity), model.reliability[streams.commodity])
    cut &= (streams.rate > 0) & ~np.isin(source, down)
    has_cut = np.isin(np.arange(len(destination)), streams.commodity[cut])
    return state.lost & has_cut & ~np.isin(destination, down)


def _tidy(value: float) -> float:
    """Drop the digits that are rounding error, so that equal answers tie."""
    return float(f"{value:.11g}")
