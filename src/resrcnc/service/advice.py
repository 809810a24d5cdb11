"""Measure the offered traffic, and advise what share of it to admit."""

import numpy as np

from resrcnc.arrays import Floats, ratio, sum_by
from resrcnc.errors import SolverError
from resrcnc.model.network import Model
from resrcnc.planning.admission import Shares, fair_shares
from resrcnc.service.messages import Advice
from resrcnc.service.reading import Condition


class Meter:
    """An exponential moving average of the packets offered per slot, by stream."""

    def __init__(self, model: Model, memory: int) -> None:
        streams = model.streams.queue
        self._queue, self._kept = streams, 1 - 1 / memory
        self._sharing = np.bincount(streams)[streams]
        self.packets, self.slots = np.zeros(len(streams)), np.zeros(1)
        """The moving average, and the total weight of its samples, by which `rates` divides it."""

    def record(self, offered: Floats, slots: int = 1) -> None:
        """Record some slots. `offered` is their mean number of packets per slot, by queue."""
        kept = self._kept**slots
        self.packets[:] = kept * self.packets + (1 - kept) * offered[self._queue] / self._sharing
        self.packets[self.packets < 1e-12] = 0.0
        self.slots[:] = kept * self.slots + 1 - kept

    def rates(self) -> Floats:
        """Return the recent mean of the packets offered per slot, by stream."""
        return ratio(self.packets, self.slots)


def advise(
    model: Model, condition: Condition, rates: Floats, margin: float, slot: int | None
) -> Advice:
    """Return the max-min fair share of each stream to admit, given `rates` by stream.

    If the solver fails, fall back to admitting every stream that has a timely route.
    """
    streams, queues, count = model.streams, model.queues, len(model.commodity_names)
    offered, fallback = sum_by(streams.commodity, rates, count), False
    try:
        shares = fair_shares(model, condition.capacity, rates, margin=margin)
    except SolverError:
        served, fallback = condition.timely[streams.queue].astype(float), True
        kept = sum_by(streams.commodity, rates * served, count)
        shares = Shares(served, ratio(kept, offered, 1.0))
    return {
        "slot": slot,
        "margin": margin,
        "fallback": fallback,
        "commodities": [
            {"commodity": name, "share": float(share), "offered": float(rate)}
            for name, share, rate in zip(
                model.commodity_names, shares.by_commodity, offered, strict=True
            )
        ],
        "streams": [
            {
                "commodity": model.commodity_names[queues.commodity[queue]],
                "node": model.node_names[queues.node[queue]],
                "lifetime": int(queues.lifetime[queue]),
                "share": float(share),
                "offered": float(rate),
            }
            for queue, share, rate in zip(streams.queue, shares.by_stream, rates, strict=True)
        ],
    }
