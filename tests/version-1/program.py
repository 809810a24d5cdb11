"""A user's program for release 0.1.0. `program.json` holds its answers from there.

It must keep running as it is. It writes into the current folder.
"""

from pathlib import Path

import numpy as np

import resrcnc
from resrcnc.gym import NetworkEnv
from resrcnc.scenario import bundled_names


class Cheapest(resrcnc.Controller):
    class options_type(resrcnc.Options):  # noqa: N801
        share: float = 1.0

    def decide(self, observation):
        decision = resrcnc.Decision(self.model, observation)
        for queue in decision.waiting():
            for arc in decision.moves(queue):
                decision.send(arc, self.options.share * observation.queues[queue])
        return decision.flow


def plan():
    abilene = resrcnc.load_scenario("abilene", {"outages.0.load": 1})
    plan, explained = resrcnc.plan(abilene), resrcnc.explain(abilene)
    admitted = resrcnc.admit(abilene.with_overrides({"commodities.0.priority": 1}))
    curve = resrcnc.tradeoff("diamond", reliabilities=[0.5, 0.9, 1])
    failures = resrcnc.failures("diamond", ["links"], unavailability={"links": 0.001})
    upgrade = resrcnc.upgrade("diamond", ["links"])
    figures = {
        "max_load": [phase.max_load for phase in plan.phases],
        "least_cost": plan.phases[0].least_cost,
        "cause": explained.phases[1].unserved[0].cause,
        "admitted": [each.share for each in admitted.phases[1].commodities],
        "tradeoff": [point.least_cost for point in curve.phases[0].reliability],
        "failures": [failures.passes, *(each.max_load for each in failures.failures)],
        "upgraded": resrcnc.failures(upgrade.scenario, ["links"], load=0.999).passes,
        "price": upgrade.price,
    }
    answers = plan, explained, admitted, curve, failures, upgrade
    names = "plan", "explain", "admit", "tradeoff", "failures", "upgrade"
    return figures, dict(zip(names, answers, strict=True))


def start():
    Path("ring.csv").write_text("from,to,capacity\na,b,10 Gbps\nb,c,10 Gbps\nc,a,40 Gbps\n")
    topology = resrcnc.read_topology("ring.csv")
    resrcnc.init_scenario("ring.csv", "ring.yaml")
    network = resrcnc.load_scenario("ring.yaml").network
    figures = {
        "capacities": sorted(link.capacity for link in network.links),
        "bundled": {"abilene", "diamond", "edge-xr", "factory", "mesh50"} <= set(bundled_names()),
    }
    return figures, {"topology": topology}


def step():
    scenario = resrcnc.load_scenario("diamond", {"slots": 50})
    simulator = resrcnc.Simulator(resrcnc.build_model(scenario), seed=7)
    controller = resrcnc.make_controller(Cheapest, scenario)
    while not simulator.finished:
        seen = simulator.observe()
        own = resrcnc.Observation(seen.slot, seen.queues, seen.arrivals, seen.capacity)
        simulator.apply(controller.decide(own))
    ledger = simulator.ledger()
    env = NetworkEnv("diamond", slots=5)
    view, _ = env.reset(seed=7)
    info = env.step(np.zeros(env.action_space.shape, np.float32))[-1]
    figures = {
        "ledger": [float(each.sum()) for each in (ledger.arrived, ledger.delivered, ledger.queued)],
        "spaces": [*view.shape, *env.action_space.shape],
    }
    return figures, {"gym": info}


def simulate():
    short = {"slots": 200, "jobs": 1}
    results = resrcnc.run("diamond", [Cheapest, "replan"], trials=2, seed=7, **short)
    run = results.runs[0]
    sweep = resrcnc.sweep("diamond", {"share": [0.5, 1]}, Cheapest, **short)
    region = resrcnc.region("diamond", Cheapest, resolution=0.2, **short)
    ranking = resrcnc.rank("diamond", ["replan", Cheapest], trials=2, **short)
    figures = {
        "settled_cost": run.phases[0].settled_cost,
        "delivered": float(results.dataset.delivered.isel(run=0).sum()),
        "series": list(resrcnc.analyse(run).commodities.window_reliability.mean.shape),
        "swept": sweep.dataset.settled_cost.values.ravel().tolist(),
    }
    datasets = {
        name: dict.fromkeys(f"{key}{value.dims}" for key, value in each.dataset.variables.items())
        for name, each in (("results", results), ("sweep", sweep))
    }
    answers = {"run": results, "sweep": sweep, "region": region, "rank": ranking}
    return figures, answers | {"datasets": datasets}


PARTS = plan, start, step, simulate
