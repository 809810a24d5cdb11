"""The page in headless Chromium, with no network."""

import os
import shutil

import pytest
from playwright.sync_api import sync_playwright
from support.reports import NAMES, SINK, SOURCE, awkward
from support.studies import SendAll

import resrcnc

FLAGS = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
]
RELIABILITY = "#figure-window-reliability"


def find_chromium():
    setting = os.environ.get("RESRCNC_CHROMIUM")
    names = [setting] if setting else ["chromium", "chromium-browser", "google-chrome"]
    if found := next(filter(None, map(shutil.which, names)), None):
        return found
    give_up = pytest.fail if os.environ.get("CI") else pytest.skip
    return give_up("Chromium is not on PATH, and RESRCNC_CHROMIUM does not name it.")


@pytest.fixture(scope="module")
def visit(tmp_path_factory):
    chromium, folder = find_chromium(), tmp_path_factory.mktemp("report")
    resrcnc.run(awkward(), SendAll, trials=3, jobs=1, out=folder, probes=f'"{SOURCE}">"{SINK}"')
    # The page must work with none of its neighbours.
    alone = shutil.copy(folder / "report.html", tmp_path_factory.mktemp("alone") / "report.html")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=FLAGS)
        page = browser.new_page(viewport={"width": 1100, "height": 900}, offline=True)
        page.set_default_timeout(90_000)
        troubles = []
        page.on("console", lambda said: said.type == "error" and troubles.append(said.text))
        page.on("pageerror", lambda error: troubles.append(str(error)))
        page.on("request", lambda sent: sent.url == alone.as_uri() or troubles.append(sent.url))
        page.goto(alone.as_uri())
        page.wait_for_selector("body[data-drawn]")
        first_screen = page.evaluate(
            """() => ({
                fix: document.querySelector("#upgrade .box").getBoundingClientRect().bottom,
                height: document.documentElement.scrollHeight,
                plots: document.querySelectorAll(".main-svg").length,
            })"""
        )
        for link in page.locator("nav a").all():
            link.click()
        page.wait_for_function(
            "() => [...document.querySelectorAll('.plot')].every((plot) => plot.on)"
        )
        page.wait_for_selector("body[data-drawn]")
        yield page, troubles, first_screen
        browser.close()


@pytest.fixture
def page(visit):
    """The open page. After each test, it must have raised no error and made no network request."""
    page, troubles, _ = visit
    yield page
    assert [each for each in troubles if not each.startswith("data:")] == []


def test_the_first_screen_answers_and_the_rest_is_folded(visit):
    page, _, first_screen = visit
    titles = page.locator("h2").all_inner_texts()
    assert titles[:3] == ["Verdict", "What breaks", "What it costs to fix"]
    assert first_screen["fix"] < 900
    assert (first_screen["height"] < 2000, first_screen["plots"]) == (True, 0)


def test_every_plot_is_drawn_once_its_section_is_open(page):
    assert "do not hold" in page.locator(".box").first.inner_text()
    assert page.locator(".plot").count() == page.locator(".plot:has(.main-svg)").count() > 15
    assert page.locator(f"{RELIABILITY} path.js-line").count() >= len(NAMES)
    assert page.locator("#figure-cost path.js-fill").count() == 2
    assert page.locator("#figure-resilience .hm image").count() == 1


def test_names_stay_text(page):
    assert page.locator("h1").inner_text() == "</title><u>net</u>"
    assert page.title().startswith("</title><u>net</u>")
    assert page.locator("body b, body u, body img").count() == 0
    assert page.locator(f"{RELIABILITY} .legend button").all_inner_texts()[: len(NAMES)] == NAMES
    assert set(NAMES) <= set(page.locator("#table-requirements td").all_text_contents())
    assert set(page.locator("#figure-map .textpoint").all_text_contents()) == {SOURCE, SINK}
    ticks = page.locator("#figure-utilisation .ytick").all_text_contents()
    assert f"{SOURCE} → {SINK}" in ticks


@pytest.mark.parametrize("name", NAMES)
def test_names_stay_text_under_the_pointer(page, name):
    plot = page.locator("#figure-window-throughput .plot")
    shown = plot.evaluate(
        """(plot, name) => {
            const curveNumber = plot.data.findLastIndex((trace) => trace.legendgroup === name);
            Plotly.Fx.unhover(plot);
            Plotly.Fx.hover(plot, [{ curveNumber, pointNumber: 30 }]);
            return new Promise((done) => setTimeout(
                () => done(plot.querySelector(".hovertext .name").textContent), 150));
        }""",
        name,
    )
    assert shown == name


def test_a_drag_zooms_every_plot_of_time_and_a_double_click_undoes_it(page):
    def wait_for_span(figure, condition):
        page.locator(figure).scroll_into_view_if_needed()
        page.wait_for_function(
            f"""() => {{
                const [from, to] = document.querySelector("{figure} .plot").layout.xaxis.range;
                return {condition};
            }}"""
        )

    wait_for_span(RELIABILITY, "from === 0 && to === 120")
    box = page.locator(f"{RELIABILITY} .nsewdrag").bounding_box()
    middle = box["y"] + box["height"] / 2
    page.mouse.move(box["x"] + box["width"] / 4, middle)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] / 2, middle, steps=3)
    page.mouse.up()
    for figure in (RELIABILITY, "#figure-probes"):
        wait_for_span(figure, "Math.abs(from - 30) < 1 && Math.abs(to - 60) < 1")
    page.locator("#figure-probes .nsewdrag").dblclick(force=True)
    for figure in ("#figure-probes", RELIABILITY):
        wait_for_span(figure, "from === 0 && to === 120")


def test_the_legend_hides_a_commodity(page):
    page.locator(f"{RELIABILITY} .legend button").first.click()
    hidden = page.locator(f"{RELIABILITY} .plot").evaluate(
        "(plot) => plot.data.filter((each) => each.visible === false).map((e) => e.legendgroup)"
    )
    assert set(hidden) == {NAMES[0]}


def test_it_fits_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 700})
    page.wait_for_function(
        "() => [...document.querySelectorAll('.main-svg')].every((svg) => svg.clientWidth < 360)"
    )
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
