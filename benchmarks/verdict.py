"""Measure the time and memory that it takes to show 99.999% reliability on `campus`.

Usage: python benchmarks/verdict.py [--trials N]

Each row is one whole `resrcnc run --jobs 1`, in CPU time. The later rows make the scenario ten
times larger in one respect. With ten times the commodities, the capacities grow tenfold too, so
that each commodity has as many packets as before. With ten times the nodes, ten campuses are joined
in a ring, and only one of them has traffic.
"""

import argparse
import json
import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from _harness import check, size
from scaling import megabytes, row, table

from resrcnc import load_scenario

TIMES = 10


def more_slots(document):
    document["slots"] = TIMES * load_scenario(document).slots


def more_commodities(document):
    links = load_scenario(document).network.links
    for written, link in zip(document["network"]["links"], links, strict=True):
        written["capacity"] = f"{TIMES * link.capacity} Gbps"
    for node in document["network"]["nodes"]:
        node["cpu"] = TIMES * node.get("cpu", 0)
    document["commodities"] = [
        each | {"name": f"{each['name']}-{copy}"}
        for each in document["commodities"]
        for copy in range(TIMES)
    ]


def more_nodes(document):
    def renamed(names, copy):
        return [f"{name}-{copy}" if copy % TIMES else name for name in names]

    network = document["network"]
    nodes, links = list(network["nodes"]), list(network["links"])
    trunk = next(link for link in links if link["between"] == ["agg1", "agg2"])
    for copy in range(1, TIMES):
        network["nodes"] += [node | {"name": f"{node['name']}-{copy}"} for node in nodes]
        network["links"] += [link | {"between": renamed(link["between"], copy)} for link in links]
    for copy in range(TIMES):
        ends = renamed(["agg3"], copy) + renamed(["agg1"], copy + 1)
        network["links"].append(trunk | {"between": ends})
    for function in document["services"]["vision"]:
        function["nodes"] = [n for copy in range(TIMES) for n in renamed(function["nodes"], copy)]


SIZES = {
    "`campus`": lambda document: None,
    "10 x slots": more_slots,
    "10 x commodities": more_commodities,
    "10 x nodes": more_nodes,
}


def run(document, trials):
    """Run the command, and return its CPU seconds, its peak megabytes and its verdict's line."""
    with TemporaryDirectory() as folder:
        (file := Path(folder, "campus.json")).write_text(json.dumps(document))
        command = ["-m", "resrcnc", "run", file, "--trials", str(trials), "--jobs", "1"]
        with subprocess.Popen([sys.executable, *command], stdout=subprocess.PIPE, text=True) as job:
            lines = job.stdout.read().splitlines()
            usage = os.wait4(job.pid, 0)[2]
    verdicts = [line for line in lines if line.startswith("Reliability")]
    check(verdicts, "the run gives a verdict")
    return usage.ru_utime + usage.ru_stime, megabytes(usage), verdicts[-1]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trials", type=int, default=size(8, 1))
    trials, base = parser.parse_args().trials, None
    table("A verdict", "size", "s", "x", "peak MB", "x", "verdict")
    for label in size(SIZES, ["10 x nodes"]):
        SIZES[label](document := load_scenario("campus", size({}, {"slots": 200})).to_document())
        seconds, peak, verdict = run(document, trials)
        base = base or (seconds, peak)
        growth = f"{seconds / base[0]:.2g}", f"{peak / base[1]:.2g}"
        row(label, f"{seconds:.0f}", growth[0], f"{peak:.0f}", growth[1], verdict)


if __name__ == "__main__":
    main()
