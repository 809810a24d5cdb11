"""Say in words why a decision was refused."""

import numpy as np
from numpy.typing import ArrayLike

from resrcnc.arrays import Floats
from resrcnc.control.interface import Observation
from resrcnc.errors import InadmissibleFlowError
from resrcnc.model.network import Model
from resrcnc.simulation import physics
from resrcnc.simulation.probes import new_probes
from resrcnc.simulation.state import SimulationState, new_state


def as_flow(model: Model, decision: ArrayLike, slot: int) -> Floats:
    """The decision as packets by arc, or InadmissibleFlowError if it has another shape."""
    try:
        packets = np.asarray(decision, dtype=float)
    except (TypeError, ValueError):
        packets = np.zeros(())
    if packets.shape != (len(model.arcs),):
        raise InadmissibleFlowError(
            f"Slot {slot}: a decision is an array of {len(model.arcs)} numbers, one "
            f"per arc, but this one is a {type(decision).__name__} of shape {packets.shape}."
        )
    return packets


def require_admissible(model: Model, observation: Observation, decision: ArrayLike) -> None:
    """Put a decision to the simulator's checks, for an observation that no trial gave."""
    state = new_state(model, 1)
    state.backlog[:], state.capacity[:] = observation.queues, observation.capacity
    state.flow[:] = as_flow(model, decision, observation.slot)
    if (
        verdict := physics.carry_out(state, new_probes(model, (), 1), state.every_run)
    ) != physics.ADMISSIBLE:
        raise InadmissibleFlowError(f"Slot {observation.slot}: {explain(model, state, verdict)}.")


def explain(model: Model, state: SimulationState, verdict: int) -> str:
    """Why `carry_out` gave this verdict."""
    arcs, arc = model.arcs, state.counters.refused_arc
    queue, resource = arcs.queue[arc], arcs.resource[arc]
    whose, where = model.describe_queue(queue), model.describe_resource(resource)
    if verdict == physics.NEGATIVE:
        return (
            f"non-negativity is broken: the flow of {whose} on {where} is "
            f"{state.flow[arc]:g}, and must be finite and not negative"
        )
    if verdict == physics.FRACTIONAL:
        return (
            f"the scenario moves whole packets only, but the flow of {whose} on {where} is "
            f"{float(state.flow[arc])!r}"
        )
    if verdict == physics.UNAVAILABLE:
        return (
            f"availability is broken: {state.flow[arcs.queue == queue].sum():.10g} packets of "
            f"{whose} are sent, but only {state.backlog[queue]:.10g} are there"
        )
    if state.capacity[resource] == 0:
        return f"capacity is broken: {where} is down, but is given packets of {whose}"
    used = (state.flow * arcs.usage)[arcs.resource == resource].sum()
    unit = "packets" if model.resources.is_link[resource] else "CPUs"
    return (
        f"capacity is broken: {where} is asked for {used:.10g} {unit}, "
        f"but has {state.capacity[resource]:.10g}"
    )
