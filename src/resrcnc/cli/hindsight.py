"""`resrcnc hindsight`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import resrcnc
from resrcnc.cli import options
from resrcnc.cli.output import print_json, show
from resrcnc.errors import InputError


def hindsight(
    source: Annotated[
        str,
        Argument(metavar="DIR|SCENARIO", help="A folder that run --out wrote, or a scenario."),
    ],
    start: Annotated[
        str | None,
        Option(
            metavar="TIME",
            help="The stretch's first slot, or a time such as '200 ms'. "
            "By default the stretch lies where most packets were missed.",
        ),
    ] = None,
    end: Annotated[
        str | None, Option(metavar="TIME", help="The first slot after the stretch.")
    ] = None,
    seed: Annotated[
        int | None, Option(metavar="N", help="The seed of a scenario's traffic; 0 by default.")
    ] = None,
    trial: Annotated[int | None, Option(metavar="N", help="The trial's number, from 0.")] = None,
    overrides: options.Overrides = None,
    as_json: options.Json = False,
) -> None:
    """Find the best that any controller could have done in a stretch of a trial."""
    if overrides and Path(source, "study.json").is_file():
        raise InputError("--set changes a scenario, not stored results.")
    given = resrcnc.load_scenario(source, overrides) if overrides else source
    answer = resrcnc.hindsight(given, start=start, end=end, seed=seed, trial=trial)
    if as_json:
        print_json(answer.to_json())
    else:
        show(answer)
