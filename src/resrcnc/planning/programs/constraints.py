"""The constraint families of the static program, as sparse matrices.

Their columns are the arcs, followed by one waiting column per queue. A column counts multiples of
its commodity's `unit`, in source packets per slot, so that all of them are of one size.
"""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from resrcnc.arrays import Floats, Integers, ratio
from resrcnc.model.network import Model


class StaticFlows:
    """Long-run mean flows through a model, measured in `unit` packets per slot by commodity.

    success: by arc, if not the model's.
    """

    def __init__(self, model: Model, unit: Floats, success: Floats | None = None) -> None:
        model.refuse_keys("The bound with hindsight", "copies")
        self._success = model.arcs.success if success is None else success
        self.model, self.unit = model, unit
        arcs, queues = model.arcs, model.queues
        self.packets: Floats = unit[arcs.commodity] / queues.worth[arcs.queue]
        """By arc: the packets per slot that one unit of its column stands for."""
        senders = np.zeros(len(queues), dtype=bool)
        senders[arcs.queue] = True
        below = np.cumsum(senders)
        useful = below > below[model.vertices.start[queues.vertex]]
        self.queues: Integers = np.flatnonzero(useful)
        """The queues that have a causality row: those from which some arc can still be taken."""
        self.queue_row: Integers = np.where(useful, np.cumsum(useful) - 1, -1)
        self.waits: Integers = self.queues[useful[self.queues - 1]]
        """The queues that have a waiting column."""
        self.columns = len(arcs) + len(self.waits)

    def causality(self) -> Any:
        """By row of `queues`: what leaves less what enters, retries included. Arrivals bound it."""
        arcs, row = self.model.arcs, self.queue_row
        column, lossy = np.arange(self.columns), np.flatnonzero(arcs.retry >= 0)
        rows = row[np.r_[arcs.queue, self.waits, arcs.target, self.waits - 1, arcs.retry[lossy]]]
        gone = np.ones(self.columns), -self._success, -np.ones(len(self.waits))
        values = np.concatenate([*gone, self._success[lossy] - 1])
        kept = (rows >= 0) & (values != 0)
        columns = np.r_[column, column, lossy]
        return self._matrix(len(self.queues), rows[kept], columns[kept], values[kept])

    def arrivals(self, stream_rate: Floats) -> Any:
        """What arrives, given packets per slot by stream. Axes: causality row, commodity."""
        streams = self.model.streams
        row = self.queue_row[streams.queue]
        kept = row >= 0
        share = stream_rate / self.unit[streams.commodity]
        shape = (len(self.queues), len(self.unit))
        return csr_array((share[kept], (row[kept], streams.commodity[kept])), shape=shape)

    def delivery(self) -> Any:
        """By commodity: what reaches the destination on time."""
        arcs = self.model.arcs
        last = np.flatnonzero(self.model.queues.is_destination[arcs.target])
        return self._matrix(len(self.unit), arcs.commodity[last], last, self._success[last])

    def utilisation(self) -> Any:
        """By resource: the share of its intact capacity that is in use."""
        arcs, resources = self.model.arcs, self.model.resources
        share = ratio(arcs.usage * self.packets, resources.capacity[arcs.resource])
        return self._matrix(len(resources), arcs.resource, np.arange(len(arcs)), share)

    def cost(self) -> Floats:
        """By column: the cost per slot."""
        return np.r_[self.model.arcs.cost * self.packets, np.zeros(len(self.waits))]  # type: ignore[no-any-return]

    def _matrix(self, rows: int, row: Integers, column: Integers, values: Floats) -> Any:
        return csr_array((values, (row, column)), shape=(rows, self.columns))
