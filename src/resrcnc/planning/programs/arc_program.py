"""The static program with a column for each arc: a slow, independent check on `route_program`."""

import numpy as np
from scipy.sparse import block_array, csr_array

from resrcnc.arrays import Flags, Floats, ratio
from resrcnc.model.network import Model
from resrcnc.planning.programs.constraints import StaticFlows
from resrcnc.planning.programs.route_program import NO_LIMIT
from resrcnc.solvers.highs import TIGHT, HighsProgram


class ArcProgram:
    """The program for one model. It starts from its last basis unless the objective has changed.

    The rows are causality by queue, capacity by resource, and reliability by commodity. The columns
    are those of `StaticFlows`, and then the load.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        rate = model.commodity_rate
        flows = StaticFlows(model, np.where(rate > 0, rate, 1.0))
        supply = flows.arrivals(model.streams.rate).sum(axis=1)
        promise = model.reliability * (rate > 0)
        matrix = block_array(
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
        lower, upper = np.full(rows, -np.inf), np.zeros(rows)
        self._program = HighsProgram(matrix, self._cost, lower, upper, **TIGHT)

    def max_load(self, capacity: Floats, excused: Flags | None = None) -> float:
        """Return the largest load at which all commodities but the `excused` meet their targets."""
        self._set_bounds(capacity, excused, 0.0, 2 * NO_LIMIT)
        self._aim("load", np.r_[np.zeros(len(self._cost) - 1), -1.0])
        load = max(0.0, -self._program.optimum().objective)
        return load if load < NO_LIMIT else np.inf

    def least_cost(
        self, capacity: Floats, load: float, excused: Flags | None = None
    ) -> float | None:
        """Return the least mean cost per slot at this load, or None if the load is out of reach."""
        self._set_bounds(capacity, excused, load, load)
        self._aim("cost", self._cost / self._cost_unit)
        solution = self._program.solve()
        return None if solution is None else solution.objective * self._cost_unit

    def _aim(self, objective: str, cost: Floats) -> None:
        """Switch to an objective, and drop the basis if it is a different one.

        Starting from the other objective's basis can take HiGHS many times longer than a cold
        start.
        """
        if objective != self._objective:
            self._objective = objective
            self._program.highs.clearSolver()
            self._program.set_cost(cost)

    def _set_bounds(
        self, capacity: Floats, excused: Flags | None, lowest: float, highest: float
    ) -> None:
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
