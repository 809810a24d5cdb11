"""The best that any controller could have done in a stretch of a trial, knowing the future.

This is one time-expanded linear program. Packets with the same deadline form a *cohort*. A queue's
lifetime tells in which slot a cohort is in that queue, so each cohort moves through its own copy of
the static flows, and the copies share each slot's capacity. Packets due outside the stretch are
left out, and flows may be fractions. Both only make the task easier, so the result is a true bound.

The program knows fades in advance, as it does failures. Independent losses depend on what is sent,
so they count at their mean. With such losses, no controller does better on average, though one may
in a lucky trial.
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
"""HiGHS's options for its interior-point method. These programs have so many tied optima that a
simplex method takes several times longer."""


@dataclass(frozen=True, eq=False)
class Stretch:
    """The traffic and the failures that met the packets due from slot `start` to before `end`.

    A packet is due in the last slot in which it can be delivered. The arrays begin `lead_in` slots
    before `start`, when the first such packet can arrive, and stop at `end`.
    """

    start: int
    end: int
    arrivals: Floats
    """The packets that were let in. Axes: slot, stream."""
    working: Floats
    """The true capacity. Axes: slot, resource."""
    known: Floats
    """The capacity as the controller knew it, which its decisions had to respect. Axes: slot,
    resource."""
    node_down: Flags
    """Whether the node was down. Axes: slot, node."""
    faded: Flags
    """Whether a fade lost all that was sent. Axes: slot, resource."""

    @property
    def has_new_failure(self) -> bool:
        return bool((np.diff(self.working, axis=0) < 0).any())

    @property
    def has_undetected_failure(self) -> bool:
        return bool((self.working < self.known).any())


@dataclass(frozen=True, eq=False)
class Excess:
    """The misses beyond an allowance that no controller could have avoided."""

    packets: float
    """Source packets, summed over the commodities."""
    bottlenecks: Integers
    """The working resources on which more capacity would save misses, the most useful first."""


def is_on_average(model: Model) -> bool:
    """Whether some losses are independent, so that the bound holds only for the mean."""
    resources = model.resources
    return bool(((resources.loss > 0) & (resources.loss < 1) & (resources.loss_burst == 0)).any())


def lead_in(model: Model) -> int:
    """Return the most slots by which a packet can arrive before it is due."""
    return int(model.vertices.lifetime_of(model.streams.queue).max()) - 1


def longest_stretch(model: Model, flows: int) -> int:
    """Return the most slots for which the program has at most `flows` columns of flow.

    The arrays of a `Stretch` of that length have no more entries than that either, lead-in aside.
    """
    columns = StaticFlows(model, np.ones(len(model.commodity_names))).columns
    return flows // max(columns, len(model.resources))


class HindsightProgram:
    """The linear program for one stretch.

    The columns are each cohort's flows, the held fractions of packets (see `_held_fractions`), and
    each commodity's misses beyond its allowance. The rows are each cohort's causality, the balance
    of the held fractions, capacity by slot and resource, and deliveries by commodity.
    """

    def __init__(self, model: Model, stretch: Stretch) -> None:
        self._model, self._stretch = model, stretch
        self._cohorts = cohorts = stretch.end - stretch.start
        streams, commodities = model.streams, len(model.commodity_names)
        packets = stretch.arrivals[self._slots(streams.queue), np.arange(len(streams))]
        self.due: Floats = sum_by(streams.commodity, packets.sum(axis=0), commodities)
        """By commodity: the source packets that are due in the stretch."""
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
        """Find the fewest misses beyond `allowed`, which is in source packets by commodity."""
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
        """Return the least total cost of the stretch with at most the `allowed` misses.

        Call it only if `least_excess` found no excess for the same allowance.
        """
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
        """Return the slot in which each cohort is in each of these queues. Axes: cohort, queue.

        Slots are counted from the first row of the stretch's arrays.
        """
        last = np.arange(self._cohorts)[:, None] + lead_in(self._model)
        return last + 1 - self._model.queues.lifetime[queues]

    def _utilisation(self) -> Any:
        """Return the matrix of the share of the intact capacity in use, by slot and resource."""
        one, flows = self._flows.utilisation().tocoo(), self._flows
        rows = self._slots(self._model.arcs.queue[one.col]) * one.shape[0] + one.row
        columns = np.arange(self._cohorts)[:, None] * flows.columns + one.col
        shape = (self._stretch.working.size, self._cohorts * flows.columns)
        return csr_array((np.tile(one.data, self._cohorts), (rows.ravel(), columns.ravel())), shape)

    def _is_open(self) -> Flags:
        """Return whether each flow is possible. Axes: cohort, column of the static flows.

        A link must stay up until the packets land, and a node while they wait in it. Sending into a
        fade is ruled out, because it is never better than waiting.
        """
        stretch, arcs, waits = self._stretch, self._model.arcs, self._flows.waits
        slots_down = np.cumsum(np.pad(stretch.working == 0, ((1, 0), (0, 0))), axis=0)
        sent = self._slots(arcs.queue)
        lands = slots_down[sent + arcs.delay, arcs.resource] == slots_down[sent, arcs.resource]
        stays = ~stretch.node_down[self._slots(waits), self._model.queues.node[waits]]
        may_send = (stretch.known > 0) & ~stretch.faded
        return np.hstack([lands & may_send[sent, arcs.resource], stays])

    def _held_fractions(self) -> tuple[Any, Any, Any, Floats]:
        """Build the columns for the fractions of packets that functions hold back.

        With whole packets, a function that scales its traffic keeps the leftover fraction of a
        packet for later, and that fraction does not count as missed. So each vertex after such a
        function has a store with room for one packet. There are four blocks of columns:

        - what each cohort puts into the store, at each of the vertex's queues;
        - what each cohort takes out of the store, at each of those queues;
        - what the store keeps after each slot;
        - what the store hands on, in each slot, to cohorts outside the stretch.

        Returns the columns' entries in the causality rows, in the stores' rows (by slot and vertex)
        and in the delivery rows, and then the columns' upper bounds.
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
    """Return a matrix with a column for each of `rows`, which has a single 1 in that row."""
    return csr_array(
        (np.ones(rows.size), (rows.ravel(), np.arange(rows.size))), (height, rows.size)
    )
