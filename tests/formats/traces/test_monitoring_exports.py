"""Exports of monitoring systems load, and a guess at the series always comes with a warning."""

import json
from datetime import datetime, timedelta

import numpy as np
import pytest
from openpyxl import Workbook
from support.traffic import diamond

from resrcnc import InputError
from resrcnc.formats.text.units import tidy
from resrcnc.formats.traces.measurements import tidy_all
from resrcnc.scenario import Trace

CLEAN = Trace((0.1, 0.3), 300.0)
CACTI = """\
"Title","uplink"
"Vertical Label","bits per second"
"Start Date","2024-02-05 10:00:00"
"Step","300"
"Nth Percentile","2.9e+08","|95:bits:0:max:2|"
""
"Date","Inbound","Outbound"
"2024-02-05 10:00:00","1.0000000000e+08","5.0e+07"
"2024-02-05 10:05:00","3.0000000000e+08","7.0e+07"
"2024-02-05 10:10:00","NaN","NaN"
"""
INFLUX = "\n".join(
    "#group,false,false,true,true,false,false,true,true\n#default,_result,,,,,,,\n"
    ",result,table,_start,_stop,_time,_value,_field,host\n"
    + "".join(
        f",,{table},2024-02-05T00:00:00Z,2024-02-06T00:00:00Z,2024-02-05T10:{minute:02}:00Z,"
        f"{value},{field},r1\n"
        for minute, value in zip((0, 5, 10), values, strict=False)
    )
    for table, (field, values) in enumerate(
        {"rx": (100, 300), "tx": (9, 9), "bytes_recv": (5, 3_750_000_005, 15_000_000_005)}.items()
    )
)
HISTORY = [(7, 1707127200, 100), (8, 1707127207, 9), (7, 1707127500, 300), (8, 1707127507, 9)]
ZABBIX = "itemid,clock,value,ns\n" + "".join("{},{},{},123\n".format(*row) for row in HISTORY)
OBJECTS = [
    {"host": {"host": "r1"}, "groups": ["x"], "itemid": item, "name": f"port {item}"}
    | {"clock": clock, "ns": 1, "value": value, "type": 3}
    for item, clock, value in HISTORY
]
MBPS = {"unit": "Mbps"}


@pytest.fixture
def load(tmp_path):
    def load(text, **keys):
        (tmp_path / "t.csv").write_text(text)
        return diamond({"trace": {"file": tmp_path / "t.csv"} | keys})

    return load


@pytest.mark.parametrize(
    ("text", "keys", "warning"),
    [
        (CACTI, {"column": "Inbound"}, "1 row of NaN"),
        (CACTI.replace('"Date"', '"Datum"'), {"column": "Inbound", "unit": "bps"}, "NaN"),
        (CACTI.replace("bits", "bytes"), {"column": "Inbound", "unit": "bps"}, "the file says"),
        (CACTI.replace("Outbound", "Inbound"), {"column": "Inbound"}, "the first of the columns"),
        (INFLUX, MBPS | {"column": "rx"}, None),
        (INFLUX.replace(",rx,", ",RX,", 1), MBPS | {"column": "rx"}, None),
        ("time,Mbps\n,-\n0:00,100\n0:05,300", {}, None),
        (INFLUX, MBPS | {"where": {"_field": "rx"}}, None),
        (INFLUX, {"column": "bytes_recv", "counter": "bytes"}, None),
        ("name,time,mean\nnet,1707127200000000000,100\nnet,1707127500000000000,300", MBPS, None),
        (ZABBIX, MBPS | {"where": {"itemid": 7}}, None),
        ("\n".join(map(json.dumps, OBJECTS)), MBPS | {"column": "port 7"}, None),
        (json.dumps({"result": OBJECTS[::2]}, indent=1), MBPS, None),
        (
            "r1: in\n2024-02-05 10:05:00 1707127500 300\n2024-02-05 10:00:00 1707127200 100",
            MBPS,
            None,
        ),
        (
            "itemid,clock,num,value_min,value_avg,value_max\n"
            "7,1707127200,5,1,100,900\n7,1707127500,5,1,300,900",
            MBPS,
            "from 'value_avg'",
        ),
        (
            "time,direction,Mbps\n0:00,in,100\n0:00,out,9\n0:05,in,300\n0:05,out,9",
            {"where": {"direction": "in"}},
            None,
        ),
        ("time,host,Mbps\n0:00,source,100\n0:00,cheap,9\n0:05,source,300", {}, None),
        ("time,speed (Mbps),in\n0:00,1000,100\n0:05,1000,300", MBPS, "not from 'speed (Mbps)'"),
        ("time,speed (Mbps)\n0:00,100\n0:05,300", {}, "a link's speed"),
        ("time,cheap (Mbps)\n0:00,100\n0:05,300", {}, "Took 'cheap' for"),
        ("time rate (Mbps)\n2024-02-05 10:00 100\n2024-02-05 10:05 300", {}, None),
        ("# by NOC, in May\ntime,Mbps\n0:00,100\n# reset, once\n0:05,300", {}, None),
        ("time,Mbps\n0:00,100\nSubtotal,100\n0:05,300\n\nExported by,NOC", {}, "totals: line 3"),
        ("time,Mbps\n0:00,100\n0:05,300\n\nStatistic,Value\nPeak,300", {}, "one at line 1"),
        (
            "time,a (Mbps)\n0:00,9\n0:05,9\n\ntime,b (Mbps)\n0:00,100\n0:05,300",
            {"column": "b"},
            "5",
        ),
    ],
)
def test_exports_give_the_clean_trace(load, text, keys, warning):
    scenario = load(text, **keys)
    assert scenario.commodities[0].arrivals[0].trace == CLEAN
    assert warning in " ".join(scenario.notes) if warning else scenario.notes == ()


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (CACTI, {}, "both 'Inbound' and 'Outbound'"),
        (INFLUX, MBPS, "several series, which differ in '_field' .*where: {_field: rx}"),
        (ZABBIX, MBPS, "several series, which differ in 'itemid'"),
        (ZABBIX, MBPS | {"where": {"itemid": 9}}, "no row has '9'"),
        ("time,sink_source (Mbps)\n0:00,1\n0:05,2", {}, "opposite direction"),
        ("time,link,Mbps\n0:00,sink-source,1\n0:05,sink-source,2", {}, "opposite direction"),
        ("time,inter_arrival_mean\n0,5\n60,20", MBPS, "the time between arrivals"),
        ("time,latency\n0:00,5\n0:05,20", {}, "seems to be a time"),
        ("time,a (Mbps)\n0:00,9\n0:05,9\n\ntime,b (Mbps)\n0:00,1\n0:05,3", {}, "could both hold"),
    ],
)
def test_no_series_is_picked_blindly(load, text, keys, message):
    with pytest.raises(InputError, match=message):
        load(text, **keys)


def test_a_running_total_is_not_taken_for_rates_in_silence(load):
    assert "never fall" in load(INFLUX, column="bytes_recv", unit="bps").notes[0]


def test_a_workbook_holds_a_trace(tmp_path):
    book = Workbook()
    start = datetime(2024, 2, 5, 23, 55)
    for row in [("Time", "Mbps"), (start, 100), (start + timedelta(minutes=5), 300.0)]:
        book.active.append(row)
    book.save(tmp_path / "t.xlsx")
    assert diamond({"trace": tmp_path / "t.xlsx"}).commodities[0].arrivals[0].trace == CLEAN


def test_a_whole_column_is_rounded_as_each_number_is():
    random = np.random.default_rng(1)
    amounts = 10 ** random.uniform(-15, 15, 50_000)
    amounts = np.concatenate([amounts, amounts.round(3) * 1e-3, 10.0 ** np.arange(-12, 15), [0]])
    assert tidy_all(amounts).tolist() == list(map(tidy, amounts.tolist()))
