"""`failures` and `upgrade`: what breaks, and what to buy."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from resrcnc.api.simulating import run
from resrcnc.arguments import positive, refuse_without_bursts, silently, whole_number
from resrcnc.control.registry import DEFAULT_CONTROLLER, ControllerLike
from resrcnc.errors import InputError
from resrcnc.model.build import build_model
from resrcnc.planning.failures.availability import DEFAULT_STATES, estimate_availability, list_risks
from resrcnc.planning.failures.sets import MAX_FAILURES, SINGLES, Named, choose_failures
from resrcnc.planning.plan import ScenarioLike, as_scenario
from resrcnc.planning.programs.solver import StaticSolver
from resrcnc.planning.upgrade.price_list import Market, Terms
from resrcnc.planning.upgrade.upgrade import plan_upgrade
from resrcnc.report.outputs import NewFile, NewReport
from resrcnc.studies.what_if.bursts import burst_upgrade, new_simulation
from resrcnc.studies.what_if.failure_study import FailureStudy, judge, staged, study_failures
from resrcnc.studies.what_if.protections import compare_protections
from resrcnc.studies.what_if.upgrade_study import Upgrade
from resrcnc.trials.progress import ListProgress
from resrcnc.trials.study import choose_controllers


def failures(
    scenario: ScenarioLike,
    fail: Named | Iterable[Named] = SINGLES,
    *,
    load: float = 1.0,
    depth: int = 1,
    sample: int | None = None,
    seed: int = 0,
    unavailability: Mapping[str, float] | None = None,
    states: int = DEFAULT_STATES,
    protections: bool = False,
    simulate: int = 0,
    controllers: ControllerLike | Iterable[ControllerLike] = DEFAULT_CONTROLLER,
    trials: int = 1,
    slots: int | None = None,
    jobs: int | None = None,
    report: str | Path | None = None,
    force: bool = False,
    progress: bool = False,
) -> FailureStudy:
    """Rank failures by the largest load that survives them in the long run.

    fail: any of "nodes", "links", "groups" and "outages", or single ones by name; a link is a pair.
        "none" leaves only the intact network.
    load: the factor on the scenario's rates that should survive.
    depth: how many things may be down at once.
    sample: examine only this many combinations, drawn with `seed`.
    unavailability: the share of the time for which each of the "nodes", "links" or "groups" is
        down. With this or the scenario's `random_failures`, availability is estimated.
    states: the most states to solve for that estimate; 0 leaves it out.
    protections: also compare no protection, `resend` and `copies`.
    simulate: how many of the worst failures to run, with `controllers`, `trials`, `slots`, `jobs`.
    report: a folder for the page and its tables, which must be new or empty unless `force`.
    """
    loaded, load = as_scenario(scenario), positive("load", load)
    states = whole_number("states", states, least=0, most=MAX_FAILURES)
    if states == 1:
        raise InputError(
            "states must be 0 or at least 2: the intact network is always one of them."
        )
    simulate, trials = whole_number("simulate", simulate, 0), whole_number("trials", trials, 1)
    if slots is not None:
        slots = whole_number("slots", slots, least=2)
    choices = choose_controllers(controllers) if simulate else []
    page = None if report is None else NewReport(report, force)
    risks = list_risks(loaded, unavailability or {})
    model, track = build_model(loaded), ListProgress() if progress else silently
    chosen = choose_failures(model, fail, depth, sample, seed)
    solver = StaticSolver(model)
    study = study_failures(solver, chosen, load, track)
    if states and (risks or unavailability):
        estimate = estimate_availability(solver, risks, load, states, seed, track)
        study = replace(study, availability=estimate)
    if protections:
        study = replace(study, protections=tuple(compare_protections(loaded, chosen, load, track)))
    for outcome in [each for each in study.failures if not each.lost_all][:simulate]:
        played = staged(replace(loaded, slots=slots or loaded.slots), load, outcome)
        results = run(played, choices, trials=trials, seed=seed, jobs=jobs, progress=progress)
        judged = (judge(outcome, each) for each in results.runs)
        study = replace(study, simulations=(*study.simulations, *judged))
    if page:
        from resrcnc.report.sections.failures import failure_page

        page.save(failure_page(study))
    return study


def upgrade(
    scenario: ScenarioLike,
    fail: Named | Iterable[Named] = SINGLES,
    *,
    load: float = 1.0,
    depth: int = 1,
    sample: int | None = None,
    seed: int = 0,
    link_price: float = 1.0,
    cpu_price: float = 1.0,
    prices: Mapping[Any, float] | None = None,
    link_step: float | None = None,
    cpu_step: float | None = None,
    new_processors: bool = False,
    bursts: bool = False,
    controller: ControllerLike | None = None,
    trials: int = 1,
    jobs: int | None = None,
    out: str | Path | None = None,
    report: str | Path | None = None,
    force: bool = False,
    progress: bool = False,
) -> Upgrade:
    """Find the cheapest added link capacity and CPU with which `load` survives the failures.

    link_price: the price of 1 Gbps more on a link. For that, a `between` link gets it both ways.
    cpu_price: the price of one more CPU.
    prices: other prices for single nodes and links, as in
        `{"Denver": 2, ("Denver", "Seattle"): 5}`.
    link_step, cpu_step: buy only multiples of this many Gbps or CPUs.
    new_processors: let nodes that have no CPU get some.
    bursts: buy as much more as `controller` needs to meet the targets with this traffic's bursts,
        in `trials` simulations of each failure.
    out: a file for the upgraded scenario, which must be new unless `force`.
    The other arguments are those of `failures`.
    """
    loaded, load = as_scenario(scenario), positive("load", load)
    if not bursts:
        refuse_without_bursts(controller, trials)
    file = None if out is None else NewFile(out, force)
    page = None if report is None else NewReport(report, force)
    if file and page and os.path.normpath(file.path.absolute()) == os.path.normpath(page.path):
        raise InputError(f"{file.path} cannot be both the new scenario and the report's folder.")
    terms = Terms(link_price, cpu_price, prices or {}, link_step, cpu_step, new_processors)
    market = Market(loaded, terms)
    model = build_model(market.opened())
    chosen = choose_failures(model, fail, depth, sample, seed)
    size = partial(
        plan_upgrade, model, market, chosen, load, ListProgress() if progress else silently
    )
    if bursts:
        found = burst_upgrade(size, new_simulation(controller, trials, seed, jobs, progress))
    else:
        found = size()
    answer = Upgrade(**vars(found))
    if file:
        file.save(answer.scenario, loaded)
    if page:
        from resrcnc.report.sections.upgrade import upgrade_page

        page.save(upgrade_page(answer))
    return answer
