"""Carry out an experiment on Open vSwitch."""

import json
import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from math import ceil
from typing import Any

import numpy as np

from resrcnc.errors import ResrcncError
from resrcnc.lab.experiment import Experiment, frame_sizes
from resrcnc.lab.hosts import Processor, Script, Stream, Tally
from resrcnc.lab.network import LabNetwork, Shape
from resrcnc.lab.sandbox import RUN, Sandbox
from resrcnc.routing.table_form import Backup, Ingress
from resrcnc.switches.inventory import starter_inventory
from resrcnc.switches.rules import write_rules

START_SECONDS = 300
"""How long to wait for the service and the agent. The service may first have to compile kernels."""
_COMMAND = (sys.executable, "-m", "resrcnc")


@dataclass(frozen=True)
class Measurement:
    tally: Tally
    reactions: tuple[float | None, ...]
    """The seconds until the agent had installed new routes, after the cut and after the node's
    death. Each is None if it never did."""


def measure(experiment: Experiment) -> Measurement:
    """Build the network in a new sandbox, send the traffic, and fail the link and the node."""
    scenario, inventory = experiment.scenario, starter_inventory(experiment.scenario)
    with Sandbox() as sandbox:
        helpers = {}
        if experiment.case == "agent":
            sandbox.path("scenario.json").write_text(json.dumps(scenario.to_document()), "utf-8")
            sandbox.path("inventory.yaml").write_text(inventory.to_yaml(scenario.name), "utf-8")
            helpers["service"] = start_service(sandbox, "--memory", str(ceil(0.5 / scenario.slot)))
        network = LabNetwork(sandbox, inventory)
        network.shape(dict(_shapes(experiment)))
        network.load(write_rules(scenario, inventory, experiment.tables.routes))
        hosts = start_hosts(sandbox, script_of(experiment, network))
        if helpers:
            helpers["agent"] = start_agent(sandbox, "--no-backups")
            await_event(sandbox, helpers, "agent", "installed")
        tally = play(hosts)
        _require_running(sandbox, helpers)
        installs = logged(sandbox, "agent", "installed")
    cut, repair, death = tally["event_times"]
    reactions = (
        next(
            (e["time"] - start for e in installs if start < e["time"] < end and e["down"][key]),
            None,
        )
        for start, end, key in ((cut, repair, "links"), (death, np.inf, "nodes"))
    )
    return Measurement(tally, tuple(reactions))


def start_service(sandbox: Sandbox, *options: str) -> "subprocess.Popen[str]":
    """Start `resrcnc serve` for the sandbox's scenario.json, on the sandbox's own loopback.

    It runs the cheapest controller, because the routes that the agent asks for do not use it.
    """
    arguments = "serve", f"{RUN}/scenario.json", "--controller", "shortest-path"
    return sandbox.start(*_COMMAND, *arguments, *options, log="service.log")


def start_agent(sandbox: Sandbox, *options: str) -> "subprocess.Popen[str]":
    """Start `resrcnc agent` for the sandbox's scenario.json and inventory.yaml."""
    arguments = "agent", f"{RUN}/scenario.json", "--inventory", f"{RUN}/inventory.yaml"
    return sandbox.start(*_COMMAND, *arguments, *options, log="agent.log")


def start_hosts(sandbox: Sandbox, script: Script) -> "subprocess.Popen[str]":
    """Start the hosts' process, and return it once it is ready to `play`."""
    hosts = sandbox.start(sys.executable, "-m", "resrcnc.lab.hosts")
    assert hosts.stdin and hosts.stdout  # noqa: PT018
    print(json.dumps(script), file=hosts.stdin, flush=True)
    if not hosts.stdout.readline():
        raise ResrcncError(f"The lab's hosts did not start: {hosts.communicate()[1][-1000:]}")
    return hosts


def play(hosts: "subprocess.Popen[str]") -> Tally:
    """Let the hosts send all their traffic."""
    output, errors = hosts.communicate("go\n")
    if hosts.returncode:
        raise ResrcncError(f"The lab's hosts failed: {errors[-1000:]}")
    tally: Tally = json.loads(output)
    return tally


def logged(sandbox: Sandbox, name: str, event: str) -> list[dict[str, Any]]:
    """Return the events of one kind from a log. `name` is "agent" or "service"."""
    lines = _log(sandbox, name).split("\n")[:-1]
    events = [json.loads(line) for line in lines if line.startswith("{")]
    return [each for each in events if each["event"] == event]


def await_event(
    sandbox: Sandbox,
    running: dict[str, "subprocess.Popen[str]"],
    name: str,
    event: str,
    count: int = 1,
) -> None:
    """Wait until the log `name` has `count` events of one kind.

    Raise an error if one of the `running` processes ends first, or after `START_SECONDS`.
    """
    end = time.monotonic() + START_SECONDS
    while len(logged(sandbox, name, event)) < count:
        _require_running(sandbox, running)
        if time.monotonic() > end:
            raise ResrcncError(f"The lab's {name} timed out: {_log(sandbox, name)[-1000:]}")
        time.sleep(0.02)


def _require_running(sandbox: Sandbox, running: dict[str, "subprocess.Popen[str]"]) -> None:
    for name, process in running.items():
        if process.poll() is not None:
            raise ResrcncError(f"The lab's {name} ended: {_log(sandbox, name)[-1000:]}")


def _log(sandbox: Sandbox, name: str) -> str:
    path = sandbox.path(f"{name}.log")
    return path.read_text("utf-8", "replace") if path.exists() else ""


def script_of(experiment: Experiment, network: LabNetwork) -> Script:
    """Return the script that tells the hosts and the functions what to do."""
    scenario, inventory, period = experiment.scenario, network.inventory, experiment.period
    streams: list[Stream] = []
    for commodity in scenario.commodities:
        sizes = frame_sizes(scenario, commodity)
        steps = list(zip(sizes, scenario.functions(commodity), strict=False))
        for each in commodity.arrivals:
            match = inventory.matches[Ingress(commodity.name, each.source, each.lifetime)]
            port = network.interface(each.source, inventory.switches[each.source].host or 0)
            stream = Stream(
                source=(network.namespace(each.source, "host"), port),
                destination=network.namespace(commodity.destination, "host"),
                udp_port=int(match.rpartition("=")[2]),
                seconds=each.lifetime * scenario.slot,
                sizes=[round(size * scenario.packet / 8) for size in sizes],
                work=[size * scenario.packet / 1e9 * f.cpu_per_gbps for size, f in steps],
                packets=experiment.traffic[:, len(streams)].astype(int).tolist(),
            )
            streams.append(stream)
    spare = _spare_slots(experiment)
    processors = [
        Processor(
            namespace=network.namespace(node.name, "functions"),
            interfaces=[network.interface(node.name, port) for port in ports.values()],
            cpus=node.cpu,
            backlog=(1 + spare.get((node.name, node.name), 0)) * scenario.slot,
        )
        for node in scenario.network.nodes
        if (ports := inventory.switches[node.name].functions)
    ]
    events = [
        (period, network.setting_link(*experiment.link, "down")),
        (2 * period, network.setting_link(*experiment.link, "up")),
        (3 * period, network.killing(experiment.node)),
    ]
    return Script(slot=scenario.slot, streams=streams, processors=processors, events=events)


def _shapes(experiment: Experiment) -> Iterator[tuple[tuple[str, str], Shape]]:
    """Yield a token bucket for each direction of each link.

    Its burst is about one slot's capacity. Its queue holds as many slots of traffic as the routes
    over the link have time to wait.
    """
    scenario, spare = experiment.scenario, _spare_slots(experiment)
    frame = scenario.packet / 8
    largest = ceil(frame * max(max(frame_sizes(scenario, each)) for each in scenario.commodities))
    for link in scenario.network.links:
        rate, pair = link.capacity * 1e9, (link.source, link.target)
        each_slot = rate * scenario.slot / 8
        for ends in (pair, pair[::-1]) if link.both_ways else (pair,):
            # Even a packet that leaves at once needs a place in the queue.
            waiting = spare.get(ends, 0) * each_slot + largest
            yield ends, Shape(rate, max(each_slot - largest, largest) + 16, waiting)


def _spare_slots(experiment: Experiment) -> dict[tuple[str, str], int]:
    """Return, by hop, the most slots that any route over it has to spare.

    A hop that no route uses yet gets the highest value of any hop.
    """
    spare: dict[tuple[str, str], int] = {}
    for route in experiment.tables.routes:
        for way in (Backup(0, route.steps, route.slots), *route.backups):
            for hop in pairwise(way.steps[way.at :]):
                spare[hop] = max(spare.get(hop, 0), route.lifetime - way.slots)
    resources, names = experiment.model.resources, experiment.model.node_names
    hops = ((names[a], names[b]) for a, b in zip(resources.tail, resources.head, strict=True))
    return dict.fromkeys(hops, max(spare.values(), default=0)) | spare
