"""Write a slot's flows as JSON, with the lifetimes that the caller reported."""

import json
from collections.abc import Iterable

import numpy as np

from resrcnc.arrays import Floats
from resrcnc.model.network import Model
from resrcnc.service.labels import labels_of, member_numbers
from resrcnc.service.messages import Flow


def compact(document: object) -> str:
    """Return a document as JSON without spaces."""
    return json.dumps(document, separators=(",", ":"), allow_nan=False)


class Writer:
    def __init__(self, model: Model) -> None:
        self._model, self._members = model, member_numbers(model)
        self._openings: dict[int, str] = {}
        """A cache, by arc, of the start of a flow's JSON, up to the value of its lifetime."""

    def flows(
        self,
        slot: int,
        flow: Floats,
        longer: dict[int, list[tuple[int, float]]],
        unmodelled: Iterable[Flow],
        fallback: bool,
    ) -> bytes:
        """Return a slot's `Flows` as JSON.

        `flow` is packets by arc. `longer` is `Backlog.longer`, from which the packets that are sent
        are removed. `unmodelled` holds the flows of packets for which the model has no queue.
        """
        arcs = np.flatnonzero(flow)
        queues = self._model.arcs.queue[arcs]
        columns = arcs, queues, self._model.queues.lifetime[queues], flow[arcs]
        parts = []
        for arc, queue, lifetime, packets in zip(*(c.tolist() for c in columns), strict=True):
            opening = self._openings.get(arc) or self._opening(arc)
            cohorts = _take(longer[queue], packets) if queue in longer else ((lifetime, packets),)
            for left, count in cohorts:
                parts.append(f'{opening}{left},"packets":{count!r}}}')
        parts += map(compact, unmodelled)
        ending = "true" if fallback else "false"
        return f'{{"slot":{slot},"flows":[{",".join(parts)}],"fallback":{ending}}}'.encode()

    def _opening(self, arc: int) -> str:
        model, arcs = self._model, self._model.arcs
        names = {
            "commodity": model.commodity_names[arcs.commodity[arc]],
            "from": model.node_names[model.resources.tail[arcs.resource[arc]]],
            "to": model.node_names[model.resources.head[arcs.resource[arc]]],
            "stage": int(model.queues.stage[arcs.queue[arc]]),
            **labels_of(model, self._members, model.queues.vertex[arcs.queue[arc]]),
        }
        self._openings[arc] = f'{compact(names)[:-1]},"lifetime":'
        return self._openings[arc]


def _take(cohorts: list[tuple[int, float]], packets: float) -> list[tuple[int, float]]:
    """Remove `packets` from the cohorts, shortest lifetime first. Return them by lifetime."""
    taken = []
    while cohorts and packets > 0:
        lifetime, held = cohorts.pop(0)
        if held > packets:
            cohorts.insert(0, (lifetime, held - packets))
        if held > 0:
            taken.append((lifetime, min(held, packets)))
        packets -= held
    return taken
