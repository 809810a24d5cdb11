"""`resrcnc plan`."""

from dataclasses import replace

import resrcnc
from resrcnc.cli import options
from resrcnc.cli.plan_commands import Force, ReportFolder, deliver


def plan(
    scenario: options.ScenarioName,
    bursts: options.Bursts = False,
    controller: options.Controller = None,
    trials: options.Trials = 1,
    seed: options.Seed = 0,
    jobs: options.Jobs = None,
    overrides: options.Overrides = None,
    out: ReportFolder = None,
    force: Force = False,
    as_json: options.Json = False,
) -> None:
    """Find each phase's largest load, least cost, routes and bottlenecks."""
    loaded = resrcnc.load_scenario(scenario, overrides or ())

    from resrcnc.arguments import refuse_without_bursts
    from resrcnc.report.sections.planning import plan_section
    from resrcnc.studies.static.plan import ReadableExplanation

    def find() -> ReadableExplanation:
        if not bursts:
            refuse_without_bursts(controller, trials)
            return resrcnc.explain(loaded)
        found = resrcnc.plan(
            loaded,
            bursts=True,
            controller=controller,
            trials=trials,
            seed=seed,
            jobs=jobs,
            progress=True,
        )
        return replace(resrcnc.explain(loaded), bursts=found.bursts)

    deliver(find, plan_section, as_json, out, force)
