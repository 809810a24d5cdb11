"""What `plan`, `admit` and `tradeoff` share: warnings, the report, and tables or JSON."""

import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, TypeVar

from typer import Option

from resrcnc.cli.output import print_json, show
from resrcnc.errors import InputError

if TYPE_CHECKING:
    from resrcnc.present.blocks import Section
    from resrcnc.studies.static.admission import ReadableAdmission
    from resrcnc.studies.static.plan import ReadableExplanation
    from resrcnc.studies.static.tradeoff import ReadableTradeoff

Answer = TypeVar("Answer", "ReadableExplanation", "ReadableAdmission", "ReadableTradeoff")
ReportFolder = Annotated[
    str | None,
    Option("--report", "--out", metavar="DIR", help="Write report.html and its tables here."),
]
Force = Annotated[bool, Option("--force", help="Write the report in a folder that has files.")]


def deliver(
    find: Callable[[], Answer],
    section: "Callable[[Answer], Section]",
    as_json: bool,
    out: str | None,
    force: bool,
) -> None:
    """Find an answer, print it as tables or JSON, and write its report if `out` is given."""
    from resrcnc.present.blocks import Page
    from resrcnc.present.terminal import warn
    from resrcnc.report.outputs import NewReport

    report = None if out is None else NewReport(out, force)
    answer = find()
    for warning in answer.warnings:
        warn(warning)
    if report:
        subtitle = "From the linear program, with no simulation"
        if getattr(answer, "bursts", None):
            subtitle = "From the linear program, and a search in simulation"
        report.save(Page(answer.scenario.name, subtitle, [section(answer)]))
        print(f"Saved in {out}: report.html and its tables.", file=sys.stderr)
    if as_json:
        print_json(answer.to_json())
    else:
        show(answer)


def read_number(option: str, text: str) -> float:
    """Read `0.9`, `9/10` or `90%`, as a scenario file would."""
    from resrcnc.formats.text import units

    try:
        return float(units.number(text.strip()))
    except ValueError as error:
        raise InputError(f"{option}: {error}") from None


def read_seconds(option: str, text: str) -> float:
    """Read a time above zero, such as `10ms`."""
    from resrcnc.formats.text.units import seconds

    try:
        value = float(seconds(text))
    except ValueError as error:
        raise InputError(f"{option}: {error}") from None
    if value == 0:
        raise InputError(f"{option}: the time must be more than zero.")
    return value
