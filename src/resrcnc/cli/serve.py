"""`resrcnc serve`."""

from math import inf
from pathlib import Path
from typing import Annotated

from typer import Option

import resrcnc
from resrcnc.cli import options
from resrcnc.cli.plan_commands import read_seconds
from resrcnc.extras import require_extra


def serve(
    scenario: options.ScenarioName,
    controller: Annotated[
        str | None,
        Option(
            "--controller",
            "-c",
            metavar="NAME[:key=value,...]",
            help="The controller and its options; replan by default.",
        ),
    ] = None,
    overrides: options.Overrides = None,
    host: Annotated[
        str,
        Option(metavar="ADDRESS", help="The address to listen on. Any but loopback needs a token."),
    ] = "127.0.0.1",
    port: Annotated[
        int,
        Option(metavar="N", min=0, max=65535, help="The port to listen on; 0 takes a free one."),
    ] = 8080,
    state: Annotated[
        Path | None, Option(metavar="DIR", help="Keep snapshots here, and resume from the latest.")
    ] = None,
    snapshot_every: Annotated[
        str, Option(metavar="TIME", help="The time between snapshots.")
    ] = "1s",
    budget: Annotated[
        str,
        Option(
            metavar="TIME",
            help="The time allowed for a decision, such as 10ms, or none. "
            "A fallback replaces a slower decision.",
        ),
    ] = "1s",
    memory: Annotated[
        int,
        Option(
            metavar="SLOTS",
            min=1,
            max=10**9,
            help="Split ratios and rates are averaged over about this many slots.",
        ),
    ] = 100,
    max_body: Annotated[
        int | None,
        Option(
            metavar="BYTES",
            min=1,
            help="The largest request; by default 1 MiB, or more for a big model.",
        ),
    ] = None,
    token_file: Annotated[
        Path | None,
        Option(
            metavar="FILE", help="Read the bearer token from this file, not from RESRCNC_TOKEN."
        ),
    ] = None,
) -> None:
    """Run a controller live, as an HTTP service."""
    require_extra("serve", "The service")
    limit = inf if budget.strip().lower() == "none" else read_seconds("--budget", budget)
    interval = read_seconds("--snapshot-every", snapshot_every)

    from resrcnc.service import request_limits

    token = request_limits.read_token(token_file)
    request_limits.require_token_beyond_loopback(host, token)
    loaded = resrcnc.load_scenario(scenario, overrides or ())

    from resrcnc.control.registry import DEFAULT_CONTROLLER, choose_controller
    from resrcnc.service import server

    settings = server.Settings(host, port, limit, memory, state, interval, max_body)
    server.serve(loaded, choose_controller(controller or DEFAULT_CONTROLLER), settings, token)
