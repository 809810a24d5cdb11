"""What breaks: failures by the load that survives them, availability, and simulations."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import floor

import numpy as np

from resrcnc.arguments import LONG_RUN
from resrcnc.arrays import ratio
from resrcnc.formats.text.notes import counted, listed
from resrcnc.model.damage import capacity_under
from resrcnc.model.network import Model
from resrcnc.planning.failures.scan import Outcome
from resrcnc.planning.programs.solver import StaticSolver
from resrcnc.present.blocks import (
    ALARM,
    Axis,
    Bars,
    Block,
    Figure,
    Page,
    Panel,
    Section,
    Text,
    colour,
)
from resrcnc.report.maps import MapView, network_map
from resrcnc.report.sections.shared import floats
from resrcnc.studies.what_if.failure_study import (
    FailureStudy,
    failure_table,
    failure_verdict,
    simulation_table,
)
from resrcnc.studies.what_if.failure_tables import availability_table
from resrcnc.studies.what_if.protections import protection_table

MAX_BARS, MAX_MAPS = 20, 2
_COLOURS = {
    "cuts off": colour(3),
    "overloads": ALARM,
    "long gap": colour(4),
    "end down": colour(1),
    "survived": colour(2),
}


def failure_page(study: FailureStudy) -> Page:
    """Return the report of `failures`."""
    sections = [
        _failure_section(study),
        Section("worst-failures", "The worst", list(_maps(study.model, study.failures))),
    ]
    if study.availability:
        table = availability_table(study.availability)
        sections.append(Section("availability", "Availability", [table]))
    if study.simulations:
        table = simulation_table(study.simulations)
        sections.append(Section("simulated-failures", "Simulated", [table]))
    subtitle = f"What breaks · {study.chosen.describe()} · load {study.intact.load:g}"
    return Page(study.model.scenario.name, subtitle, sections)


def failure_summary(study: FailureStudy) -> list[Block]:
    """Return blocks for a run's page: the harmful failures by name, and a folded table of all."""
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
    return [verdict, replace(failure_table(study), folded=True)]


def _failure_section(study: FailureStudy) -> Section:
    blocks: list[Block] = [failure_verdict(study), *_bars(study), failure_table(study)]
    if study.protections:
        blocks.append(protection_table(study.protections, study.model.scenario.slot))
    return Section("failures", "Failures", blocks)


def _bars(study: FailureStudy) -> Iterator[Figure]:
    shown = [study.intact, *study.failures[:MAX_BARS]]
    limits = floats(each.max_load for each in shown)
    bars = [
        Bars(status, np.where(mine, limits, np.nan), shade)
        for status, shade in _COLOURS.items()
        if any(mine := [each.label == status for each in shown])
    ]
    if (limits > 0).any():
        names = ["nothing down", *(each.failure.name for each in shown[1:])]
        panel = Panel("", bars, categories=names)
        rest = f"Only the worst {MAX_BARS} are drawn. " if len(study.failures) > MAX_BARS else ""
        title = "The load that survives, for the commodities that are not lost"
        yield Figure("failure-limits", title, [panel], Axis("largest load"), note=rest + LONG_RUN)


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
