"""`tables`: forward by the routes of `resrcnc export`, and by nothing else."""

import hashlib
import json
from collections.abc import Sequence
from itertools import accumulate, chain, pairwise
from pathlib import Path
from typing import Self

import numpy as np
from pydantic import PrivateAttr, model_validator

from resrcnc.arrays import Floats
from resrcnc.control.forwarder.state import expecting, new_forwarder, with_memory
from resrcnc.control.interface import CompiledController, Options
from resrcnc.control.parts.memory import Arrays, counters_in
from resrcnc.control.tables.labels import load_routes
from resrcnc.control.tables.slot import TablesState, step
from resrcnc.control.tables.snapshots import read_batches, store_batches
from resrcnc.errors import InputError
from resrcnc.formats.text.decoding import read_text
from resrcnc.model.network import Model
from resrcnc.routing.table_form import (
    WEIGHTS,
    TableRoute,
    list_bundles,
    routes_from_json,
    routes_to_json,
)

MAX_BYTES = 200_000_000


class TablesOptions(Options):
    file: str = "routes.json"
    """The routes, as `resrcnc export` writes them."""
    digest: str = ""
    """Set automatically to a digest of the routes, so that a study cannot resume with others."""
    _routes: tuple[TableRoute, ...] = PrivateAttr(())

    @classmethod
    def of(cls, routes: Sequence[TableRoute]) -> Self:
        """Return options that hold these routes, which need not be in any file."""
        return cls.model_construct(_fields_set=set(), file="")._holding(routes)

    @property
    def routes(self) -> tuple[TableRoute, ...]:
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

    def _holding(self, routes: Sequence[TableRoute]) -> Self:
        self._routes, text = tuple(routes), json.dumps(routes_to_json(routes))
        vars(self)["digest"] = hashlib.sha256(text.encode()).hexdigest()[:16]
        return self


class Tables(CompiledController):
    """Forwards by [exported routes](../guides/switches.md), as switches would."""

    step = staticmethod(step)
    options_type = TablesOptions
    honours = ("copies", "resend")
    options: TablesOptions
    state: TablesState

    def __init__(self, model: Model, options: Options | None = None) -> None:
        super().__init__(model, options)
        labels, entrances = load_routes(self.model, self.options.routes)
        forwarder = new_forwarder(self.model, self.capacity, labels, int(entrances["ages"].sum()))
        self.state = TablesState(forwarder, entrances, self.runs)
        self.set_weights([route.weight for route in self.options.routes])

    def set_weights(self, weights: Sequence[int]) -> None:
        """Split new packets by these weights, given by route. Those under way keep their labels."""
        spans, entrances = np.zeros((2, len(weights))), self.state.entrances
        for bundles in list_bundles(self.options.routes).values():
            ends = accumulate((weights[bundle[0]] / WEIGHTS for bundle in bundles), initial=0.0)
            for bundle, (start, end) in zip(bundles, pairwise(ends), strict=True):
                spans[0, bundle], spans[1, bundle] = start, end
        entrances["start"], entrances["end"] = spans[:, entrances["route"]]

    def hash_each_packet(self) -> None:
        """Split as a switch does if every packet is a flow of its own. This is slower."""
        keys, entrances = np.zeros(len(self.options.routes), np.int64), self.state.entrances
        for key, bundles in enumerate(list_bundles(self.options.routes).values(), 1):
            keys[list(chain(*bundles))] = key
        entrances["hash_key"] = keys[entrances["route"]]

    def adapt(self) -> None:
        """Do nothing: the tables stay as they are, and each slot looks at what is down."""

    def learn_landings(self, landed: Floats | None) -> None:
        landed = np.zeros((2, 0)) if landed is None else np.require(landed, float, ["C", "W"])
        if landed.shape not in ((2, 0), self.state.forwarder.seen.shape):
            raise ValueError("The observation comes from another model than the controller's.")
        self.state = self.state._replace(forwarder=self.state.forwarder._replace(landed=landed))

    def finish_slot(self, queues: Floats, arrivals: Floats, flow: Floats) -> None:
        self.state = self.state._replace(forwarder=with_memory(self.state.forwarder))
        step(self.state, queues, arrivals, np.zeros(0), flow)

    def learnt(self) -> Arrays:
        forwarder = self.state.forwarder
        clock = counters_in(forwarder.counters)[:1]
        return {"clock": clock, "left": forwarder.unsent, "landings_seen": forwarder.seen}

    def snapshot(self) -> Arrays:
        return super().snapshot() | store_batches(self.state)

    def restore(self, snapshot: Arrays) -> None:
        super().restore(snapshot)
        batches = read_batches(self.model, self.state, snapshot)
        self.state = self.state._replace(forwarder=expecting(self.state.forwarder, batches))
