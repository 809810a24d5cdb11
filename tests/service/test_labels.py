"""The service's labels on copies."""

import numpy as np
import pytest
from support.live import session
from support.protected import network, paths

from resrcnc import load_scenario
from resrcnc.service.messages import FieldError

SCENARIO = load_scenario(network(paths(), copies=2))
NEW = {"commodity": "data", "node": "s", "lifetime": 6, "packets": 3}


def start(live):
    return live.ask("step", {"slot": 0, "arrivals": [NEW], "queues": [NEW | {"stage": 0}]})


def test_each_flow_says_which_copy_it_is_and_keeps_its_member():
    with session(SCENARIO) as live:
        flows = start(live)["flows"]
        assert sorted((f["copy"], f["group"], f["packets"]) for f in flows) == [
            (1, 1, 3),
            (2, 1, 3),
        ]
        assert {f["to"] for f in flows} == {"a", "b"}
        queues = [
            NEW | {"node": f["to"], "stage": 0, "lifetime": 5, "member": f["member"]} for f in flows
        ]
        onward = live.ask("step", {"slot": 1, "queues": queues})
        assert not onward["fallback"]
        assert {(f["from"], f["copy"]) for f in onward["flows"]} == {
            (f["to"], f["copy"]) for f in flows
        }
        with pytest.raises(FieldError, match="members, found 99"):
            live.ask("step", {"slot": 2, "queues": [queues[0] | {"member": 99}]})


def test_a_fallback_with_no_history_sends_one_copy():
    with session(SCENARIO, budget=0.0) as live:
        answer = start(live)
    assert answer["fallback"]
    assert np.sum([each["packets"] for each in answer["flows"]]) == 3


def test_split_ratios_refuse_copies_by_name():
    with session(SCENARIO) as live, pytest.raises(FieldError, match="the key copies"):
        live.ask("ratios")
