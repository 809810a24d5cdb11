"""One-slot flow matching without a linear program: the largest request is served first."""

import numpy as np

from resrcnc.arrays import Floats
from resrcnc.compiling import inlined
from resrcnc.control.parts.budget import Budget, take
from resrcnc.control.parts.sorting import ArcRanking, sort_ranking
from resrcnc.model.layout import Layout


@inlined
def match_greedily(
    ranking: ArcRanking,
    budget: Budget,
    layout: Layout,
    requests: Floats,
    usable: Floats,
    flow: Floats,
) -> None:
    """Write the actual flow by arc. From the largest request down, each arc takes all it can."""
    count = 0
    flow[:] = 0.0
    for arc in range(len(flow)):
        request = requests[arc] * usable[arc]
        # Always write the entry, and keep it by counting it. A branch would be hard to predict.
        ranking.arc[np.uint32(count)], ranking.key[np.uint32(count)] = arc, request
        count += (request > 0.0) & (budget.packets[layout.arc_queue[arc]] > 0.0)
    sort_ranking(ranking, count)
    for arc in ranking.arc[:count]:
        flow[arc] = take(budget, layout, arc, np.inf)
