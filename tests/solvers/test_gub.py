"""The simplex method with generalised upper bounds, against HiGHS on changing programs."""

import numpy as np
import pytest
from scipy.optimize import linprog

from resrcnc.compiling import kernel
from resrcnc.solvers.gub.program import (
    add_column,
    add_entry,
    add_group,
    enlarged,
    has_room,
    new_program,
    set_demand,
    set_limit,
)
from resrcnc.solvers.gub.simplex import solve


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
def pose(program, demands, limits):
    for group in range(len(demands)):
        set_demand(program, group, demands[group])
    for row in range(len(limits)):
        set_limit(program, row, limits[row])


def solved(program):
    while not solve(program, 10**6):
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
        if turn % 4 == 3:
            columns["cost"][:groups], program.status.is_repriced = (
                random.integers(30, size=groups),
                True,
            )
        pose(program, demands, limits)
        program = solved(program)
        columns, entries = (
            program.columns[: len(columns)],
            program.entries[: program.status.entries],
        )
        matrix = np.zeros((rows, len(columns)))
        matrix[entries["row"], entries["column"]] = entries["usage"]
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
