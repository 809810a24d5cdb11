"""The Python front for `plan`, which loads the simulator only when asked about bursts."""

from dataclasses import replace
from typing import TYPE_CHECKING

from resrcnc.arguments import refuse_without_bursts
from resrcnc.planning import plan as static
from resrcnc.planning.plan import Plan, ScenarioLike, as_scenario

if TYPE_CHECKING:
    from resrcnc.control.registry import ControllerLike


def plan(
    scenario: ScenarioLike,
    *,
    bursts: bool = False,
    controller: "ControllerLike | None" = None,
    trials: int = 1,
    seed: int = 0,
    jobs: int | None = None,
    progress: bool = False,
) -> Plan:
    """Solve the static program for each phase. No controller does better in the long run.

    bursts: also search, by simulation, for the largest load at which `controller` meets the targets
        with this traffic's bursts. The other arguments are those of `run`.
    """
    loaded = as_scenario(scenario)
    if not bursts:
        refuse_without_bursts(controller, trials)
        return static.plan(loaded)

    from resrcnc.studies.what_if.bursts import burst_limits, new_simulation

    simulation, found = (
        new_simulation(controller, trials, seed, jobs, progress),
        static.plan(loaded),
    )
    return replace(found, bursts=burst_limits(loaded, found, simulation))
