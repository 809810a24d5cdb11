"""Reliability, throughput, cost and probes over time."""

from collections.abc import Iterator, Sequence
from dataclasses import fields

import numpy as np

from resrcnc.present.blocks import INK, Axis, Figure, Line, Panel, Section, Text, colour
from resrcnc.present.cells import Column
from resrcnc.present.numbers import share
from resrcnc.present.table import Table
from resrcnc.report.sections.shared import (
    Selection,
    as_missed,
    banded,
    first_panels,
    guide,
    missed_floor,
    outages,
)
from resrcnc.results.analysis import Analysis
from resrcnc.results.columns import RUN
from resrcnc.results.series import Series
from resrcnc.trials.measures import Measure

_BANDS = "Lines are means over the trials, and bands reach one standard deviation each way."
_TITLES = {
    "window_reliability": "Reliability in a moving window",
    "satisfaction": "Satisfaction probability",
    "cumulative_reliability": "Reliability since the start",
    "window_throughput": "Timely throughput by commodity, in a moving window",
    "window_cost": "Cost by commodity, in a moving window",
}
_AXES = {
    "reliability": Axis("Packets on time", percent=True),
    "satisfaction": Axis("Trials at the level", percent=True, limits=(-0.03, 1.03)),
    "throughput": Axis("Gbps on time"),
    "cost": Axis("Cost per slot"),
}


def time_section(chosen: Selection) -> Section:
    """Return plots of misses, reliability, throughput and cost over the slots."""
    return Section(
        "time",
        "Over time",
        [
            *_too_short(chosen),
            *_missed(chosen),
            _by_commodity(chosen, "window_reliability"),
            _by_commodity(chosen, "satisfaction"),
            _by_commodity(chosen, "cumulative_reliability"),
            _in_total(chosen, "throughput", "Timely throughput in total"),
            _in_total(chosen, "cost", "Cost in total"),
            *(
                _by_commodity(chosen, name)
                for name in ("window_throughput", "window_cost")
                if len(chosen.colours) > 1
            ),
            _totals(chosen),
        ],
    )


def _too_short(chosen: Selection) -> Iterator[Text]:
    for each in chosen.analyses:
        if np.isnan(each.run.window_reliability).all():
            scenario = each.model.scenario
            window = min(scenario.resilience_of(one).window for one in scenario.commodities)
            if window > scenario.slots:
                yield Text(
                    f"Nothing is drawn for a moving window, as a run of {scenario.slots:,} slots "
                    f"is shorter than the window of {window:,}."
                )
                return


def probe_section(chosen: Selection) -> Section:
    """Return the probes, with a figure for each unit, because a figure's panels share a scale."""
    units = dict.fromkeys(probe.unit for each in chosen.analyses for probe in each.probes)
    figures = [
        _probes_in(chosen, unit, f"probes-{unit.lower()}" if index else "probes")
        for index, unit in enumerate(units)
    ]
    return Section("probes", "Probes", figures)


def _probes_in(chosen: Selection, unit: str, name: str) -> Figure:
    every = [(each, one) for each in chosen.analyses for one in each.probes if one.unit == unit]
    probes, note = first_panels(every)
    panels = []
    for analysis, probe in probes:
        slots = analysis.slots.astype(float)
        lines = [
            banded("virtual flow", slots, probe.virtual_flow, colour(0)),
            banded("actual flow", slots, probe.actual_flow, colour(1)),
            banded("virtual capacity", slots, probe.virtual_capacity, colour(2)),
        ]
        measured = [line for line in lines if np.isfinite(line.y).any()]
        panels.append(Panel(chosen.title(analysis, probe.name), measured, outages(analysis.run)))
    note = f"{_BANDS} A controller with no virtual network has only an actual flow.{note}"
    return _figure(chosen, name, f"Flow in {unit}", panels, Axis(unit), note)


def _figure(
    chosen: Selection, name: str, title: str, panels: Sequence[Panel], y: Axis, note: str
) -> Figure:
    x = Axis(
        f"Slot{chosen.slot_length}",
        limits=(0, max(int(each.slots[-1]) for each in chosen.analyses)),
    )
    return Figure(name.replace("_", "-"), title, panels, x, y, note, kind="time")


def _by_commodity(chosen: Selection, name: str) -> Figure:
    panels = [
        Panel(chosen.title(each), list(_lines(chosen, each, name)), outages(each.run))
        for each in chosen.analyses
    ]
    note = _BANDS
    if name == "satisfaction":
        note = "The share of trials in which the window's reliability reaches the required level."
    elif name == "window_reliability":
        if chosen.runs[0].measure is Measure.DELIVERY:
            note += " By this older measure, a window exceeds 100% if more leaves than arrives."
        note += " Drag to zoom all plots of time, and double-click to go back."
    y = _AXES[name.rpartition("_")[2]]
    return _figure(chosen, name, _TITLES[name], panels, y, note + chosen.commodity_note)


def _missed(chosen: Selection) -> Iterator[Figure]:
    if (floor := missed_floor(chosen.runs)) is None:
        return
    y = Axis("Share of packets missed", limits=(floor / 1.5, 1.5), log=True)
    note = (
        f"Shares are over all trials. A share of zero is drawn at the bottom, at {floor:g}."
        f"{chosen.commodity_note}"
    )
    for name, span in (("window", "in a moving window"), ("cumulative", "since the start")):
        panels = []
        for each in chosen.analyses:
            shares = as_missed(getattr(each.run, f"{name}_reliability"), floor)
            drawn, slots = list(chosen.commodities(each)), each.slots.astype(float)
            lines = [Line(label, slots, shares[:, index], shade) for index, label, shade in drawn]
            allowed = {max(1 - each.model.reliability[index], floor) for index, _, _ in drawn}
            lines.append(guide("allowed", [(0, slots[-1], height) for height in sorted(allowed)]))
            panels.append(Panel(chosen.title(each), lines, outages(each.run)))
        yield _figure(chosen, f"{name}_missed", f"Missed share {span}", panels, y, note)


def _lines(chosen: Selection, analysis: Analysis, name: str) -> Iterator[Line]:
    slots, scenario = analysis.slots.astype(float), analysis.model.scenario
    drawn = []
    top = 1 if name.endswith("reliability") and analysis.run.measure is Measure.DEADLINE else np.inf
    for index, label, shade in chosen.commodities(analysis):
        drawn.append(scenario.commodities[index])
        if name == "satisfaction":
            yield Line(label, slots, analysis.satisfaction[:, index], shade)
        else:
            yield banded(label, slots, getattr(analysis.commodities, name), shade, index, top)

    def levels(heights: set[float]) -> list[tuple[float, float, float]]:
        return [(0, scenario.slots, height) for height in sorted(heights)]

    resilience = [scenario.resilience_of(each) for each in drawn]
    if name.endswith("reliability"):
        if len(scenario.commodities) > 1:
            yield banded("all commodities", slots, getattr(analysis.total, name), INK, top=top)
        yield guide("reliability target", levels({each.reliability for each in drawn}))
    if name == "window_reliability":
        yield guide("resilience level", levels({each.level for each in resilience}), "dot")
    if name == "satisfaction":
        yield guide("required probability", levels({each.probability for each in resilience}))


def _in_total(chosen: Selection, quantity: str, title: str) -> Figure:
    spans = sorted({span for each in chosen.analyses for span in outages(each.run)})
    panels = []
    for kind, heading in (("window", "In a moving window"), ("cumulative", "Since the start")):
        lines = [
            banded(
                each.run.configuration.label,
                each.slots.astype(float),
                getattr(each.total, f"{kind}_{quantity}"),
                colour(index),
            )
            for index, each in enumerate(chosen.analyses)
        ]
        if (kind, quantity) == ("window", "cost"):
            plans = [phase.plan for each in chosen.analyses for phase in each.run.phases]
            least = dict.fromkeys((plan.start, plan.end, plan.least_cost) for plan in plans)
            lines.append(guide("least cost", least))
        panels.append(Panel(heading, lines, spans))
    return _figure(chosen, quantity, title, panels, _AXES[quantity], _BANDS)


def _totals(chosen: Selection) -> Table:
    names = [each.name for each in fields(Series)]
    columns = [RUN, Column("Slot", ",d")]
    for name in names:
        header = name.replace("_", " ").capitalize()
        columns += [
            Column(header, share if name.endswith("reliability") else ".5g"),
            Column(f"{header}, sigma", ".2g"),
        ]
    rows: list[Sequence[object]] = []
    for each in chosen.analyses:
        bands = [getattr(each.total, name) for name in names]
        values = [part.tolist() for band in bands for part in (band.mean, band.sigma)]
        label = each.run.configuration.label
        rows += [(label, *row) for row in zip(each.slots.tolist(), *values, strict=True)]
    note = "Throughput is in Gbps, and cost is per slot. results.nc has each commodity and trial."
    return Table("series", "The totals as numbers", columns, rows, note, folded=True)
