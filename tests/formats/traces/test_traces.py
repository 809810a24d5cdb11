"""Measured rates from tables and from folders of matrices."""

import math
from datetime import datetime, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.traffic import arrival, diamond

from resrcnc import InputError, load_scenario
from resrcnc.formats.text.timestamps import StampError, read_stamps
from resrcnc.formats.traces import matrices as trace_matrices
from resrcnc.formats.traces import reading as reading_module
from resrcnc.formats.traces.measurements import Reading, Wanted, without_holes
from resrcnc.formats.traces.reading import parse_measurements
from resrcnc.scenario import Trace
from resrcnc.scenario import trace as trace_module

CLEAN = Trace((1.5, 0.2, 3.0), 300.0)
WIDE = "time,rate (Gbps)\n10:00,1.5\n10:05,0.2\n10:10,3\n"
SEEDED = settings(derandomize=True, deadline=None, max_examples=150, database=None)


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **keys):
        (tmp_path / "t.csv").write_bytes(text.encode(encoding))
        return arrival(trace={"file": tmp_path / "t.csv"} | keys).trace

    return read


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (WIDE, {}),
        (WIDE.replace("\n", "\r\n"), {"encoding": "utf-16"}),
        (WIDE.upper(), {}),
        (WIDE.replace("Gbps", "GBps") + "Total,4.7", {"unit": "Gbit/s"}),
        (
            "Mes débits\n\nZeit;Débit [Mb/s]\n23:55;1500,0\n;\n0:00;200\n0:05;3000",
            {"encoding": "cp1252"},
        ),
        ("time_min,sink>source,Source -> Sink\n0,9,1.5\n5,9,.2\n10,9,3", {"unit": "Gbps"}),
        ("t,source,cheap\ns,Gbps,Gbps\n600,3,9\n300,0.2,9\n0,1.5,9", {}),
        (
            "time,n1_mbps,n10_mbps\n0,1500,9\n5,200,9\n10,3e3,9",
            {"column": "n1", "time_unit": "min"},
        ),
        ("Date,Time,MB/s\n1/3/04,9:00 AM,187.5\n1/3/04,9:05 AM,25\n1/3/04,9:10 AM,375", {}),
        ("timestamp,rate\n1078099200,1.5 Gbps\n1078099500,200Mbps\n1078099800,3 Gb/s", {}),
        (",x (Gbps)\n2004-03-01 00:00,1.5\n2004-03-01 00:05,0.2\n2004-03-01 00:10,3", {}),
        ("Rate in Gbit/s\n1,5\n0,2\n3\n", {"step": "5 min"}),
        (
            "time,src,dst,value,unit\n0:00,010,NO,1.5,Gbps\n0:00,10,NO,9,Gbps\n"
            "0:05,010,no,200,Mbps\n0:10,010,NO,3,Gbps",
            {"from": "010", "to": "NO"},
        ),
        ("time,node,Gbps\n0:00,source,1.5\n0:05,source,0.2\n0:10,source,3\n0:00,x,9", {}),
        (WIDE + "9:55,9\n10:15,9", {"start": "10:00", "end": "20 min"}),
    ],
)
def test_saved_forms_give_the_clean_trace(read, text, keys):
    assert read(text, **keys) == CLEAN


@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M:%S.%f+02:00", "%Y/%m/%d %H:%M", "%Y%m%d-%H%M"),
        *("%d.%m.%Y %H:%M", "%d/%m/%Y %H:%M", "%m/%d/%y %I:%M %p", "%d-%b-%y %H:%M"),
        *("%B %d, %Y at %I:%M %p", "%a, %d %b %Y %H:%M:%S GMT"),
    ],
)
def test_date_spellings_across_midnight(spelling):
    times = [datetime(2004, 3, 1, 23, 55) + timedelta(minutes=each) for each in (0, 5, 15)]
    seconds = read_stamps([time.strftime(spelling) for time in times], None).seconds
    assert [each - seconds[0] for each in seconds] == [0, 300, 900]


def test_zones_count_when_the_clocks_change():
    one, other = read_stamps(["2004-10-31 02:55+02:00", "2004-10-31 02:00+01:00"], None).seconds
    assert other - one == 300


def test_uneven_times_and_holes(read):
    text = "time (s),Gbps\n0,4\n1,\n2,2\n3,1\n23,6"
    assert read(text, missing="hold") == Trace((4, 4, 2, 1, 6), 1, (1, 1, 1, 20, 1))
    assert read(text, missing="zero") == Trace((4, 0, 2, 1, 0, 6), 1, (1, 1, 1, 1, 19, 1))
    assert read(text, missing="hold").mean == 36 / 24
    assert read(WIDE, speedup=3000).step == read(WIDE, duration=300).step == 0.1
    assert read("date,Gbps\n01/02/04,1\n02/02/04,2", dates="day first").step == 86_400


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (WIDE.replace(" (Gbps)", ""), {}, "line 2: 'rate': the rates have no unit"),
        (WIDE.replace("Gbps", "GBps"), {}, "line 1: 'GBps' could mean bits or bytes"),
        (WIDE.replace("Gbps", "GB/S"), {}, "'GB/S' could mean bits or bytes"),
        (WIDE, {"unit": "Mbps"}, "contradicts"),
        ("time,Gbps,unit\n0:00,1,Mbps", {}, "line 2: 'Mbps' contradicts the header"),
        (WIDE, {"column": "rat"}, "Did you mean 'rate'"),
        (WIDE, {"start": "11:00"}, "no sample lies between"),
        (WIDE.replace("rate", "a>b"), {}, "no column 'source>sink'"),
        (WIDE.replace("0.2", "-2"), {}, "line 3: .* negative"),
        (WIDE.replace("0.2", "n/a"), {}, "line 3: there is no rate"),
        (WIDE.replace("10:05", "10:00"), {}, "line 3: the time '10:00' is repeated from line 2"),
        (WIDE.replace("10:05", "soon"), {}, "line 3: "),
        (WIDE + "14:00,1", {}, "line 5: this sample follows a gap of 46"),
        ("time,Gbps\n0,1\n5,2", {}, "give the unit of the file's times"),
        ("date,Gbps\n01/02/04,1\n02/02/04,2", {}, "line 3: '02/02/04' is ambiguous"),
        ("time,Gbps\n01/02/04 1:00,1\n01/02/04 2:00,2", {"end": "2004-02-01"}, "dates: day-first"),
        ('time,Gbps\n0:00,"1,500"\n0:05,2', {}, "line 2: .* ambiguous"),
        ("time,from,to,Gbps\n0:00,a,b,1", {}, "no rows are for 'source>sink'"),
        ("1,2\n3,4", {}, "expected a header"),
    ],
)
def test_what_is_unclear_is_asked_for(read, text, keys, message):
    with pytest.raises(InputError, match=f"arrivals.0.trace: .*{message}"):
        read(text, **keys)


def write_matrices(folder, rates, unit="<unit>MBITPERSEC</unit>"):
    folder.mkdir(exist_ok=True)
    for index, rate in enumerate(rates):
        stamp = f"20040301-00{5 * index:02}"
        demands = "".join(
            f"<demand><source>{source}</source><target>sink</target>"
            f"<demandValue>{value}</demandValue></demand>"
            for source, value in (("source", rate), ("cheap", 7))
            if value
        )
        meta = f"<meta><time>{stamp}</time>{unit}</meta>"
        text = f"<network>{meta}<demands>{demands}</demands></network>"
        (folder / f"matrix-{stamp}.xml").write_text(text)


def test_a_folder_is_found_beside_its_scenario_read_once_and_saved_inline(tmp_path, monkeypatch):
    write_matrices(tmp_path / "day", [1500, 0, 3000])
    (tmp_path / "day" / "README.txt").write_text("Not a matrix.")
    reads, real = [], trace_matrices.read_matrix
    monkeypatch.setattr(trace_matrices, "read_matrix", lambda p: reads.append(p) or real(p))
    text = diamond({"rate": "1 Gbps"}, {"rate": "1 Gbps", "source": "cheap"}).to_yaml()
    (tmp_path / "s.yaml").write_text(text.replace("rate: 1 Gbps", "trace: day"))
    scenario = load_scenario(tmp_path / "s.yaml").with_overrides({"slots": 5})
    first, second = scenario.commodities[0].arrivals
    assert (first.trace, first.rate, second.rate) == (Trace((1.5, 0, 3), 300), 1.5, 0.007)
    assert len(reads) == 3
    write_matrices(tmp_path / "day", [4500, 0, 3000])
    assert load_scenario(tmp_path / "s.yaml").commodities[0].arrivals[0].rate == 2.5
    assert load_scenario(scenario.to_document()) == scenario


def test_a_table_is_read_once_and_samples_are_limited(tmp_path, monkeypatch):
    (tmp_path / "t.csv").write_text(WIDE)
    reads, real = [], reading_module.read_text
    monkeypatch.setattr(reading_module, "read_text", lambda *a: reads.append(a) or real(*a))
    diamond(*[{"trace": tmp_path / "t.csv"}] * 4).with_overrides({"slots": 5})
    assert len(reads) == 1
    monkeypatch.setattr(trace_module, "MAX_SAMPLES", 11)
    with pytest.raises(InputError, match=r"arrivals\.3\.trace: .* limit of 11 samples"):
        diamond(*[{"trace": {"file": tmp_path / "t.csv", "start": "10:00"}}] * 4)
    monkeypatch.delattr(trace_module, "read_measurements")
    with pytest.raises(
        InputError, match=r"t\.csv, the scenario's traces have more than the limit of 11 samples"
    ):
        diamond(*[{"trace": tmp_path / "t.csv"}] * 4)


def test_a_window_opens_only_its_own_matrices(tmp_path, monkeypatch):
    write_matrices(tmp_path, [9, 1500, 200, 3000, 9], unit="")
    (tmp_path / "matrix-20040301-0000.xml").write_text("<broken")
    monkeypatch.setattr(trace_matrices, "MAX_FILES", 4)
    keys = {"file": tmp_path, "start": "2004-03-01 00:05", "end": "20 min", "unit": "Mbps"}
    assert arrival(trace=keys).trace == CLEAN
    for change, message in [
        ({"unit": None}, "no known unit"),
        ({"from": "sauce"}, "Did you mean 'source'"),
        ({"start": None}, "0000.xml, line 1"),
        ({"start": None, "end": None}, "the limit is 4 matrices"),
    ]:
        with pytest.raises(InputError, match=message):
            arrival(trace=keys | change)


HEADINGS = ["time", "date", "t (s)", "source", "to", "rate", "a>b (Mbps)", "Gbps", "unit", "", "x"]
CELLS = [
    *("", "0", "1", "2,5", "1.500", "-1", "1e99", "nan", "3 Mbps", "5 min", "Gbps", "a", "b", '"'),
    *("0:05", "25:61", "1/2/04", "2004-02-30", "20040301", "1078099200", "total", "²", "٣", "#"),
]
TABLES = st.builds(
    lambda header, rows, mark: "\n".join(mark.join(row[: len(header)]) for row in [header, *rows]),
    st.lists(st.sampled_from(HEADINGS), min_size=1, max_size=4),
    st.lists(st.lists(st.sampled_from(CELLS), min_size=4, max_size=4), max_size=4),
    st.sampled_from(",;\t"),
)


@SEEDED
@given(TABLES | st.text(), st.sampled_from([Reading(), Reading(1.0), Reading(start="0:05")]))
def test_any_table_gives_rates_or_a_clear_error(text, reading):
    try:
        wanted = Wanted("a", "b", missing="hold")
        samples = parse_measurements(text, "t.csv", reading).samples(wanted)
        rates, lengths = without_holes("t.csv", samples, wanted)
    except InputError as error:
        message = str(error)
    else:
        assert all(0 <= rate < math.inf for rate in rates)
        assert len(lengths) == len(rates)
        assert min(lengths) > 0
        return
    assert message.startswith("t.csv")
    assert "\n" not in message


PIECES = [*"0123456789-/.:, TZ+", "2004", "12", "Mar", "pm", "Mon ", "th", "²"]


@SEEDED
@given(
    st.lists(st.lists(st.sampled_from(PIECES), max_size=12).map("".join), min_size=1, max_size=2)
)
def test_any_text_gives_a_time_or_a_clear_error(texts):
    try:
        assert all(map(math.isfinite, read_stamps(texts, None).seconds))
    except StampError as error:
        assert texts[error.index] in str(error) or "date" in str(error)  # noqa: PT017
