"""What breaks: failures by the load that survives them, availability, and simulations."""

from collections.abc import Iterator, Sequence
from math import floor

import numpy as np

from resrcnc.arguments import LONG_RUN
from resrcnc.arrays import ratio
from resrcnc.formats.text.notes import counted, listed
from resrcnc.model.damage import capacity_under
from resrcnc.model.network import Model
from resrcnc.planning.failures.availability import Availability
from resrcnc.planning.failures.scan import Outcome
from resrcnc.planning.programs.solver import StaticSolver
from resrcnc.present.blocks import (
    ALARM,
    Axis,
    Bars,
    Block,
    Column,
    Figure,
    Page,
    Panel,
    Section,
    Status,
    Table,
    Text,
    Tone,
    colour,
)
from resrcnc.report.maps import MapView, network_map
from resrcnc.report.sections.shared import COMMODITY, floats
from resrcnc.studies.what_if.failure_study import SIMULATED, FailureStudy, Simulated
from resrcnc.studies.what_if.failure_tables import COLUMNS, decimals
from resrcnc.studies.what_if.protections import METHOD

MAX_BARS, MAX_MAPS = 20, 2
MINUTES_A_YEAR = 365.25 * 24 * 60
DOWN = Column("Down")
_LOOKS: dict[str, tuple[Tone, str]] = {
    "cuts off": ("bad", colour(3)),
    "overloads": ("bad", ALARM),
    "long gap": ("bad", colour(4)),
    "end down": ("warning", colour(1)),
    "survived": ("good", colour(2)),
}


def failure_page(study: FailureStudy) -> Page:
    """The report of `failures`."""
    sections = [
        failure_section(study),
        Section("worst-failures", "The worst", list(_maps(study.model, study.failures))),
        availability_section(study.availability),
        simulation_section(study.simulations),
    ]
    subtitle = f"What breaks · {study.chosen.describe()} · load {study.intact.load:g}"
    return Page(study.model.scenario.name, subtitle, sections)


def failure_summary(study: FailureStudy) -> list[Block]:
    """For the report of a run: the failures that do harm by name, and the rest folded away."""
    harmful = [each for each in study.failures if not each.passes]
    total, said = counted(len(study.failures), "single failure"), []
    heading = f"{len(harmful):,} of {total} would break a target"
    if not study.intact.passes:
        heading = "Even with nothing down, a target is out of reach"
    elif not harmful:
        heading = f"The network survives each of {total}"
    if cutting := [each.failure.name for each in harmful if each.stranded_commodities]:
        said.append(f"Some traffic cannot arrive on time after the loss of {listed(cutting, 4)}.")
    if short := sorted((each for each in harmful if each.overloaded), key=lambda e: e.max_load):
        names = [f"{e.failure.name} ({floor(100 * e.max_load / e.load)}% fits)" for e in short]
        said.append(f"Too little capacity is left after the loss of {listed(names, 4)}.")
    if any(each.label == "end down" for each in study.failures):
        said.append("Traffic whose own source or destination fails is lost, and is not counted.")
    said.append("No controller does better. Bursts of traffic can make it worse.")
    verdict = Text(" ".join(said), "good" if study.passes else "bad", heading)
    return [verdict, ranking(study.failures, "Failures, the worst first", folded=True)]


def failure_section(study: FailureStudy) -> Section:
    tone: Tone = "good" if all(each.survived for each in study.failures) else "warning"
    heading = f"At load {study.intact.load:g}, by the static program"
    verdict = Text(" ".join(study.sentences()), tone if study.passes else "bad", heading)
    table = ranking(study.failures, "Failures, the worst first", folded=False)
    return Section("failures", "Failures", [verdict, *_bars(study), table, *_protections(study)])


def _protections(study: FailureStudy) -> list[Table]:
    columns = (
        *(Column("Protection"), Column("Passes"), Column("Least cost", ".6g")),
        *(
            Column("Largest load", ".6f"),
            Column("Packets lost", ",.6g"),
            Column("Gap in slots", ",d"),
        ),
    )
    rows = [
        (
            *(each.protection, each.refusal or ("yes" if each.passes else "no"), each.least_cost),
            *(each.max_load, each.packets_lost, each.longest_gap),
        )
        for each in study.protections
    ]
    return [Table("protections", "Protections side by side", columns, rows, METHOD)] * bool(rows)


def ranking(outcomes: Sequence[Outcome], title: str, folded: bool) -> Table:
    """A row for each failure, in the given order."""
    columns = (
        *(DOWN, Column("Result"), Column("Largest load", ".6f"), Column("Commodities lost")),
        *(Column("Traffic lost", ".1%"), Column("Least cost", ".6g"), Column("Extra cost", ".4g")),
        *(Column("Packets lost at first", ",.6g"), Column("Gap in slots", ",d")),
    )
    rows = [
        (
            *(each.failure.name, Status(each.label, _LOOKS[each.label][0]), each.max_load),
            *(", ".join(each.lost_commodities), each.lost_share, each.least_cost, each.extra_cost),
            *(each.packets_lost, each.gap),
        )
        for each in outcomes
    ]
    return Table("failures", title, columns, rows, f"{COLUMNS} {LONG_RUN}", folded)


def availability_section(availability: Availability | None) -> Section:
    blocks: list[Block] = []
    if availability:
        style = f".{decimals(availability)}f"
        shares = (Column(header, style) for header in ("Availability", "Low", "High"))
        columns = (COMMODITY, *shares, Column("Minutes down a year", ",.1f"))
        rows = [
            (e.commodity, e.availability, e.low, e.high, (1 - e.availability) * MINUTES_A_YEAR)
            for e in sorted(availability.commodities, key=lambda each: each.availability)
        ]
        title = "The share of the time for which each commodity is served"
        blocks.append(Table("availability", title, columns, rows, availability.describe()))
    return Section("availability", "Availability", blocks)


def simulation_section(simulations: Sequence[Simulated]) -> Section:
    columns = (
        *(DOWN, Column("Controller"), Column("Load", ".4g"), Column("Result"), COMMODITY),
        *(
            Column("Reliability", ".4f", True),
            Column("Target", ".6g", True),
            Column("Settled cost", ".6g"),
            Column("Longest gap", ",d"),
        ),
    )
    rows = [
        (
            *(each.failure.name, each.controller, each.load, each.status, each.commodity),
            *(each.reliability, each.target, each.settled_cost, each.longest_gap),
        )
        for each in simulations
    ]
    table = Table("simulated-failures", "The worst failures, simulated", columns, rows, SIMULATED)
    return Section("simulated-failures", "Simulated", [table] if rows else [])


def _bars(study: FailureStudy) -> Iterator[Figure]:
    shown = [study.intact, *study.failures[:MAX_BARS]]
    limits = floats(each.max_load for each in shown)
    bars = [
        Bars(status, np.where(mine, limits, np.nan), shade)
        for status, (_, shade) in _LOOKS.items()
        if any(mine := [each.label == status for each in shown])
    ]
    if (limits > 0).any():
        names = ["nothing down", *(each.failure.name for each in shown[1:])]
        panel = Panel("", bars, categories=names)
        rest = f"Only the worst {MAX_BARS} are drawn. " * (len(study.failures) > MAX_BARS)
        title, axis = (
            "The load that survives, for the commodities that are not lost",
            Axis("largest load"),
        )
        yield Figure("failure-limits", title, [panel], axis, note=rest + LONG_RUN)


def _maps(model: Model, outcomes: Sequence[Outcome]) -> Iterator[Figure]:
    solver, views = StaticSolver(model), []
    ends = zip(model.resources.tail, model.resources.head, strict=True)
    ways = [(model.node_names[tail], model.node_names[head]) for tail, head in ends]
    for outcome in [each for each in outcomes if not each.lost_all][:MAX_MAPS]:
        failure, load = outcome.failure, min(outcome.load, outcome.max_load)
        state = solver.state(capacity_under(model, failure.damages))
        used = ratio(solver.cheapest(state, load).usage, state.capacity)
        title, shares = f"{failure.name} down, load {load:.4g}", dict(zip(ways, used, strict=True))
        views.append(MapView(title, model.scenario.network, shares, failure.nodes, failure.links))
    if views:
        yield network_map("failure-maps", "The cheapest flow that is left", views)
