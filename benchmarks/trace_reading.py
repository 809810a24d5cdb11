"""Measure the time and memory to load traces, and how soon input that is too large is refused.

Usage: python benchmarks/trace_reading.py [OTHER_SRC]

Each case is loaded in a new process. Time is the CPU time of `load_scenario`, and memory is the
process's peak. OTHER_SRC is the `src` folder of another checkout, to compare with.
"""

import json
import os
import subprocess
import sys
import tempfile
from datetime import datetime, timedelta
from itertools import permutations
from pathlib import Path

from _harness import check, size

MILLION, MATRICES = size((1_000_000, 2880), (90, 3))
NODES = [f"n{number}" for number in range(6)]
PAIRS = list(permutations(NODES, 2))
LOAD = """
import resource, sys, time
from resrcnc import InputError, load_scenario
load_scenario("diamond")
start = time.process_time()
try:
    answer = load_scenario(sys.argv[1]).fingerprint
except InputError as error:
    answer = lambda: "refused"
seconds, peak = time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(seconds, peak / (1e6 if sys.platform == "darwin" else 1e3), answer())
"""


def rate(number):
    return f"{number * 7919 % 99_991 / 70:.3f}"


def times(count, seconds):
    return (datetime(2004, 3, 1) + timedelta(seconds=seconds * step) for step in range(count))


def table(header, rows, pairs=PAIRS[:1], **keys):
    def write(folder):
        (folder / "t.csv").write_text("\n".join([header, *rows]))
        return scenario(folder, pairs, {"file": "t.csv"} | keys)

    return write


def matrices(folder):
    (folder / "day").mkdir()
    for step, time in enumerate(times(MATRICES, 300)):
        demands = "".join(
            f"<demand><source>{a}</source><target>{b}</target>"
            f"<demandValue>{rate(step + index)}</demandValue></demand>"
            for index, (a, b) in enumerate(PAIRS)
        )
        (folder / "day" / f"{time:%Y%m%d-%H%M}.xml").write_text(
            f"<network><meta><unit>MBITPERSEC</unit></meta><demands>{demands}</demands></network>"
        )
    return scenario(folder, PAIRS, "day")


def many_values(folder):
    (folder / "s.yaml").write_text("version: 1\nnetwork:\n  nodes:\n" + "  - a\n" * MILLION)
    return folder / "s.yaml"


def scenario(folder, pairs, trace):
    commodities = [
        {
            "name": f"{a}>{b}",
            "destination": b,
            "reliability": 0.9,
            "arrivals": [{"source": a, "lifetime": 1, "trace": trace}],
        }
        for a, b in pairs
    ]
    links = [{"from": a, "to": b, "capacity": "1 Gbps"} for a, b in PAIRS]
    timing = {"version": 1, "slot": "1 ms", "packet": "1 kbit"}
    document = timing | {"network": {"nodes": NODES, "links": links}, "commodities": commodities}
    (folder / "s.json").write_text(json.dumps(document))
    return folder / "s.json"


SAMPLES = {
    "1M, no times": table("Mbps", map(rate, range(MILLION)), step="1 ms"),
    "1M, seconds": table("time (s),Mbps", (f"{i},{rate(i)}" for i in range(MILLION))),
    "1M, ISO times": table(
        "time,Mbps", (f"{t},{rate(i)}" for i, t in enumerate(times(MILLION, 1)))
    ),
    "1M, 01.03.2004": table(
        "Zeit;Mbps",
        (
            f"{t:%d.%m.%Y %H:%M};{rate(i).replace('.', ',')}"
            for i, t in enumerate(times(MILLION, 300))
        ),
    ),
    "1M, long table": table(
        "time,source,target,Mbps",
        (
            f"{t},{a},{b},{rate(i + j)}"
            for i, t in enumerate(times(MILLION // len(PAIRS), 60))
            for j, (a, b) in enumerate(PAIRS)
        ),
        PAIRS,
    ),
    "2,880 matrices": matrices,
}
PAST_LIMITS = {
    "5,000,002 samples": table("Mbps", map(rate, range(5_000_002)), step="1 ms"),
    "2 x 2,500,001": table(
        "time (s),Mbps", (f"{i},{rate(i)}" for i in range(2_500_001)), PAIRS[:2]
    ),
    "1M YAML values": many_values,
}


def measure(path, source=None):
    """Return seconds, megabytes, and the scenario's fingerprint or `refused`."""
    environment = os.environ | ({"PYTHONPATH": source} if source else {})
    command = [sys.executable, "-c", LOAD, path]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    seconds, megabytes, answer = done.stdout.split()
    return float(seconds), float(megabytes), answer


def main(other=None):
    for name, write in size(SAMPLES | PAST_LIMITS, dict([*SAMPLES.items()][-2:])).items():
        with tempfile.TemporaryDirectory() as folder:
            # Write the files in a separate process. A child inherits its parent's peak memory,
            # so writing them here would inflate the measurement.
            if os.fork() == 0:
                write(Path(folder))
                os._exit(0)
            os.wait()
            (path,) = Path(folder).glob("s.*")
            seconds, peak, answer = measure(path)
            check((answer == "refused") == (name in PAST_LIMITS), f"{name} is read or refused")
            line = f"{name:18} {seconds:5.2f} s {peak:5.0f} MB" + " refused" * (name in PAST_LIMITS)
            if other and name in SAMPLES:
                then, old_peak, old_answer = measure(path, other)
                line += f"; other: {then / seconds:.1f} times as long, {old_peak / peak:.1f} times "
                line += f"the memory, {'the same' if answer == old_answer else 'ANOTHER'} scenario"
            print(line, flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
