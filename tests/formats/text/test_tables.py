"""However a CSV file was saved, it gives the same cells, or an error with the line and cause."""

import csv
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from resrcnc.errors import InputError
from resrcnc.formats.text import grid, tables


def is_header(cells, _below):
    return "name" in map(tables.fold, cells)


def parse(text):
    (sheet,) = tables.find_tables(grid.csv_grid(text, "t.csv", is_header), is_header)
    sheet.check_widths()
    return sheet


@pytest.mark.parametrize(
    "text",
    [
        "name,size\na,1.5\nb,1200\n",
        "Sizes, in brief\n\n NAME ; Size (kB) ;\na;1,5;\n;;\nb;1200;\n",
        "sep=:\nname:size\na:1.5\n# a remark\nname:size\nb:1200",
        ',name,size\n,"a", "1.5"\n,b,"1,200"\n',
        "name size (kB)\n  a 1.5 \nb   1200\n",
        "name size\na\t1.5\nb\t1200\n",
        "name\tsize\na\t1,5\nb\t1\u202f200\n",
    ],
)
def test_saved_forms(text):
    sheet = parse(text)
    name, size = sheet.find("Name"), sheet.find("bytes", "size")
    found = [(row.cells[name], sheet.numerals.with_point(row.cells[size])) for row in sheet.rows()]
    assert found == [("a", "1.5"), ("b", "1200")]


@pytest.mark.parametrize(
    ("others", "number"), [("2,5", "1.500"), ("2", "1.500"), ("1,234.5", "1500"), ("2.5", None)]
)
def test_other_numbers_settle_a_mark_or_leave_it_ambiguous(others, number):
    sheet = parse(f"name;size\na;1,500\nb;{others}")
    if number:
        assert sheet.numerals.with_point("1,500") == number
    else:
        with pytest.raises(ValueError, match="ambiguous"):
            sheet.numerals.with_point("1,500")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n,,\n", "empty"),
        ('sep=,\nname,size\n"a\nb",1\nc,1,5', "line 5: this row has 3 cells"),
        ('name,size\n"a,1\nb,2', "line 2: a quote opens here"),
        ("name,size,Size\na,1,2", "line 1: the column 'size' is repeated"),
        ("name,size\n" + "a,1\n" * 50, "limit of 100 cells"),
        ("name" + ",x" * 20 + "\na" * 10, "limit of 100 cells"),
    ],
)
def test_faults(text, message, monkeypatch):
    monkeypatch.setattr(grid, "MAX_CELLS", 100)
    with pytest.raises(InputError, match=message):
        parse(text).find("size")


CELL = st.text('ab1.,;|\t"\n é', max_size=5).map(lambda text: f"<{text}>")


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(st.lists(st.lists(CELL, min_size=2, max_size=2), max_size=4), st.sampled_from(",;\t|"))
def test_what_a_csv_writer_wrote_is_read_back(rows, delimiter):
    csv.writer(text := io.StringIO(), delimiter=delimiter, lineterminator="\n").writerows(
        [["name", "size"], *rows]
    )
    assert [row.cells for row in parse(text.getvalue()).rows()] == rows


@pytest.mark.parametrize(
    ("text", "number", "is_guess"),
    [
        ("name;size\na;1.500\nb;2,5", "1500", False),
        ("name,size\na,1.500\nb,0.25", "1.500", False),
        ("name,size\na,1.500\nb,2.125\n10.100.100.100,3", "1.500", False),
        ("name,size\na,1.500\nb,10.000", "1.500", True),
        ("name\tsize\na\t1.500\nb\t2.125", "1.500", True),
    ],
)
def test_a_dot_may_set_off_thousands(text, number, is_guess):
    numerals = parse(text).numerals
    assert (numerals.with_point("1.500"), bool(numerals.guess)) == (number, is_guess)


def test_a_long_table_keeps_its_lines_and_drops_what_is_no_data():
    lines = ["name,size,", *(f"n{number}, {number} ," for number in range(3000))]
    lines[1100], lines[1700], lines[2300] = "# n,5,", "name,size,", ",,"
    sheet = parse("\n".join(lines))
    assert len(sheet) == 2997
    assert all(row.cells == [f"n{row.line - 2}", str(row.line - 2)] for row in sheet.rows())
