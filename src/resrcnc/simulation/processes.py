"""Arrival processes. Each turns mean rates into whole packets, for all of its streams at once.

Arrays have the axes slot, stream. Random numbers are used in that order, and a process keeps its
state between calls, so the result does not depend on how many slots are drawn at a time.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from resrcnc.arrays import Flags, Floats
from resrcnc.scenario import Arrival

_PARTS = 2**40
"""A constant stream counts its remainder in units of 1 / `_PARTS` packets, so that sums are
exact."""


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
    """Sends the whole part of the mean, and one more packet whenever the remainders reach one."""

    def __init__(self, arrivals: Sequence[Arrival], random: np.random.Generator) -> None:
        self._remainder = np.zeros(len(arrivals), np.uint64)

    def draw(self, mean: Floats) -> NDArray[Any]:
        whole = np.floor(mean)
        parts = np.ceil((mean - whole) * _PARTS).astype(np.uint64)
        remainders = (self._remainder + parts.cumsum(axis=0)) & np.uint64(_PARTS - 1)
        self._remainder = remainders[-1]
        return np.asarray(whole + (remainders < parts))


class Periodic(Constant):
    """Sends all of a period's packets in its first slot. Fractions of a packet are carried over."""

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
    """Draws evenly from a range of whole numbers. Ends that are not whole are rounded at random."""

    def __init__(self, arrivals: Sequence[Arrival], random: np.random.Generator) -> None:
        super().__init__(arrivals, random)
        self._spread = np.array([arrival.spread for arrival in arrivals])

    def draw(self, mean: Floats) -> NDArray[Any]:
        rounding, choice = np.moveaxis(self._random.random((*mean.shape, 2)), -1, 0)
        low = np.floor(mean * (1 - self._spread) + rounding)
        high = np.floor(mean * (1 + self._spread) + rounding)
        return np.asarray(low + np.floor(choice * (high - low + 1)))


class Binomial(Process):
    """Draws a binomial count, whose number of tries is the peak rate in packets, rounded up."""

    def __init__(self, arrivals: Sequence[Arrival], random: np.random.Generator) -> None:
        super().__init__(arrivals, random)
        self._peak = np.array([arrival.peak for arrival in arrivals])

    def draw(self, mean: Floats) -> NDArray[Any]:
        chances = np.clip(np.ceil(mean * self._peak * (1 - 1e-14)), 1, 2**62)
        share = np.minimum(mean / chances, 1.0)
        return np.asarray(self._random.binomial(chances.astype(np.int64), share))


class Spells:
    """Two-state Markov chains that switch between on and off, with the given mean times in slots.

    They start in the steady state.
    """

    def __init__(self, on: Floats, off: Floats, random: np.random.Generator) -> None:
        self._stays_on, self._turns_on, self._random = 1 - 1 / on, 1 / off, random
        self.share = on / (on + off)
        """The share of the time for which each chain is on."""
        self._is_on = random.random(len(on)) < self.share

    def draw(self, slots: int) -> Flags:
        """Return whether each chain is on in the next slots. Axes: slot, chain."""
        chance = self._random.random((slots, len(self.share)))
        after_on, after_off = chance < self._stays_on, chance < self._turns_on
        # Each slot keeps the previous state, flips it, or sets a state regardless of it. So a
        # slot's state is the last one that was set, flipped once for each flip since then.
        flipped = np.logical_xor.accumulate(after_off & ~after_on, axis=0)
        rows = np.arange(1, slots + 1)[:, None]
        last_set = np.maximum.accumulate(rows * (after_on == after_off), axis=0)
        unflipped = np.vstack([self._is_on, after_on ^ flipped])
        is_on: Flags = np.take_along_axis(unflipped, last_set, axis=0) ^ flipped
        self._is_on = is_on[-1]
        return is_on


class OnOff(Process):
    """Alternates bursts of Poisson arrivals with silences. Both have geometric lengths."""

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
"""Each process, with the key that tells its random stream from those of the other processes."""
