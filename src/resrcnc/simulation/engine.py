"""Call the physics from Python, enlarge its buffers on demand, and turn refusals into errors."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from resrcnc.arrays import Flags, Floats, new_records
from resrcnc.compiling import Typed
from resrcnc.control.interface import Observation
from resrcnc.errors import InadmissibleFlowError
from resrcnc.model.layout import RUN, all_runs
from resrcnc.model.network import Model
from resrcnc.simulation import physics
from resrcnc.simulation.elimination import new_elimination
from resrcnc.simulation.in_flight import with_room
from resrcnc.simulation.losses import new_losses
from resrcnc.simulation.probes import Watch, new_probes
from resrcnc.simulation.refusals import as_flow, explain
from resrcnc.simulation.resending import new_resending
from resrcnc.simulation.state import Extras, Sent, new_state


class Engine:
    """A network that starts empty, with room to record `block` slots at a time and `phases` phases.

    Any slot may replace `state` to enlarge its `active` and `in_flight`. Its other arrays stay the
    same objects.
    """

    def __init__(
        self, model: Model, block: int = 1, phases: int = 0, watches: Sequence[Watch] = ()
    ) -> None:
        self.model, self.state, scenario = model, new_state(model, block, phases), model.scenario
        self.extras = Extras(
            losses=new_losses(model),
            has_members=bool(len(model.members)),
            elimination=new_elimination(model),
            resending=new_resending(model),
            probes=new_probes(model, watches, block),
            nodes=len(model.node_names),
            vertex_node=model.vertices.node,
            working=model.resources.capacity.copy(),
            lost=np.zeros(len(model.arcs.edges)),
        )
        is_late = scenario.detection_delay or any(e.detection_delay for e in scenario.outages)
        self._is_plain = not (model.has_loss or len(model.members) or watches or is_late)
        self._every_run = all_runs(model)
        self._admit, self._carry_out = Typed(physics.admit), Typed(physics.carry_out)

    @property
    def needed_extras(self) -> Extras | None:
        """The extras to give the kernels, or None if this trial can use the plain, faster ones."""
        return None if self._is_plain else self.extras

    def show_virtual(self, flow: Floats, capacity: Floats) -> None:
        """Let the probes read a controller's virtual flow by arc and capacity by resource."""
        if len(self.extras.probes.resource):
            probes = self.extras.probes._replace(virtual_flow=flow, virtual_capacity=capacity)
            self.extras = self.extras._replace(probes=probes)
            self._admit, self._carry_out = Typed(physics.admit), Typed(physics.carry_out)

    def admit(self) -> None:
        """Put this slot's arrivals into their queues."""
        self._admit(self.state, self.needed_extras)

    def apply(self, decision: ArrayLike, slot: int) -> None:
        """Carry out a decision that is given as any kind of array, without changing that array."""
        flow = as_flow(self.model, decision, slot)
        self.carry_out(flow.copy() if len(self.extras.probes.arc) else flow, self._every_run, slot)

    def carry_out(self, flow: Floats, runs: Flags, slot: int) -> None:
        """End the slot, or raise an `InadmissibleFlowError`. `slot` is only for its message."""
        while verdict := self._carry_out(self.state, self.needed_extras, flow, runs):
            if verdict != physics.NEEDS_ROOM:
                reason = explain(self.model, self.state, verdict)
                raise InadmissibleFlowError(f"Slot {slot}: {reason}.")
            active = new_records(Sent, max(len(self.state.active), 2 * self.state.counters.active))
            in_flight = with_room(self.state.in_flight, 2 * len(active))
            self.state = self.state._replace(active=active, in_flight=in_flight)

    def play(self, observation: Observation, decision: ArrayLike) -> None:
        """Carry out a decision on the queues and capacities of an observation, outside a trial."""
        state = self.state
        state.backlog[:], state.capacity[:] = observation.queues, observation.capacity
        state.expiring[state.counters.slot % len(state.expiring)] = 2**RUN - 1
        state.counters.block_start, state.used[:] = state.counters.slot, 0.0
        self.apply(decision, observation.slot)

    def last_flow(self) -> Floats:
        """Return the last decision by arc, less any rounding error beyond what a queue held."""
        flow, sent = np.zeros(len(self.model.arcs)), self.state.active[: self.state.counters.active]
        flow[sent["arc"]] = sent["packets"]
        return flow
