"""Admission control at the sources, in the phases that have `load: auto`."""

import numpy as np

from resrcnc.arrays import Floats, whole_part
from resrcnc.model.network import Model
from resrcnc.model.phases import Phase
from resrcnc.planning.admission import automatic_shares
from resrcnc.simulation.traffic import random_stream

SHEDDING = 5
"""The `purpose` of this module's random stream. See `traffic.random_stream`."""


class Admission:
    """Admits each packet at random, with the admitted share of its stream as the probability.

    The slots are drawn in order, and the result does not depend on how many are drawn at a time.
    """

    def __init__(self, model: Model, seed: int, trial: int) -> None:
        self._shares = automatic_shares(model.scenario) if model.scenario.sheds else {}
        self._random = random_stream(seed, trial, SHEDDING)

    def split(self, offered: Floats, phase: Phase) -> tuple[Floats, Floats | None]:
        """Return the packets admitted, and those shed or else None. Axes of each: slot, stream."""
        if phase.start not in self._shares:
            return offered, None
        share, whole = self._shares[phase.start].by_stream, whole_part(offered)
        admitted = self._random.binomial(whole.astype(np.int64), share) + (offered - whole) * share
        return admitted, offered - admitted
