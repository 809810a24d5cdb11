"""The service's own copy of the network's queues, which the simulator's engine advances."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from resrcnc.arrays import Floats
from resrcnc.control.interface import Observation
from resrcnc.model.network import Model
from resrcnc.simulation.engine import Engine
from resrcnc.simulation.in_flight import lose_batches


class ShadowQueues:
    """Checks each decision, and keeps the queues that it should lead to.

    The service cannot know when a real link is in a burst of loss, so it draws every loss
    independently.
    """

    def __init__(self, model: Model) -> None:
        self._model, self._engine = model, Engine(model)
        self.used = self._engine.state.used
        """By resource: the capacity that the last decision used."""

    @property
    def queues(self) -> Floats:
        """By queue: the packets expected in the next slot, before its arrivals."""
        return self._engine.state.backlog

    def carry_out(self, observation: Observation, decision: ArrayLike) -> Floats:
        """Apply a decision, and return it with any rounding error removed.

        Raise `InadmissibleFlowError` if it exceeds a queue or a capacity.
        """
        self._engine.play(observation, decision)
        return self._engine.last_flow()

    def cut(self, capacity: Floats) -> None:
        """Discard the packets in flight on every link and processor whose `capacity` is 0."""
        no_node = np.zeros(len(self._model.node_names), dtype=bool)
        lose_batches(self._model, self._engine.state.in_flight, capacity == 0, no_node)


def spread(total: Floats, slots: int, whole_packets: bool, seed: int) -> Iterator[Floats]:
    """Yield the arrivals of each of `slots` slots, by queue, so that they add up to `total`.

    Each packet falls in a random slot, as Poisson arrivals with a known total do.
    """
    random, queues = np.random.default_rng(seed), np.flatnonzero(total)
    # Whole packets round the total at random. Fluid ones spread its fraction evenly instead.
    offsets = random.random(len(queues))
    left = np.floor(total[queues] + offsets if whole_packets else total[queues])
    fraction = 0.0 if whole_packets else (total[queues] - left) / slots
    for remaining in range(slots, 0, -1):
        drawn = random.binomial(left.astype(np.int64), 1 / remaining)
        left -= drawn
        arrivals = np.zeros(len(total))
        arrivals[queues] = drawn + fraction
        yield arrivals
