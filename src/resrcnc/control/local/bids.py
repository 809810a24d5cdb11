"""Set the bids: each destination raises the worth of a delivery while it is behind its target."""

from typing import NamedTuple

import numpy as np

from resrcnc.arrays import Floats, Indices, as_indices
from resrcnc.compiling import inlined
from resrcnc.control.local.gains import TINY, Gains, spans
from resrcnc.control.local.loss_bids import LossBids, learn_losses, new_loss_bids, revise_loss_bid
from resrcnc.control.local.messages import (
    ARRIVED,
    BID,
    DELIVERED,
    LOST,
    QUOTED,
    SCALE,
    STAMP,
    Messages,
    tally_fields,
)
from resrcnc.model.network import Model

MEMORY = 10.0
"""The number of spans over which a destination averages the arrival rate and the quotes."""
FEW_PACKETS = 10.0
"""Below about this many packets in a span, bids move more slowly, since the counts are noisy."""
HEADROOM = 2.0
"""A commodity's cost scale is its bid's level, but at most this multiple of its mean quote."""
MAX_DEFICIT, MAX_SURPLUS = 80.0, 3.0
"""The limits on a deficit and a surplus, in slots of traffic."""


class Bids(NamedTuple):
    """The state of the bidding. Arrays are by commodity, held at its destination, unless stated."""

    destination: Indices
    target: Floats
    span: Floats
    floor: float
    """The lowest bid, which is the same for all commodities."""
    ample: float
    """A cost several times that of any route, which is the same for all commodities."""
    ceiling: Floats
    """A bid above this is taken as a sign of overload. It rises with the priority."""
    level: Floats
    """The integral term of the bid. It is 0 until the first tally comes."""
    age: Floats
    """The number of slots since the first tally came."""
    rate: Floats
    """The mean arrivals, in source packets per slot."""
    quoted: Floats
    """The mean of the sum of a slot's quotes. Divided by `rate`, it is the mean quote."""
    shortfall: Floats
    """The share of recent traffic by which deliveries missed the target."""
    trend: Floats
    """The mean sign of the shortfall. It nears 1 or -1 while the bid is far too low or too high."""
    deficit: Floats
    """Source packets by which deliveries are behind the target."""
    adverts: Floats
    """The latest advert that each vertex has heard. Axes: vertex, (BID, SCALE, STAMP)."""
    tally: Floats
    """The counts that each vertex has yet to pass on. Axes: vertex, field of a tally."""
    toward: Indices
    """By vertex: the edge that brought a fresh advert in this slot, or one past the last edge."""
    for_loss: LossBids


def new_bids(model: Model, floor: float, dearest_move: float) -> Bids:
    """Create the state before any bid. `floor` and `dearest_move` are costs per source packet."""
    span, vertices = spans(model), len(model.vertices)
    rank = np.unique(model.priority, return_inverse=True)[1]
    ample = 4 * dearest_move * float(span.max())
    adverts = np.zeros((vertices, 3))
    adverts[:, BID], adverts[:, SCALE] = np.inf, floor
    return Bids(
        destination=as_indices(np.flatnonzero(model.vertices.is_destination)),
        target=model.reliability,
        span=span,
        floor=floor,
        ample=ample,
        ceiling=ample * 1e3 ** np.minimum(rank, 20),
        level=np.zeros(len(span)),
        age=np.zeros(len(span)),
        rate=np.zeros(len(span)),
        quoted=np.zeros(len(span)),
        shortfall=np.zeros(len(span)),
        trend=np.zeros(len(span)),
        deficit=np.zeros(len(span)),
        adverts=adverts,
        tally=np.zeros((vertices, tally_fields(model))),
        toward=np.zeros(vertices, dtype=np.uint32),
        for_loss=new_loss_bids(model),
    )


@inlined
def count_deliveries(bids: Bids, deliveries: Floats) -> None:
    """Use each destination's own count of deliveries, where it is reported.

    It replaces the tallies from the last hop's senders, which cannot see unexpected losses.
    """
    for commodity in range(len(deliveries)):
        if not np.isnan(deliveries[commodity]):
            bids.tally[bids.destination[commodity], DELIVERED] = deliveries[commodity]


@inlined
def hear_adverts(bids: Bids, messages: Messages) -> None:
    """Keep each vertex's newest advert. Its edge is the quickest way to the destination."""
    edges = len(messages.heard_adverts)
    bids.toward[:] = edges
    for edge in range(edges):
        vertex = messages.wiring.edge_tail[edge]
        if messages.heard_adverts[edge, STAMP] > bids.adverts[vertex, STAMP]:
            bids.toward[vertex] = edge
            for field in range(3):
                bids.adverts[vertex, field] = messages.heard_adverts[edge, field]


@inlined
def pass_tallies(bids: Bids, messages: Messages) -> None:
    """Put each vertex's tally in the outbox of the edge that brought its newest advert.

    A vertex that is cut off from its destination keeps its tally until an advert arrives again.
    """
    for vertex in range(len(bids.toward)):
        if bids.toward[vertex] < len(messages.outbox):
            for field in range(bids.tally.shape[1]):
                messages.outbox[bids.toward[vertex], field] += bids.tally[vertex, field]
                bids.tally[vertex, field] = 0.0


@inlined
def revise_bids(bids: Bids, gains: Gains, slot: int) -> None:
    """Update each destination's bid from its tally, and put the new bid in its advert."""
    for commodity in range(len(bids.level)):
        vertex = bids.destination[commodity]
        tally = bids.tally[vertex]
        if bids.level[commodity] == 0.0 and tally[QUOTED] > 0.0:
            bids.level[commodity] = max(gains.opening * tally[QUOTED] / tally[ARRIVED], bids.floor)
        if bids.level[commodity] > 0.0:
            _settle(bids, gains, commodity, tally)
            level = bids.level[commodity]
            usual = bids.quoted[commodity] / bids.rate[commodity]
            bids.adverts[vertex, BID] = level * np.exp(gains.bid_gain * bids.shortfall[commodity])
            bids.adverts[vertex, SCALE] = max(min(level, HEADROOM * usual), bids.floor)
            if len(tally) > LOST:
                _cover_losses(bids, gains, commodity, tally)
            tally[:] = 0.0
        bids.adverts[vertex, STAMP] = slot + 1.0


@inlined
def _cover_losses(bids: Bids, gains: Gains, commodity: int, tally: Floats) -> None:
    """Raise the advertised bid to the loss bid, unless the quotes show an overload."""
    span, rate = bids.span[commodity], bids.rate[commodity]
    advert, usual = bids.adverts[bids.destination[commodity]], bids.quoted[commodity] / rate
    limits = (bids.floor, usual, bids.ample)
    bid = revise_loss_bid(bids.for_loss, gains, commodity, span, rate, tally[LOST], limits)
    if usual < bids.ample:
        advert[BID] = max(advert[BID], bid)
        bids.level[commodity] = max(bids.level[commodity], min(bid, HEADROOM * usual))
    # Skip the first spans, in which packets that are still on their way would look like misses.
    if advert[BID] >= HEADROOM * usual and bids.age[commodity] > 3 * span:
        missed = tally[ARRIVED] - tally[DELIVERED]
        learn_losses(bids.for_loss, gains, commodity, span, tally[LOST], missed)


@inlined
def _settle(bids: Bids, gains: Gains, commodity: int, tally: Floats) -> None:
    """Update a commodity's averages and deficit from one slot's tally, and move its bid's level."""
    span, level = bids.span[commodity], bids.level[commodity]
    bids.age[commodity] += 1.0
    weight = 1.0 / min(bids.age[commodity], MEMORY * span)
    rate = max(bids.rate[commodity] + weight * (tally[ARRIVED] - bids.rate[commodity]), TINY)
    quoted = max(bids.quoted[commodity] + weight * (tally[QUOTED] - bids.quoted[commodity]), TINY)
    bids.rate[commodity], bids.quoted[commodity] = rate, quoted

    traffic = rate + FEW_PACKETS / span
    given_up = gains.yielding * np.log(max(level / bids.ceiling[commodity], 1.0))
    behind = (bids.target[commodity] - given_up) * tally[ARRIVED] - tally[DELIVERED]
    deficit = min(
        max(bids.deficit[commodity] + behind, -MAX_SURPLUS * traffic), MAX_DEFICIT * traffic
    )
    bids.deficit[commodity] = deficit
    payback = min(deficit / traffic / (gains.payback_spans * span), gains.max_payback) * rate

    shortfall = bids.shortfall[commodity]
    shortfall += ((behind + payback) / traffic - shortfall) / (gains.bid_smoothing * span)
    bids.shortfall[commodity] = min(max(shortfall, -1.0), 1.0) if abs(shortfall) > TINY else 0.0
    trend = bids.trend[commodity]
    bids.trend[commodity] += (np.sign(shortfall) - trend) / (gains.trend_spans * span) + TINY
    acceleration = 1.0 + gains.acceleration * max(trend * np.sign(shortfall), 0.0) ** 4
    if shortfall < 0.0 and level * rate < HEADROOM * quoted:
        acceleration = 1.0  # Falling fast, the bid would undershoot the quotes and drop packets.
    level *= np.exp(
        acceleration * gains.bid_gain * bids.shortfall[commodity] / (gains.bid_spans * span)
    )
    if level > bids.ample and level * rate > 20 * quoted:
        level *= 1.0 - 0.1 / span  # A bid far above every route's cost delivers no more.
    bids.level[commodity] = max(level, bids.floor)
