"""Answers for queues that the controller does not expect, and for controllers that misbehave."""

import asyncio
import threading
from dataclasses import replace

import numpy as np
import pytest
from support.live import arc_numbers, assert_admissible, by_arc, message, session
from support.random_scenarios import random_scenario

import resrcnc
from resrcnc.control.registry import BUILT_IN, choose_controller
from resrcnc.errors import SolverError
from resrcnc.service.messages import SlotConflictError
from resrcnc.service.warming import warm_up

DIAMOND = resrcnc.load_scenario("diamond")


def at(node, lifetime, packets):
    return {"commodity": "data", "node": node, "stage": 0, "lifetime": lifetime, "packets": packets}


def new(packets):
    return [{"commodity": "data", "node": "source", "lifetime": 2, "packets": packets}]


def moves(answer):
    return {(f["from"], f["to"], f["lifetime"]): f["packets"] for f in answer["flows"]}


def splits(answer):
    return {
        (rule["node"], rule["lifetime"]): {hop["to"]: hop["share"] for hop in rule["next"]}
        | {key: rule[key] for key in ("wait", "drop") if rule[key]}
        for rule in answer["ratios"]
    }


def fallbacks(live, reason):
    return live.telemetry.registry.get_sample_value("resrcnc_fallbacks_total", {"reason": reason})


def wild_step(scenario, random, slot):
    nodes = [node.name for node in scenario.network.nodes]
    queues, arrivals = [], []
    for _ in range(40):
        commodity = scenario.commodities[random.integers(len(scenario.commodities))]
        entry = {
            "commodity": commodity.name,
            "node": str(random.choice(nodes)),
            "lifetime": int(random.choice([*range(12), 10**9])),
            "packets": float(random.choice([0, 1e-300, 0.4, 2.5, 7, 300, 1e308])),
        }
        stage = int(random.integers(len(scenario.functions(commodity)) + 1))
        queues += [entry | {"stage": stage}] * int(random.integers(1, 3))
        first = commodity.arrivals[0]
        fresh = entry | {"node": first.source, "lifetime": first.lifetime}
        arrivals.append(fresh if random.random() < 0.2 else entry)
    queues += [each | {"stage": 0} for each in arrivals[:20]]
    link = scenario.network.links[slot // 3 % len(scenario.network.links)]
    down = {"nodes": [nodes[slot // 4 % len(nodes)]], "links": [[link.target, link.source]]}
    return {"slot": slot, "arrivals": arrivals, "queues": queues, "down": down if slot > 3 else {}}


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize(("seed", "controller"), list(enumerate([*BUILT_IN, None, None])))
def test_any_queues_get_an_admissible_answer(seed, controller, whole):
    scenario = replace(random_scenario(seed, delays=seed % 2 == 0), whole_packets=whole)
    random, sent = np.random.default_rng(seed), 0
    with session(scenario, controller or "shortest-path") as live:
        for slot in range(12):
            live.budget = 0.0 if controller is None and slot % 3 else np.inf
            step = wild_step(scenario, random, slot)
            answer = live.ask("step", step)
            assert_admissible(scenario, step, answer["flows"])
            assert answer["fallback"] == (live.budget == 0)
            sent += len(answer["flows"])
        for rule in live.ask("ratios")["ratios"]:
            shares = [hop["share"] for hop in rule["next"]]
            assert sum(shares) + rule["wait"] + rule["drop"] == pytest.approx(1)
            assert not {hop["to"] for hop in rule["next"]} & set(step["down"]["nodes"])
    assert sent > 12


def test_longer_lifetimes_are_served_under_their_own_names_and_the_urgent_first():
    queues = [at("cheap", 9, 4.0), at("cheap", 1, 1.0), at("cheap", 3, 1.0), at("cheap", 3, 1.0)]
    queues += [at("source", 1, 3.0), at("sink", 2, 3.0), at("dear", 0, 3.0)]
    with session(DIAMOND, "shortest-path") as live:
        answer = live.ask("step", {"slot": 0, "queues": queues})
    assert len(answer["flows"]) == 3
    assert moves(answer) == {("cheap", "sink", left): n for left, n in ((1, 1), (3, 2), (9, 2))}


def test_a_packet_with_time_for_a_detour_outside_the_model_takes_it():
    queues, down = [at("cheap", 3, 7.0), at("cheap", 2, 1.0)], {"links": [["sink", "cheap"]]}
    with session(DIAMOND) as live:
        answer = live.ask("step", {"slot": 0, "queues": queues, "down": down})
    assert moves(answer) == {("cheap", "source", 3): 5}


def test_arrivals_that_match_no_stream_are_counted():
    arrivals = [*new(1.0), new(2.0)[0] | {"lifetime": 9}, new(4.0)[0] | {"node": "cheap"}]
    with session(DIAMOND) as live:
        assert live.ask("step", {"slot": 0, "arrivals": arrivals})["flows"] == []
        assert live.telemetry.registry.get_sample_value("resrcnc_unplanned_packets_total") == 4


def test_partial_capacity_limits_the_flow():
    down = {"degraded": [{"links": [["cheap", "sink"]], "remaining": 0.4}]}
    with session(DIAMOND, "shortest-path") as live:
        answer = live.ask("step", {"slot": 0, "queues": [at("cheap", 1, 9.0)], "down": down})
    assert moves(answer) == {("cheap", "sink", 1): 2}


def test_concurrent_retries_decide_once():
    step = {"slot": 4, "arrivals": new(6.0), "queues": [at("source", 2, 6.0), at("dear", 1, 1.0)]}
    reordered = step | {"queues": step["queues"][::-1], "down": {"nodes": []}}
    with session(DIAMOND) as live:

        async def together():
            calls = map(live.step, [step, reordered, step | {"queues": []}, step | {"slot": 3}])
            return await asyncio.gather(*calls, return_exceptions=True)

        live.together = together
        first, second, *refused = live.ask("together")
        assert first == second
        assert [type(each) for each in refused] == [SlotConflictError] * 2
        assert live.ask("snapshot").controller["slots"] == 1


def test_deliveries_reach_the_controller_and_none_differs_from_unreported():
    told = []

    class Listening(resrcnc.Controller):
        def decide(self, observation):
            told.append(None if observation.deliveries is None else list(observation.deliveries))
            return np.zeros(len(self.model.arcs))

    some, absurd = ({"commodity": "data", "packets": packets} for packets in (1.5, 1e308))
    with session(DIAMOND, Listening) as live:
        for slot, deliveries in enumerate([[some, some], [absurd, absurd], []]):
            live.ask("step", {"slot": slot, "deliveries": deliveries})
        with pytest.raises(SlotConflictError):
            live.ask("step", {"slot": 2})
        live.ask("step", {"slot": 3})
    assert told == [[3], [1000 * 5], [0], None]


@pytest.mark.parametrize("controller", ["replan", "local"])
def test_a_served_run_through_an_unseen_failure_is_the_simulators(controller):
    outage = {"at": 60, "links": [["cheap", "sink"]], "detection_delay": 100}
    scenario = DIAMOND.with_overrides({"slots": 150, "outages": [outage]})
    model = resrcnc.build_model(scenario)
    served, alone, numbers = resrcnc.Simulator(model), resrcnc.Simulator(model), arc_numbers(model)
    alone.run(resrcnc.make_controller(controller, scenario))
    with session(scenario, controller) as live:
        while not served.finished:
            answer = live.ask("step", message(model, served.observe()))
            served.apply(by_arc(numbers, answer["flows"]))
    assert alone.ledger().lost_on_link.sum() > 0
    np.testing.assert_array_equal(served.ledger().carried, alone.ledger().carried)


class Moody(resrcnc.Controller):
    """Sends a quarter of what is at the source over each link, except in some slots."""

    released = threading.Event()

    def decide(self, observation):
        flow = observation.queues[self.model.arcs.queue] / 4
        if observation.slot == 1:
            raise SolverError("no answer")
        if observation.slot == 2:
            observation.queues[:] *= 100
            return flow * 100
        if observation.slot == 3:
            self.released.wait()
        return None if observation.slot == 6 else flow


def test_the_last_ratios_stand_in_for_a_failed_a_wrong_or_a_late_decision():
    answers = []
    with session(DIAMOND, Moody) as live:
        for slot in range(7):
            live.budget = 0.02 if slot in (3, 4) else np.inf
            if slot == 5:
                Moody.released.set()
            packets = 40.0 if slot == 2 else 8.0
            answers.append(live.ask("step", {"slot": slot, "queues": [at("source", 2, packets)]}))
        assert [fallbacks(live, why) for why in ("error", "inadmissible", "late")] == [1, 2, 2]
    assert [each["fallback"] for each in answers] == [0, 1, 1, 1, 1, 0, 1]
    for slot, answer in enumerate(answers):
        packets = pytest.approx(5 if slot == 2 else 2)
        assert moves(answer) == {("source", "cheap", 2): packets, ("source", "dear", 2): packets}


def test_ratios_start_on_the_cheapest_route_follow_reports_and_leave_a_failure_at_once():
    with session(DIAMOND.with_overrides({"commodities.0.arrivals.0.rate": "1 Gbps"})) as live:
        assert splits(live.ask("ratios", "source")) == {("source", 2): {"cheap": 1}}
        report = {"slot": 399, "slots": 400, "arrivals": new(400 * 8.0)}
        answer = live.ask("report", report)
        assert live.ask("report", report) == answer
        found = splits(answer)
        # Of 8 packets a slot, 7.2 are owed, and the cheap path takes at most 5.
        assert found["source", 2] == pytest.approx(
            {"cheap": 4.8 / 8, "dear": 2.4 / 8, "drop": 0.1}, abs=0.06
        )
        assert found["dear", 1] == {"sink": pytest.approx(1)}
        with pytest.raises(SlotConflictError, match="have already been answered"):
            live.ask("report", {"slot": 410, "slots": 20})
        live.budget = 0.0
        live.ask("step", {"slot": 400, "down": {"links": [["cheap", "sink"]]}})
        drop = found["source", 2]["drop"]
        assert splits(live.ask("ratios")) == {
            ("source", 2): pytest.approx({"dear": 1 - drop, "drop": drop}),
            ("dear", 1): {"sink": pytest.approx(1)},
        }


def test_ratios_carry_the_promised_share_through_a_chain_of_functions():
    scenario = resrcnc.load_scenario("abilene", {"slots": 150})
    model = resrcnc.build_model(scenario)
    simulator, numbers = resrcnc.Simulator(model), arc_numbers(model)
    totals = message(model, simulator.observe())["arrivals"]
    with session(scenario) as live:
        totals = [each | {"packets": 200 * each["packets"]} for each in totals]
        rules = live.ask("report", {"slot": 199, "slots": 200, "arrivals": totals})["ratios"]
    hops = [
        rule | {"from": rule["node"], "to": hop["to"], "packets": hop["share"]}
        for rule in rules
        for hop in rule["next"]
    ]
    shares, arcs = by_arc(numbers, hops), model.arcs
    while not simulator.finished:
        seen = simulator.observe()
        flow = seen.queues[arcs.queue] * shares
        load = np.bincount(arcs.resource, flow * arcs.usage, len(seen.capacity))
        simulator.apply(flow * np.minimum(seen.capacity / (load + 1e-9), 1)[arcs.resource])
    ledger = simulator.ledger()
    assert (ledger.delivered / (ledger.delivered + ledger.expired.sum(axis=1))).min() > 0.88


def test_advice_is_for_the_offered_rate_and_what_is_left(monkeypatch):
    down = {"nodes": ["cheap"]}
    with session(DIAMOND) as live:
        live.ask("report", {"slot": 9, "slots": 10, "offered": new(80.0), "down": down})
        (stream,) = live.ask("advice", 0.1)["streams"]
        # 4.5 packets a slot may be delivered, which is 90% of 5.
        assert (stream["offered"], stream["share"]) == pytest.approx((8, 5 / 8))

        def fail(*arguments, **options):
            raise SolverError("no answer")

        monkeypatch.setattr("resrcnc.service.advice.fair_shares", fail)
        live.ask("step", {"slot": 10, "down": {"nodes": ["sink"]}})
        advice = live.ask("advice", 0.1)
        assert (advice["fallback"], advice["commodities"][0]["share"]) == (True, 0)
        assert fallbacks(live, "admission") == 1


def test_a_controller_that_fails_while_warming_up_is_named_with_its_line(tmp_path, caplog):
    (tmp_path / "mine.py").write_text(
        "import resrcnc\nclass Bad(resrcnc.Controller):\n    def decide(self, seen): 1 / 0\n"
    )
    choice = choose_controller(f"{tmp_path / 'mine.py'}:Bad")
    warm_up(choice, choice.build_model(DIAMOND))
    (said,) = caplog.records
    assert "mine.py, line 3, in decide: ZeroDivisionError" in said.fields["error"]
