"""Run the server: listen, resume from a snapshot, warm up, save periodically, and stop."""

import asyncio
import gc
import logging
import signal
import socket
import sys
import threading
import time
from concurrent.futures import Future
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from pathlib import Path

import uvicorn

from resrcnc.control.interface import Controller
from resrcnc.control.registry import ControllerChoice
from resrcnc.errors import InputError
from resrcnc.formats.text.units import time_text
from resrcnc.scenario import Scenario
from resrcnc.service.app import create_app
from resrcnc.service.request_limits import MAX_HEADER_BYTES
from resrcnc.service.session import Session
from resrcnc.service.snapshots import StateFolder
from resrcnc.service.telemetry import JsonLines, log
from resrcnc.service.warming import warm_up

MIN_BODY, BODY_PER_QUEUE = 2**20, 400
"""The default limit on a request's body, in bytes: a minimum, and an allowance for each queue."""
STOP_SECONDS = 5
"""How long a stop waits for open requests, and then for the last snapshot."""
SWITCH_SECONDS = 0.0005
"""Python's thread switch interval, which bounds how long another thread's code delays an answer."""
_DECLINED_UPGRADE = ("Unsupported upgrade request", "No supported WebSocket library")


@dataclass(frozen=True)
class Settings:
    """The server's settings. Times are in seconds, except `memory`, which is in slots."""

    host: str
    port: int
    budget: float
    memory: int
    state: Path | None
    snapshot_interval: float
    max_bytes: int | None


def serve(
    scenario: Scenario, choice: ControllerChoice, settings: Settings, token: str | None
) -> None:
    """Answer requests until SIGINT, SIGTERM or SIGHUP. This takes over the process's logging."""
    _log_as_json()
    model = choice.build_model(scenario)
    with ExitStack() as stack:
        folder = None
        if settings.state:
            folder = stack.enter_context(closing(StateFolder(settings.state, choice, model)))
        listener = stack.enter_context(_listen(settings.host, settings.port))
        session = Session(choice, model, budget=settings.budget, memory=settings.memory)
        stack.callback(session.close)
        if folder:
            folder.resume(session.restore)
            if choice.kind.snapshot is Controller.snapshot:
                log("controller not saved", logging.WARNING, reason="it has no snapshot method")
        max_bytes = settings.max_bytes or max(MIN_BODY, BODY_PER_QUEUE * len(model.queues))
        ready = asyncio.Event()
        config = uvicorn.Config(
            create_app(session, ready, token, max_bytes),
            # httptools loses the body after `Upgrade: h2c`, and takes headers of any length.
            http="h11",
            h11_max_incomplete_event_size=MAX_HEADER_BYTES,
            lifespan="off",
            ws="none",
            log_config=None,
            access_log=False,
            proxy_headers=False,
            server_header=False,
            timeout_keep_alive=600,
            timeout_graceful_shutdown=STOP_SECONDS,
        )
        server = uvicorn.Server(config)
        # Uvicorn re-raises the signal after it stops. Catch that, or the last snapshot is lost.
        for number in _stop_signals():
            signal.signal(number, server.handle_exit)
        sys.setswitchinterval(SWITCH_SECONDS)
        host, port = listener.getsockname()[:2]
        log(
            "listening",
            url=f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}",
            scenario=scenario.name,
            controller=choice.label,
            needs_token=token is not None,
        )
        if scenario.slot < settings.budget:
            slot = time_text(scenario.slot)
            advice = f"an answer may come too late; set --budget below {slot}"
            log("budget longer than the slot", logging.WARNING, reason=advice)
        keeper = Keeper(session, folder, settings.snapshot_interval) if folder else None
        with asyncio.Runner(loop_factory=config.get_loop_factory()) as runner:
            runner.run(_run(server, listener, session, ready, keeper))
        log("stopped", slot=session.slot)


class Keeper:
    """Saves a snapshot at intervals, and at the stop, if the session has advanced.

    A failure to save is logged, and does not interrupt the service.
    """

    def __init__(self, session: Session, folder: StateFolder, interval: float) -> None:
        self._session, self._folder, self._interval = session, folder, interval
        self._saved = session.slot
        self.stopping = asyncio.Event()

    async def run(self) -> None:
        while not self.stopping.is_set():
            with suppress(TimeoutError):
                await asyncio.wait_for(self.stopping.wait(), self._interval)
            await self._save()
        await self._save()

    async def _save(self) -> None:
        telemetry = self._session.telemetry
        try:
            if self._session.slot != self._saved and (snapshot := await self._session.snapshot()):
                await asyncio.to_thread(self._folder.save, snapshot)
                self._saved = snapshot.slot
                telemetry.snapshots.labels("saved").inc()
        except Exception as error:  # A full disk, or an error in a user's controller.
            telemetry.snapshots.labels("failed").inc()
            telemetry.warn("snapshot failed", type(error).__name__, error=str(error))


async def _run(
    server: uvicorn.Server,
    listener: socket.socket,
    session: Session,
    ready: asyncio.Event,
    keeper: Keeper | None,
) -> None:
    started = time.perf_counter()
    serving, warming = asyncio.create_task(server.serve([listener])), _start_warming(session)
    await asyncio.wait([serving, warming], return_when=asyncio.FIRST_COMPLETED)
    if serving.done() or warming.exception():
        server.should_exit = True
        await serving
        return warming.result() if warming.done() else None
    gc.collect()
    gc.freeze()  # A full collection would otherwise take longer than a slot.
    ready.set()
    log("ready", seconds=round(time.perf_counter() - started, 3))
    saving = asyncio.create_task(keeper.run()) if keeper else None
    await serving
    if keeper and saving:
        keeper.stopping.set()
        if (await asyncio.wait([saving], timeout=STOP_SECONDS))[1]:
            log("snapshot failed", logging.WARNING, reason="the last one took too long")
    return None


def _start_warming(session: Session) -> "asyncio.Future[None]":
    """Start the warm-up on a daemon thread, so that a stop need not wait for it."""
    done: Future[None] = Future()

    def warm() -> None:
        try:
            warm_up(session.choice, session.model)
        except Exception as error:
            done.set_exception(error)
        else:
            done.set_result(None)

    threading.Thread(target=warm, name="warm-up", daemon=True).start()
    return asyncio.wrap_future(done)


def _stop_signals() -> list[int]:
    """Return the signals that stop the service. SIGHUP is one, unless `nohup` has it ignored."""
    others = [getattr(signal, name) for name in ("SIGHUP", "SIGBREAK") if hasattr(signal, name)]
    heeded = [number for number in others if signal.getsignal(number) != signal.SIG_IGN]
    return [signal.SIGINT, signal.SIGTERM, *heeded]


def _log_as_json() -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(JsonLines())
    logging.basicConfig(handlers=[handler], force=True)
    logging.getLogger("resrcnc").setLevel(logging.INFO)
    # Some clients offer an upgrade to HTTP/2 with every request. Declining needs no warning.
    logging.getLogger("uvicorn.error").addFilter(
        lambda record: not record.getMessage().startswith(_DECLINED_UPGRADE)
    )
    logging.captureWarnings(True)


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        raise InputError(f"Cannot listen on {host}, port {port}: {error.strerror}.") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
