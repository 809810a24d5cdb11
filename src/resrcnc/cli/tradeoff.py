"""`resrcnc tradeoff`."""

from functools import partial
from math import floor
from typing import Annotated

from typer import Option

import resrcnc
from resrcnc.cli import options
from resrcnc.cli.plan_commands import Force, ReportFolder, deliver, read_number
from resrcnc.errors import InputError


def tradeoff(
    scenario: options.ScenarioName,
    lifetimes: Annotated[
        str | None,
        Option(
            metavar="T1,T2,...", help="Values for the longest lifetime, in slots or with a unit."
        ),
    ] = None,
    reliabilities: Annotated[
        str | None,
        Option(metavar="R1,R2,...", help="Values for the reliability target, as in 0.9,0.99."),
    ] = None,
    commodities: Annotated[
        list[str] | None,
        Option("--commodity", metavar="NAME", help="Vary only this commodity. Repeatable."),
    ] = None,
    overrides: options.Overrides = None,
    out: ReportFolder = None,
    force: Force = False,
    as_json: options.Json = False,
) -> None:
    """Find the least cost against lifetime and against reliability."""
    loaded = resrcnc.load_scenario(scenario, overrides or ())
    slots, shares = None, None
    if lifetimes is not None:
        slots = [_slots(each, loaded.slot) for each in lifetimes.split(",")]
    if reliabilities is not None:
        shares = [read_number("--reliabilities", each) for each in reliabilities.split(",")]

    from resrcnc.report.sections.tradeoffs import tradeoff_section

    find = partial(
        resrcnc.tradeoff, loaded, lifetimes=slots, reliabilities=shares, commodities=commodities
    )
    deliver(find, tradeoff_section, as_json, out, force)


def _slots(text: str, slot: float) -> int:
    from resrcnc.formats.text import units

    try:
        return floor(units.time(text.strip()).in_slots(units.number(slot)))
    except ValueError as error:
        raise InputError(f"--lifetimes: {error}") from None
