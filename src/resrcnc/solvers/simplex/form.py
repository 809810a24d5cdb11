"""The program as the simplex method sees it: an acyclic flow with gains, and side constraints.

The program is to maximise `cost @ x` with `A @ x <= limit` and `x >= 0`, where `limit >= 0`. Its
variables are the columns of A, followed by one slack for each row.

Most rows come in *chains*, in which each row is a running total that includes the row before it.
Subtracting the row before turns such a row into the balance of a *node*: what leaves the node
equals its supply plus what enters. The rows in no chain are *side rows*.

A unit of a variable takes 1 from one node, its *tail*, and brings shares of that to at most two
later nodes, its *head* and its *fork*. It also counts in at most one side row.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import coo_array, eye_array, hstack

from resrcnc.arrays import Floats, Indices, Integers, Records, as_indices, new_records

FIRST, SIDE = -1, -2
"""Special values in `before`, for a row that begins a chain and for a side row."""
SPARE_ROWS = 16
"""Dummy rows after the last, which stand in for a variable's missing tail, head, fork or side row.
There are several, because additions to a single one would have to wait for each other."""
GROUP = 4
"""A node's variables are copied this many at a time, so that most nodes need one pass of the
loop."""


class Variable:
    usage: float
    """What a unit of the variable uses of its side row."""
    share: float
    """What a unit of the variable brings to its head."""
    fork_share: float
    """What a unit of the variable brings to its fork."""
    tail: np.uint32
    side: np.uint32
    head: np.uint32
    fork: np.uint32
    """The variable's second head."""


class Form(NamedTuple):
    variables: Records
    """A `Variable` for each variable."""
    tail: Indices
    """By variable: its tail. This compact copy serves the loops that need no other field."""
    has_forks: bool
    before: Indices
    """By row: the row before it in its chain, or else a spare row."""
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
    """With `edge_tail`, each pair of nodes that a variable joins, sorted by tail."""
    depth: int
    """The number of nodes on the longest path."""


def new_form(matrix: Any, before: Integers) -> Form:
    """Analyse a matrix. `before` gives each row's predecessor in its chain, `FIRST` or `SIDE`."""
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
