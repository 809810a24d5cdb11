"""Turn a plan's bundles into the offers that new cohorts are booked on."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from resrcnc.arrays import Flags, Floats, Records, new_records, ratio, sum_by
from resrcnc.control.forwarder.state import NONE
from resrcnc.control.replan.copies.state import Offer
from resrcnc.planning.programs.bundles import BundleColumn
from resrcnc.planning.programs.copy_pool import CopyPool
from resrcnc.routing.route import Route
from resrcnc.solvers.work import finish

SPARE_BUNDLES = 2
"""For each number of copies, this many bundles are sought beyond the plan's, to take bursts."""
UNLIMITED = 1e30
"""The rate of a token bucket that never runs dry."""


class Offers(NamedTuple):
    offers: Records
    routes: list[list[Route]]
    """By sender: the routes of its offers, in order."""
    load: Floats
    """By resource: the capacity that the copies take in an average slot."""
    uncopied: Floats
    """By source: the packets a slot that the plan leaves to the schedule."""


def make_offers(
    senders: Records, pool: CopyPool, is_up: Flags, packets: Floats, rate: Floats, is_short: Flags
) -> Offers:
    """Return the offers for a plan, and set each sender's shares and limits from it.

    packets: by column of the pool, the source packets a slot that the plan sends.
    rate: by source, the packets a slot that arrive.
    is_short: by commodity, whether the plan promises less than the target.
    """
    finish(pool.cover(is_up))
    packets, is_bundle = np.pad(packets, (0, len(pool) - len(packets))), np.zeros(len(pool), bool)
    is_bundle[list(pool.bundles)] = True
    uncopied = sum_by(pool.source, packets * ~is_bundle, len(rate))
    # With a fixed number of copies, all packets are sent unless the network is overloaded.
    is_always = pool.model.is_always_copied[pool.commodity]
    is_limited = is_always & is_short[pool.commodity]
    scale = np.where(
        is_always & ~is_limited, ratio(rate, sum_by(pool.source, packets, len(rate))), 1
    )
    packets = packets * scale[pool.source] * is_bundle
    rows: list[tuple[int, int, float]] = []
    routes: list[list[Route]] = []
    for sender in senders:
        source = int(np.searchsorted(pool.sources, sender["queue"]))
        columns = np.flatnonzero((pool.source == source) & (packets > 1e-9 * rate[source]))
        amounts = {pool.bundles[column]: float(packets[column]) for column in columns.tolist()}
        full, reduced = _choose(pool, source, is_up, amounts)
        sent = sum(amounts.get(each, 0.0) for each in full)
        sender["first_offer"], sender["reduced_offer"] = len(rows), len(rows) + len(full)
        routes.append([])
        for bundle in full + reduced:
            share = amounts.get(bundle, 0.0) / sent if sent and bundle in full else 0.0
            rows.append((sum(map(len, routes)), len(bundle.routes), share))
            routes[-1] += bundle.routes
        sender["end_offer"] = len(rows)
        sender["share"] = sent / (rate[source] or 1.0) if sender["is_auto"] else 1.0
        sender["safer"] = _safest(sender, full, [each for each in full if each in amounts])
        sender["safest"], sender["favoured"] = _safest(sender, full, full), NONE
        quickest = (min(route.slots for route in each.routes) for each in amounts)
        sender["slots"] = max(quickest, default=sender["lifetime"])
        sender["rate"] = sum(amounts.values()) if is_limited[source] and rate[source] else UNLIMITED
        sender["full_rate"] = sent if any(each in amounts for each in reduced) else UNLIMITED
        sender["tokens"] = sender["full_tokens"] = UNLIMITED
    offers = new_records(Offer, len(rows))
    offers[["first_route", "routes", "share"]] = rows
    uncopied[uncopied <= 1e-9 * rate] = 0.0
    return Offers(offers, routes, pool.usage(packets), uncopied)


def _safest(sender: Records, full: list[BundleColumn], among: list[BundleColumn]) -> int:
    """Return the offer of the safest bundle `among` these, or NONE if it would gain nothing."""
    if not among:
        return NONE
    safest = min(among, key=lambda each: each.missed)
    gains = sender["is_auto"] or any(each.missed > safest.missed for each in among)
    return int(sender["first_offer"]) + full.index(safest) if gains else NONE


def _choose(
    pool: CopyPool, source: int, is_up: Flags, amounts: dict[BundleColumn, float]
) -> tuple[list[BundleColumn], list[BundleColumn]]:
    """Return the bundles with all their copies, and those with fewer. The planned come first."""
    reach, search = pool.reaches(is_up)[source], pool.searches[source]
    found = sorted(amounts, key=lambda each: -amounts[each])
    found += sorted(reach.safest, key=lambda each: each.missed)
    for copies in reach.most_shared:
        found += _spares(pool, source, is_up, copies, found)
    distinct: dict[tuple[Route, ...], BundleColumn] = {}
    for each in found:
        distinct.setdefault(tuple(sorted(each.routes)), each)
    least = 1 if search.is_auto else max(reach.most_shared, default=0)
    reduced = [each for each in distinct.values() if each.copies < least]
    full = [each for each in distinct.values() if each.copies >= least]
    return full, sorted(reduced, key=lambda each: (each not in amounts, -each.copies))


def _spares(
    pool: CopyPool, source: int, is_up: Flags, copies: int, known: list[BundleColumn]
) -> Iterator[BundleColumn]:
    """Yield more bundles. Each is the cheapest once those before it have been made dearer."""
    resource, search = pool.edges.resource, pool.searches[source]
    reach, uses = pool.reaches(is_up)[source], np.zeros(len(is_up))
    latest = [each for each in known if each.copies == copies][:1]
    for _ in range(SPARE_BUNDLES):
        for each in latest:
            uses[resource[pool.edges.of_arc(np.array(list(each.chances)))]] += 1.0
        weight = pool.plain_weight + pool.plain_weight.max() * uses[resource] ** 2
        latest = list(search.candidates(reach, copies, is_up, weight, 0.0, np.inf))
        yield from latest
