"""The planner's sections in the report of a run, as far as they are quick to find."""

from collections.abc import Callable, Sequence

from resrcnc.errors import InputError, SolverError
from resrcnc.planning.allowances import admit
from resrcnc.planning.explanation import explain
from resrcnc.planning.tradeoffs import tradeoff
from resrcnc.report.blocks import Section, Text
from resrcnc.report.sections.admission import admission_section, shed_tables
from resrcnc.report.sections.planning import plan_section
from resrcnc.report.sections.tradeoffs import tradeoff_section
from resrcnc.results.run import Run

MAX_EXPLAINED, MAX_VARIED = 20_000, 2_000
"""Arcs times phases, up to which the plan is explained, and up to which its curves are drawn."""


def static_sections(runs: Sequence[Run]) -> list[Section]:
    """They are for one scenario: the first that sheds, or else the first."""
    run = next((each for each in runs if each.configuration.scenario.sheds), runs[0])
    scenario = run.configuration.scenario
    work = len(run.configuration.build_model().arcs) * len(run.phases)
    several = len({each.configuration.scenario for each in runs}) > 1
    preface = [Text(f"For the scenario of {run.configuration.label}.")] * several

    def section(command: str, title: str, most: int, build: Callable[[], Section]) -> Section:
        try:
            if work <= most:
                return Section(command, title, [*preface, *build().blocks])
            text = f"The command 'resrcnc {command} SCENARIO --out DIR' writes this section."
        except (InputError, SolverError) as error:  # It must not cost the user a finished run.
            text = f"This section could not be found. {error}"
        return Section(command, title, [Text(text)])

    planned = section("plan", "Plan", MAX_EXPLAINED, lambda: plan_section(explain(scenario)))
    kept = section("admit", "Admission", MAX_EXPLAINED, lambda: admission_section(admit(scenario)))
    curves = section(
        "tradeoff", "Trade-offs", MAX_VARIED, lambda: tradeoff_section(tradeoff(scenario))
    )
    return [planned, Section(kept.name, kept.title, [*shed_tables(runs), *kept.blocks]), curves]
