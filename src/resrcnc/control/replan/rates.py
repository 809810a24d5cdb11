"""Measure each source's arrivals, and notice when their rate changes."""

from typing import NamedTuple

import numpy as np

from resrcnc.arrays import Floats
from resrcnc.compiling import inlined

SHORT, MEMORY = 16.0, 1000.0
"""Slots over which the two means fade."""
JUMP, DRIFT = 6.0, 4.0
"""In standard deviations: the gap that restarts a mean, and the one that outdates a plan."""


class Rates(NamedTuple):
    """By source, in packets per slot."""

    mean: Floats
    short_mean: Floats
    variance: Floats
    """Of one slot's arrivals."""
    rate_variance: Floats
    """The mean square of `short_mean - mean`. Unlike `variance`, it sees long bursts."""
    burst_guard: Floats
    """Grows with each jump, and fades. Jumps that keep coming are bursts, and restart nothing."""
    age: Floats
    """Slots since `mean` was restarted."""


def new_rates(sources: int) -> Rates:
    return Rates(*(np.zeros(sources) for _ in Rates._fields))


def slot_variance(rates: Rates) -> Floats:
    """By source. Until enough slots have been seen, it leans on that of Poisson arrivals."""
    return (rates.age * rates.variance + SHORT * rates.mean) / (rates.age + SHORT)


def long_run_variance(rates: Rates) -> Floats:
    """By source, per slot, and at least that of Poisson arrivals."""
    return np.maximum(rates.mean, (2 * SHORT - 1) * rates.rate_variance)


@inlined
def measure(rates: Rates, source: int, packets: float, slot: int) -> bool:
    """Take one slot's arrivals, and tell whether the rate has jumped."""
    mean, short = rates.mean[source], rates.short_mean[source]
    short += (packets - short) / min(slot + 1.0, SHORT)
    gap, spread = (short - mean) ** 2, rates.rate_variance[source]
    most = JUMP**2 * max(spread, (mean + 1.0) / (2 * SHORT - 1))
    jumped = gap > most + rates.burst_guard[source] and rates.age[source] >= SHORT
    if slot > 0:
        spread += (min(gap, most) - spread) / min(slot + SHORT, MEMORY)
    # What fades for long would end among the subnormal numbers, which are slow.
    rates.burst_guard[source] = max(rates.burst_guard[source] * (1 - 1 / MEMORY), 1e-100)
    if jumped:
        rates.burst_guard[source] += (packets - mean) ** 2 / 2
        rates.age[source], short = 0.0, packets
    rates.age[source] += 1.0
    weight = 1 / min(rates.age[source], MEMORY)
    variance = (1 - weight) * (rates.variance[source] + weight * (packets - mean) ** 2)
    rates.mean[source] = max(mean + weight * (packets - mean), 1e-100)
    rates.short_mean[source], rates.variance[source] = max(short, 1e-100), max(variance, 1e-100)
    rates.rate_variance[source] = max(spread, 1e-100)
    return bool(jumped)


@inlined
def has_drifted(rates: Rates, planned: Floats) -> bool:
    """Whether some rate differs from the planned one by more than noise, and enough to matter."""
    for source in range(len(planned)):
        mean, age = rates.mean[source], min(rates.age[source], 2 * MEMORY)
        variance = max(mean, planned[source], (2 * SHORT - 1) * rates.rate_variance[source])
        if abs(mean - planned[source]) > DRIFT * np.sqrt(variance / age) + 1e-3 * mean + 1e-9:
            return True
    return False
