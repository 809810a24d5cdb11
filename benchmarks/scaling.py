"""Measure how time and memory grow with the size of the network.

Usage: python benchmarks/scaling.py [--part NAME ...] [--controller NAME ...]

The parts are:

- `sizes`: time and memory for a base mesh, and at ten times its size in each respect.
- `budget`: the time of each of `replan`'s first 400 decisions, on those meshes.
- `deadline`: the largest mesh on which a controller makes 99% of its decisions within 14 ms.
- `command`: a whole `resrcnc run`, with its report.

The networks come from `tests/support/meshes.py`, and a node fails halfway through each run. Every
row is measured in a fresh process, in CPU time, after the kernels have been loaded. A controller
that would take longer than `--seconds` gets a shorter run, which the tables show.
"""

import argparse
import json
import resource
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time

import numpy as np
from _harness import TINY, check

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support.meshes import mesh_document

from resrcnc import Simulator, build_model, load_scenario, plan
from resrcnc.control.registry import BUILT_IN, choose_controller
from resrcnc.control.replan.controller import Replan

GREEDY = "mc-resrcnc:matching=greedy"
BASE = {"nodes": 50, "commodities": 20, "slots": 2000, "lifetimes": 1}
SIZES = {
    "base": {},
    "10 x slots": {"slots": 20_000},
    "10 x commodities": {"commodities": 200},
    "10 x nodes": {"nodes": 500},
    "10 x lifetime": {"lifetimes": 10},
    "500 nodes, 200 commodities": {"nodes": 500, "commodities": 200},
}
LADDER = [25, 50, 75, 100, 150, 200, 300, 400, 500, 700, 1000]
"""The numbers of nodes that `deadline` tries. There are two commodities for every five nodes."""
LOAD, DEADLINE, DECISIONS, MIN_SLOTS = 0.8, 0.014, 400, 10
if TINY:
    BASE, LADDER, DECISIONS = BASE | {"nodes": 10, "commodities": 2, "slots": 20}, [10], 20
    SIZES = {"base": {}}


def afresh(job, *arguments):
    if TINY:
        return job(*arguments)
    with ProcessPoolExecutor(1, mp_context=get_context("forkserver")) as pool:
        return pool.submit(job, *arguments).result()


def timed(job, *arguments):
    before = process_time()
    return job(*arguments), process_time() - before


def megabytes(usage=None):
    peak = (usage or resource.getrusage(resource.RUSAGE_SELF)).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def at_load(size):
    """Return `size` with the traffic rate that is `LOAD` times the most that the mesh can carry."""
    intact = mesh_document(**size) | {"outages": []}
    return size | {"gbps": LOAD * plan(intact).phases[0].max_load}


def start(size, name):
    choice = choose_controller(name)
    small = choice.build_model(load_scenario("diamond", {"slots": 20}))
    Simulator(small).run(choice.create(small), 10)
    choice.create(small).decide(Simulator(small).observe())
    model = choice.build_model(load_scenario(mesh_document(**size)))
    controller, seconds = timed(choice.create, model)
    return Simulator(model), controller, seconds


def set_up(size):
    plan("diamond")  # Loads the kernels.
    scenario, loading = timed(load_scenario, mesh_document(**size))
    model, building = timed(build_model, scenario)
    times = [f"{seconds:.2f}" for seconds in (loading, building, timed(plan, scenario)[1])]
    check(abs(plan(scenario).phases[0].max_load * LOAD - 1) < 1e-4, "the load is as intended")
    return f"{len(model.arcs):,}", f"{len(model.queues):,}", *times, f"{megabytes():.0f}"


def simulate(size, name, most_seconds):
    simulator, controller, making = start(size, name)
    spent, until = 0.0, MIN_SLOTS
    while not simulator.finished and until > 1.1 * simulator.slot:
        spent += timed(simulator.run, controller, until)[1]
        until = int(simulator.slot * min(most_seconds / spent, 4))
    slot = f"{1e3 * spent / simulator.slot:.3g}"
    fallbacks = controller.counters().get("fallbacks", "-")
    return f"{simulator.slot:,}", f"{making:.2f}", slot, f"{megabytes():.0f}", fallbacks


def decide(size, name):
    """Time each decision.

    Return the number of arcs, the seconds of each ordinary decision, and the seconds of each
    decision during which a plan was being made.
    """
    simulator, controller, _ = start(size, name)
    usual, planning = [], []
    while not simulator.finished and sum(usual) <= DEADLINE * size["slots"]:
        was_planning = is_planning(controller)
        flow, seconds = timed(controller.decide, simulator.observe())
        (planning if was_planning or is_planning(controller) else usual).append(seconds)
        simulator.apply(flow)
    return len(simulator.model.arcs), usual, planning


def is_planning(controller):
    """Return True if `replan` is part-way through a plan. This misses plans made within a slot."""
    return isinstance(controller, Replan) and bool(controller.state.counters.is_renewing)


def table(title, *columns):
    print(f"\n{title}\n")
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def show_sizes(options):
    sizes = {label: afresh(at_load, BASE | change) for label, change in SIZES.items()}
    table("Set-up", "size", "arcs", "queues", "load, s", "model, s", "`plan`, s", "peak MB")
    for label, size in sizes.items():
        row(label, *afresh(set_up, size))
    columns = ("slots run", "set-up, s", "ms a slot", "peak MB", "fallbacks")
    table("Simulation", "controller", "size", *columns)
    for name in options.controller or ["replan", GREEDY, "mc-resrcnc"]:
        for label, size in sizes.items():
            row(f"`{name}`", label, *afresh(simulate, size, name, options.seconds))


def show_deadline(options):
    """Find the largest mesh that each controller decides in time, by bisecting `LADDER`.

    The meshes are random, so a larger one is usually slower, but not always.
    """
    sizes = {}
    columns = ("nodes", "commodities", "arcs", "mean, ms", "p99, ms", "slots that plan")
    table("The largest network whose p99 of `decide` is within 14 ms", "controller", *columns)
    for name in options.controller or [*BUILT_IN, GREEDY]:
        low, high, best = 0, len(LADDER), ["-"] * len(columns)
        while low < high:
            nodes = LADDER[middle := (low + high) // 2]
            size = {"nodes": nodes, "commodities": nodes * 2 // 5, "slots": DECISIONS}
            sizes[nodes] = sizes.get(nodes) or afresh(at_load, size)
            arcs, usual, planning = afresh(decide, sizes[nodes], name)
            decisions = np.concatenate([usual, planning])
            mean, p99 = np.mean(decisions), np.quantile(decisions, 0.99)
            if max(mean, p99) > DEADLINE:
                high = middle
                continue
            low, more = middle + 1, " or more" * (nodes == LADDER[-1])
            times = (f"{1e3 * seconds:.2g}" for seconds in (mean, p99))
            best = [f"{nodes:,}{more}", size["commodities"], f"{arcs:,}", *times, plans(planning)]
        row(f"`{name}`", *best)


def show_budget(_):
    """Print the times of `replan`'s decisions. The outage's slot counts as one that plans."""
    table("Every `decide` of `replan`, ms", "size", "usual", "planning", "slowest", "over 14")
    for label, change in SIZES.items():
        if "slots" not in change:
            size = afresh(at_load, BASE | change | {"slots": DECISIONS})
            _, usual, planning = afresh(decide, size, "replan")
            every = np.array(usual + planning)
            times = (
                f"{1e3 * np.median(usual or np.nan):.2g}",
                plans(planning),
                f"{1e3 * every.max():.1f}",
            )
            row(label, *times, (every > DEADLINE).sum())


def plans(seconds):
    if not seconds:
        return "-"
    return f"{len(seconds)}: mean {1e3 * np.mean(seconds):.0f} ms, most {1e3 * max(seconds):.0f} ms"


def run_command(size):
    with TemporaryDirectory() as folder:
        file, out = Path(folder, "mesh.json"), Path(folder, "out")
        file.write_text(json.dumps(mesh_document(**size)))
        command = ["run", file, "--trials", "2", "--jobs", "1", "--out", out]
        subprocess.run([sys.executable, "-m", "resrcnc", *command], check=True, capture_output=True)
        stored = sum(each.stat().st_size for each in out.rglob("*")) / 1e6
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return f"{usage.ru_utime + usage.ru_stime:.0f}", f"{megabytes(usage):.0f}", f"{stored:.1f}"


def show_command(_):
    table(
        "`resrcnc run --slots 500 --trials 2 --out`, with its report",
        "size",
        "s",
        "peak MB",
        "MB written",
    )
    for label in dict.fromkeys(("base", list(SIZES)[-1])):
        row(label, *afresh(run_command, afresh(at_load, BASE | SIZES[label] | {"slots": 500})))


def main():
    parts = {
        "sizes": show_sizes,
        "budget": show_budget,
        "deadline": show_deadline,
        "command": show_command,
    }
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--part", action="append", choices=parts)
    parser.add_argument("--controller", action="append")
    parser.add_argument("--seconds", type=float, default=8.0, help="CPU time limit per simulation")
    options = parser.parse_args()
    for part in options.part or parts:
        parts[part](options)


if __name__ == "__main__":
    main()
