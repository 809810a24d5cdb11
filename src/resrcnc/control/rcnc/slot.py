"""One slot of the paper's controllers, put together from their parts."""

from typing import NamedTuple

from resrcnc.arrays import Floats, Integers
from resrcnc.compiling import callback, inlined, kernel
from resrcnc.control.parts.budget import Budget, open_budget, take
from resrcnc.control.parts.estimate import update_mean
from resrcnc.control.rcnc.greedy_matching import Ranking, match_greedily
from resrcnc.control.rcnc.lookahead_matching import (
    Lookahead,
    pose_availability,
    pose_capacity,
    pose_costs,
    remember_sent,
)
from resrcnc.control.rcnc.request_queues import Requests, update_requests
from resrcnc.control.rcnc.virtual_network import (
    VirtualNetwork,
    choose_virtual_flow,
    update_virtual_queues,
)
from resrcnc.model.layout import Layout
from resrcnc.solvers.simplex.method import solve
from resrcnc.solvers.simplex.tableau import Tableau

SLOT, FALLBACKS, UNSOLVED = range(3)


class Rules(NamedTuple):
    frame: int
    memory: float
    """Slots over which the arrival estimate fades."""
    mean_requests: bool
    """Whether requests follow the running mean of the virtual flow."""
    greedy: bool
    most_pivots: int
    """Zero leaves every program to HiGHS."""


class State(NamedTuple):
    rules: Rules
    layout: Layout
    capacity: Floats
    """By resource."""
    usable: Floats
    """By arc: 1 or 0."""
    virtual: VirtualNetwork
    mean_virtual_flow: Floats
    """By arc, in packets per slot."""
    mean_arrivals: Floats
    """By queue, in packets per slot."""
    requests: Requests
    budget: Budget
    ranking: Ranking
    lookahead: Lookahead
    tableau: Tableau
    solution: Floats
    """By variable of the look-ahead program."""
    counts: Integers
    """The SLOT by the controller's own count, FALLBACKS so far, and whether it is UNSOLVED."""


@callback
def step(state: State, queues: Floats, arrivals: Floats, deliveries: Floats, flow: Floats) -> bool:
    """Decide one slot. False asks Python to solve the program, or to close the frame."""
    rules, slot = state.rules, state.counts[SLOT]
    choose_virtual_flow(state.virtual, state.layout)
    update_virtual_queues(state.virtual, state.layout, arrivals)
    if rules.mean_requests:
        update_mean(state.mean_virtual_flow, state.virtual.flow, slot, slot + 1.0)
    open_budget(state.budget, queues, state.capacity)
    backlog = state.requests.backlog
    if rules.greedy:
        match_greedily(state.ranking, state.budget, state.layout, backlog, state.usable, flow)
    else:
        lookahead, tableau = state.lookahead, state.tableau
        update_mean(state.mean_arrivals, arrivals, slot, rules.memory)
        pose_costs(lookahead, backlog, state.usable, tableau.cost)
        pose_capacity(lookahead, state.capacity, tableau.limit)
        pose_availability(lookahead, state.layout, slot, queues, state.mean_arrivals, tableau)
        if not (rules.most_pivots and solve(tableau, state.solution, rules.most_pivots)):
            state.counts[UNSOLVED] = 1
            return False
        _take_first_slot(state, flow)
    _record(state, flow)
    return bool(state.counts[SLOT] % rules.frame)


@kernel
def complete(state: State, flow: Floats) -> None:
    """Finish a slot whose `solution` came from another solver."""
    state.counts[UNSOLVED] = 0
    _take_first_slot(state, flow)
    _record(state, flow)


@inlined
def _take_first_slot(state: State, flow: Floats) -> None:
    """Keep the first slot of the solution, less the rounding error by which it may overstep."""
    wanted, count = state.ranking.arc, 0
    for arc in range(len(flow)):
        flow[arc] = 0.0
        wanted[count] = arc
        count += state.solution[arc] * state.usable[arc] > 0.0
    for item in range(count):
        flow[wanted[item]] = take(
            state.budget, state.layout, wanted[item], state.solution[wanted[item]]
        )
    if state.budget.whole_packets:
        _round_up(state, count, flow)
    remember_sent(state.lookahead, state.counts[SLOT], flow)


@inlined
def _round_up(state: State, count: int, flow: Floats) -> None:
    """Where a flow was rounded down, send one more packet if it is there and fits."""
    for arc in state.ranking.arc[:count]:
        if state.solution[arc] - flow[arc] > 1e-6:
            flow[arc] += take(state.budget, state.layout, arc, 1.0)


@inlined
def _record(state: State, flow: Floats) -> None:
    asked = state.mean_virtual_flow if state.rules.mean_requests else state.virtual.flow
    update_requests(state.requests, asked, flow, state.usable)
    state.counts[SLOT] += 1
