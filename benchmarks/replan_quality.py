"""Measure how near `replan` comes to its targets and to the least cost.

Usage: python benchmarks/replan_quality.py [--only random] [--cache FILE]

It prints the two tables in docs/background/replan.md. The first covers bundled scenarios. The
second compares `replan` with `local` and with the yardstick in horizon.py, on random networks. The
yardstick is slow, so use `--cache` to keep its results. No figure depends on the machine's speed.
"""

import argparse
import json
import sys
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
from _harness import check, size

import resrcnc
from resrcnc.control.registry import choose_controller

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))
from support.random_scenarios import random_scenario, scaled

TRIALS = size(2, 1)
CASES = {
    "`abilene`": ("abilene", {}),
    "load 0.9 after the outage": ("abilene", {"outages.0.load": 0.9}),
    "load 1, repaired at slot 70,000": (
        "abilene",
        {"outages.0.load": 1, "outages.0.until": 70_000, "resilience.level": 0.897},
    ),
    "5 Mbit packets": ("abilene", {"packet": "5 Mbit"}),
    "`mesh50`": ("mesh50", {}),
    "`diamond`": ("diamond", {}),
    "`five-nines`": ("five-nines", {}),
}
RANDOM_SEEDS = size(range(1000, 1050), [0])
TARGETS = size((0.9, 0.999, 0.99999), (0.9,))
PACKETS = {1e3: "1,000", 1e4: "100", 1e5: "10"}
"""For each packet size in bits: how many packets per slot make 1 Gbps, as the table prints it."""
CONTROLLERS = {"horizon": f"{Path(__file__).resolve().with_name('horizon.py')}:Horizon"}


class Case(NamedTuple):
    seed: int
    target: float
    packet: float
    slots: int


class Outcome(NamedTuple):
    meets: bool
    missed: float
    """The share of its packets that the worst commodity missed."""
    cost: float
    """The cost as a multiple of the least cost."""


def phases(scenario, trials):
    return resrcnc.run(scenario, "replan", trials=trials, jobs=1).runs[0].phases


def row(*cells):
    print(f"| {' | '.join(cells)} |", flush=True)


def bundled():
    row(
        "scenario",
        "settled reliability",
        "lowest in a window",
        "slots to recover",
        "cost",
        "least cost",
    )
    row(*["---"] * 6)
    for title, (name, overrides) in size(CASES, {"`diamond`": ("diamond", {"slots": 600})}).items():
        cells = [
            (
                f"{min(phase.settled_reliability.values()):.5f}",
                f"{phase.lowest_reliability:.3f}",
                "never" if phase.recovery_slots is None else str(phase.recovery_slots),
                f"{phase.settled_cost:.2f}",
                "none" if phase.plan.least_cost is None else f"{phase.plan.least_cost:.2f}",
            )
            for phase in phases(resrcnc.load_scenario(name, overrides), TRIALS)
        ]
        row(title, *(", ".join(column) for column in zip(*cells, strict=True)))


def random_case(case):
    """Return the seed's network at 80% of its largest load, with one target for all commodities."""
    seed = case.seed
    scenario = random_scenario(
        seed, slots=case.slots, outages=False, delays=seed % 2 == 1, spread=10 ** (seed % 3)
    )
    commodities = tuple(replace(each, reliability=case.target) for each in scenario.commodities)
    scenario = replace(scenario, packet=case.packet, commodities=commodities)
    return scaled(scenario, 0.8 * resrcnc.plan(scenario).phases[0].max_load)


def simulate(controller, case):
    """Run one trial. Return the packets due and missed by commodity, the cost and least cost."""
    scenario = random_case(case)
    choice = choose_controller(CONTROLLERS.get(controller, controller))
    model = choice.build_model(scenario)
    simulator = resrcnc.Simulator(model)
    simulator.run(choice.create(model))
    ledger, record = simulator.ledger(), simulator.record()
    missed = (ledger.expired + ledger.lost_in_node).sum(axis=1) + ledger.lost_on_link.sum(axis=1)
    accounted = missed + ledger.delivered + ledger.queued
    check(np.allclose(accounted, record.arrived.sum(axis=0)), "every packet is accounted for")
    return {
        "due": (record.arrived.sum(axis=0) - ledger.queued).tolist(),
        "missed": missed.tolist(),
        "cost": record.cost.sum() / case.slots,
        "least_cost": resrcnc.plan(scenario).phases[0].least_cost,
    }


def outcomes(controllers, cases, cache):
    """Return the outcomes by controller and case, simulating and caching any that are missing."""
    known = {}
    if cache and cache.exists():
        for line in cache.read_text("utf-8").splitlines():
            entry = json.loads(line)
            known[entry["controller"], Case(*(entry[key] for key in Case._fields))] = entry
    for case, controller in product(cases, controllers):
        if (controller, case) not in known:
            entry = {"controller": controller, **case._asdict(), **simulate(controller, case)}
            known[controller, case] = entry
            if cache:
                with cache.open("a", encoding="utf-8") as file:
                    file.write(json.dumps(entry) + "\n")
    return {name: {case: judged(known[name, case]) for case in cases} for name in controllers}


def judged(entry):
    missed, due = np.array(entry["missed"]), np.array(entry["due"])
    share = float(np.max(missed / np.maximum(due, 1e-100)))
    meets = share <= 1 - entry["target"] + 1e-12
    return Outcome(meets, share, entry["cost"] / entry["least_cost"])


def loses(ours, rival):
    """Return True if `replan` loses this case to the rival.

    It loses if the rival meets the targets, while `replan` either misses one, or pays both 2% more
    than the least cost and 1% more than the rival.
    """
    return rival.meets and (not ours.meets or ours.cost > max(1.02, 1.01 * rival.cost))


def summarise(results, cases):
    row("target", "packets per slot in 1 Gbps", *(f"`{name}`" for name in results))
    row(*["---"] * (2 + len(results)))
    for target, packet in product(TARGETS, PACKETS):
        group, cells = [c for c in cases if (c.target, c.packet) == (target, packet)], []
        for outcome in results.values():
            extra = [outcome[case].cost - 1 for case in group if outcome[case].meets]
            cost = f": {np.median(extra):.1%}, {max(extra):.1%}" if extra else ""
            cells.append(f"{len(extra)}{cost}")
        row(str(target), PACKETS[packet], *cells)


def list_losses(results, cases):
    ours = results["replan"]
    lost = [c for c in cases if any(loses(ours[c], rival[c]) for rival in results.values())]
    print(f"\n`replan` loses in {len(lost)} of {len(cases)} cases.")
    if not lost:
        return
    print("Each cell is the worst commodity's missed share, and the cost over the least.\n")
    row("seed", "target", "packets per slot in 1 Gbps", *(f"`{name}`" for name in results))
    row(*["---"] * (3 + len(results)))
    for case in lost:
        cells = (f"{each[case].missed:.6g}, {each[case].cost - 1:.1%}" for each in results.values())
        row(str(case.seed), str(case.target), PACKETS[case.packet], *cells)


def random_networks(options):
    grid = product(options.seeds, TARGETS, PACKETS)
    cases = [Case(*each, options.slots) for each in grid]
    results = outcomes(options.controllers, cases, options.cache)
    summarise(results, cases)
    if "replan" in results and len(results) > 1:
        list_losses(results, cases)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--only", choices=["bundled", "random"], help="print one part")
    group = parser.add_argument_group("the random networks")
    group.add_argument("--slots", type=int, default=size(2000, 20))
    group.add_argument("--seeds", type=int, nargs="+", default=RANDOM_SEEDS)
    group.add_argument("--controllers", nargs="+", default=["replan", "local", "horizon"])
    group.add_argument(
        "--cache",
        type=Path,
        help="a file of results to reuse; delete a controller's lines when it changes",
    )
    options = parser.parse_args()
    if options.only != "random":
        bundled()
        print()
    if options.only != "bundled":
        random_networks(options)


if __name__ == "__main__":
    main()
