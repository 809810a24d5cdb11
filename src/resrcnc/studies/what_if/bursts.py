"""The load, or the capacity, at which a controller meets the targets despite the traffic's bursts.

Both use the reliability region's search, and then confirm its answer on traffic that it never saw.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from math import isinf

from resrcnc.arguments import whole_number
from resrcnc.control.registry import (
    DEFAULT_CONTROLLER,
    ControllerChoice,
    ControllerLike,
    choose_controller,
)
from resrcnc.formats.text.notes import counted
from resrcnc.planning.failures.sets import Failure
from resrcnc.planning.plan import BurstLimits, Plan
from resrcnc.planning.upgrade.upgrade import Headroom, UpgradePlan
from resrcnc.results.verdict import WHOLE_RUN
from resrcnc.scenario import Scenario
from resrcnc.studies.region.region import Step
from resrcnc.studies.region.search import ending_at_load, judge_load, next_load
from resrcnc.studies.running import run_study
from resrcnc.studies.what_if.failure_study import as_outages
from resrcnc.trials.executors import Executor, choose_executor
from resrcnc.trials.progress import Progress, ProgressBars
from resrcnc.trials.store import Spool
from resrcnc.trials.study import MAX_TRIALS, Configuration, Study

RESOLUTION = 0.02
"""The step of a search, as a share of the limit for mean rates."""


@dataclass(frozen=True)
class Simulation:
    """How each candidate is tried. The search uses `seed`, and the confirmation the next one."""

    controller: ControllerChoice
    trials: int
    seed: int
    executor: Executor
    progress: Progress

    def meets_targets(self, scenario: Scenario, what: str, confirming: bool) -> bool:
        """Simulate the scenario, and return whether each commodity not cut off meets its target.

        The last phase is judged. If it is the only phase, the check of the whole run must pass too.
        `what` names the candidate in the progress messages.
        """
        configurations = [Configuration.of(scenario, self.controller)]
        seed = self.seed + 1 if confirming else self.seed
        study = Study(configurations, trials=self.trials, seed=seed)
        (run,) = run_study(study, Spool(), self.executor, self.progress).runs
        plan = run.phases[-1].plan
        met = judge_load(run, plan, plan.load, None).met and not any(
            check.met is False and check.commodity not in plan.lost_commodities
            for check in run.verdict.checks
            if check.requirement == WHOLE_RUN and len(run.phases) == 1
        )
        again = " on fresh traffic" if confirming else ""
        self.progress.note(f"{what}: {'met' if met else 'missed'}{again}.")
        return met

    def describe(self, scenario: Scenario) -> str:
        return (
            f"Simulated under {self.controller.label} with seed {self.seed} and confirmed with "
            f"seed {self.seed + 1}, each in {counted(self.trials, 'trial')} of "
            f"{counted(scenario.slots, 'slot')}. Bursts too rare for such a run may still cause "
            "misses."
        )


def new_simulation(
    controller: ControllerLike | None, trials: int, seed: int, jobs: int | None, progress: bool
) -> Simulation:
    """Check the user's arguments, and return the settings of the simulations."""
    return Simulation(
        choose_controller(DEFAULT_CONTROLLER if controller is None else controller),
        whole_number("trials", trials, least=1, most=MAX_TRIALS),
        whole_number("seed", seed, least=0),
        choose_executor(jobs, None),
        ProgressBars() if progress else Progress(),
    )


def burst_limits(scenario: Scenario, plan: Plan, simulation: Simulation) -> BurstLimits:
    """Search each phase for the largest load that is carried."""

    def carried(phase: int, share: float, confirming: bool) -> bool:
        load = share * plan.phases[phase].max_load_of_rest
        played = ending_at_load(scenario, plan.phases[: phase + 1], load)
        return simulation.meets_targets(played, f"Phase {phase + 1}, load {load:.4g}", confirming)

    loads = [
        limit * _largest_share(partial(carried, phase)) if limit and not isinf(limit) else limit
        for phase, limit in enumerate(each.max_load_of_rest for each in plan.phases)
    ]
    return BurstLimits(simulation.controller.label, tuple(loads), simulation.describe(scenario))


def burst_upgrade(size: Callable[[float], UpgradePlan], simulation: Simulation) -> UpgradePlan:
    """Return the upgrade with the least headroom that passes in simulation under each failure.

    `size(headroom)` returns the upgrade for the load times that factor. If no headroom passes, the
    result is the upgrade for the mean rates.
    """
    size = cache(size)
    least = size(1.0)
    outcomes = sorted(least.outcomes, key=lambda each: each.max_load / each.load)
    states = [*(each.failure for each in outcomes if not each.lost_all), Failure()]
    suspects = states[:1]

    @cache
    def survives(scenario: Scenario, failure: Failure, confirming: bool) -> bool:
        outages = as_outages(failure, 0, least.load * failure.load)
        played = replace(scenario, outages=outages, random_failures=(), detection_delay=0)
        return simulation.meets_targets(played, f"With {failure.name} down", confirming)

    def passes(share: float, confirming: bool) -> bool:
        """Return whether the upgrade with a headroom of 1 / `share` survives in simulation.

        A confirmation tries every failure. The search tries only the tightest one, and any that
        failed an earlier confirmation.
        """
        upgrade = size(1 / share)
        simulation.progress.note(f"Headroom {1 / share:.4g}, at a price of {upgrade.price:.6g}.")
        failures = list(suspects)
        if confirming:
            failures += states
        for failure in dict.fromkeys(failures):
            if not survives(upgrade.scenario, failure, confirming):
                suspects.insert(0, failure)
                return False
        return True

    share = _largest_share(passes)
    method = simulation.describe(least.scenario)
    found = Headroom(simulation.controller.label, 1 / share if share else None, method)
    return replace(size(found.factor or 1.0), lower_bound=least.lower_bound, bursts=found)


def _largest_share(passes: Callable[[float, bool], bool]) -> float:
    """Return the largest share of a limit that passes and is then confirmed; 0 if none is."""
    steps: list[Step] = []
    while True:
        share = next_load(steps, 1.0, RESOLUTION)
        if share is not None and share <= 1:
            steps.append(Step(share, 0.0 if passes(share, False) else -1.0, None))
            continue
        share = max((step.load for step in steps if step.met), default=0.0)
        if not share or passes(share, True):
            return share
        steps = [Step(share, -1.0, None)]
