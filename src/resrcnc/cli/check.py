"""`resrcnc check`."""

from typing import Annotated

import typer

import resrcnc
from resrcnc.cli import options
from resrcnc.cli.output import print_json, show


def check(
    controller: Annotated[
        str,
        typer.Argument(
            metavar="CONTROLLER",
            help="A controller's name, module:Class or path/to/file.py:Class. "
            "Options follow it as :key=value,...",
        ),
    ],
    as_json: options.Json = False,
) -> None:
    """Test a controller on small scenarios, and explain its faults."""
    found = resrcnc.check_controller(controller)
    if as_json:
        print_json(found.to_json())
    else:
        show(found)
    if not found.passed:
        raise typer.Exit(1)
