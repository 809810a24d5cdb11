"""The warning that rounding times to slots has changed an answer."""

import pytest
from support.lossy import two_ways

from resrcnc import InputError, plan


def timed(cheap, safe="1 ms", lifetime="3 ms", **changes):
    """Return two paths whose first links have these delays. Each second link takes 0.5 ms."""
    delays = enumerate((cheap, safe, "0.5 ms", "0.5 ms"))
    changes |= {f"network.links.{index}.delay": delay for index, delay in delays}
    return two_ways(1, lifetime=lifetime).with_overrides(changes)


def test_a_route_that_rounding_rules_out_is_told_of_with_a_slot_that_keeps_it():
    (warning,) = plan(timed("2.25 ms")).warnings
    assert "Rounding to slots of 1 ms changes the largest load from 6 to 3." in warning
    assert "A slot of 0.25 ms rounds no delay or lifetime" in warning
    followed = plan(timed("2.25 ms", slot="0.25 ms"))
    assert (followed.phases[0].max_load, followed.warnings) == (pytest.approx(6), ())


def test_a_cost_that_alone_changes_is_told_of():
    narrow = timed("2.25 ms").with_overrides({"network.links.0.capacity": "0.2 Gbps"})
    (warning,) = plan(narrow).warnings
    assert "changes the least cost from 299.6 to 300." in warning


@pytest.mark.parametrize("delay", ["1.3 ms", "2.7 ms", 2])
def test_rounding_that_changes_nothing_is_passed_over(delay):
    assert plan(timed(delay)).warnings == ()


def test_times_with_no_common_slot_get_one_that_rounds_less():
    (warning,) = plan(timed("2.2345678 ms")).warnings
    assert "A slot of 0.01 ms rounds less" in warning


def test_a_lifetime_that_is_too_short_only_when_rounded_says_so():
    with pytest.raises(InputError, match=r"too short.*cause is rounding.*A slot of 0.1 ms"):
        plan(timed("2.2 ms", "2.4 ms"))
    with pytest.raises(InputError, match=r"needs 4 slots\.$"):
        plan(timed("2.6 ms", "2.7 ms"))
