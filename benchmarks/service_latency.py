"""Time a step of the live service on Abilene, from a second process, and watch its memory.

Usage: python benchmarks/service_latency.py [--steps 100000] [--controller NAME]...

This process simulates the network and sends its queues in every slot. Kansas City fails 45% of the
way through. A step is timed from sending the encoded request until the answer has been read. The
server saves snapshots meanwhile. For comparison, the "empty route" /healthz, which does no work, is
timed after every tenth step.

Finally, the script sends invalid bodies of up to 1 MB, and measures how long they hold up the steps
on another connection.
"""

import argparse
import json
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from _harness import check, size

import resrcnc
from resrcnc.service.client import Client, ServiceError

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from support.live import WRONG_BODIES, arc_numbers, by_arc, message, metric, server

READINGS = 5
"""How many times the server's resident memory is read, at even intervals."""
REPEATS = size(9, 1)


def timed(client, path, body=None):
    started = time.perf_counter()
    answer = client.request(path, body)
    return answer, 1e3 * (time.perf_counter() - started)


def refusal_time(url, body):
    with Client(url) as client:
        started = time.perf_counter()
        try:
            client.request("/v1/step", body)
        except ServiceError:
            return 1e3 * (time.perf_counter() - started)
    sys.exit("A wrong body was accepted.")


def beside_wrong_bodies(url, client, step):
    """Yield each kind of invalid body, the ms to refuse it, and the longest step meanwhile.

    Both times are medians over `REPEATS` tries.
    """
    with ThreadPoolExecutor(1) as other:
        for kind, fields in WRONG_BODIES.items():
            body, rows = json.dumps({"slot": 2**53} | fields, separators=",:").encode(), []
            for _ in range(REPEATS):
                refusal, waits = other.submit(refusal_time, url, body), []
                while not (waits and refusal.done()):
                    step["slot"] += 1
                    waits.append(timed(client, "/v1/step", json.dumps(step).encode())[1])
                rows.append((refusal.result(), max(waits)))
            yield kind, *np.median(rows, axis=0)


def measure(controller, steps):
    outage = steps * 45 // 100
    scenario = resrcnc.load_scenario("abilene", {"slots": steps, "outages.0.at": outage})
    model = resrcnc.build_model(scenario)
    simulator, numbers = resrcnc.Simulator(model), arc_numbers(model)
    times, empty, memory = np.zeros(steps), [], {}
    with (
        TemporaryDirectory() as state,
        server("abilene", "--controller", controller, "--state", state) as (process, client),
    ):
        cpu = metric(client, "process_cpu_seconds_total")
        for slot in range(steps):
            body = json.dumps(message(model, simulator.observe())).encode()
            answer, times[slot] = timed(client, "/v1/step", body)
            simulator.apply(by_arc(numbers, json.loads(answer)["flows"]))
            if slot % 10 == 0:
                empty.append(timed(client, "/healthz")[1])
            if (slot + 1) % (steps // READINGS) == 0:
                memory[slot + 1] = metric(client, "process_resident_memory_bytes") / 1e6
        cpu = metric(client, "process_cpu_seconds_total") - cpu
        fallbacks = metric(client, "resrcnc_fallbacks_total")
        refusals = list(beside_wrong_bodies(process.url, client, json.loads(body)))
    check(simulator.ledger().carried.any(), "the answers are admissible, and move packets")
    usual = np.delete(times, outage)
    step, route = (np.percentile(each, [50, 99]) for each in (usual, empty))
    print(f"{controller}, {steps:,} steps, {fallbacks:.0f} fallbacks")
    print(
        f"  step         p50 {step[0]:.2f} ms, p99 {step[1]:.2f} ms, longest {usual.max():.1f} ms"
    )
    print(f"  over a slot  {(usual > 1e3 * scenario.slot).sum()} steps")
    print(f"  first slot   {times[0]:.2f} ms")
    print(f"  outage slot  {times[outage]:.2f} ms")
    print(f"  empty route  p50 {route[0]:.2f} ms, p99 {route[1]:.2f} ms")
    print("  ratio        p50 {:.1f}, p99 {:.1f}".format(*step / route))
    print(f"  server CPU   {1e3 * cpu / steps:.2f} ms a step")
    print("  memory      ", ", ".join(f"{mb:.1f} MB at {at:,}" for at, mb in memory.items()))
    for kind, refusal, wait in refusals:
        print(f"  {kind:18} refused in {refusal:.1f} ms; longest step meanwhile {wait:.1f} ms")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--steps", type=int, default=size(100_000, 20))
    parser.add_argument("--controller", action="append")
    arguments = parser.parse_args()
    if arguments.steps < READINGS:
        parser.error(f"--steps must be at least {READINGS}")
    for name in arguments.controller or size(("mc-resrcnc", "replan"), ["mc-resrcnc"]):
        measure(name, arguments.steps)
