"""`tables`: forward by the routes of `resrcnc export`, and by nothing else."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Self

import numpy as np
from pydantic import PrivateAttr, model_validator

from resrcnc.arrays import Integers
from resrcnc.control.interface import CompiledController, Options
from resrcnc.control.tables.slot import NONE, Cells, TablesState, step
from resrcnc.errors import InputError
from resrcnc.formats.text.decoding import read_text
from resrcnc.model.network import Model
from resrcnc.planning.export.building import list_ingresses
from resrcnc.planning.export.paths import Paths
from resrcnc.planning.export.tables import (
    WEIGHTS,
    Ingress,
    Route,
    list_hops,
    routes_from_json,
    routes_to_json,
)

MAX_BYTES = 200_000_000


class TablesOptions(Options):
    file: str = "routes.json"
    """The routes, as `resrcnc export` writes them."""
    digest: str = ""
    """Is set to that of the routes, so that a study does not resume with others."""
    _routes: tuple[Route, ...] = PrivateAttr(())

    @classmethod
    def of(cls, routes: Sequence[Route]) -> Self:
        """For routes that are in no file."""
        return cls.model_construct(_fields_set=set(), file="")._holding(routes)

    @property
    def routes(self) -> tuple[Route, ...]:
        return self._routes

    @model_validator(mode="after")
    def _read(self) -> Self:
        try:
            document = json.loads(read_text(Path(self.file), MAX_BYTES))
        except json.JSONDecodeError as error:
            raise ValueError(f"{self.file}, line {error.lineno}: this is not JSON") from None
        except InputError as error:
            raise ValueError(str(error).removesuffix(".")) from None
        return self._holding(routes_from_json(document, self.file))

    def _holding(self, routes: Sequence[Route]) -> Self:
        self._routes, text = tuple(routes), json.dumps(routes_to_json(routes))
        vars(self)["digest"] = hashlib.sha256(text.encode()).hexdigest()[:16]
        return self


class Tables(CompiledController):
    """Forwards by [exported routes](../guides/switches.md), as switches would."""

    step = staticmethod(step)
    options_type = TablesOptions
    options: TablesOptions
    state: TablesState

    def __init__(self, model: Model, options: Options | None = None) -> None:
        super().__init__(model, options)
        model, routes = self.model, self.options.routes
        cells, self._entries = _lay_out(model, routes)
        count, queues = len(cells.queue), len(model.queues)
        ring = 1 + max(cells.delay.max(initial=0), cells.retry_delay.max(initial=0))
        self.state = TablesState(
            cells=cells,
            capacity=self.capacity,
            whole_packets=model.scenario.whole_packets,
            clock=np.zeros(1, dtype=np.int64),
            share=np.zeros(count),
            held=np.zeros(count),
            sent=np.zeros(count),
            expected=np.zeros((ring, count)),
            active=np.zeros(count, dtype=np.int64),
            left=np.zeros(queues + 1),
            claimed=np.zeros(queues),
            dealt=np.zeros(queues),
            room=np.zeros(len(model.resources)),
        )
        self.set_weights([route.weight for route in routes])

    def set_weights(self, weights: Sequence[int]) -> None:
        """By route. Packets under way keep their labels."""
        has_hop = self._entries != NONE
        self.state.share[self._entries[has_hop]] = np.array(weights)[has_hop] / WEIGHTS

    def adapt(self) -> None:
        """The tables stay as they are, and each slot looks at what is down."""


def _lay_out(model: Model, routes: Sequence[Route]) -> tuple[Cells, Integers]:
    """The cells, and by route the one that its arrivals enter."""
    hops, firsts = list_hops(routes)
    arcs, paths, ingresses = model.arcs, Paths(model), list_ingresses(model)
    ways: dict[tuple[int, tuple[str, ...]], tuple[int, ...]] = {}
    rows: dict[tuple[int, int], tuple[int, ...]] = {}
    for number, hop in enumerate(hops):
        if (key := (hop.route, hop.steps)) not in ways:
            ways[key] = _path(paths, routes[hop.route], hop.steps, ingresses)
        if hop.at == len(path := ways[key]):
            continue
        queue, resource = int(arcs.queue[path[hop.at]]), int(arcs.resource[path[hop.at]])
        spare = routes[hop.route].lifetime - paths.slots(path)
        # Cells too late to be sent still account for the packets that come back to them.
        last = min(spare + model.resources.retransmit[resource], model.queues.lifetime[queue] - 1)
        for waited in range(last + 1):
            arc = paths.over(queue - waited, [resource])[0] if waited <= spare else NONE
            rows[number, waited] = (queue - waited, resource, waited, arc)
    order = sorted(rows, key=lambda key: (rows[key][1], -key[1]))
    cell = {key: index for index, key in enumerate(order)}

    def links() -> Iterator[tuple[int | None, ...]]:
        for number, waited in order:
            _, resource, _, arc = rows[number, waited]
            back = waited + int(model.resources.retransmit[resource])
            retry = (number, back) if arc != NONE and arcs.retry[arc] >= 0 else None
            onward, older = (number + 1, waited), (number, waited + 1)
            others = onward, older, retry, (hops[number].backup, waited)
            yield (*rows[number, waited], *(cell.get(key, NONE) for key in others))  # type: ignore[arg-type]

    columns = np.array(list(links()), dtype=np.int64).reshape(-1, 8).T.copy()
    terms = (arcs.delay, arcs.retry_delay, arcs.usage, arcs.success, arcs.scaling)
    cells = Cells(*columns, *(each[columns[3]] for each in terms))
    return cells, np.array([cell.get((first, 0), NONE) for first in firsts], dtype=np.int64)


def _path(
    paths: Paths, route: Route, steps: tuple[str, ...], ingresses: dict[Ingress, int]
) -> tuple[int, ...]:
    """The arcs of a route or of one of its backups, which must suit the scenario."""
    if route.ingress not in ingresses:
        raise InputError(f"The routes are of another scenario: this one has no {route.ingress}.")
    model, start = paths.model, ingresses[route.ingress]
    try:
        path = paths.over(start, [paths.resources[ends] for ends in pairwise(steps)])
    except LookupError:
        path = None
    if (
        path is None
        or not model.queues.is_destination[model.arcs.target[path[-1]] if path else start]
    ):
        raise InputError(
            f"The routes are of another scenario: {' > '.join(steps)} is no timely route for "
            f"{route.ingress}."
        )
    return path
