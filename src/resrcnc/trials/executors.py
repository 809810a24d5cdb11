"""Run trials somewhere, and hand their bytes to the parent, which alone writes."""

import os
import signal
import threading
import time
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from functools import partial
from itertools import islice
from typing import Any, Protocol

from resrcnc.arguments import whole_number
from resrcnc.errors import ResrcncError
from resrcnc.trials.signals import on_interrupt
from resrcnc.trials.trial import Advance, Finished, TrialTask

WORKER_START_SECONDS = 2.5
"""About what it takes a new process to import the libraries and load the kernels."""
PILOT_SECONDS = 0.05
TICK_SECONDS = 0.1
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Executor(Protocol):
    def execute(self, tasks: Sequence[TrialTask], advance: Advance) -> Finished:
        """Yield each task with what its `run` returned, in any order. Closing stops the work."""


def choose_executor(jobs: int | None = None, scheduler: str | None = None) -> Executor:
    """A Dask cluster if a scheduler's address is given, and else this machine."""
    if scheduler is None:
        return LocalExecutor(jobs)
    from resrcnc.trials.cluster import ClusterExecutor

    return ClusterExecutor(scheduler, jobs)


class LocalExecutor:
    """This machine's cores: `jobs` of them, or as many as repay their start."""

    def __init__(self, jobs: int | None = None) -> None:
        self._jobs = None if jobs is None else whole_number("jobs", jobs, least=1)

    def execute(self, tasks: Sequence[TrialTask], advance: Advance) -> Finished:
        workers = self._count_workers(tasks)
        if workers > 1:
            yield from _in_workers(tasks, workers, advance)
        else:
            for task in tasks:
                yield task, task.run(partial(advance, task))

    def _count_workers(self, tasks: Sequence[TrialTask]) -> int:
        if len(tasks) <= 1 or self._jobs == 1:
            return 1
        from loky import cpu_count

        workers = min(self._jobs or int(cpu_count()), len(tasks))
        if workers == 1:
            return 1
        # One pilot for each controller, so that workers find its kernels in the cache.
        samples = {task.configuration.controller: task for task in reversed(tasks)}
        slots: Counter[str] = Counter()
        for task in tasks:
            slots[task.configuration.controller] += task.configuration.scenario.slots
        seconds = sum(_pilot(task) * slots[name] for name, task in samples.items())
        repays = seconds - seconds / workers > WORKER_START_SECONDS
        return workers if self._jobs or repays else 1


def _pilot(task: TrialTask) -> float:
    """Compile by running one slot, and then return the seconds per slot of a few more."""
    simulator, controller = task.start()
    task.advance(simulator, controller, 1)
    began, seconds = time.perf_counter(), 0.0
    while seconds < PILOT_SECONDS and not simulator.finished:
        task.advance(simulator, controller, 4 * simulator.slot)
        seconds = time.perf_counter() - began
    return seconds / simulator.slot


def _in_workers(tasks: Sequence[TrialTask], workers: int, advance: Advance) -> Finished:
    from loky import ProcessPoolExecutor
    from loky.backend import get_context

    ticks = get_context().SimpleQueue()
    pool = ProcessPoolExecutor(
        workers, initializer=_start_worker, initargs=(os.getpid(), ticks), env=_ONE_THREAD
    )
    waiting = enumerate(tasks)
    running: dict[Future[bytes], int] = {}

    def top_up() -> None:
        """Few tasks are out at a time, so that finished trials cannot pile up in memory."""
        for index, task in islice(waiting, 2 * workers - len(running)):
            running[pool.submit(_work, index, task)] = index

    try:
        # Workers inherit this. Ctrl-C reaches them too, and would print a trace as they start.
        with on_interrupt(signal.SIG_IGN):
            top_up()
        while running:
            done, _ = wait(running, TICK_SECONDS, FIRST_COMPLETED)
            while not ticks.empty():
                index, slot = ticks.get()
                advance(tasks[index], slot)
            for future in sorted(done, key=lambda each: each.exception() is not None):
                yield tasks[running.pop(future)], future.result()
            top_up()
    except BrokenExecutor as error:
        raise ResrcncError(
            "A worker process was lost. If memory ran out, ask for fewer jobs. "
            f"The pool says: {str(error).splitlines()[0]}"
        ) from error
    finally:
        pool.shutdown(kill_workers=bool(running))
        ticks.close()


_worker: dict[str, Any] = {}


def _start_worker(parent: int, ticks: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _worker["ticks"] = ticks
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()


def _exit_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.25)
    os._exit(1)


def _work(index: int, task: TrialTask) -> bytes:
    last = time.monotonic()

    def tick(slot: int) -> None:
        nonlocal last
        if time.monotonic() - last >= TICK_SECONDS:
            last = time.monotonic()
            _worker["ticks"].put((index, slot))

    return task.run(tick)
