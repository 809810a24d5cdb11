"""`resrcnc report`."""

from typing import Annotated

from typer import Argument

import resrcnc
from resrcnc.cli import options
from resrcnc.cli.output import print_json


def report(
    folder: Annotated[str, Argument(metavar="DIR", help="A folder that --out has written.")],
    as_json: options.Json = False,
) -> None:
    """Write DIR/report.html, with its figures as PNG and PDF and its tables as CSV."""
    written = resrcnc.write_report(folder)

    from resrcnc.formats.text.notes import counted
    from resrcnc.present.terminal import warn

    for warning in written.warnings:
        warn(warning)
    if as_json:
        print_json(written.to_json())
    else:
        figures = counted(len(written.figures) // 2, "figure")
        tables = counted(len(written.tables), "table")
        print(f"Wrote {written.page}, with {figures} in figures/ and {tables} in tables/.")
