"""`rank`: controllers compared over several scenarios."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from resrcnc.arguments import whole_number
from resrcnc.control.registry import ControllerLike
from resrcnc.errors import InputError
from resrcnc.planning.plan import ScenarioLike, as_scenario
from resrcnc.scenario import Scenario
from resrcnc.scenario.overrides import Overrides
from resrcnc.studies.ranking.field import FIELD
from resrcnc.studies.ranking.ranking import CASE, Ranking
from resrcnc.studies.ranking.store import RankingFolder
from resrcnc.studies.ranking.suite import SUITE, suite_scenario
from resrcnc.studies.running import run_study
from resrcnc.trials.executors import choose_executor
from resrcnc.trials.progress import Progress, ProgressBars
from resrcnc.trials.store import Spool
from resrcnc.trials.study import Configuration, Study, choose_controllers


def rank(
    scenarios: ScenarioLike | Iterable[ScenarioLike] | None = None,
    controllers: ControllerLike | Iterable[ControllerLike] | None = None,
    *,
    trials: int = 4,
    slots: int | None = None,
    seed: int = 0,
    overrides: Overrides = (),
    jobs: int | None = None,
    scheduler: str | None = None,
    out: str | Path | None = None,
    progress: bool = False,
) -> Ranking:
    """Rank controllers on the same traffic: first by meeting the targets, and then by cost.

    scenarios: what `run` takes, or names from the suite; by default the whole suite.
    controllers: by default all that are built in, and each rival's published and tuned form.
    overrides: as for `load_scenario`, applied to every scenario.
    out: a folder that keeps the trials and `ranking.json`. Only trials that it lacks are run.
    The other arguments are those of `run`.
    """
    cases = _load_cases(SUITE.keys() if scenarios is None else scenarios, slots, overrides)
    choices = choose_controllers(FIELD if controllers is None else controllers)
    labels = [choice.title or choice.label for choice in choices]
    if twice := [label for label in labels if labels.count(label) > 1]:
        raise InputError(f"The controller {twice[0]} is given twice.")
    configurations = [
        Configuration.of(scenario, choice, variant={CASE: name})
        for name, scenario in cases.items()
        for choice in choices
    ]
    study = Study(configurations, trials=trials, seed=seed)
    executor = choose_executor(jobs, scheduler)
    listener = ProgressBars() if progress else Progress()
    for name, scenario in cases.items():
        for warning in study.plans[scenario].warnings:
            listener.warn(f"In {name}: {warning}")
    if out is None:
        return Ranking(run_study(study, Spool(), executor, listener))
    folder = RankingFolder(out)
    with folder.writing(study, listener.warn):
        ranking = Ranking(run_study(study, folder, executor, listener))
        folder.write(ranking.to_json())
    return ranking


def _load_cases(
    given: ScenarioLike | Iterable[ScenarioLike], slots: int | None, overrides: Overrides
) -> dict[str, Scenario]:
    if slots is not None:
        slots = whole_number("slots", slots, least=1)
    several = [given] if isinstance(given, str | Path | Mapping | Scenario) else list(given)
    if not several:
        raise InputError("Give at least one scenario.")
    cases: dict[str, Scenario] = {}
    for each in several:
        if isinstance(each, str) and each in SUITE and not Path(each).is_file():
            scenario = suite_scenario(each, slots)
        else:
            scenario = as_scenario(each)
        if overrides:
            scenario = scenario.with_overrides(overrides)
        if slots is not None and scenario.slots != slots:
            scenario = scenario.with_overrides({"slots": slots})
        if scenario in cases.values():
            raise InputError(f"The scenario {scenario.name} is given twice.")
        name = scenario.name
        while name in cases:
            name = f"{name} ({len(cases) + 1})"
        cases[name] = scenario
    return cases
