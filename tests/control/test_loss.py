"""Controllers on links that lose packets, against least costs that were solved by hand."""

from math import sqrt

import pytest
from support.lossy import settled, two_ways

from resrcnc import Controller, Decision


class Cheapest(Controller):
    """A user's controller that knows nothing of loss, and takes the moves in the order given."""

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


def test_local_retries_round_a_long_fade_but_misses_a_little_more_than_allowed():
    """Retrying into the fades would miss 4%, and the safe path alone would cost 3.

    `local` settles about 13% above the misses that the target allows, a limit that the manual
    states. Each bound is at least five standard deviations above the mean over seeds.
    """
    scenario = two_ways(0.999, loss=0.05, loss_burst=10, retransmit=1, lifetime=5, slots=400_000)
    missed, cost = settled("local", scenario)
    assert missed < 1.25 * 0.001
    assert cost < 1.25


@pytest.mark.parametrize(("real", "stated", "least_cost"), [(0.1, 0.01, 2.6), (0.01, 0.1, 0.99)])
def test_local_learns_the_real_loss_from_deliveries(real, stated, least_cost):
    missed, cost = settled("local", two_ways(0.98, loss=real), two_ways(0.98, loss=stated))
    assert missed <= 0.021
    assert cost == pytest.approx(least_cost, rel=0.01)


MIXED = 0.97, {"loss": 0.05}, 0.6 * 1 + 0.4 * 3
"""A target, a lossy link and the least cost, where 40% of the packets must take the safe path."""
RETRIED = 0.99, {"loss": 0.05, "retransmit": 1, "lifetime": 3}, 0.99 / 0.95
"""A target, a lossy link and the least cost, where retries on the cheap path are enough."""


@pytest.mark.parametrize(("target", "link", "least_cost"), [MIXED, RETRIED])
def test_the_papers_controller_settles_at_the_target_and_the_least_cost(target, link, least_cost):
    # MIXED takes about 150,000 slots to settle, and the second half of the run is measured.
    slots = 400_000
    missed, cost = settled("mc-resrcnc", two_ways(target, slots=slots, **link))
    # The controller aims at the expected misses, so the real ones have binomial noise.
    standard_error = sqrt((1 - target) / (100 * slots / 2))
    assert missed == pytest.approx(1 - target, abs=5 * standard_error)
    assert cost == pytest.approx(least_cost, rel=0.005)


def test_the_papers_controller_is_slow_to_pay_for_a_safe_path():
    """The safe path costs 2 more and delivers 0.05 more, so it needs a backlog of 40 V packets.

    V is 1,500 by default, and the reliability queue grows by about 2 packets a slot at best. So
    for 30,000 slots or more, every packet takes the lossy path.
    """
    target, link, _ = MIXED
    missed, cost = settled("mc-resrcnc", two_ways(target, slots=20_000, **link))
    assert missed == pytest.approx(0.05, abs=5 * sqrt(0.05 / (100 * 10_000)))
    assert cost == pytest.approx(1, rel=0.005)


def test_a_low_weight_on_cost_meets_the_targets_soon_but_can_cost_far_more():
    overpaid = []
    for target, link, least_cost in (MIXED, RETRIED):
        missed, cost = settled("mc-resrcnc:v_prime=0.2", two_ways(target, slots=20_000, **link))
        assert missed < 1 - target + 5 * sqrt((1 - target) / (100 * 10_000))
        overpaid.append(cost / least_cost)
    assert max(overpaid) > 1.5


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
