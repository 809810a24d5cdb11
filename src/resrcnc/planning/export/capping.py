"""Limit the number of routes of each commodity, by a mixed-integer program over known routes."""

from collections import Counter
from collections.abc import Iterable

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array

from resrcnc.arrays import Floats
from resrcnc.errors import SolverError
from resrcnc.planning.export.costs import RouteCosts
from resrcnc.routing.route import Bundle

MAX_NODES = 200
"""The most nodes of the solver's search tree. A time limit would not give repeatable answers."""
SHORTFALL, LACKING = 1e4, 10
"""The penalties for not carrying a commodity, and for leaving out one of a source's `copies`. Both
are multiples of the cost of sending a whole source the dearest way."""


def cap_routes(
    costs: RouteCosts,
    planned: dict[Bundle, float],
    others: Iterable[Bundle],
    rates: dict[int, float],
    capacity: Floats,
    most: int,
) -> tuple[dict[Bundle, float], float]:
    """Return packets a slot by bundle, and the share of the planned deliveries that they carry.

    others: more bundles to choose from.
    rates: packets a slot, by source queue.
    most: the limit on a commodity's bundles. It is raised to one for each of its source queues.
    """
    model, owner = costs.model, costs.model.queues.commodity
    allowed = np.maximum(most, np.bincount(owner[list(rates)]))
    if all(n <= allowed[c] for c, n in Counter(owner[b.queue] for b in planned).items()):
        return planned, 1.0
    wanted = np.zeros(len(model.commodity_names))
    for bundle, packets in planned.items():
        wanted[owner[bundle.queue]] += packets * (1 - costs.use(bundle).missed)
    bundles = [
        each
        for each in dict.fromkeys([*planned, *others, *_roomy(costs, planned, capacity)])
        if rates[each.queue] > 0 and wanted[owner[each.queue]] > 0
    ]
    # Columns: each bundle's share of its source, whether it is kept, each commodity's shortfall.
    count, rows = len(bundles), dict[tuple[str, int], tuple[int, float]]()
    entries, cost = [], np.zeros(2 * count + len(wanted))

    lacking = np.zeros(count)

    def put(kind: str, index: int, bound: float, column: int, value: float) -> None:
        entries.append((value, rows.setdefault((kind, index), (len(rows), bound))[0], column))

    for column, bundle in enumerate(bundles):
        use, rate, commodity = costs.use(bundle), rates[bundle.queue], int(owner[bundle.queue])
        cost[column], asked = rate * use.cost, model.scenario.commodities[commodity].copies
        lacking[column] = 0 if asked == "auto" else asked - len(bundle.routes)
        for resource, usage in use.usage.items():
            put("capacity", resource, 1, column, rate * usage / capacity[resource])
        put("source", bundle.queue, 1, column, 1)
        put("target", commodity, -1, column, -rate * (1 - use.missed) / wanted[commodity])
        put("kept", column, 0, column, 1)
        put("kept", column, 0, count + column, -1)
        put("most", commodity, allowed[commodity], count + column, 1)
    for commodity in np.flatnonzero(wanted).tolist():
        put("target", commodity, -1, 2 * count + commodity, -1)
    cost /= cost.max() or 1.0
    cost[:count] += LACKING * lacking
    cost[2 * count :] = SHORTFALL
    values, row, columns = map(np.array, zip(*entries, strict=True))
    matrix = coo_array((values, (row, columns)), shape=(len(rows), len(cost)))
    found = milp(
        cost,
        constraints=LinearConstraint(matrix, ub=[bound for _, bound in rows.values()]),
        integrality=np.repeat([0, 1, 0], [count, count, len(wanted)]),
        bounds=Bounds(0, 1),
        options={"node_limit": MAX_NODES},
    )
    if found.x is None:
        raise SolverError(f"HiGHS found no choice of routes under the cap: {found.message}")
    shares, is_kept, short = np.split(found.x, [count, 2 * count])
    kept = {
        bundle: float(share) * rates[bundle.queue]
        for bundle, share, keep in zip(bundles, shares, is_kept, strict=True)
        if keep > 0.5 and share > 1e-9
    }
    return kept, 1 - float((short * (short > 1e-7)) @ wanted / wanted.sum())


def _roomy(costs: RouteCosts, planned: dict[Bundle, float], capacity: Floats) -> Iterable[Bundle]:
    """Yield the cheapest routes that hold a whole source, with and without the other traffic."""
    model, arcs = costs.model, costs.model.arcs
    by_queue: dict[int, dict[Bundle, float]] = {}
    for bundle, packets in planned.items():
        by_queue.setdefault(bundle.queue, {})[bundle] = packets
    spare = capacity - costs.load(planned)
    for queue, own in by_queue.items():
        if len(own) > 1 and all(len(bundle.routes) == 1 for bundle in own):
            for room in (capacity, spare + costs.load(own)):
                fits = costs.usage * sum(own.values()) <= room[arcs.resource] * (1 + 1e-9)
                is_open = fits & (capacity[arcs.resource] > 0)
                is_open &= arcs.commodity == model.queues.commodity[queue]
                if route := costs.search(np.where(is_open, costs.weight, np.inf))(queue):
                    yield Bundle((route,))
