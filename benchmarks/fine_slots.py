"""What a slot of `replan` costs when the same network and traffic are cut into finer slots.

Usage: python benchmarks/fine_slots.py [SCENARIO ...]

Every delay and lifetime is ten times as many slots. Functions either take ten slots too, or still
take one, which leaves packets more time to spare. Times are CPU time for whole simulated slots,
after a warm-up, over the same number of slots.
"""

import sys
from dataclasses import replace
from time import process_time

from _harness import check, size

from resrcnc import Simulator, build_model, load_scenario, make_controller, plan

FINER = 10
WARM_UP, SLOTS = size((2000, 20_000), (300, 600))


def finer(scenario, function_delay):
    def longer(items, key):
        return tuple(replace(each, **{key: getattr(each, key) * FINER}) for each in items)

    return replace(
        scenario,
        slot=scenario.slot / FINER,
        network=replace(scenario.network, links=longer(scenario.network.links, "delay")),
        services={
            name: longer(chain, "delay") if function_delay else chain
            for name, chain in scenario.services.items()
        },
        commodities=tuple(
            replace(each, arrivals=longer(each.arrivals, "lifetime"))
            for each in scenario.commodities
        ),
    )


def measure(scenario):
    """Seconds a slot, the worst commodity's missed share, and the cost over the least."""
    simulator = Simulator(build_model(scenario))
    controller = make_controller("replan", scenario)
    simulator.run(controller, WARM_UP)
    before = process_time()
    simulator.run(controller)
    seconds, record = (process_time() - before) / SLOTS, simulator.record()
    missed = record.fates.missed.sum(axis=0) / record.fates.due.sum(axis=0)
    cost = record.cost.sum() / scenario.slots / plan(scenario).phases[0].least_cost
    return seconds, missed.max(), cost - 1


def main(names):
    for name in names:
        scenario = load_scenario(name, {"slots": WARM_UP + SLOTS, "outages": []})
        cases = {
            "as it is": scenario,
            "finer": finer(scenario, True),
            "finer, functions in one slot": finer(scenario, False),
        }
        usual = None
        for label, case in cases.items():
            seconds, missed, cost = measure(case)
            usual = usual or seconds
            print(
                f"{name}, {label}: {seconds * 1e6:.1f} us a slot, {seconds / usual:.1f} times; "
                f"missed {missed:.4g}, cost {cost:+.2%}"
            )
            check(missed < 0.11, "the targets are near")


if __name__ == "__main__":
    main(sys.argv[1:] or ["abilene"])
