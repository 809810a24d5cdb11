"""Look for rare faults, in long runs with failures and in many hard random scenarios.

Usage: python benchmarks/soak.py [--slots N] [--scenarios N] [--first SEED] [--controller NAME ...]

No flow may be inadmissible, `plan` may not fail, every packet must be accounted for, and sampled
flow-matching programs must reach the same objective as HiGHS. A run that makes no progress for ten
minutes is ended with a traceback. The exit code is 1 if any fault was found.

In the tables, "drift" is the share of packets not accounted for, and "gap" is the relative distance
from HiGHS's objective.
"""

import argparse
import faulthandler
import sys
import warnings
from collections import defaultdict
from pathlib import Path
from time import process_time

from _harness import check, size

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support.hard_scenarios import hard_scenario
from support.soaking import Findings, soak

from resrcnc import load_scenario, plan
from resrcnc.control.registry import BUILT_IN

LONG_RUNS = ["mc-resrcnc", "replan"]
VARIANTS = ["mc-resrcnc:v_prime=0,lookahead=3", "mc-resrcnc:matching=greedy"]
HANG_SECONDS = 600
SLOTS_PER_CHECK = 10_000


def still_alive():
    faulthandler.dump_traceback_later(HANG_SECONDS, exit=True)


def failing_abilene(slots):
    """Return Abilene with each part failing about every 50,000 slots, detected 5 slots late."""
    failures = {"nodes": "all", "links": "all", "mtbf": 50_000, "mttr": 1000}
    changes = {"outages": [], "random_failures": [failures], "detection_delay": 5}
    return load_scenario("abilene", {"slots": slots, **changes})


def attempt(problems, label, job, *arguments):
    still_alive()
    try:
        return job(*arguments)
    except Exception as error:
        problems.append(label)
        print(f"FAILED {label}: {type(error).__name__}: {error}", flush=True)
        return None


def long_runs(slots, controllers, problems):
    scenario, checks = failing_abilene(slots), max(slots // SLOTS_PER_CHECK, 1)
    found = {
        name: attempt(problems, f"abilene, {name}", soak, scenario, name, checks, still_alive)
        for name in controllers
    }
    return {name: each for name, each in found.items() if each}


def random_runs(seeds, controllers, problems):
    totals = defaultdict(Findings)
    for seed in seeds:
        scenario = attempt(problems, f"seed {seed}, the largest load", hard_scenario, seed)
        if scenario is None:
            continue
        attempt(problems, f"seed {seed}, plan", plan, scenario)
        for name in controllers:
            if found := attempt(problems, f"seed {seed}, {name}", soak, scenario, name):
                totals[name].add(found)
                if fallbacks := found.counters.get("fallbacks"):
                    print(f"seed {seed}, {name}: {fallbacks} fallbacks", flush=True)
    return totals


def show(title, totals):
    print(f"\n{title}\n")
    print("| controller | slots | drift | programs compared | largest gap | fallbacks |")
    print("| --- | --- | --- | --- | --- | --- |")
    for name, each in totals.items():
        compared = f"{each.programs:,} | {each.gap:.0e}" if each.programs else "- | -"
        fallbacks = each.counters.get("fallbacks", "-")
        print(f"| `{name}` | {each.slots:,} | {each.drift:.0e} | {compared} | {fallbacks} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "--slots", type=int, default=size(10_000_000, 100), help="the length of each long run"
    )
    parser.add_argument("--scenarios", type=int, default=size(500, 1))
    parser.add_argument("--first", type=int, default=0, help="the first scenario's seed")
    parser.add_argument("--controller", action="append")
    options, problems = parser.parse_args(), []
    warnings.simplefilter("error")
    if options.scenarios:
        seeds = range(options.first, options.first + options.scenarios)
        totals = random_runs(seeds, options.controller or [*BUILT_IN, *VARIANTS], problems)
        show(f"{len(seeds)} random scenarios", totals)
    if options.slots:
        totals = long_runs(options.slots, options.controller or LONG_RUNS, problems)
        show("Abilene with failures and repairs", totals)
    print(f"\n{len(problems)} runs failed, in {process_time():.0f} s of CPU.")
    check(not problems, "no run failed")


if __name__ == "__main__":
    main()
