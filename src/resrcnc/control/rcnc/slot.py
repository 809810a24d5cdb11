"""One slot of the paper's Algorithm 1: virtual flow, flow matching, and the request queues."""

from typing import NamedTuple

from resrcnc.arrays import Floats
from resrcnc.compiling import callback, inlined, kernel
from resrcnc.control.parts.budget import Budget, open_budget, take
from resrcnc.control.parts.estimate import update_mean
from resrcnc.control.parts.sorting import ArcRanking
from resrcnc.control.rcnc.greedy_matching import match_greedily
from resrcnc.control.rcnc.lookahead_matching import (
    Lookahead,
    remember_sent,
    set_availability_constraints,
    set_capacity_constraints,
    set_objective,
)
from resrcnc.control.rcnc.request_queues import RequestQueues, update_request_queues
from resrcnc.control.rcnc.virtual_network import (
    VirtualNetwork,
    choose_virtual_flow,
    update_virtual_queues,
)
from resrcnc.model.layout import Layout
from resrcnc.solvers.simplex.method import solve
from resrcnc.solvers.simplex.tableau import Tableau


class Counts:
    slot: int
    """The number of slots that the controller has decided."""
    fallbacks: int
    unsolved: int
    """1 while the slot's program is waiting for Python to solve it, and otherwise 0."""


class Settings(NamedTuple):
    frame: int
    memory: float
    """The memory of the arrival estimate, in slots."""
    mean_requests: bool
    """Whether requests follow the running mean of the virtual flow."""
    greedy: bool
    max_pivots: int
    """The most pivots that the built-in solver may take in a slot. With 0, HiGHS solves every
    slot."""


class RcncState(NamedTuple):
    settings: Settings
    layout: Layout
    capacity: Floats
    """By resource: the known capacity."""
    usable: Floats
    """By arc: 1 if it lies on a working, timely route, and otherwise 0."""
    virtual: VirtualNetwork
    mean_virtual_flow: Floats
    """By arc, in packets per slot."""
    mean_arrivals: Floats
    """By queue, in packets per slot."""
    requests: RequestQueues
    budget: Budget
    ranking: ArcRanking
    lookahead: Lookahead
    tableau: Tableau
    solution: Floats
    """By variable of the look-ahead program."""
    counts: Counts


@callback
def step(
    state: RcncState, queues: Floats, arrivals: Floats, deliveries: Floats, flow: Floats
) -> bool:
    """Decide one slot. Return False if Python must solve the program, or close the frame."""
    settings, slot = state.settings, state.counts.slot
    choose_virtual_flow(state.virtual, state.layout)
    update_virtual_queues(state.virtual, state.layout, arrivals)
    if settings.mean_requests:
        update_mean(state.mean_virtual_flow, state.virtual.flow, slot, slot + 1.0)
    open_budget(state.budget, queues, state.capacity)
    backlog = state.requests.backlog
    if settings.greedy:
        match_greedily(state.ranking, state.budget, state.layout, backlog, state.usable, flow)
    else:
        lookahead, tableau = state.lookahead, state.tableau
        update_mean(state.mean_arrivals, arrivals, slot, settings.memory)
        set_objective(lookahead, backlog, state.usable, tableau.cost)
        set_capacity_constraints(lookahead, state.capacity, tableau.limit)
        set_availability_constraints(
            lookahead, state.layout, slot, queues, state.mean_arrivals, tableau.limit
        )
        if not (settings.max_pivots and solve(tableau, state.solution, settings.max_pivots)):
            state.counts.unsolved = 1
            return False
        _take_first_slot(state, flow)
    _record(state, flow)
    return bool(state.counts.slot % settings.frame)


@kernel
def finish_slot(state: RcncState, flow: Floats) -> None:
    """Finish a slot whose `solution` came from another solver."""
    state.counts.unsolved = 0
    _take_first_slot(state, flow)
    _record(state, flow)


@inlined
def _take_first_slot(state: RcncState, flow: Floats) -> None:
    """Send the solution's first slot, trimmed where rounding error would exceed a limit."""
    wanted, count = state.ranking.arc, 0
    for arc in range(len(flow)):
        flow[arc] = 0.0
        # Always write the entry, and keep it by counting it. A branch would be hard to predict.
        wanted[count] = arc
        count += state.solution[arc] * state.usable[arc] > 0.0
    for item in range(count):
        flow[wanted[item]] = take(
            state.budget, state.layout, wanted[item], state.solution[wanted[item]]
        )
    if state.budget.whole_packets:
        _round_up(state, count, flow)
    remember_sent(state.lookahead, state.counts.slot, flow)


@inlined
def _round_up(state: RcncState, count: int, flow: Floats) -> None:
    """Where a flow was rounded down, send one more packet if the queue and the resource allow."""
    for arc in state.ranking.arc[:count]:
        if state.solution[arc] - flow[arc] > 1e-6:
            flow[arc] += take(state.budget, state.layout, arc, 1.0)


@inlined
def _record(state: RcncState, flow: Floats) -> None:
    virtual_flow = state.mean_virtual_flow if state.settings.mean_requests else state.virtual.flow
    update_request_queues(state.requests, virtual_flow, flow, state.usable)
    state.counts.slot += 1
