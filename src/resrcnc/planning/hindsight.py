"""The best that any controller could do for the packets due in a stretch: one time-expanded LP.

Packets with the same deadline form a cohort. A queue's lifetime says in which slot a cohort is in
it, so each cohort moves through its own copy of the static flows, and the copies share each slot's
capacity. Packets due outside the stretch are left out, and flows may be fractions. Both only make
the task easier, so no controller does better.

Fades are known in advance, like failures. Independent losses depend on what is sent, so they count
at their mean: with them, no controller does better on average, though a lucky trial may.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import block_array, csr_array, eye_array, hstack, kron

from resrcnc.arrays import Flags, Floats, Integers, ratio, sum_by
from resrcnc.model.network import Model
from resrcnc.planning.programs.constraints import StaticFlows
from resrcnc.solvers.highs import HighsProgram

ROUNDING = 1e-6
"""Misses below this share of a slot's traffic are the solver's rounding error."""
INTERIOR = {"solver": "ipm", "run_crossover": "choose"}
"""These programs have so many tied optima that a simplex method takes several times longer."""


@dataclass(frozen=True, eq=False)
class Stretch:
    """What the packets due from slot `start` up to `end` met. A packet is due in its last slot.

    The arrays end at `end`, and begin `lead_in` slots before `start`.
    """

    start: int
    end: int
    arrivals: Floats
    """Packets let in. Axes: slot, stream."""
    working: Floats
    """The true capacity. Axes: slot, resource."""
    known: Floats
    """The capacity that decisions must keep to. Axes: slot, resource."""
    node_down: Flags
    """Axes: slot, node."""
    faded: Flags
    """Whether a fade takes all that is sent. Axes: slot, resource."""

    @property
    def has_new_failure(self) -> bool:
        return bool((np.diff(self.working, axis=0) < 0).any())

    @property
    def has_undetected_failure(self) -> bool:
        return bool((self.working < self.known).any())


@dataclass(frozen=True, eq=False)
class Excess:
    """The fewest misses beyond an allowance, in source packets summed over the commodities."""

    packets: float
    bottlenecks: Integers
    """The working resources on which more capacity would save the most, the best first."""


def is_on_average(model: Model) -> bool:
    """Whether some losses are independent, so that the bound holds only for the mean."""
    resources = model.resources
    return bool(((resources.loss > 0) & (resources.loss < 1) & (resources.loss_burst == 0)).any())


def lead_in(model: Model) -> int:
    """The most slots by which a packet arrives before it is due."""
    return int(model.vertices.lifetime_of(model.streams.queue).max()) - 1


def longest_stretch(model: Model, flows: int) -> int:
    """The most slots for which the program, and the arrays of a `Stretch`, hold so many flows."""
    columns = StaticFlows(model, np.ones(len(model.commodity_names))).columns
    return flows // max(columns, len(model.resources))


class HindsightProgram:
    """Columns: each cohort's flows, held fractions, and each commodity's excess of misses.

    Rows: each cohort's causality, held fractions, capacity by slot and resource, and deliveries.
    """

    def __init__(self, model: Model, stretch: Stretch) -> None:
        self._model, self._stretch = model, stretch
        self._cohorts = cohorts = stretch.end - stretch.start
        streams, commodities = model.streams, len(model.commodity_names)
        packets = stretch.arrivals[self._slots(streams.queue), np.arange(len(streams))]
        self.due: Floats = sum_by(streams.commodity, packets.sum(axis=0), commodities)
        """Source packets, by commodity."""
        self._unit = np.where(self.due > 0, self.due / cohorts, 1.0)
        loss, fades = model.resources.loss, model.resources.loss_burst > 0
        success = np.where(fades & (loss < 1), 1.0, 1 - loss)[model.arcs.resource]
        self._flows = flows = StaticFlows(model, self._unit, success)
        supply = np.zeros((cohorts, len(model.queues)))
        np.add.at(
            supply,
            (np.arange(cohorts)[:, None], streams.queue),
            packets / self._unit[streams.commodity],
        )
        held_at_queues, stores, handed_on, most_held = self._held_fractions()
        matrix = block_array(
            [
                [kron(eye_array(cohorts), flows.causality(), format="csr"), held_at_queues, None],
                [None, stores, None],
                [self._utilisation(), None, None],
                [
                    kron(np.ones((1, cohorts)), -flows.delivery()),
                    handed_on,
                    -eye_array(commodities),
                ],
            ]
        )
        rows, columns = matrix.shape
        room = ratio(np.minimum(stretch.working, stretch.known), model.resources.capacity)
        upper = np.r_[
            supply[:, flows.queues].ravel(), np.zeros(stores.shape[0]), room.ravel(), self.due
        ]
        self._program = HighsProgram(
            matrix, np.zeros(columns), np.full(rows, -np.inf), upper, **INTERIOR
        )
        self._room = room
        self._delivery_rows = np.arange(rows - commodities, rows)
        self._excess_columns = np.arange(columns - commodities, columns)
        most = np.r_[np.where(self._is_open(), np.inf, 0.0).ravel(), most_held]
        self._program.set_column_bounds(np.arange(len(most)), np.zeros(len(most)), most)

    def least_excess(self, allowed: Floats) -> Excess:
        """`allowed` holds the source packets that each commodity may miss."""
        self._allow(allowed, np.inf)
        cost, scale = np.zeros(self._program.columns), self._unit.mean()
        cost[self._excess_columns] = self._unit / scale
        self._program.set_cost(cost)
        found, room = self._program.optimum(), self._room
        excess = found.values[self._excess_columns]
        prices = found.prices[: self._delivery_rows[0]][-room.size :].reshape(room.shape)
        saved = -(prices * room).sum(axis=0)
        order = np.argsort(-saved, kind="stable")
        packets = float(self._unit @ np.where(excess > ROUNDING, excess, 0.0))
        is_short = saved[order] > (1e-3 if packets else np.inf)
        return Excess(float(f"{packets:.7g}"), order[is_short])

    def least_cost(self, allowed: Floats) -> float:
        """Summed over the stretch. `least_excess` must have found none for this allowance."""
        self._allow(allowed, ROUNDING)
        paid = np.tile(self._flows.cost(), self._cohorts)
        scale = float(np.median(paid[paid > 0])) if paid.any() else 1.0
        self._program.set_cost(np.r_[paid / scale, np.zeros(self._program.columns - len(paid))])
        return self._program.optimum().objective * scale

    def _allow(self, allowed: Floats, most_excess: float) -> None:
        count, needed = len(allowed), (self.due - allowed) / self._unit
        self._program.set_row_bounds(self._delivery_rows, np.full(count, -np.inf), -needed)
        self._program.set_column_bounds(
            self._excess_columns, np.zeros(count), np.full(count, most_excess)
        )

    def _slots(self, queues: Integers) -> Integers:
        """The row of the stretch's arrays in which a cohort is in a queue. Axes: cohort, queue."""
        last = np.arange(self._cohorts)[:, None] + lead_in(self._model)
        return last + 1 - self._model.queues.lifetime[queues]

    def _utilisation(self) -> Any:
        """By slot and resource: the share of the intact capacity that is in use."""
        one, flows = self._flows.utilisation().tocoo(), self._flows
        rows = self._slots(self._model.arcs.queue[one.col]) * one.shape[0] + one.row
        columns = np.arange(self._cohorts)[:, None] * flows.columns + one.col
        shape = (self._stretch.working.size, self._cohorts * flows.columns)
        return csr_array((np.tile(one.data, self._cohorts), (rows.ravel(), columns.ravel())), shape)

    def _is_open(self) -> Flags:
        """A link must stay up until packets land, and a node while they wait in it.

        Sending into a fade is no better than waiting.

        Axes: cohort, column of the static flows.
        """
        stretch, arcs, waits = self._stretch, self._model.arcs, self._flows.waits
        slots_down = np.cumsum(np.pad(stretch.working == 0, ((1, 0), (0, 0))), axis=0)
        sent = self._slots(arcs.queue)
        lands = slots_down[sent + arcs.delay, arcs.resource] == slots_down[sent, arcs.resource]
        stays = ~stretch.node_down[self._slots(waits), self._model.queues.node[waits]]
        may_send = (stretch.known > 0) & ~stretch.faded
        return np.hstack([lands & may_send[sent, arcs.resource], stays])

    def _held_fractions(self) -> tuple[Any, Any, Any, Floats]:
        """With whole packets, a function keeps part of a packet for later, and it is not missed.

        Each such vertex has a store of one packet. Columns: what each cohort puts in at each of
        its queues, what it takes out, what is kept after each slot, and what is left to cohorts
        outside the stretch. Returns their entries in the causality rows, in the stores' rows (by
        slot and vertex) and in the delivery rows, and then their bounds.
        """
        model, flows, cohorts = self._model, self._flows, self._cohorts
        splits = model.scenario.whole_packets & (model.arcs.scaling % 1 > 0)
        queues = np.intersect1d(model.arcs.target[splits], flows.queues)
        vertices, store = np.unique(model.queues.vertex[queues], return_inverse=True)
        commodity, slots = model.vertices.commodity[vertices], len(self._stretch.working)
        packet = model.vertices.worth[vertices] / self._unit[commodity]
        first_rows = np.arange(cohorts)[:, None] * len(flows.queues)
        at_queue = _ones(first_rows + flows.queue_row[queues], cohorts * len(flows.queues))
        at_store = _ones(self._slots(queues) * len(vertices) + store, slots * len(vertices))
        (stores, moves), inside = at_store.shape, at_store.sum(axis=1).reshape(slots, len(vertices))
        outside = np.where(inside > 0, np.bincount(store) - inside, 0)
        outside[-1] += 1
        kept = (
            eye_array(stores, format="csr")
            - _ones(np.arange(stores) + len(vertices), stores + len(vertices))[:stores]
        )
        left = _ones(np.tile(commodity, slots), len(self._unit))
        return (
            hstack([at_queue, -at_queue, csr_array((at_queue.shape[0], 2 * stores))]),
            hstack([-at_store, at_store, kept, eye_array(stores)]),
            hstack([csr_array((len(self._unit), 2 * moves + stores)), -left]),
            np.r_[
                np.tile(packet[store], 2 * cohorts),
                np.tile(packet, slots),
                (outside * packet).ravel(),
            ],
        )


def _ones(rows: Integers, height: int) -> Any:
    """A matrix with a column for each of `rows`, and a 1 in that row."""
    return csr_array(
        (np.ones(rows.size), (rows.ravel(), np.arange(rows.size))), (height, rows.size)
    )
