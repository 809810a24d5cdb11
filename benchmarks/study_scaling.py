"""Measure a study's speed-up on two cores, and how its memory and files grow with the trials.

Usage: python benchmarks/study_scaling.py [SLOTS]

Each measurement is a whole call of `resrcnc.run` in a new process, with the kernels cached.
For the speed-up, the same trials run with one job and with two, and the time includes starting the
workers. For memory and disk, 16 and then 128 trials are saved to a result folder. Only the peak
memory of the parent process is counted.
"""

import json
import resource
import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter

from _harness import TINY, check, size

FULL, FEW, MANY = size((100_000, 16, 128), (20, 1, 2))


def child(settings):
    import resrcnc

    slots = settings.pop("slots")
    outage = size({"outages.0.at": slots * 45 // 100}, {})
    scenario = resrcnc.load_scenario(size("abilene", "diamond"), {"slots": slots} | outage)
    resrcnc.run(scenario.with_overrides({"slots": 1}))
    began = perf_counter()
    results = resrcnc.run(scenario, **settings)
    seconds = perf_counter() - began
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
    cost = results.runs[0].phases[0].settled_cost
    return {"seconds": seconds, "peak": peak / 1e6, "cost": cost}


def measure(**settings):
    if TINY:
        return child(settings)
    command = [sys.executable, __file__, "--child", json.dumps(settings)]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def megabytes(path):
    return sum(each.stat().st_size for each in [path, *path.rglob("*")] if each.is_file()) / 1e6


def stored(trials, slots):
    with tempfile.TemporaryDirectory() as name:
        found = measure(trials=trials, slots=slots, jobs=size(2, 1), out=name)
        folder = Path(name)
        found |= {
            "folder": megabytes(folder),
            "report": megabytes(folder / "report.html"),
        }
    print(
        f"{trials:4} trials of {slots:7,} slots: parent's peak {found['peak']:.0f} MB, "
        f"folder {found['folder']:.1f} MB, report {found['report']:.2f} MB",
        flush=True,
    )
    return found


def compare_cores(trials, slots):
    found = [measure(trials=trials, slots=slots, jobs=jobs) for jobs in (1, 2)]
    check(found[0]["cost"] == found[1]["cost"], "one core and two give the same numbers")
    one, two = (each["seconds"] for each in found)
    print(
        f"{trials:4} trials of {slots:7,} slots: {one:.1f} s on one core, {two:.1f} s on two: "
        f"{one / two:.2f} times (aim: 1.8)",
        flush=True,
    )


def main(slots):
    compare_cores(MANY, slots)
    few, many = stored(FEW, slots), stored(MANY, slots)
    print(f"{MANY // FEW} times the trials take {many['peak'] / few['peak']:.2f} times the memory.")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--child"]:
        print(json.dumps(child(json.loads(sys.argv[2]))))
    else:
        main(int(sys.argv[1]) if sys.argv[1:] else FULL)
