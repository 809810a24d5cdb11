"""Measure what each part of MC-ResRCNC contributes, by switching it off in the paper's outage.

Usage: python benchmarks/ablation.py [TRIALS [SLOTS]]

It prints the table in docs/background/paper.md, for both the pruned and the full model. Each figure
is the reliability of a trial's worst commodity after the outage, averaged over the trials. The ± is
half the width of the 95% interval of its difference from the first row.
"""

import sys

import numpy as np
from _harness import check, size
from scipy.stats import t as student

import resrcnc
from resrcnc.studies.paper.experiment import OUTAGE_SHARE
from resrcnc.trials.measures import Measure

SEED = 1
PARTS = {
    "nothing": "mc-resrcnc:",
    "cuts of the virtual capacities (`cuts`)": "mc-resrcnc:cuts=false,",
    "reset of those capacities at an outage (`reset`)": "mc-resrcnc:reset=false,",
    "redistribution at an outage (`redistribute`)": "mc-resrcnc:redistribute=false,",
    "all three of those": "mc-resrcnc:cuts=false,reset=false,redistribute=false,",
    "forgetting old arrivals (`forget`)": "mc-resrcnc:forget=1000000000,",
    "requesting each slot's virtual flow (`requests`)": "mc-resrcnc:requests=mean,",
    "everything (this is MC-RCNC)": "mc-rcnc:",
}


def measure(run):
    """Return the lowest window and the settled reliability after the outage, each by trial."""
    phase, figures = run.phases[1].plan, []
    after = run.grid.window_ends >= phase.start
    settled = run.grid.edges[:-1] >= (phase.start + phase.end) // 2
    for record in (trial.record for trial in run.each_trial()):
        windows = Measure.DEADLINE.missed_shares(Measure.DEADLINE.windows(record)[after])
        due, missed = (each[settled].sum(axis=0) for each in Measure.DEADLINE.counts(record))
        figures.append((1 - np.nanmax(windows), 1 - (missed / due).max()))
    pooled = min(run.phases[1].settled_reliability.values())
    check(np.mean(figures, axis=0)[1] <= pooled + 1e-3, "no better than the run's own summary")
    return np.transpose(figures)


def cells(own, whole):
    gaps, trials = own - whole, own.shape[1]
    halves = student.ppf(0.975, trials - 1) * gaps.std(axis=1, ddof=1) / np.sqrt(trials)
    return [
        f"{mean:.3f}" + f" ± {half:.3f}" * (own is not whole)
        for mean, half in zip(own.mean(axis=1), halves, strict=True)
    ]


def main(trials=None, slots=None):
    trials, slots = trials or size(4, 2), slots or size(12_000, 40)
    timing = {"slots": slots, "outages.0.at": round(OUTAGE_SHARE * slots)}
    scenario = resrcnc.load_scenario("abilene", timing | size({}, {"resilience.window": 10}))
    rows = {part: [] for part in size(PARTS, ["nothing", "all three of those"])}
    for prune in ("true", "false"):
        field = {part: f"{PARTS[part]}prune={prune}" for part in rows}
        runs = resrcnc.run(scenario, field, trials=trials, seed=SEED, jobs=1).runs
        figures = [measure(run) for run in runs]
        for row, own in zip(rows.values(), figures, strict=True):
            row += cells(own, figures[0])
    print(f"{trials} trials of {slots:,} slots, seed {SEED}")
    print(
        "| part switched off | pruned: lowest window | pruned: settled "
        "| full: lowest window | full: settled |"
    )
    print("| --- | --- | --- | --- | --- |")
    for part, row in rows.items():
        print(f"| {part} | {' | '.join(row)} |")


if __name__ == "__main__":
    if len(sys.argv) > 3 or not all(each.isdigit() and int(each) > 1 for each in sys.argv[1:]):
        sys.exit(__doc__)
    main(*map(int, sys.argv[1:]))
