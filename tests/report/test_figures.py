"""Pages, pictures and maps, with no simulation behind them."""

from itertools import pairwise

import numpy as np
import pytest
from matplotlib.text import Text as Lettering
from scipy.spatial.distance import pdist
from support.reports import NAMES, read_figures

from resrcnc.present import pictures, webpage
from resrcnc.present.blocks import Bars, Figure, Line, Page, Panel, Section, colour
from resrcnc.present.cells import Column
from resrcnc.present.drawing import plain_text
from resrcnc.present.table import Table
from resrcnc.present.thinning import thin
from resrcnc.report.maps import MapView, network_map
from resrcnc.report.placing import place_nodes
from resrcnc.scenario import Link, Network, Node


def network(nodes, pairs):
    nodes = [node if isinstance(node, Node) else Node(str(node)) for node in nodes]
    return Network(tuple(nodes), tuple(Link(str(a), str(b), True, 1) for a, b in pairs))


def test_thinning_keeps_a_dip_and_a_peak_of_one_point():
    y = np.full(10_001, 0.9)
    y[:500], y[4321], y[7777] = np.nan, 0.1, 1
    line = thin(Line("", np.arange(10_001.0), y, colour(0), (y - 1, y + 1)), 50)
    assert len(line.x) <= 50
    assert {0, 4321, 7777, 10_000} <= set(line.x)
    np.testing.assert_array_equal(line.band[1], line.y + 1)


def test_a_page_of_far_too_much_stays_under_10_mb_and_says_so():
    random, x = np.random.default_rng(0), np.arange(5000.0)
    lines = [
        Line(f"l{n}", x, y, colour(n), (y, y)) for n, y in enumerate(random.random((60, 5000)))
    ]
    figures = [Figure(f"f{n}", "", [Panel("", lines)], kind="time") for n in range(5)]
    table = Table("t", "", [Column("Name")], [("x" * 20_000,)] * 300)
    content = webpage.render(Page("", "", [Section("s", "", [*figures, table])]), pictures=False)
    assert len(content) < 10_000_000
    assert b"Lines are thinned" in content
    assert b"of 300 rows; the CSV has all" in content
    assert len(read_figures(content.decode())["f4"]["panels"][0]["marks"]) == 60


def test_names_stay_text_in_pictures():
    names = [*NAMES, r"$\nonsense$"]
    bars = [Bars(name, np.ones(len(names)), colour(0)) for name in names]
    figure = Figure("f", names[-1], [Panel(names[-1], bars, categories=names)])
    with plain_text():
        texts = pictures.draw(figure).findobj(Lettering)
    for name in names:
        found = [text.get_parse_math() for text in texts if text.get_text() == name]
        assert len(found) >= 2
        assert not any(found)
    assert list(pictures.picture_files(figure)) == ["f.png", "f.pdf"]


def test_panels_share_a_scale():
    x = np.arange(2.0)
    panels = [Panel("", [Line("", x, top * x, colour(0))]) for top in (1, 10)]
    assert Figure("f", "", panels).on_one_scale().y.limits == (-0.5, 10.5)


def test_a_picture_gives_each_run_a_row():
    panels = [Panel(f"{run} · Phase {phase}", []) for run in "abc" for phase in (1, 2)]
    with plain_text():
        canvas = pictures.draw(Figure("f", "", panels))
    assert canvas.axes[0].get_gridspec().get_geometry() == (3, 2)


def test_a_ring_is_laid_out_round_and_always_alike():
    ring = network(range(12), pairwise([*range(12), 0]))
    places = place_nodes(ring)
    radii = np.linalg.norm(places - places.mean(axis=0), axis=1)
    assert radii.max() / radii.min() < 1.05
    np.testing.assert_array_equal(places, place_nodes(ring))


@pytest.mark.parametrize(
    "graph",
    [
        network(range(9), [(0, leaf) for leaf in range(1, 9)]),
        network(range(5), [(0, 1), (2, 3)]),
        network(range(2), []),
        network([Node(name, lat=1, lon=1) for name in "abc"], ["ab", "bc"]),
    ],
)
def test_nodes_lie_apart(graph):
    assert pdist(place_nodes(graph)).min() > 0.4


def test_coordinates_cross_the_date_line_and_others_fit_between():
    nodes = [Node("w", lat=0, lon=170), Node("m"), Node("e", lat=0, lon=-170)]
    west, middle, east = place_nodes(network(nodes, ["wm", "me"]))
    assert west[0] < middle[0] < east[0]
    assert middle == pytest.approx((west + east) / 2, abs=0.2)


def test_a_small_flow_is_not_drawn_as_idle():
    view = MapView("", network("abc", ["ab", "bc"]), {("a", "b"): 1e-4})
    marks = network_map("map", "", [view]).panels[0].marks
    lines = {mark.label: len(mark.x) // 3 for mark in marks if isinstance(mark, Line)}
    assert (lines["idle"], lines["under 40%"]) == (1, 1)
    assert any("a → b: 0.01%" in text for mark in marks for text in getattr(mark, "details", ()))


def test_other_processes_draw_the_same_pictures(monkeypatch):
    figures = [Figure(f"f{n}", "", [Panel(str(n), [])]) for n in range(2)]
    alone = pictures.all_picture_files(figures)
    monkeypatch.setattr(pictures, "PANELS_A_PROCESS", 2)
    assert pictures.all_picture_files(figures) == alone


def test_a_link_takes_its_busier_direction_and_falls_with_its_node():
    view = MapView("", network("abc", ["ab", "bc"]), {("a", "b"): 0.1, ("b", "a"): 0.95}, ["c"])
    marks = network_map("map", "", [view]).panels[0].marks
    lines = {mark.label: len(mark.x) // 3 for mark in marks if isinstance(mark, Line)}
    assert {label for label, links in lines.items() if links} == {"90% or more", "down"}
