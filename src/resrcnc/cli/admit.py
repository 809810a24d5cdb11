"""`resrcnc admit`."""

from functools import partial
from typing import Annotated

from typer import Option

import resrcnc
from resrcnc.cli import options
from resrcnc.cli.plan_commands import Force, ReportFolder, deliver, read_number


def admit(
    scenario: options.ScenarioName,
    margin: Annotated[
        str | None,
        Option(
            metavar="SHARE",
            help="Leave this share of every capacity unused. By default it is the margin of "
            "'load: auto', or 0.",
        ),
    ] = None,
    fair: Annotated[bool, Option("--fair", help="Treat all priorities as equal.")] = False,
    overrides: options.Overrides = None,
    out: ReportFolder = None,
    force: Force = False,
    as_json: options.Json = False,
) -> None:
    """Find the rate that each commodity may keep in each phase."""
    loaded = resrcnc.load_scenario(scenario, overrides or ())
    spare = None if margin is None else read_number("--margin", margin)

    from resrcnc.report.sections.admission import admission_section

    find = partial(resrcnc.admit, loaded, margin=spare, fair=fair)
    deliver(find, admission_section, as_json, out, force)
