"""`resrcnc reproduce`."""

import sys
from typing import Annotated

from typer import Option

from resrcnc.cli import options
from resrcnc.cli.output import print_json, show
from resrcnc.cli.run import resumable


def reproduce(
    quick: Annotated[
        bool, Option("--quick", help="Run only the first 8 of 128 trials, in minutes.")
    ] = False,
    out: Annotated[
        str, Option(metavar="DIR", help="Keep the results in this folder. Run again to resume.")
    ] = "reproduction",
    trials: Annotated[
        int | None, Option(metavar="N", help="The trials of each run, in place of 128 or 8.")
    ] = None,
    slots: Annotated[
        int | None,
        Option(metavar="N", help="The slots in a trial. The outage comes after 45% of them."),
    ] = None,
    seed: options.Seed = 0,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Redraw the paper's figures, and check its claims."""
    from resrcnc.api.simulating import conduct
    from resrcnc.report.paper import FOLDER, SECOND_READING, Reproduction
    from resrcnc.results.netcdf import count_trials
    from resrcnc.results.results import Results
    from resrcnc.studies.paper.experiment import (
        QUICK_TRIALS,
        SLOTS,
        TRIALS,
        paper_study,
        second_reading,
    )
    from resrcnc.studies.running import run_study
    from resrcnc.trials.executors import choose_executor
    from resrcnc.trials.progress import ProgressBars
    from resrcnc.trials.store import Folder

    if trials is None:
        trials = QUICK_TRIALS if quick else TRIALS
    study = paper_study(trials, SLOTS if slots is None else slots, seed)
    made, executor = [], choose_executor(jobs, scheduler)

    def write(results: Results, folder: Folder) -> None:
        other, own = second_reading(results.study), Folder(folder.path / FOLDER / SECOND_READING)
        listener = ProgressBars()
        with own.writing(other, listener.warn):
            made.append(Reproduction.of(results, run_study(other, own, executor, listener)))
        # Like the other files, the figures are not replaced by those of fewer trials.
        if count_trials(folder.path / "results.nc") <= study.trials:
            made[0].write(folder)

    with resumable(out):
        conduct(study, executor, out, True, write)
    if as_json:
        print_json(made[0].to_json())
    else:
        show(made[0])
    print(f"Saved in {out}: report.html, and figures and claims in {FOLDER}/.", file=sys.stderr)
