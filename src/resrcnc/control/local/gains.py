"""The gains and time constants of the feedback loops of `local`.

Times are in spans. A commodity's span is its longest lifetime, which bounds how stale an advert can
be. Costs are relative to the commodity's *cost scale*, which is roughly the cost of a usual route.
With these units, one set of gains serves every network.
"""

from typing import NamedTuple

import numpy as np

from resrcnc.arrays import Floats
from resrcnc.model.network import Model

TINY = 1e-100
"""A floor that keeps decaying means from becoming subnormal numbers, which are slow."""


class Gains(NamedTuple):
    shift: float = 0.2
    """The share of a queue that moves away, in one span, from a move that costs one cost scale more
    than the best."""
    price_gain: float = 2.0
    """Proportional gain: how far a price stands above its level, per unit of recent imbalance."""
    price_spans: float = 15.0
    """The integral time of a price: how long a steady proportional term takes to enter the
    level."""
    price_smoothing: float = 0.6
    """The time over which a resource's imbalance is averaged."""
    max_overflow_cost: float = 4.0
    """The highest overflow cost of one packet, in cost scales."""
    min_overflow_cost: float = 0.005
    """The lowest overflow cost of one packet, in cost scales. It makes the price rise at a resource
    where packets keep waiting, even though waiting costs them little."""
    evenness: float = 0.75
    """The part of a full resource that is shared in proportion to demand. Serving by urgency alone
    sends the stages of a chain through a processor in waves, with idle slots between."""
    opening: float = 2.0
    """The first bid, as a multiple of the first quote."""
    bid_gain: float = 1.5
    """Proportional gain: the relative rise of a bid, per unit of recent shortfall."""
    bid_spans: float = 10.0
    """The integral time of a bid: how long a steady proportional term takes to enter the level."""
    bid_smoothing: float = 0.6
    """The time over which the shortfall is averaged."""
    acceleration: float = 5.0
    """A bid moves up to `1 + acceleration` times as fast while its shortfall keeps the same
    sign."""
    trend_spans: float = 25.0
    """The time over which the sign of the shortfall is averaged."""
    payback_spans: float = 80.0
    """The time over which a deficit is made up."""
    max_payback: float = 0.05
    """The largest share of the arrivals that is asked for on top of the target."""
    yielding: float = 0.03
    """The share of its traffic that a commodity gives up for each factor of e by which its bid
    exceeds its ceiling."""
    loss_gain: float = 0.7
    """Proportional gain: the relative rise of a loss bid, per unit of relative excess in losses."""
    max_loss_error: float = 30.0
    """The cap on the relative excess in losses, as a multiple of the losses aimed at."""
    learning_spans: float = 300.0
    """The time over which real misses are compared with expected ones."""
    few_misses: float = 3.0
    """If a target allows only this many misses in `learning_spans`, the bid aims at half as
    many."""


def spans(model: Model) -> Floats:
    """Return each commodity's span, in slots."""
    longest = np.full(len(model.commodity_names), 4.0)
    np.maximum.at(longest, model.streams.commodity, model.queues.lifetime[model.streams.queue])
    return longest
