"""The constraints of the static program over arcs, as sparse matrices.

There is one column for the flow on each arc, and then one for the packets that wait in each queue.
Flows are measured in a unit of each commodity's own, so that all columns have a similar size. The
rows are of three kinds:

- *causality*: a queue cannot send more than it receives;
- *utilisation*: the share of each resource's capacity that is in use;
- *delivery*: what each commodity delivers on time.
"""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from resrcnc.arrays import Floats, Integers, ratio
from resrcnc.model.network import Model


class StaticFlows:
    """Builds the matrices for the long-run mean flows through a model.

    unit: by commodity, the source packets per slot that a flow of 1 stands for.
    success: by arc, the chance that a packet gets through; by default the model's.
    """

    def __init__(self, model: Model, unit: Floats, success: Floats | None = None) -> None:
        model.refuse_keys("The bound with hindsight", "copies")
        self._success = model.arcs.success if success is None else success
        self.model, self.unit = model, unit
        arcs, queues = model.arcs, model.queues
        """The queues that have a causality row: those whose packets can take an arc, now or
        later."""
        self.packets: Floats = unit[arcs.commodity] / queues.worth[arcs.queue]
        """By arc: the packets per slot that a flow of 1 stands for."""
        senders = np.zeros(len(queues), dtype=bool)
        senders[arcs.queue] = True
        below = np.cumsum(senders)
        useful = below > below[model.vertices.start[queues.vertex]]
        self.queues: Integers = np.flatnonzero(useful)
        """The queues that have a causality row: those from which some arc can still be taken."""
        self.queue_row: Integers = np.where(useful, np.cumsum(useful) - 1, -1)
        """By queue: its causality row, or -1 if it has none."""
        self.waits: Integers = self.queues[useful[self.queues - 1]]
        """The queues that have a waiting column."""
        self.columns = len(arcs) + len(self.waits)

    def causality(self) -> Any:
        """Return the matrix of what leaves each queue, less what enters it over arcs or by waiting.

        Retries count as entering. Each row must be at most the queue's `arrivals`.
        """
        arcs, row = self.model.arcs, self.queue_row
        column, lossy = np.arange(self.columns), np.flatnonzero(arcs.retry >= 0)
        rows = row[np.r_[arcs.queue, self.waits, arcs.target, self.waits - 1, arcs.retry[lossy]]]
        gone = np.ones(self.columns), -self._success, -np.ones(len(self.waits))
        values = np.concatenate([*gone, self._success[lossy] - 1])
        kept = (rows >= 0) & (values != 0)
        columns = np.r_[column, column, lossy]
        return self._matrix(len(self.queues), rows[kept], columns[kept], values[kept])

    def arrivals(self, stream_rate: Floats) -> Any:
        """Return the arrivals, given packets per slot by stream. Axes: causality row, commodity."""
        streams = self.model.streams
        row = self.queue_row[streams.queue]
        kept = row >= 0
        share = stream_rate / self.unit[streams.commodity]
        shape = (len(self.queues), len(self.unit))
        return csr_array((share[kept], (row[kept], streams.commodity[kept])), shape=shape)

    def delivery(self) -> Any:
        """Return the matrix of what each commodity delivers on time."""
        arcs = self.model.arcs
        last = np.flatnonzero(self.model.queues.is_destination[arcs.target])
        return self._matrix(len(self.unit), arcs.commodity[last], last, self._success[last])

    def utilisation(self) -> Any:
        """Return the matrix of the share of each resource's intact capacity that is in use."""
        arcs, resources = self.model.arcs, self.model.resources
        share = ratio(arcs.usage * self.packets, resources.capacity[arcs.resource])
        return self._matrix(len(resources), arcs.resource, np.arange(len(arcs)), share)

    def cost(self) -> Floats:
        """Return, by column, the cost per slot of a flow of 1."""
        return np.r_[self.model.arcs.cost * self.packets, np.zeros(len(self.waits))]  # type: ignore[no-any-return]

    def _matrix(self, rows: int, row: Integers, column: Integers, values: Floats) -> Any:
        return csr_array((values, (row, column)), shape=(rows, self.columns))
