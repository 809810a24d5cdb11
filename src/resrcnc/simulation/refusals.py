"""Say in words why a decision was refused."""

import numpy as np
from numpy.typing import ArrayLike

from resrcnc.arrays import Floats
from resrcnc.errors import InadmissibleFlowError
from resrcnc.model.network import Model
from resrcnc.simulation import physics
from resrcnc.simulation.state import SimulationState


def as_flow(model: Model, decision: ArrayLike, slot: int) -> Floats:
    """Return the decision as packets by arc. A wrong shape raises `InadmissibleFlowError`."""
    try:
        packets = np.asarray(decision, dtype=float)
    except (TypeError, ValueError):
        packets = np.zeros(())
    if packets.shape != (len(model.arcs),):
        raise InadmissibleFlowError(
            f"Slot {slot}: a decision is an array of {len(model.arcs)} numbers, one "
            f"per arc, but this one is a {type(decision).__name__} of shape {packets.shape}."
        )
    return np.require(packets, float, ["C", "A", "W"])


def explain(model: Model, state: SimulationState, verdict: int) -> str:
    """Describe the rule that a decision broke, given the verdict of `physics.carry_out`."""
    active = state.active[: state.counters.active]
    edges, refused = state.edges[active["edge"]], state.counters.refused
    queue, resource = active["queue"][refused], edges["resource"][refused]
    packets = float(active["packets"][refused])
    whose, where = model.describe_queue(int(queue)), model.describe_resource(resource)
    if verdict == physics.NEGATIVE:
        return (
            f"non-negativity is broken: the flow of {whose} on {where} is "
            f"{packets:g}, and must be finite and not negative"
        )
    if verdict == physics.FRACTIONAL:
        return (
            f"the scenario moves whole packets only, but the flow of {whose} on {where} is "
            f"{packets!r}"
        )
    if verdict == physics.UNAVAILABLE:
        sent = active["packets"][active["queue"] == queue].sum()
        return (
            f"availability is broken: {sent:.10g} packets of "
            f"{whose} are sent, but only {state.backlog[queue]:.10g} are there"
        )
    if state.capacity[resource] == 0:
        return f"capacity is broken: {where} is down, but is given packets of {whose}"
    used = (active["packets"] * edges["usage"])[edges["resource"] == resource].sum()
    unit = "packets" if model.resources.is_link[resource] else "CPUs"
    return (
        f"capacity is broken: {where} is asked for {used:.10g} {unit}, "
        f"but has {state.capacity[resource]:.10g}"
    )
