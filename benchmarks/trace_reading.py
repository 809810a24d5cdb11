"""How the time and memory to load measured traffic grow, from one day to ten.

Usage: python benchmarks/trace_reading.py

A day is 288 samples of 30 pairs, all of which are replayed. Linear growth gives ratios near 10.
"""

import tempfile
import tracemalloc
from datetime import datetime, timedelta
from itertools import permutations
from pathlib import Path
from time import process_time
from unittest.mock import patch

from resrcnc import load_scenario
from resrcnc.formats.topology.readers import sndlib
from resrcnc.scenario import trace

NODES = [f"n{number}" for number in range(6)]
PAIRS = list(permutations(NODES, 2))


def samples(days):
    for step in range(288 * days):
        time = datetime(2004, 3, 1) + timedelta(minutes=5 * step)
        yield time, [f"{(step * 7919 + pair) % 9973 / 7:.4f}" for pair in range(len(PAIRS))]


def wide(path, days):
    rows = ["time," + ",".join(f"{a}>{b} (Mbps)" for a, b in PAIRS)]
    rows += [f"{time}," + ",".join(rates) for time, rates in samples(days)]
    path.write_text("\n".join(rows))


def long(path, days):
    rows = [
        f"{time},{a},{b},{rate}"
        for time, rates in samples(days)
        for (a, b), rate in zip(PAIRS, rates, strict=True)
    ]
    path.write_text("\n".join(["time,source,target,Mbps", *rows]))


def matrices(path, days):
    path.mkdir()
    for time, rates in samples(days):
        demands = "".join(
            f"<demand><source>{a}</source><target>{b}</target>"
            f"<demandValue>{rate}</demandValue></demand>"
            for (a, b), rate in zip(PAIRS, rates, strict=True)
        )
        (path / f"{time:%Y%m%d-%H%M}.xml").write_text(
            f"<network><meta><unit>MBITPERSEC</unit></meta><demands>{demands}</demands></network>"
        )


def load(path):
    commodities = [
        {
            "name": f"{a}>{b}",
            "destination": b,
            "reliability": 0.9,
            "arrivals": [{"source": a, "lifetime": 1, "trace": str(path)}],
        }
        for a, b in PAIRS
    ]
    links = [{"from": a, "to": b, "capacity": "1 Gbps"} for a, b in PAIRS]
    network = {"nodes": NODES, "links": links}
    timing = {"version": 1, "slot": "1 ms", "packet": "1 kbit"}
    load_scenario(timing | {"network": network, "commodities": commodities})


def measure(write, days):
    """Return seconds and peak megabytes. Each is taken on a new path, so that nothing is reused."""
    with tempfile.TemporaryDirectory() as folder:
        write(path := Path(folder, "first"), days)
        before = process_time()
        load(path)
        seconds = process_time() - before
        path = path.rename(Path(folder, "second"))
        tracemalloc.start()
        # A read reserves room for the size limit. That is never touched, but would be the peak.
        largest = max(file.stat().st_size for file in (path.iterdir() if path.is_dir() else [path]))
        with patch.object(trace, "MAX_BYTES", largest), patch.object(sndlib, "MAX_BYTES", largest):
            load(path)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return seconds, peak / 1e6


if __name__ == "__main__":
    load_scenario("diamond")
    for write in (wide, long, matrices):
        (seconds, peak), (more_seconds, more_peak) = measure(write, 1), measure(write, 10)
        print(
            f"{write.__name__:8} {seconds:.2f} s to {more_seconds:.2f} s "
            f"({more_seconds / seconds:.1f} times), {peak:.1f} MB to {more_peak:.1f} MB "
            f"({more_peak / peak:.1f} times)"
        )
