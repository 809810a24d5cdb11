"""Draw a trial's arrivals, failures and fades again, with no controller."""

import numpy as np

from resrcnc.arrays import Flags
from resrcnc.model.network import Model
from resrcnc.model.phases import list_phases
from resrcnc.planning.hindsight import Stretch, lead_in
from resrcnc.simulation.failures import Conditions
from resrcnc.simulation.losses import Fades
from resrcnc.simulation.shedding import Admission
from resrcnc.simulation.traffic import Traffic

BLOCK_VALUES = 262_144
"""Earlier traffic is drawn and dropped in blocks of about this many slots times streams."""


def draw_stretch(model: Model, seed: int, trial: int, start: int, end: int) -> Stretch:
    """Draw what a trial would give the packets that are due from slot `start` up to `end`."""
    first = start - lead_in(model)
    arrivals = np.zeros((end - first, len(model.streams)))
    traffic, admission = Traffic(model, seed, trial), Admission(model, seed, trial)
    block = max(BLOCK_VALUES // len(model.streams), 1)
    for phase in list_phases(model):
        for slot in range(phase.start, min(phase.end, end), block):
            until = min(slot + block, phase.end, end)
            admitted, _ = admission.split(traffic.draw(until - slot, phase.load), phase)
            if until > first:
                arrivals[max(slot - first, 0) : until - first] = admitted[max(first - slot, 0) :]
    working, known = np.zeros((2, end - first, len(model.resources)))
    node_down = np.zeros((end - first, len(model.node_names)), dtype=bool)
    conditions, slot = Conditions(model, seed, trial), first
    while slot < end:
        conditions.advance(slot)
        rows = slice(slot - first, min(conditions.next_change, end) - first)
        working[rows] = conditions.capacity(known=False)
        known[rows] = conditions.capacity(known=True)
        node_down[rows] = conditions.down_nodes()
        slot = conditions.next_change
    faded = _faded(model, seed, trial, first, end)
    return Stretch(start, end, arrivals, working, known, node_down, faded)


def _faded(model: Model, seed: int, trial: int, first: int, end: int) -> Flags:
    """Return the fades from slot `first`, which may be negative, to `end`. Axes: slot, resource."""
    fades, faded = Fades(model, seed, trial), np.zeros((end - first, len(model.resources)), bool)
    block = max(BLOCK_VALUES // (len(fades.resources) or 1), 1)
    for slot in range(0, first, block):
        fades.draw(min(block, first - slot))
    faded[max(-first, 0) :, fades.resources] = fades.draw(end - max(first, 0))
    return faded
