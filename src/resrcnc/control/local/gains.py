"""How fast the feedback loops of `local` act.

Times are in *spans*. A commodity's span is its longest lifetime, which bounds how stale an advert
can be. Stating the gains in spans and in relative costs lets one set serve every network.
"""

from typing import NamedTuple

import numpy as np

from resrcnc.arrays import Floats
from resrcnc.model.network import Model

TINY = 1e-100
"""Means that fade for long would end among the subnormal numbers, which are slow."""


class Gains(NamedTuple):
    shift: float = 0.2
    """The share of a queue that leaves a move in one span, if it is dearer by a whole route."""
    price_gain: float = 2.0
    """Proportional gain: how far a price stands above its level, per unit of recent imbalance."""
    price_spans: float = 15.0
    """Integral time: that in which a lasting proportional term becomes part of the level."""
    price_smoothing: float = 0.6
    """The time over which imbalance is averaged."""
    max_overflow_cost: float = 4.0
    """In routes: the most that a packet turned away weighs on a price."""
    min_overflow_cost: float = 0.005
    """In routes: the least, so that a resource at which packets keep waiting grows dear."""
    evenness: float = 0.75
    """The part of a full resource that is shared in proportion to demand. Serving by urgency alone
    sends the stages of a chain through a processor in waves, with idle slots between."""
    opening: float = 2.0
    """The first bid, as a multiple of the first quote."""
    bid_gain: float = 1.5
    """Proportional gain: the relative rise of a bid, per unit of recent shortfall."""
    bid_spans: float = 10.0
    """As `price_spans`."""
    bid_smoothing: float = 0.6
    """The time over which the shortfall is averaged."""
    acceleration: float = 5.0
    """How many times faster still a bid moves while its shortfall keeps one sign."""
    trend_spans: float = 25.0
    """The time over which that sign is averaged."""
    payback_spans: float = 80.0
    """The time over which a deficit is made up."""
    max_payback: float = 0.05
    """The largest share of the arrivals that is asked for on top of the target."""
    yielding: float = 0.03
    """The share of its traffic that a commodity gives up for each e-fold bid above its ceiling."""
    loss_gain: float = 0.7
    """Proportional gain: the relative rise of a loss bid, per allowance of excess losses."""
    max_loss_error: float = 30.0
    """In allowances: the most that counts."""
    learning_spans: float = 300.0
    """The time over which real misses are compared with expected ones."""
    few_misses: float = 3.0
    """A target that allows only so many in that time is aimed at with half of its allowance."""


def spans(model: Model) -> Floats:
    """By commodity, in slots."""
    longest = np.full(len(model.commodity_names), 4.0)
    np.maximum.at(longest, model.streams.commodity, model.queues.lifetime[model.streams.queue])
    return longest
