"""Run every script in benchmarks/ at a tiny size, and fail unless each checks an answer.

python .ci/benchmarks.py [NAME ...]

A script that rewrites a page, or that has no `__main__`, is only imported.
"""

import os
import runpy
import signal
import sys
from multiprocessing import get_context
from multiprocessing.connection import wait
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

from highspy import Highs

import resrcnc
from resrcnc.control.registry import BUILT_IN

FOLDER = Path(__file__).resolve().parent.parent / "benchmarks"
AT_ONCE, MAX_SECONDS = 2, 300


def run(script, log):
    with log.open("w") as file:
        os.dup2(file.fileno(), 1)
        os.dup2(file.fileno(), 2)
    signal.alarm(MAX_SECONDS)
    os.environ["RESRCNC_TINY_BENCHMARKS"] = "1"
    sys.argv, sys.path[0] = [str(script)], str(FOLDER)
    if script.name.startswith("publish_") or '"__main__"' not in script.read_text("utf-8"):
        runpy.run_path(str(script))
        return
    try:
        runpy.run_path(str(script), run_name="__main__")
    except SystemExit as stop:
        if stop.code:
            raise
    if not getattr(sys.modules.get("_harness"), "checks_passed", None):
        sys.exit("It checked no answer: see benchmarks/_harness.py.")


def main(names, scratch):
    waiting = [FOLDER / f"{name}.py" for name in names] or sorted(FOLDER.glob("[!_]*.py"))
    # The scripts are forked from here, so that they share the imports and the loaded kernels.
    resrcnc.run("diamond", BUILT_IN, slots=10, jobs=1)
    Highs.resetGlobalScheduler(True)  # Its threads would not survive a fork.
    running, failed = {}, 0
    while waiting or running:
        while waiting and len(running) < AT_ONCE:
            script = waiting.pop()
            child = get_context("fork").Process(target=run, args=(script, scratch / script.name))
            child.start()
            running[child.sentinel] = child, script.name, perf_counter()
        for sentinel in wait(running):
            child, name, began = running.pop(sentinel)
            child.join()
            outcome = f"FAILED with {child.exitcode}" if child.exitcode else "ok"
            print(f"{name:24}{perf_counter() - began:5.1f} s  {outcome}", flush=True)
            if child.exitcode:
                failed += 1
                print((scratch / name).read_text("utf-8"), flush=True)
    return bool(failed)


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        sys.exit(main(sys.argv[1:], Path(folder)))
