"""The sending of copies as Python drives it: set it up, and follow plans and failures."""

from itertools import takewhile

import numpy as np

from resrcnc.arrays import Flags, Floats, Records, as_indices, new_records, new_scalars
from resrcnc.control.forwarder.slot import add_flow
from resrcnc.control.forwarder.state import (
    NONE,
    OFF_ROUTE,
    LabelEntry,
    expected_batches,
    labels_along,
    new_forwarder,
    with_memory,
)
from resrcnc.control.replan.copies.offers import make_offers
from resrcnc.control.replan.copies.slot import forward_copies
from resrcnc.control.replan.copies.state import Bookings, Counters, Draft, Offer, Sender
from resrcnc.model.network import Model
from resrcnc.planning.programs.copy_pool import HOP, CopyPool
from resrcnc.planning.programs.route_pool import RoutePool
from resrcnc.routing.moves import by_move, closed_moves
from resrcnc.routing.route import Route
from resrcnc.routing.search import new_policy, solved

DRAFTS_PER_SLOT = 64
"""A cohort may book this many hops for each slot of the longest lifetime."""
SAFETY_FIRST = 1e9
"""For a copy that has lost its route, a miss costs this many times as much as the dearest hop."""


class Copies:
    """Sends a model's copies ahead of the schedule. `capacity` is the controller's own array."""

    def __init__(self, model: Model, capacity: Floats) -> None:
        self._model, members, vertices = model, model.members, model.vertices
        is_always = model.is_always_copied[model.streams.commodity[members.stream]]
        is_booked = is_always | (members.group + members.copy > 0)
        self.vertices: Flags = np.append(is_booked, False)[vertices.member]
        """By vertex: whether its packets are copies."""
        is_transit = self.vertices & ~vertices.is_destination
        is_transit[vertices.of_queue(members.queue)] = False
        transit_queues = np.flatnonzero(np.repeat(is_transit, np.diff(vertices.start)))
        senders, most_entering = _list_senders(model), len(members) + len(transit_queues)
        slots = int(senders["lifetime"].max()) + 1
        forwarder = new_forwarder(model, capacity, new_records(LabelEntry, 0), most_entering)
        self.room: Floats = forwarder.room
        """By resource: the capacity that this slot's copies leave."""
        self.bookings = Bookings(
            forwarder=forwarder._replace(way_out=np.full(len(model.queues), NONE)),
            senders=senders,
            offers=new_records(Offer, 0),
            first_label=np.zeros(0, np.int64),
            usage=np.zeros(0),
            member_queue=members.queue,
            transit_queues=as_indices(transit_queues),
            booked=np.zeros((slots, len(capacity))),
            drafts=new_records(Draft, DRAFTS_PER_SLOT * slots),
            arrived=np.zeros((slots, len(senders))),
            copied=np.zeros((slots, len(senders))),
            under_way=np.zeros((2, len(model.commodity_names))),
            counters=new_scalars(Counters),
        )
        self._blocks: list[Records] = []
        """The forwarder's labels, route by route."""
        self.follow_capacity()

    def forward(self, queues: Floats, arrivals: Floats, counters: Records) -> Floats:
        """Decide this slot's copies, if that is still to do. Return the other packets by queue."""
        if self.bookings.counters.next_slot != counters.slot + 1:
            self.bookings = self.bookings._replace(forwarder=with_memory(self.bookings.forwarder))
            forward_copies(self.bookings, queues, arrivals, counters)
        return self.bookings.forwarder.unsent[:-1]

    def add_flow(self, flow: Floats, runs: Flags) -> None:
        """Add this slot's copies to the schedule's decision."""
        add_flow(self.bookings.forwarder, flow, runs)

    def adopt(
        self, pool: RoutePool, packets: Floats, rate: Floats, is_short: Flags
    ) -> tuple[Floats, Floats]:
        """Send new cohorts as a plan says. See `renewal.TrafficAhead` for the arguments."""
        assert isinstance(pool, CopyPool)
        book = self.bookings
        offers = make_offers(
            book.senders, pool, book.forwarder.capacity > 0, packets, rate, is_short
        )
        self.bookings = book._replace(offers=offers.offers)
        self._load(offers.routes)
        return offers.load, offers.uncopied

    def follow_capacity(self) -> None:
        """Give every queue its safest way on, and take copies off the routes that are cut."""
        forwarder = self.bookings.forwarder
        moves, labels, batches = forwarder.moves, forwarder.labels, expected_batches(forwarder)
        cost = moves.cost[moves.of_edge]
        cost = cost + HOP * (cost.max(initial=0.0) or 1.0)
        weight = by_move(moves, cost, np.inf)
        weight[closed_moves(moves, forwarder.capacity)] = np.inf
        miss_cost = np.full(len(self._model.commodity_names), SAFETY_FIRST * cost.max(initial=0.0))
        policy = solved(moves, weight, new_policy(moves, miss_cost))
        has_hop = (policy.missed < 1) & np.isfinite(weight[policy.best])
        forwarder.way_out[:] = np.where(has_hop, policy.best.astype(np.int64), NONE)
        for label in set(batches["label"].tolist()) - {OFF_ROUTE}:
            ahead = takewhile(lambda resource: resource != NONE, labels["resource"][label:])
            if not forwarder.capacity[list(ahead)].all():
                batches["label"][batches["label"] == label] = OFF_ROUTE

    def _load(self, routes: list[list[Route]]) -> None:
        """Give the forwarder the offers' routes, which are listed by sender.

        The old routes that cohorts are still on follow them in the table, under new numbers.
        """
        forwarder, edges = self.bookings.forwarder, self._model.arcs.edges
        blocks, usage, most = [], [], max(len(own) for own in routes)
        for turn, own in enumerate(routes):
            # Cohorts are served by age, and then in the senders' order, as they were booked. Of one
            # cohort's routes, those with the least time to spare go first.
            urgency = np.argsort(np.argsort([each.spare_slots for each in own], kind="stable"))
            for route, place in zip(own, urgency, strict=True):
                blocks.append(block := labels_along(route))
                block["full_lifetime"], block["rank"] = route.lifetime, turn * most + place
                moves = forwarder.moves.of_edge[edges.of_arc(np.array(route.arcs))]
                usage += [*forwarder.moves.usage[moves], 0.0]
        first_label = np.cumsum([0, *map(len, blocks)])
        old_first, labels = (
            np.cumsum([0, *map(len, self._blocks)]),
            expected_batches(forwarder)["label"],
        )
        old_block, count = old_first.searchsorted(labels, side="right") - 1, first_label[-1]
        for block in np.unique(old_block[labels != OFF_ROUTE]):
            labels[old_block == block] += count - old_first[block]
            blocks.append(self._blocks[block])
            count += len(blocks[-1])
        table = np.concatenate([forwarder.labels[:0], *blocks], dtype=forwarder.labels.dtype)
        self._blocks, forwarder = blocks, forwarder._replace(labels=table)
        self.bookings = self.bookings._replace(
            forwarder=forwarder, first_label=first_label, usage=np.array(usage)
        )


def _list_senders(model: Model) -> Records:
    members, vertices = model.members, model.vertices
    firsts = np.flatnonzero(members.is_copy & (members.group == 0) & (members.copy == 0))
    lifetime, owner = vertices.lifetime_of(members.queue), model.streams.commodity[members.stream]
    firsts = firsts[np.lexsort((lifetime[firsts], -model.priority[owner[firsts]]))]
    senders = new_records(Sender, len(firsts))
    for sender, first in zip(senders, firsts, strict=True):
        own = members.stream == members.stream[first]
        sender["queue"], sender["lifetime"] = members.queue[first], lifetime[first]
        sender["commodity"], sender["favoured"] = owner[first], NONE
        sender["first_member"], sender["groups"] = first, members.group[own].max() + 1
        sender["copies"] = members.copy[own].max() + 1
        if not model.is_always_copied[owner[first]]:
            sender["is_auto"], sender["groups"] = True, sender["groups"] - 1
            sender["first_member"] += sender["copies"]
    return senders
