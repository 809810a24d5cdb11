"""Between slots: turn the plan's bundles into the offers that new cohorts are booked on."""

from collections.abc import Iterator

import numpy as np

from resrcnc.arrays import Flags, Floats, Integers, new_records, new_scalars, ratio, sum_by
from resrcnc.control.replan.copy_state import Booking, Bookings, Counters, Offer, Sender
from resrcnc.model.network import Model
from resrcnc.planning.programs.bundles import Bundle
from resrcnc.planning.programs.copy_pool import CopyPool
from resrcnc.routing.moves import by_move, closed_moves, list_moves
from resrcnc.routing.search import new_policy, solved
from resrcnc.solvers.work import finish

SPARE_BUNDLES = 2
"""So many more are sought for each number of copies, for bursts that the plan has no room for."""
UNLIMITED = 1e30


def scheduled_vertices(model: Model) -> Flags:
    """By vertex: whether the schedule sends its packets. The others are booked."""
    members = model.members
    owner = model.streams.commodity[members.stream]
    is_booked = model.is_always_copied[owner] | (members.group + members.copy > 0)
    return ~np.append(is_booked, False)[model.vertices.member]


def new_bookings(model: Model, capacity: Floats, unit: Floats) -> Bookings:
    """With no offers yet. `capacity` is the controller's own, and `unit` the schedule's."""
    members, queues, moves = model.members, len(model.queues), list_moves(model)
    firsts = np.flatnonzero(members.is_copy & (members.group == 0) & (members.copy == 0))
    queue, some = members.queue[firsts], model.has_copies
    firsts = firsts[np.lexsort((moves.lifetime[queue], -model.priority[moves.commodity[queue]]))]
    senders = new_records(Sender, len(firsts))
    for sender, first in zip(senders, firsts, strict=True):
        own, queue = members.stream == members.stream[first], members.queue[first]
        sender["queue"], sender["lifetime"] = queue, moves.lifetime[queue]
        sender["first_member"], sender["groups"] = first, members.group[own].max() + 1
        sender["copies"] = members.copy[own].max() + 1
        if not model.is_always_copied[moves.commodity[queue]]:
            sender["is_auto"], sender["groups"] = True, sender["groups"] - 1
            sender["first_member"] += sender["copies"]
    slots, in_member = int(senders["lifetime"].max(initial=0)) + 1, model.vertices.member >= 0
    bounds = np.searchsorted(model.vertices.member[in_member], np.arange(len(members) + 1))
    vertex = np.flatnonzero(in_member)
    drafts = 64 * slots * some
    return Bookings(
        senders=senders,
        offers=new_records(Offer, 0),
        route_start=np.zeros(2, np.int64),
        hop_arc=np.zeros(0, np.int64),
        member_queue=members.queue,
        member_vertices=np.column_stack([vertex[bounds[:-1]], vertex[bounds[1:] - 1] + 1]),
        vertex_member=model.vertices.member,
        route_of=np.zeros((slots, len(members)), np.int64),
        withheld=np.zeros((slots, len(members))),
        arrived=np.zeros((slots, len(senders))),
        copied=np.zeros((slots, len(senders))),
        scheduled=np.zeros(queues * some),
        under_way=np.zeros((2, len(model.commodity_names))),
        booked=np.zeros((slots, len(capacity))),
        first=np.zeros(slots, np.int64),
        entries=new_records(Booking, drafts + 4 * slots * int(in_member.sum()) * some),
        drafts=new_records(Booking, drafts),
        usage=moves.usage,
        arc_move=np.repeat(moves.of_edge, model.arcs.edges.count * some),
        way_out=np.full(queues * some, -1),
        whole_packets=model.scenario.whole_packets,
        capacity=capacity,
        unit=unit,
        room=capacity.copy(),
        flow=np.zeros(len(model.arcs) * some),
        sent_arcs=np.zeros(len(model.arcs) * some + 1, np.int64),
        counters=new_scalars(Counters),
    )


def adopt_bundles(
    book: Bookings, pool: CopyPool, packets: Floats, rate: Floats, is_short: Flags
) -> tuple[Bookings, Floats, Floats]:
    """Return bookings with new offers, the capacity by resource that they take on average, and the
    packets by source that are left to the schedule.

    Cohorts that are under way keep their routes.
    packets: the plan's, by column of the pool. rate: by source. is_short: by commodity.
    """
    model, is_up = pool.model, book.capacity > 0
    finish(pool.cover(is_up))
    packets = np.pad(packets, (0, len(pool) - len(packets)))
    planned = sum_by(pool.source, packets, len(rate))
    is_always, is_bundle = model.is_always_copied[pool.commodity], np.zeros(len(pool), bool)
    is_limited, is_bundle[list(pool.bundles)] = is_short[pool.commodity] & is_always, True
    rest = sum_by(pool.source, packets * ~is_bundle, len(rate))
    scale = np.where(is_always & ~is_limited, ratio(rate, planned), 1.0)
    packets = packets * scale[pool.source] * is_bundle
    kept, book.route_of[:] = _renumber(book.route_of)
    routes = [book.hop_arc[slice(*book.route_start[r : r + 2])].tolist() for r in kept]
    offers: list[tuple[int, int, float, float, int]] = []
    for sender in book.senders:
        source = int(np.searchsorted(pool.sources, sender["queue"]))
        columns = np.flatnonzero((pool.source == source) & (packets > 1e-9 * rate[source]))
        amounts = {pool.bundles[column]: float(packets[column]) for column in columns.tolist()}
        full, reduced = _choose(pool, source, is_up, amounts)
        sent, first = sum(amounts.get(each, 0.0) for each in full), len(offers)
        for bundle in full + reduced:
            share = amounts.get(bundle, 0.0) / sent if sent and bundle in full else 0.0
            offers.append((len(routes), len(bundle.routes), share, 0.0, -1))
            routes += map(list, bundle.routes)
        sender["first_offer"], sender["end_offer"] = first, len(offers)
        sender["reduced_offer"] = first + len(full)
        sender["share"] = sent / (rate[source] or 1.0) if sender["is_auto"] else 1.0
        for name, among in ("safer", [each for each in full if each in amounts]), ("safest", full):
            safest = min(among, key=lambda each: each.missed, default=None)
            gains = safest and (sender["is_auto"] or any(e.missed > safest.missed for e in among))
            sender[name] = first + full.index(safest) if safest and gains else -1
        quickest = (min(model.arcs.delay[list(r)].sum() for r in each.routes) for each in amounts)
        sender["slots"] = max(quickest, default=sender["lifetime"])
        sender["rate"] = sum(amounts.values()) if is_limited[source] and rate[source] else UNLIMITED
        sender["full_rate"] = sent if any(each in amounts for each in reduced) else UNLIMITED
        sender["tokens"] = sender["full_tokens"] = UNLIMITED
    _find_ways_out(book, pool)
    return (
        book._replace(
            offers=np.array(offers, dtype=book.offers.dtype),
            route_start=np.cumsum([0, *map(len, routes)]),
            hop_arc=np.array([arc for route in routes for arc in route], np.int64),
        ),
        pool.usage(packets),
        np.where(rest > 1e-9 * rate, rest, 0.0),
    )


def _renumber(route_of: Integers) -> tuple[list[int], Integers]:
    kept = np.union1d(route_of, [0])
    return kept.tolist(), np.searchsorted(kept, route_of)


def _choose(
    pool: CopyPool, source: int, is_up: Flags, amounts: dict[Bundle, float]
) -> tuple[list[Bundle], list[Bundle]]:
    """The bundles with all the copies, and those with fewer: the planned first, then spare ones."""
    reach, search = pool.reaches(is_up)[source], pool.searches[source]
    found = sorted(amounts, key=lambda each: -amounts[each])
    found += sorted(reach.safest, key=lambda each: each.missed)
    for copies in reach.most_shared:
        found += _spares(pool, source, is_up, copies, found)
    distinct: dict[tuple[tuple[int, ...], ...], Bundle] = {}
    for each in found:
        distinct.setdefault(tuple(sorted(each.routes)), each)
    least = 1 if search.is_auto else max(reach.most_shared, default=0)
    reduced = [each for each in distinct.values() if each.copies < least]
    full = [each for each in distinct.values() if each.copies >= least]
    return full, sorted(reduced, key=lambda each: (each not in amounts, -each.copies))


def _spares(
    pool: CopyPool, source: int, is_up: Flags, copies: int, known: list[Bundle]
) -> Iterator[Bundle]:
    """Each is the cheapest when the resources of those before it weigh more."""
    resource, search = pool.edges.resource, pool.searches[source]
    reach, uses = pool.reaches(is_up)[source], np.zeros(len(is_up))
    latest = [each for each in known if each.copies == copies][:1]
    for _ in range(SPARE_BUNDLES):
        for each in latest:
            uses[resource[pool.edges.of_arc(np.array(list(each.chances)))]] += 1.0
        weight = pool.plain_weight + pool.plain_weight.max() * uses[resource] ** 2
        latest = list(search.candidates(reach, copies, is_up, weight, 0.0, np.inf))
        yield from latest


def _find_ways_out(book: Bookings, pool: CopyPool) -> None:
    moves = list_moves(pool.model)
    weight = by_move(moves, pool.plain_weight, np.inf)
    weight[closed_moves(moves, book.capacity)] = np.inf
    miss_cost = np.full(len(pool.model.commodity_names), 1e9 * pool.plain_weight.max())
    policy = solved(moves, weight, new_policy(moves, miss_cost))
    arc = np.arange(len(policy.best)) + moves.to_arc[policy.best]
    book.way_out[:] = np.where((policy.missed < 1) & (arc < len(book.flow)), arc, -1)
