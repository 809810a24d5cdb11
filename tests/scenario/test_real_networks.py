"""The keys for lossy links, for the placement and delay of functions, and for periodic traffic."""

import json

import numpy as np
import pytest
from support.scenario_files import edited, load_text
from support.small_networks import arc_keys, line, queue_keys

from resrcnc import InputError, build_model, load_scenario
from resrcnc.simulation.traffic import Traffic

ARRIVAL = "commodities.0.arrivals.0"


def arriving(**keys):
    return line().with_overrides({ARRIVAL: {"source": "a", "lifetime": 3} | keys})


def test_links_take_defaults_and_can_turn_them_off():
    changes = {
        "network.link_defaults": {
            "capacity": "1 Gbps",
            "loss": "1%",
            "loss_burst": "2.5 ms",
            "retransmit": "1.2 ms",
        },
        "network.links.1.loss_burst": 0,
        "network.links.1.retransmit": False,
    }
    scenario = line().with_overrides(changes)
    found = [(each.loss, each.loss_burst, each.retransmit) for each in scenario.network.links]
    assert found == [(0.01, 2.5, 2), (0.01, None, None)]
    assert load_scenario(json.loads(json.dumps(scenario.to_document()))) == scenario


def test_keys_at_their_defaults_change_no_fingerprint():
    scenario = line(functions=[(1, 1)])
    same = scenario.with_overrides({"network.links.0.loss": 0, "services.chain.0.delay": 1})
    assert same.fingerprint() == scenario.fingerprint()


@pytest.mark.parametrize(("prune", "back"), [(True, {5: 3, 4: 2}), (False, {5: 3, 4: 2, 3: 1})])
def test_a_lost_packet_is_back_older_while_time_remains(prune, back):
    changes = {"network.links.0.loss": 0.25, "network.links.0.retransmit": 2}
    model = build_model(line(lifetime=5).with_overrides(changes), prune=prune)
    arcs, queues = model.arcs, queue_keys(model)
    for arc, (_, tail, _, _, lifetime) in enumerate(arc_keys(model)):
        assert arcs.success[arc] == (0.75 if tail == "a" else 1)
        if tail == "a" and lifetime in back:
            assert queues[arcs.retry[arc]] == (0, "a", 0, back[lifetime])
            assert arcs.retry_delay[arc] == 2
        else:
            assert (arcs.retry[arc], arcs.retry_delay[arc]) == (-1, 0)


def test_a_function_runs_only_at_its_nodes_and_takes_its_time():
    changes = {
        "network.nodes.a.cpu": 9,
        "services.chain.0.nodes": ["b"],
        "services.chain.0.delay": "2.1 ms",
    }
    scenario = line(lifetime=5, functions=[(1, 1)]).with_overrides(changes)
    model = build_model(scenario)
    assert dict(zip(arc_keys(model), model.arcs.delay, strict=True)) == {
        (0, "a", "b", 0, 5): 1,
        (0, "b", "b", 0, 4): 3,
        (0, "b", "c", 1, 1): 1,
    }
    assert load_scenario(scenario.to_document()) == scenario
    with pytest.raises(InputError, match="needs 5 slots, 3 of them for processing"):
        build_model(scenario.with_overrides({f"{ARRIVAL}.lifetime": 4}))


@pytest.mark.parametrize("rate", ["2000 pps", "2 kpps", "2000 packets/s", "2000 frames per second"])
def test_a_rate_can_be_in_packets(rate):
    assert arriving(rate=rate).commodities[0].arrivals[0].rate == 2


@pytest.mark.parametrize(
    ("keys", "load", "packets"),
    [
        ({"period": 3}, 1, [1, 0, 0, 1, 0, 0, 1, 0]),
        ({"period": "3 ms", "offset": "4 ms", "packets": 7}, 1, [0, 0, 0, 0, 7, 0, 0, 7]),
        ({"period": "2.5 ms"}, 1, [1, 0, 1, 0, 0, 1, 0, 1]),
        ({"period": "0.4 ms"}, 1, [3, 2, 3, 2, 3, 2, 3, 2]),
        ({"period": 2, "rate": "3 Gbps"}, 1, [6, 0, 6, 0, 6, 0, 6, 0]),
        ({"period": 2}, 1.5, [1, 0, 2, 0, 1, 0, 2, 0]),
    ],
)
def test_periodic_packets_come_in_the_slot_that_begins_their_period(keys, load, packets):
    scenario = arriving(process="periodic", **keys)
    traffic = Traffic(build_model(scenario), 0, 0)
    assert np.r_[traffic.draw(3, load), traffic.draw(5, load)].ravel().tolist() == packets
    assert load_scenario(scenario.to_document()) == scenario


@pytest.mark.parametrize(
    ("old", "new", "line_number", "cause"),
    [
        ("15 ms", "15 ms, loss: 120%", 15, "more than 100%"),
        ("15 ms", "15 ms, loss: -1%", 15, "negative"),
        ("15 ms", "15 ms, loss: 1%, loss_burst: 1 ms", 15, "a slot is 14 ms"),
        ("15 ms", "15 ms, loss: 90%, loss_burst: 2", 15, "at least 9 slots"),
        ("15 ms", "15 ms, retransmit: true", 15, "a time such as"),
        ("15 ms", "15 ms, retransmit: 0", 15, "at least 1 slot"),
        ("1/3", "1/3, nodes: [Lma]", 18, "Did you mean 'Lima'?"),
        ("1/3", "1/3, nodes: []", 18, "nowhere to run"),
        ("1/3", "1/3, delay: 0", 18, "at least 1 slot"),
        ("70 ms", "5, period: 2", 26, "goes with 'process: periodic'"),
        ("70 ms", "5, process: periodic", 26, "needs a period"),
        ("70 ms", "5, process: periodic, period: 2, packets: 1", 26, "Leave out 'rate' or"),
    ],
)
def test_a_bad_value_is_refused_with_its_line(tmp_path, old, new, line_number, cause):
    with pytest.raises(InputError, match=f", line {line_number}: ") as raised:
        load_text(tmp_path, edited(old, new))
    assert cause in str(raised.value)


def test_a_function_needs_a_cpu_at_one_of_its_nodes():
    with pytest.raises(InputError, match="nowhere to run: none of these nodes has a cpu"):
        line(functions=[(1, 1)]).with_overrides({"services.chain.0.nodes": ["a", "c"]})
