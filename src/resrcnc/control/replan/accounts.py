"""Track each commodity's delivery deficit, and turn it into the cost of missing a packet.

The *promise* is the share of the arrivals that the plan can deliver: the target, or less in an
overload. The *deficit* is what was promised less what was delivered. A proportional-integral
controller turns the deficit into an *urgency*, and the base values from the plan, times the urgency
squared, are the *values* that the schedule pays for a packet that it does not deliver.

A commodity is *strict* if its target is above `STRICT`. Its values never fall below a floor, so it
drops no packets to save cost.
"""

from typing import NamedTuple

import numpy as np

from resrcnc.arrays import Flags, Floats
from resrcnc.compiling import inlined

HEADROOM = 0.0003
"""The largest share of the arrivals that is delivered on top of the promise, as a safety margin."""
RESERVE = 25.0
"""How far deliveries run ahead of the promise, at most, in standard deviations of a slot's
arrivals."""
RESPONSE = 200
"""A deficit equal to the misses allowed in this many slots about doubles the value of a packet."""
PAYBACK, OVERLOAD_PAYBACK = 2000, 500
"""The caps on the deficit and on the overload deficit, as the number of slots of full delivery that
would make them up. Anything beyond is forgiven."""
INTEGRAL_TIME = 700
"""The slots after which a lasting shortfall's integral term is twice its proportional term."""
STRICT = 0.998
"""Above this target, dropping packets would save too little to be worth the risk."""
INSURANCE = 0.01
"""The share of its cost that a strict commodity will pay to miss fewer packets than it may."""
FORECAST_VALUE = 3.0
"""The cap on the base value of a forecast packet, as a multiple of its marginal cost."""
BAND, URGENT_BAND = 0.03, 0.3
"""The relative change in a value at which a commodity's values are updated. The second applies to
urgent commodities. Smaller changes are ignored, because each update costs the solver work."""
URGENT = 4.0
"""A commodity is urgent if a drop costs more than this multiple of its marginal cost. Its packets
are then not dropped without a search for a route."""
DROP, LOSS, FORECAST, KINDS = range(4)
"""The kinds of value: of a packet that is dropped, one that a link loses, and one yet to arrive."""


class Accounts(NamedTuple):
    """Arrays by commodity. Amounts are in source packets, and values in cost per source packet."""

    target: Floats
    """The share of the arrivals that must be on time."""
    promise: Floats
    """The share of the arrivals that the plan can deliver."""
    deficit: Floats
    """The packets promised so far, less the packets delivered."""
    overload_deficit: Floats
    """The packets that the target asked for beyond the promise. They are owed after the
    overload."""
    max_deficit: Floats
    """The cap on the deficit, not counting packets that are scheduled for delivery."""
    reserve: Floats
    """The packets by which deliveries should run ahead of the promise, to absorb bursts."""
    shortfall: Floats
    """The deficit plus the reserve, less the packets that the last schedule expects to deliver."""
    deficit_scale: Floats
    """The shortfall at which the proportional term adds one half to the urgency."""
    integral: Floats
    """The integral term of the urgency."""
    max_integral: Floats
    headroom: Floats
    """The share of the arrivals that is owed on top of the promise."""
    marginal_cost: Floats
    """The cost of the commodity's most expensive planned route, at the plan's prices."""
    base: Floats
    """The values at an urgency of 1. Axes: kind, commodity."""
    floor: Floats
    """The lowest values allowed, which are 0 unless the commodity is strict. Axes as in `base`."""
    values: Floats
    """The values that the schedule uses. Axes: kind, commodity."""


def new_accounts(target: Floats, has_loss: bool) -> Accounts:
    """Create empty accounts for the targets, which are by commodity.

    The integral term gets a wider range if links lose packets, because the value that meets a
    target may then lie far from the planned one.
    """
    vectors = np.zeros((len(Accounts._fields) - 3, len(target)))
    accounts = Accounts(*vectors, *np.zeros((3, KINDS, len(target))))
    accounts.target[:] = accounts.promise[:] = target
    accounts.max_integral[:] = 20.0 if has_loss else 2.0
    return accounts


def set_base_values(accounts: Accounts, marginal_cost: Floats, miss_cost: Floats) -> None:
    """Set the base values, floors and headroom from the plan's costs of a packet and of a miss.

    The fewer misses a commodity is allowed, the more a drop costs.
    """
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
    """Scale the accounts to the mean and the standard deviation of a slot's arrivals.

    `served` marks the commodities whose promise meets their target. Their `overload_deficit` is
    moved into their deficit, to be paid back.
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
    """Add the promised share of newly arrived packets to a commodity's deficit."""
    promise = accounts.promise[commodity]
    accounts.deficit[commodity] += (promise + accounts.headroom[commodity]) * packets
    accounts.overload_deficit[commodity] += (accounts.target[commodity] - promise) * packets


@inlined
def settle(accounts: Accounts, commodity: int, scheduled: float, can_gain: bool) -> None:
    """Update a commodity's shortfall and integral term at the end of a slot.

    `scheduled` is the number of its packets in the network that are expected to be delivered.
    `can_gain` says whether a higher value could deliver more of them.
    """
    deficit = min(accounts.deficit[commodity], accounts.max_deficit[commodity] + scheduled)
    accounts.deficit[commodity] = deficit
    accounts.shortfall[commodity] = shortfall = deficit + accounts.reserve[commodity] - scheduled
    integral = (
        accounts.integral[commodity] + shortfall / accounts.deficit_scale[commodity] / INTEGRAL_TIME
    )
    # Anti-windup: if a higher value would deliver no more, raising it would only overshoot later.
    if shortfall < 0.0 or can_gain:
        accounts.integral[commodity] = min(max(integral, -1.0), accounts.max_integral[commodity])


@inlined
def is_urgent(accounts: Accounts, commodity: int) -> bool:
    """Return whether a commodity's packets are worth far more than they cost to deliver."""
    return bool(accounts.values[DROP, commodity] > URGENT * accounts.marginal_cost[commodity])


@inlined
def revalue(accounts: Accounts, has_loss: bool) -> bool:
    """Update the values of each commodity for which some value has moved outside its band.

    Return whether any values were updated.
    """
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
        if is_stale:
            found = True
            for kind in range(KINDS):
                accounts.values[kind, commodity] = _value(accounts, kind, commodity, urgency)
    return found


@inlined
def _value(accounts: Accounts, kind: int, commodity: int, urgency: float) -> float:
    value: float = max(
        accounts.base[kind, commodity] * urgency * urgency, accounts.floor[kind, commodity]
    )
    return value
