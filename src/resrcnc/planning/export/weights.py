"""Turn planned rates into the whole weights of a switch's group."""

from math import floor

from resrcnc.arrays import NEARLY_WHOLE, Floats
from resrcnc.planning.export.costs import RouteCosts
from resrcnc.routing.route import Bundle
from resrcnc.routing.table_form import WEIGHTS


def choose_weights(
    costs: RouteCosts, planned: dict[Bundle, float], rates: dict[int, float], capacity: Floats
) -> dict[Bundle, int]:
    """Give each bundle at least its planned traffic, and more of its source's while there is room.

    A plan sends only what its targets need. The weight that is left over is dropped at the source,
    where it cannot crowd out planned traffic. `planned` and `rates` are in packets a slot.
    """
    by_queue: dict[int, list[Bundle]] = {}
    weights = {}
    for bundle, packets in planned.items():
        by_queue.setdefault(bundle.queue, []).append(bundle)
        weights[bundle] = floor(WEIGHTS * packets / (rates[bundle.queue] or 1) + NEARLY_WHOLE)
    unit = {queue: rates[queue] / WEIGHTS for queue in by_queue}
    load = costs.load({each: weight * unit[each.queue] for each, weight in weights.items()})

    def utilisation(bundle: Bundle) -> float:
        """Return how full the bundle's fullest resource would be with one more unit of weight."""
        usage = costs.use(bundle).usage.items()
        return max(((load[r] + unit[bundle.queue] * u) / capacity[r] for r, u in usage), default=0)

    def add_part(queue: int, is_owed: bool) -> bool:
        own = by_queue[queue]
        given, best = sum(weights[each] for each in own), min(own, key=utilisation)
        if is_owed:
            # Rounding must not take a packet's copy away.
            most_copies = max(len(each.routes) for each in own)
            copied = [each for each in own if len(each.routes) == most_copies]
            if most_copies > 1 and _is_short(copied, weights, planned, unit[queue]):
                best = min(copied, key=utilisation)
            elif not _is_short(own, weights, planned, unit[queue]):
                return False
        if given >= WEIGHTS or (not is_owed and unit[queue] and utilisation(best) > 1 + 1e-9):
            return False
        weights[best] += 1
        for resource, usage in costs.use(best).usage.items():
            load[resource] += unit[queue] * usage
        return True

    for is_owed in (True, False):
        growing = list(by_queue)
        while growing:
            growing = [queue for queue in growing if add_part(queue, is_owed)]
    return weights


def _is_short(
    bundles: list[Bundle], weights: dict[Bundle, int], planned: dict[Bundle, float], unit: float
) -> bool:
    return sum(weights[each] * unit - planned[each] for each in bundles) < -NEARLY_WHOLE * unit
