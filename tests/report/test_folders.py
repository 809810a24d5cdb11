"""What the report says of a result folder, and of one that it cannot read."""

import json
import shutil

import numpy as np
import pytest
from support.reports import NAMES, SINK, SOURCE, awkward, marks, read_figures, read_table
from support.studies import SendAll, one_link
from typer.testing import CliRunner

import resrcnc
from resrcnc.cli.main import app
from resrcnc.present import pictures
from resrcnc.present.blocks import Figure, Panel
from resrcnc.report import plot
from resrcnc.report.contents import study_page
from resrcnc.report.sections.series import probe_section
from resrcnc.report.sections.shared import Selection
from resrcnc.results.phase_text import describe_phase


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    return folder, resrcnc.run(awkward(), SendAll, trials=3, jobs=1, out=folder)


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original[0], tmp_path / "copy")


@pytest.fixture
def _no_drawing(monkeypatch):
    monkeypatch.setattr(pictures, "picture_files", lambda figure: {f"{figure.name}.png": b"new"})
    monkeypatch.setattr(plot, "write_plot", lambda results, file: None)


def report(*arguments):
    return CliRunner().invoke(app, ["report", *map(str, arguments)])


def figures_in(folder):
    return read_figures((folder / "report.html").read_text("utf-8"))


def test_the_command_writes_every_file_that_the_page_links_to(folder, monkeypatch):
    # Drawing is slow, so only one figure of each kind of mark is drawn in full.
    whole, draw = ("map", "cost", "resilience", "losses"), pictures.picture_files
    empty = draw(Figure("empty", "", [Panel("", [])]))

    def quickly(figure):
        if figure.name in whole:
            return draw(figure)
        return {name.replace("empty", figure.name): content for name, content in empty.items()}

    monkeypatch.setattr(pictures, "picture_files", quickly)
    outcome = report(folder, "--json")
    assert outcome.exit_code == 0, outcome.output
    written, html = json.loads(outcome.stdout), (folder / "report.html").read_text("utf-8")
    assert written["report"] == str(folder / "report.html")
    assert len(written["figures"]) == 2 * len(read_figures(html))
    starts = {".png": b"\x89PNG", ".pdf": b"%PDF", ".csv": b"\xef\xbb\xbf"}
    files = [*folder.glob("figures/*"), *folder.glob("tables/*")]
    assert sorted(map(str, files)) == sorted(written["figures"] + written["tables"])
    for path in files:
        assert path.read_bytes().startswith(starts[path.suffix])
        assert f'href="{path.parent.name}/{path.name}"' in html


def test_the_map_shows_the_load_and_then_the_failure(original):
    figure = figures_in(original[0])["map"]
    before, after = marks(figure, 0), marks(figure, 1)
    assert "down" not in before
    drawn = [name for name, mark in before.items() if name and len(mark["x"])]
    assert drawn == ["40 to 70%"]  # 120 of 200 Gbps
    assert [name for name, mark in after.items() if name and len(mark["x"])] == ["down"]


def test_tables_hold_the_numbers_of_the_results_and_no_formula(original):
    folder, results = original
    rows = read_table(folder, "phases")
    for row, phase in zip(rows, results.to_json()["runs"][0]["phases"], strict=True):
        assert float(row["Cost per slot"]) == phase["settled_cost"]
        assert float(row["Load limit"]) == phase["max_load"]
    assert float(rows[0]["Load limit"]) == pytest.approx(200 / (120 * 0.9))
    assert rows[1]["Down"] == f"{SOURCE} - {SINK}"
    named = {row["Commodity"] for row in read_table(folder, "requirements")}
    assert named == set(NAMES) - {"=1+1"} | {"'=1+1"}
    lost = sum(float(row["Packets per trial"]) for row in read_table(folder, "losses"))
    assert lost == pytest.approx(60 * 120, rel=0.05)


def test_a_band_is_one_sigma_across_trials(original):
    folder, results = original
    line = marks(figures_in(folder)["cost"], 1)[results.runs[0].configuration.label]
    costs = [trial.record.cost.sum() / 120 for trial in results.runs[0].each_trial()]
    mean, sigma = np.mean(costs), np.std(costs, ddof=1)
    ends = [line["band"][0][-1], line["y"][-1], line["band"][1][-1]]
    assert ends == pytest.approx([mean - sigma, mean, mean + sigma], rel=1e-5)


@pytest.mark.usefixtures("_no_drawing")
def test_a_run_draws_pictures_only_to_refresh_old_ones(folder):
    assert not (folder / "figures").exists()
    assert 'href="figures' not in (folder / "report.html").read_text("utf-8")
    resrcnc.write_report(folder)
    (folder / "figures/map.png").write_bytes(b"old")
    resrcnc.run(awkward(), SendAll, trials=4, jobs=1, out=folder)
    assert (folder / "figures/map.png").read_bytes() == b"new"


@pytest.mark.usefixtures("_no_drawing")
def test_an_unfinished_study_says_so(folder):
    next(folder.glob("trials/*/000001.npz")).unlink()
    outcome = report(folder)
    assert outcome.exit_code == 0
    assert "Only 2 of the study's 3 trials" in outcome.stderr
    assert "Only 2 of the study&#39;s 3 trials" in (folder / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("harm", "message"),
    [
        (shutil.rmtree, "does not exist"),
        (lambda path: (shutil.rmtree(path), path.mkdir()), "holds no results"),
        (lambda path: (shutil.rmtree(path), path.touch()), "is a file"),
        (lambda path: (path / "ranking.json").touch(), "holds a ranking"),
        (lambda path: shutil.rmtree(path / "trials"), "no finished trial"),
        (lambda path: (path / "study.json").write_text("{"), "study.json is damaged"),
        (lambda path: (path / "region.json").write_text("[]"), "region.json is damaged"),
        (lambda path: next(path.glob("trials/*/*1.npz")).write_text("x"), "1.npz is damaged"),
    ],
)
def test_a_folder_that_cannot_be_read_is_named(folder, harm, message):
    harm(folder)
    outcome = report(folder, "--json")
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    assert message in outcome.stderr
    assert str(folder) in outcome.stderr


@pytest.mark.usefixtures("_no_drawing")
def test_a_sweep_plots_every_run_and_details_a_few(tmp_path):
    rates = [f"{rate} Gbps" for rate in range(10, 90, 10)]
    vary = {"commodities.0.arrivals.0.rate": rates, "network.links.0.cost_per_gbps": [1, 2]}
    resrcnc.sweep(one_link(), vary, SendAll, trials=2, jobs=1, out=tmp_path)
    figures = figures_in(tmp_path)
    assert figures["sweep-cost"]["x"]["ticks"] == rates
    cheap, dear, *_ = figures["sweep-cost"]["panels"][0]["marks"]
    assert cheap["y"] == pytest.approx(range(10, 90, 10), rel=0.1)
    assert dear["y"] == pytest.approx(2 * cheap["y"])
    assert len(figures["window-reliability"]["panels"]) == 6
    assert len(read_table(tmp_path, "verdicts")) == 16


@pytest.mark.usefixtures("_no_drawing")
def test_a_folder_with_a_search_alone(tmp_path):
    region = resrcnc.region("diamond", slots=200, resolution=0.2, jobs=1, out=tmp_path)
    resrcnc.write_report(tmp_path)
    (figure,) = figures_in(tmp_path).values()
    limit, found = figure["panels"][0]["marks"]
    assert limit["values"][0] == pytest.approx(10 / (6 * 0.9))
    assert found["values"][1] == pytest.approx(region.searches[0].largest_load)


def test_probes_get_a_scale_for_each_unit_and_only_the_lines_that_exist():
    results = resrcnc.run("edge-xr", slots=20, jobs=1, probes=["metro>cloud", "metro"])
    links, processors = probe_section(Selection(results.runs)).blocks
    assert (links.y.label, processors.y.label) == ("Gbps", "CPUs")
    assert links.name != processors.name
    assert [mark.label for mark in links.legend] == ["actual flow"]


def test_the_page_leads_with_the_verdict_what_breaks_and_the_price():
    both = {"ours": "shortest-path", "theirs": "ucnc"}
    page = study_page(resrcnc.run("diamond", both, slots=100, jobs=1))
    breaks, price = (section.blocks[0] for section in page.sections[1:3])
    assert [row[0] for row in page.sections[0].blocks[1].rows] == list(both)
    # Either path alone carries 5 of the 5.4 Gbps that are due, so all four links need 0.4 more.
    assert breaks.heading == "6 of 8 single failures would break a target"
    assert "(92% fits)" in breaks.text
    assert price.heading == "Add 1.6 Gbps, at a price of 1.6"


def test_the_command_for_a_section_that_is_left_out_works(original, tmp_path, monkeypatch):
    monkeypatch.setattr("resrcnc.report.sections.static.MAX_EXPLAINED", 0)
    (section,) = (each for each in study_page(original[1]).sections if each.name == "tradeoff")
    command = section.blocks[0].text.partition(": resrcnc ")[2].split()
    given = {"SCENARIO": "diamond", "NEW_FOLDER": str(tmp_path / "new")}
    assert CliRunner().invoke(app, [given.get(word, word) for word in command]).exit_code == 0
    assert "Least cost against lifetime" in (tmp_path / "new/report.html").read_text("utf-8")


def test_a_shortfall_is_told_in_plain_words(original):
    text = study_page(original[1]).sections[0].blocks[0].text
    assert f"With {SOURCE} - {SINK} down" in text
    assert "of its packets on time, and needs 90%. The network is at fault" in text


def test_a_run_shorter_than_the_window_draws_no_empty_panel():
    page = study_page(resrcnc.run("diamond", "shortest-path", slots=100, jobs=1))
    figures = {each.name: each for each in page.figures}
    assert not {"window-reliability", "satisfaction"} & set(figures)
    assert [panel.title for panel in figures["cost"].panels] == ["Since the start"]
    (time,) = (each for each in page.sections if each.name == "time")
    assert "shorter than the window of 500" in time.blocks[0].text


def test_both_tables_give_one_recovery_time():
    outage = {"at": 1000, "until": 2003, "links": [["a", "b"]]}
    results = resrcnc.run(one_link(slots=10_000, outages=[outage]), SendAll, jobs=1)
    tables = {each.name: each for each in study_page(results).tables}
    recovery = results.runs[0].phases[-1].recovery_slots
    assert recovery > 0
    for table in (tables["phases"], tables["resilience"]):
        assert table.values("Recovery (slots)")[-1] == recovery


def test_what_is_only_degraded_is_not_called_down():
    outages = ["outages.1.at=20 s"]
    plan = resrcnc.plan(resrcnc.load_scenario("edge-xr", outages)).phases
    assert describe_phase(2, plan[2]).endswith("edge-east down, edge-east at 50%, load 1")
    assert describe_phase(3, plan[3]) == "Phase 4: edge-east at 50%, load 1"


def test_of_many_commodities_the_worst_are_drawn():
    scenario = one_link([f"c{number}" for number in range(20)])
    scenario["commodities"][17]["reliability"] = 0.999
    scenario["resilience"]["probability"] = 0.5
    page = study_page(resrcnc.run(scenario, SendAll, jobs=1))
    figure = next(each for each in page.figures if each.name == "window-cost")
    assert len(figure.legend) == 8
    assert "c17" in [mark.label for mark in figure.legend]
    assert "Of 20 commodities" in figure.note


@pytest.mark.parametrize(
    "changes",
    [
        {"slots": 1},
        {"slots": 5, "outages": [{"at": 4, "nodes": ["a"]}]},
        {"outages": [{"at": 0, "nodes": ["a", "b"]}]},
        {"outages": [{"at": at, "until": at + 3, "nodes": ["b"]} for at in range(5, 115, 7)]},
    ],
)
@pytest.mark.usefixtures("_no_drawing")
def test_runs_with_little_to_measure(tmp_path, changes):
    resrcnc.run(one_link(**changes), SendAll, jobs=1, out=tmp_path)
    assert 1 <= len(figures_in(tmp_path)["map"]["panels"]) <= 12
