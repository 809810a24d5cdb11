"""Tables in a terminal keep every name and number whole, at any width."""

import io
import random

import pytest
from rich.cells import cell_len
from rich.console import Console

from resrcnc.present.blocks import Text
from resrcnc.present.cells import Annotated, Column, Status, format_cell, name_list
from resrcnc.present.table import Table
from resrcnc.present.terminal import Printout, as_text, print_blocks

LETTERS = "abcdefghijklmnopqrstuvwxyz"
ALPHABETS = (LETTERS, LETTERS + "----", LETTERS + "    ", "视频网络ノード🙂", "[]/:bold")


def random_table(seed):
    """Return a table in which no name or number occurs twice, and all that must stay whole."""
    chance, whole = random.Random(seed), []

    def name():
        letters = chance.choices(chance.choice(ALPHABETS), k=chance.choice([1, 6, 12, 30]))
        whole.append(f"n{len(whole)}{''.join(letters)}x")
        return whole[-1]

    def figure(column):
        cell = Annotated(chance.lognormvariate(8, 3), margin=chance.choice([None, 0.25]))
        whole.extend(format_cell(cell, column))
        return cell

    def words():
        whole.extend(said := [f"w{len(whole)}-{index}." for index in range(chance.randint(1, 25))])
        return " ".join(said)

    kinds = [
        (Column("A name"), lambda column: name()),
        (Column("Some names"), lambda column: name_list([name() for _ in range(3)])),
        (Column("A long header of a number", ",.3f"), figure),
        (Column("Cost", ".9g"), figure),
        (Column("Why", prose=True), lambda column: words()),
    ]
    keys = [(Column(f"Key {n}", key=True), kinds[0][1]) for n in range(chance.randint(1, 2))]
    chosen = keys + chance.choices(kinds, k=chance.choice([0, 2, 6, 20]))
    rows = [[make(column) for column, make in chosen] for _ in range(chance.randint(1, 4))]
    return Table("t", "A title", [column for column, _ in chosen], rows), whole


@pytest.mark.parametrize("seed", range(30))
def test_no_name_or_number_is_broken_or_cut_at_any_width(seed):
    table, whole = random_table(seed)
    for width in range(40 + seed % 3, 201, 3):
        text = as_text([table], width)
        assert [each for each in whole if each not in text] == [], width
        for line in text.splitlines():
            # Only a name that is itself wider than the terminal may stick out.
            assert cell_len(line) <= width or line.removesuffix(",") in whole, width


def test_a_wide_table_continues_with_its_keys():
    columns = [Column("Run", key=True), *(Column(f"Phase {n}", ".4f") for n in range(1, 7))]
    rows = [("mc-resrcnc", *[0.5] * 6), ("视频", *[1] * 6)]
    assert as_text([Table("t", "", columns, rows)], 40).splitlines() == [
        "Run         Phase 1  Phase 2  Phase 3",
        "─────────────────────────────────────",
        "mc-resrcnc   0.5000   0.5000   0.5000",
        "视频         1.0000   1.0000   1.0000",
        "",
        "Run         Phase 4  Phase 5  Phase 6",
        "─────────────────────────────────────",
        "mc-resrcnc   0.5000   0.5000   0.5000",
        "视频         1.0000   1.0000   1.0000",
    ]


def test_a_name_wider_than_the_terminal_loses_no_letter(capsys, monkeypatch):
    name = "0123456789" * 7
    table = Table.of("t", "", [{Column("Name"): name, Column("Cost", "d"): 5}])
    monkeypatch.setenv("COLUMNS", "40")
    print_blocks([table])
    assert capsys.readouterr().out.splitlines() == ["Name:", name, "Cost: 5"]
    # A console of the user's own folds what is too wide, as the terminal itself would.
    Console(file=(file := io.StringIO()), width=40).print(Printout([table]))
    assert name in file.getvalue().replace("\n", "")


def test_only_tones_are_coloured_and_an_ascii_terminal_gets_ascii():
    table = Table.of("t", "", [{Column("Name"): "[red]x", Column("Result"): Status("ok", "good")}])
    file = io.TextIOWrapper(io.BytesIO(), "ascii")
    console = Console(file=file, force_terminal=True, color_system="standard", no_color=False)
    console.print(Printout([table, Text("why", "bad", "Failed")]))
    file.seek(0)
    assert file.read().splitlines()[1:] == [
        "--------------",
        "[red]x  \x1b[32mok\x1b[0m",
        "",
        "\x1b[1;31mFailed\x1b[0m",
        "why",
    ]
