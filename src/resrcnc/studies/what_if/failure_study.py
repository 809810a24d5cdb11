"""The ranked failures of a scenario, with what was estimated or simulated besides."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

from rich.console import Group, RenderableType
from rich.text import Text

from resrcnc.arguments import LONG_RUN, Track, finite, silently
from resrcnc.formats.text.notes import counted
from resrcnc.formats.text.units import time_text
from resrcnc.model.damage import capacity_under
from resrcnc.model.network import Model
from resrcnc.planning.diagnosis import diagnose_lost
from resrcnc.planning.failures.availability import Availability
from resrcnc.planning.failures.scan import Outcome, examine, rank_failures
from resrcnc.planning.failures.sets import Failure, FailureSet
from resrcnc.planning.programs.solver import StaticSolver
from resrcnc.present.numbers import amount, number, share
from resrcnc.present.terminal import Readable, table
from resrcnc.results.run import Run
from resrcnc.results.verdict import FAILS, RELIABILITY, STATUSES
from resrcnc.scenario import Outage, Scenario
from resrcnc.scenario.failures import DEFAULT_MARGIN
from resrcnc.studies.what_if.failure_tables import (
    COLUMNS,
    MAX_ROWS,
    availability_table,
    describe_limit,
    outcome_table,
)
from resrcnc.studies.what_if.protections import ProtectionOutcome, protection_table

SIMULATED_SHARE = 1 - DEFAULT_MARGIN
"""The share of its limit at which a failure is simulated if the load is out of reach."""
SIMULATED = (
    "Each failure comes half way through a run. A load that is out of reach then falls to "
    f"{SIMULATED_SHARE:.0%} of the limit. The reliability is the settled one of the worst "
    "commodity whose ends still stand. A gap longer than its survival time fails it too."
)


@dataclass(frozen=True)
class Simulated:
    """How one controller did after one failure, by the worst commodity whose ends stand."""

    failure: Failure
    controller: str
    load: float
    commodity: str | None
    reliability: float | None
    target: float | None
    status: str
    settled_cost: float
    longest_gap: int | None = None
    """Slots. The status is that it fails if this passes the commodity's survival time."""

    def to_json(self) -> dict[str, Any]:
        return self.failure.to_json() | {k: v for k, v in vars(self).items() if k != "failure"}


@dataclass(frozen=True, repr=False)
class FailureStudy(Readable):
    """Print it for the tables. `to_json()` holds what `resrcnc failures --json` prints."""

    model: Model
    chosen: FailureSet
    intact: Outcome
    failures: tuple[Outcome, ...]
    """The worst first."""
    availability: Availability | None = None
    simulations: tuple[Simulated, ...] = ()
    protections: tuple[ProtectionOutcome, ...] = ()
    """Empty unless they were asked for."""

    @property
    def passes(self) -> bool:
        """Whether every commodity whose ends stand keeps a route, fits, and survives each gap."""
        return all(each.passes for each in (self.intact, *self.failures))

    def sentences(self) -> list[str]:
        """How many failures are survived, and how the others fall short."""
        total, said = len(self.failures), []
        if self.intact.overloaded:
            said.append("Even with nothing down, the load is out of reach.")
        if lost := self.intact.lost_commodities:
            said.append(f"Even with nothing down, {counted(len(lost), 'target')} cannot be met.")
            said += self._loss(self.intact)
        survived = sum(each.survived for each in self.failures)
        overloads = sum(each.overloaded for each in self.failures)
        cutting = [each for each in self.failures if each.stranded_commodities]
        ends = sum(each.label == "end down" for each in self.failures)
        losing = [each for each in self.failures if each.interruptions]
        how = "once traffic is rerouted" if losing else "in full"
        said.append(f"Survived {how}: {survived:,} of {counted(total, 'failure')}.")
        if losing:
            worst = max(losing, key=lambda each: each.packets_lost)
            said.append(
                f"Before anyone reacts, packets are lost in {counted(len(losing), 'failure')}: "
                f"at most {amount(worst.packets_lost)}, with {worst.failure.name} down."
            )
        if long := [each for each in self.failures if each.too_long]:
            said.append(
                f"A gap is too long in {counted(len(long), 'failure')}. "
                f"With {long[0].failure.name} down, {self.describe_gap(long[0])}."
            )
        if overloads:
            said.append(f"Too little capacity is left after {counted(overloads, 'failure')}.")
        if cutting:
            said.append(
                f"Commodities whose ends still stand are cut off by "
                f"{counted(len(cutting), 'failure')}. The worst is {cutting[0].failure.name}, "
                f"which leaves {100 * cutting[0].stranded_share:.3g}% of the traffic no timely route"
                f"{' that meets its target' * self.model.has_loss}."
            )
            said += self._loss(cutting[0])
        if ends:
            said.append(
                f"After {counted(ends, 'failure')}, all that is lost had its own source or "
                "destination there, which the check allows."
            )
        return said

    def describe_gap(self, outcome: Outcome) -> str:
        """A clause on the first commodity whose gap is `too_long`."""
        first, slot = outcome.too_long[0], self.model.scenario.slot
        gap, limit = (time_text(each * slot) for each in (first.gap, first.survival_time or 0))
        return f"{first.commodity} has a gap of {gap}, and its survival time is {limit}"

    def _loss(self, outcome: Outcome) -> list[str]:
        """Why loss puts a target out of reach, for the first that it was not before the failure."""
        before = () if outcome is self.intact else self.intact.lost_commodities
        found = diagnose_lost(self.model, capacity_under(self.model, outcome.failure.damages))
        lossy = (each for each in found if "loss" in each.causes and each.commodity not in before)
        return [f"{each.commodity}: {each.reason}" for each in islice(lossy, 1)]

    def to_json(self) -> dict[str, Any]:
        return {
            "scenario": self.model.scenario.name,
            "load": self.intact.load,
            "passes": self.passes,
            "intact": {
                "max_load": finite(self.intact.max_load),
                "least_cost": self.intact.least_cost,
            },
            "failures": [each.to_json() for each in self.failures],
            "possible_failures": self.chosen.possible,
            "availability": self.availability.to_json() if self.availability else None,
            "simulations": [each.to_json() for each in self.simulations],
            "protections": [each.to_json() for each in self.protections],
            "note": LONG_RUN,
        }

    def __rich__(self) -> RenderableType:
        return show_failures(self)


def show_failures(study: FailureStudy, most: int = MAX_ROWS) -> RenderableType:
    """The study's tables and sentences, with up to `most` rows in a table."""
    intact = study.intact
    title = f"{study.model.scenario.name} at load {intact.load:g}: {study.chosen.describe()}"
    cost = "" if intact.least_cost is None else f", and the least cost {intact.least_cost:.6g}"
    return Group(
        Text(title, style="bold"),
        Text(f"With nothing down, the largest load is {describe_limit(intact.max_load)}{cost}."),
        "",
        *outcome_table(study.failures, most, study.model.scenario.slot),
        "",
        Text(" ".join(study.sentences())),
        Text(COLUMNS),
        *(availability_table(study.availability, most) if study.availability else ()),
        *protection_table(study.protections, study.model.scenario.slot),
        *_simulations(study.simulations),
        Text(LONG_RUN),
    )


def _simulations(simulations: Sequence[Simulated]) -> Iterator[RenderableType]:
    if simulations:
        rows = [
            (
                *(each.failure.name, each.controller, each.status, number(each.load, ".4g")),
                *(share(each.reliability), share(each.target, ".6g"), number(each.longest_gap)),
            )
            for each in simulations
        ]
        headers = ("Simulated", "Controller", "Result", "Load", "Reliability", "Target", "Gap")
        yield from ("", table(headers, rows, texts=3), "", Text(SIMULATED))


def study_failures(
    solver: StaticSolver, chosen: FailureSet, load: float, track: Track = silently
) -> FailureStudy:
    """Solve the intact network and each chosen failure at `load`, and rank the failures."""
    outcomes = rank_failures(solver, track(chosen.failures, "Failures"), load)
    return FailureStudy(solver.model, chosen, examine(solver, Failure(), load), tuple(outcomes))


def staged(scenario: Scenario, load: float, outcome: Outcome) -> Scenario:
    """The scenario with this failure half way through, and no other."""
    at = scenario.slots // 2
    after = SIMULATED_SHARE * outcome.max_load if outcome.overloaded else outcome.load
    outages = [Outage(0, at, load=load)] if load != 1 and at else []
    outages += as_outages(outcome.failure, at, after)
    return replace(scenario, outages=tuple(outages), random_failures=())


def as_outages(failure: Failure, at: int, load: float) -> tuple[Outage, ...]:
    """The failure and the load from slot `at` on."""
    return tuple(
        Outage(at, nodes=each.nodes, links=each.links, load=load, remaining=each.remaining)
        for each in failure.damages
    ) or (Outage(at, load=load),)


def judge(outcome: Outcome, run: Run) -> Simulated:
    """Sum up a run of the `staged` scenario by its worst commodity after the failure."""
    phase, last = run.phases[-1], len(run.phases) - 1
    excused = set(outcome.lost_commodities) - set(outcome.stranded_commodities)
    checks = [
        check
        for check in run.verdict.checks
        if (check.requirement, check.phase) == (RELIABILITY, last)
        and check.commodity not in excused
        and check.measured.value is not None
    ]
    gaps = {name: fate.longest_gap for name, fate in (phase.fates or {}).items()}
    limits = {each.name: each.survival_time for each in run.configuration.scenario.commodities}
    too_long = {
        name for name, gap in gaps.items() if (limit := limits[name]) is not None and gap > limit
    }
    checks = [replace(c, status=FAILS) if c.commodity in too_long else c for c in checks]
    worst = min(checks, key=lambda c: (STATUSES.index(c.status), c.margin), default=None)
    return Simulated(
        failure=outcome.failure,
        controller=run.configuration.name,
        load=phase.plan.load,
        commodity=worst.commodity if worst else None,
        reliability=worst.measured.value if worst else None,
        target=worst.required if worst else None,
        status=worst.status if worst else "not measured",
        settled_cost=phase.settled_cost,
        longest_gap=gaps.get(worst.commodity) if worst else None,
    )
