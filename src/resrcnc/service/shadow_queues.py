"""The service's own copy of the network, moved by the simulator's physics."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from resrcnc.arrays import Floats
from resrcnc.control.interface import Observation
from resrcnc.errors import InadmissibleFlowError
from resrcnc.model.layout import empty_failed_links
from resrcnc.model.network import Model
from resrcnc.simulation import physics
from resrcnc.simulation.probes import new_probes
from resrcnc.simulation.refusals import as_flow, explain


class ShadowQueues:
    """Checks each decision, and keeps the queues that it should lead to."""

    def __init__(self, model: Model) -> None:
        self._model, self._world = model, physics.new_world(model, 1)
        self._probes = new_probes(model, (), 1)
        self.queues = self._world.backlog
        """By queue: the packets expected in the next slot, before its arrivals."""
        self.used = self._world.used
        """By resource: the load of the last decision."""

    def carry_out(self, observation: Observation, decision: ArrayLike) -> Floats:
        """Return the decision less any rounding error, or raise `InadmissibleFlowError`."""
        world = self._world
        world.backlog[:], world.capacity[:] = observation.queues, observation.capacity
        world.flow[:] = as_flow(self._model, decision, observation.slot)
        world.clock[physics.BLOCK_START] = world.clock[physics.SLOT]
        if (verdict := physics.carry_out(world, self._probes)) != physics.ADMISSIBLE:
            reason = explain(self._model, world, verdict)
            raise InadmissibleFlowError(f"Slot {observation.slot}: {reason}.")
        return world.flow.copy()

    def cut(self, capacity: Floats) -> None:
        """Lose what is in flight on the links that are down."""
        empty_failed_links(self._model, self._world.pipes, capacity)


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
