"""The terminal, the page, a notebook, CSV and LaTeX show the same figures of real results."""

import csv
import re
from html import unescape

import pytest
from support.reports import read_table
from typer.testing import CliRunner

import resrcnc
from resrcnc.cli.main import app
from resrcnc.present.readable import printed
from resrcnc.present.terminal import as_text

OUTAGE = {"slots": 1400, "outages": [{"at": 700, "nodes": ["dear"], "load": "auto"}]}
SETTINGS = ["--set", "slots=1400", "--set", "outages=[{at: 700, nodes: [dear], load: 0.5}]"]


def html_rows(html):
    """Return a table's rows as dictionaries from header to text."""
    head, *rows = (
        [
            unescape(re.sub("<.*?>", "", cell))
            for cell in re.findall(r"<t[hd]\b.*?>(.*?)</t[hd]>", row)
        ]
        for row in re.findall("<tr>(.*?)</tr>", html)
    )
    return [dict(zip(head, row, strict=True)) for row in rows]


def page_rows(folder, name):
    page = (folder / "report.html").read_text("utf-8")
    return html_rows(re.search(f'id="table-{name}".*?</table>', page, re.DOTALL)[0])


def terminal_tables(text):
    """Return each table's rows as dictionaries. The text must be too wide for any cell to wrap."""
    lines, tables = [*text.splitlines(), ""], []
    for rule in (index for index, line in enumerate(lines) if line.startswith("──")):
        body = lines[rule + 1 : lines.index("", rule)]
        grid = [lines[rule - 1], *(line for line in body if "  " in line)]
        grid = [line.ljust(len(lines[rule])) for line in grid]
        used = "".join("x" if set(each) != {" "} else " " for each in zip(*grid, strict=True))
        spans = [slice(*found.span()) for found in re.finditer("x+(?: x+)*", used)]
        head, *rows = ([line[span].strip() for span in spans] for line in grid)
        tables.append([dict(zip(head, row, strict=True)) for row in rows])
    return tables


def is_among(row, rows):
    """A blank cell repeats the one above it."""
    return any(all(other.get(k) == text for k, text in row.items() if text) for other in rows)


def assert_rounds(text, stored):
    """The figure that begins the text is the CSV file's value, to the digits that are shown."""
    figure = re.match(r"(?:<=)?([-+]?[\d,]+(?:\.(\d+))?)(e[-+]\d+)?(%?)", text)
    if figure and re.fullmatch(r"[-\d.e+]+", stored):
        scale = float(f"1{figure[3] or ''}") / (100 if figure[4] else 1)
        half_a_digit = 0.5001 * scale * 10.0 ** -len(figure[2] or "")
        assert float(figure[1].replace(",", "")) * scale == pytest.approx(
            float(stored), abs=half_a_digit
        )
        return 1
    return 0


def test_the_comparison_is_the_same_in_every_output(tmp_path, monkeypatch):
    monkeypatch.setattr("resrcnc.report.plot.write_plot", lambda results, file: None)
    scenario = resrcnc.load_scenario("diamond", OUTAGE)
    results = resrcnc.run(scenario, ["ucnc", "shortest-path"], trials=2, jobs=1, out=tmp_path)
    page = page_rows(tmp_path, "comparison")
    (terminal,) = terminal_tables(as_text(printed(results), 300))
    head, *body = (
        line.removesuffix(r" \\").replace(r" $\pm$ ", " +/-").replace(r"\%", "%").split(" & ")
        for line in (tmp_path / "comparison.tex").read_text().splitlines()
        if line.endswith(r"\\")
    )
    assert len(page) == 4
    assert html_rows(results._repr_html_()) == page
    assert [dict(zip(head, row, strict=True)) for row in body] == terminal
    assert all(is_among(row, [own]) for row, own in zip(terminal, page, strict=True))
    names = {
        "Settled cost": "settled_cost",
        "Least cost": "least_cost",
        "Worst settled reliability": "worst_reliability",
        "Missed packets": "missed",
        "Shed": "shed",
    }
    stored = csv.DictReader(results.to_csv().splitlines())
    for shown, row in zip(page, stored, strict=True):
        assert all(assert_rounds(shown[header], row[name]) for header, name in names.items())


@pytest.mark.parametrize(
    ("command", "names"),
    [
        ("run diamond -c ucnc --trials 2 --jobs 1 --out", ["phases", "fates", "intervals"]),
        ("plan edge-xr --out", ["plan", "plan-prices", "plan-routes", "plan-functions"]),
        ("admit diamond --margin 0.5 --out", ["admission"]),
        ("tradeoff diamond --out", ["tradeoff-lifetime", "tradeoff-reliability"]),
        (
            "failures diamond --unavailability links=0.01 --simulate 1 -c ucnc --jobs 1 --out",
            ["failures", "availability", "simulated-failures"],
        ),
        ("upgrade diamond --fail links --report", ["purchases"]),
    ],
)
def test_a_command_prints_rows_of_its_page_which_rounds_its_csv(
    command, names, tmp_path, monkeypatch
):
    monkeypatch.setattr("resrcnc.report.plot.write_plot", lambda results, file: None)
    monkeypatch.setenv("COLUMNS", "300")
    settings = SETTINGS if "diamond" in command else []
    done = CliRunner().invoke(app, [*command.split(), str(tmp_path), *settings])
    assert done.exit_code == 0, done.output
    printed_tables = terminal_tables(done.stdout)
    for name in names:
        page = page_rows(tmp_path, name)
        views = [rows for rows in printed_tables if set(rows[0]) <= set(page[0])]
        assert views, name
        for row in (row for rows in views for row in rows):
            row.pop("Commodities lost", None)  # A terminal gives their number.
            assert is_among(row, page), name
        compared = sum(
            assert_rounds(text, stored.get(header, ""))
            for shown, stored in zip(page, read_table(tmp_path, name), strict=True)
            for header, text in shown.items()
        )
        assert compared >= len(page), name
