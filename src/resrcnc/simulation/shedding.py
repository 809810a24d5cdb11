"""Admission control at the sources, in the phases that have `load: auto`."""

import numpy as np

from resrcnc.arrays import Floats, whole_part
from resrcnc.model.network import Model
from resrcnc.model.phases import Phase
from resrcnc.planning.admission import automatic_shares
from resrcnc.simulation.traffic import random_stream

SHEDDING = 5
"""The purpose that keys this module's random stream."""


class Admission:
    """Lets each packet in with its stream's share as the chance.

    It takes the slots in order, and how they are grouped into calls makes no difference.
    """

    def __init__(self, model: Model, seed: int, trial: int) -> None:
        self._shares = automatic_shares(model.scenario) if model.scenario.sheds else {}
        self._random = random_stream(seed, trial, SHEDDING)

    def split(self, offered: Floats, phase: Phase) -> tuple[Floats, Floats | None]:
        """The packets admitted, and those shed if the phase sheds any. Axes: slot, stream."""
        if phase.start not in self._shares:
            return offered, None
        share, whole = self._shares[phase.start].by_stream, whole_part(offered)
        admitted = self._random.binomial(whole.astype(np.int64), share) + (offered - whole) * share
        return admitted, offered - admitted
