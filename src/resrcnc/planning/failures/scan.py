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
from resrcnc.planning.failures.sets import Failure
from resrcnc.planning.programs.route_program import reaches
from resrcnc.planning.programs.solver import NetworkState, StaticSolver
from resrcnc.planning.programs.targets import least_missed, misses_target


@dataclass(frozen=True)
class Outcome:
    """What one failure leaves."""

    failure: Failure
    load: float
    """The factor on the scenario's rates that is asked for."""
    max_load: float
    """For the commodities that are not lost; 0 if all are."""
    lost_commodities: tuple[str, ...]
    lost_share: float
    """Their share of the traffic."""
    least_cost: float | None
    """Of the other commodities at `load`; None if that is out of reach."""
    extra_cost: float
    """At `load`, or `max_load` if that is lower, over the same traffic with nothing down."""
    lost_all: bool
    stranded_commodities: tuple[str, ...] = ()
    """Those of the lost that have no route that meets their target, though their ends stand."""
    stranded_share: float = 0.0
    """Their share of the traffic."""

    @property
    def passes(self) -> bool:
        """Whether nothing is lost but with its own source or destination, and the rest fits."""
        return not (self.overloaded or self.stranded_commodities)

    @property
    def overloaded(self) -> bool:
        """Whether capacity is too little for the commodities that are not lost."""
        return not (self.lost_all or reaches(self.max_load, self.load))

    @property
    def survived(self) -> bool:
        return not (self.overloaded or self.lost_commodities)

    @property
    def status(self) -> str:
        if self.overloaded:
            return "overloads"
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
            "overloaded": self.overloaded,
            "survived": self.survived,
            "passes": self.passes,
        }


def rank_failures(solver: StaticSolver, failures: Iterable[Failure], load: float) -> list[Outcome]:
    """The most traffic stranded first, then the lowest limit, the most lost, and the dearest."""
    solver.expect_load(load)
    outcomes = [examine(solver, failure, load) for failure in failures]
    return sorted(
        outcomes, key=lambda o: (-o.stranded_share, o.max_load, -o.lost_share, -o.extra_cost)
    )


def examine(solver: StaticSolver, failure: Failure, load: float) -> Outcome:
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
    )


def _stranded(model: Model, failure: Failure, state: NetworkState) -> Flags:
    """By commodity: whether it is lost, with traffic between live nodes that misses its target."""
    if not state.lost.any():
        return state.lost
    streams, vertices = model.streams, model.vertices
    down = [model.node_numbers[name] for name in failure.nodes]
    source, destination = model.queues.node[streams.queue], vertices.node[vertices.is_destination]
    cut = misses_target(least_missed(model, state.capacity), model.reliability[streams.commodity])
    cut &= (streams.rate > 0) & ~np.isin(source, down)
    has_cut = np.isin(np.arange(len(destination)), streams.commodity[cut])
    return state.lost & has_cut & ~np.isin(destination, down)


def _tidy(value: float) -> float:
    """Drop the digits that are rounding error, so that equal answers tie."""
    return float(f"{value:.11g}")
