"""Sort arcs inside a kernel, where no memory may be allocated."""

from typing import NamedTuple

import numpy as np

from resrcnc.arrays import Floats, Indices
from resrcnc.compiling import inlined


class ArcRanking(NamedTuple):
    """Arcs and their sort keys, with the scratch arrays that `sort_ranking` needs."""

    arc: Indices
    key: Floats
    unsorted_arc: Indices
    unsorted_key: Floats
    bucket: Indices
    bucket_end: Indices


def new_ranking(arcs: int) -> ArcRanking:
    """Allocate a ranking for up to `arcs` arcs."""
    arc, unsorted, bucket, end = np.zeros((4, arcs + 2), dtype=np.uint32)
    return ArcRanking(arc, np.zeros(arcs + 1), unsorted, np.zeros(arcs + 1), bucket, end)


@inlined
def sort_ranking(ranking: ArcRanking, count: int) -> None:
    """Sort the first `count` entries in place, largest key first, by bucket sort."""
    ends, least, most = ranking.bucket_end, np.inf, -np.inf
    for item in range(count):
        ranking.unsorted_arc[item] = ranking.arc[item]
        ranking.unsorted_key[item] = key = ranking.key[item]
        least, most = min(least, key), max(most, key)
    scale = 1.0 / (most - least) if most > least else np.nan
    for item in range(count):
        # Most keys are small, and the square root spreads them out. NaN goes to the last bucket.
        place = count * (1.0 - np.sqrt((ranking.key[item] - least) * scale))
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
        ranking.key[place] = ranking.unsorted_key[item]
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
def _insertion_sort(ranking: ArcRanking, first: int, end: int, gap: int) -> None:
    """Sort by insertion the entries that lie `gap` apart.

    Called with falling gaps, this is Shellsort, which keeps a crowded bucket from taking long.
    """
    arcs, keys = ranking.arc, ranking.key
    for item in range(first + gap, end):
        arc, key, place = arcs[item], keys[item], item
        while place >= first + gap and keys[np.uint32(place - gap)] < key:
            arcs[place], keys[place] = arcs[place - gap], keys[place - gap]
            place -= gap
        arcs[place], keys[place] = arc, key
