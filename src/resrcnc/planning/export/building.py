"""From the route program's optimum to the routes that switches are given."""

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
from resrcnc.planning.export.paths import Bundle, Path, Paths
from resrcnc.planning.export.tables import (
    WEIGHTS,
    Backup,
    Ingress,
    Route,
    list_bundles,
    routes_to_json,
)
from resrcnc.planning.export.weights import choose_weights
from resrcnc.planning.programs.route_program import reaches
from resrcnc.planning.programs.solver import StaticSolver
from resrcnc.planning.protection import list_protection

MAX_MARGIN = 0.99
_NOISE = 1e-9
"""A smaller share of a source's rate is the solver's rounding."""


@dataclass(frozen=True)
class Cap:
    """What a limit on the routes of each commodity costs."""

    max_routes: int
    cost_without: float
    carried: float
    """The share of the plan's deliveries that still fits."""


@dataclass(frozen=True)
class RouteTables:
    routes: tuple[Route, ...]
    cost: float
    """Of the routes at their planned rates."""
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
    """The least-cost routes for the model's rates, with `margin` of each capacity left unused.

    capacity: by resource; by default that of the intact network.
    """
    capacity = model.resources.capacity if capacity is None else capacity
    usable, paths = capacity * (1 - margin), Paths(model)
    # A switch cannot tell streams with the same ingress apart, so the first's queue serves all.
    firsts: dict[Ingress, int] = {}
    queues = [firsts.setdefault(paths.ingress(q), q) for q in model.streams.queue.tolist()]
    rates = dict.fromkeys(queues, 0.0)
    for queue, rate in zip(queues, model.streams.rate.tolist(), strict=True):
        rates[queue] += rate
    planned, others, warnings = _solve(paths, usable, queues, rates)
    cap = None
    if max_routes is not None:
        cost_without = _cost(paths, planned)
        planned, carried = cap_routes(paths, planned, others, rates, usable, max_routes)
        cap = Cap(max_routes, cost_without, carried)
    planned |= dict.fromkeys(_unplanned(paths, planned, rates, capacity), 0.0)
    weights = choose_weights(paths, planned, rates, usable)
    sent = {each: weight * rates[each.queue] / WEIGHTS for each, weight in weights.items()}
    detours = find_detours(paths, sent, capacity) if backups else {}
    order = sorted(planned, key=lambda each: (each.queue, -planned[each]))
    routes = tuple(
        route
        for number, each in enumerate(order)
        for route in _routes(paths, each, number, planned[each], weights[each], detours)
    )
    warnings += _warnings(model, list(firsts), routes, cap)
    return RouteTables(routes, _cost(paths, planned), cap, tuple(warnings))


def check_margin(margin: float) -> float:
    """Return a margin that the user gave, or say what is wrong with it."""
    return within("margin", margin, 0, MAX_MARGIN)


def _solve(
    paths: Paths, capacity: Floats, queues: list[int], rates: dict[int, float]
) -> tuple[dict[Bundle, float], list[Bundle], list[str]]:
    """The optimum's packets a slot by bundle, the other bundles that were tried, and warnings."""
    model = paths.model
    if not len(model.arcs) or not any(rates.values()):
        return {}, [], []
    solver = StaticSolver(model)
    state, pool = solver.state(capacity), solver.pool
    packets = solver.direct_routes(state, 1.0)
    found: dict[Bundle, float] = defaultdict(float)
    for column in np.flatnonzero(~pool.blocked(capacity > 0)).tolist():
        bundle = paths.first_tries(pool, column, queues[pool.source[column]])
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
    paths: Paths, planned: dict[Bundle, float], rates: dict[int, float], capacity: Floats
) -> Iterator[Bundle]:
    """A path for each source of which the plan sends nothing, where possible one with room."""
    if left := rates.keys() - {each.queue for each in planned}:
        resource, has_room = paths.model.arcs.resource, paths.load(planned) < capacity * 0.999
        roomy, any_open = (
            paths.search(np.where(is_open[resource], paths.weight, np.inf))
            for is_open in (has_room, capacity > 0)
        )
        for queue in sorted(left):
            if (path := roomy(queue) or any_open(queue)) is not None:
                yield Bundle(queue, (path,))


def _cost(paths: Paths, planned: dict[Bundle, float]) -> float:
    return float(sum(packets * paths.use(each).cost for each, packets in planned.items()))


def _routes(
    paths: Paths, bundle: Bundle, number: int, packets: float, weight: int, detours: dict[int, Path]
) -> Iterator[Route]:
    ingress = paths.ingress(bundle.queue)
    for copy, path in enumerate(bundle.paths):
        ways = {at: path[:at] + detours[arc] for at, arc in enumerate(path) if arc in detours}
        yield Route(
            commodity=ingress.commodity,
            gbps=packets / paths.model.scenario.packets_per_gbps,
            steps=paths.steps(bundle.queue, path),
            backups=tuple(
                Backup(at, paths.steps(bundle.queue, way), paths.slots(way))
                for at, way in ways.items()
            ),
            lifetime=ingress.lifetime,
            slots=paths.slots(path),
            weight=weight,
            bundle=number,
            copy=copy,
        )


def _warnings(
    model: Model, ingresses: list[Ingress], routes: tuple[Route, ...], cap: Cap | None
) -> Iterator[str]:
    if model.has_loss:
        yield (
            "Links lose packets, and these are the routes of first tries. A link sends a lost "
            "packet again itself, where the plan might send it another way."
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
