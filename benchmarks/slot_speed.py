"""Compare the time of a whole simulated slot with HiGHS's time for one flow-matching program.

Usage: python benchmarks/slot_speed.py [SCENARIO ...]

The yardstick is the time inside HiGHS's `run()`, warm-started and with presolve off. It is measured
on several stretches of consecutive programs, spread over one run of `mc-resrcnc`. Each controller
is timed over a whole run, including traffic, decision, checks, physics and recording. HiGHS and the
controllers take turns on one core, so that other work on the machine slows all of them alike.
"""

import resource
import sys
from time import process_time

import numpy as np
from _harness import check, size

from resrcnc.control.registry import choose_controller
from resrcnc.scenario import load_scenario
from resrcnc.simulation.simulator import Simulator
from resrcnc.solvers.highs import HighsProgram

CONTROLLERS = ["mc-resrcnc", "mc-resrcnc:matching=greedy", "mc-rcnc", "replan"]
SAME_PROGRAM = ["mc-resrcnc", "mc-rcnc"]
STRETCHES, STRETCH = size((10, 100), (2, 10))


def start(scenario, name):
    choice = choose_controller(name)
    model = choice.build_model(scenario)
    return Simulator(model), choice.create(model)


def highs_stretches(scenario):
    """For each stretch, yield HiGHS's mean time and its largest relative gap to our objective."""
    simulator, controller = start(scenario, "mc-resrcnc")
    program = controller.program
    rows, no_floor = np.arange(program.rows), np.full(program.rows, -np.inf)
    highs = HighsProgram(
        program.matrix,
        np.zeros(program.columns),
        no_floor,
        np.zeros(program.rows),
        presolve="off",
        threads=1,
    )
    for stretch in range(STRETCHES):
        simulator.run(controller, int((stretch + 0.4) * scenario.slots / STRETCHES))
        times, gap = [], 0.0
        for slot in range(STRETCH + 1):
            simulator.run(controller, simulator.slot + 1)
            cost = program.tableau.cost[: program.columns]
            highs.set_cost(-cost)
            highs.set_row_bounds(rows, no_floor, program.tableau.limit)
            before = process_time()
            highs.run()
            if slot:  # The first of a stretch only warms the basis.
                times.append(process_time() - before)
            ours = cost @ controller.state.solution[: program.columns]
            gap = max(gap, abs(ours + highs.optimum().objective) / max(abs(ours), 1.0))
        yield np.mean(times), gap


def take_turns(scenario):
    """Time HiGHS and the controllers in turns.

    Return HiGHS's mean seconds per program, the largest gap between objectives, and each
    controller's seconds per slot and counters.
    """
    runs = {name: start(scenario, name) for name in CONTROLLERS}
    seconds, stretches = dict.fromkeys(runs, 0.0), []
    for stretch in highs_stretches(scenario):
        stretches.append(stretch)
        for name, (simulator, controller) in runs.items():
            simulator.run(controller, max(simulator.slot, 1))  # Loads the compiled code.
            before = process_time()
            simulator.run(controller, len(stretches) * scenario.slots // STRETCHES)
            seconds[name] += (process_time() - before) / (scenario.slots - 1)
    times, gaps = zip(*stretches, strict=True)
    return np.mean(times), max(gaps), {n: (seconds[n], runs[n][1].counters()) for n in runs}


def main(names):
    for name in names:
        scenario = load_scenario(name, size({}, {"slots": 100}))
        yardstick, gap, timed = take_turns(scenario)
        check(gap < 1e-7, "both solvers reach the same objectives")
        print(f"{name}: HiGHS run() takes {yardstick * 1e6:.0f} us; objectives differ by {gap:.1e}")
        for controller, (seconds, counters) in timed.items():
            print(
                f"  {controller:28} {seconds * 1e6:7.1f} us a slot, "
                f"{yardstick / seconds:5.1f} times faster than HiGHS on "
                f"{'the same kind of' if controller in SAME_PROGRAM else 'unrelated'} "
                f"programs; {counters}"
            )
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        print(f"  peak memory so far: {peak / (1e6 if sys.platform == 'darwin' else 1e3):.0f} MB")


if __name__ == "__main__":
    main(sys.argv[1:] or size(["abilene", "mesh50", "five-nines"], ["abilene"]))
