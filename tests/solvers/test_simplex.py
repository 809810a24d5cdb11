"""The fast solver on its own, against hand-solved answers and SciPy's solver."""

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse import csc_array

from resrcnc.errors import SolverError
from resrcnc.solvers.highs import HighsProgram
from resrcnc.solvers.repeated import RepeatedProgram
from resrcnc.solvers.simplex.inverse import new_inverse
from resrcnc.solvers.simplex.method import solve


def pose(program, cost, limit):
    program.tableau.cost[: program.columns] = cost
    program.tableau.limit[:] = limit


def fast(program, max_pivots=10_000):
    solution = np.zeros(len(program.tableau.cost))
    return solution[: program.columns] if solve(program.tableau, solution, max_pivots) else None


def textbook():
    program = RepeatedProgram(csc_array([[1.0, 0.0], [0.0, 2.0], [3.0, 2.0]]))
    pose(program, [3, 5], [4, 12, 18])
    return program


def random_matrix(random, rows=30, columns=50, density=0.12):
    matrix = random.choice([1, 1, -1, 2.3, -1 / 3], (rows, columns))
    matrix *= random.random((rows, columns)) < density
    matrix[0] = 1  # Keeps the program bounded.
    return matrix


def test_textbook_optimum_and_warm_starts():
    program = textbook()
    assert fast(program) == pytest.approx([2, 6])
    pivots = program.tableau.counts.pivots
    pose(program, [3, 4], [4, 12, 21])
    assert fast(program) == pytest.approx([3, 6])
    assert program.tableau.counts.pivots == pivots
    pose(program, [3, -1], [4, 12, 6])
    assert fast(program) == pytest.approx([2, 0])


@pytest.mark.parametrize("seed", range(8))
def test_degenerate_sequences_agree_with_scipy(seed):
    random = np.random.default_rng(seed)
    matrix = random_matrix(random)
    program = RepeatedProgram(csc_array(matrix))
    for _ in range(25):
        cost = random.integers(-2, 5, 50).astype(float)
        limit = np.r_[40, random.integers(0, 6, 29) * (random.random(29) < 0.6)]
        pose(program, cost, limit)
        solution = fast(program)
        assert solution.min() >= 0
        assert (matrix @ solution <= limit + 1e-9).all()
        assert cost @ solution == pytest.approx(-linprog(-cost, matrix, limit).fun, abs=1e-8)


def test_a_damaged_inverse_is_noticed_and_rebuilt():
    program = textbook()
    fast(program)
    program.tableau.inverse.value[:] *= 1.001
    assert fast(program) == pytest.approx([2, 6], abs=1e-12)
    assert program.tableau.counts.restarts == 1


def test_a_stall_gives_no_answer_and_highs_gives_it():
    program = textbook()
    assert fast(program, max_pivots=1) is None
    assert program.solve_with_highs() == pytest.approx([2, 6])
    assert fast(program) == pytest.approx([2, 6])


def test_a_crowded_inverse_gets_more_room():
    random = np.random.default_rng(0)
    matrix, cost, limit = random.random((30, 50)) + 30 * np.eye(30, 50), np.ones(50), np.ones(30)
    program = RepeatedProgram(csc_array(matrix))
    program.tableau = program.tableau._replace(inverse=new_inverse(30, 10))
    pose(program, cost, limit)
    assert fast(program) is None
    solution = np.zeros(len(program.tableau.cost))
    assert program.solve_with_more_room(solution)
    assert solution[:50].sum() == pytest.approx(-linprog(-cost, matrix, limit).fun)


def test_highs_tells_infeasible_from_unbounded():
    one = csc_array([[1.0]])
    assert HighsProgram(one, np.ones(1), np.array([-np.inf]), -np.ones(1)).solve() is None
    with pytest.raises(SolverError, match=r"(?i)unbounded"):
        HighsProgram(one, -np.ones(1), np.zeros(1), np.array([np.inf])).solve()
