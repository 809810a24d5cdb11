"""Draw the packets that a lossy link loses: each independently, or all those sent in a fade."""

import math
from typing import NamedTuple

import numpy as np

from resrcnc.arrays import Flags, Floats, Integers
from resrcnc.compiling import inlined, kernel
from resrcnc.model.network import Model
from resrcnc.simulation.processes import Spells
from resrcnc.simulation.traffic import random_stream

FADES, LOSSES = 6, 7
"""The `purpose` of each of this module's random streams. See `traffic.random_stream`."""
MAX_SINGLE_DRAWS = 2000
"""For more packets than this, a hypergeometric count is drawn as a binomial of the same mean."""
MAX_EXACT_VARIANCE = 1e6
"""Above this variance, a count of lost packets is drawn from the normal distribution."""


class Fades:
    """Draws the fades of each direction of the links that have `loss_burst`.

    No controller affects them. The slots are drawn in order, and the result does not depend on how
    many are drawn at a time.
    """

    def __init__(self, model: Model, seed: int, trial: int) -> None:
        loss, burst = model.resources.loss, model.resources.loss_burst
        self.resources: Integers = np.flatnonzero((burst > 0) & (loss < 1))
        """The resources that fade from time to time."""
        loss, burst = loss[self.resources], burst[self.resources]
        self._spells = Spells(burst, burst * (1 - loss) / loss, random_stream(seed, trial, FADES))

    def draw(self, slots: int) -> Flags:
        """Return whether each of `resources` fades in the next slots. Axes: slot, resource."""
        if slots == 0 or not len(self.resources):
            return np.zeros((slots, len(self.resources)), bool)
        return self._spells.draw(slots)


class Losses(NamedTuple):
    present: bool
    """Whether any arc loses packets."""
    key: int
    """The seed of independent losses, which depend only on it, the slot and the arc."""
    chance: Floats
    """By resource: the probability that a packet is lost."""
    fade_column: Integers
    """By resource: its column of `faded`, or -1 if its losses are independent."""
    faded: Flags
    """Whether a resource is in a fade. Axes: slot of the block, `fade_column`."""
    retry_delay: Integers
    """By edge: the slots until a lost packet is back at its sender."""
    first_retried: Integers
    """By edge: its first arc whose lost packets are sent again."""
    corrupted: Floats
    """By arc: the packets lost so far, whether or not they were sent again."""


def new_losses(model: Model) -> Losses:
    """Return losses with no fades and a fixed seed. `of_trial` adds those of a trial."""
    return Losses(
        present=model.has_loss,
        key=0,
        chance=model.resources.loss,
        fade_column=np.full(len(model.resources), -1),
        faded=np.zeros((0, 0), bool),
        retry_delay=model.arcs.edges.retry_delay,
        first_retried=model.arcs.edges.first_retried,
        corrupted=np.zeros(len(model.arcs) if model.has_loss else 0),
    )


def of_trial(losses: Losses, fades: Fades, block: int, seed: int, trial: int) -> Losses:
    """Return the losses with the seed of one trial, and room for `block` slots of its fades."""
    column = np.full_like(losses.fade_column, -1)
    column[fades.resources] = np.arange(len(fades.resources))
    key = int(random_stream(seed, trial, LOSSES).integers(2**63))
    faded = np.zeros((block, len(fades.resources)), bool)
    return losses._replace(key=key, fade_column=column, faded=faded)


@kernel
def count_lost(packets: float, chance: float, key: int, slot: int, arc: int) -> float:
    """Return how many packets are lost, if each is lost with this chance.

    A fraction of a packet is lost entirely or not at all, as a whole packet is.
    """
    seed = _mix(_mix(np.uint64(key) + np.uint64(slot) * _GOLDEN) + np.uint64(arc) * _GOLDEN)
    whole = np.floor(packets)
    rarer = _binomial(whole, min(chance, 1 - chance), seed)
    part = packets - whole if _uniform(seed, 0) < chance else 0.0
    return float(part + (rarer if chance <= 0.5 else whole - rarer))


@kernel
def count_shared(total: float, one: float, other: float, key: int, slot: int, draw: int) -> float:
    """Draw the overlap of two random subsets of `total` packets, which is hypergeometric."""
    fewer, more = min(one, other), max(one, other)
    if fewer <= 0.0 or more >= total:
        return max(fewer, 0.0)
    if fewer > MAX_SINGLE_DRAWS:
        return min(count_lost(fewer, more / total, key + 1, slot, draw), fewer)
    seed = _mix(_mix(np.uint64(key) - np.uint64(slot + 1) * _GOLDEN) + np.uint64(draw) * _GOLDEN)
    shared = 0.0
    for packet in range(int(np.ceil(fewer))):
        part = min(fewer - packet, 1.0)
        if _uniform(seed, packet) * (total - packet) < more - shared:
            shared += part
    return shared


# NumPy's generators allocate, which kernels cannot. This is the SplitMix64 generator instead.
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@inlined
def _mix(bits: np.uint64) -> np.uint64:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def _uniform(seed: np.uint64, draw: int) -> float:
    return float(_mix(seed + np.uint64(draw + 1) * _GOLDEN) >> np.uint64(11)) * 2.0**-53


@inlined
def _binomial(tries: float, chance: float, seed: np.uint64) -> float:
    """Draw a binomial count by inversion, outward from the mean, or from 0 if the mean is small."""
    left, mean, odds = _uniform(seed, 1), tries * chance, chance / (1 - chance)
    if mean * (1 - chance) > MAX_EXACT_VARIANCE:
        spread = math.sqrt(-2 * math.log1p(-left) * mean * (1 - chance))
        return float(np.rint(mean + spread * math.cos(2 * math.pi * _uniform(seed, 2))))
    start, log_mass = 0.0, tries * math.log1p(-chance)
    if mean > 30:
        start = np.floor(mean)
        log_mass += math.lgamma(tries + 1) - math.lgamma(start + 1) - math.lgamma(tries - start + 1)
        log_mass += start * math.log(odds)
    low = high = start
    below = above = math.exp(log_mass)
    left -= above
    while left >= 0.0 and below + above > 1e-20:
        above *= odds * (tries - high) / (high + 1)
        high, left = high + 1, left - above
        if left < 0.0:
            return high
        below = below * low / (odds * (tries - low + 1)) if low > 0 else 0.0
        low, left = low - 1, left - below
        if left < 0.0:
            return low
    return start
