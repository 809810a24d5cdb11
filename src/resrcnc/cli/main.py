"""The `resrcnc` command."""

from collections.abc import Callable
from typing import Annotated

import typer

import resrcnc
from resrcnc.cli import (
    admit,
    check,
    hindsight,
    init,
    plan,
    rank,
    region,
    report,
    reproduce,
    run,
    schema,
    serve,
    sweep,
    switches,
    topology,
    tradeoff,
    warm,
    what_if,
)
from resrcnc.cli.exit_codes import notice_swallowed_interrupts, reporting_errors
from resrcnc.cli.output import tolerate_any_encoding

COMMANDS: tuple[Callable[..., None], ...] = (
    init.init,
    run.run,
    hindsight.hindsight,
    sweep.sweep,
    region.region,
    rank.rank,
    check.check,
    report.report,
    plan.plan,
    admit.admit,
    tradeoff.tradeoff,
    topology.topology,
    what_if.failures,
    what_if.upgrade,
    switches.export,
    serve.serve,
    switches.agent,
    switches.lab,
    reproduce.reproduce,
    schema.schema,
    warm.warm,
)

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in COMMANDS:
    app.command()(reporting_errors(command))


def _show_version(asked: bool) -> None:
    if asked:
        print(f"resrcnc {resrcnc.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Control, simulate and plan networks that carry service chains with per-packet deadlines."""


def main() -> None:
    """The entry point of `resrcnc`."""
    tolerate_any_encoding()
    notice_swallowed_interrupts()
    app(prog_name="resrcnc")
