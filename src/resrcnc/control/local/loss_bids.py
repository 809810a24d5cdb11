"""Find the *loss bid*: the lowest bid that keeps the losses on links within a commodity's target.

With a high target, misses are too rare to give usable feedback. So senders tally the packets that
they expect to lose beyond recovery, and the destination steers by that tally. It corrects the tally
by comparing it with the real misses, in case the scenario's loss rates are wrong.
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
    """Arrays by commodity, each entry held at the commodity's destination."""

    allowance: Floats
    """The share of the packets that may be missed."""
    level: Floats
    """The integral term of the loss bid. It is 0 until the first update."""
    recent: Floats
    """A moving average of the source packets per slot that senders expect to lose."""
    expected: Floats
    """The source packets that senders expected to lose, summed with exponential forgetting."""
    missed: Floats
    """The source packets that were not delivered, summed with exponential forgetting."""


def new_loss_bids(model: Model) -> LossBids:
    """Create the state before any loss bid."""
    allowance = np.maximum(1 - model.reliability, MIN_ALLOWANCE)
    return LossBids(allowance, *np.zeros((4, len(allowance))))


@inlined
def learn_losses(
    bids: LossBids, gains: Gains, commodity: int, span: float, expected: float, missed: float
) -> None:
    """Add a slot's expected and real misses to their sums.

    Call this only for a slot in which no packet was dropped on purpose.
    """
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
    """Update a commodity's loss bid from one slot's expected losses, and return it.

    `limits` holds the lowest bid, the cost of a usual route, and `Bids.ample`.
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
    """Return the ratio of real to expected misses, counting only the difference beyond noise."""
    expected = bids.expected[commodity] + TINY
    excess = bids.missed[commodity] - expected
    beyond_noise = max(abs(excess) - 2 * np.sqrt(in_flight + expected), 0.0)
    return float(min(max(1.0 + np.sign(excess) * beyond_noise / expected, 0.1), 1e6))
