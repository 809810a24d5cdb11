"""Compute each move's expected cost and *risk*, its chance of a miss, where links lose packets."""

from typing import NamedTuple

import numpy as np

from resrcnc.arrays import Floats, Indices, as_indices, ratio
from resrcnc.compiling import inlined
from resrcnc.control.local.choices import Choices
from resrcnc.model.network import Model


class Risks(NamedTuple):
    """Each entry is held by the node of its queue.

    All arrays are empty if no link loses packets.
    """

    of_queue: Floats
    """By queue: the chance of a miss on its best move."""
    best: Indices
    """By queue: its best move."""
    relapse: Floats
    """By arc: the chance that a retry on the same link is lost too. Bursty loss raises it."""
    after_loss: Floats
    """By arc: the chance of a miss for a packet that takes it just after being lost on that
    link."""


def new_risks(model: Model) -> Risks:
    """Create the initial risks, which assume a miss everywhere but at the destinations."""
    if not model.has_loss:
        return Risks(np.zeros(0), as_indices([]), np.zeros(0), np.zeros(0))
    loss, burst = model.resources.loss, model.resources.loss_burst
    memory = 1 - ratio(np.ones(len(loss)), burst * (1 - loss), 1.0)
    relapse = loss + (1 - loss) * np.maximum(memory, 0.0) ** model.resources.retransmit
    return Risks(
        of_queue=np.where(model.queues.is_destination, 0.0, 1.0),
        best=np.zeros(len(model.queues), dtype=np.uint32),
        relapse=relapse[model.arcs.resource],
        after_loss=np.ones(len(model.arcs)),
    )


@inlined
def is_worth_sending(risks: Risks, to_go: Floats, queue: int, bid: float) -> bool:
    """Return whether a packet's cost to go is less than the bid times its chance of delivery."""
    risk = risks.of_queue[queue]
    return bool(risk < 1.0 and to_go[queue] < bid * (1.0 - risk))


@inlined
def expect(
    risks: Risks, moves: Choices, arc: int, heard: tuple[float, float], to_go: Floats, bid: float
) -> tuple[float, float]:
    """Return the expected cost after taking an arc, and the chance of a miss, allowing for retries.

    `heard` is the cost to go and the risk last heard from the arc's target. This also updates the
    arc's `after_loss`.
    """
    cost, risk = heard
    loss, retry = 1.0 - moves.success[arc], moves.retry[arc]
    if loss == 1.0 or cost == np.inf:
        return np.inf, 1.0
    if loss == 0.0:
        return cost, risk
    cost_if_lost, risk_if_lost = 0.0, 1.0
    if is_worth_sending(risks, to_go, retry, bid):
        again = risks.best[retry]
        same_link = moves.resource[again] == moves.resource[arc]
        cost_if_lost = to_go[retry]
        risk_if_lost = risks.after_loss[again] if same_link else risks.of_queue[retry]
    risks.after_loss[arc] = risk + risks.relapse[arc] * (risk_if_lost - risk)
    return cost + loss * (cost_if_lost - cost), risk + loss * (risk_if_lost - risk)
