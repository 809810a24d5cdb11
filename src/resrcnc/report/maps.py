"""Maps of a network that show how much of each link's and processor's capacity is in use."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from resrcnc.arrays import Floats
from resrcnc.present.blocks import ALARM, Axis, Figure, Line, Mark, Panel, Points, shorten
from resrcnc.report.placing import place_nodes
from resrcnc.scenario import Network

MAX_NAMED = 30
"""With more nodes, only those that are down have their names written."""
_BANDS = (
    (1e-12, "idle", "#c5ccd3", 1.2),
    (0.4, "under 40%", "#8fc1e0", 2.2),
    (0.7, "40 to 70%", "#2b78b8", 3.2),
    (0.9, "70 to 90%", "#e8a317", 4.2),
    (np.inf, "90% or more", "#8c3b00", 5.2),
)
"""For each band of utilisation: its upper limit, label and colour, and the width of its links."""


@dataclass(frozen=True)
class MapView:
    """One state of a network."""

    title: str
    network: Network
    shares: Mapping[tuple[str, str], float]
    """The share of capacity in use, by sending and receiving node. A processor's are the same."""
    down_nodes: Sequence[str] = ()
    down_links: Sequence[tuple[str, str]] = ()


def network_map(name: str, title: str, views: Sequence[MapView], note: str = "") -> Figure:
    """Return a figure with a map for each view, all on one scale."""
    places = {network: place_nodes(network) for network in {view.network for view in views}}
    everywhere = np.concatenate(list(places.values()))
    low, high = everywhere.min(axis=0), everywhere.max(axis=0)
    margin = (high - low).max() * np.array([0.1, 0.06]) + 1e-6
    x, y = (Axis(limits=limits) for limits in zip(low - margin, high + margin, strict=True))
    panels = [Panel(view.title, _marks(view, places[view.network])) for view in views]
    key = (
        "A link has the colour of its busier direction. Squares are nodes with CPUs, and circles "
        "are nodes that only forward."
    )
    return Figure(name, title, panels, x, y, f"{note} {key}".strip(), kind="map")


def _marks(view: MapView, places: Floats) -> list[Mark]:
    where = dict(zip((node.name for node in view.network.nodes), places, strict=True))
    scale = float(np.clip(np.sqrt(40 / len(where)), 0.35, 1))
    return [*_links(view, where, scale), *_nodes(view, where, scale)]


def _links(view: MapView, where: Mapping[str, Floats], scale: float) -> Iterator[Mark]:
    cut = {frozenset(pair) for pair in view.down_links}
    directions: dict[frozenset[str], list[tuple[str, str]]] = defaultdict(list)
    for link in view.network.links:
        ends = (link.source, link.target)
        directions[frozenset(ends)] += [ends, ends[::-1]] if link.both_ways else [ends]
    paths: dict[int | None, list[Floats]] = defaultdict(list)
    middles, details = [], []
    for pair, ways in directions.items():
        one, other = ways[0]
        if pair in cut or not pair.isdisjoint(view.down_nodes):
            band, detail = None, f"{one} - {other}: down"
        else:
            shares = {way: view.shares.get(way, 0.0) for way in ways}
            band = _band(max(shares.values()))
            detail = "\n".join(f"{a} → {b}: {_percent(share)}" for (a, b), share in shares.items())
        paths[band] += [where[one], where[other], np.full(2, np.nan)]
        middles.append((where[one] + where[other]) / 2)
        details.append(detail)
    for band, (_, label, colour, width) in enumerate(_BANDS):
        yield Line(label, *_columns(paths[band]), colour, width=width * scale)
    if paths[None]:
        yield Line("down", *_columns(paths[None]), ALARM, dash="dash", width=1.5)
    yield Points("", *_columns(middles), "#ffffff", "none", details=details)


def _nodes(view: MapView, where: Mapping[str, Floats], scale: float) -> Iterator[Mark]:
    groups: dict[tuple[int | None, bool], dict[str, str]] = defaultdict(dict)
    for node in view.network.nodes:
        share = view.shares.get((node.name, node.name), 0.0)
        if node.name in view.down_nodes:
            groups[None, False][node.name] = f"{node.name}: down"
        elif node.cpu:
            groups[_band(share), True][node.name] = (
                f"{node.name}: {_percent(share)} of {node.cpu:g} CPUs"
            )
        else:
            groups[0, False][node.name] = node.name
    for (band, processes), group in sorted(groups.items(), key=lambda item: item[0][0] is None):
        x, y = _columns([where[name] for name in group])
        is_named = len(group if band is None else where) <= MAX_NAMED
        names = [shorten(name, 20) for name in group] if is_named else []
        details = list(group.values())
        if band is None:
            yield Points("down", x, y, ALARM, "x", 14, names, details)
        elif processes:
            label, colour = _BANDS[band][1:3]
            yield Points(label, x, y, colour, "square", 13 * scale, names, details)
        else:
            yield Points("", x, y, "#ffffff", "circle", max(10 * scale**2, 2), names, details)


def _percent(share: float) -> str:
    return f"{100 * share:.3g}%" if _band(share) else "0%"


def _band(share: float) -> int:
    return next((index for index, band in enumerate(_BANDS) if share < band[0]), 0)


def _columns(points: Sequence[Floats]) -> tuple[Floats, Floats]:
    x, y = np.array(points, dtype=float).reshape(-1, 2).T
    return x, y
