"""Run a controller on a thread of its own, so that a slow decision holds up no answer."""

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
    """Only its thread touches the controller, and does one job at a time."""

    def __init__(self, choice: ControllerChoice, model: Model) -> None:
        self._choice = choice
        self._jobs: SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None] = SimpleQueue()
        # Unlike an executor's thread, a daemon that never ends a decision lets the process stop.
        threading.Thread(target=self._work, name="controller", daemon=True).start()
        self._late: asyncio.Future[Any] | None = None
        self._controller: Controller = self._submit(lambda: choice.create(model)).result()
        self._fresh = self._submit(self._snapshot).result()
        self.counters: dict[str, int] = {}
        """The controller's own, after its last decision."""

    async def decide(self, observation: Observation, deadline: float) -> Any:
        """Raise `LateError` at `deadline`, which is a time of `perf_counter`.

        A late decision is finished and thrown away, and the controller misses the slots that pass
        meanwhile. To the controller, it is as if the network had not done as it was told.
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
        """The arrays that differ from a fresh controller's, once the jobs before are done."""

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
        """The controller gets copies, so that it cannot change what its answer is checked by."""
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
