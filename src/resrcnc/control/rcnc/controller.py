"""MC-ResRCNC and its baseline MC-RCNC: their options, and what they do between slots."""

from abc import abstractmethod
from typing import Any, Literal

import numpy as np
from pydantic import Field
from scipy.sparse import csc_array

from resrcnc.arrays import Floats, new_scalars
from resrcnc.control.interface import CompiledController, Options
from resrcnc.control.parts.budget import new_budget
from resrcnc.control.parts.memory import Arrays, counters_in
from resrcnc.control.parts.sorting import new_ranking
from resrcnc.control.rcnc import slot
from resrcnc.control.rcnc.lookahead_matching import default_lookahead, new_lookahead
from resrcnc.control.rcnc.request_queues import new_request_queues
from resrcnc.control.rcnc.sent_packets import forget_failed
from resrcnc.control.rcnc.slot import Counts, RcncState, Settings
from resrcnc.control.rcnc.virtual_capacity import (
    Thresholds,
    redistribute,
    reduction,
    relax_toward_actual,
)
from resrcnc.control.rcnc.virtual_network import cost_weight, new_virtual_network
from resrcnc.errors import InputError
from resrcnc.model.build import build_model
from resrcnc.model.graph import MAX_ENTRIES
from resrcnc.model.layout import lay_out
from resrcnc.model.network import Model
from resrcnc.routing.reach import usable_arcs
from resrcnc.scenario import Scenario
from resrcnc.solvers.repeated import RepeatedProgram
from resrcnc.solvers.simplex.form import SIDE
from resrcnc.solvers.simplex.method import solve


class MatchingOptions(Options):
    v_prime: float = Field(5.0, ge=0, le=1e9)
    """The weight of cost, V' in the paper. A larger value settles nearer the least cost, but more
    slowly."""
    frame: int = Field(2000, ge=1, le=10**12)
    """The number of slots between updates of the virtual capacities, K in the paper."""
    lookahead: int | None = Field(None, ge=1, le=1000)
    """The number of slots that flow matching plans for, n in the paper. The default depends on the
    network's longest delay and on how uneven its capacities are."""
    matching: Literal["exact", "greedy"] = "exact"
    """How flows are matched. `exact` solves the paper's linear program. `greedy` serves the largest
    request first, and ignores `lookahead` and `solver`."""
    solver: Literal["fast", "highs"] = "fast"
    """Which solver matches flows. `fast` is the built-in simplex method, with HiGHS as a fallback.
    `highs` uses HiGHS in every slot."""

    def _stored(self, scenario: Scenario) -> dict[str, Any]:
        values = super()._stored(scenario)
        values["lookahead"] = self.lookahead or default_lookahead(
            build_model(scenario, prune=self.prune)
        )
        # The first release lacked these options. Omit their defaults, so that its studies resume.
        for name in values.keys() & {"cuts", "requests", "update"}:
            if values[name] == type(self).model_fields[name].default:
                del values[name]
        return values


class ResilientOptions(MatchingOptions):
    forget: int = Field(500, ge=1, le=10**12)
    """The memory of the arrival estimate in slots, T_forget in the paper."""
    link_threshold: float | None = Field(None, ge=0)
    """The shortfall, in packets per slot, above which a link's virtual capacity is cut: r_min,tr in
    the paper. The default depends on each link's capacity."""
    cpu_threshold: float | None = Field(None, ge=0)
    """The shortfall, in CPUs, above which a node's virtual capacity is cut: r_min,pr in the paper.
    The default depends on each node's capacity."""
    reset: bool = True
    """Whether an outage resets the virtual capacities."""
    redistribute: bool = True
    """Whether an outage moves the frame's average flows from the failed arcs to the surviving
    ones."""
    cuts: bool = True
    """Whether virtual capacities are cut when a frame's actual flow falls short of its virtual
    flow."""
    requests: Literal["slot", "mean"] = "slot"
    """What is added to the request queues: each slot's virtual flow or, as in MC-RCNC, its mean
    since slot 0."""


class BaselineOptions(MatchingOptions):
    kappa: float = Field(0.5, ge=0, le=1)
    """The share of the way that each frame moves a virtual capacity back toward the actual one."""
    update: Literal["growth", "level"] = "growth"
    """Whether a virtual capacity is cut by the growth of its request queues during the frame, or by
    their level."""


class FlowMatching(CompiledController):
    """The base of both controllers: request queues make the actual flow follow a virtual one."""

    step = staticmethod(slot.step)
    options: MatchingOptions
    state: RcncState

    def __init__(self, model: Model, options: Options | None = None) -> None:
        super().__init__(model, options)
        model, arcs = self.model, len(model.arcs)
        greedy = self.options.matching == "greedy"
        ahead = 1 if greedy else self.options.lookahead or default_lookahead(model)
        if arcs * ahead * (ahead + 1) / 2 > MAX_ENTRIES:
            raise InputError(
                f"A lookahead of {ahead} over {arcs:,} arcs is too large a program. "
                "Lower `lookahead`, or use `matching=greedy`."
            )
        lookahead, matrix, before = new_lookahead(model, ahead)
        if greedy:
            matrix, before = csc_array((1, 1)), np.array([SIDE])
        self.program = RepeatedProgram(matrix, before)
        self.cost_weight = cost_weight(model, self.options.v_prime)
        self.state = RcncState(
            settings=Settings(
                frame=self.options.frame,
                memory=self.memory(),
                mean_requests=self.requests_means(),
                greedy=greedy,
                max_pivots=self.program.max_pivots if self.options.solver == "fast" else 0,
            ),
            layout=lay_out(model),
            capacity=self.capacity,
            usable=np.zeros(arcs),
            virtual=new_virtual_network(model),
            mean_virtual_flow=np.zeros(arcs),
            mean_arrivals=np.zeros(len(model.queues)),
            requests=new_request_queues(arcs),
            budget=new_budget(model),
            ranking=new_ranking(arcs),
            lookahead=lookahead,
            tableau=self.program.tableau,
            solution=np.zeros(len(self.program.tableau.cost)),
            counts=new_scalars(Counts),
        )
        self._mark_usable_arcs()

    @abstractmethod
    def memory(self) -> float:
        """Return the memory of the arrival estimate, in slots."""

    @abstractmethod
    def requests_means(self) -> bool:
        """Return whether requests follow the virtual flow's running mean, not each slot's value."""

    @abstractmethod
    def next_virtual_capacity(self, virtual_flow: Floats, actual_flow: Floats) -> Floats:
        """Return the next frame's virtual capacities, given this frame's mean flows by arc."""

    def adapt(self) -> None:
        self._mark_usable_arcs()
        forget_failed(self.model, self.state.lookahead.sent, self.capacity)

    def finish_slot(self, queues: Floats, arrivals: Floats, flow: Floats) -> None:
        counts = self.state.counts
        if counts.unsolved:
            program, solution = self.program, self.state.solution
            if not program.solve_with_more_room(solution):
                solution[: program.columns] = program.solve_with_highs()
                if self.options.solver == "fast":
                    counts.fallbacks += 1
            self.state = self.state._replace(tableau=program.tableau)
            slot.finish_slot(self.state, flow)
        if counts.slot % self.options.frame == 0:
            self._close_frame()

    def counters(self) -> dict[str, int]:
        solver = self.state.tableau.counts
        return {
            "fallbacks": int(self.state.counts.fallbacks),
            "pivots": int(solver.pivots),
            "restarts": int(solver.restarts),
        }

    def virtual_network(self) -> tuple[Floats, Floats]:
        return self.state.virtual.flow, self.state.virtual.capacity

    def learnt(self) -> Arrays:
        state = self.state
        return {
            "slots": counters_in(state.counts)[:1],
            "virtual_queues": state.virtual.virtual_queue,
            "virtual_pressure": state.virtual.cumulative_queue,
            "virtual_capacity": state.virtual.capacity,
            "request_queues": state.requests.backlog,
            "frame_asked": state.requests.virtual_sum,
            "frame_sent": state.requests.actual_sum,
            "mean_virtual_flow": state.mean_virtual_flow,
            "mean_arrivals": state.mean_arrivals,
            "in_flight": state.lookahead.sent.packets,
        }

    def rehearse(self) -> None:
        if self.options.matching == "exact":
            solve(self.program.tableau, self.state.solution, self.program.max_pivots)
            self.program.solve_with_highs()
            slot.finish_slot(self.state, np.zeros(len(self.model.arcs)))
        self._close_frame()

    def _mark_usable_arcs(self) -> None:
        usable = usable_arcs(self.model, self.capacity)
        self.state.usable[:] = usable
        penalty = self.cost_weight * self.model.arcs.cost
        self.state.virtual.penalty[:] = np.where(usable, penalty, np.inf)

    def _close_frame(self) -> None:
        requests, frame = self.state.requests, self.options.frame
        working = self.capacity[self.model.arcs.resource] > 0
        virtual_flow = requests.virtual_sum * working / frame
        actual_flow = requests.actual_sum * working / frame
        self.state.virtual.capacity[:] = self.next_virtual_capacity(virtual_flow, actual_flow)
        requests.virtual_sum[:] = requests.actual_sum[:] = 0.0


class McResRcnc(FlowMatching):
    """The paper's controller: it finds cheap flows in a virtual network, and follows them."""

    options_type = ResilientOptions
    options: ResilientOptions

    def __init__(self, model: Model, options: Options | None = None) -> None:
        super().__init__(model, options)
        self.thresholds = Thresholds(
            self.model, self.options.frame, self.options.link_threshold, self.options.cpu_threshold
        )

    def memory(self) -> float:
        return float(self.options.forget)

    def requests_means(self) -> bool:
        return self.options.requests == "mean"

    def learnt(self) -> Arrays:
        pool = {"pooled_flows": self.thresholds.sums, "pooled_frames": self.thresholds.frames}
        return super().learnt() | pool

    def next_virtual_capacity(self, virtual_flow: Floats, actual_flow: Floats) -> Floats:
        cut = self.thresholds.significant_reduction(virtual_flow, actual_flow)
        return np.maximum(self.state.virtual.capacity - (cut if self.options.cuts else 0.0), 0.0)

    def adapt(self) -> None:
        """Respond to an outage: reset the virtual capacities, and redistribute frame averages."""
        super().adapt()
        self.thresholds.forget()
        virtual, requests = self.state.virtual.capacity, self.state.requests
        if self.options.reset:
            virtual[:] = self.capacity
        else:
            virtual[:] = np.where(virtual > 0, np.minimum(virtual, self.capacity), self.capacity)
        if self.options.redistribute:
            failed = self.capacity[self.model.arcs.resource] == 0
            for total in (requests.virtual_sum, requests.actual_sum):
                total[:] = redistribute(self.model, total, failed)


class McRcnc(FlowMatching):
    """The paper's baseline. Its capacity update is reconstructed, and may not be the original."""

    options_type = BaselineOptions
    options: BaselineOptions

    def memory(self) -> float:
        return np.inf

    def requests_means(self) -> bool:
        return True

    def next_virtual_capacity(self, virtual_flow: Floats, actual_flow: Floats) -> Floats:
        if self.options.update == "level":
            lag = self.state.requests.backlog * self.state.usable / self.options.frame
            actual_flow = virtual_flow - lag
        epsilon = reduction(self.model, virtual_flow, actual_flow)
        virtual = self.state.virtual.capacity
        return relax_toward_actual(virtual, epsilon, self.capacity, self.options.kappa)
