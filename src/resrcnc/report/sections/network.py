"""Where the traffic went: the map, utilisation, delay and losses."""

from collections.abc import Iterator

import numpy as np

from resrcnc.arrays import ratio
from resrcnc.model.network import Model
from resrcnc.present.blocks import Axis, Bars, Figure, Line, Panel, Section, Text, colour
from resrcnc.present.cells import Column
from resrcnc.present.table import Table
from resrcnc.report.maps import MapView, network_map
from resrcnc.report.sections.shared import Selection
from resrcnc.results.accounts import FADE, RANDOM_LOSS, PhaseAccount
from resrcnc.results.analysis import Analysis
from resrcnc.results.columns import COMMODITY, PHASE, RUN, in_ms, time_column

MAX_BARS = 10
_PACKETS = Column("Packets per trial", ",.1f")
_CAUSES = {
    "expired": "ran out of time",
    "lost_in_node": "was in a node that failed",
    "lost_on_link": "was on, or sent into, what failed",
    RANDOM_LOSS: "was lost at random, and not sent again",
    FADE: "was lost in a fade, and not sent again",
}


def map_section(chosen: Selection) -> Section:
    """Return the network in each phase, coloured by how much of it is in use."""
    phases, note = chosen.phases()
    views = []
    for analysis, index, title in phases:
        account, network = analysis.accounts[index], analysis.model.scenario.network
        shares = dict(zip(_ends(analysis.model), np.nan_to_num(account.utilisation), strict=True))
        down = (account.phase.down_nodes, account.phase.down_links)
        views.append(MapView(title, network, shares, *down))
    note = f"The mean share of capacity in use during each phase.{note}"
    return Section("map", "Network", [network_map("map", "Load and failures", views, note)])


def utilisation_section(chosen: Selection) -> Section:
    """Return the busiest links and processors of each phase."""
    phases, note = chosen.phases()
    panels = [_busiest(each, each.accounts[index], title) for each, index, title in phases]
    x = Axis("Mean share of capacity in use", percent=True, limits=(0, 1))
    figure = Figure("utilisation", "The busiest links and processors", panels, x, note=note)
    rows = [
        (*start, name, "Gbps" if is_link else "CPUs", used, capacity, share)
        for analysis, account, start in _accounts(chosen)
        for name, is_link, used, capacity, share in zip(
            _resource_names(analysis.model),
            analysis.model.resources.is_link,
            account.used.tolist(),
            account.capacity.tolist(),
            account.utilisation.tolist(),
            strict=True,
        )
        if capacity > 0
    ]
    rows.sort(key=lambda row: -row[-1])
    columns = [
        *(RUN, PHASE, Column("Link or processor"), Column("Unit")),
        *(Column("Used", ",.4g"), Column("Capacity", ",.6g"), Column("Utilisation", ".1%")),
    ]
    table = Table("utilisation", "Each link and processor", columns, rows, folded=True)
    return Section("utilisation", "Utilisation", [figure, table])


def delay_section(chosen: Selection) -> Section:
    """Return how many slots the delivered packets took."""
    phases, note = chosen.phases()
    panels = []
    for analysis, index, title in phases:
        delays = analysis.accounts[index].delays
        shares = ratio(delays, delays.sum(axis=1, keepdims=True), np.nan)
        slots = np.arange(delays.shape[1], dtype=float)
        lines = [
            Line(name, slots, shares[row], shade, markers=len(slots) <= 40)
            for row, name, shade in chosen.commodities(analysis)
        ]
        panels.append(Panel(title, lines))
    if not all(account.delay_is_exact.all() for _, account, _ in _accounts(chosen)):
        note += (
            " Where a commodity's packets arrive with different lifetimes, delay is counted from "
            "the longest, and so is an upper bound."
        )
    longest = max(account.delays.shape[1] for _, account, _ in _accounts(chosen))
    x = Axis(f"Delay (slots{chosen.slot_length})", limits=(-0.3, longest - 0.7), whole=True)
    y = Axis("Share of packets on time", percent=True)
    note += chosen.commodity_note
    figure = Figure("delay", "Delay of the packets that came on time", panels, x, y, note)
    rows = [
        (
            *start,
            analysis.model.commodity_names[row],
            int(delay),
            float(account.delays[row, delay]),
            in_ms(int(delay), analysis.model.scenario.slot),
        )
        for analysis, account, start in _accounts(chosen)
        for row, delay in np.argwhere(account.delays > 0)
    ]
    columns = [RUN, PHASE, COMMODITY, Column("Delay (slots)", "d"), _PACKETS, time_column("Delay")]
    table = Table("delay", "Each commodity and delay", columns, rows, folded=True)
    return Section("delay", "Delay", [figure, table])


def loss_section(chosen: Selection) -> Section:
    """Return where packets were lost, and why."""
    rows = [
        (*start, loss.commodity, loss.place, _CAUSES[loss.cause], loss.packets)
        for _, account, start in _accounts(chosen)
        for loss in account.losses
    ]
    if not rows:
        return Section("losses", "Losses", [Text("No packet was lost.")])
    rows.sort(key=lambda row: -row[-1])
    phases, note = chosen.phases()
    panels = [_worst_places(each.accounts[index], title) for each, index, title in phases]
    note = (
        "A controller may let packets expire on purpose, to save cost, as long as the target is "
        f"met. At most {MAX_BARS} places are drawn.{note}"
    )
    x = Axis("Share of the phase's arrivals", percent=True)
    figure = Figure("losses", "Where and why packets were lost", panels, x, note=note)
    columns = [RUN, PHASE, COMMODITY, Column("Place"), Column("The packet"), _PACKETS]
    table = Table("losses", "Each place, cause and commodity", columns, rows, folded=True)
    return Section("losses", "Losses", [figure, table])


def _accounts(chosen: Selection) -> Iterator[tuple[Analysis, PhaseAccount, tuple[str, int]]]:
    """Yield each phase of each run, with the cells that begin its rows."""
    for analysis in chosen.analyses:
        for number, account in enumerate(analysis.accounts, 1):
            yield analysis, account, (analysis.run.configuration.label, number)


def _ends(model: Model) -> list[tuple[str, str]]:
    names, resources = model.node_names, model.resources
    return [(names[a], names[b]) for a, b in zip(resources.tail, resources.head, strict=True)]


def _resource_names(model: Model) -> list[str]:
    return [tail if tail == head else f"{tail} → {head}" for tail, head in _ends(model)]


def _busiest(analysis: Analysis, account: PhaseAccount, title: str) -> Panel:
    top = np.argsort(-account.utilisation, kind="stable")[:MAX_BARS]
    top = top[account.capacity[top] > 0]
    names, shares = _resource_names(analysis.model), account.utilisation[top]
    is_link = analysis.model.resources.is_link[top]
    bars = [
        Bars(label, np.where(mine, shares, np.nan), shade)
        for label, mine, shade in (("link", is_link, colour(0)), ("processor", ~is_link, colour(2)))
        if mine.any()
    ]
    return Panel(title, bars, categories=[names[index] for index in top] or ["all is down"])


def _worst_places(account: PhaseAccount, title: str) -> Panel:
    places: dict[str, dict[str, float]] = {}
    for loss in account.losses:
        places.setdefault(loss.place, dict.fromkeys(_CAUSES, 0.0))[loss.cause] += loss.packets
    top = sorted(places, key=lambda place: -sum(places[place].values()))[:MAX_BARS]
    bars = []
    for index, (cause, label) in enumerate(_CAUSES.items()):
        packets = np.array([places[place][cause] for place in top])
        if packets.any():
            bars.append(Bars(label, ratio(packets, account.arrived.sum()), colour(index)))
    return Panel(title, bars, categories=top or ["no loss"])
