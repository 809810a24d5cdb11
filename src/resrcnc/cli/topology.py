"""`resrcnc topology`."""

from typing import Annotated

from typer import Argument, Option

import resrcnc
from resrcnc.cli import options
from resrcnc.cli.output import print_json


def topology(
    file: Annotated[
        str,
        Argument(metavar="FILE", help="A topology file, such as GraphML, GML, DOT, CSV or Excel."),
    ],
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
    names: Annotated[bool, Option("--names", help="List the name of every node.")] = False,
    as_json: options.Json = False,
) -> None:
    """Say what a topology file holds, and what a scenario must add."""
    found = resrcnc.read_topology(
        file,
        capacity_unit=capacity_unit,
        delay_unit=delay_unit,
        length_unit=length_unit,
        demand_unit=demand_unit,
        demands=demands,
    )
    if as_json:
        print_json(found.to_json())
        return
    print(found)
    if names:
        print("", *(node.name for node in found.nodes), sep="\n")
