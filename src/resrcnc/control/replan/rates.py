"""Measure each source's arrivals, and notice when their rate changes."""

from typing import NamedTuple

import numpy as np

from resrcnc.arrays import Floats
from resrcnc.compiling import inlined

SHORT, MEMORY = 16.0, 1000.0
"""The memory of `short_mean` and of `mean`, in slots."""
JUMP, DRIFT = 6.0, 4.0
"""Two thresholds, in standard deviations. A gap of `JUMP` between the short and the long mean
restarts the long one. A gap of `DRIFT` between the long mean and the planned rate calls for a new
plan."""


class Rates(NamedTuple):
    """Running estimates of the arrivals, by source. The means are in packets per slot."""

    mean: Floats
    short_mean: Floats
    variance: Floats
    """The variance of one slot's arrivals."""
    rate_variance: Floats
    """The mean square of `short_mean - mean`. Unlike `variance`, it reflects long bursts."""
    burst_guard: Floats
    """An addition to the threshold for a jump, which grows with each jump and then decays. Jumps
    that keep coming are thus treated as bursts, and do not restart the mean."""
    age: Floats
    """Slots since `mean` was restarted."""


def new_rates(sources: int) -> Rates:
    return Rates(*(np.zeros(sources) for _ in Rates._fields))


def slot_variance(rates: Rates) -> Floats:
    """Estimate the variance of one slot's arrivals, by source.

    While few slots have been seen, the estimate is pulled toward the variance of Poisson arrivals.
    """
    return (rates.age * rates.variance + SHORT * rates.mean) / (rates.age + SHORT)


def long_run_variance(rates: Rates) -> Floats:
    """Estimate the variance per slot of the arrivals over many slots, by source.

    The estimate is never below the variance of Poisson arrivals.
    """
    return np.maximum(rates.mean, (2 * SHORT - 1) * rates.rate_variance)


@inlined
def measure(rates: Rates, source: int, packets: float, slot: int) -> bool:
    """Update a source's estimates with one slot's arrivals. Return whether its rate has jumped."""
    mean, short = rates.mean[source], rates.short_mean[source]
    short += (packets - short) / min(slot + 1.0, SHORT)
    gap, spread = (short - mean) ** 2, rates.rate_variance[source]
    most = JUMP**2 * max(spread, (mean + 1.0) / (2 * SHORT - 1))
    jumped = gap > most + rates.burst_guard[source] and rates.age[source] >= SHORT
    if slot > 0:
        spread += (min(gap, most) - spread) / min(slot + SHORT, MEMORY)
    # The floors of 1e-100 keep decaying values from becoming subnormal numbers, which are slow.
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
    """Return whether some source's rate differs significantly from its `planned` rate."""
    for source in range(len(planned)):
        mean, age = rates.mean[source], min(rates.age[source], 2 * MEMORY)
        variance = max(mean, planned[source], (2 * SHORT - 1) * rates.rate_variance[source])
        if abs(mean - planned[source]) > DRIFT * np.sqrt(variance / age) + 1e-3 * mean + 1e-9:
            return True
    return False
