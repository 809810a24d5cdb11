"""Controllers on links that lose packets, against least costs that were solved by hand."""

import pytest
from support.lossy import settled, two_ways

from resrcnc import Controller, Decision


class Cheapest(Controller):
    """As a user wrote it before links could lose."""

    def decide(self, observation):
        decision = Decision(self.model, observation)
        for queue in decision.waiting():
            for arc in decision.moves(queue):
                decision.send(arc)
        return decision.flow


@pytest.mark.parametrize(
    ("target", "link", "least_cost"),
    [
        (0.9, {"loss": 0.05}, 0.9 / 0.95),
        (0.99, {"loss": 0.05}, 0.2 * 1 + 0.8 * 3),
        (0.99999, {"loss": 0.05}, 3),
        (0.999, {"loss": 0.05, "retransmit": 1, "lifetime": 4}, 0.999 / 0.95),
        (0.9999, {"loss": 0.1, "retransmit": 1, "lifetime": 3}, 1 + 0.1 * 2.98),
    ],
)
def test_local_buys_as_much_safety_as_the_target_needs(target, link, least_cost):
    missed, cost = settled("local", two_ways(target, **link))
    assert missed <= 1.05 * (1 - target)
    assert cost == pytest.approx(least_cost, rel=0.01)


def test_local_does_not_retry_into_a_long_fade():
    scenario = two_ways(0.999, loss=0.05, loss_burst=10, retransmit=1, lifetime=5)
    missed, cost = settled("local", scenario)
    assert missed <= 0.001
    assert cost < 1.2


@pytest.mark.parametrize(("real", "stated", "least_cost"), [(0.1, 0.01, 2.6), (0.01, 0.1, 0.99)])
def test_local_learns_the_real_loss_from_deliveries(real, stated, least_cost):
    missed, cost = settled("local", two_ways(0.98, loss=real), two_ways(0.98, loss=stated))
    assert missed <= 0.021
    assert cost == pytest.approx(least_cost, rel=0.01)


@pytest.mark.parametrize(
    ("v_prime", "target", "link", "least_cost"),
    [(0.2, 0.97, {}, 0.6 * 1 + 0.4 * 3), (5, 0.99, {"retransmit": 1, "lifetime": 3}, 0.99 / 0.95)],
)
def test_the_papers_controller_counts_on_what_is_expected_to_land(
    v_prime, target, link, least_cost
):
    missed, cost = settled(f"mc-resrcnc:v_prime={v_prime}", two_ways(target, loss=0.05, **link))
    assert missed <= 1 - target + 0.002
    assert cost == pytest.approx(least_cost, rel=0.05)


@pytest.mark.parametrize("controller", [Cheapest, "shortest-path"])
@pytest.mark.parametrize(("target", "missed", "cost"), [(0.9, 0.05, 1), (0.99, 0, 3)])
def test_routes_are_ranked_by_a_price_on_misses_that_meets_the_target(
    controller, target, missed, cost
):
    found = settled(controller, two_ways(target, loss=0.05, slots=400))
    assert found == pytest.approx((missed, cost), abs=0.015)


@pytest.mark.parametrize("controller", ["dcnc", "ucnc", "shortest-path", "local"])
def test_a_link_that_loses_everything_is_avoided(controller):
    missed, _ = settled(controller, two_ways(0.99, loss=1, retransmit=1, slots=2000))
    assert missed < 0.02
