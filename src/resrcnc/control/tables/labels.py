"""Load exported routes into the forwarder: their labels, and where new packets enter them."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from itertools import pairwise

from resrcnc.arrays import Records, new_records
from resrcnc.control.forwarder.state import NONE, LabelEntry, labels_along
from resrcnc.control.tables.slot import Entrance
from resrcnc.errors import InputError
from resrcnc.model.network import Model
from resrcnc.routing.route import route_over
from resrcnc.routing.table_form import Ingress, TableRoute, list_bundles, list_labels


def load_routes(model: Model, routes: Sequence[TableRoute]) -> tuple[Records, Records]:
    """Return the forwarder's labels, numbered as in the switches' rules, and the entrances.

    Raise InputError if the routes do not suit the model.
    """
    starts, (listed, firsts) = _source_queues(model, routes), list_labels(routes)
    ends = zip(model.resources.tail, model.resources.head, strict=True)
    between = {(model.node_names[a], model.node_names[b]): n for n, (a, b) in enumerate(ends)}

    @cache
    def along(number: int, steps: tuple[str, ...]) -> Records:
        try:
            resources = [between[each] for each in pairwise(steps)]
            return labels_along(route_over(model, min(starts[number]), resources))
        except LookupError:
            raise InputError(
                f"The routes are for another scenario: in this one, {' > '.join(steps)} is not a "
                f"timely route for {routes[number].ingress}."
            ) from None

    labels = new_records(LabelEntry, len(listed))
    for number, label in enumerate(listed):
        labels[number] = along(label.route, label.steps)[label.at]
        labels["backup"][number] = NONE if label.backup is None else label.backup
    resends = {each.name for each in model.scenario.commodities if each.resend}
    places = [(number, queue) for number, own in enumerate(starts) for queue in own]
    entrances = new_records(Entrance, len(places))
    for entrance, (number, queue) in zip(entrances, places, strict=True):
        entrance["route"], entrance["label"], entrance["queue"] = number, firsts[number], queue
        entrance["ages"] = routes[number].lifetime if routes[number].commodity in resends else 1
    return labels, entrances


def _source_queues(model: Model, routes: Sequence[TableRoute]) -> list[set[int]]:
    """By route: the queues in which its packets arrive. Each copy has the queue of its member."""
    members, streams = model.members, defaultdict(list)
    for stream, queue in enumerate(model.streams.queue.tolist()):
        streams[Ingress.of(model, queue)].append(stream)
    starts: list[set[int]] = [set() for _ in routes]
    for ingress, bundles in list_bundles(routes).items():
        if ingress not in streams:
            raise InputError(f"The routes are for another scenario: this one has no {ingress}.")
        for stream in streams[ingress]:
            own = members.stream == stream
            queues = members.queue[own] if own.any() else model.streams.queue[[stream]]
            groups = queues.reshape(members.group[own].max(initial=0) + 1, -1).tolist()
            for number, bundle in enumerate(bundles):
                # With more bundles than groups of members, some bundles share a group. The
                # simulator then assumes that they lose the same packets, which is the worst case.
                if len(bundle) > len(group := groups[number % len(groups)]):
                    raise InputError(
                        f"The routes send more copies than the scenario's `copies` for {ingress}."
                    )
                for route, queue in zip(bundle, group, strict=False):
                    starts[route].add(queue)
    return starts
