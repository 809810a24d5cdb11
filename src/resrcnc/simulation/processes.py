"""Arrival processes. Each turns mean packets into whole packets, for all of its streams at once.

Arrays have the axes slot, stream. Random numbers are taken in that order, and what a process must
remember is carried over, so that how the slots are grouped into calls makes no difference.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from resrcnc.arrays import Flags, Floats
from resrcnc.scenario import Arrival

_PARTS = 2**40
"""A constant stream counts its remainder in these parts of a packet, so that sums are exact."""


class Process(ABC):
    def __init__(self, arrivals: Sequence[Arrival], random: np.random.Generator) -> None:
        self._random = random

    @abstractmethod
    def draw(self, mean: Floats) -> NDArray[Any]:
        """Return the packets of the next slots."""


class Poisson(Process):
    def draw(self, mean: Floats) -> NDArray[Any]:
        return np.asarray(self._random.poisson(mean))


class Constant(Process):
    """The mean's whole part, and one more packet whenever the remainders add up to one."""

    def __init__(self, arrivals: Sequence[Arrival], random: np.random.Generator) -> None:
        self._remainder = np.zeros(len(arrivals), np.uint64)

    def draw(self, mean: Floats) -> NDArray[Any]:
        whole = np.floor(mean)
        parts = np.ceil((mean - whole) * _PARTS).astype(np.uint64)
        remainders = (self._remainder + parts.cumsum(axis=0)) & np.uint64(_PARTS - 1)
        self._remainder = remainders[-1]
        return np.asarray(whole + (remainders < parts))


class Periodic(Constant):
    """A period's packets, all in the slot in which it begins. Remainders are carried over."""

    def __init__(self, arrivals: Sequence[Arrival], random: np.random.Generator) -> None:
        super().__init__(arrivals, random)
        self._period, self._offset = np.array([(each.period, each.offset) for each in arrivals]).T
        self._slot = 0

    def draw(self, mean: Floats) -> NDArray[Any]:
        bounds = self._slot + np.arange(len(mean) + 1.0)[:, None]
        self._slot += len(mean)
        # A batch on the border of two slots belongs to the later one, whatever the rounding error.
        before = np.ceil((bounds * (1 - 1e-14) - self._offset) / self._period)
        return super().draw(np.diff(np.maximum(before, 0), axis=0) * mean * self._period)


class Uniform(Process):
    """Each whole number in a range is as likely. Ends that are not whole are rounded at random."""

    def __init__(self, arrivals: Sequence[Arrival], random: np.random.Generator) -> None:
        super().__init__(arrivals, random)
        self._spread = np.array([arrival.spread for arrival in arrivals])

    def draw(self, mean: Floats) -> NDArray[Any]:
        rounding, choice = np.moveaxis(self._random.random((*mean.shape, 2)), -1, 0)
        low = np.floor(mean * (1 - self._spread) + rounding)
        high = np.floor(mean * (1 + self._spread) + rounding)
        return np.asarray(low + np.floor(choice * (high - low + 1)))


class Binomial(Process):
    """As many chances as the peak has packets, rounded up."""

    def __init__(self, arrivals: Sequence[Arrival], random: np.random.Generator) -> None:
        super().__init__(arrivals, random)
        self._peak = np.array([arrival.peak for arrival in arrivals])

    def draw(self, mean: Floats) -> NDArray[Any]:
        chances = np.clip(np.ceil(mean * self._peak * (1 - 1e-14)), 1, 2**62)
        share = np.minimum(mean / chances, 1.0)
        return np.asarray(self._random.binomial(chances.astype(np.int64), share))


class Spells:
    """Things that are each on and off in turn, for geometric times of the given means in slots.

    The first slot is as any other.
    """

    def __init__(self, on: Floats, off: Floats, random: np.random.Generator) -> None:
        self._stays_on, self._turns_on, self._random = 1 - 1 / on, 1 / off, random
        self.share = on / (on + off)
        """Of the time for which each is on."""
        self._is_on = random.random(len(on)) < self.share

    def draw(self, slots: int) -> Flags:
        """Whether each is on in the next slots."""
        chance = self._random.random((slots, len(self.share)))
        after_on, after_off = chance < self._stays_on, chance < self._turns_on
        # A slot keeps the last state, flips it, or is the same after either. So its state is that
        # of the last slot of the third kind, flipped as often as there were flips since.
        flipped = np.logical_xor.accumulate(after_off & ~after_on, axis=0)
        rows = np.arange(1, slots + 1)[:, None]
        last_set = np.maximum.accumulate(rows * (after_on == after_off), axis=0)
        unflipped = np.vstack([self._is_on, after_on ^ flipped])
        is_on: Flags = np.take_along_axis(unflipped, last_set, axis=0) ^ flipped
        self._is_on = is_on[-1]
        return is_on


class OnOff(Process):
    """Poisson bursts and silences, of geometric lengths."""

    def __init__(self, arrivals: Sequence[Arrival], random: np.random.Generator) -> None:
        super().__init__(arrivals, random)
        on, off = np.array([(arrival.on, arrival.off) for arrival in arrivals], dtype=float).T
        self._bursts = Spells(on, off, *random.spawn(1))

    def draw(self, mean: Floats) -> NDArray[Any]:
        is_on = self._bursts.draw(len(mean))
        return np.asarray(self._random.poisson(mean / self._bursts.share * is_on))


BY_NAME: dict[str, tuple[type[Process], tuple[int, ...]]] = {
    "poisson": (Poisson, ()),
    "constant": (Constant, (1,)),
    "uniform": (Uniform, (2,)),
    "binomial": (Binomial, (3,)),
    "on-off": (OnOff, (4,)),
    "periodic": (Periodic, (5,)),
}
"""Each process, and what keys its random stream among the arrivals'."""
