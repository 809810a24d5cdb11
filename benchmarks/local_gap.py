"""Compare the distributed `local` with the central `replan`, and count `local`'s messages.

Usage: python benchmarks/local_gap.py

Both controllers run one trial on the same traffic, on bundled scenarios and then on 40 random
networks. Those networks were not used to choose `local`'s gains. Nothing is timed, so no figure
depends on the machine's speed.
"""

import sys
from pathlib import Path

import numpy as np
from _harness import check, size

import resrcnc

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from support.random_scenarios import random_scenario

SHORT = {"slots": 20_000, "outages.0.at": 10_000}
CASES = {
    "abilene": ("abilene", SHORT),
    "abilene, load 0.9": ("abilene", SHORT | {"outages.0.load": 0.9}),
    "abilene, load 1": ("abilene", SHORT | {"outages.0.load": 1}),
    "abilene, 5 Mbit": ("abilene", SHORT | {"packet": "5 Mbit"}),
    "mesh50": ("mesh50", {"slots": 10_000, "outages.0.at": 5000}),
    "diamond": ("diamond", {}),
}


def compare(scenario):
    """Return the runs of `local` and `replan`."""
    runs = resrcnc.run(scenario, ["local", "replan"], trials=1, jobs=1).runs
    one, other = ([each["arrived"] for each in run.packets.values()] for run in runs)
    check(one == other, "both have the same traffic")
    return runs


def main():
    print("scenario, phase | worst settled | lowest window | extra cost: local, replan")
    for label, (name, overrides) in size(CASES, {"diamond": ("diamond", {"slots": 600})}).items():
        scenario = resrcnc.load_scenario(name, overrides)
        local, central = compare(scenario)
        for index, pair in enumerate(zip(local.phases, central.phases, strict=True)):
            settled = ", ".join(f"{min(each.settled_reliability.values()):.3f}" for each in pair)
            lowest = ", ".join(f"{each.lowest_reliability:.3f}" for each in pair)
            gap = pair[0].settled_cost / pair[1].settled_cost - 1
            print(f"{label}, {index} | {settled} | {lowest} | {gap:+.2%}")
        sent = {key: round(local.counters[key] / scenario.slots, 1) for key in local.counters}
        print(f"  per slot: {sent}")

    for load in (0.8, 0.95):
        margins, gaps = [], []
        for seed in range(200, size(240, 201)):
            shape = {"delays": seed % 2 == 1, "spread": 10 if seed % 4 < 2 else 1}
            scenario = random_scenario(
                seed, load=load, slots=size(10_000, 100), outages=False, **shape
            )
            local, central = (run.phases[0] for run in compare(scenario))
            shares = local.settled_reliability
            margins.append(min(shares[c.name] - c.reliability for c in scenario.commodities))
            gaps.append(local.settled_cost / max(central.settled_cost, 1e-12) - 1)
        print(
            f"40 random networks at {load:.0%} of their limit: worst margin {min(margins):+.4f}, "
            f"{sum(margin < -0.003 for margin in margins)} more than 0.003 short; extra cost "
            f"median {np.median(gaps):+.2%}, worst {max(gaps):+.2%}, "
            f"{sum(gap > 0.01 for gap in gaps)} above 1%"
        )


if __name__ == "__main__":
    main()
