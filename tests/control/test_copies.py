"""`replan` with `copies` and `resend`, and the refusals of what cannot serve them."""

from dataclasses import replace

import numpy as np
import pytest
from support.protected import network, paths, random_mesh, simulate

import resrcnc
from resrcnc import build_model, load_scenario
from resrcnc.control.registry import BUILT_IN
from resrcnc.errors import InputError
from resrcnc.planning.failures.sets import choose_failures
from resrcnc.planning.protection import with_protection
from resrcnc.scenario import Outage


def missed(scenario, seed=0):
    return (
        simulate(load_scenario(scenario) if isinstance(scenario, dict) else scenario, seed)
        .record()
        .fates.missed.sum(axis=0)
    )


def test_the_ring_misses_no_frame_through_every_single_failure_in_turn():
    ring = load_scenario("ring")
    failures = choose_failures(build_model(ring)).failures
    chosen = [each for each in failures if not {"plc", "io", "drive"} & set(each.nodes)]
    outages = tuple(
        Outage(100 + 301 * turn, 250 + 301 * turn, nodes=each.nodes, links=each.links)
        for turn, each in enumerate(chosen)
    )
    ring = replace(ring, outages=outages, slots=5600)
    assert len(outages) == 18
    assert not missed(ring).any()
    assert missed(with_protection(ring, 1)).all()


@pytest.mark.parametrize("seed", range(3))
def test_no_single_failure_takes_a_packet_though_it_is_never_detected(seed):
    document = random_mesh(seed, rate=2, capacity=(6, 9), copies=2) | {"detection_delay": 1000}
    document["commodities"][0]["arrivals"].pop()
    links = [[each["from"], each["to"]] for each in document["network"]["links"][::2]]
    parts = [{"links": [link]} for link in links] + [{"nodes": [node]} for node in "bcef"]
    outages = [{"at": 30 * n + 20, "until": 30 * n + 35} | part for n, part in enumerate(parts)]
    kept, plain = missed(document | {"outages": outages, "slots": 450}, seed)
    assert (kept, plain > 0) == (0, True)


def test_a_stream_that_fills_three_paths_is_split_into_three_pairs_and_loses_nothing():
    outages = [{"at": 50 * n, "until": 50 * n + 20, "nodes": [at]} for n, at in enumerate("abc", 1)]
    more = {"outages": outages, "detection_delay": 1000}
    simulator = simulate(
        load_scenario(network(paths("abc"), rate=15, lifetime=2, copies=2, more=more))
    )
    assert not simulator.record().fates.missed.any()
    assert simulator.record().cost[:40].sum() == pytest.approx(40 * 60 - 30)


def test_protection_is_restored_once_a_failure_is_known():
    links = paths("abc") | {"sc": {"cost_per_gbps": 9}}
    outages = [{"at": 50, "nodes": ["a"]}, {"at": 70, "nodes": ["b"]}]
    assert not missed(network(links, copies=2, more={"outages": outages, "detection_delay": 10}))
    assert missed(network(links, copies=2, more={"outages": outages, "detection_delay": 30})) > 0


def test_copies_that_are_under_way_turn_aside_from_a_cut_that_becomes_known():
    links = {"sa": {"delay": 5}, "at": {}, "sb": {"delay": 5}, "bt": {}, "ac": {}, "ct": {}}
    more = {"outages": [{"at": 50, "links": [["a", "t"], ["b", "t"]]}]}
    assert not missed(network(links, lifetime=7, copies=2, more=more))


def test_copies_that_another_controller_sent_are_delivered():
    scenario = load_scenario(network(paths(first={"delay": 3}), lifetime=4, copies=2))
    simulator = resrcnc.Simulator(build_model(scenario))
    for until in (50, 100, None):
        simulator.run(resrcnc.make_controller("replan", scenario), until)
    assert not simulator.record().fates.missed.any()


@pytest.mark.parametrize("seed", range(6))
def test_every_copy_that_is_sent_arrives_however_full_the_network_is(seed):
    """The forwarder must find the room that was booked, or copies would expire on the way."""
    document = random_mesh(seed, rate=25, copies=2) | {"slots": 300}
    document["outages"] = [{"at": 280, "load": 0}]
    simulator = simulate(load_scenario(document), seed)
    model, carried = simulator.model, simulator.ledger().carried
    queues, arcs = model.queues, model.arcs
    sources = queues.vertex[model.members.queue]
    sent = carried[np.isin(queues.vertex[arcs.queue], sources)].sum()
    arrived = carried[queues.is_destination[arcs.target] & (arcs.commodity == 0)].sum()
    assert simulator.record().fates.missed[:, 0].sum() > 0
    assert arrived == sent > 0


def test_where_the_second_copies_no_longer_fit_the_first_still_arrive():
    links = paths("abc") | {"sc": {"cost_per_gbps": 9, "capacity": "2 Gbps"}}
    more = {"outages": [{"at": 50, "nodes": ["a"]}], "detection_delay": 10}
    simulator = simulate(load_scenario(network(links, rate=8, copies=2, more=more)))
    assert not simulator.record().fates.missed.any()
    assert simulator.record().cost[-50:].mean() == pytest.approx(8 * 2 + 2 * 10)


def over_lossy_paths(copies, target):
    """Return the packets due, the missed share and a packet's cost, on two paths that lose 1%."""
    links = paths(first={"loss": 0.01, "capacity": "100 Gbps"})
    links |= {ends: {"capacity": "100 Gbps"} for ends in ("at", "bt")}
    document = network(links, rate=50, slots=20_000, copies=copies, reliability=target)
    record = simulate(load_scenario(document)).record()
    due = record.fates.due.sum()
    return due, record.fates.missed.sum() / due, record.cost.sum() / due


def test_two_copies_over_lossy_paths_have_the_known_misses_and_cost():
    due, missed, cost = over_lossy_paths(2, 0.9999)
    assert missed == pytest.approx(1e-4, abs=4 * (1e-4 / due) ** 0.5)
    assert cost == pytest.approx(3.98, rel=0.001)


def test_auto_meets_its_target_with_no_more_copies_than_its_misses_need():
    """A second copy costs 1.99 and saves a miss with a chance of 0.0099.

    So missing exactly 0.5% costs 2.99505, and each miss fewer costs 1.99 / 0.0099. The controller
    pays for good and bad luck at that price, so the cost has the binomial noise of the misses.
    """
    due, missed, cost = over_lossy_paths("auto", 0.995)
    price, noise = 1.99 / 0.0099, (0.005 / due) ** 0.5
    assert 0.005 - 4 * noise < missed <= 0.005
    assert cost == pytest.approx(2.99505 + price * (0.005 - missed), abs=4 * price * noise)


@pytest.mark.parametrize(("lifetime", "lost"), [(7, 0), (6, 5)])
def test_resending_saves_what_a_failure_destroyed_if_time_remains(lifetime, lost):
    links = paths() | {"sb": {"cost_per_gbps": 2}}
    more = {"outages": [{"at": 50, "links": [["s", "a"]]}], "detection_delay": 5}
    results = resrcnc.run(
        network(links, lifetime=lifetime, resend=True, more=more), trials=1, jobs=1
    )
    run = results.to_json()["runs"][0] if "runs" in results.to_json() else results.to_json()
    assert sum(phase["fates"]["data"]["missed"] for phase in run["phases"]) == lost
    assert run["resent"] == {"data": 5 - lost}


def test_a_run_counts_each_packet_once_and_its_duplicates_apart():
    (run,) = resrcnc.run(network(paths(), copies=2, lifetime=2), trials=1, jobs=1).runs
    assert (run.packets["data"]["arrived"], run.packets["data"]["delivered"]) == (200, 199)
    assert run.to_json()["duplicates"] == {"data": 199}


def test_traffic_without_copies_shares_what_they_leave():
    document = network(paths(), rate=6, copies=2, lifetime=2, slots=400)
    other = network({}, rate=7.5, lifetime=3, name="other")["commodities"]
    assert np.allclose(missed(document | {"commodities": document["commodities"] + other}), 0)


@pytest.mark.parametrize("keys", [{"copies": 2}, {"copies": "auto"}, {"resend": True}], ids=str)
def test_the_other_controllers_refuse_the_keys_by_name(keys):
    scenario = load_scenario(network(paths(), **keys))
    for name in BUILT_IN.keys() - {"replan"}:
        with pytest.raises(
            InputError, match=f"{name} cannot honour the key {next(iter(keys))} .*data"
        ):
            resrcnc.make_controller(name, scenario)


def test_hindsight_refuses_copies():
    with pytest.raises(InputError, match="hindsight cannot honour the key copies"):
        resrcnc.hindsight("ring")


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"copies": 4}, "1, 2, 3 or auto"),
        ({"copies": True}, "1, 2, 3 or auto"),
        ({"copies": 2, "resend": True}, "not both"),
    ],
)
def test_bad_keys_are_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        load_scenario(network(paths(), **keys))


def test_in_a_burst_no_packet_is_dropped_to_make_room_for_a_second_copy():
    document = network(paths(), rate=8, copies=2, lifetime=2, slots=1000)
    document["commodities"][0]["arrivals"][0]["process"] = "poisson"
    fates = simulate(load_scenario(document)).record().fates
    assert (fates.due > 12).sum() > 20
    assert fates.missed.sum() == np.maximum(fates.due - 20, 0).sum()


def test_where_auto_needs_no_copies_it_is_as_good_as_without_the_key():
    links = paths(first={"loss": 0.1, "retransmit": 1})
    plain, auto = (
        simulate(load_scenario(network(links, rate=8, slots=2000, reliability=0.99, copies=copies)))
        for copies in (1, "auto")
    )
    assert auto.ledger().duplicates.sum() == 0
    assert auto.record().cost.sum() == pytest.approx(plain.record().cost.sum(), rel=0.01)
    assert auto.record().fates.missed.sum() <= 0.01 * auto.record().fates.due.sum()
