"""Reliability in a moving window, kept as whole-number codes that rise with it."""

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
"""By `code_missed`: from 1 to 0.01 in steps of 0.00001, then with three digits to 1e-12, then 0."""


def code_delivered(share: ArrayLike) -> Codes:
    """A share on time in whole multiples of 1 / WINDOW_UNIT, rounded down."""
    return np.asarray(np.minimum(np.multiply(share, WINDOW_UNIT) + 1e-4, 1e9), np.int32)


def code_missed(share: ArrayLike) -> Codes:
    """The place of a missed share in `MISSED_SHARES`. It is rounded up, so no miss is lost."""
    shares = np.asarray(share, float)
    codes = code_delivered(1 - np.minimum(shares, 1))
    codes[shares <= 0] = len(MISSED_SHARES) - 1
    small = (shares > 0) & (shares <= _SMALL_SHARES[-1] * (1 + 1e-6))
    codes[small] = len(MISSED_SHARES) - 1 - _SMALL_SHARES.searchsorted(shares[small] / (1 + 1e-6))
    return codes


class WindowFold:
    """Codes the ratio of two counts over each commodity's window, from blocks of slots."""

    def __init__(
        self, ends: Integers, lengths: Integers, code: Callable[[ArrayLike], Codes]
    ) -> None:
        """`ends` has the last slot of each window to keep, and `lengths` is by commodity."""
        self._ends, self._lengths, self._code = ends, lengths, code
        self._longest = int(lengths[lengths <= ends[-1] + 1].max(initial=0))
        self._recent = np.zeros((2, len(lengths), 0))
        """Slots come last, as NumPy is slow along a short axis."""
        self._owners = {int(each): np.flatnonzero(lengths == each) for each in np.unique(lengths)}
        self.codes: Codes = np.full((len(ends), len(lengths)), NOT_FULL, np.int32)
        """Or NOT_FULL or NO_ARRIVALS. Axes: window, commodity."""

    def add(self, start: int, counts: Floats) -> None:
        """Take the slots from `start` on. Axes: slot, (the whole, the part), commodity."""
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
