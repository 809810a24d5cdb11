"""Control a network through a short vector of numbers, as reinforcement learning needs.

The agent's observation is called a *view*. Its *action* has one number for each commodity, which
refuses a share of the arrivals, and one for each resource, which adds a toll to its price. Packets
then take the cheapest timely routes that have room. docs/guides/controller.md lists the entries of
both vectors.
"""

from abc import abstractmethod

import numpy as np
from numpy.typing import ArrayLike, NDArray

from resrcnc.arrays import Floats, ratio, sum_by
from resrcnc.control.decision import Decision
from resrcnc.control.interface import Controller, Observation, Options
from resrcnc.errors import InputError
from resrcnc.model.network import Model

DEFICIT_SLOTS = 10
"""The view measures a deficit in units of this many slots' mean arrivals."""
TOLL = 4.0
"""The highest toll on a packet, as a multiple of the cost of the most expensive arc."""


class Steering:
    """Turns observations into an agent's views, and the agent's actions into flows."""

    def __init__(self, model: Model) -> None:
        self.model = model
        arcs, resources, commodities = model.arcs, model.resources, len(model.commodity_names)
        self.action_size = commodities + len(resources)
        self.view_size = 2 * commodities + len(resources) + len(model.vertices)
        heaviest = np.zeros(len(resources))
        np.maximum.at(heaviest, arcs.resource, arcs.usage)
        dearest = arcs.cost.max(initial=0.0) or 1.0
        self._toll = ratio(np.full(len(resources), TOLL * dearest), heaviest)
        """By resource: the highest toll per unit of capacity."""
        self._last_hop = model.queues.is_destination[arcs.target] * model.queues.worth[arcs.queue]
        self._last_hop *= arcs.success
        self._refused = np.zeros(len(model.queues))
        self._arrived, self._sent_home = np.zeros((2, commodities))
        self._slots = 0

    def view(self, observation: Observation) -> NDArray[np.float32]:
        """Return what the agent sees, as numbers from -1 to 1. This changes no state."""
        model, queues = self.model, self.model.queues
        arrivals = self._by_commodity(observation.arrivals)
        mean = (self._arrived + arrivals) / (self._slots + 1)
        deficit = model.reliability * self._arrived - self._sent_home
        live = np.maximum(observation.queues - self._refused, 0.0) * queues.worth
        held = sum_by(queues.vertex, live, len(model.vertices))
        parts = (
            ratio(arrivals - mean, arrivals + mean),
            np.tanh(ratio(deficit, DEFICIT_SLOTS * mean)),
            np.minimum(ratio(observation.capacity, model.resources.capacity), 1.0),
            ratio(held, held + mean[model.vertices.commodity]),
        )
        return np.concatenate(parts).astype(np.float32)

    def flow(self, observation: Observation, action: ArrayLike) -> Floats:
        """Return one slot's flow by arc. The action's numbers are clipped to lie from -1 to 1."""
        model, commodities = self.model, len(self._arrived)
        numbers = np.asarray(action, dtype=float)
        if numbers.shape != (self.action_size,) or np.isnan(numbers).any():
            raise InputError(
                f"An action is {self.action_size} numbers, none of them NaN: one for each "
                f"commodity, then one for each resource. This one has shape {numbers.shape}."
            )
        numbers = np.clip(numbers, -1.0, 1.0)
        refused_share = np.maximum(-numbers[:commodities], 0.0)[model.queues.commodity]
        refused = np.minimum(
            self._refused + observation.arrivals * refused_share, observation.queues
        )
        tolls = np.maximum(numbers[commodities:], 0.0) * self._toll
        decision = Decision(model, observation, tolls)
        decision.left -= np.rint(refused) if model.scenario.whole_packets else refused
        for queue in decision.waiting():
            for arc in decision.moves(queue):
                if decision.send(arc) and decision.left[queue] <= 0:
                    break
        # Refused packets stay in the queues until they expire, so age them by one slot.
        self._refused = np.r_[refused[1:], 0.0] * (model.queues.lifetime > 0)
        self._arrived += self._by_commodity(observation.arrivals)
        self._sent_home += sum_by(model.arcs.commodity, decision.flow * self._last_hop, commodities)
        self._slots += 1
        return decision.flow

    def _by_commodity(self, packets: Floats) -> Floats:
        queues = self.model.queues
        return sum_by(queues.commodity, packets * queues.worth, len(self._arrived))


class Agent(Controller):
    """A controller that runs a policy trained in `resrcnc.gym`.

    Subclass it and define `act`. The subclass can then be used like any other controller.
    """

    def __init__(self, model: Model, options: Options | None = None) -> None:
        super().__init__(model, options)
        self.steering = Steering(self.model)

    @abstractmethod
    def act(self, view: NDArray[np.float32]) -> ArrayLike:
        """Return the policy's action for a view, which is an observation of `NetworkEnv`."""

    def decide(self, observation: Observation) -> Floats:
        return self.steering.flow(observation, self.act(self.steering.view(observation)))
