"""Run trials on a Dask cluster. Tasks and results travel as bytes, so no disk is shared."""

import asyncio
import logging
import re
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from importlib.metadata import version
from itertools import islice
from pkgutil import resolve_name
from platform import python_version
from threading import Lock
from typing import Any
from uuid import uuid4

from resrcnc.arguments import whole_number
from resrcnc.errors import InputError, ResrcncError
from resrcnc.extras import require_extra
from resrcnc.present.terminal import warn
from resrcnc.trials.study import LIBRARIES
from resrcnc.trials.trial import Advance, Finished, TrialTask
from resrcnc.version import __version__

CONNECT_SECONDS = 4
POLL_SECONDS = 0.25
_ADDRESS = re.compile(r"(?:(?:tcp|tls|wss?)://)?(?:[\w.-]+|\[[\w:.%]+\]):([0-9]{1,5})")


class ClusterExecutor:
    """Runs trials on the workers of one scheduler, with at most `jobs` submitted at a time."""

    def __init__(self, address: str, jobs: int | None = None) -> None:
        # Given no address, Dask would start a cluster of its own.
        self._address = str(address).strip().removesuffix("/")
        match = _ADDRESS.fullmatch(self._address)
        if not match or not 0 < int(match[1]) < 2**16:
            raise InputError(
                f"The scheduler's address must look like tcp://HOST:8786, not {address!r}."
            )
        require_extra("cluster", "A scheduler")
        self._jobs = None if jobs is None else whole_number("jobs", jobs, least=1)

    def execute(self, tasks: Sequence[TrialTask], advance: Advance) -> Finished:
        if not tasks:
            return
        from distributed import KilledWorker

        with _quiet_dask(), _connect(self._address) as client:
            try:
                yield from self._gather(client, tasks)
            except KilledWorker as error:
                raise ResrcncError(
                    f"{error.allowed_failures + 1} workers in turn died while running the same "
                    "trial. They may have too little memory."
                ) from error
            except (OSError, CancelledError, asyncio.CancelledError) as error:
                raise ResrcncError(
                    f"The connection to the scheduler at {self._address} was lost."
                ) from error

    def _gather(self, client: Any, tasks: Sequence[TrialTask]) -> Finished:
        import cloudpickle

        workers, work = _Workers(client, self._address), _portable_work()
        waiting, left = iter(tasks), len(tasks)
        running: dict[Any, TrialTask] = {}
        while left:
            done = _wait_for_any(list(running))
            # New workers are checked before any result of theirs can be accepted.
            threads = workers.count_threads()
            for future in done:
                if future.status == "lost":  # Its worker has died since, so it is run again.
                    continue
                outcome = future.result()
                future.release()
                if isinstance(outcome, Exception):
                    raise outcome
                yield running.pop(future), outcome
                left -= 1
            # Only a few tasks are submitted at a time, so that results cannot pile up in memory.
            room = min(2 * threads, self._jobs or 2 * threads) - len(running)
            for task in islice(waiting, max(room, 0)):
                key = f"resrcnc-trial-{uuid4().hex}"
                running[client.submit(work, cloudpickle.dumps(task), key=key)] = task


class _Workers:
    """Checks each worker's versions as it joins, and warns when there are no workers."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._checked: set[str] = set()
        self._idle = False
        self._require_same_dask()

    def count_threads(self) -> int:
        if self._client.status != "running":
            raise ConnectionError
        threads: dict[str, int] = self._client.nthreads()
        if new := sorted(set(threads) - self._checked):
            self._check(new)
        if not threads and not self._idle:
            warn(
                f"The scheduler at {self._address} has no workers. Waiting for one; "
                f"start it, with distributed {version('distributed')}: dask worker {self._address}"
            )
        self._idle = not threads
        return sum(threads.values())

    def _require_same_dask(self) -> None:
        """Refuse another version of Dask. Dask only warns, and a worker then dies on its task."""
        found, ours = self._client.get_versions(), version("distributed")
        places = {f"worker at {name}": each for name, each in found["workers"].items()}
        for place, each in {f"scheduler at {self._address}": found["scheduler"], **places}.items():
            if (theirs := each["packages"]["distributed"]) != ours:
                raise ResrcncError(
                    f"The {place} has distributed {theirs}, and this is {ours}. "
                    "Dask needs the same version everywhere."
                )

    def _check(self, workers: list[str]) -> None:
        self._require_same_dask()
        ours = __version__
        for worker, theirs in self._ask(workers, resolve_name, "resrcnc:__version__").items():
            if theirs != ours:
                has = "no resrcnc" if isinstance(theirs, Exception) else f"resrcnc {theirs}"
                raise ResrcncError(
                    f"The worker at {worker} has {has}. Install resrcnc {ours} on every worker."
                )
            self._checked.add(worker)
        for worker, theirs in self._ask(workers, python_version).items():
            if str(theirs).split(".")[:2] != python_version().split(".")[:2]:
                raise ResrcncError(
                    f"The worker at {worker} runs Python {theirs}, and this is {python_version()}. "
                    "Dask needs the same Python everywhere."
                )
        for library in LIBRARIES:
            others = set(map(str, self._ask(workers, version, library).values()))
            for theirs in sorted(others - {version(library)}):
                warn(
                    f"A worker has {library} {theirs}, and this is {version(library)}: "
                    "its numbers may differ from those of a local run."
                )

    def _ask(self, workers: list[str], function: Any, *arguments: str) -> dict[str, Any]:
        """Return each worker's answer or error, leaving out the workers that have just gone."""
        answers = self._client.run(function, *arguments, workers=workers, on_error="return")
        return {name: each for name, each in answers.items() if not isinstance(each, OSError)}


def _portable_work() -> Callable[[bytes], bytes | Exception]:
    """Return the function that workers run. It is local, so that it is pickled by value.

    The scheduler itself then does not need resrcnc.
    """

    def work(task: bytes) -> bytes | Exception:
        import pickle

        from distributed import get_worker

        try:
            # Threads that import the same modules at once can see them half initialised.
            with vars(get_worker()).setdefault("resrcnc_lock", Lock()):
                loaded = pickle.loads(task)
            return bytes(loaded.run())
        except Exception as error:  # Returned, so that it is not taken for a fault of the cluster.
            return error

    return work


def _wait_for_any(futures: list[Any]) -> list[Any]:
    """Wait briefly for a future to finish, and return those that have.

    Dask's own `wait` needs a default client, which would take over the user's other computations.
    """
    deadline = time.monotonic() + POLL_SECONDS
    while time.monotonic() < deadline and not any(future.done() for future in futures):
        time.sleep(0.01)
    return [future for future in futures if future.done()]


def _connect(address: str) -> Any:
    from distributed import Client
    from distributed.versions import VersionMismatchWarning

    try:
        # Use a new thread, since a notebook's own thread already runs an event loop.
        with ThreadPoolExecutor(1) as thread:
            kind = thread.submit(asyncio.run, _identify(address)).result()
        if kind != "Scheduler":
            raise InputError(f"{address} is a Dask {kind.lower()}. Give the scheduler's address.")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", VersionMismatchWarning)
            return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except InputError:
        raise
    except Exception as error:  # Another program's answer can raise anything in Dask's parser.
        cause = "" if isinstance(error, OSError) else f" ({type(error).__name__}: {error})"
        raise ResrcncError(
            f"No Dask scheduler answers at {address} within {CONNECT_SECONDS} seconds{cause}. "
            "Check the address, and that `dask scheduler` is running there."
        ) from error


async def _identify(address: str) -> str:
    """Ask what kind of Dask server listens at an address, with a time limit.

    A `Client` would wait for ever on a port that accepts the connection and then says nothing.
    """
    from distributed import Security, rpc

    security = Security().get_connection_args("client")
    async with rpc(address, connection_args=security) as remote:
        return str((await asyncio.wait_for(remote.identity(), CONNECT_SECONDS))["type"])


@contextmanager
def _quiet_dask() -> Iterator[None]:
    """Silence Dask's log, which has a traceback for each fault that is already reported here."""
    import dask

    loggers = [logging.getLogger(name) for name in ("distributed", "distributed.client")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        with dask.config.set({"distributed.comm.timeouts.connect": CONNECT_SECONDS}):
            yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
