import pytest

import resrcnc


@pytest.mark.parametrize("name", ["edge-xr", "factory"])
def test_the_outage_hurts_and_the_load_stays_within_the_limit(name):
    intact, damaged, *rest = resrcnc.plan(name).phases
    assert damaged.max_load < 0.9 * intact.max_load
    assert damaged.least_cost > intact.least_cost
    assert all(phase.max_load > 1.5 * phase.load for phase in (damaged, *rest))


def test_five_nines_has_room_for_its_targets():
    scenario = resrcnc.load_scenario("five-nines")
    (phase,) = resrcnc.plan(scenario).phases
    assert {each.reliability for each in scenario.commodities} == {0.99999}
    assert 1 / phase.max_load == pytest.approx(0.86, abs=0.005)
