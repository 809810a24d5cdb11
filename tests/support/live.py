"""Act as the network of a live service, and check its answers against the scenario alone."""

import asyncio
import json
import subprocess
import sys
from collections import Counter
from contextlib import closing, contextmanager
from math import inf

import numpy as np

from resrcnc.control.registry import choose_controller
from resrcnc.service.client import Client
from resrcnc.service.session import Session

QUEUE = {"commodity": "video-1", "node": "Seattle", "stage": 0, "lifetime": 6, "packets": 1}
WRONG_BODIES = {
    "empty entries": {"queues": [{}] * 250_000},
    "fewer of them": {"queues": [{}] * 60_000},
    "unknown keys": {f"k{number}": 0 for number in range(80_000)},
    "a number wrong": {"queues": [QUEUE] * 13_000 + [QUEUE | {"packets": -1}]},
    "a name wrong": {"queues": [QUEUE] * 13_000 + [QUEUE | {"node": "Seatle"}]},
    "repeated failures": {"down": {"degraded": [{"remaining": 0.5}] * 50_000}},
}
"""Invalid step requests for `abilene` that fit the limit on size, but are slow to validate."""


@contextmanager
def server(*arguments, **options):
    """Start `resrcnc serve` on a free loopback port, and yield the process and a client.

    `process.log` holds the log entries up to the moment at which the server was listening.
    """
    command = [sys.executable, "-m", "resrcnc", "serve", *map(str, arguments), "--port", "0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, **options) as process:
        try:
            process.log = []
            for line in process.stderr:
                assert line.startswith("{"), line
                process.log.append(json.loads(line))
                if process.log[-1]["event"] == "listening":
                    break
            process.url = process.log[-1]["url"]
            with Client(process.url) as client:
                client.wait_until_ready()
                yield process, client
        finally:
            process.kill()


@contextmanager
def session(scenario, controller="replan", budget=inf):
    """Yield a session in this process. Its `ask(route, ...)` returns a route's decoded answer."""
    choice = choose_controller(controller)
    made = Session(choice, choice.build_model(scenario), budget=budget, memory=100)
    with closing(made), asyncio.Runner() as runner:

        def ask(route, *arguments):
            answer = runner.run(getattr(made, route)(*arguments))
            return json.loads(answer) if isinstance(answer, bytes) else answer

        made.ask = ask
        yield made


def metric(client, name):
    """Return the sum of the Prometheus samples whose lines begin with `name`."""
    return sum(float(x.split()[-1]) for x in client.metrics().splitlines() if x.startswith(name))


def entries(model, packets, with_stage=True):
    queues = model.queues
    return [
        {
            "commodity": model.commodity_names[queues.commodity[queue]],
            "node": model.node_names[queues.node[queue]],
            **({"stage": int(queues.stage[queue])} if with_stage else {}),
            "lifetime": int(queues.lifetime[queue]),
            "packets": float(packets[queue]),
        }
        for queue in np.flatnonzero(packets)
    ]


def message(model, seen):
    """Return the step request for an observation. Of failures, only dead nodes are reported."""
    resources = model.resources
    working = {*resources.tail[seen.capacity > 0], *resources.head[seen.capacity > 0]}
    return {
        "slot": seen.slot,
        "arrivals": entries(model, seen.arrivals, with_stage=False),
        "queues": entries(model, seen.queues),
        "down": {"nodes": [n for i, n in enumerate(model.node_names) if i not in working]},
        "deliveries": [
            {"commodity": name, "packets": float(packets)}
            for name, packets in zip(model.commodity_names, seen.deliveries, strict=True)
            if packets
        ],
    }


def arc_numbers(model):
    arcs, queues, names = model.arcs, model.queues, model.node_names
    return {
        (
            model.commodity_names[arcs.commodity[arc]],
            names[queues.node[queue]],
            names[model.resources.head[arcs.resource[arc]]],
            queues.stage[queue],
            queues.lifetime[queue],
        ): arc
        for arc, queue in enumerate(arcs.queue)
    }


def by_arc(numbers, flows):
    packets = np.zeros(len(numbers))
    for each in flows:
        key = each["commodity"], each["from"], each["to"], each["stage"], each["lifetime"]
        packets[numbers[key]] += each["packets"]
    return packets


def assert_admissible(scenario, step, flows):
    """Assert that the flows respect the step's queues and failures, capacities and deadlines."""
    held, load, down = Counter(), Counter(), step.get("down", {})
    for each in step["queues"]:
        held[each["commodity"], each["node"], each["stage"], each["lifetime"]] += each["packets"]
    limit = {(node.name, node.name): (node.cpu, 1) for node in scenario.network.nodes}
    for link in scenario.network.links:
        ends = link.source, link.target
        for pair in (ends, ends[::-1]) if link.both_ways else (ends,):
            limit[pair] = link.capacity * scenario.packets_per_gbps, link.delay
    commodities, sent = {each.name: each for each in scenario.commodities}, Counter()
    for each in flows:
        commodity, pair = commodities[each["commodity"]], (each["from"], each["to"])
        functions, packets = scenario.functions(commodity), each["packets"]
        assert 0 < packets < np.inf
        assert not scenario.whole_packets or packets == int(packets)
        assert not set(pair) & set(down.get("nodes", ()))
        assert set(pair) not in map(set, down.get("links", ()))
        assert (each["from"], each["stage"]) != (commodity.destination, len(functions))
        assert each["lifetime"] >= limit[pair][1]
        assert limit[pair][0] > 0
        sent[commodity.name, each["from"], each["stage"], each["lifetime"]] += packets
        if each["from"] == each["to"]:
            packets *= functions[each["stage"]].cpu_per_gbps / scenario.packets_per_gbps
        load[pair] += packets
    assert all(packets <= held[key] * (1 + 1e-9) for key, packets in sent.items())
    assert all(used <= limit[pair][0] * (1 + 2e-9) for pair, used in load.items())
