"""The service's own copy of the network, moved by the simulator's physics."""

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

    It cannot know when a real link fades, so it draws every loss as independent.
    """

    def __init__(self, model: Model) -> None:
        self._model, self._engine = model, Engine(model)
        self.used = self._engine.state.used
        """By resource: the load of the last decision."""

    @property
    def queues(self) -> Floats:
        """By queue: the packets expected in the next slot, before its arrivals."""
        return self._engine.state.backlog

    def carry_out(self, observation: Observation, decision: ArrayLike) -> Floats:
        """Return the decision less any rounding error, or raise `InadmissibleFlowError`."""
        self._engine.play(observation, decision)
        return self._engine.last_flow()

    def cut(self, capacity: Floats) -> None:
        """Lose what is in flight on the links, and in the processors, that are down."""
        no_node = np.zeros(len(self._model.node_names), dtype=bool)
        lose_batches(self._model, self._engine.state.in_flight, capacity == 0, no_node)


def spread(total: Floats, slots: int, whole_packets: bool, seed: int) -> Iterator[Floats]:
    """Deal packets by queue to slots at random, as Poisson arrivals of that total fall."""
    random, queues = np.random.default_rng(seed), np.flatnonzero(total)
    left = np.floor(total[queues] + random.random(len(queues)) * whole_packets)
    fraction = 0.0 if whole_packets else (total[queues] - left) / slots
    for remaining in range(slots, 0, -1):
        drawn = random.binomial(left.astype(np.int64), 1 / remaining)
        left -= drawn
        arrivals = np.zeros(len(total))
        arrivals[queues] = drawn + fraction
        yield arrivals
