"""The `tables` controller does what the routes say, and nothing cleverer."""

import json
from dataclasses import replace

import numpy as np
import pytest
from support.hard_scenarios import hard_scenario
from support.random_scenarios import random_scenario
from support.switches import mesh, ways

import resrcnc
from resrcnc import InputError, Simulator, build_model
from resrcnc.arrays import sum_by
from resrcnc.control.registry import choose_controller
from resrcnc.control.tables.controller import Tables, TablesOptions
from resrcnc.routing.table_form import TableRoute

MEETING = [(a, b, 99, 1) for a, b in ("sa", "sb", "ax", "bx", "xc", "xd", "ct", "dt")]
"""Two ways from s to t that meet at x, where their packets share the simulator's queues."""


def simulate(scenario, routes=None):
    """Misses and gaps, each over the whole run, and packets by the two ends of each hop."""
    model = build_model(scenario)
    simulator, names, ends = Simulator(model), model.node_names, model.resources
    routes = routes or resrcnc.export(scenario).tables.routes
    simulator.run(Tables(model, TablesOptions.of(routes)))
    carried = sum_by(model.arcs.resource, simulator.ledger().carried, len(ends))
    hops = {(names[a], names[b]): n for a, b, n in zip(ends.tail, ends.head, carried, strict=True)}
    fates = simulator.record().fates
    return fates.missed.sum(), fates.longest_gap.max(), hops


def by_hand(*weighted, lifetime=4):
    return [
        TableRoute("data", 1.0, tuple(steps), (), lifetime, len(steps) - 1, weight, bundle, 0)
        for bundle, (steps, weight) in enumerate(weighted)
    ]


@pytest.mark.parametrize("whole", [False, True])
def test_routes_that_meet_at_a_node_keep_their_own_ways_on(whole):
    outage = {"at": 0, "links": [["s", "b"]]}
    routes = by_hand(("saxct", 192), ("sbxdt", 64))
    missed, _, hops = simulate(mesh(MEETING, rate=5, whole_packets=whole), routes)
    assert missed == 0
    assert (hops["x", "c"], hops["x", "d"]) == pytest.approx((198 * 3.75, 198 * 1.25), abs=3)
    _, _, hops = simulate(mesh(MEETING, rate=4, whole_packets=whole, outages=[outage]), routes)
    assert (hops["x", "c"], hops["x", "d"]) == (198 * 3, 0)


@pytest.mark.parametrize("whole", [False, True])
def test_a_failure_that_nobody_has_noticed_takes_packets_from_its_own_route_only(whole):
    outage = {"at": 0, "links": [["b", "x"]], "detection_delay": 999}
    routes = by_hand(("saxct", 192), ("sbxdt", 64))
    _, _, hops = simulate(mesh(MEETING, rate=4, whole_packets=whole, outages=[outage]), routes)
    assert (hops["x", "c"], hops["x", "d"]) == (198 * 3, 0)


@pytest.mark.parametrize("loss", [{"loss": 0.3}, {"loss": 0.3, "loss_burst": 5}], ids=str)
def test_loss_takes_packets_from_its_own_route_only(loss):
    links = [(*link, loss) if link[:2] == ("b", "x") else link for link in MEETING]
    scenario = mesh(links, rate=8, target=0.5, whole_packets=True)
    _, _, hops = simulate(scenario, by_hand(("saxct", 128), ("sbxdt", 128)))
    assert hops["x", "c"] == 198 * 4 > hops["x", "d"]


def test_a_packet_that_is_sent_again_keeps_its_route():
    lossy = {"loss": 0.3, "loss_burst": 2, "retransmit": 1}
    links = [(*link, lossy) if link[0] == "x" else link for link in MEETING]
    scenario = mesh(links, rate=8, lifetime=100, slots=400, outages=[{"at": 200, "load": 0}])
    missed, _, hops = simulate(scenario, by_hand(("saxct", 192), ("sbxdt", 64), lifetime=100))
    assert (missed, hops["c", "t"], hops["d", "t"]) == pytest.approx((0, 200 * 6, 200 * 2))


@pytest.mark.parametrize("seed", range(6))
def test_stepping_by_hand_and_restoring_a_snapshot_change_nothing(seed):
    scenario = hard_scenario(seed, slots=200, spread=10)
    model, options = build_model(scenario), TablesOptions.of(resrcnc.export(scenario).tables.routes)
    whole, pieces = Simulator(model), Simulator(model)
    first, second = Tables(model, options), Tables(model, options)
    whole.run(Tables(model, options))
    while pieces.slot < 100:
        pieces.apply(first.decide(pieces.observe()))
    second.restore({name: array.copy() for name, array in first.snapshot().items()})
    pieces.run(second)
    assert np.array_equal(whole.ledger().carried, pieces.ledger().carried)


def test_long_links_hold_any_number_of_batches():
    scenario = mesh([("s", "m", 9, 1, {"delay": 300}), ("m", "t", 9, 1)], lifetime=301, slots=700)
    missed, _, hops = simulate(scenario)
    assert (missed, hops["m", "t"]) == (0, 400)


def test_a_full_link_is_not_relieved_by_an_idle_one():
    routes = by_hand((("s", "m0", "t"), 256), lifetime=2)
    missed, _, hops = simulate(mesh(ways((3, 1), (9, 1)), rate=4, lifetime=2), routes)
    assert (missed, hops["s", "m1"]) == (199, 0)


def test_hashing_each_packet_splits_as_coin_tosses_do():
    model = build_model(mesh(ways((2, 1), (2, 1)), rate=4, lifetime=2, slots=4000))
    routes = by_hand((("s", "m0", "t"), 128), (("s", "m1", "t"), 128), lifetime=2)
    simulator, controller = Simulator(model), Tables(model, TablesOptions.of(routes))
    controller.hash_each_packet()
    simulator.run(controller)
    # Of four tosses, three are alike half of the time, and all four an eighth of it.
    assert simulator.record().fates.missed.sum() / 4000 == pytest.approx(0.75, abs=0.04)


def test_a_burst_waits_while_its_route_has_slots_to_spare():
    batches = {"source": "s", "process": "periodic", "period": 10, "packets": 10, "lifetime": 4}
    assert simulate(mesh(ways((3, 1)), commodity={"arrivals": [batches]}))[0] == 20 * (10 - 3 * 3)


def test_fast_failover_loses_what_is_sent_until_the_cut_is_noticed():
    outages = [{"at": 100, "links": [["m0", "t"]], "detection_delay": 5}]
    missed, gap, hops = simulate(mesh(ways((9, 1), (9, 2)), outages=outages))
    assert (missed, gap, hops["m0", "s"]) == (5, 5, 95)
    assert simulate(mesh(ways((9, 1), (9, 2)), lifetime=3, outages=outages))[0] == 99


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize("victim", ["m0", "m1", "m2"])
def test_two_copies_miss_nothing_however_late_a_failure_is_noticed(victim, whole):
    arrivals = [{"source": "s", "rate": "4 Gbps", "lifetime": 4, "process": "constant"}] * 2
    keys = {"outages": [{"at": 50, "nodes": [victim]}], "detection_delay": 999}
    protected = {"copies": 2, "arrivals": arrivals}
    scenario = mesh(ways((7, 1), (7, 2), (7, 3)), commodity=protected, whole_packets=whole, **keys)
    assert simulate(scenario)[0] == 0
    hops = simulate(replace(scenario, outages=()))[2]
    assert sum(hops["s", f"m{n}"] for n in range(3)) == pytest.approx(2 * 8 * 200, abs=4)


def test_what_the_source_sends_again_takes_the_backup():
    keys = {"outages": [{"at": 50, "links": [["s", "m0"]]}], "detection_delay": 3, "lifetime": 9}
    assert simulate(mesh(ways((9, 1), (9, 2)), **keys))[0] == 3
    assert simulate(mesh(ways((9, 1), (9, 2)), commodity={"resend": True}, **keys))[0] == 0


def test_a_link_sends_again_what_it_lost():
    link = ("s", "t", 10**6, 1, {"loss": 0.1, "retransmit": 1})
    missed, _, _ = simulate(mesh([link], rate=10**4, lifetime=3, target=0.999))
    assert missed / (198 * 10**4) == pytest.approx(0.001, rel=0.1)


@pytest.mark.parametrize("seed", range(8))
def test_decisions_are_admissible_through_failures(seed):
    scenario = replace(random_scenario(seed, delays=True), whole_packets=seed % 2 == 1)
    scenario = replace(scenario, detection_delay=seed % 3)
    assert np.sum(list(simulate(scenario)[2].values())) > 0


def test_the_comparison_is_the_run_of_the_saved_routes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = resrcnc.export("diamond", compare=True, slots=2000, out=".")
    tables, replan = (run.phases[0].fates["data"] for run in found.comparison.runs)
    again = resrcnc.run("diamond", "tables", slots=2000).runs[0].phases[0].fates["data"]
    assert again == tables
    assert tables.missed_share > 0.12 > replan.missed_share
    assert f"{100 * tables.missed_share:.4g}%" in str(found)


def test_other_routes_are_another_configuration(tmp_path):
    scenario = resrcnc.load_scenario("diamond")

    def stored(**options):
        resrcnc.export(scenario, out=tmp_path, force=True, **options)
        return choose_controller(f"tables:file={tmp_path / 'routes.json'}").stored_options(scenario)

    assert stored() == stored() != stored(margin=0.2)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"weight": 250}, "add up to more than 256"),
        ({"steps": ["source", "sink"], "backups": []}, "source > sink is not a timely route"),
        ({"commodity": "other"}, "has no other from source"),
        ({"lifetime": "soon"}, "routes.0.lifetime"),
    ],
)
def test_routes_that_do_not_suit_are_refused(tmp_path, monkeypatch, change, message):
    monkeypatch.chdir(tmp_path)
    document = resrcnc.export("diamond").to_json()
    document["routes"][0] |= change
    (tmp_path / "routes.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match=message):
        resrcnc.run("diamond", "tables", slots=10)
