"""The planning sections of a run's page. Those that would take long to compute are left out."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

from resrcnc.errors import InputError, SolverError
from resrcnc.model.build import build_model
from resrcnc.planning.allowances import admit
from resrcnc.planning.explanation import explain
from resrcnc.planning.failures.sets import choose_failures
from resrcnc.planning.programs.solver import StaticSolver
from resrcnc.planning.tradeoffs import tradeoff
from resrcnc.planning.upgrade.price_list import Market, Terms
from resrcnc.planning.upgrade.upgrade import plan_upgrade
from resrcnc.present.blocks import Block, Section, Text
from resrcnc.report.sections.admission import admission_section
from resrcnc.report.sections.failures import failure_summary
from resrcnc.report.sections.planning import plan_section
from resrcnc.report.sections.tradeoffs import tradeoff_section
from resrcnc.report.sections.upgrade import upgrade_summary
from resrcnc.results.run import Run
from resrcnc.results.run_tables import shed_tables
from resrcnc.scenario.failures import node_pairs
from resrcnc.studies.what_if.failure_study import FailureStudy, study_failures
from resrcnc.studies.what_if.upgrade_study import Upgrade

MAX_EXPLAINED = 20_000
"""The plan, admission and trade-offs are shown if arcs times phases is at most this."""
MAX_FAILURES, MAX_SCANNED = 250, 1_000_000
"""Failures are ranked and priced up to this number of them, and of failures times arcs."""


class StaticSections:
    """Planning sections for one of the runs' scenarios: the first that sheds, or else the first."""

    def __init__(self, runs: Sequence[Run]) -> None:
        run = next((each for each in runs if each.configuration.scenario.sheds), runs[0])
        self._runs, self._scenario = runs, run.configuration.scenario
        self._model = build_model(self._scenario, require_routes=False)
        self._preface = []
        if len({each.configuration.scenario for each in runs}) > 1:
            self._preface.append(Text(f"This is for the scenario of {run.configuration.label}."))
        self._work = len(self._model.arcs) * len(run.phases)

    def answers(self) -> list[Section]:
        """Return the sections on what breaks, and on what it costs to fix."""
        network = self._scenario.network
        failures = len(network.nodes) + len(node_pairs(network))
        quick = failures <= MAX_FAILURES and failures * len(self._model.arcs) <= MAX_SCANNED
        return [
            self._section(
                "failures", "What breaks", quick, lambda: failure_summary(self._failures)
            ),
            self._section("upgrade", "What it costs to fix", quick, self._upgrade),
        ]

    def details(self) -> list[Section]:
        """Return the sections on the plan, admission and trade-offs."""
        scenario, quick = self._scenario, self._work <= MAX_EXPLAINED
        plan = self._section("plan", "Plan", quick, lambda: plan_section(explain(scenario)).blocks)
        kept = self._section(
            "admit", "Admission", quick, lambda: admission_section(admit(scenario)).blocks
        )
        curves = self._section(
            "tradeoff", "Trade-offs", quick, lambda: tradeoff_section(tradeoff(scenario)).blocks
        )
        shed = [each for each in shed_tables(self._runs) if each.rows]
        return [plan, replace(kept, blocks=[*shed, *kept.blocks]), curves]

    @cached_property
    def _failures(self) -> FailureStudy:
        return study_failures(StaticSolver(self._model), choose_failures(self._model), 1.0)

    def _upgrade(self) -> list[Block]:
        study = self._failures
        if study.passes:
            return [Text("No single failure calls for more capacity.", "good", "Nothing")]
        market = Market(self._scenario, Terms())
        return upgrade_summary(
            Upgrade(**vars(plan_upgrade(self._model, market, study.chosen, 1.0)))
        )

    def _section(
        self, command: str, title: str, quick: bool, build: Callable[[], Sequence[Block]]
    ) -> Section:
        try:
            if quick:
                return Section(command, title, [*self._preface, *build()])
            text = (
                "For a network of this size, this takes a command of its own: "
                f"resrcnc {command} SCENARIO --report NEW_FOLDER"
            )
        except (InputError, SolverError) as error:  # This must not cost the user a finished run.
            text = f"This section could not be computed. {error}"
        return Section(command, title, [Text(text)])
