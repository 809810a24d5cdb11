"""The static program: the largest load and the least cost that any controller can reach."""

import numpy as np
from scipy.sparse import block_array, csr_array

from resrcnc.arrays import Flags, Floats, ratio, sum_by
from resrcnc.model.network import Model
from resrcnc.model.routing import served_streams
from resrcnc.planning.programs.constraints import StaticFlows
from resrcnc.planning.programs.decomposition import ByRoutes, flow_program

NO_LIMIT = 1e12
"""A load past this is reported as infinite."""
TIGHT = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}


def lost_commodities(model: Model, capacity: Floats) -> Flags:
    """By commodity: whether too little of its traffic has a timely route to meet its target."""
    streams, count = model.streams, len(model.commodity_names)
    routed = sum_by(streams.commodity, streams.rate * served_streams(model, capacity), count)
    return np.less(routed, model.reliability * model.commodity_rate * (1 - 1e-12))


class StaticProgram:
    """One program for a model, solved again from its last basis while the objective stays.

    Rows: causality, capacity by resource, reliability by commodity. The last column is the load.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        rate = model.commodity_rate
        self.flows = flows = StaticFlows(model, np.where(rate > 0, rate, 1.0))
        supply = flows.arrivals(model.streams.rate).sum(axis=1)
        promise = model.reliability * (rate > 0)
        self._matrix = matrix = block_array(
            [
                [flows.causality(), csr_array(-supply[:, None])],
                [flows.utilisation(), None],
                [-flows.delivery(), csr_array(promise[:, None])],
            ]
        )
        rows = matrix.shape[0]
        self._cost = np.r_[flows.cost(), 0.0]
        paid = self._cost[self._cost > 0]
        self._cost_unit = float(np.median(paid)) if len(paid) else 1.0
        self._limited_rows = np.arange(len(flows.queues), rows)
        self._objective = ""
        self._load_column = np.array([flows.columns])
        self._program = flow_program(flows, matrix, self._cost, np.zeros(rows), **TIGHT)

    def max_load(self, capacity: Floats, excused: Flags | None = None) -> float:
        """The largest factor on the rates at which all but the `excused` meet their targets."""
        self._pose(capacity, excused, 0.0, 2 * NO_LIMIT)
        self._aim("load", np.r_[np.zeros(len(self._cost) - 1), -1.0])
        load = max(0.0, -self._program.optimum().objective)
        return load if load < NO_LIMIT else np.inf

    def least_cost(
        self, capacity: Floats, load: float, excused: Flags | None = None
    ) -> float | None:
        """The least mean cost per slot at this load, or None if the load is out of reach."""
        cost = self._least_cost(capacity, load, excused)
        if cost is None and isinstance(self._program, ByRoutes):
            self.max_load(capacity, excused)  # It finds the routes, if there are any.
            return self._least_cost(capacity, load, excused)
        return cost

    def _least_cost(self, capacity: Floats, load: float, excused: Flags | None) -> float | None:
        self._pose(capacity, excused, load, load)
        self._aim("cost", self._cost / self._cost_unit)
        solution = self._program.solve()
        return None if solution is None else solution.objective * self._cost_unit

    def _aim(self, objective: str, cost: Floats) -> None:
        """From the other objective's basis, HiGHS can take many times longer than from none."""
        if objective != self._objective:
            self._objective = objective
            self._program.highs.clearSolver()
            self._program.set_cost(cost)

    def _pose(self, capacity: Floats, excused: Flags | None, lowest: float, highest: float) -> None:
        arcs, program = self.model.arcs, self._program
        if excused is None:
            excused = np.zeros(len(self.model.commodity_names), dtype=bool)
        upper = np.r_[
            ratio(capacity, self.model.resources.capacity), np.where(excused, np.inf, 0.0)
        ]
        program.set_row_bounds(self._limited_rows, np.full(len(upper), -np.inf), upper)
        program.set_column_bounds(self._load_column, np.array([lowest]), np.array([highest]))
        # A function that needs no CPU is in no capacity row, yet it stops with its node.
        free = np.flatnonzero(arcs.usage == 0)
        most = np.where(capacity[arcs.resource[free]] > 0, np.inf, 0.0)
        program.set_column_bounds(free, np.zeros(len(free)), most)
