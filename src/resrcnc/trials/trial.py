"""One trial: the task that a worker is sent, and the bytes that come back."""

import io
import json
import zipfile
import zlib
from collections.abc import Callable, Generator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, fields
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from resrcnc.control.interface import Controller
from resrcnc.errors import (
    ControllerError,
    InadmissibleFlowError,
    InputError,
    SolverError,
    newer_format,
)
from resrcnc.simulation.record import Fates, Ledger, Record, split_ledgers
from resrcnc.simulation.simulator import Simulator
from resrcnc.trials.measures import FIRST_RELEASE, fates_of
from resrcnc.trials.study import Configuration
from resrcnc.version import __version__

TRIAL_FORMAT = 2
_SERIES = ("arrived", "delivered", "cost", "probes")
_FATES = ("due", "missed", "longest_gap", "slack")
_LEDGER = tuple(each.name for each in fields(Ledger))
_OPTIONAL = ("corrupted", "duplicates", "resent")
# The errors that zipfile, zlib, NumPy and json raise on bytes that were altered or cut short.
_SYMPTOMS = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, OSError, RuntimeError, ValueError)


class DamagedTrialError(InputError):
    """A saved trial cannot be trusted."""


@dataclass(frozen=True, eq=False)
class Trial:
    number: int
    record: Record
    counters: dict[str, int]
    release: str = __version__
    """The release of resrcnc that ran the trial."""


@dataclass(frozen=True, eq=False)
class TrialTask:
    """Everything that a process needs to run a trial. It can be pickled, and refers to no file."""

    configuration: Configuration
    seed: int
    number: int

    def start(self) -> tuple[Simulator, Controller]:
        """Return the trial's simulator and its controller, both at slot 0."""
        choice, watches = self.configuration.choice, self.configuration.watches
        if choice is None:
            raise ValueError("A configuration that was read from disk cannot be run.")
        model = self.configuration.build_model()
        simulator = Simulator(model, seed=self.seed, trial=self.number, watches=watches)
        return simulator, choice.create(model)

    def advance(
        self,
        simulator: Simulator,
        controller: Controller,
        until: int | None = None,
        progress: Callable[[int], None] | None = None,
    ) -> None:
        """Call `Simulator.run`, and add the trial's identity to the message of any error."""
        try:
            with self._guarding():
                simulator.run(controller, until, progress)
        except (InadmissibleFlowError, SolverError) as error:
            error.args = (f"{self.configuration.label}, trial {self.number}: {error}",)
            raise
        except ControllerError as error:
            error.args = (f"Trial {self.number}, slot {simulator.slot}: {error}",)
            raise

    def run(self, progress: Callable[[int], None] | None = None) -> bytes:
        """Simulate, and return the content of the trial's file."""
        simulator, controller = self.start()
        self.advance(simulator, controller, None, progress)
        with self._guarding():
            counters = {name: int(count) for name, count in controller.counters().items()}
        return self.pack(simulator.record(), counters)

    def pack(self, record: Record, counters: dict[str, int]) -> bytes:
        """Return an NPZ archive. Equal trials give equal bytes."""
        arrays = {name: getattr(record, name) for name in _SERIES}
        if record.shed is not None:
            arrays["shed"] = record.shed
        arrays["window_steps"] = _code_windows(record.windows)
        for name in _LEDGER:
            if getattr(record.ledgers[0], name) is None:
                continue
            arrays[f"ledger_{name}"] = np.stack([getattr(each, name) for each in record.ledgers])
        fates = fates_of(record)
        arrays |= {name: getattr(fates, name) for name in _FATES}
        arrays["missed_window_steps"] = _code_windows(fates.windows)
        made = {"version": TRIAL_FORMAT, "resrcnc": __version__, "counters": counters}
        contents = {"trial.json": json.dumps(made | self._stamp()).encode()}
        for name, array in arrays.items():
            np.save(member := io.BytesIO(), array, allow_pickle=False)
            contents[f"{name}.npy"] = member.getvalue()
        with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
            for name, content in contents.items():
                archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED, 1)
        return packed.getvalue()

    def unpack(self, packed: bytes, place: str) -> Trial:
        """Undo `pack`, checking each member's CRC and that the bytes belong to this trial."""
        try:
            with zipfile.ZipFile(io.BytesIO(packed)) as archive:

                def read(name: str) -> Any:
                    return np.load(io.BytesIO(archive.read(f"{name}.npy")), allow_pickle=False)

                stamp = json.loads(archive.read("trial.json"))
                if (version := stamp.pop("version")) > TRIAL_FORMAT:
                    raise newer_format(place, version, TRIAL_FORMAT)
                counters, release, fates = stamp.pop("counters"), FIRST_RELEASE, None
                if version > 1:
                    release, codes = stamp.pop("resrcnc"), read("missed_window_steps")
                    counts = {name: read(name) for name in _FATES}
                    fates = Fates(**counts, windows=_decode_windows(codes))
                absent = [n for n in _OPTIONAL if f"ledger_{n}.npy" not in archive.namelist()]
                columns = {name: read(f"ledger_{name}") for name in _LEDGER if name not in absent}
                record = Record(
                    **{name: read(name) for name in _SERIES},
                    windows=_decode_windows(read("window_steps")),
                    ledgers=split_ledgers(columns),
                    shed=read("shed") if self.configuration.scenario.sheds else None,
                    fates=fates,
                )
        except InputError:
            raise
        except _SYMPTOMS as error:
            raise DamagedTrialError(f"{place} is damaged ({error}).") from None
        if stamp != self._stamp():
            raise DamagedTrialError(
                f"{place} holds a different trial from the one that its name says."
            )
        return Trial(self.number, record, counters, release)

    def _guarding(self) -> AbstractContextManager[None]:
        choice = self.configuration.choice
        return choice.guarding() if choice else nullcontext()

    def _stamp(self) -> dict[str, Any]:
        return {"configuration": self.configuration.key, "seed": self.seed, "trial": self.number}


Advance: TypeAlias = Callable[[TrialTask, int], None]
"""A callback that is given a running trial and the number of slots that it has finished."""
Finished: TypeAlias = Generator[tuple[TrialTask, bytes], None, None]


def _code_windows(windows: NDArray[np.int32]) -> NDArray[np.uint8]:
    """Rearrange window codes so that they compress well. Axes: byte (low first), commodity, window.

    Each code is replaced by its difference from the one before, with the sign in the lowest bit.
    The differences are small, so their higher bytes are nearly all zero.
    """
    steps = np.ascontiguousarray(np.diff(windows.T, prepend=np.int32(0)))
    folded = ((steps << 1) ^ (steps >> 31)).view(np.uint32)
    return np.stack([(folded >> shift).astype(np.uint8) for shift in (0, 8, 16, 24)])


def _decode_windows(planes: NDArray[np.uint8]) -> NDArray[np.int32]:
    folded = np.zeros(planes.shape[1:], np.uint32)
    for plane in planes[::-1]:
        folded <<= 8
        folded |= plane
    steps = (folded >> 1).astype(np.int32) ^ -(folded & 1).astype(np.int32)
    return np.cumsum(steps, axis=1, dtype=np.int32).T
