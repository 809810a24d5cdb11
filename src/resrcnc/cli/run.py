"""`resrcnc run`."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import resrcnc
from resrcnc.cli import options
from resrcnc.cli.output import print_json, show

if TYPE_CHECKING:
    from resrcnc import Region, Results, Sweep


def run(
    scenario: options.ScenarioName,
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
    """Simulate controllers, and show reliability and cost."""
    loaded = resrcnc.load_scenario(scenario, overrides or ())

    from resrcnc.control.registry import DEFAULT_CONTROLLER

    with resumable(out):
        results = resrcnc.run(
            loaded,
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
    if probes and not out:
        print("Probes are read from results.nc or report.html: add --out DIR.", file=sys.stderr)
    present(results, as_json, out, "report.html, results.nc, plot.png and the trials")


@contextmanager
def resumable(out: str | None, kept: str = "trials") -> Iterator[None]:
    """On Ctrl-C, say that the work so far is not lost."""
    try:
        yield
    except KeyboardInterrupt as interrupt:
        if out:
            interrupt.add_note(f"Finished {kept} are kept in {out}; the same command resumes.")
        raise


def present(
    results: "Results | Sweep | Region", as_json: bool, out: str | None, files: str
) -> None:
    """Say which `files` were saved in `out`, and then print a study's tables or JSON.

    In this order, nothing follows the verdict that ends a run's summary.
    """
    if out:
        print(f"Saved in {out}: {files}.", file=sys.stderr, flush=True)
    if as_json:
        print_json(results.to_json())
    else:
        show(results)
