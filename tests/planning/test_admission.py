"""Fair shares, against hand-solved answers and the definition of max-min fairness."""

from dataclasses import replace

import numpy as np
import pytest
from support.random_scenarios import random_scenario
from support.sharing import parking_lot
from support.small_networks import line

import resrcnc
from resrcnc.control.interface import without_secrets
from resrcnc.model.phases import list_phases
from resrcnc.planning.admission import fair_shares
from resrcnc.planning.programs.arc_program import ArcProgram


def shares_of(scenario, **settings):
    return [each.share for each in resrcnc.admit(scenario, **settings).phases[-1].commodities]


@pytest.mark.parametrize(
    ("priorities", "settings", "gbps"),
    [
        ((0, 0, 0), {}, [2, 8, 2]),
        ((0, 0, 0), {"margin": 0.25}, [1.5, 6, 1.5]),
        ((1, 0, 0), {}, [4, 6, 0]),
        ((0, 0, -0.5), {}, [4, 6, 0]),
        ((1, 2, 0), {}, [2, 8, 2]),
        ((0, 0, 1), {}, [0, 8, 4]),
        ((0, 0, 1), {"fair": True}, [2, 8, 2]),
    ],
)
def test_the_parking_lot(priorities, settings, gbps):
    shares = shares_of(parking_lot(priorities), **settings)
    assert shares == pytest.approx(np.array(gbps) / 8, abs=1e-8)


def test_the_rates_are_the_callers():
    model = without_secrets(resrcnc.build_model(parking_lot()))
    shares = fair_shares(model, model.resources.capacity, np.array([20.0, 0.0, 60.0]))
    assert shares.by_commodity == pytest.approx([0.5, 1, 0.5])


@pytest.mark.parametrize("seed", range(8))
def test_no_share_can_grow_but_at_the_cost_of_one_that_comes_first(seed):
    scenario = random_scenario(seed, load=2.5, delays=seed % 2)
    model, random = resrcnc.build_model(scenario), np.random.default_rng(seed)
    owner, capacity = model.streams.commodity, list_phases(model)[1].capacity
    priority = random.integers(0, 2, len(model.commodity_names)).astype(float)
    by_stream = fair_shares(model, capacity, model.streams.rate, priority=priority).by_stream
    routed = fair_shares(model, capacity, 0 * model.streams.rate).by_stream
    shares = np.array([by_stream[owner == each].max() for each in range(len(priority))])

    def limit(kept):
        rates = model.streams.rate * routed * kept[owner]
        return ArcProgram(model.with_rates(rates)).max_load(capacity)

    assert limit(shares) >= 1 - 1e-7
    for each in np.intersect1d(np.flatnonzero(shares < 1), owner[routed > 0]):
        poorer = (priority == priority[each]) & (shares <= shares[each] + 1e-7)
        kept = shares * (poorer | (priority > priority[each]))
        kept[each] += 1e-3
        assert limit(kept) < 1 - 1e-8


def test_a_source_that_is_cut_off_does_not_take_the_others_with_it():
    scenario = line(outages=[{"at": 5, "nodes": ["a"]}])
    (commodity,) = scenario.commodities
    second = replace(commodity.arrivals[0], source="b", rate=1.0)
    scenario = replace(
        scenario, commodities=(replace(commodity, arrivals=(*commodity.arrivals, second)),)
    )
    (kept,) = resrcnc.admit(scenario).phases[1].commodities
    assert (kept.admitted_gbps, kept.causes) == (pytest.approx(1), ("connectivity",))


def test_abilene_keeps_its_limit_without_kansas_city():
    scenario = resrcnc.load_scenario("abilene", {"outages.0.load": 1})
    assert shares_of(scenario) == pytest.approx([0.903342] * 6, abs=1e-6)


def test_the_least_cost_under_auto_is_that_of_the_admitted_rates():
    answer = resrcnc.plan(parking_lot(outages=[{"at": 0, "load": "auto", "margin": 0}]))
    (phase,) = answer.phases
    assert (phase.max_load, phase.least_cost) == pytest.approx((0.25, 10 + 2 * 4))
    assert phase.admitted.share == pytest.approx(0.5)
    assert not answer.warnings


def test_auto_acts_on_the_load_of_an_outage_that_overlaps():
    outages = [{"at": 0, "load": 2}, {"at": 9, "load": "AUTO", "margin": "0%"}]
    assert shares_of(parking_lot(outages=outages)) == pytest.approx([1 / 8, 1 / 2, 1 / 8])


def test_the_new_keys_are_written_only_when_used():
    scenario = parking_lot((-1, 0, 2.5), outages=[{"at": 3, "load": "auto"}])
    assert resrcnc.load_scenario(scenario.to_document()) == scenario
    plain = parking_lot(outages=[{"at": 3, "load": 0.5, "margin": 0.2}]).to_yaml()
    assert "priority" not in plain
    assert "margin" not in plain


@pytest.mark.parametrize(
    ("outage", "words"),
    [({"load": "automatic"}, "or 'auto'"), ({"load": "auto", "margin": 1}, "no capacity")],
)
def test_bad_keys_are_refused(outage, words):
    with pytest.raises(resrcnc.InputError, match=words):
        parking_lot(outages=[{"at": 3} | outage])
