"""Measure how planning time, and memory, grow when every lifetime is ten times as long.

Usage: python benchmarks/long_lifetimes.py

Each time is the least CPU time of a few runs. Memory is the peak of Python's and NumPy's
allocations during one call, so it leaves out the interpreter, the compiled code and HiGHS. It does
include arrays of zeros that are never touched, and so never take real memory. `scaling.py` measures
the memory of a whole process.
"""

import sys
import tracemalloc
from pathlib import Path
from time import process_time

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from _harness import check, size
from fine_slots import FINER, finer
from support.meshes import mesh_document
from support.random_scenarios import with_lifetimes

from resrcnc import Simulator, build_model, explain, load_scenario, make_controller, plan

RUNS, NODES, COMMODITIES, SLOTS = size((5, 50, 20, 300), (1, 10, 2, 100))


def longer(scenario):
    return with_lifetimes(scenario, lambda _, arrival: arrival.lifetime * FINER)


def simulate(scenario):
    """Run the simulator for one slot, with no controller."""
    simulator = Simulator(model := build_model(scenario))
    simulator.apply(np.zeros(len(model.arcs)))


def replan(scenario):
    simulator = Simulator(build_model(scenario))
    simulator.run(make_controller("replan", scenario), SLOTS)
    check(simulator.ledger().delivered.any(), "replan delivers packets")


def seconds(job, scenario):
    before = process_time()
    job(scenario)
    return process_time() - before


def peak_bytes(job, scenario):
    tracemalloc.start()
    job(scenario)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def compare(label, pair):
    usual, long = (plan(each).phases[0].max_load for each in pair)
    check(long >= usual * (1 - 1e-9), "more time never lowers the largest load")
    few, many = (len(build_model(each).arcs) for each in pair)
    print(f"{label}: {many / few:.3g} times the arcs")
    for job in (plan, explain):
        times = [[seconds(job, each) for each in pair] for _ in range(RUNS)]
        quick, slow = map(min, zip(*times, strict=True))
        small, large = (peak_bytes(job, each) for each in pair)
        print(
            f"  {job.__name__:8} {slow / quick:.2g} times the time ({slow:.3f} s), "
            f"{large / small:.2g} times the memory ({large / 1e6:.1f} MB)"
        )
    for job in (simulate, replan):
        job(pair[0])  # Loads the kernels.
        small, large = (peak_bytes(job, each) for each in pair)
        print(f"  {job.__name__:8} {large / small:.2g} times the memory ({large / 1e6:.1f} MB)")


def main():
    mesh, abilene = load_scenario(mesh_document(NODES, COMMODITIES)), load_scenario("abilene")
    for scenario in size([mesh, abilene, load_scenario("campus")], [mesh]):
        compare(f"{scenario.name}, longer lifetimes", (scenario, longer(scenario)))
    compare("abilene, finer slots", (abilene, finer(abilene, function_delay=False)))


if __name__ == "__main__":
    main()
