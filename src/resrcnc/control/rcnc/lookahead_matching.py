"""The n-slot look-ahead linear program of flow matching.

For each slot ahead, it has a column for each arc, a row for each resource in use, and then a row
for each queue that some arc leaves.

A *cohort* is the packets at one vertex that share a deadline, so it moves to the next lower queue
in each slot. A queue's row covers its cohort over all the slots so far: what the cohort has sent
must not exceed what it held at the start plus what has joined it since. Link losses enter at their
expected values.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import block_array, csr_array

from resrcnc.arrays import Floats, Indices, Integers, as_indices
from resrcnc.compiling import inlined
from resrcnc.control.rcnc.sent_packets import SentPackets, landing_cell, nothing_sent
from resrcnc.model.layout import Layout, copy
from resrcnc.model.network import Model
from resrcnc.solvers.simplex.form import FIRST, SIDE

MAX_DEFAULT_COLUMNS = 5000
"""The default look-ahead is shortened to stay within this many columns, because the time to solve
grows faster than the program. It is never shortened below 2."""
UNEVEN, UNEVEN_LOOKAHEAD = 10, 4
"""If the arcs' capacities in packets differ by more than the factor `UNEVEN`, the default
look-ahead is at least `UNEVEN_LOOKAHEAD` slots."""


class Lookahead(NamedTuple):
    slots: int
    resources: Indices
    """The resources that have a row."""
    resource_unit: Floats
    """For each entry of `resources`: the capacity that one unit of its row stands for."""
    queues: Indices
    """The queues that have a row."""
    spent: Indices
    """The queues of lifetime 0."""
    supply: Floats
    """By queue: scratch space for the packets that its cohort can send."""
    arc_success: Floats
    sent: SentPackets
    """The controller's own record of the packets in flight."""


def default_lookahead(model: Model) -> int:
    """Return the default number of slots to look ahead. On the paper's network it is 2, as there.

    It is long enough to see packets that are sent now land and move on, and to see a narrow
    resource behind wide ones.
    """
    arcs = model.arcs
    wanted = int(arcs.delay.max(initial=1)) + 1
    packets = model.resources.capacity[arcs.resource][arcs.usage > 0] / arcs.usage[arcs.usage > 0]
    if packets.max(initial=0) > UNEVEN * packets.min(initial=np.inf):
        wanted = max(wanted, UNEVEN_LOOKAHEAD)
    return max(min(wanted, MAX_DEFAULT_COLUMNS // max(len(model.arcs), 1)), 2)


def new_lookahead(model: Model, slots: int) -> tuple[Lookahead, Any, Integers]:
    """Return the program's description, its matrix, and each row's predecessor (`_rows_before`)."""
    arcs, vertex = model.arcs, model.queues.vertex
    every_arc = np.arange(len(arcs))
    resources, resource_row = np.unique(arcs.resource, return_inverse=True)
    unit = np.zeros(len(resources))
    np.maximum.at(unit, resource_row, arcs.usage)
    unit[unit == 0] = 1.0
    queues = np.unique(arcs.queue)
    queue_row = np.full(len(vertex), -1)
    queue_row[queues] = len(resources) + np.arange(len(queues))
    shape = (len(resources) + len(queues), len(arcs))

    def block(rows: Integers, columns: Integers, values: Floats) -> Any:
        return csr_array((values, (rows, columns)), shape=shape)

    def cohort(queue: Integers, older: Integers, values: Floats) -> Any:
        """Put each arc's value in the row of the queue that `queue` ages to in `older` slots."""
        present = np.flatnonzero((older >= 0) & (model.queues.lifetime[queue] > older))
        present = present[queue_row[(queue - older)[present]] >= 0]
        return block(queue_row[(queue - older)[present]], present, values[present])

    by_lag = []
    for lag in range(slots):
        leaving = cohort(arcs.queue, np.full(len(arcs), lag), np.ones(len(arcs)))
        landing = cohort(arcs.target, lag - arcs.delay, -arcs.scaling * arcs.success)
        since_retry = np.where(arcs.retry >= 0, lag - arcs.retry_delay, -1)
        by_lag.append(leaving + landing + cohort(arcs.retry, since_retry, arcs.success - 1))
    by_lag[0] = by_lag[0] + block(resource_row, every_arc, arcs.usage / unit[resource_row])
    matrix = block_array(
        [
            [by_lag[row - column] if row >= column else None for column in range(slots)]
            for row in range(slots)
        ]
    )
    lookahead = Lookahead(
        slots=slots,
        resources=as_indices(resources),
        resource_unit=unit,
        queues=as_indices(queues),
        spent=as_indices(model.vertices.start[:-1]),
        supply=np.zeros(len(vertex)),
        arc_success=arcs.success,
        sent=nothing_sent(model),
    )
    return lookahead, matrix.tocsc(), _rows_before(len(resources), queues, vertex, slots)


def _rows_before(resources: int, queues: Integers, vertex: Integers, slots: int) -> Integers:
    """Return, by row, the latest earlier row of the same cohort.

    That row may be several slots back, if the cohort has passed through queues that have no row. A
    cohort's first row gets FIRST, and a resource's row gets SIDE.
    """
    rows = resources + len(queues)
    before = np.tile(np.repeat([SIDE, FIRST], [resources, len(queues)]), (slots, 1))
    lower = np.flatnonzero(np.diff(vertex[queues]) == 0)
    ahead = np.arange(slots)[:, None] - np.diff(queues)[lower]
    before[:, resources + lower] = np.where(ahead >= 0, ahead * rows + resources + lower + 1, FIRST)
    return before.ravel()


@inlined
def set_objective(lookahead: Lookahead, requests: Floats, usable: Floats, cost: Floats) -> None:
    """Weight each arc, in every slot ahead, by the backlog of its request queue."""
    arcs = len(requests)
    for ahead in range(lookahead.slots):
        slot_cost = cost[ahead * arcs : (ahead + 1) * arcs]
        for arc in range(arcs):
            slot_cost[arc] = requests[arc] * usable[arc]


@inlined
def set_capacity_constraints(lookahead: Lookahead, capacity: Floats, limit: Floats) -> None:
    """Limit each resource, in every slot ahead, to its capacity."""
    rows = len(lookahead.resources) + len(lookahead.queues)
    for ahead in range(lookahead.slots):
        slot_limit = limit[ahead * rows :]
        for row in range(len(lookahead.resources)):
            slot_limit[row] = capacity[lookahead.resources[row]] / lookahead.resource_unit[row]


@inlined
def set_availability_constraints(
    lookahead: Lookahead,
    layout: Layout,
    slot: int,
    queues: Floats,
    mean_arrivals: Floats,
    limit: Floats,
) -> None:
    """Limit each cohort to its backlog, its expected arrivals and what is in flight toward it."""
    supply, sent = lookahead.supply, lookahead.sent
    rows = len(lookahead.resources) + len(lookahead.queues)
    copy(queues, supply)
    for ahead in range(lookahead.slots):
        if ahead:
            for queue in lookahead.spent:
                supply[queue] = 0.0
            _age(supply)
            for queue in range(len(supply)):
                supply[queue] += mean_arrivals[queue]
            for ring in range(len(sent.arc)):
                if ahead <= sent.start[ring + 1] - sent.start[ring]:
                    arc = sent.arc[ring]
                    landing = sent.packets[landing_cell(sent, ring, slot + ahead - 1)]
                    supply[layout.arc_target[arc]] += layout.arc_scaling[arc] * landing
        slot_limit = limit[ahead * rows + len(lookahead.resources) :]
        for row in range(len(lookahead.queues)):
            slot_limit[row] = supply[lookahead.queues[row]]


@inlined
def _age(backlog: Floats) -> None:
    """Lower every lifetime by one. The queues of lifetime 0 must be empty beforehand."""
    last = len(backlog) - 1
    for queue in range(last):
        backlog[queue] = backlog[queue + 1]
    backlog[last] = 0.0


@inlined
def remember_sent(lookahead: Lookahead, slot: int, flow: Floats) -> None:
    """Record this slot's flow by arc, so that later programs know when it will land."""
    sent = lookahead.sent
    for ring in range(len(sent.arc)):
        arc = sent.arc[ring]
        sent.packets[landing_cell(sent, ring, slot)] = flow[arc] * lookahead.arc_success[arc]
