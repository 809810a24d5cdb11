"""Compare controllers on measured traffic matrices, which you supply.

Usage: python benchmarks/real_traffic.py MATRICES TOPOLOGY [CONTROLLER ...]

MATRICES is a folder of SNDlib matrices, and TOPOLOGY a file with the same nodes and with
capacities. The traffic of every pair of nodes is replayed, with one commodity for each destination
and a target of 90%. Each Gbps costs 1 on each link, and a packet has `--slack` slots more than its
shortest route needs. The rates are scaled so that the hardest matrix is at the share `--peak` of
its largest load.

The trace is replayed twice, and only the second round is scored, so that a cold start does not
count. The less obvious columns are:

- `worst hour`: the lowest share on time of any destination in any hour.
- `hours met`: the share of all (destination, hour) pairs with at least 89% on time.
- `cost`: the cost divided by the sum of each matrix's least cost. It can be below 1 if targets are
  missed.
- `steady`: the worst destination's share on time when each pair sends at its constant mean rate.
"""

import argparse
import sys
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time

import networkx as nx
import numpy as np
from _harness import TINY, check

import resrcnc
from resrcnc.arrays import ratio
from resrcnc.control.registry import choose_controller
from resrcnc.formats.topology.reading import read_topology
from resrcnc.formats.traces.matrices import read_matrices
from resrcnc.formats.traces.measurements import Reading
from resrcnc.planning.programs.arc_program import ArcProgram

TARGET = 0.9


def read_options(arguments):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("matrices", type=Path)
    parser.add_argument("topology", type=Path)
    parser.add_argument("controllers", nargs="*", default=["mc-resrcnc", "mc-rcnc"])
    parser.add_argument("--step", type=int, default=100, help="slots for each matrix")
    parser.add_argument("--slack", type=int, default=1)
    parser.add_argument("--peak", type=float, default=0.9)
    parser.add_argument("--seed", type=int, default=0)
    return parser.parse_args(arguments)


def measured_scenario(options, samples):
    topology = read_topology(options.topology)
    links = [
        {"from": ends[0], "to": ends[1], "capacity": f"{link.capacity} Gbps", "cost_per_gbps": 1}
        for link in topology.links
        for ends in [(link.source, link.target), (link.target, link.source)][: 1 + link.both_ways]
    ]
    graph = nx.DiGraph((link["from"], link["to"]) for link in links)
    hops = dict(nx.shortest_path_length(graph))
    trace = {"file": str(options.matrices), "step": options.step, "missing": "hold"}
    arrivals = {}
    for source, target in sorted(samples.pairs):
        if source != target:
            lifetime = hops[source][target] + options.slack
            arrival = {"source": source, "lifetime": lifetime, "trace": trace}
            arrivals.setdefault(target, []).append(arrival)
    return resrcnc.load_scenario(
        {
            "version": 1,
            "slot": "10 ms",
            "packet": "1500 bytes",
            "network": {"nodes": list(graph), "links": links},
            "commodities": [
                {"name": name, "destination": name, "reliability": TARGET, "arrivals": each}
                for name, each in arrivals.items()
            ],
        }
    )


def programs(model):
    """Return the static program for each matrix of the trace."""
    traces = [each.trace for one in model.scenario.commodities for each in one.arrivals]
    repeats = np.round(traces[0].lengths or 1).astype(int)
    rates = np.repeat(np.array([trace.samples for trace in traces]).T, repeats, axis=0)
    return [
        ArcProgram(replace(model, streams=replace(model.streams, rate=rate)))
        for rate in rates * model.scenario.packets_per_gbps
    ]


def follow(name, scenario, steps, options):
    """Return the second round's arrivals and deliveries by step and commodity, and cost by step."""
    choice = choose_controller(name)
    model = choice.build_model(scenario)
    simulator, controller = resrcnc.Simulator(model, seed=options.seed), choice.create(model)
    totals = []
    for step in range(steps, 2 * steps + 1):
        simulator.run(controller, step * options.step)
        ledger = simulator.ledger()
        arrived = np.bincount(model.streams.commodity, ledger.arrived)
        totals.append((arrived, ledger.delivered, ledger.carried @ model.arcs.cost))
    return [np.diff(each, axis=0) for each in zip(*totals, strict=True)]


def changed(scenario, load, **changes):
    commodities = tuple(
        replace(
            one, arrivals=tuple(replace(a, rate=a.rate * load, **changes) for a in one.arrivals)
        )
        for one in scenario.commodities
    )
    return replace(scenario, commodities=commodities)


def main(options):
    samples = read_matrices(options.matrices, Reading())
    scenario = measured_scenario(options, samples)
    model = resrcnc.build_model(scenario)
    capacity, static = model.resources.capacity, programs(model)
    limits = np.array([program.max_load(capacity) for program in static])
    load, steps = options.peak * limits.min(), len(static)
    least = np.array([program.least_cost(capacity, load) for program in static], dtype=float)
    in_reach = ~np.isnan(least)
    check(options.peak >= 1 or in_reach.all(), "every matrix fits below its limit")
    scenario = replace(scenario, slots=2 * steps * options.step)
    hours = np.arange(0, steps, max(1, round(3600 / (samples.interval or 3600))))
    print(
        f"{steps} matrices and {len(model.streams)} pairs, at {load:.2f} times the measured rates. "
        f"The matrices are at {load / limits.max():.0%} to\n{options.peak:.0%} of their limits, "
        f"with a median of {load / np.median(limits):.0%}. Each lasts {options.step} slots.\n"
    )
    print("| controller | on time | worst destination | worst hour | hours met | cost | steady |")
    print("| --- " * 7 + "|")
    notes = []
    for name in options.controllers:
        before = process_time()
        arrived, delivered, cost = follow(name, changed(scenario, load), steps, options)
        steady = follow(name, changed(scenario, load, trace=None), steps, options)
        check(0 < delivered.sum() < 1.1 * arrived.sum(), f"{name} delivers what arrives")
        hourly = on_time(np.add.reduceat(arrived, hours), np.add.reduceat(delivered, hours))
        print(
            f"| `{name}` | {delivered.sum() / arrived.sum():.1%} "
            f"| {on_time(arrived.sum(axis=0), delivered.sum(axis=0)).min():.1%} "
            f"| {hourly.min():.1%} | {np.mean(hourly >= TARGET - 0.01):.0%} "
            f"| {cost[in_reach].sum() / least[in_reach].sum() / options.step:.3f} "
            f"| {on_time(steady[0].sum(axis=0), steady[1].sum(axis=0)).min():.1%} |",
            flush=True,
        )
        worst = " ".join(f"{100 * each:.0f}" for each in hourly.min(axis=1))
        notes.append(f"{name}: {process_time() - before:.0f} s; worst % by hour: {worst}")
    print("", *notes, sep="\n", file=sys.stderr)


def on_time(arrived, delivered):
    return ratio(delivered, arrived, otherwise=1.0)


def made_up(folder):
    """Write a triangle network and three invented matrices, and return their paths as arguments."""
    (folder / "day").mkdir()
    (folder / "net.csv").write_text("source,target,capacity_mbps\na,b,900\nb,c,900\na,c,500\n")
    for step in range(3):
        demands = "".join(
            f"<demand><source>{a}</source><target>{b}</target>"
            f"<demandValue>{100 + 50 * step}</demandValue></demand>"
            for a, b in ("ab", "ac", "cb")
        )
        (folder / "day" / f"20040301-00{5 * step:02}.xml").write_text(
            f"<network><meta><unit>MBITPERSEC</unit></meta><demands>{demands}</demands></network>"
        )
    return [str(folder / "day"), str(folder / "net.csv")]


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        main(read_options(made_up(Path(scratch)) if TINY else None))
