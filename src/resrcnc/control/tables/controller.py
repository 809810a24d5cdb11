"""`tables`: forward by the routes of `resrcnc export`, and by nothing else."""

import hashlib
import json
from collections.abc import Sequence
from itertools import accumulate, chain, pairwise
from pathlib import Path
from typing import Self

import numpy as np
from pydantic import PrivateAttr, model_validator

from resrcnc.control.interface import CompiledController, Options
from resrcnc.control.tables.cells import lay_out
from resrcnc.control.tables.slot import TablesState, step
from resrcnc.errors import InputError
from resrcnc.formats.text.decoding import read_text
from resrcnc.model.network import Model
from resrcnc.planning.export.tables import (
    WEIGHTS,
    Route,
    list_bundles,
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
    honours = ("copies", "resend")
    options: TablesOptions
    state: TablesState

    def __init__(self, model: Model, options: Options | None = None) -> None:
        super().__init__(model, options)
        model, routes = self.model, self.options.routes
        cells, self._entries = lay_out(model, routes)
        count, queues = len(cells.queue), len(model.queues)
        ring = 1 + max(cells.delay.max(initial=0), cells.retry_delay.max(initial=0))
        self.state = TablesState(
            cells=cells,
            capacity=self.capacity,
            whole_packets=model.scenario.whole_packets,
            clock=np.zeros(1, dtype=np.int64),
            span=np.zeros((count, 2)),
            hash_key=np.zeros(count, dtype=np.int64),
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
        for bundles in list_bundles(self.options.routes).values():
            ends = accumulate((weights[bundle[0]] / WEIGHTS for bundle in bundles), initial=0.0)
            for bundle, span in zip(bundles, pairwise(ends), strict=True):
                for route in bundle:
                    self.state.span[self._entries[route]] = span

    def hash_each_packet(self) -> None:
        """Split as a switch does if every packet is a flow of its own. Each packet takes time."""
        for key, bundles in enumerate(list_bundles(self.options.routes).values(), 1):
            for route in chain(*bundles):
                self.state.hash_key[self._entries[route]] = key

    def adapt(self) -> None:
        """The tables stay as they are, and each slot looks at what is down."""
