"""A scenario as a Gymnasium environment, for training a policy by reinforcement learning.

docs/guides/controller.md has the formulas of the observation, the action and the reward.
"""

from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from resrcnc.arguments import whole_number, within
from resrcnc.arrays import sum_by
from resrcnc.control.decision import Decision
from resrcnc.control.interface import Observation, without_secrets
from resrcnc.control.user.steering import Agent, Steering
from resrcnc.errors import InputError
from resrcnc.extras import require_extra
from resrcnc.model.build import build_model
from resrcnc.model.network import Model
from resrcnc.planning.plan import ScenarioLike, as_scenario
from resrcnc.simulation.simulator import Simulator

require_extra("gym", "resrcnc.gym")

import gymnasium  # noqa: E402

__all__ = ["Agent", "NetworkEnv"]

ID = "resrcnc/Network-v0"
MAX_PENALTY = 1e300
Vector: TypeAlias = NDArray[np.float32]


class NetworkEnv(gymnasium.Env[Vector, Vector]):
    """A Gymnasium environment in which an episode is one trial, and a step is one slot.

    Observations and actions are flat vectors of numbers from -1 to 1, and every action is
    admissible. An action has one number for each commodity, whose negative part is the share of new
    packets to refuse. Then it has one for each resource, whose positive part is a toll that steers
    packets away from it. Packets take the cheapest timely routes that have room.

    The reward is minus the slot's cost, less a penalty for any rise in the *shortfall*, which is
    the number of packets by which deliveries are behind the targets. Both terms are normalised by
    the scenario's traffic. To run a trained policy as a controller, subclass `Agent`.

    scenario: a path, the name of a bundled scenario, a dictionary or a `Scenario`.
    slots: the length of an episode. The default is the scenario's.
    penalty: the cost of one packet of shortfall, as a multiple of the mean cost of a packet on its
        cheapest timely route.
    """

    def __init__(
        self,
        scenario: ScenarioLike = "diamond",
        *,
        slots: int | None = None,
        penalty: float = 10.0,
        render_mode: None = None,
    ) -> None:
        penalty = within("penalty", penalty, 0, MAX_PENALTY)
        if render_mode is not None:
            raise InputError("This environment draws nothing, so it takes no render_mode.")
        loaded = as_scenario(scenario)
        self.slots = whole_number("slots", loaded.slots if slots is None else slots, least=1)
        # One slot is added, because the last step must also return the next slot's observation.
        self.model = build_model(replace(loaded, slots=self.slots + 1))
        self.model.refuse_keys("The Gymnasium environment", "copies", "resend")
        self._known = without_secrets(self.model)
        self._steering = Steering(self._known)
        self.action_space = gymnasium.spaces.Box(-1, 1, (self._steering.action_size,))
        self.observation_space = gymnasium.spaces.Box(-1, 1, (self._steering.view_size,))
        slots = None if slots is None else self.slots  # The spec needs a plain int.
        arguments = {"scenario": scenario, "slots": slots, "penalty": penalty}
        self.spec = replace(gymnasium.spec(ID), kwargs=arguments)
        self._cost_unit = _unhindered_cost(self.model) or 1.0
        self._packet_price = penalty / (float(self.model.streams.rate.sum()) or 1.0)
        self._simulator: Simulator | None = None
        self._seed: int | None = None
        self._trial, self._shortfall = 0, 0.0

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Vector, dict[str, Any]]:
        """Start an episode, and return its first observation and an empty info.

        With a `seed`, the episode has the traffic and failures of trial 0 of `resrcnc.run` with
        that seed. Without one, it has those of the next trial. `options` is ignored.
        """
        super().reset(seed=seed)
        self._trial += 1
        if seed is not None or self._seed is None:
            self._seed = int(self.np_random.integers(2**62)) if seed is None else seed
            self._trial = 0
        self._simulator = Simulator(self.model, seed=self._seed, trial=self._trial)
        self._steering, self._shortfall = Steering(self._known), 0.0
        return self._steering.view(self._simulator.observe()), {}

    def step(self, action: Vector) -> tuple[Vector, float, bool, bool, dict[str, Any]]:
        """Carry out one slot. Return the observation, reward, terminated, truncated and info.

        An episode never terminates, and is truncated after its last slot. The info holds the slot's
        `cost`, the source packets that have `arrived` and been `delivered` so far, by commodity,
        and the total `shortfall`.
        """
        simulator, model = self._simulator, self.model
        if simulator is None or simulator.slot >= self.slots:
            raise gymnasium.error.ResetNeeded("No episode is under way. Call reset first.")
        flow = self._steering.flow(simulator.observe(), action)
        simulator.apply(flow)
        ledger, cost = simulator.ledger(), float(flow @ model.arcs.cost)
        arrived = sum_by(model.streams.commodity, ledger.arrived, len(ledger.delivered))
        owed = model.reliability * (arrived - ledger.queued) - ledger.delivered
        before, self._shortfall = self._shortfall, float(np.maximum(owed, 0.0).sum())
        reward = -cost / self._cost_unit - self._packet_price * (self._shortfall - before)
        info = {
            "cost": cost,
            "arrived": arrived,
            "delivered": ledger.delivered,
            "shortfall": self._shortfall,
        }
        view = self._steering.view(simulator.observe())
        return view, reward, False, simulator.slot == self.slots, info


def _unhindered_cost(model: Model) -> float:
    """Return the cost per slot if each packet took its cheapest timely route, however full."""
    nothing = np.zeros(len(model.queues))
    decision = Decision(model, Observation(0, nothing, nothing, model.resources.capacity))
    return sum(
        rate * min(map(decision.route_cost, decision.moves(queue)), default=0.0)
        for queue, rate in zip(
            model.streams.queue.tolist(), model.streams.rate.tolist(), strict=True
        )
    )


gymnasium.register(ID, entry_point=f"{__name__}:NetworkEnv")
