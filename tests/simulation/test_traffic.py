"""Arrival processes and replay, against their distributions and hand-worked sequences."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from support.traffic import arrival, diamond

from resrcnc import InputError, Simulator, build_model, load_scenario, make_controller, plan
from resrcnc.scenario.traffic import PROCESSES
from resrcnc.simulation.traffic import Traffic, random_stream

STEPS = {"samples": [1, 5, 0], "unit": "Gbps", "step": 2}
KINDS = [{"process": name} | ({"period": 2.5} if name == "periodic" else {}) for name in PROCESSES]
MIXED = [
    *({"rate": f"{rate} Gbps"} | kind for kind in KINDS for rate in (0.3, 40.1)),
    *({"trace": STEPS} | kind for kind in KINDS),
    {"rate": "3 Gbps", "process": "on-off", "on": 1, "off": 2},
    {"rate": "3 Gbps", "process": "uniform", "spread": "10%"},
    {"rate": "3 Gbps", "process": "binomial", "peak": "10 Gbps"},
    {"process": "constant", "trace": STEPS | {"step": "0.7 ms", "lengths": [1, 2.5, 1]}},
]


def traffic(*arrivals, trial=0):
    return Traffic(build_model(diamond(*arrivals)), 3, trial)


def draw(slots, load=1.0, **keys):
    return traffic(keys).draw(slots, load)[:, 0]


def test_every_stream_is_whole_and_has_its_mean_at_its_own_load():
    model = build_model(diamond(*MIXED))
    load = np.linspace(0, 2, len(MIXED))
    packets = Traffic(model, 1, 0).draw(60_000, load)
    assert (packets == np.abs(packets.round())).all()
    batches = packets.reshape(50, -1, len(MIXED)).mean(axis=1)
    error = np.abs(batches.mean(axis=0) - load * model.streams.rate)
    assert (error <= 4 * batches.std(axis=0) / 7 + 1e-4).all()


def test_grouping_the_slots_changes_nothing_and_the_trial_does():
    whole, parts = traffic(*MIXED), traffic(*MIXED)
    expected = np.vstack([whole.draw(700, 1.0), whole.draw(300, 0.4)])
    calls = [(1, 1.0), (0, 1.0), (2, 1.0), (697, 1.0), *[(3, 0.4)] * 100]
    np.testing.assert_array_equal(np.vstack([parts.draw(*call) for call in calls]), expected)
    differs = (traffic(*MIXED, trial=1).draw(700, 1.0) != expected[:700]).any(axis=0)
    assert differs.tolist() == [each["process"] not in ("constant", "periodic") for each in MIXED]


def test_poisson_streams_keep_their_numbers_whatever_is_beside_them():
    expected = random_stream(3, 0, 0).poisson([1.5, 200], (500, 2))
    poisson = {"rate": "3 Gbps"}, {"rate": "400 Gbps"}
    np.testing.assert_array_equal(traffic(*poisson).draw(500, 0.5), expected)
    beside = traffic({"rate": "1 Gbps", "process": "on-off"}, *poisson)
    np.testing.assert_array_equal(beside.draw(500, 0.5)[:, 1:], expected)


@pytest.mark.parametrize(
    ("rate", "cycle"), [("5", [5]), ("2.5", [2, 3]), ("1/3", [0, 0, 1]), ("0.1", [0] * 9 + [1])]
)
def test_constant_carries_its_remainder(rate, cycle):
    assert draw(3000 * len(cycle), rate=f"{rate} Gbps", process="constant").tolist() == cycle * 3000


@pytest.mark.parametrize(
    ("keys", "shares"),
    [
        ({"process": "uniform"}, [0.2] * 5),
        ({"process": "uniform", "spread": 0.5}, [0, 1 / 3, 1 / 3, 1 / 3]),
        ({"process": "binomial"}, np.array([1, 4, 6, 4, 1]) / 16),
        ({"process": "binomial", "peak": "3 Gbps"}, np.array([1, 6, 12, 8]) / 27),
        ({"process": "binomial", "peak": 1}, [0, 0, 1]),
    ],
)
def test_distributions_of_mean_two(keys, shares):
    counts = np.bincount(draw(40_000, rate="2 Gbps", **keys).astype(int))
    np.testing.assert_allclose(counts / 40_000, shares, atol=0.01)


@pytest.mark.parametrize(("on", "off"), [(5, 15), (1, 1), (1, 3), (2, 1)])
def test_bursts_and_silences_have_their_mean_lengths(on, off):
    packets = draw(100_000, rate="50 Gbps", process="on-off", on=on, off=f"{off} ms")
    is_on = packets > 0
    bursts = (is_on[1:] & ~is_on[:-1]).sum()
    assert [is_on.sum() / bursts, (~is_on).sum() / bursts] == pytest.approx([on, off], rel=0.05)
    assert packets[is_on].mean() == pytest.approx(50 * (on + off) / on, rel=0.01)


def test_bursts_are_as_likely_in_the_first_slot_as_later():
    first = traffic(*[{"rate": "50 Gbps", "process": "on-off"}] * 400).draw(1, 1.0)
    assert (first > 0).mean() == pytest.approx(0.25, abs=0.07)


@pytest.mark.parametrize(
    ("keys", "trace", "cycle"),
    [
        ({}, {}, [1, 1, 5, 5, 0, 0]),
        ({"rate": "4 Gbps"}, {}, [2, 2, 10, 10, 0, 0]),
        ({}, {"step": None, "duration": "3 ms"}, [1, 5, 0]),
        ({}, {"step": 1, "lengths": [3, 1, 2]}, [1, 1, 1, 5, 0, 0]),
        ({}, {"step": "0.5 ms", "samples": [2, 4, 8]}, [3, 5, 6]),
        ({}, {"step": "1.5 ms", "samples": [2, 4]}, [2, 3, 4]),
        ({}, {"step": "0.1 ms", "samples": [2, 4]}, [3]),
        ({}, {"samples": [0, 0]}, [0]),
    ],
)
def test_replay_repeats_and_averages_within_a_slot(keys, trace, cycle):
    packets = draw(50 * len(cycle), process="constant", trace=STEPS | trace, **keys)
    assert packets.tolist() == cycle * 50


def test_the_bound_and_a_run_use_the_mean_and_a_changed_rate_scales_the_trace():
    scenario = diamond({"process": "constant", "trace": STEPS}, slots=60)
    assert plan(scenario).phases[0].max_load == pytest.approx(10 / 0.9 / 2)
    (data,) = scenario.commodities
    tripled = replace(data, arrivals=(replace(data.arrivals[0], rate=6.0),))
    scenario = replace(scenario, commodities=(tripled,))
    simulator = Simulator(build_model(scenario))
    arrived = []
    while not simulator.finished:
        arrived.append(simulator.observe().arrivals.sum())
        simulator.apply(np.zeros(len(simulator.model.arcs)))
    assert arrived == [3, 3, 15, 15, 0, 0] * 10


def test_a_controller_sees_nothing_of_processes_or_traces():
    plain, shaped = diamond(*[{"rate": "1 Gbps"}] * len(MIXED)), diamond(*MIXED)
    one, other = (make_controller("mc-rcnc", each).model for each in (plain, shaped))
    assert pickle.dumps(one) == pickle.dumps(other)


def test_scenarios_survive_documents_pickles_and_hashing(tmp_path):
    scenario = diamond(*MIXED)
    (tmp_path / "saved.yaml").write_text(scenario.to_yaml(), encoding="utf-8")
    copies = load_scenario(tmp_path / "saved.yaml"), pickle.loads(pickle.dumps(scenario))
    assert {scenario, *copies} == {scenario}
    written = scenario.to_document()["commodities"][0]["arrivals"][0]
    assert written == {"source": "source", "rate": "0.3 Gbps", "lifetime": 2, "process": "poisson"}


@pytest.mark.parametrize("name", ["on-off", "On/Off", "on_off", "onoff", "bursty", "bursty on/off"])
def test_spellings_of_on_off(name):
    assert arrival(rate="1 Gbps", process=name).process == "on-off"


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"rate": None}, "rate: this key is required"),
        ({"spread": 0.5}, "spread: this key goes with 'process: uniform'"),
        ({"process": "binomial", "peak": "1 Gbps"}, "at least the mean, 2 Gbps"),
        ({"process": "on-off", "on": 0}, "on: it must be at least 1 slot"),
        ({"process": "replay"}, "name the rates to replay"),
        ({"trace": {"step": 1}}, "needs a 'file' or 'samples'"),
        ({"trace": STEPS | {"samples": [0]}}, "all zeros"),
        ({"trace": STEPS | {"samples": [1, -1]}}, "negative"),
        ({"trace": STEPS | {"unit": None}}, "need a unit"),
        ({"trace": STEPS | {"step": None}}, "Add a 'step' or a 'duration'"),
        ({"trace": STEPS | {"step": 0}}, "a sample must last"),
        ({"trace": STEPS | {"duration": 5}}, "not both"),
        ({"trace": STEPS | {"lengths": [1]}}, "each sample needs one length"),
        ({"trace": STEPS | {"file": "a.csv"}}, "file: this key does not go with 'samples'"),
    ],
)
def test_bad_keys_are_named(keys, cause):
    with pytest.raises(InputError, match=cause):
        arrival(**{"rate": "2 Gbps"} | keys)


@pytest.mark.parametrize(
    "keys", [{"rate": "1e11 Gbps"}, {"rate": "1e8 Gbps", "process": "on-off", "on": 1, "off": 999}]
)
def test_more_packets_than_can_be_drawn_are_refused(keys):
    scenario = diamond({"rate": "1 Gbps"}, keys).with_overrides({"slot": "1 s", "packet": "1 bit"})
    with pytest.raises(InputError, match=r"arrivals\.1: more than 1e\+18 packets"):
        Traffic(build_model(scenario), 0, 0).draw(5, 1.0)
