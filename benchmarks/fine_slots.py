"""Measure how `replan`'s time per slot grows when the slots are ten times shorter.

Usage: python benchmarks/fine_slots.py [SCENARIO ...]

The network and the traffic stay the same, so every link delay and lifetime spans ten times as many
slots. In one case the functions take ten times as many slots too. In the other they take as many
as before, which leaves packets more time to spare.

Times are CPU time for whole simulated slots, after a warm-up. Each case runs equally many slots.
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
    """Return seconds per slot, the worst commodity's missed share, and the relative extra cost."""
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
            "unchanged": scenario,
            "shorter slots": finer(scenario, True),
            "shorter slots, and functions take no more of them": finer(scenario, False),
        }
        usual = None
        for label, case in cases.items():
            seconds, missed, cost = measure(case)
            usual = usual or seconds
            print(
                f"{name}, {label}: {seconds * 1e6:.1f} us per slot, {seconds / usual:.1f} times; "
                f"missed {missed:.4g}, cost {cost:+.2%}"
            )
            check(missed < 0.11, "every commodity misses under 11% of its packets")


if __name__ == "__main__":
    main(sys.argv[1:] or ["abilene"])
