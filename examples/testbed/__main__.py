"""The command: `python -m examples.testbed`."""

import signal
from typing import Annotated

import typer
from typer import Argument, Option

from resrcnc import InputError, load_scenario
from resrcnc.cli.exit_codes import reporting_errors
from resrcnc.cli.options import Json, Overrides
from resrcnc.cli.output import print_json, tolerate_any_encoding
from resrcnc.control.registry import DEFAULT_CONTROLLER, choose_controller
from resrcnc.formats.text import units
from resrcnc.present.terminal import warn

from .agent import measure
from .experiment import design
from .prediction import predict
from .results import as_markdown, compare

USUAL_OVERSLEEP = 0.002
"""The share of slots that nodes may miss, by waking up late, before the user is warned."""

app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)


@app.command()
@reporting_errors
def main(
    scenario: Annotated[str, Argument(help="A scenario file, or a bundled name.")] = "abilene",
    controller: Annotated[str, Option(help="NAME[:key=value,...]")] = DEFAULT_CONTROLLER,
    victim: Annotated[
        str | None, Option(help="The node to kill; by default the first that the scenario fails.")
    ] = None,
    load: Annotated[float | None, Option(help="The factor on the rates after the kill.")] = None,
    slots: Annotated[int, Option(min=1, help="Slots to run. The node is killed halfway.")] = 600,
    history: Annotated[
        int, Option(min=0, help="Slots of traffic that the service learns from before the start.")
    ] = 2000,
    slot: Annotated[str, Option(metavar="TIME", help="The real length of a slot.")] = "50ms",
    packets: Annotated[
        int, Option(min=1, help="Scale the traffic down to at most this many packets per slot.")
    ] = 300,
    patience: Annotated[
        int, Option(min=1, help="Heartbeats that a node must miss to be taken for dead.")
    ] = 3,
    interval: Annotated[int, Option(min=1, help="Slots between two reports to the service.")] = 4,
    seed: Annotated[int, Option(min=0, help="The seed of the random traffic.")] = 0,
    overrides: Overrides = None,
    as_json: Json = False,
) -> None:
    """Forward real datagrams by the split ratios of resrcnc serve, and kill a node. Compare the
    share of packets that are on time with the simulator's prediction."""
    choice, seconds = choose_controller(controller), _seconds(slot)
    experiment = design(
        load_scenario(scenario, overrides or ()),
        slots=slots,
        history=history,
        packets=packets,
        patience=patience,
        victim=victim,
        load=load,
        seed=seed,
    )
    measured = measure(experiment, controller, slot_seconds=seconds, interval=interval, say=_say)
    if measured.totals["overslept"] > USUAL_OVERSLEEP * slots * len(experiment.neighbours):
        warn(
            "this machine was too busy, so nodes missed some slots. "
            "Try a longer --slot or fewer --packets."
        )
    predicted = predict(experiment, choice, measured.detection_delay)
    document = {"controller": choice.label, "slot_seconds": seconds}
    document |= compare(experiment, measured, predicted)
    if as_json:
        print_json(document)
    else:
        print(as_markdown(document))


def _seconds(text: str) -> float:
    try:
        seconds = float(units.seconds(text))
    except ValueError as error:
        raise InputError(f"--slot: {error}") from None
    if seconds < 0.001:
        raise InputError("--slot: the nodes cannot keep up with slots of less than 1 ms.")
    return seconds


def _say(news: str) -> None:
    typer.echo(news, err=True)


if __name__ == "__main__":
    for ending in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(ending, signal.default_int_handler)
    tolerate_any_encoding()
    app(prog_name="python -m examples.testbed")
