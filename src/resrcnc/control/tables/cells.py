"""Lay exported routes over a model's queues and arcs."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from resrcnc.control.tables.slot import NONE, Cells
from resrcnc.errors import InputError
from resrcnc.model.network import Model
from resrcnc.planning.export.paths import Path, Paths
from resrcnc.planning.export.tables import Route, list_bundles, list_hops


def lay_out(model: Model, routes: Sequence[Route]) -> tuple[Cells, list[list[int]]]:
    """The cells, and by route those that its source's packets enter."""
    hops, firsts = list_hops(routes)
    arcs, paths, retransmit = model.arcs, Paths(model), model.resources.retransmit
    starts = _starts(paths, routes)
    ways: dict[tuple[int, tuple[str, ...]], Path] = {}
    rows: dict[tuple[int, int | None, int], tuple[int, ...]] = {}
    for number, hop in enumerate(hops):
        for start in starts[hop.route]:
            if (start, hop.steps) not in ways:
                ways[start, hop.steps] = _path(paths, start, routes[hop.route], hop.steps)
            if hop.at == len(path := ways[start, hop.steps]):
                continue
            queue, resource = int(arcs.queue[path[hop.at]]), int(arcs.resource[path[hop.at]])
            spare = routes[hop.route].lifetime - paths.slots(path)
            # Cells too late to be sent still account for the packets that come back to them.
            for waited in range(
                min(spare + retransmit[resource] + 1, model.queues.lifetime[queue])
            ):
                arc = paths.over(queue - waited, [resource])[0] if waited <= spare else NONE
                rows[start, number, waited] = queue - waited, resource, waited, arc
    order = sorted(rows, key=lambda key: (rows[key][1], -key[2]))
    cell = {key: index for index, key in enumerate(order)}

    def linked() -> Iterator[tuple[int, ...]]:
        for start, number, waited in order:
            assert number is not None
            _, resource, _, arc = own = rows[start, number, waited]
            is_retried = arc != NONE and arcs.retry[arc] >= 0
            retry = (number if is_retried else None), waited + int(retransmit[resource])
            others = (
                (number + 1, waited),
                (number, waited + 1),
                retry,
                (hops[number].backup, waited),
            )
            yield (*own, *(cell.get((start, *key), NONE) for key in others))

    columns = np.array(list(linked()), dtype=np.int64).reshape(-1, 8).T.copy()
    terms = arcs.delay, arcs.retry_delay, arcs.usage, arcs.success, arcs.scaling
    resends = {each.name: each.resend for each in model.scenario.commodities}
    entries = []
    for route, first, own in zip(routes, firsts, starts, strict=True):
        ages = range(route.lifetime if resends[route.commodity] else 1)
        keys = ((start, first, waited) for start in own for waited in ages)
        entries.append([cell[key] for key in keys if key in cell])
    return Cells(*columns, *(each[columns[3]] for each in terms)), entries


def _starts(paths: Paths, routes: Sequence[Route]) -> list[set[int]]:
    """By route: the queues in which its packets arrive. A copy's are those of its own member."""
    model, members = paths.model, paths.model.members
    streams = defaultdict(list)
    for stream, queue in enumerate(model.streams.queue.tolist()):
        streams[paths.ingress(queue)].append(stream)
    starts: list[set[int]] = [set() for _ in routes]
    for ingress, bundles in list_bundles(routes).items():
        if ingress not in streams:
            raise InputError(f"The routes are of another scenario: this one has no {ingress}.")
        for stream in streams[ingress]:
            own = members.stream == stream
            queues = members.queue[own] if own.any() else model.streams.queue[[stream]]
            groups = queues.reshape(members.group[own].max(initial=0) + 1, -1).tolist()
            for number, bundle in enumerate(bundles):
                # Bundles that must share a group count as losing the same packets, the worst case.
                if len(bundle) > len(group := groups[number % len(groups)]):
                    raise InputError(
                        f"The routes have more `copies` than the scenario's {ingress}."
                    )
                for route, queue in zip(bundle, group, strict=False):
                    starts[route].add(queue)
    return starts


def _path(paths: Paths, start: int, route: Route, steps: tuple[str, ...]) -> Path:
    """The arcs of a route or of one of its backups, which must suit the scenario."""
    try:
        path = paths.over(start, [paths.resources[ends] for ends in pairwise(steps)])
        if paths.model.queues.is_destination[paths.model.arcs.target[path[-1]] if path else start]:
            return path
    except LookupError:
        pass
    raise InputError(
        f"The routes are of another scenario: {' > '.join(steps)} is no timely route for "
        f"{route.ingress}."
    )
