"""`resrcnc init`."""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import resrcnc
from resrcnc.cli import options
from resrcnc.cli.output import print_json
from resrcnc.formats.text.notes import InputWarning
from resrcnc.starter.wording import wrapped


def init(
    file: Annotated[str, Argument(metavar="FILE", help="A topology file.")],
    out: Annotated[
        str | None, Option(metavar="PATH", help="The file to write; NAME.yaml by default.")
    ] = None,
    capacity: Annotated[
        str | None,
        Option(metavar="RATE", help="The capacity of links that have none, such as 10Gbps."),
    ] = None,
    capacity_unit: Annotated[
        str | None,
        Option(metavar="UNIT", help="The unit of capacities that lack one, such as Mbps."),
    ] = None,
    delay_unit: Annotated[
        str | None, Option(metavar="UNIT", help="The unit of delays that lack one, such as ms.")
    ] = None,
    length_unit: Annotated[
        str | None, Option(metavar="UNIT", help="The unit of lengths that lack one, such as km.")
    ] = None,
    demand_unit: Annotated[
        str | None, Option(metavar="UNIT", help="The unit of demands that lack one, such as Mbps.")
    ] = None,
    demands: Annotated[
        str | None,
        Option(metavar="FILE", help="Take the demands from this table or topology file."),
    ] = None,
    commodities: Annotated[
        int | None,
        Option(
            metavar="N",
            help="The number of destinations of traffic. "
            "By default there are as many as can be simulated quickly.",
        ),
    ] = None,
    keep_rates: Annotated[
        bool, Option("--keep-rates", help="Keep the file's demands even if they do not fit.")
    ] = False,
    force: Annotated[bool, Option("--force", help="Replace the file if it exists.")] = False,
    as_json: options.Json = False,
) -> None:
    """Write a scenario for a topology file, ready to run."""
    starter = resrcnc.init_scenario(
        file,
        out,
        capacity=capacity,
        capacity_unit=capacity_unit,
        delay_unit=delay_unit,
        length_unit=length_unit,
        demand_unit=demand_unit,
        demands=demands,
        commodities=commodities,
        keep_rates=keep_rates,
        force=force,
    )
    if as_json:
        print_json(starter.to_json())
        return
    for note in starter.notes:
        if not isinstance(note, InputWarning):
            print(*wrapped(note, 80, "- ", "  "), sep="\n")
    path = f"./{starter.path}" if str(starter.path).startswith("-") else str(starter.path)
    results = str(Path("results", starter.path.stem))
    print(f"\nWrote {path}. Next:\n\n  {shlex.join(['resrcnc', 'run', path, '--out', results])}")
