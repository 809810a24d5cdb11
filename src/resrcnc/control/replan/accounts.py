"""What each commodity is owed, and what missing one of its packets is therefore taken to cost."""

from typing import NamedTuple

import numpy as np

from resrcnc.arrays import Flags, Floats
from resrcnc.compiling import inlined

HEADROOM = 0.0003
"""The share of the arrivals that is delivered on top of the promise, if that costs little."""
RESERVE = 25.0
"""What is delivered ahead of the promise, in standard deviations of a slot's arrivals."""
RESPONSE = 200
"""A deficit of so many slots' allowed misses about doubles the value of a packet."""
PAYBACK, OVERLOAD_PAYBACK = 2000, 500
"""A deficit is forgiven beyond what so many slots of full delivery would make up."""
INTEGRAL_TIME = 700
"""The slots in which a lasting shortfall adds twice as much to the urgency as it does at once."""
STRICT = 0.998
"""Above this target, dropping packets would save too little to be worth the risk."""
INSURANCE = 0.01
"""The share of its cost that a strict commodity pays for fewer losses than it may have."""
FORECAST_VALUE = 3.0
"""The most that a forecast packet is worth with no shortfall, in multiples of its cost."""
BAND, URGENT_BAND = 0.03, 0.3
"""Values are brought up to date when one of them has changed by this share."""
URGENT = 4.0
"""Packets worth so many times their cost are not dropped without a search for a route."""
DROP, LOSS, FORECAST, KINDS = range(4)
"""The kinds of value: of a packet that is dropped, lost on a link, or yet to arrive."""


class Accounts(NamedTuple):
    """By commodity. Amounts are in source packets, and values in cost per source packet."""

    target: Floats
    """A share of the arrivals."""
    promise: Floats
    """The share that the plan can deliver."""
    deficit: Floats
    """What was promised, less what was delivered."""
    overload_deficit: Floats
    """What the target asked for beyond the promise. It is owed again once an overload ends."""
    max_deficit: Floats
    reserve: Floats
    shortfall: Floats
    """The deficit and the reserve, less what the last schedule was to deliver."""
    deficit_scale: Floats
    integral: Floats
    """What a lasting shortfall has added to the urgency."""
    max_integral: Floats
    headroom: Floats
    marginal_cost: Floats
    """That of the dearest planned route, at the plan's prices."""
    base: Floats
    """`values` when there is no shortfall."""
    floor: Floats
    """The least `values`."""
    values: Floats
    """Axes: kind, commodity."""


def new_accounts(target: Floats, has_loss: bool) -> Accounts:
    """Where links lose packets, the value that meets a target may lie far from the planned one."""
    vectors = np.zeros((len(Accounts._fields) - 3, len(target)))
    accounts = Accounts(*vectors, *np.zeros((3, KINDS, len(target))))
    accounts.target[:] = accounts.promise[:] = target
    accounts.max_integral[:] = 20.0 if has_loss else 2.0
    return accounts


def set_base_values(accounts: Accounts, marginal_cost: Floats, miss_cost: Floats) -> None:
    """Start from the plan's costs of a packet and of a miss. Rarer misses cost more."""
    missed, is_strict = np.clip(1 - accounts.promise, 1e-6, 1.0), accounts.target > STRICT
    insured, miss_cost = INSURANCE * marginal_cost / missed, np.maximum(miss_cost, marginal_cost)
    accounts.marginal_cost[:] = marginal_cost
    accounts.base[DROP], accounts.base[LOSS] = np.maximum(miss_cost, 5 * insured), miss_cost
    accounts.base[FORECAST] = np.minimum(accounts.base[DROP], FORECAST_VALUE * marginal_cost)
    accounts.floor[:] = is_strict * accounts.base
    accounts.floor[LOSS] = is_strict * insured
    affordable = INSURANCE / 2 * marginal_cost / miss_cost
    accounts.headroom[:] = np.minimum(np.minimum(affordable, (1 - accounts.promise) / 2), HEADROOM)


def rescale(accounts: Accounts, rate: Floats, deviation: Floats, served: Flags) -> None:
    """Fit the accounts to the mean and the deviation of a slot's arrivals.

    Commodities that are `served` in full are owed their `overload_deficit` again.
    """
    allowance, deviation = (1 - accounts.target) * rate, np.maximum(deviation, 0.1)
    response = RESPONSE * np.minimum(1 - accounts.promise, 0.1) * rate
    accounts.reserve[:] = np.minimum(RESERVE * deviation, response) * (accounts.target <= STRICT)
    accounts.deficit_scale[:] = response + deviation
    accounts.max_deficit[:] = PAYBACK * allowance + 10 * accounts.deficit_scale
    owed = np.minimum(accounts.overload_deficit, OVERLOAD_PAYBACK * allowance)
    accounts.deficit[:] += owed * served
    accounts.overload_deficit[:] = owed * ~served


@inlined
def charge(accounts: Accounts, commodity: int, packets: float) -> None:
    """Owe the promised share of so many new packets."""
    promise = accounts.promise[commodity]
    accounts.deficit[commodity] += (promise + accounts.headroom[commodity]) * packets
    accounts.overload_deficit[commodity] += (accounts.target[commodity] - promise) * packets


@inlined
def settle(accounts: Accounts, commodity: int, scheduled: float, can_gain: bool) -> None:
    """End a slot, given how many of the packets in the network are to be delivered."""
    deficit = min(accounts.deficit[commodity], accounts.max_deficit[commodity] + scheduled)
    accounts.deficit[commodity] = deficit
    accounts.shortfall[commodity] = shortfall = deficit + accounts.reserve[commodity] - scheduled
    integral = (
        accounts.integral[commodity] + shortfall / accounts.deficit_scale[commodity] / INTEGRAL_TIME
    )
    # Where a higher value would deliver no more, it would only overshoot later.
    if shortfall < 0.0 or can_gain:
        accounts.integral[commodity] = min(max(integral, -1.0), accounts.max_integral[commodity])


@inlined
def is_urgent(accounts: Accounts, commodity: int) -> bool:
    """Whether its packets are worth far more than they cost."""
    return bool(accounts.values[DROP, commodity] > URGENT * accounts.marginal_cost[commodity])


@inlined
def revalue(accounts: Accounts, has_loss: bool) -> bool:
    """Update the values of each commodity that has one outside its band. Tell whether any had."""
    found = False
    for commodity in range(len(accounts.target)):
        proportional = accounts.shortfall[commodity] / (2 * accounts.deficit_scale[commodity])
        urgency = min(max(1 + proportional + accounts.integral[commodity], 0.0), 30.0)
        is_stale, width = False, URGENT_BAND if is_urgent(accounts, commodity) else BAND
        for kind in range(KINDS):
            before = accounts.values[kind, commodity]
            band = max(before, accounts.marginal_cost[commodity])
            band *= BAND if has_loss and kind == LOSS else width
            is_stale |= abs(_value(accounts, kind, commodity, urgency) - before) > band
        for kind in range(KINDS * is_stale):
            accounts.values[kind, commodity] = _value(accounts, kind, commodity, urgency)
        found |= is_stale
    return found


@inlined
def _value(accounts: Accounts, kind: int, commodity: int, urgency: float) -> float:
    value: float = max(
        accounts.base[kind, commodity] * urgency * urgency, accounts.floor[kind, commodity]
    )
    return value
