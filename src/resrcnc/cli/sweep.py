"""`resrcnc sweep`."""

from typing import Annotated

from typer import Option

import resrcnc
from resrcnc.cli import options
from resrcnc.cli.run import present, resumable

Vary = Annotated[
    list[str] | None,
    Option(
        metavar="KEY=V1,V2,...",
        help="A scenario key, a controller option or load, and its values. Repeat it for a grid.",
    ),
]


def sweep(
    scenario: options.ScenarioName,
    vary: Vary = None,
    controllers: options.Controllers = None,
    trials: options.Trials = 1,
    slots: options.Slots = None,
    seed: options.Seed = 0,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    out: options.Out = None,
    probes: options.Probes = None,
    overrides: options.Overrides = None,
    as_json: options.Json = False,
) -> None:
    """Simulate every combination of some values."""
    loaded = resrcnc.load_scenario(scenario, overrides or ())

    from resrcnc.control.registry import DEFAULT_CONTROLLER

    with resumable(out):
        results = resrcnc.sweep(
            loaded,
            vary or (),
            controllers or DEFAULT_CONTROLLER,
            trials=trials,
            slots=slots,
            seed=seed,
            jobs=jobs,
            scheduler=scheduler,
            out=out,
            probes=probes or (),
            progress=True,
        )
    present(results, as_json, out, "sweep.csv, report.html, results.nc and the trials")
