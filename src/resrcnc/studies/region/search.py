"""Search by simulation for the highest load at which a controller meets its targets."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from math import inf
from typing import Any

from resrcnc.arguments import within
from resrcnc.control.registry import ControllerChoice
from resrcnc.errors import InputError
from resrcnc.planning.plan import PhasePlan
from resrcnc.results import verdict
from resrcnc.results.run import Run
from resrcnc.scenario import Outage, Scenario
from resrcnc.studies.region.region import LoadSearch, Region, Step, load_region
from resrcnc.studies.running import run_study
from resrcnc.trials.executors import Executor
from resrcnc.trials.progress import Progress
from resrcnc.trials.store import REGION_FILE, Folder, Spool, first_difference, json_bytes
from resrcnc.trials.study import Configuration, Study

FIRST_STRIDE = 0.04
"""The first step away from the static program's largest load, as a share of that load. Each later
step is twice as long."""
FURTHEST = 2.0
"""No load is tried above this multiple of the static program's largest load."""


def new_region(study: Study, resolution: float, tolerance: float | None) -> Region:
    """Return a region with an empty search for each phase and controller of a study.

    All the study's configurations must share one scenario.
    """
    scenario = study.configurations[0].scenario
    plan = study.plans[scenario]
    searches = tuple(
        LoadSearch(each.name, dict(each.options), index, phase)
        for index, phase in enumerate(plan.phases)
        for each in study.configurations
    )
    return Region(
        scenario,
        study.trials,
        study.seed,
        within("resolution", resolution, 1e-4, 0.5),
        None if tolerance is None else within("tolerance", tolerance, 0, 0.5),
        searches,
        plan.warnings,
    )


def search_region(
    region: Region,
    choices: Sequence[ControllerChoice],
    executor: Executor,
    progress: Progress,
    save: Callable[[], None] = lambda: None,
) -> None:
    """Run all the searches to their end, side by side, so that each round can fill many cores."""
    by_label = {choice.title or choice.label: choice for choice in choices}
    plans = list({search.phase: search.plan for search in region.searches}.values())
    while True:
        tries = []
        for search in region.searches:
            load = next_load(search.steps, search.plan.max_load_of_rest, region.resolution)
            search.finished = load is None
            if load is not None:
                tries.append((search, load))
        if not tries:
            for text in filter(None, [*map(_doubt, region.searches), region.release_note]):
                region.warnings += (text,)
                progress.warn(text)
            save()
            return
        save()
        configurations = [
            Configuration.of(
                ending_at_load(region.scenario, plans[: search.phase + 1], load),
                by_label[search.controller],
                variant={"phase": search.phase + 1, "load": load},
            )
            for search, load in tries
        ]
        study = Study(configurations, trials=region.trials, seed=region.seed)
        runs = run_study(study, Spool(), executor, progress).runs
        for (search, load), run in zip(tries, runs, strict=True):
            search.steps.append(step := judge_load(run, search.plan, load, region.tolerance))
            outcome = "is carried" if step.met else "fails"
            progress.note(f"{search.controller}, phase {search.phase + 1}: {load:.4g} {outcome}.")


def next_load(steps: Sequence[Step], limit: float, resolution: float) -> float | None:
    """Return the next load to try, or None if the search is done.

    The search steps away from `limit` until the outcome changes, and then bisects. It starts at the
    top because a controller can also miss its targets under a very light load, at which its virtual
    queues take long to fill.
    """
    if not 0 < limit < inf:
        return None
    unit = limit * resolution
    met = max((round(step.load / unit) for step in steps if step.met), default=0)
    failed = min((round(step.load / unit) for step in steps if not step.met), default=0)
    stride = max(round(FIRST_STRIDE / resolution), 1) << max(len(steps) - 1, 0)
    if not steps:
        mark = round(1 / resolution)
    elif not failed:
        mark = min(met + stride, round(FURTHEST / resolution))
    elif not met:
        mark = failed - stride if stride < failed else failed // 2
    else:
        mark = (met + failed) // 2
    return None if mark == met else float(f"{mark * unit:.8g}")


@contextmanager
def keeping(region: Region, folder: Folder) -> Iterator[Callable[[], None]]:
    """Lock the folder, resume from any steps saved in it, and yield a function that saves."""

    def save() -> None:
        with folder.replacing(REGION_FILE) as file:
            file.write(json_bytes(region.to_json()))

    with folder.locked():
        folder.refuse_other_network([region.scenario])
        saved = load_region(folder.path)
        if saved and any(search.steps for search in saved.searches):
            if difference := first_difference(_identity(saved), _identity(region)):
                raise InputError(
                    f"{folder.path} holds another region: its {difference}. Choose another folder."
                )
            for search, earlier in zip(region.searches, saved.searches, strict=True):
                search.steps = earlier.steps
        yield save


def _doubt(search: LoadSearch) -> str | None:
    """Return a warning if a search's failures do not look like the edge of a region.

    Beyond a true edge, a lower load brings the worst commodity nearer to its target.
    """
    failed = [step for step in search.steps if step.margin is not None and not step.met]
    if len(failed) < 2 or min(step.load for step in failed) > search.plan.max_load_of_rest / 2:
        return None
    nearest = max(failed, key=lambda step: step.margin or 0)
    if nearest.load == search.failing_load:
        return None
    return (
        f"In phase {search.phase + 1}, {search.controller} misses its targets at light loads too, "
        f"and by more than at {nearest.load:.4g}. The phase may be too short for it to settle in, "
        "or the tolerance too small for so few trials."
    )


def _identity(region: Region) -> dict[str, Any]:
    stored = region.to_json()
    first = [search for search in region.searches if search.phase == 0]
    return {name: stored[name] for name in ("scenario", "trials", "seed", "resolution")} | {
        "tolerance": region.tolerance,
        "controllers": ", ".join(search.controller for search in first),
        "options": [search.options for search in first],
        "phases": len(region.searches) // max(len(first), 1),
    }


def ending_at_load(scenario: Scenario, phases: Sequence[PhasePlan], load: float) -> Scenario:
    """Return the scenario cut off after the last of `phases`, with that phase at `load`.

    The earlier phases keep their own loads. No traffic is shed in the last phase.
    """
    loads = [*(phase.load for phase in phases[:-1]), load]
    # Where outages overlap, the lowest load applies. So give the real failures the highest load,
    # and set each phase's load with an extra outage in which nothing fails.
    failures = [
        replace(o, load=max(loads), margin=None) for o in scenario.outages if o.at < phases[-1].end
    ]
    levels = [Outage(p.start, p.end, load=each) for p, each in zip(phases, loads, strict=True)]
    levels += [Outage(p.start, p.end, margin=p.admitted.margin) for p in phases[:-1] if p.admitted]
    return replace(scenario, slots=phases[-1].end, outages=(*failures, *levels))


def judge_load(run: Run, plan: PhasePlan, load: float, tolerance: float | None) -> Step:
    """Judge a load by the run's last phase, ignoring the commodities that are cut off in it."""
    margins, phase = {}, run.phases[-1]
    for each in run.configuration.scenario.commodities:
        share = phase.settled_reliability[each.name]
        if share is not None and each.name not in plan.lost_commodities:
            margin = verdict.allowed_share(each.reliability, tolerance) - (1 - share)
            gap = phase.fates[each.name].longest_gap if phase.fates else 0
            if each.survival_time is not None and gap > each.survival_time:
                margin = min(margin, each.survival_time / gap - 1)
            margins[each.name] = margin
    if not margins:
        return Step(load, None, None)
    worst = min(margins, key=margins.__getitem__)
    return Step(load, margins[worst], worst)
