"""The fast solver on its own, against hand-solved answers and SciPy's solver."""

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse import csc_array

from resrcnc.errors import SolverError
from resrcnc.solvers.highs import HighsProgram
from resrcnc.solvers.repeated import RepeatedProgram
from resrcnc.solvers.simplex.form import FIRST, SIDE
from resrcnc.solvers.simplex.inverse import new_inverse
from resrcnc.solvers.simplex.method import solve


def pose(program, cost, limit):
    program.tableau.cost[: program.columns] = cost
    program.tableau.limit[:] = limit


def fast(program, max_pivots=10_000):
    solution = np.zeros(len(program.tableau.cost))
    return solution[: program.columns] if solve(program.tableau, solution, max_pivots) else None


def textbook():
    matrix = csc_array([[1.0, 0.0], [0.0, 1.0], [3.0, 2.0]])
    program = RepeatedProgram(matrix, np.array([FIRST, FIRST, SIDE]))
    pose(program, [3, 5], [4, 6, 18])
    return program


def random_flow(random, chains=6, length=4, sides=8, columns=80):
    """A program over chains of nodes, and the matrix that makes its limits from supplies."""
    nodes = chains * length
    flow = np.zeros((nodes + sides, columns))
    for column in flow.T:
        tail = random.integers(nodes)
        later = np.arange((tail // chains + 1) * chains, nodes)
        heads = random.permutation(later)[: random.integers(3)]
        column[tail], column[heads] = 1, -random.choice([1, 1, 2.25, 0.125], len(heads))
        column[nodes + random.integers(sides)] = random.choice([1, 1, 0.3, 0])
    totals = np.eye(nodes + sides)
    totals[:nodes, :nodes] = np.kron(np.tri(length), np.eye(chains))
    before = np.r_[[FIRST] * chains, np.arange(nodes - chains), [SIDE] * sides]
    return RepeatedProgram(csc_array(totals @ flow), before), totals


def test_textbook_optimum_and_warm_starts():
    program = textbook()
    assert fast(program) == pytest.approx([2, 6])
    pivots = program.tableau.counts.pivots
    pose(program, [3, 4], [4, 6, 21])
    assert fast(program) == pytest.approx([3, 6])
    assert program.tableau.counts.pivots == pivots
    pose(program, [3, -1], [4, 6, 6])
    assert fast(program) == pytest.approx([2, 0])


@pytest.mark.parametrize("seed", range(8))
def test_degenerate_sequences_agree_with_scipy(seed):
    random = np.random.default_rng(seed)
    program, totals = random_flow(random)
    matrix = program.matrix.toarray()
    for _ in range(25):
        cost = random.integers(-2, 5, program.columns).astype(float)
        supply = random.integers(0, 6, program.rows) * (random.random(program.rows) < 0.6)
        pose(program, cost, limit := totals @ supply)
        solution = fast(program)
        assert solution.min() >= 0
        assert (matrix @ solution <= limit + 1e-9).all()
        assert cost @ solution == pytest.approx(-linprog(-cost, matrix, limit).fun, abs=1e-8)
    assert program.tableau.counts.restarts == 0


def test_a_gain_far_below_the_largest_cost_is_taken():
    program = textbook()
    pose(program, [5e-7, 1e6], [4, 6, 18])
    assert fast(program) == pytest.approx([2, 6])


@pytest.mark.parametrize(
    ("column", "before"),
    [([1, 1], [SIDE, SIDE]), ([2, 0], [FIRST, FIRST]), ([-1, 1], [FIRST, FIRST])],
)
def test_a_program_of_another_shape_is_refused(column, before):
    with pytest.raises(ValueError, match="Variable 0 is not part of an acyclic flow"):
        RepeatedProgram(csc_array(np.array([column], float).T), np.array(before))


def test_a_damaged_inverse_is_noticed_and_rebuilt():
    program = textbook()
    fast(program)
    program.tableau.inverse.pool["value"] *= 1.001
    assert fast(program) == pytest.approx([2, 6], abs=1e-12)
    assert program.tableau.counts.restarts == 1


def test_a_stall_gives_no_answer_and_highs_gives_it():
    program = textbook()
    assert fast(program, max_pivots=1) is None
    assert program.solve_with_highs() == pytest.approx([2, 6])
    assert fast(program) == pytest.approx([2, 6])


def test_a_crowded_inverse_gets_more_room():
    random = np.random.default_rng(0)
    program, totals = random_flow(random, sides=24, columns=200)
    matrix, cost, limit = program.matrix, random.random(200), totals @ np.ones(program.rows)
    program.tableau = program.tableau._replace(inverse=new_inverse(program.rows, 0))
    pose(program, cost, limit)
    assert fast(program) is None
    solution = np.zeros(len(program.tableau.cost))
    assert program.solve_with_more_room(solution)
    assert cost @ solution[:200] == pytest.approx(-linprog(-cost, matrix, limit).fun)


def test_highs_tells_infeasible_from_unbounded():
    one = csc_array([[1.0]])
    assert HighsProgram(one, np.ones(1), np.array([-np.inf]), -np.ones(1)).solve() is None
    with pytest.raises(SolverError, match=r"(?i)unbounded"):
        HighsProgram(one, -np.ones(1), np.zeros(1), np.array([np.inf])).solve()
