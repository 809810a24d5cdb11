"""`resrcnc region`."""

from typing import Annotated

from typer import Option

import resrcnc
from resrcnc.cli import options
from resrcnc.cli.run import present, resumable

Resolution = Annotated[
    float, Option(metavar="SHARE", help="The step in load, as a share of the plan's largest load.")
]
Tolerance = Annotated[
    float | None,
    Option(
        metavar="AMOUNT",
        help="How far reliability may fall short of its target. "
        "By default it is 2% of the misses that the target allows.",
    ),
]


def region(
    scenario: options.ScenarioName,
    controllers: options.Controllers = None,
    trials: options.Trials = 1,
    slots: options.Slots = None,
    seed: options.Seed = 0,
    resolution: Resolution = 0.01,
    tolerance: Tolerance = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    out: options.Out = None,
    overrides: options.Overrides = None,
    as_json: options.Json = False,
) -> None:
    """Find the largest load that controllers carry."""
    loaded = resrcnc.load_scenario(scenario, overrides or ())

    from resrcnc.control.registry import DEFAULT_CONTROLLER

    with resumable(out, "rounds of the search"):
        found = resrcnc.region(
            loaded,
            controllers or DEFAULT_CONTROLLER,
            trials=trials,
            slots=slots,
            seed=seed,
            resolution=resolution,
            tolerance=tolerance,
            jobs=jobs,
            scheduler=scheduler,
            out=out,
            progress=True,
        )
    present(found, as_json, out, "region.json, which `resrcnc report` shows")
