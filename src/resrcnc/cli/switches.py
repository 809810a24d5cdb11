"""`resrcnc export`, `agent` and `lab`."""

import os
import sys
from typing import Annotated

from typer import Option

import resrcnc
from resrcnc.cli import options
from resrcnc.cli.output import print_json, show
from resrcnc.cli.plan_commands import read_number, read_seconds
from resrcnc.errors import InputError

MaxRoutes = Annotated[
    int | None, Option(metavar="N", min=1, help="The most routes for each commodity.")
]
Margin = Annotated[
    str, Option(metavar="SHARE", help="Leave this share of every capacity unused, for bursts.")
]
Backups = Annotated[
    bool, Option("--backups/--no-backups", help="Give each hop a detour, for fast failover.")
]


def export(
    scenario: options.ScenarioName,
    max_routes: MaxRoutes = None,
    margin: Margin = "0",
    backups: Backups = True,
    compare: Annotated[
        bool | None,
        Option(
            "--compare/--no-compare",
            help="Simulate the tables beside replan; by default unless --json is given.",
        ),
    ] = None,
    trials: options.Trials = 1,
    slots: options.Slots = None,
    seed: options.Seed = 0,
    overrides: options.Overrides = None,
    out: Annotated[
        str | None, Option(metavar="DIR", help="Write JSON, CSV and Open vSwitch files here.")
    ] = None,
    inventory: Annotated[
        str | None,
        Option(
            metavar="FILE",
            help="The switches' ports and matches; by default inventory.yaml in --out.",
        ),
    ] = None,
    force: Annotated[bool, Option("--force", help="Write in a folder that has files.")] = False,
    as_json: options.Json = False,
) -> None:
    """Turn the plan into weighted routes with backups, which switches can hold."""
    loaded = resrcnc.load_scenario(scenario, overrides or ())

    from resrcnc.present.terminal import warn

    found = resrcnc.export(
        loaded,
        max_routes=max_routes,
        margin=read_number("--margin", margin),
        backups=backups,
        compare=not as_json if compare is None else compare,
        trials=trials,
        slots=slots,
        seed=seed,
        out=out,
        inventory=inventory,
        force=force,
        progress=True,
    )
    for warning in found.warnings:
        warn(warning)
    if as_json:
        print_json(found.to_json())
    else:
        show(found)
    if out:
        print(f"Saved in {out}: routes.json, routes.csv and ovs/.", file=sys.stderr)


def agent(
    scenario: options.ScenarioName,
    inventory: Annotated[
        str, Option(metavar="FILE", help="The switches, their ports and the traffic's matches.")
    ] = "inventory.yaml",
    service: Annotated[
        str, Option(metavar="URL", help="Where resrcnc serve listens; RESRCNC_TOKEN is its token.")
    ] = "http://127.0.0.1:8080",
    poll: Annotated[
        str, Option(metavar="TIME", help="The time between readings of the switches.")
    ] = "200ms",
    refresh: Annotated[
        str, Option(metavar="TIME", help="The time between plans, while nothing fails.")
    ] = "30s",
    max_routes: MaxRoutes = None,
    margin: Margin = "0",
    backups: Backups = True,
    overrides: options.Overrides = None,
) -> None:
    """Report Open vSwitch's counters and ports to the service, and install its routes."""
    loaded = resrcnc.load_scenario(scenario, overrides or ())

    from http.client import InvalidURL

    from resrcnc.planning.export.building import check_margin
    from resrcnc.service.agent import Agent, Settings
    from resrcnc.service.client import Client
    from resrcnc.switches.inventory import load_inventory

    times = read_seconds("--poll", poll), read_seconds("--refresh", refresh)
    settings = Settings(*times, max_routes, check_margin(read_number("--margin", margin)), backups)
    ports = load_inventory(inventory, loaded)
    try:
        client = Client(service, os.environ.get("RESRCNC_TOKEN"))
    except (ValueError, InvalidURL) as error:
        raise InputError(f"--service: {error}") from None
    with client:
        Agent(loaded, ports, client, settings).run()


def lab(
    scenario: options.ScenarioName = "ring",
    cases: Annotated[
        list[str] | None,
        Option("--case", metavar="NAME", help="failover, agent or copies; by default all."),
    ] = None,
    link: Annotated[
        tuple[str, str] | None,
        Option(metavar="NODE NODE", help="The link to cut; by default a busy one."),
    ] = None,
    node: Annotated[
        str | None, Option(metavar="NAME", help="The node to kill; by default a busy one.")
    ] = None,
    period: Annotated[
        str, Option(metavar="TIME", help="The length of each of a case's four periods.")
    ] = "4s",
    deadline: Annotated[
        str, Option(metavar="TIME", help="Slow time down until the shortest lifetime is this long.")
    ] = "200ms",
    rate: Annotated[
        int,
        Option(
            metavar="N", min=1, max=100_000, help="Datagrams a second, from all sources together."
        ),
    ] = 450,
    seed: Annotated[int, Option(metavar="N", min=0, help="The random seed of the traffic.")] = 0,
    overrides: options.Overrides = None,
    as_json: options.Json = False,
) -> None:
    """Fail a link and a node on real Open vSwitch, and compare with the simulator. Needs root."""
    loaded = resrcnc.load_scenario(scenario, overrides or ())

    from resrcnc.lab.experiment import CASES
    from resrcnc.lab.lab import run_lab
    from resrcnc.present.terminal import warn

    found = run_lab(
        loaded,
        cases or CASES,
        deadline=read_seconds("--deadline", deadline),
        rate=rate,
        period=read_seconds("--period", period),
        link=link,
        node=node,
        seed=seed,
        say=lambda news: print(news, file=sys.stderr),
    )
    for warning in found.warnings:
        warn(warning)
    if as_json:
        print_json(found.to_json())
    else:
        show(found)
