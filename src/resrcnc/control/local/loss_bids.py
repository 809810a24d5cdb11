"""The least bid that keeps the links' losses within a target.

Misses that are as rare as a high target's give no usable feedback. So senders tally the packets
that they expect to lose for good, and the destination steers by those. Deliveries then show how far
the stated losses are off.
"""

from typing import NamedTuple

import numpy as np

from resrcnc.arrays import Floats
from resrcnc.compiling import inlined
from resrcnc.control.local.gains import TINY, Gains
from resrcnc.model.network import Model

MIN_ALLOWANCE = 1e-12
"""The missed share that is aimed at where the target is 100%."""


class LossBids(NamedTuple):
    """By commodity, and held by its destination."""

    allowance: Floats
    """The share that may be missed."""
    level: Floats
    """The slow part of the bid; 0 until it opens."""
    recent: Floats
    """The source packets per slot that senders have lately expected to lose."""
    expected: Floats
    """The same, summed with a fading memory."""
    missed: Floats
    """The source packets that were not delivered, summed likewise."""


def new_loss_bids(model: Model) -> LossBids:
    """No bids yet."""
    allowance = np.maximum(1 - model.reliability, MIN_ALLOWANCE)
    return LossBids(allowance, *np.zeros((4, len(allowance))))


@inlined
def learn_losses(
    bids: LossBids, gains: Gains, commodity: int, span: float, expected: float, missed: float
) -> None:
    """Enter a slot in which no packet was given up by choice."""
    kept = 1.0 - 1.0 / (gains.learning_spans * span)
    bids.expected[commodity] = kept * bids.expected[commodity] + expected + TINY
    bids.missed[commodity] = kept * bids.missed[commodity] + missed + TINY


@inlined
def revise_loss_bid(
    bids: LossBids,
    gains: Gains,
    commodity: int,
    span: float,
    rate: float,
    expected: float,
    limits: tuple[float, float, float],
) -> float:
    """Enter one slot's expected losses, and return the bid.

    `limits` has the lowest bid, a usual route's cost, and several times that of any route.
    """
    lowest, usual, ample = limits
    allowance = bids.allowance[commodity]
    bids.recent[commodity] += (expected - bids.recent[commodity]) / span + TINY
    # Where the target allows few misses, chance alone would break it without a wide margin.
    few = gains.few_misses / (gains.learning_spans * span)
    aim = allowance * rate * allowance * rate / (allowance * rate + few)
    lost = bids.recent[commodity] * _misjudged_by(bids, commodity, rate * span)
    error = min(lost / max(aim, TINY) - 1.0, gains.max_loss_error)
    level = bids.level[commodity] or usual / allowance
    level *= np.exp(gains.loss_gain * error / (gains.bid_spans * span))
    bids.level[commodity] = level = min(max(level, lowest), ample / allowance)
    return float(level * np.exp(gains.loss_gain * min(error, 1.0)))


@inlined
def _misjudged_by(bids: LossBids, commodity: int, in_flight: float) -> float:
    """Real misses over expected ones, as far as the difference is more than noise."""
    expected = bids.expected[commodity] + TINY
    excess = bids.missed[commodity] - expected
    beyond_noise = max(abs(excess) - 2 * np.sqrt(in_flight + expected), 0.0)
    return float(min(max(1.0 + np.sign(excess) * beyond_noise / expected, 0.1), 1e6))
