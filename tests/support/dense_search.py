"""An independent check on the search over labels: Bellman's equation, solved queue by queue."""

from math import inf

import numpy as np


def dense_search(model, edge_weight, wait_weight, miss_cost=None, surcharge=None):
    """Return each queue's least cost to go, found from the model's arcs alone.

    With a `miss_cost` (by commodity), losses are expected and packets may be given up. Without one,
    losses are ignored, except that `surcharge` (by arc) is added to the weights. `wait_weight` is
    by vertex.
    """
    arcs, queues, edges = model.arcs, model.queues, model.arcs.edges
    weight = arcs.spread(edge_weight) + (0.0 if surcharge is None else surcharge)
    retry_delay = arcs.spread(edges.retry_delay)
    leaving = [[] for _ in range(len(queues))]
    for arc, queue in enumerate(arcs.queue):
        leaving[queue].append(arc)
    to_go = np.zeros(len(queues))
    for queue in np.argsort(queues.lifetime, kind="stable"):
        if queues.is_destination[queue]:
            continue
        lifetime = queues.lifetime[queue]
        of_miss = inf if miss_cost is None else miss_cost[queues.commodity[queue]]
        options = [of_miss]
        if lifetime:
            options.append(wait_weight[queues.vertex[queue]] + to_go[queue - 1])
        for arc in leaving[queue]:
            ahead, success = to_go[arcs.target[arc]], arcs.success[arc]
            if miss_cost is not None and success < 1:
                is_retried = 0 < retry_delay[arc] <= lifetime
                lost = to_go[queue - retry_delay[arc]] if is_retried else of_miss
                ahead = success * ahead + (1 - success) * lost if success else lost
            options.append(weight[arc] + ahead)
        to_go[queue] = min(options)
    return to_go
