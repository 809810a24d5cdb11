"""Measure how much faster `failures` is than solving a new linear program for each failure.

Usage: python benchmarks/failure_scan.py [SCENARIO ...]

The "scan" is a whole call of `resrcnc.failures`. It builds the model, and for each single failure
finds the largest load, the least cost, and the cost of the same traffic with nothing down. The
yardstick, "afresh", is given the model, and builds a new `ArcProgram` for each distinct question.
Its time for the largest loads alone is shown too.

Times are CPU seconds on one core. The script stops if the two methods give different answers.
"""

import sys
from math import isclose
from time import process_time

import numpy as np
from _harness import check, size

from resrcnc import failures, load_scenario
from resrcnc.model.damage import capacity_under
from resrcnc.planning.programs.arc_program import ArcProgram
from resrcnc.planning.programs.targets import least_missed, lost_commodities

TOLERANCE = 1e-7


def afresh(study):
    """Solve each failure with new programs, and compare the answers with the study's.

    Return the seconds spent on largest loads, the seconds spent on costs, and the largest relative
    difference from the study.
    """
    model, intact_costs = study.model, {}
    for_loads = for_costs = difference = 0.0
    for outcome in study.failures:
        start = process_time()
        capacity = capacity_under(model, outcome.failure.damages)
        lost = lost_commodities(model, least_missed(model, capacity))
        limit = 0.0 if lost.all() else ArcProgram(model).max_load(capacity, lost)
        middle = process_time()
        load = min(1.0, limit * (1 - 1e-11))
        cost = ArcProgram(model).least_cost(capacity, load, lost)
        if (key := (lost.tobytes(), load)) not in intact_costs:
            intact = model.resources.capacity
            intact_costs[key] = ArcProgram(model).least_cost(intact, load, lost)
        for_loads += middle - start
        for_costs += process_time() - middle
        pairs = [(outcome.max_load, limit), (intact_costs[key] + outcome.extra_cost, cost)]
        if load == 1:
            pairs.append((outcome.least_cost, cost))
        is_equal = all(isclose(*pair, rel_tol=TOLERANCE, abs_tol=1e-9) for pair in pairs)
        is_equal &= outcome.lost_commodities == tuple(np.array(model.commodity_names)[lost])
        check(is_equal, f"equal answers when {outcome.failure.name} is down: {pairs}")
        difference = max(difference, *(abs(a - b) / max(b, 1) if a != b else 0 for a, b in pairs))
    return for_loads, for_costs, difference


def main(names):
    failures("diamond")  # Loads the kernels.
    for name in names or [size("mesh50", "factory")]:
        scenario = load_scenario(name)
        start = process_time()
        study = failures(scenario, states=0)
        scan = process_time() - start
        for_loads, for_costs, difference = afresh(study)
        print(f"{name}: {len(study.failures)} single failures; answers within {difference:.1e}")
        print(f"  {'scan':28}{scan:7.2f} s")
        for label, seconds in (("all", for_loads + for_costs), ("largest loads alone", for_loads)):
            print(f"  afresh, {label:20}{seconds:7.2f} s  {seconds / scan:5.1f} times as long")


if __name__ == "__main__":
    main(sys.argv[1:])
