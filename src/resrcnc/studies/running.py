"""Run the trials of a study that are not yet in its store."""

from contextlib import closing
from dataclasses import replace

from resrcnc.results.metrics import Totals
from resrcnc.results.results import Results
from resrcnc.trials.executors import Executor
from resrcnc.trials.measures import NoFatesError
from resrcnc.trials.progress import Progress
from resrcnc.trials.store import Store
from resrcnc.trials.study import Study
from resrcnc.trials.trial import DamagedTrialError, TrialTask

MAX_BEGUN = 8
"""The most configurations whose trials are added up while the workers are still running. More would
take too much memory, so the rest are added up at the end."""


def run_study(study: Study, store: Store, executor: Executor, progress: Progress) -> Results:
    """Run the missing trials, save each as it ends, and return the study's results.

    Trials are added up in the order of their numbers, whatever the order in which they finished.
    """
    distinct = {each.key: each for each in study.configurations}.values()
    tasks = [TrialTask(each, study.seed, n) for n in range(study.trials) for each in distinct]
    missing = [task for task in tasks if not _is_saved(task, store, progress)]
    begun = {each.key: Totals(each.build_model()) for each in list(distinct)[:MAX_BEGUN]}
    with (
        progress.running(missing, saved=len(tasks) - len(missing)),
        closing(executor.execute(missing, progress.advance)) as finished,
    ):
        for task, packed in finished:
            store.save(task, packed)
            progress.finish(task)
            if totals := begun.get(task.configuration.key):
                _catch_up(totals, task, store, study.trials)
    results = Results(study, store, range(study.trials), progress.warnings, begun)
    for text in [each for each in results.warnings if each not in progress.warnings]:
        progress.warn(text)
    return results


def _catch_up(totals: Totals, latest: TrialTask, store: Store, trials: int) -> None:
    """Add the saved trials that come next. Keeping to their order makes rounding repeatable."""
    while totals.trials < trials and store.has(task := replace(latest, number=totals.trials)):
        try:
            totals.add(store.load(task))
        except (DamagedTrialError, NoFatesError):
            return  # The trial is being run again, or `Results` will use the older measure.


def _is_saved(task: TrialTask, store: Store, progress: Progress) -> bool:
    if not store.has(task):
        return False
    try:
        store.load(task)
    except DamagedTrialError as error:
        progress.warn(f"{error} Trial {task.number} of {task.configuration.label} is run again.")
        return False
    return True
