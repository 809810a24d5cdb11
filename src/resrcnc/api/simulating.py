"""`run`, `sweep` and `region`, and how their files are kept in a folder."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import cycle
from pathlib import Path

from resrcnc.arguments import whole_number
from resrcnc.control.registry import DEFAULT_CONTROLLER, ControllerLike
from resrcnc.errors import InputError
from resrcnc.planning.plan import ScenarioLike, as_scenario
from resrcnc.present.spreadsheet import csv_bytes
from resrcnc.results.results import Results
from resrcnc.scenario import Scenario
from resrcnc.studies.region.region import Region, load_region
from resrcnc.studies.region.search import keeping, new_region, search_region
from resrcnc.studies.running import run_study
from resrcnc.studies.sweep.grid import Vary, configure_grid, read_axes
from resrcnc.studies.sweep.sweep import Sweep
from resrcnc.trials.executors import Executor, choose_executor
from resrcnc.trials.probing import with_probes
from resrcnc.trials.progress import Progress, ProgressBars
from resrcnc.trials.store import MANIFEST, Folder, Spool
from resrcnc.trials.study import Study, choose_controllers, configure


def run(
    scenario: ScenarioLike,
    controllers: ControllerLike | Iterable[ControllerLike] = DEFAULT_CONTROLLER,
    *,
    trials: int = 1,
    slots: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: str | Path | None = None,
    probes: Iterable[str] = (),
    progress: bool = False,
) -> Results:
    """Simulate each controller on the same traffic.

    scenario: a path, a bundled name, a document or a `Scenario`.
    controllers: one or several of `"NAME[:key=value,...]"` or a `Controller` class. To label
        them, give a dictionary from label to controller, or write `"LABEL=NAME"`.
    slots: the length of a trial, in place of the scenario's.
    jobs: processes to use; by default one for each core, if the work is worth starting them.
    scheduler: the address of a Dask scheduler, whose workers then run the trials.
    out: a folder in which each trial is saved as it ends. The same call again resumes.
    probes: links (`"A>B"`), functions (`"FUNCTION@NODE"`) or nodes whose flows are recorded.
    progress: show progress and warnings on standard error.
    """
    texts = _texts(probes)
    configurations = [with_probes(c, texts) for c in configure(_load(scenario, slots), controllers)]
    study = Study(configurations, trials=trials, seed=seed)
    return conduct(study, choose_executor(jobs, scheduler), out, progress)


def sweep(
    scenario: ScenarioLike,
    vary: Vary,
    controllers: ControllerLike | Iterable[ControllerLike] = DEFAULT_CONTROLLER,
    *,
    trials: int = 1,
    slots: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: str | Path | None = None,
    probes: Iterable[str] = (),
    progress: bool = False,
) -> Sweep:
    """Simulate each controller at every combination of some values.

    vary: scenario keys or controller options, as in `{"outages.0.load": [0.75, 1]}`. The key
        `load` multiplies every rate.
    The other arguments are those of `run`.
    """
    axes = read_axes(vary)
    if slots is not None and "slots" in axes:
        raise InputError("slots is both set and varied. Leave one of the two out.")
    configurations = configure_grid(_load(scenario, slots), axes, controllers, _texts(probes))
    study = Study(configurations, trials=trials, seed=seed)
    return Sweep(conduct(study, choose_executor(jobs, scheduler), out, progress, _write_sweep))


def region(
    scenario: ScenarioLike,
    controllers: ControllerLike | Iterable[ControllerLike] = DEFAULT_CONTROLLER,
    *,
    trials: int = 1,
    slots: int | None = None,
    seed: int = 0,
    resolution: float = 0.01,
    tolerance: float | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: str | Path | None = None,
    progress: bool = False,
) -> Region:
    """Find, for each phase and controller, the largest load at which every target is met.

    resolution: the step in load, as a share of the largest load that `plan` finds.
    tolerance: how far a reliability may fall short; by default 2% of the misses allowed.
    out: a folder in which the search is saved after each round. The same call again resumes.
    The other arguments are those of `run`.
    """
    choices = choose_controllers(controllers)
    study = Study(configure(_load(scenario, slots), choices), trials=trials, seed=seed)
    if saved := out and load_region(out):
        # Keep the default options that the search was begun with, so that it can resume.
        pairs = zip(study.configurations, cycle(saved.searches))
        begun = [new.with_defaults_of(replace(new, options=old.options)) for new, old in pairs]
        study = Study(begun, trials=trials, seed=seed)
        choices = [each.choice for each in begun if each.choice]
    found, executor = new_region(study, resolution, tolerance), choose_executor(jobs, scheduler)
    listener = _listener(study, progress)
    if out is None:
        search_region(found, choices, executor, listener)
    else:
        with keeping(found, Folder(out)) as save:
            search_region(found, choices, executor, listener, save)
    return found


def conduct(
    study: Study,
    executor: Executor,
    out: str | Path | None,
    progress: bool,
    write_more: Callable[[Results, Folder], None] | None = None,
) -> Results:
    """Run whatever trials of a study `out` lacks, and bring the folder's files up to date."""
    listener = _listener(study, progress)
    if out is None:
        return run_study(study, Spool(), executor, listener)

    from resrcnc.report.publish import publish

    folder = Folder(out)
    study = _as_begun(study, folder, listener.warn)
    with folder.writing(study, listener.warn):
        results = run_study(study, folder, executor, listener)
        publish(results, folder, listener.warn)
        if write_more:
            write_more(results, folder)
    results.warnings = tuple(dict.fromkeys([*results.warnings, *listener.warnings]))
    return results


def _as_begun(study: Study, folder: Folder, warn: Callable[[str], None]) -> Study:
    """Return the study with the default options that the folder's study was begun with.

    Otherwise a default that changed between releases would stop the study from resuming.
    """
    if not (folder.path / MANIFEST).is_file():
        return study
    asked, saved = study.configurations, folder.study().configurations
    begun = [new.with_defaults_of(old) for new, old in zip(asked, saved, strict=False)]
    keys = [[each.key for each in side] for side in (asked, begun, saved)]
    if keys[0] == keys[2] or keys[1] != keys[2] or len(asked) != len(saved):
        return study
    warn(f"The study in {folder.path} goes on with the default options that it was begun with.")
    return Study(begun, trials=study.trials, seed=study.seed)


def _write_sweep(results: Results, folder: Folder) -> None:
    from resrcnc.results.netcdf import count_trials

    # Like the other files, the table is not replaced by one of fewer trials.
    if count_trials(folder.path / "results.nc") <= len(results.trial_numbers):
        with folder.replacing("sweep.csv") as file:
            file.write(csv_bytes(*Sweep(results).table()))


def _listener(study: Study, progress: bool) -> Progress:
    listener = ProgressBars() if progress else Progress()
    for warning in study.warnings:
        listener.warn(warning)
    return listener


def _load(scenario: ScenarioLike, slots: int | None) -> Scenario:
    loaded = as_scenario(scenario)
    if slots is None:
        return loaded
    return loaded.with_overrides({"slots": whole_number("slots", slots, least=1)})


def _texts(probes: Iterable[str]) -> list[str]:
    return [probes] if isinstance(probes, str) else list(probes)
