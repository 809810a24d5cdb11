"""How much faster a whole simulated slot is than HiGHS alone on the same look-ahead programs.

Usage: python benchmarks/slot_speed.py [SCENARIO ...]

The yardstick is the time inside HiGHS's `run()`, warm-started and with presolve off, on stretches
of consecutive programs spread over one run of `mc-resrcnc`. Each controller is then timed over that
whole run: traffic, decision, checks, physics and recording. All of it happens on one core.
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


def highs_seconds(scenario):
    """Return HiGHS's mean time, and the largest relative gap between its objective and ours."""
    simulator, controller = start(scenario, "mc-resrcnc")
    program, times, gap = controller.program, [], 0.0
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
    return np.mean(times), gap


def slot_seconds(scenario, name):
    simulator, controller = start(scenario, name)
    simulator.run(controller, 1)  # Loads the compiled code.
    before = process_time()
    simulator.run(controller)
    return (process_time() - before) / (scenario.slots - 1), controller.counters()


def main(names):
    for name in names:
        scenario = load_scenario(name, size({}, {"slots": 100}))
        yardstick, gap = highs_seconds(scenario)
        check(gap < 1e-7, "both solvers reach the same objectives")
        print(f"{name}: HiGHS run() takes {yardstick * 1e6:.0f} us; objectives differ by {gap:.1e}")
        for controller in CONTROLLERS:
            seconds, counters = slot_seconds(scenario, controller)
            print(
                f"  {controller:28} {seconds * 1e6:7.1f} us a slot, "
                f"{yardstick / seconds:5.1f} times faster than HiGHS on "
                f"{'such' if controller in SAME_PROGRAM else 'other, unrelated'} "
                f"programs; {counters}"
            )
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        print(f"  peak memory so far: {peak / (1e6 if sys.platform == 'darwin' else 1e3):.0f} MB")


if __name__ == "__main__":
    main(sys.argv[1:] or size(["abilene", "mesh50"], ["abilene"]))
