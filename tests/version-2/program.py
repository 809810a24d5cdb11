"""A user's program for what release 0.2.0 added. `program.json` holds its answers from there.

It must keep running as it is. It writes into the current folder.
"""

import csv
import json
import subprocess
import sys
from pathlib import Path

from matplotlib.figure import Figure

import resrcnc

NEW_KEYS, STEADY = (Path(__file__).with_name(name) for name in ("scenario.yaml", "steady.yaml"))
ONE_LINK = {
    "version": 1,
    "name": "one-link",
    "slot": "1 ms",
    "packet": "1 Mbit",
    "slots": 200,
    "network": {
        "nodes": ["s", "t"],
        "links": [{"from": "s", "to": "t", "capacity": "4 Gbps", "cost_per_gbps": 1}],
    },
    "commodities": [
        {
            "name": "frames",
            "destination": "t",
            "reliability": 0.9,
            "arrivals": [
                {"source": "s", "lifetime": 2, "process": "periodic", "period": 5, "packets": 10}
            ],
        }
    ],
}
"""The mean rate fits, but only 8 packets of each batch of 10 can be on time."""


def read(thing, names):
    return {name: getattr(thing, name) for name in names.split()}


def read_each(things, names):
    return [read(each, names) for each in things]


def describe():
    scenario = resrcnc.load_scenario(NEW_KEYS)
    model = resrcnc.build_model(scenario)
    streams = [each.arrivals[0] for each in scenario.at_load(2).commodities]
    try:
        model.refuse_keys("My controller", "copies", advice="Use replan.")
        refused = False
    except resrcnc.InputError:
        refused = True
    figures = {
        "links": read_each(scenario.network.links, "loss loss_burst retransmit"),
        "functions": read_each(scenario.services["inspect"], "nodes delay"),
        "commodities": read_each(scenario.commodities, "copies max_copies resend survival_time"),
        "streams": read_each(streams, "rate period offset"),
        "note_count": len(scenario.notes),
        "fingerprint": scenario.fingerprint(),
        "model": read(model, "has_copies has_loss"),
        "copied": [model.is_copied.tolist(), model.is_always_copied.tolist()],
        "refused": refused,
    }
    return figures, {"scenario": scenario.to_document()}


def protect():
    explained = resrcnc.explain(STEADY)
    intact = explained.phases[0]
    routes = sorted(intact.routes, key=lambda each: (each.commodity, each.nodes))
    study = resrcnc.failures(STEADY, ["links"], protections=True)
    outcomes = sorted(study.failures, key=lambda each: each.failure.name)
    figures = {
        "routes": read_each(routes, "commodity nodes slots gbps share copy bundle"),
        "steps": [read_each(each.steps, "function node position") for each in routes],
        "described": [isinstance(each.describe(), str) for each in routes],
        "json_routes": [each.to_json() for each in routes],
        "placement": read_each(intact.placement, "node function gbps cpus"),
        "protection": read_each(
            intact.protection, "commodity source asked copies copied_share single_points is_exact"
        ),
        "targets": read_each(intact.targets, "commodity reliability least_missed met"),
        "costs": [intact.plan.least_cost, intact.cost_without_copies],
        "passes": study.passes,
        "outcomes": read_each(outcomes, "stranded_commodities stranded_share packets_lost"),
        "interruptions": [
            read_each(each.interruptions, "commodity packets_lost gap survival_time is_too_long")
            for each in outcomes
        ],
        "protections": read_each(study.protections, "passes least_cost max_load longest_gap"),
    }
    return figures, {"explain": explained, "failures": study}


def export():
    found = resrcnc.export(STEADY, compare=True, slots=100, out="tables")
    capped = resrcnc.export(STEADY, max_routes=1, margin=0.1, backups=False)
    routes = found.tables.routes
    figures = {
        "scenario": found.scenario.name,
        "routes": read_each(routes, "commodity steps lifetime slots gbps weight bundle copy"),
        "backups": [read_each(each.backups, "at steps slots") for each in routes],
        "unprotected": [each.unprotected for each in routes],
        "cost": found.tables.cost,
        "warning_count": len(found.warnings),
        "compared": [run.configuration.controller for run in found.comparison.runs],
        "cap": read(capped.tables.cap, "max_routes cost_without carried"),
        "capped": read_each(capped.tables.routes, "steps weight backups"),
        "not_compared": capped.comparison,
    }
    return figures, {"export": found, "capped": capped}


def judge():
    results = resrcnc.run(ONE_LINK, {"mine": "shortest-path"}, trials=2, jobs=1)
    (run,) = results.runs
    bound = resrcnc.hindsight(results, start=50, end=150, trial=1)
    roomy = resrcnc.hindsight(resrcnc.load_scenario(ONE_LINK).at_load(0.5), start=50, end=150)
    names = "scenario seed trial start end fewest_missed excess least_cost meets_targets on_average"
    figures = {
        "bounds": read_each([bound, roomy], names),
        "packets": [dict(bound.due), dict(bound.missed)],
        "bottlenecks": [len(bound.bottlenecks), len(roomy.bottlenecks)],
        "sentences": all(isinstance(each, str) for each in bound.sentences()),
        "fate": read(run.phases[0].fates["frames"], "due missed missed_share longest_gap delay"),
        "losses": read_each(run.losses, "cause place commodity packets"),
        "verdict": run.to_json()["verdict"]["status"],
        "attribution": read(run.attribution, "cause trial"),
    }
    return figures, {"run": results, "hindsight": bound}


def publish():
    labelled = {"first": "shortest-path", "second": "shortest-path:prune=false"}
    results = resrcnc.run(ONE_LINK, labelled, trials=2, jobs=1)
    text, latex = results.to_csv("table.csv"), results.to_latex("table.tex")
    rows = list(csv.DictReader(text.splitlines()))
    sweep = resrcnc.sweep(ONE_LINK, {"load": [0.5, 1]}, "shortest-path", jobs=1)
    over_time, over_load = Figure().subplots(2)
    drawn = results.plot("missed", commodity="frames", ax=over_time), sweep.plot(ax=over_load)
    figures = {
        "csv": [{key: number_or_text(cell) for key, cell in row.items()} for row in rows],
        "latex": [word in latex for word in (r"\begin{tabular}", "first", "second")],
        "saved": [
            Path("table.csv").read_text("utf-8-sig").splitlines() == text.splitlines(),
            Path("table.tex").read_text("utf-8") == latex,
        ],
        "axes": drawn == (over_time, over_load),
        "legend": set(labelled) <= set(over_time.get_legend_handles_labels()[1]),
        "swept": sweep.dataset.settled_cost.values.ravel().tolist(),
    }
    variables = results.dataset.variables
    dataset = dict.fromkeys(f"{key}{value.dims}" for key, value in variables.items())
    return figures, {"sweep": sweep, "dataset": dataset}


def number_or_text(cell):
    try:
        return float(cell)
    except ValueError:
        return cell


def allow_for_bursts():
    simulated = {"bursts": True, "controller": "shortest-path", "jobs": 1}
    plan = resrcnc.plan(ONE_LINK, **simulated)
    upgrade = resrcnc.upgrade(ONE_LINK, ["links"], **simulated)
    figures = {
        "plan": read(plan.bursts, "controller max_loads"),
        "upgrade": [upgrade.bursts.factor, upgrade.price],
    }
    return figures, {"plan": plan, "upgrade": upgrade}


def call_commands():
    def call(*words):
        command = [sys.executable, "-m", "resrcnc", *words, str(STEADY), "--json"]
        done = subprocess.run(command, capture_output=True, check=False)
        return done.returncode, json.loads(done.stdout)

    called = {
        "export": call("export", "--max-routes", "1", "--margin", "10%", "--no-backups"),
        "failures": call("failures", "--protections", "--check"),
    }
    figures = {
        "exit_codes": {name: code for name, (code, _) in called.items()},
        "routes": called["export"][1]["routes"],
    }
    return figures, {name: document for name, (_, document) in called.items()}


PARTS = describe, protect, export, judge, publish, allow_for_bursts, call_commands
