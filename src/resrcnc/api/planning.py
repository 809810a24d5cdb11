"""`plan`, `explain`, `admit` and `tradeoff`. The simulator is imported only for `bursts`."""

from collections.abc import Callable
from dataclasses import fields, replace
from functools import wraps
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar

from resrcnc.arguments import refuse_without_bursts
from resrcnc.planning import allowances, explanation, tradeoffs
from resrcnc.planning import plan as static
from resrcnc.planning.plan import ScenarioLike, as_scenario
from resrcnc.studies.static.admission import ReadableAdmission
from resrcnc.studies.static.plan import ReadableExplanation, ReadablePlan
from resrcnc.studies.static.tradeoff import ReadableTradeoff

if TYPE_CHECKING:
    from resrcnc.control.registry import ControllerLike

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")


def _readable(kind: type[Answer], find: Callable[Arguments, Any]) -> Callable[Arguments, Answer]:
    """Wrap a planning function so that it returns `kind`, a subclass that prints as tables."""

    @wraps(find, assigned=("__name__", "__qualname__", "__doc__"))
    def answer(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Answer:
        found = find(*arguments, **keywords)
        return kind(**{each.name: getattr(found, each.name) for each in fields(found)})

    return answer


explain = _readable(ReadableExplanation, explanation.explain)
admit = _readable(ReadableAdmission, allowances.admit)
tradeoff = _readable(ReadableTradeoff, tradeoffs.tradeoff)
_plan = _readable(ReadablePlan, static.plan)


def plan(
    scenario: ScenarioLike,
    *,
    bursts: bool = False,
    controller: "ControllerLike | None" = None,
    trials: int = 1,
    seed: int = 0,
    jobs: int | None = None,
    progress: bool = False,
) -> ReadablePlan:
    """Solve the static program for each phase. No controller does better in the long run.

    bursts: also search, by simulation, for the largest load at which `controller` meets the targets
        with this traffic's bursts. The other arguments are those of `run`.
    """
    loaded = as_scenario(scenario)
    if not bursts:
        refuse_without_bursts(controller, trials)
        return _plan(loaded)

    from resrcnc.studies.what_if.bursts import burst_limits, new_simulation

    simulation, found = new_simulation(controller, trials, seed, jobs, progress), _plan(loaded)
    return replace(found, bursts=burst_limits(loaded, found, simulation))
