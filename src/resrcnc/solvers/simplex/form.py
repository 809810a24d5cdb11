"""The program as the simplex method sees it: an acyclic flow with gains, and side constraints.

It is given as: maximise `cost @ x` with `A @ x <= limit` and `x >= 0`, where `limit >= 0`. The
variables are the columns of A, followed by one slack per row. Most rows come in chains, along which
they are running totals. Less the row before it, such a row is a node: what leaves it equals its
supply plus what enters. The other rows are side rows.

A variable takes 1 from one node, its tail, and brings shares of that to at most two later nodes. It
counts in at most one side row.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import coo_array, eye_array, hstack

from resrcnc.arrays import Floats, Indices, Integers, Records, as_indices, new_records

FIRST, SIDE = -1, -2
"""In place of the row before: a row begins a chain, or is a side row."""
SPARE_ROWS = 16
"""Rows past the last, for entries that a variable lacks. With one, additions would queue for it."""
GROUP = 4
"""A node's variables are copied so many at a time, so that most nodes take one turn of the loop."""


class Variable:
    usage: float
    """Of its side row."""
    share: float
    """What reaches its head."""
    fork_share: float
    tail: np.uint32
    side: np.uint32
    head: np.uint32
    fork: np.uint32
    """A second head."""


class Form(NamedTuple):
    variables: Records
    """Of `Variable`."""
    tail: Indices
    """By variable, for passes that need no more."""
    has_forks: bool
    before: Indices
    """By row: the one before it in its chain, or a spare row."""
    nodes: Indices
    sides: Indices
    start: Indices
    variable: Indices
    value: Floats
    """Row i holds `value[k]` for `variable[k]`, for `start[i] <= k < start[i + 1]`."""
    by_tail: Indices
    tail_start: Indices
    """The variables that leave node i are `by_tail[tail_start[i]:tail_start[i + 1]]`."""
    tailless: Indices
    edge_tail: Indices
    edge_head: Indices
    """Each pair of nodes that a variable joins, in the order of the tails."""
    depth: int
    """The most nodes on a path."""


def new_form(matrix: Any, before: Integers) -> Form:
    """`before` has, by row, the earlier row that it continues, or `FIRST`, or `SIDE`."""
    rows, count = matrix.shape[0], sum(matrix.shape)
    later = np.flatnonzero(before >= 0)
    back = coo_array((np.ones(len(later)), (later, before[later])), shape=(rows, rows))
    full = ((eye_array(rows) - back) @ hstack([matrix, eye_array(rows)])).tocsc()
    full.eliminate_zeros()
    full.sort_indices()
    row, value = full.indices, full.data
    owner = np.repeat(np.arange(count), np.diff(full.indptr))
    variables, is_side = new_records(Variable, count), before[row] == SIDE
    for field in ("tail", "side", "head", "fork"):
        variables[field] = rows + np.arange(count) % SPARE_ROWS
    unread = np.ones(len(row), dtype=bool)

    def read_first(field: str, among: Any, amount: str = "", sign: float = 1.0) -> None:
        entries = np.flatnonzero(among & unread)
        entries = entries[np.diff(owner[entries], prepend=-1) > 0]
        variables[field][owner[entries]], unread[entries] = row[entries], False
        if amount:
            variables[amount][owner[entries]] = sign * value[entries]

    read_first("side", is_side, "usage")
    read_first("tail", ~is_side & (value == 1))
    enters = ~is_side & (value < 0) & (row > variables["tail"][owner])
    read_first("head", enters, "share", -1.0)
    read_first("fork", enters, "fork_share", -1.0)
    if unread.any():
        raise ValueError(f"Variable {owner[unread][0]} is not part of an acyclic flow.")
    edges = np.unique(variables["tail"][owner[enters]].astype(np.int64) * rows + row[enters])
    tails, heads = np.divmod(edges, max(rows, 1))
    by_row, by_tail = full.tocsr(), np.argsort(variables["tail"], kind="stable")
    tail_start = np.searchsorted(variables["tail"][by_tail], np.arange(rows + 1))
    return Form(
        variables=variables,
        tail=as_indices(variables["tail"]),
        has_forks=bool(variables["fork_share"].any()),
        before=as_indices(np.where(before >= 0, before, rows)),
        nodes=as_indices(np.flatnonzero(before != SIDE)),
        sides=as_indices(np.flatnonzero(before == SIDE)),
        start=as_indices(by_row.indptr),
        variable=as_indices(by_row.indices),
        value=by_row.data.astype(float),
        by_tail=as_indices(np.pad(by_tail, (0, GROUP))),
        tail_start=as_indices(tail_start),
        tailless=as_indices(by_tail[tail_start[-1] :]),
        edge_tail=as_indices(tails),
        edge_head=as_indices(heads),
        depth=_depth(tails, heads, rows),
    )


def _depth(tails: Integers, heads: Integers, rows: int) -> int:
    depth = 1
    while len(tails):
        onward = np.bincount(heads, minlength=rows)[tails] > 0
        tails, heads, depth = tails[onward], heads[onward], depth + 1
    return depth
