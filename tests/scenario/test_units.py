from fractions import Fraction

import pytest
from support.scenario_files import load_text

from resrcnc.formats.text import units


@pytest.mark.parametrize(
    "text",
    [
        *("10Gbps", "10 Gbit/s", "10000 Mb/s", "1.25 GB/s", "1e10 bps", "10 gbps", "0.01 Tbps"),
        *("20/2 Gb/s", "10_000 Mbit/sec", "1250 megabytes per second", "10\u202fGbps"),
    ],
)
def test_spellings_of_a_rate(text):
    assert units.gbps(text) == 10


@pytest.mark.parametrize(
    ("read", "value", "expected"),
    [
        (units.number, "1/3", Fraction(1, 3)),
        (units.number, "99.9 %", Fraction(999, 1000)),
        (units.number, "010", 10),
        (units.number, 0.1, Fraction(1, 10)),
        (units.bits, "1500 B", 12_000),
        (units.bits, "1 KiB", 8192),
        (units.bits, "1 kb", 1000),
        (units.seconds, "250 \u00b5s", Fraction(1, 4000)),
        (units.seconds, "1.5 min", 90),
        (units.kilometres, "250 m", Fraction(1, 4)),
        (units.kilometres, "10 Miles", Fraction("16.09344")),
    ],
)
def test_values_are_exact(read, value, expected):
    assert read(value) == expected


@pytest.mark.parametrize(
    ("read", "value", "cause"),
    [
        (units.gbps, 10, "needs a unit"),
        (units.gbps, "10G", "not a unit of rate"),
        (units.gbps, "10 Gb", "not a unit of rate"),
        (units.gbps, "10 GBps", "bits or bytes"),
        (units.gbps, "10 GBPS", "bits or bytes"),
        (units.gbps, "1,640 Mbps", "ambiguous"),
        (units.gbps, "inf Gbps", "not a finite"),
        (units.bits, "9000", "size needs a unit, as in '9000 bytes'"),
        (units.bits, "5 km", "'km' is not a unit of size. Use bit, kbit, Mbit, B or kB"),
        (units.seconds, 2.5, "time needs a unit, as in '2.5 ms'"),
        (units.seconds, "5 m", "'m' is not a unit of time. Use ns, us, ms, s, min, h or d"),
        (units.seconds, "soon", "expected a time such as '14 ms', found 'soon'"),
        (units.kilometres, 80, "length needs a unit, as in '80 km'"),
        (units.kilometres, "5 ms", "'ms' is not a unit of length. Use m, km or mi"),
        (units.kilometres, "far", "expected a length such as '120 km', found 'far'"),
        (units.time, "2.5", "not a whole number"),
        (units.number, "1/0", "divides by zero"),
        (units.number, "1½", "plain digits"),
        (units.number, "1e999999999", "too large"),
        (units.number, "1e13", "too large"),
        (units.number, "1e-30", "too small"),
        (units.number, float("nan"), "not a finite"),
        (units.number, True, "expected a number"),
        (units.number, "2 Gbps", "no unit"),
    ],
)
def test_refusals_give_the_cause(read, value, cause):
    with pytest.raises(ValueError, match=cause):
        read(value)


@pytest.mark.parametrize(
    ("slot", "time", "lifetime", "delay"),
    [("14 ms", "42 ms", 3, 3), ("14 ms", "43 ms", 3, 4), ("0.1 s", "0.3 s", 3, 3)],
)
def test_lifetimes_round_down_and_delays_up(tmp_path, slot, time, lifetime, delay):
    changes = {"commodities.0.arrivals.0.lifetime": time, "network.links.0.delay": time}
    scenario = load_text(tmp_path, overrides={"slot": slot} | changes)
    assert scenario.commodities[0].arrivals[0].lifetime == lifetime
    assert scenario.network.links[0].delay == delay
