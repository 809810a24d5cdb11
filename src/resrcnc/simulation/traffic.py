"""Random arrivals. They depend on the seed and the trial, and on nothing that a controller does."""

from collections import defaultdict

import numpy as np

from resrcnc.arrays import Floats, Integers
from resrcnc.errors import InputError, suggest
from resrcnc.model.network import Model
from resrcnc.scenario.trace import Trace
from resrcnc.simulation.processes import BY_NAME, Process
from resrcnc.simulation.replay import Replay

ARRIVALS = 0
"""The `purpose` of this module's random streams. See `random_stream`."""
MAX_PACKETS = 1e18
"""The largest mean of one stream in a slot, since packets are drawn as 64-bit integers."""


def random_stream(seed: int, trial: int, *purpose: int) -> np.random.Generator:
    """Return a generator that depends on these keys alone.

    Each use of random numbers has its own `purpose`, so that one cannot disturb another.
    """
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(trial, *purpose)))


class Traffic:
    """Draws arrivals in order. The result does not depend on how many slots are drawn at a time."""

    def __init__(self, model: Model, seed: int, trial: int) -> None:
        self._rate = model.streams.rate
        self._slot = 0
        arrivals = [each for commodity in model.scenario.commodities for each in commodity.arrivals]
        self._scenario = model.scenario
        share_on = [x.on / (x.on + x.off) if x.process == "on-off" else 1 for x in arrivals]
        self._most = MAX_PACKETS * np.array(share_on)
        by_process: dict[str, list[int]] = defaultdict(list)
        by_timing: dict[object, dict[int, Trace]] = defaultdict(dict)
        for stream, arrival in enumerate(arrivals):
            by_process[arrival.process].append(stream)
            if trace := arrival.trace:
                by_timing[trace.step, trace.lengths, len(trace.samples)][stream] = trace
        self._processes: list[tuple[Integers, Process]] = []
        for name, streams in by_process.items():
            if name not in BY_NAME:
                raise InputError(f"There is no process called {name!r}. {suggest(name, BY_NAME)}")
            kind, key = BY_NAME[name]
            random = random_stream(seed, trial, ARRIVALS, *key)
            self._processes.append(
                (np.array(streams), kind([arrivals[i] for i in streams], random))
            )
        self._replays = [
            (np.array(list(traces)), Replay(list(traces.values()), model.scenario.slot))
            for traces in by_timing.values()
        ]

    def draw(self, slots: int, load: float | Floats) -> Floats:
        """Return the whole packets that arrive in the next slots. Axes: slot, stream.

        `load` multiplies the mean rates. It is one number, or one for each stream.
        """
        packets = np.empty((slots, len(self._rate)))
        if slots == 0:
            return packets
        packets[:] = load * self._rate
        for streams, replay in self._replays:
            packets[:, streams] *= replay.levels(self._slot, slots)
        if (packets > self._most).any():
            raise self._too_many(int((packets / self._most).max(axis=0).argmax()))
        self._slot += slots
        if len(self._processes) == 1:
            return self._processes[0][1].draw(packets).astype(float, copy=False)
        for streams, process in self._processes:
            packets[:, streams] = process.draw(packets.take(streams, axis=1))
        return packets

    def _too_many(self, stream: int) -> InputError:
        paths = [
            ("commodities", index, "arrivals", number)
            for index, commodity in enumerate(self._scenario.commodities)
            for number in range(len(commodity.arrivals))
        ]
        return self._scenario.error(
            paths[stream],
            f"more than {MAX_PACKETS:g} packets would arrive in a slot. Use larger packets, "
            "a shorter slot or a lower rate.",
        )
