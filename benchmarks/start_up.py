"""Measure how long the command takes to start.

Usage: python benchmarks/start_up.py [--first-run] [--against SRC] [--warm]

Each figure is the median over several new processes, in wall-clock time and in processor time.
`--first-run` also times each short run once with an empty cache, so that it compiles its kernels.
`--against` does that for the `src` folder of another version too, and gives the ratio.
`--warm` times `resrcnc warm`, first with an empty cache and then with the cache that it filled.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median
from time import perf_counter

from _harness import TINY, check, size

SHORT_RUNS = [f"run abilene --slots 1000 -c {name}" for name in ("replan", "mc-resrcnc")]
REPEATS = size(5, 1)


def processor_seconds():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def measure(arguments, **environment):
    command = [sys.executable, "-m", "resrcnc", *arguments.split()]
    began, used = perf_counter(), processor_seconds()
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    expected = {"run": "Reliability", "warm": "Ready"}.get(arguments.split()[0], "Usage")
    check(not done.returncode and expected in done.stdout, f"{arguments} runs. {done.stderr}")
    return perf_counter() - began, processor_seconds() - used


def cached(arguments):
    if not TINY:
        measure(arguments)  # Fills the cache.
    return map(median, zip(*(measure(arguments) for _ in range(REPEATS)), strict=True))


def first_run(arguments, **environment):
    with tempfile.TemporaryDirectory() as empty:
        return measure(arguments, NUMBA_CACHE_DIR=empty, **environment)


def show(label, target, clock, processor):
    verdict = "met" if clock < target else "MISSED"
    print(f"{label:52} {clock:6.2f} s ({processor:6.2f} s of processor); {target} s is {verdict}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--first-run", action="store_true", help="also time the compilation")
    parser.add_argument("--against", metavar="SRC", type=Path, help="and another version's")
    parser.add_argument("--warm", action="store_true", help="also time `resrcnc warm`")
    options = parser.parse_args()
    if options.against and not (options.against / "resrcnc").is_dir():
        parser.error(f"{options.against} holds no folder called resrcnc")
    show("--help", 0.3, *cached("--help"))
    for arguments in size(SHORT_RUNS, SHORT_RUNS[1:]):
        show(arguments, 3, *cached(arguments))
    if options.first_run or options.against:
        for arguments in SHORT_RUNS:
            show(f"{arguments}, empty cache", 90, *(ours := first_run(arguments)))
            if options.against:
                theirs = first_run(arguments, PYTHONPATH=str(options.against))
                show("  the other version", 90, *theirs)
                clock, processor = ours[0] / theirs[0], ours[1] / theirs[1]
                print(f"  ratio {clock:.2f} ({processor:.2f} of processor)")
    if options.warm:
        with tempfile.TemporaryDirectory() as folder:
            for state in ("empty", "full"):
                clock, processor = measure("warm", NUMBA_CACHE_DIR=folder)
                label = f"warm, {state} cache"
                print(f"{label:52} {clock:6.2f} s ({processor:6.2f} s of processor)")


if __name__ == "__main__":
    main()
