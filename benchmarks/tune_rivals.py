"""Find the best options for each controller that `replan` is ranked against.

Usage: python benchmarks/tune_rivals.py [RIVAL ...]

It ranks a grid of each rival's options by the rule in docs/background/ranking.md, and prints the
best. Copy the winners into `TUNED` in src/resrcnc/studies/ranking/field.py.
"""

import sys
from dataclasses import replace
from itertools import product

import numpy as np
from _harness import TINY, check, size

import resrcnc
from resrcnc.studies.ranking.field import TUNED
from resrcnc.studies.ranking.suite import suite_scenario

SEED = 1000
MODELS = size(
    ["smooth", "bursty", "repeated-failures", "placement", "lossy-radio"],
    ["placement"],
)
GRIDS = {
    "mc-resrcnc": [["", "v_prime=1", "v_prime=2.5"], ["", "matching=greedy"]],
    "mc-rcnc": [["", "v_prime=1"], ["", "kappa=0.1", "matching=greedy"]],
    "shortest-path": [["", "urgency=slack"], ["", "multipath=false"]],
    "dcnc": [
        ["", "metric=quadratic"],
        ["", "distance=plain"],
        ["", "v=0", "bias=10"],
    ],
    "ucnc": [["", "schedule=lifetime"], ["", "v=0", "v=30"]],
}
"""Each rival's options. A setting takes one entry from each list, and "" keeps the default."""


def training_scenario(name, random):
    """Return a scenario of the ranking's suite, with each stream's rate times a random factor."""
    scenario = suite_scenario(name, size(12_000, 48))
    commodities = tuple(
        replace(
            each,
            arrivals=tuple(
                replace(a, rate=round(a.rate * random.uniform(0.6, 1.2), 6)) for a in each.arrivals
            ),
        )
        for each in scenario.commodities
    )
    return replace(scenario, name=f"like {name}", commodities=commodities)


def tune(rival, scenarios):
    settings = [",".join(filter(None, each)) for each in product(*GRIDS[rival])]
    field = {each or "default": f"{rival}:{each}" for each in size(settings, settings[:2])}
    standings = resrcnc.rank(scenarios, field, trials=1, seed=SEED, jobs=1).standings
    check({each.controller for each in standings} == set(field), "every setting has a place")
    for each in standings:
        print(f"{rival:15}{each.controller:48}met {each.met}, mean place {each.mean_place:.2f}")
    return standings[0].controller


if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(GRIDS):
        sys.exit(__doc__)
    random = np.random.default_rng(SEED)
    scenarios = [training_scenario(name, random) for name in MODELS]
    for rival in sys.argv[1:] or size(GRIDS, ["ucnc"]):
        best = tune(rival, scenarios)
        if not TINY:
            print(
                f"Best for {rival}: {best}. Now in TUNED: {TUNED.get(rival, 'default')}.",
                flush=True,
            )
