"""Replay traffic traces, which raise and lower the mean rate of a stream from slot to slot."""

from collections.abc import Sequence

import numpy as np

from resrcnc.arrays import Floats, ratio
from resrcnc.scenario.trace import Trace


class Replay:
    """Replays a set of traces whose samples begin at the same times."""

    def __init__(self, traces: Sequence[Trace], slot: float) -> None:
        first = traces[0]
        lengths = np.array(first.lengths or np.ones(len(first.samples)))
        edges = np.r_[0.0, lengths.cumsum()] * (first.step / slot)
        self._edges = np.where(np.isclose(edges, edges.round(), 1e-12, 0), edges.round(), edges)
        """The time in slots at which each sample begins, followed by the length of the trace."""
        self._is_aligned = bool((self._edges == self._edges.round()).all())
        samples = np.array([trace.samples for trace in traces]).T
        means = np.array([trace.mean for trace in traces])
        self._levels = ratio(samples, means, otherwise=1.0)
        """The rates as multiples of the trace's mean. Axes: sample, trace."""
        areas = self._levels * np.diff(self._edges)[:, None]
        self._before = np.pad(areas.cumsum(axis=0), ((1, 0), (0, 0)))

    def levels(self, start: int, slots: int) -> Floats:
        """Return each slot's level, averaged over the samples that it covers. Axes: slot, trace."""
        rounds, time = np.divmod(np.arange(start, start + slots + 1), self._edges[-1])
        sample = np.searchsorted(self._edges, time, side="right") - 1
        levels = self._levels[sample]
        if self._is_aligned:
            return levels[:-1]
        area = self._before[sample] + levels * (time - self._edges[sample])[:, None]
        mixed = np.diff(area, axis=0) + np.diff(rounds)[:, None] * self._before[-1]
        within = (np.diff(sample) == 0) & (np.diff(rounds) == 0)
        return np.where(within[:, None], levels[:-1], np.maximum(mixed, 0.0))
