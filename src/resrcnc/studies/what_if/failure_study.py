"""The ranked failures of a scenario, with what was estimated or simulated besides."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice
from math import isinf
from typing import Any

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
from resrcnc.present.blocks import Text
from resrcnc.present.cells import Column, Status, Tone
from resrcnc.present.numbers import amount
from resrcnc.present.readable import Readable, Summary
from resrcnc.present.table import Table
from resrcnc.results import columns
from resrcnc.results.columns import COMMODITY, CONTROLLER, COST, TARGET
from resrcnc.results.conclusion import TONES
from resrcnc.results.run import Run
from resrcnc.results.verdict import FAILS, RELIABILITY, STATUSES
from resrcnc.scenario import Outage, Scenario
from resrcnc.scenario.failures import DEFAULT_MARGIN
from resrcnc.studies.what_if.failure_tables import (
    COLUMNS,
    FAILURE,
    MAX_ROWS,
    availability_table,
    describe_limit,
    failure_cell,
    outcome_table,
)
from resrcnc.studies.what_if.protections import ProtectionOutcome, protection_table

SIMULATED_SHARE = 1 - DEFAULT_MARGIN
"""The share of its limit at which a failure is simulated if the load is out of reach."""
SIMULATED = (
    "Each failure comes half way through a run. If the load is then out of reach, it falls to "
    f"{SIMULATED_SHARE:.0%} of the limit. The reliability is the settled one of the worst "
    "commodity whose source and destination are still up. A commodity also fails if its longest "
    "gap, in slots, exceeds its survival time."
)


@dataclass(frozen=True)
class Simulated:
    """How a controller did after a failure, judged by the worst commodity whose ends are up."""

    failure: Failure
    controller: str
    load: float
    commodity: str | None
    reliability: float | None
    target: float | None
    status: str
    settled_cost: float
    longest_gap: int | None = None
    """The commodity's longest gap, in slots. One above its survival time makes it fail."""

    def to_json(self) -> dict[str, Any]:
        return self.failure.to_json() | {k: v for k, v in vars(self).items() if k != "failure"}


@dataclass(frozen=True, repr=False)
class FailureStudy(Readable):
    """The result of `failures`. Printing it shows its tables.

    `to_json()` returns what `resrcnc failures --json` prints.
    """

    model: Model
    chosen: FailureSet
    intact: Outcome
    failures: tuple[Outcome, ...]
    """The outcome of each failure, the worst first."""
    availability: Availability | None = None
    simulations: tuple[Simulated, ...] = ()
    protections: tuple[ProtectionOutcome, ...] = ()
    """The kinds of protection side by side. It is empty unless they were asked for."""

    @property
    def passes(self) -> bool:
        """Whether each commodity whose ends are up keeps a route, fits, and survives each gap."""
        return all(each.passes for each in (self.intact, *self.failures))

    def sentences(self) -> list[str]:
        """Return sentences on how many failures are survived, and how the others fall short."""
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
            route = "timely route that meets its target" if self.model.has_loss else "timely route"
            said.append(
                "Commodities whose source and destination are still up are cut off by "
                f"{counted(len(cutting), 'failure')}. The worst is {cutting[0].failure.name}, "
                f"which leaves {100 * cutting[0].stranded_share:.3g}% of the traffic no {route}."
            )
            said += self._loss(cutting[0])
        if ends:
            said.append(
                f"After {counted(ends, 'failure')}, the only traffic that is lost is that whose "
                "own source or destination failed, which the check allows."
            )
        return said

    def describe_gap(self, outcome: Outcome) -> str:
        """Return a clause on the first commodity whose gap exceeds its survival time."""
        first, slot = outcome.too_long[0], self.model.scenario.slot
        gap, limit = (time_text(each * slot) for each in (first.gap, first.survival_time or 0))
        return f"{first.commodity} has a gap of {gap}, and its survival time is {limit}"

    def _loss(self, outcome: Outcome) -> list[str]:
        """Explain the first target that link loss puts out of reach only after this failure."""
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

    def _summary(self) -> Summary:
        return summarise_failures(self)


def failure_verdict(study: FailureStudy) -> Text:
    """Return the study's sentences under a heading. It is green if every failure is survived."""
    tone: Tone = "good" if all(each.survived for each in study.failures) else "warning"
    heading = f"At load {study.intact.load:g}, by the static program"
    return Text(" ".join(study.sentences()), tone if study.passes else "bad", heading)


def failure_table(study: FailureStudy) -> Table:
    return outcome_table(study.failures, "Failures, the worst first", study.model.scenario.slot)


def simulation_table(simulations: Sequence[Simulated]) -> Table:
    records = (
        {
            FAILURE: failure_cell(each.failure),
            CONTROLLER: each.controller,
            Column("Load", ".4g"): each.load,
            Column("Result"): Status(each.status, TONES[each.status]),
            COMMODITY: each.commodity,
            columns.RELIABILITY: each.reliability,
            TARGET: each.target,
            Column("Settled cost", COST): each.settled_cost,
            Column("Longest gap", ",d"): each.longest_gap,
        }
        for each in simulations
    )
    return Table.of("simulated-failures", "Simulated: the worst failures", records, SIMULATED)


def summarise_failures(study: FailureStudy, most: int = MAX_ROWS) -> Summary:
    """Yield what the study prints, with up to `most` rows in a table."""
    scenario, intact = study.model.scenario, study.intact
    limit = "unlimited" if isinf(intact.max_load) else describe_limit(intact.max_load)
    said = f"With nothing down, the largest load is {limit}"
    if intact.least_cost is not None:
        said += f", and the least cost is {intact.least_cost:{COST}}"
    title = f"{scenario.name} at load {intact.load:g}: {study.chosen.describe()}"
    yield Text(f"{said}.", heading=title)

    headers = ["Down", "Result", "Commodities lost", "Largest load", "Extra cost"]
    if any(each.interruptions for each in study.failures):
        headers += ["Packets lost", "Gap"]
    ranking = replace(failure_table(study).only(*headers), note=COLUMNS)
    yield ranking.first(most, hint="--top N shows more, and the JSON has all.")
    yield failure_verdict(study)
    if study.availability:
        yield availability_table(study.availability).first(most)
    protections = protection_table(study.protections, scenario.slot)
    yield protections.where("Passes", "yes", "no")
    yield Text("\n".join(f"{e.protection}: {e.refusal}" for e in study.protections if e.refusal))
    yield simulation_table(study.simulations).only(
        "Down", "Controller", "Result", "Load", "Reliability", "Target", "Longest gap"
    )
    yield Text(LONG_RUN)


def study_failures(
    solver: StaticSolver, chosen: FailureSet, load: float, track: Track = silently
) -> FailureStudy:
    """Solve the intact network and each chosen failure at `load`, and rank the failures."""
    outcomes = rank_failures(solver, track(chosen.failures, "Failures"), load)
    return FailureStudy(solver.model, chosen, examine(solver, Failure(), load), tuple(outcomes))


def staged(scenario: Scenario, load: float, outcome: Outcome) -> Scenario:
    """Return the scenario with this failure half way through, and no other failure."""
    at = scenario.slots // 2
    after = SIMULATED_SHARE * outcome.max_load if outcome.overloaded else outcome.load
    outages = [Outage(0, at, load=load)] if load != 1 and at else []
    outages += as_outages(outcome.failure, at, after)
    return replace(scenario, outages=tuple(outages), random_failures=())


def as_outages(failure: Failure, at: int, load: float) -> tuple[Outage, ...]:
    """Return the outages that apply the failure and the load from slot `at` on."""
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
