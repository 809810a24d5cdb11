"""Solve one packing program many times: by the compiled simplex method, or else by HiGHS."""

from typing import Any

import numpy as np

from resrcnc.arrays import Floats, Integers
from resrcnc.solvers.simplex.form import new_form
from resrcnc.solvers.simplex.inverse import new_inverse
from resrcnc.solvers.simplex.method import solve
from resrcnc.solvers.simplex.tableau import Tableau, new_tableau

ENTRIES_PER_ROW = 64
"""The first guess at the size of the basis inverse. It doubles whenever it proves too small."""
MAX_ENTRIES_PER_ROW = 1024
"""An inverse denser than this would be slower than HiGHS, so the program is left to HiGHS."""
HIGHS_TOLERANCE = 1e-9
"""The tolerance for numbers scaled to at most 1e4. With its default, HiGHS can violate rows whose
limits are a million times smaller than the largest."""


class RepeatedProgram:
    """Maximise `cost @ x` with `matrix @ x <= limit` and `x >= 0`, for a `limit >= 0`.

    The matrix and `before` must have the structure that `simplex.form` describes. Kernels write the
    costs and limits into `tableau` and call `method.solve` on it. If that gives up, call
    `solve_with_more_room` and, if that fails too, `solve_with_highs`.
    """

    def __init__(self, matrix: Any, before: Integers) -> None:
        self.matrix = matrix
        self.rows, self.columns = matrix.shape
        self._entries_per_row = ENTRIES_PER_ROW
        self.tableau: Tableau = new_tableau(new_form(matrix, before), ENTRIES_PER_ROW * self.rows)
        self.max_pivots: int = 5 * (self.rows + self.columns) + 100
        self._highs: Any = None

    def solve_with_more_room(self, solution: Floats) -> bool:
        """Enlarge the inverse and solve again, if the last solve ran out of room.

        Returns True if `solution` then holds the optimum. This may replace `tableau`.
        """
        while self.tableau.counts.out_of_room:
            self.tableau.counts.out_of_room = 0
            if self._entries_per_row >= MAX_ENTRIES_PER_ROW:
                break
            self._entries_per_row *= 2
            larger = new_inverse(self.rows, self._entries_per_row * self.rows)
            self.tableau = self.tableau._replace(inverse=larger)
            if solve(self.tableau, solution, self.max_pivots):
                return True
        return False

    def solve_with_highs(self) -> Floats:
        """Return an optimal x."""
        from resrcnc.solvers.highs import HighsProgram

        tableau = self.tableau
        cost, no_floor = -tableau.cost[: self.columns], np.full(self.rows, -np.inf)
        if not cost.any():
            return np.zeros(self.columns)
        # HiGHS's tolerances are absolute, so give it numbers of one size whatever the units.
        cost_unit, limit_unit = np.abs(cost).max() / 1e4, tableau.limit.max() / 1e4 or 1.0
        cost, limit = cost / cost_unit, tableau.limit / limit_unit
        if self._highs is None:
            self._highs = HighsProgram(
                self.matrix,
                cost,
                no_floor,
                limit,
                presolve="off",
                primal_feasibility_tolerance=HIGHS_TOLERANCE,
                dual_feasibility_tolerance=HIGHS_TOLERANCE,
            )
        self._highs.set_cost(cost)
        self._highs.set_row_bounds(np.arange(self.rows), no_floor, limit)
        values: Floats = self._highs.optimum().values
        return np.maximum(values, 0.0) * limit_unit
