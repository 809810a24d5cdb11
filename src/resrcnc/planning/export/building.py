"""Turn the route program's optimum into the routes that switches are given."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from resrcnc.arguments import within
from resrcnc.arrays import Floats
from resrcnc.model.network import Model
from resrcnc.planning.export.backups import find_detours
from resrcnc.planning.export.capping import cap_routes
from resrcnc.planning.export.costs import RouteCosts
from resrcnc.planning.export.weights import choose_weights
from resrcnc.planning.programs.route_program import reaches
from resrcnc.planning.programs.solver import StaticSolver
from resrcnc.planning.protection import list_protection
from resrcnc.planning.routes import first_tries
from resrcnc.routing.route import Bundle, route_over
from resrcnc.routing.table_form import (
    WEIGHTS,
    Ingress,
    TableRoute,
    list_bundles,
    routes_to_json,
)

MAX_MARGIN = 0.99
_NOISE = 1e-9
"""A flow below this share of its source's rate is only the solver's rounding error."""


@dataclass(frozen=True)
class Cap:
    """What a limit on the routes of each commodity costs."""

    max_routes: int
    cost_without: float
    carried: float
    """The share of the plan's deliveries that still fits."""


@dataclass(frozen=True)
class RouteTables:
    routes: tuple[TableRoute, ...]
    cost: float
    """The cost per slot of the routes at their planned rates."""
    cap: Cap | None
    warnings: tuple[str, ...]

    def to_json(self) -> dict[str, Any]:
        cap = self.cap and dict(vars(self.cap))
        rest = {"cost": self.cost, "cap": cap, "warnings": list(self.warnings)}
        return routes_to_json(self.routes) | rest


def build_tables(
    model: Model,
    capacity: Floats | None = None,
    *,
    max_routes: int | None = None,
    margin: float = 0.0,
    backups: bool = True,
) -> RouteTables:
    """Find the least-cost routes for the model's rates, with `margin` of each capacity left unused.

    capacity: by resource; by default that of the intact network.
    """
    capacity = model.resources.capacity if capacity is None else capacity
    usable, costs = capacity * (1 - margin), RouteCosts(model)
    # A switch cannot tell streams with the same ingress apart, so they count as the first one.
    firsts: dict[Ingress, int] = {}
    queues = [firsts.setdefault(Ingress.of(model, q), q) for q in model.streams.queue.tolist()]
    rates = dict.fromkeys(queues, 0.0)
    for queue, rate in zip(queues, model.streams.rate.tolist(), strict=True):
        rates[queue] += rate
    planned, others, warnings = _solve(costs, usable, queues, rates)
    cap = None
    if max_routes is not None:
        cost_without = _cost(costs, planned)
        planned, carried = cap_routes(costs, planned, others, rates, usable, max_routes)
        cap = Cap(max_routes, cost_without, carried)
    planned |= dict.fromkeys(_unplanned(costs, planned, rates, capacity), 0.0)
    weights = choose_weights(costs, planned, rates, usable)
    sent = {each: weight * rates[each.queue] / WEIGHTS for each, weight in weights.items()}
    detours = find_detours(costs, sent, capacity) if backups else {}
    order = sorted(planned, key=lambda each: (each.queue, -planned[each]))
    routes = tuple(
        TableRoute.of(
            model,
            route,
            detours,
            gbps=planned[bundle] / model.scenario.packets_per_gbps,
            weight=weights[bundle],
            bundle=number,
            copy=copy,
        )
        for number, bundle in enumerate(order)
        for copy, route in enumerate(bundle.routes)
    )
    warnings += _warnings(model, list(firsts), routes, cap)
    return RouteTables(routes, _cost(costs, planned), cap, tuple(warnings))


def check_margin(margin: float) -> float:
    """Return a margin that the user gave, or say what is wrong with it."""
    return within("margin", margin, 0, MAX_MARGIN)


def _solve(
    costs: RouteCosts, capacity: Floats, queues: list[int], rates: dict[int, float]
) -> tuple[dict[Bundle, float], list[Bundle], list[str]]:
    """Return the optimum's packets a slot by bundle, all bundles that were tried, and warnings."""
    model = costs.model
    if not len(model.arcs) or not any(rates.values()):
        return {}, [], []
    solver = StaticSolver(model)
    state, pool = solver.state(capacity), solver.pool
    packets = solver.direct_routes(state, 1.0)
    found: dict[Bundle, float] = defaultdict(float)
    for column in np.flatnonzero(~pool.blocked(capacity > 0)).tolist():
        queue, routes = queues[pool.source[column]], first_tries(pool, column).routes
        bundle = Bundle(tuple(route_over(model, queue, each.resources) for each in routes))
        found[bundle] += float(packets[column]) if column < len(packets) else 0.0
    protection = list_protection(pool, packets)
    warnings = [each.describe() for each in protection if each.single_points]
    if lost := list(compress(model.commodity_names, state.lost)):
        warnings.append(f"No plan can meet the target of {', '.join(lost)}.")
    if not reaches(state.limit.value, 1.0):
        warnings.append(
            f"The traffic does not fit: the routes are planned for {state.limit.value:.6g} of it."
        )
    planned = {each: rate for each, rate in found.items() if rate > _NOISE * rates[each.queue]}
    return planned, list(found), warnings


def _unplanned(
    costs: RouteCosts, planned: dict[Bundle, float], rates: dict[int, float], capacity: Floats
) -> Iterator[Bundle]:
    """Yield a route for each source that the plan leaves out, over links with room if possible."""
    if left := rates.keys() - {each.queue for each in planned}:
        resource, has_room = costs.model.arcs.resource, costs.load(planned) < capacity * 0.999
        roomy, any_open = (
            costs.search(np.where(is_open[resource], costs.weight, np.inf))
            for is_open in (has_room, capacity > 0)
        )
        for queue in sorted(left):
            if route := roomy(queue) or any_open(queue):
                yield Bundle((route,))


def _cost(costs: RouteCosts, planned: dict[Bundle, float]) -> float:
    return float(sum(packets * costs.use(each).cost for each, packets in planned.items()))


def _warnings(
    model: Model, ingresses: list[Ingress], routes: tuple[TableRoute, ...], cap: Cap | None
) -> Iterator[str]:
    if model.has_loss:
        yield (
            "Some links lose packets, and these routes are the plan's first tries. A lost packet "
            "is sent again over the same link, although the plan might send it another way."
        )
    if any(each.resend for each in model.scenario.commodities):
        yield "The switches keep no packets: `resend` is the work of the sending host."
    bundles = list_bundles(routes)
    dropped = {
        each: WEIGHTS - sum(routes[bundle[0]].weight for bundle in bundles.get(each, ()))
        for each in ingresses
    }
    if short := [each for each, parts in dropped.items() if parts]:
        worst = max(short, key=dropped.__getitem__)
        yield (
            f"The routes have no room for {dropped[worst] / WEIGHTS:.1%} of {worst}, which is "
            "dropped at the source"
            + (f", as is some of {len(short) - 1} more of the sources." if short[1:] else ".")
        )
    if cap and cap.carried < 1:
        yield f"Under the cap on routes, {1 - cap.carried:.3%} of the planned traffic does not fit."
    sources = Counter(each.commodity for each in bundles)
    if cap and (over := [name for name, count in sources.items() if count > cap.max_routes]):
        yield f"Each source and lifetime needs a route, so the cap is raised for {', '.join(over)}."
