"""Reliability in a moving window, stored as integer codes that rise with the reliability."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from resrcnc.arrays import Floats, Integers

Codes: TypeAlias = NDArray[np.int32]

NOT_FULL, NO_ARRIVALS = -2, -1
WINDOW_UNIT = 100_000
_EVEN_CODES = 99_000
_SMALL_SHARES = np.r_[0.0, np.outer(10.0 ** np.arange(-14, -4), np.arange(100, 1000)).ravel()]
MISSED_SHARES = np.r_[(WINDOW_UNIT - np.arange(_EVEN_CODES + 1)) / WINDOW_UNIT, _SMALL_SHARES[::-1]]
"""The missed share that each code of `code_missed` stands for. It falls from 1 to 0.01 in steps of
0.00001, then to 1e-12 with three significant digits, and ends with 0."""


def code_delivered(share: ArrayLike) -> Codes:
    """Code a share on time as a whole multiple of 1 / WINDOW_UNIT, rounded down."""
    return np.asarray(np.minimum(np.multiply(share, WINDOW_UNIT) + 1e-4, 1e9), np.int32)


def code_missed(share: ArrayLike) -> Codes:
    """Code a missed share as its index in `MISSED_SHARES`, rounded up so that no miss is hidden."""
    shares = np.asarray(share, float)
    codes = code_delivered(1 - np.minimum(shares, 1))
    codes[shares <= 0] = len(MISSED_SHARES) - 1
    small = (shares > 0) & (shares <= _SMALL_SHARES[-1] * (1 + 1e-6))
    codes[small] = len(MISSED_SHARES) - 1 - _SMALL_SHARES.searchsorted(shares[small] / (1 + 1e-6))
    return codes


class WindowFold:
    """Computes the coded ratio of two counts over each commodity's window, a block at a time."""

    def __init__(
        self, ends: Integers, lengths: Integers, code: Callable[[ArrayLike], Codes]
    ) -> None:
        """`ends` has the last slot of each window to keep, and `lengths` is by commodity."""
        self._ends, self._lengths, self._code = ends, lengths, code
        self._longest = int(lengths[lengths <= ends[-1] + 1].max(initial=0))
        self._recent = np.zeros((2, len(lengths), 0))
        """The counts of the latest slots. The slot is the last axis, as NumPy is slow along a short
        one."""
        self._owners = {int(each): np.flatnonzero(lengths == each) for each in np.unique(lengths)}
        self.codes: Codes = np.full((len(ends), len(lengths)), NOT_FULL, np.int32)
        """The code of each window, or NOT_FULL or NO_ARRIVALS. Axes: window, commodity."""

    def add(self, start: int, counts: Floats) -> None:
        """Add the slots from `start` on. Axes: slot, (denominator, numerator), commodity."""
        origin, end = start - self._recent.shape[-1], start + len(counts)
        parts = np.zeros((*counts.shape[1:], 1)), self._recent, counts.transpose(1, 2, 0)
        counts = np.concatenate(parts, -1, out=np.empty((*counts.shape[1:], end - origin + 1)))
        self._recent = counts[..., max(counts.shape[-1] - self._longest, 1) :]
        for length, owners in self._owners.items():
            first, last = np.searchsorted(self._ends, [min(max(start, length - 1), end), end])
            running, ends = counts.take(owners, 1).cumsum(-1), self._ends[first:last] - origin + 1
            whole, part = running.take(ends, -1) - running.take(ends - length, -1)
            codes = self._code(part / np.maximum(whole, 1e-100))
            codes[whole <= 0] = NO_ARRIVALS
            self.codes[first:last, owners] = codes.T
