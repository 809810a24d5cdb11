"""How often the bounds on a missed share cover the truth, by simulation."""

import numpy as np
import pytest
from scipy.stats import beta

from resrcnc.results.miss_bounds import Misses, MissFold

REPEATS, SLOTS, PACKETS = 1000, 2000, 50


def independent(random, share):
    return random.binomial(PACKETS, share, (SLOTS, REPEATS)).astype(float)


def bursts(random, share, slots):
    """Draw misses by slot and study. All packets are missed during bursts of mean `slots`."""
    down, rows = random.random(REPEATS) < share, []
    for chance in random.random((SLOTS, REPEATS)):
        down = chance < np.where(down, 1 - 1 / slots, share / (1 - share) / slots)
        rows.append(down)
    return np.array(rows) * float(PACKETS)


def bounded(draw, trials=1, assumed=1.0):
    """Return the bounds of REPEATS independent studies, each of which plays one commodity."""
    random, fold = np.random.default_rng(1), MissFold(np.full(REPEATS, assumed))
    for _ in range(trials):
        fold.add(np.full((SLOTS, REPEATS), float(PACKETS)), draw(random))
    return fold.misses()


def coverage(found, share):
    return np.mean([(each.upper() >= share, each.lower() <= share) for each in found], axis=0)


@pytest.mark.parametrize("share", [2e-5, 1e-4, 0.1])
def test_independent_misses_are_covered_and_not_by_far(share):
    found = bounded(lambda random: independent(random, share))
    assert coverage(found, share).min() >= 0.95
    exact = beta.ppf(0.95, share * SLOTS * PACKETS + 1, SLOTS * PACKETS * (1 - share))
    assert np.median([each.upper() for each in found]) - share < 2 * (exact - share)


@pytest.mark.parametrize(
    ("expected", "slots", "trials"), [(5, 1, 1), (5, 20, 1), (30, 5, 1), (3, 50, 3), (1, 20, 10)]
)
def test_bursts_are_covered_where_a_bound_for_single_packets_fails(expected, slots, trials):
    share = expected * slots / SLOTS
    found = bounded(lambda random: bursts(random, share, slots), trials)
    assert (coverage(found, share) >= [0.95, 0.94]).all()
    assert coverage([Misses(each.due, each.missed) for each in found], share)[0] < 0.75


@pytest.mark.parametrize("expected", [0.3, 1, 3])
def test_bursts_too_rare_to_see_are_covered_only_if_their_size_is_known(expected):
    share = expected * 20 / SLOTS
    told, untold = (
        coverage(bounded(lambda random: bursts(random, share, 20), assumed=size), share)[0]
        for size in (20.0 * PACKETS, 1.0)
    )
    # The true coverage can be as low as 95%, and its estimate from REPEATS studies is binomial.
    assert told >= 0.95 - 3 * np.sqrt(0.95 * 0.05 / REPEATS)
    assert untold == pytest.approx(1 - np.exp(-expected), abs=0.05)


def test_no_miss_gives_the_rule_of_three():
    assert Misses(1e6, 0).upper() == pytest.approx(2.996e-6, rel=1e-3)
