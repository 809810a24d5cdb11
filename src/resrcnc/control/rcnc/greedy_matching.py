"""One-slot flow matching without a linear program: the largest request is served first."""

from typing import NamedTuple

import numpy as np

from resrcnc.arrays import Floats, Indices
from resrcnc.compiling import inlined
from resrcnc.control.parts.budget import Budget, take
from resrcnc.model.layout import Layout


class Ranking(NamedTuple):
    """Room to sort arcs by their requests."""

    arc: Indices
    request: Floats
    unsorted_arc: Indices
    unsorted_request: Floats
    bucket: Indices
    bucket_end: Indices


def new_ranking(arcs: int) -> Ranking:
    arc, unsorted, bucket, end = np.zeros((4, arcs + 2), dtype=np.uint32)
    return Ranking(arc, np.zeros(arcs + 1), unsorted, np.zeros(arcs + 1), bucket, end)


@inlined
def match_greedily(
    ranking: Ranking, budget: Budget, layout: Layout, requests: Floats, usable: Floats, flow: Floats
) -> None:
    count = 0
    flow[:] = 0.0
    for arc in range(len(flow)):
        request = requests[arc] * usable[arc]
        ranking.arc[np.uint32(count)], ranking.request[np.uint32(count)] = arc, request
        count += (request > 0.0) & (budget.packets[layout.arc_queue[arc]] > 0.0)
    sort_ranking(ranking, count)
    for arc in ranking.arc[:count]:
        flow[arc] = take(budget, layout, arc, np.inf)


@inlined
def sort_ranking(ranking: Ranking, count: int) -> None:
    """Bucket sort, largest first. NumPy's sorts allocate, which kernels cannot."""
    ends, least, most = ranking.bucket_end, np.inf, -np.inf
    for item in range(count):
        ranking.unsorted_arc[item] = ranking.arc[item]
        ranking.unsorted_request[item] = request = ranking.request[item]
        least, most = min(least, request), max(most, request)
    scale = 1.0 / (most - least)
    for item in range(count):
        # Most requests are small, and the root spreads them. A NaN goes to the last bucket.
        place = count * (1.0 - np.sqrt((ranking.request[item] - least) * scale))
        ranking.bucket[item] = np.uint32(max(place, 0.0) if place < count else count)
    ends[: count + 2] = 0
    for item in range(count):
        ends[ranking.bucket[item] + np.uint32(1)] += 1
    crowded = total = 0
    for bucket in range(count + 1):
        crowded = max(crowded, ends[bucket + 1])
        total += ends[bucket]
        ends[bucket] = total
    for item in range(count):
        place = ends[ranking.bucket[item]]
        ends[ranking.bucket[item]] += 1
        ranking.arc[place] = ranking.unsorted_arc[item]
        ranking.request[place] = ranking.unsorted_request[item]
    if crowded > 64:
        first = 0
        for bucket in range(count + 1):
            gap = (ends[bucket] - first) // 5
            while gap > 4:
                _insertion_sort(ranking, first, ends[bucket], gap | 1)
                gap = gap * 2 // 5
            first = ends[bucket]
    _insertion_sort(ranking, 0, count, 1)


@inlined
def _insertion_sort(ranking: Ranking, first: int, end: int, gap: int) -> None:
    """With falling gaps this is Shell's sort, which keeps a crowded bucket from taking long."""
    arcs, requests = ranking.arc, ranking.request
    for item in range(first + gap, end):
        arc, request, place = arcs[item], requests[item], item
        while place >= first + gap and requests[np.uint32(place - gap)] < request:
            arcs[place], requests[place] = arcs[place - gap], requests[place - gap]
            place -= gap
        arcs[place], requests[place] = arc, request
