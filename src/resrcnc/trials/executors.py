"""Run trials in this process or in workers. Only the parent process writes their results."""

import logging
import os
import signal
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from functools import partial
from itertools import islice
from typing import Any, Protocol, TypeVar

from resrcnc.arguments import whole_number
from resrcnc.compiling import caching
from resrcnc.errors import ResrcncError
from resrcnc.trials.signals import on_interrupt
from resrcnc.trials.trial import Advance, Finished, TrialTask

WORKER_START_SECONDS = 2.5
"""About how long a new process takes to import the libraries and load the kernels."""
PILOT_SECONDS = 0.05
"""How long a pilot run is timed, to estimate whether workers would save time."""
TICK_SECONDS = 0.1
"""The time between a worker's reports of progress."""
_COMPILING = "compiling"
"""What a worker reports when it starts to compile, so that only the parent tells the user."""
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Work(Protocol):
    def run(self, progress: Callable[[int], None] | None = None) -> Any:
        """Do the work and return its result. `progress` may be told how far it has got."""


Task = TypeVar("Task", bound=Work)


class Executor(Protocol):
    def execute(self, tasks: Sequence[TrialTask], advance: Advance) -> Finished:
        """Yield each task with what its `run` returned, in any order. Close to stop early."""


def choose_executor(jobs: int | None = None, scheduler: str | None = None) -> Executor:
    """Use a Dask cluster if a scheduler's address is given, and otherwise this machine."""
    if scheduler is None:
        return LocalExecutor(jobs)
    from resrcnc.trials.cluster import ClusterExecutor

    return ClusterExecutor(scheduler, jobs)


class LocalExecutor:
    """Runs trials in `jobs` processes. By default it uses every core, if that saves time."""

    def __init__(self, jobs: int | None = None) -> None:
        self._jobs = None if jobs is None else whole_number("jobs", jobs, least=1)

    def execute(self, tasks: Sequence[TrialTask], advance: Advance) -> Finished:
        workers = self._count_workers(tasks)
        if workers > 1:
            yield from run_in_workers(tasks, workers, advance)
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
        # A pilot run of each controller also compiles its kernels, so that the workers need not.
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


def run_in_workers(
    tasks: Sequence[Task], workers: int, advance: Callable[[Task, int], None] = lambda *_: None
) -> Iterator[tuple[Task, Any]]:
    """Run tasks in new processes, and yield each with its result as it finishes.

    `advance` is given the progress that the tasks report. Closing the generator stops the work.
    """
    from loky import ProcessPoolExecutor
    from loky.backend import get_context

    ticks = get_context().SimpleQueue()
    pool = ProcessPoolExecutor(
        workers, initializer=_start_worker, initargs=(os.getpid(), ticks), env=_ONE_THREAD
    )
    waiting = enumerate(tasks)
    running: dict[Future[Any], int] = {}

    def top_up() -> None:
        """Submit only a few tasks at a time, so that results cannot pile up in memory."""
        for index, task in islice(waiting, 2 * workers - len(running)):
            running[pool.submit(_work, index, task)] = index

    try:
        # Workers inherit the ignored signal. Otherwise Ctrl-C as they start would print tracebacks.
        with on_interrupt(signal.SIG_IGN):
            top_up()
        while running:
            done, _ = wait(running, TICK_SECONDS, FIRST_COMPLETED)
            while not ticks.empty():
                if (tick := ticks.get()) == _COMPILING:
                    caching.announce_compiling()
                else:
                    index, slot = tick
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
    caching.LOGGER.addFilter(_tell_parent_instead)
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()


def _tell_parent_instead(notice: logging.LogRecord) -> bool:
    _worker["ticks"].put(_COMPILING)
    return False


def _exit_with(parent: int) -> None:
    """End this worker once its parent has gone, as it has after a kill."""
    while os.getppid() == parent:
        time.sleep(0.25)
    os._exit(1)


def _work(index: int, task: Work) -> Any:
    last = time.monotonic()

    def tick(slot: int) -> None:
        nonlocal last
        if time.monotonic() - last >= TICK_SECONDS:
            last = time.monotonic()
            _worker["ticks"].put((index, slot))

    return task.run(tick)
