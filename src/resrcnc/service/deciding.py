"""Run a controller on its own thread, so that a slow decision cannot delay an answer."""

import asyncio
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from copy import deepcopy
from queue import SimpleQueue
from typing import Any, TypeVar

import numpy as np

from resrcnc.control.interface import Controller, Observation
from resrcnc.control.parts.memory import Arrays
from resrcnc.control.registry import ControllerChoice
from resrcnc.errors import ControllerError
from resrcnc.model.network import Model

Result = TypeVar("Result")


class LateError(Exception):
    """The controller has not decided in time."""


class Decider:
    """Owns a controller, and runs every call to it on one thread, one call at a time."""

    def __init__(self, choice: ControllerChoice, model: Model) -> None:
        self._choice = choice
        self._jobs: SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None] = SimpleQueue()
        # A daemon thread, unlike an executor's, lets the process exit even if a decision hangs.
        threading.Thread(target=self._work, name="controller", daemon=True).start()
        self._late: asyncio.Future[Any] | None = None
        self._controller: Controller = self._submit(lambda: choice.create(model)).result()
        self._fresh = self._submit(self._snapshot).result()
        self.counters: dict[str, int] = {}
        """The controller's counters, as of its last decision."""

    async def decide(self, observation: Observation, deadline: float) -> Any:
        """Return the controller's decision, or raise `LateError` at `deadline`.

        `deadline` is a value of `time.perf_counter`. A late decision runs to its end and is
        discarded, and the controller misses the slots that pass meanwhile. To the controller, it
        looks as if the network had not carried out its decision.
        """
        if self._late is not None:
            await _finish(self._late, deadline)
        if time.perf_counter() >= deadline:
            raise LateError
        self._late = decision = asyncio.wrap_future(self._submit(lambda: self._decide(observation)))
        decision.add_done_callback(lambda done: done.cancelled() or done.exception())
        await _finish(decision, deadline)
        self._late = None
        return decision.result()

    def rehearse(self) -> Future[None]:
        return self._submit(self._controller.rehearse)

    def learnt(self) -> Future[Arrays]:
        """Queue a snapshot, of only those arrays that differ from a new controller's."""

        def changed() -> Arrays:
            arrays, fresh = self._snapshot(), self._fresh
            return {
                name: array
                for name, array in arrays.items()
                if name not in fresh or not np.array_equal(array, fresh[name])
            }

        return self._submit(changed)

    def restore(self, learnt: Arrays) -> None:
        arrays = {name: array.copy() for name, array in (self._fresh | learnt).items()}
        self._submit(lambda: self._controller.restore(arrays)).result()

    def close(self) -> None:
        self._jobs.put(None)

    def _decide(self, observation: Observation) -> Any:
        """Decide on a copy of the observation, since the original is used to check the answer."""
        flow = self._controller.decide(deepcopy(observation))
        self.counters = {
            str(name): int(count) for name, count in self._controller.counters().items()
        }
        return flow

    def _snapshot(self) -> Arrays:
        arrays = {name: np.array(values) for name, values in self._controller.snapshot().items()}
        for name, array in arrays.items():
            if array.dtype.hasobject:
                raise ControllerError(
                    f"Controller {self._choice.name}: {name!r} of its snapshot must be an array "
                    "of numbers or text, but holds other objects."
                )
        return arrays

    def _submit(self, job: Callable[[], Result]) -> Future[Result]:
        result: Future[Result] = Future()
        self._jobs.put((job, result))
        return result

    def _work(self) -> None:
        for job, result in iter(self._jobs.get, None):
            if result.set_running_or_notify_cancel():
                try:
                    with self._choice.guarding():
                        value = job()
                except Exception as error:
                    result.set_exception(error)
                else:
                    result.set_result(value)


async def _finish(job: "asyncio.Future[Any]", deadline: float) -> None:
    if not job.done():
        left = deadline - time.perf_counter()
        await asyncio.wait([job], timeout=None if left == np.inf else max(left, 0.0))
    if not job.done():
        raise LateError
