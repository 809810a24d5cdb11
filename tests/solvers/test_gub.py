"""The simplex method with generalised upper bounds, against HiGHS on changing programs."""

import numpy as np
import pytest
from scipy.optimize import linprog

from resrcnc.compiling import kernel
from resrcnc.solvers.gub.changes import (
    add_column,
    add_entry,
    add_group,
    has_room,
    set_cost,
    set_demand,
    set_limit,
)
from resrcnc.solvers.gub.program import enlarged, new_program
from resrcnc.solvers.gub.simplex import solve
from resrcnc.solvers.work import UNLIMITED


@kernel
def offer(program, group, cost, usage):
    if not has_room(program, 1, 1, len(usage)):
        return False
    if group == program.status.groups:
        add_group(program)
    count = 0
    for row in range(len(usage)):
        if usage[row]:
            count = add_entry(program, count, row, usage[row])
    add_column(program, group, cost, count)
    return True


@kernel
def pose(program, demands, limits, costs):
    for column in range(len(costs)):
        set_cost(program, column, costs[column])
    for group in range(len(demands)):
        set_demand(program, group, demands[group])
    for row in range(len(limits)):
        set_limit(program, row, limits[row])


def solved(program):
    while not solve(program, UNLIMITED, UNLIMITED):
        assert program.status.is_full
        program = enlarged(program)
    return program


@pytest.mark.parametrize("seed", range(12))
def test_every_optimum_is_that_of_highs(seed):
    random, rows, groups, ties = np.random.default_rng(seed), 12, 20, seed % 2
    program = new_program(np.ones(rows), 8, 8, 64, 2)
    program.status.tolerance = program.status.cost_tolerance = 1e-10
    for turn in range(25):
        for group in range(groups) if turn < 3 else random.integers(groups, size=3):
            usage = random.choice([0, 0, 0, 1, 1 if ties else 2.3], rows) * float(turn > 0)
            cost = 20.0 if turn == 0 else float(random.integers(5) if ties else 5 * random.random())
            while not offer(program, group, cost, usage):
                program = enlarged(program)
        columns = program.columns[: program.status.columns]
        demands, limits = (
            random.integers(n, size=size) * 1.0 for n, size in ((4, groups), (9, rows))
        )
        pose(program, demands, limits, 1.0 * random.integers(30, size=groups * (turn % 4 == 3)))
        if turn % 3 == 2:  # A solve that is cut short leaves prices to go on from.
            solve(program, program.status.work + 3000, program.status.work + 6000)
        program = solved(program)
        columns, entries = (
            program.columns[: len(columns)],
            program.entries[: program.status.entries],
        )
        matrix = np.zeros((rows, len(columns)))
        owner = np.repeat(np.arange(len(columns)), columns["end"] - columns["start"])
        matrix[entries["row"], owner] = entries["usage"]
        member = np.arange(groups)[:, None] == columns["group"]
        best, values = linprog(columns["cost"], matrix, limits, member, demands), columns["value"]
        assert columns["cost"] @ values == pytest.approx(best.fun, abs=1e-6)
        assert member @ values == pytest.approx(demands, abs=1e-8)
        assert min(values.min(), (limits - matrix @ values).min()) > -1e-8
        priced = columns["cost"] + program.rows["price"] @ matrix
        dual = (
            np.where(member, priced, np.inf).min(axis=1) @ demands - program.rows["price"] @ limits
        )
        assert dual == pytest.approx(best.fun, abs=1e-6)
