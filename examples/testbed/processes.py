"""Start the service and the nodes. None of them outlives the `ExitStack` that it was given to."""

import json
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from resrcnc import ResrcncError
from resrcnc.service.client import Client

from .experiment import Experiment
from .wire import LOOPBACK

Process = subprocess.Popen[bytes]
START_SECONDS = 600
"""How long to wait for the service, which compiles its controller when it is first run."""
BUFFER_BYTES = 2**22
"""The receive buffer requested for each node's socket. The system may grant less."""


class RunningNode(NamedTuple):
    process: Process
    channel: Connection


def start_service(stack: ExitStack, experiment: Experiment, controller: str) -> Client:
    folder = Path(stack.enter_context(TemporaryDirectory(prefix="resrcnc-testbed-")))
    scenario, log = folder / "scenario.json", folder / "log"
    scenario.write_text(json.dumps(experiment.scenario.to_document()), encoding="utf-8")
    arguments = ["serve", str(scenario), "--controller", controller, "--port", "0"]
    with log.open("wb") as sink:
        process = _start(stack, "resrcnc", *arguments, stdout=sink, stderr=sink)
    deadline = time.monotonic() + START_SECONDS
    while "ready" not in (events := _events(log)):
        if process.poll() is not None or time.monotonic() > deadline:
            said = log.read_text(encoding="utf-8", errors="replace").strip()
            raise ResrcncError(f"The service did not start. Its log:\n{said}")
        time.sleep(0.05)
    return stack.enter_context(Client(events["listening"]["url"]))


def start_nodes(stack: ExitStack, experiment: Experiment) -> list[RunningNode]:
    """Start a process on a free port for each node. It then waits for the clock and its ratios."""
    nodes, ports = [], []
    for _ in experiment.model.node_names:
        ours, theirs = Pipe()
        stack.enter_context(ours)
        with theirs, socket.socket(type=socket.SOCK_DGRAM) as udp:
            udp.bind((LOOPBACK, 0))
            with suppress(OSError):
                udp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, BUFFER_BYTES)
            ports.append(udp.getsockname()[1])
            files = theirs.fileno(), udp.fileno()
            module, root = f"{__package__}.node", Path(__file__).parents[__name__.count(".")]
            process = _start(stack, module, *map(str, files), pass_fds=files, cwd=root)
        nodes.append(RunningNode(process, ours))
    try:
        for number, node in enumerate(nodes):
            node.channel.send((experiment.setup(number), ports))
        for node in nodes:
            node.channel.recv()
    except (EOFError, ConnectionError):
        raise ResrcncError("A node's process did not start.") from None
    return nodes


def _start(stack: ExitStack, module: str, *arguments: str, **options: Any) -> Process:
    """Start a module in a new session, so that Ctrl-C reaches only the agent, which stops it."""
    command = [sys.executable, "-m", module, *arguments]
    process = subprocess.Popen(command, stdin=subprocess.DEVNULL, start_new_session=True, **options)
    stack.callback(process.wait)
    stack.callback(process.kill)
    return process


def _events(log: Path) -> dict[str, Any]:
    """Return the service's log lines so far, by their `event`."""
    events = {}
    for line in log.read_bytes().splitlines():
        with suppress(ValueError, KeyError, TypeError):
            entry = json.loads(line)
            events[entry["event"]] = entry
    return events
