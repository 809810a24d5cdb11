"""A linear program held in HiGHS, which restarts from its last basis after each change."""

from dataclasses import dataclass
from itertools import count
from typing import Any

import highspy
import numpy as np
from scipy.sparse import csc_array, csr_array

from resrcnc.arrays import Floats, Integers
from resrcnc.errors import SolverError
from resrcnc.solvers.work import Steps

TIGHT = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
_STATUS = highspy.HighsModelStatus
_SECOND_TRIES: tuple[dict[str, int], ...] = (
    {},
    {"simplex_strategy": 4},
    {"simplex_scale_strategy": 0},
)
"""The options to try in turn after a failure, each without the old basis: the same options, the
primal simplex method, and no scaling."""
STEP_ITERATIONS, PAUSES = 150, 10
"""A step of a paused solve takes `STEP_ITERATIONS` iterations, and that many more after every
`PAUSES` pauses. The steps must grow, because each pause undoes some progress."""


@dataclass(frozen=True, eq=False)
class Solution:
    objective: float
    values: Floats
    """The optimal x, by column."""
    prices: Floats
    """By row: the change in the objective per unit added to the row's binding bound."""


class HighsProgram:
    """Minimise `cost @ x` with `lower <= matrix @ x <= upper` and `x >= 0`."""

    def __init__(
        self, matrix: Any, cost: Floats, lower: Floats, upper: Floats, **options: str | float
    ) -> None:
        matrix = csc_array(matrix)
        self.rows, self.columns = matrix.shape
        self.highs = highspy.Highs()
        for name, value in {"output_flag": False, "small_matrix_value": 1e-12, **options}.items():
            self.highs.setOptionValue(name, value)
        program = highspy.HighsLp()
        program.num_row_, program.num_col_ = matrix.shape
        program.col_cost_ = cost
        program.col_lower_ = np.zeros(self.columns)
        program.col_upper_ = np.full(self.columns, np.inf)
        program.row_lower_, program.row_upper_ = lower, upper
        program.a_matrix_.start_ = matrix.indptr
        program.a_matrix_.index_ = matrix.indices
        program.a_matrix_.value_ = matrix.data
        _check(self.highs.passModel(program))
        self._kept_basis: Any = None
        self._kept_columns = 0

    def set_cost(self, cost: Floats) -> None:
        """Replace the cost of every column."""
        self.highs.changeColsCost(self.columns, np.arange(self.columns, dtype=np.int32), cost)

    def set_row_bounds(self, rows: Integers, lower: Floats, upper: Floats) -> None:
        """Replace the bounds of these rows."""
        self.highs.changeRowsBounds(len(rows), rows.astype(np.int32), lower, upper)

    def set_column_bounds(self, columns: Integers, lower: Floats, upper: Floats) -> None:
        """Replace the bounds of these columns."""
        self.highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)

    def set_entries(self, rows: Integers, columns: Integers | int, values: Floats) -> None:
        """Change one entry of the matrix for each of `rows`."""
        for entry in zip(
            *(each.tolist() for each in np.broadcast_arrays(rows, columns, values)), strict=True
        ):
            self.highs.changeCoeff(*entry)

    def add_columns(self, matrix: csc_array, cost: Floats) -> None:
        """Append columns with no upper bound."""
        count = len(cost)
        bounds = np.zeros(count), np.full(count, np.inf)
        _check(self.highs.addCols(count, cost, *bounds, *_entries(matrix)))
        self.columns += count

    def add_rows(self, matrix: csr_array, lower: Floats) -> None:
        """Append rows that must be at least `lower`, and discard any basis that was kept."""
        count = len(lower)
        _check(self.highs.addRows(count, lower, np.full(count, np.inf), *_entries(matrix)))
        self.rows += count
        self._kept_basis = None

    def keep_basis(self) -> None:
        """Save the basis of the last solve, for `restore_basis`."""
        self._kept_basis, self._kept_columns = self.highs.getBasis(), self.columns

    def restore_basis(self) -> None:
        """Start the next solve from the basis that was kept, if there is one."""
        if self._kept_basis is None:
            return
        if added := self.columns - self._kept_columns:
            self._kept_basis.col_status += [highspy.HighsBasisStatus.kLower] * added
            self._kept_columns = self.columns
        self.highs.setBasis(self._kept_basis)

    def run(self) -> None:
        self.highs.run()

    def solve(self) -> Solution | None:
        """Return the optimum, or None if the program is infeasible. Any other end is an error."""
        self.run()
        return self._outcome()

    def solve_in_steps(self, pauses: bool) -> Steps[Solution | None]:
        """Do what `solve` does, as `Steps`. It takes a single step unless `pauses` is true."""
        entries = self.highs.getNumNz()
        start, iteration = 100_000 + 120 * entries, 5000 + 2 * entries
        for attempt in count():
            if pauses:
                self._limit_iterations(STEP_ITERATIONS * (1 + attempt // PAUSES))
            self.run()
            yield start + iteration * self.highs.getInfo().simplex_iteration_count
            if not pauses or self.highs.getModelStatus() != _STATUS.kIterationLimit:
                break
        if pauses:
            self._limit_iterations(highspy.kHighsIInf)
        return self._outcome()

    def _limit_iterations(self, most: int) -> None:
        self.highs.setOptionValue("simplex_iteration_limit", most)

    def _outcome(self) -> Solution | None:
        for options in _SECOND_TRIES:
            if self.highs.getModelStatus() not in (_STATUS.kOptimal, _STATUS.kInfeasible):
                self._run_afresh(options)
        status = self.highs.getModelStatus()
        if status == _STATUS.kInfeasible:
            return None
        if status != _STATUS.kOptimal:
            ending = self.highs.modelStatusToString(status)
            raise SolverError(f"HiGHS ended a linear program with the status '{ending}'.")
        solution = self.highs.getSolution()
        return Solution(
            self.highs.getObjectiveValue(),
            np.array(solution.col_value),
            np.array(solution.row_dual),
        )

    def _run_afresh(self, options: dict[str, int]) -> None:
        usual = self.highs.getOptions()
        self.highs.clearSolver()
        for name, value in options.items():
            self.highs.setOptionValue(name, value)
        self.run()
        self.highs.passOptions(usual)

    def optimum(self) -> Solution:
        """Solve a program that is feasible by construction."""
        solution = self.solve()
        if solution is None:
            raise SolverError("HiGHS found no solution to a linear program that has one.")
        return solution


def _entries(matrix: csc_array | csr_array) -> tuple[Any, ...]:
    starts, places = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
    return matrix.nnz, starts, places, matrix.data


def _check(status: Any) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError(
            "HiGHS refused a linear program, because its numbers differ too much in size."
        )
