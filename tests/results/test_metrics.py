import json
from dataclasses import replace

import numpy as np
import pytest
from support.studies import SendAll, one_link

import resrcnc
from resrcnc.model.phases import list_phases
from resrcnc.results.metrics import Totals
from resrcnc.simulation.record import Fates, Ledger, Record
from resrcnc.simulation.windows import NO_ARRIVALS, NOT_FULL
from resrcnc.trials.trial import Trial

CUT = [{"at": 40, "until": 80, "links": [["a", "b"]]}]


def test_a_cut_and_its_repair_give_the_hand_solved_metrics():
    results = resrcnc.run(one_link(outages=CUT), SendAll, trials=3, jobs=1)
    (run,) = results.to_json()["runs"]
    phases = run["phases"]
    assert [(p["start"], p["end"]) for p in phases] == [(0, 40), (40, 80), (80, 120)]
    assert [p["settled_reliability"]["data"] for p in phases] == [1, 0, 1]
    assert [p["least_cost"] for p in phases] == [pytest.approx(18), None, pytest.approx(18)]
    assert [p["lowest_reliability"] for p in phases] == [1, 0, pytest.approx(0.1, abs=0.04)]
    # The first window with no slot of the cut in it is 80 to 89.
    assert [p["recovery_slots"] for p in phases] == [0, None, 9]
    arrived = results.dataset.arrived.sel(slot=slice(101, 120))
    assert phases[2]["settled_cost"] == pytest.approx(float(arrived.mean()))
    packets = run["packets"]["data"]
    assert packets.pop("arrived") == float(results.dataset.arrived.sum()) == sum(packets.values())
    assert "cuts off data" in results.warnings[0]


def test_nothing_to_measure_is_null():
    silent = one_link(outages=[{"at": 5, "load": 0}])
    summary = resrcnc.run(silent, SendAll).to_json()
    short, quiet = json.loads(json.dumps(summary, allow_nan=False))["runs"][0]["phases"]
    assert (short["lowest_reliability"], short["recovery_slots"]) == (None, None)
    assert quiet["settled_reliability"] == {"data": None}
    assert (quiet["lowest_reliability"], quiet["recovery_slots"]) == (1, 0)


@pytest.mark.parametrize(("probability", "recovery"), [(0.3, 0), (2 / 3, 3), (0.7, 4), (1, 4)])
def test_recovery_counts_the_trials_at_the_level(probability, recovery):
    resilience = {"window": 2, "level": 0.7, "probability": probability}
    scenario = resrcnc.load_scenario(one_link(slots=6, resilience=resilience))
    model = resrcnc.build_model(scenario)
    totals, zeros = Totals(model), np.zeros((6, 1))
    for windows in (
        [NOT_FULL, 90_000, 69_999, 70_000, 70_000, 90_000],
        [NOT_FULL, 90_000, 10_001, 69_999, 70_000, 90_000],
        [NOT_FULL, 90_000, NO_ARRIVALS, 70_000, NO_ARRIVALS, 90_000],
    ):
        ledger = Ledger(*np.zeros((7, 1)))
        record = Record(zeros, zeros, zeros, np.array([windows], np.int32).T, zeros, (ledger,))
        fates = Fates(zeros, zeros, record.windows, np.zeros((1, 1), int), np.zeros((1, 1, 2)))
        record = replace(record, fates=fates)
        totals.add(Trial(0, record, {}))
    judged = totals.judge(list_phases(model)[0], resrcnc.plan(scenario).phases[0])
    assert judged.recovery_slots == recovery
    assert judged.lowest_reliability == pytest.approx(0.4)


def test_a_commodity_has_its_own_window():
    document = one_link(("quick", "slow"), outages=CUT)
    document["commodities"][1]["resilience"] = {"window": 25}
    assert resrcnc.run(document, SendAll).runs[0].phases[2].recovery_slots == 24


def test_the_table_keeps_names_as_text_and_fits_80_columns():
    names = ["[bold]x[/bold]", ":smile:", "long" * 30, *(f"c{n}" for n in range(57))]
    outages = [{"at": at, "until": at + 5, "load": 0.5} for at in (10, 30, 50)]
    text = str(resrcnc.run(one_link(names, outages=outages), SendAll))
    assert "[bold]x[/bold]" in text
    assert ":smile:" in text
    assert "12 of 60 commodities" in text
    assert "Phase 7" in text
    assert "…" not in text
    assert [line for line in text.splitlines() if len(line) > 80] == [names[2]] * text.count(
        names[2]
    )
    assert names[2] in text
