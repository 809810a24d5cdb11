"""Losses by place and cause, in a run's results and its report."""

import pytest
from support.lossy import two_ways

import resrcnc
from resrcnc.results.miss_bounds import assumed_bursts


def test_each_loss_has_its_place_and_cause_and_the_fates_still_add_up(tmp_path):
    changes = {
        "network.links.2.loss": 0.02,
        "network.links.2.loss_burst": 2,
        "outages": [{"at": 1900, "links": [["s", "cheap"]], "detection_delay": 3}],
    }
    scenario = two_ways(0.5, loss=0.2, retransmit=1, lifetime=3, slots=2000).with_overrides(changes)
    results = resrcnc.run(scenario, "shortest-path", trials=2, jobs=1, out=tmp_path)
    (run,) = results.to_json()["runs"]
    assert resrcnc.load_results(tmp_path).to_json()["runs"][0]["losses"] == run["losses"]
    lost = {(each["cause"], each["place"]): each["packets"] for each in run["losses"]}
    sent = 2 * 1900 * 100
    assert lost == {
        ("random_loss", "s>cheap"): pytest.approx(sent * 0.2**2, rel=0.05),
        ("fade", "cheap>d"): pytest.approx(sent * 0.96 * 0.02, rel=0.5),
        ("lost_on_link", "s>cheap"): pytest.approx(2 * 320, rel=0.2),
    }
    assert run["retries"] == {"s>cheap": pytest.approx(sent * 0.2, rel=0.02)}
    packets = run["packets"]["c"]
    assert packets["lost_on_link"] == pytest.approx(sum(lost.values()))
    assert sum(packets.values()) == pytest.approx(2 * packets["arrived"])
    text = " ".join(str(results).split())
    assert f"{lost['lost_on_link', 's>cheap']:,.0f} lost in outages" in text
    assert "2,000 slots (2 s)" in text


def test_the_bound_on_misses_allows_for_a_whole_fade():
    assert assumed_bursts(resrcnc.build_model(two_ways(0.9, loss=0.1, loss_burst=7))) == [700]
