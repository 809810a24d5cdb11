"""Runs side by side: labels, the table, its exports, plots and notebooks."""

import csv
import io
import json
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from support.studies import SendAll, one_link

import resrcnc

ODD = "_$a$ & <b>50%"


@pytest.fixture(scope="module")
def results():
    return resrcnc.run(
        "diamond", {ODD: "shortest-path", "=paper": "ucnc"}, trials=3, slots=600, jobs=1
    )


def test_one_table_has_every_run_with_its_interval(results):
    text = str(results)
    assert text.count("Settled cost") == 1
    for run, label in zip(results.runs, (ODD, "=paper"), strict=True):
        cost = run.phases[0].settled_cost_interval
        row = next(line for line in text.splitlines() if label in line)
        assert f"{cost.value:.6g} +/-{cost.high - cost.value:.2g}" in row
    assert "Missed packets" in str(results.runs[0])


def test_the_exports_hold_the_same_numbers_and_names_stay_text(results, tmp_path):
    text = results.to_csv(tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_bytes().decode("utf-8-sig") == text
    first, second = csv.DictReader(io.StringIO(text))
    assert (first["run"], first["controller"], second["run"]) == (ODD, "shortest-path", "'=paper")
    cost = results.runs[0].phases[0].settled_cost_interval
    assert float(first["settled_cost_low"]) == cost.low
    assert rf"\_\$a\$ \& \textless{{}}b\textgreater{{}}50\% & {cost.value:.6g} $\pm$" in (
        results.to_latex()
    )
    with pytest.raises(resrcnc.InputError, match="Cannot write"):
        results.to_latex(tmp_path / "no" / "t.tex")


def test_a_plot_overlays_the_runs_on_the_users_axes(results):
    axes = Figure().subplots()
    assert results.plot(ax=axes) is axes
    for line, run in zip(axes.lines, results.runs, strict=True):
        np.testing.assert_allclose(line.get_ydata(), run.window_reliability[:, 0])
    assert len(axes.legend().get_texts()) == 3
    for quantity in ("missed", "cost", "throughput"):
        results.plot(quantity, commodity="data", ax=Figure().subplots())
    for wrong in ({"quantity": "costs"}, {"commodity": "dta"}):
        with pytest.raises(resrcnc.InputError, match="Did you mean"):
            results.plot(**wrong)


def test_a_label_is_stored_but_does_not_stop_a_resume(tmp_path, monkeypatch):
    monkeypatch.setattr("resrcnc.report.plot.write_plot", lambda results, file: None)
    resrcnc.run(one_link(), "ucnc:v=1", jobs=1, out=tmp_path)
    resrcnc.run(one_link(), "v=1=ucnc:v=1", jobs=1, out=tmp_path)
    (run,) = resrcnc.load_results(tmp_path).to_json()["runs"]
    assert (run["label"], run["controller"]) == ("v=1", "ucnc:v=1")
    assert "v=1" in (tmp_path / "comparison.tex").read_text()


def test_a_study_resumes_with_the_defaults_that_it_was_begun_with(tmp_path, monkeypatch):
    monkeypatch.setattr("resrcnc.report.publish.publish", lambda *arguments: None)
    with monkeypatch.context() as before:
        before.setattr("resrcnc.control.rcnc.controller.default_lookahead", lambda model: 1)
        resrcnc.run(one_link(), "mc-resrcnc", jobs=1, out=tmp_path)
    resumed = resrcnc.run(one_link(), "mc-resrcnc", trials=2, jobs=1, out=tmp_path)
    assert resumed.to_json()["runs"][0]["options"]["lookahead"] == 1
    assert any("default options" in text for text in resumed.warnings)


def test_load_is_swept_directly():
    sweep = resrcnc.sweep(one_link(), ["load=0.5,150%"], SendAll, trials=2, jobs=1)
    least = resrcnc.plan(one_link()).phases[0].least_cost
    assert sweep.dataset.least_cost.values.ravel() == pytest.approx([0.5 * least, 1.5 * least])
    sweep = resrcnc.sweep(one_link(), {"load": [0.5, 1.5]}, SendAll, trials=2, jobs=1)
    x, y = sweep.plot("cost", ax=Figure().subplots()).lines[0].get_data()
    assert (list(x), list(y)) == ([0.5, 1.5], list(sweep.dataset.settled_cost.values.ravel()))
    for wrong in ("load=0", "load=much"):
        with pytest.raises(resrcnc.InputError, match="load"):
            resrcnc.sweep(one_link(), [wrong], SendAll)


def test_every_answer_reads_well_in_a_terminal_and_a_notebook(results):
    static = (resrcnc.plan, resrcnc.explain, resrcnc.admit, resrcnc.tradeoff, resrcnc.failures)
    answers = [find("diamond") for find in static]
    for answer in [*answers, results, results.runs[0], resrcnc.analyse(results.runs[0])]:
        assert "───" in str(answer) == repr(answer)
        assert "<table>" in answer._repr_html_()
        assert "<b>" not in answer._repr_html_()


def test_the_example_notebook_runs(tmp_path, monkeypatch):
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    pyplot.close("all")
    monkeypatch.chdir(tmp_path)
    notebook = json.loads((Path(__file__).parents[2] / "examples/compare.ipynb").read_bytes())
    names = {}
    for cell in notebook["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    assert len(pyplot.get_fignums()) == 2
    pyplot.close("all")
    assert {each.name for each in tmp_path.iterdir()} == {"table.csv", "table.tex", "figure.pdf"}
