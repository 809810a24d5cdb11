"""`resrcnc rank`."""

import sys
from typing import Annotated

from typer import Argument, Option

import resrcnc
from resrcnc.cli import options
from resrcnc.cli.output import print_json, show
from resrcnc.cli.run import resumable


def rank(
    scenarios: Annotated[
        list[str] | None,
        Argument(
            metavar="[SCENARIO]...",
            help="Scenario files or bundled names. By default, the suite: smooth, bursty, trace, "
            "near-limit, repeated-failures, late-detection, high-target, few-packets, "
            "mixed-targets, placement, lossy-radio and lossy-campus.",
        ),
    ] = None,
    controllers: Annotated[
        list[str] | None,
        Option(
            "--controller",
            "-c",
            metavar="[LABEL=]NAME[:key=value,...]",
            help="A controller, or your own module:Class. Repeatable. By default, all built-in "
            "controllers, with each rival in its published and its tuned form.",
        ),
    ] = None,
    added: Annotated[
        list[str] | None,
        Option("--add", metavar="CONTROLLER", help="Rank this controller too. Repeatable."),
    ] = None,
    trials: options.Trials = 4,
    slots: options.Slots = None,
    seed: options.Seed = 0,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    out: options.Out = None,
    overrides: options.Overrides = None,
    as_json: options.Json = False,
) -> None:
    """Rank controllers over a suite of scenarios."""
    from resrcnc.studies.ranking.field import FIELD

    with resumable(out):
        ranking = resrcnc.rank(
            scenarios or None,
            [*(controllers or FIELD), *(added or ())],
            trials=trials,
            slots=slots,
            seed=seed,
            overrides=overrides or (),
            jobs=jobs,
            scheduler=scheduler,
            out=out,
            progress=True,
        )
    if as_json:
        print_json(ranking.to_json())
    else:
        show(ranking)
    if out:
        print(f"Saved in {out}: ranking.json and the trials.", file=sys.stderr)
