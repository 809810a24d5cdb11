"""Admission control: how much of its traffic each commodity may keep."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.sparse import block_array, csr_array, diags_array, eye_array

from resrcnc.arrays import Flags, Floats, ratio, sum_by, whole_part
from resrcnc.errors import InputError
from resrcnc.model.build import build_model
from resrcnc.model.network import Model
from resrcnc.model.phases import list_phases
from resrcnc.model.routing import served_streams
from resrcnc.planning.programs.bound import TIGHT
from resrcnc.planning.programs.constraints import StaticFlows
from resrcnc.planning.programs.decomposition import flow_program
from resrcnc.scenario import Scenario
from resrcnc.solvers.highs import Solution

_DIGITS = 9
"""Shares are rounded down to what the solver can tell apart."""
_BLOCKING_PRICE = 1e-7
_PRIMAL = {"simplex_strategy": 4}
"""Each solve leaves the last flows feasible, which suits the primal method."""


@dataclass(frozen=True, eq=False)
class Shares:
    """The part of the offered traffic that is let in, from 0 to 1."""

    by_stream: Floats
    """0 for a stream with no timely route. The other streams of a commodity have one share."""
    by_commodity: Floats
    """The mean of `by_stream`, weighted by the rates."""


def fair_shares(
    model: Model,
    capacity: Floats,
    stream_rate: Floats,
    *,
    margin: float = 0.0,
    priority: Floats | None = None,
    shed_stranded: bool = True,
) -> Shares:
    """Find the shares with which every commodity's admitted traffic can meet its target.

    Higher priorities are served first. Within one, no share can grow unless one that is no larger
    shrinks.

    capacity: by resource; may be infinite.
    stream_rate: offered packets per slot, by stream. The model's own rates are not read.
    margin: the share of every capacity to leave unused.
    priority: by commodity; by default the scenario's.
    shed_stranded: refuse the streams with no timely route, so that they count against no target.
    """
    if not 0 <= margin < 1:
        raise InputError(f"The margin must be at least 0 and less than 1, found {margin:g}.")
    commodity, count = model.streams.commodity, len(model.commodity_names)
    priority = model.priority if priority is None else priority
    served = served_streams(model, capacity) | (not shed_stranded)
    program = _SharesProgram(model, capacity * (1 - margin), stream_rate * served)
    for level in np.unique(priority)[::-1]:
        rising = program.has_traffic & (priority == level)
        while rising.any():
            rising &= ~program.raise_together(rising)
    rounded = whole_part(program.shares * 10**_DIGITS + 1e-3) / 10**_DIGITS
    by_stream = np.where(served, np.where(program.has_traffic, rounded, 1.0)[commodity], 0.0)
    offered = sum_by(commodity, stream_rate, count)
    weight = np.where(offered[commodity] > 0, stream_rate, 1.0)
    kept = sum_by(commodity, weight * by_stream, count) / sum_by(commodity, weight, count)
    return Shares(by_stream, kept)


@lru_cache(maxsize=32)
def automatic_shares(scenario: Scenario) -> dict[int, Shares]:
    """What `load: auto` lets in, by the first slot of each phase in which it holds.

    They come from the scenario alone, and so are the same whichever way a controller prunes.
    """
    if not scenario.sheds:
        return {}
    model = build_model(scenario, require_routes=False)
    return {
        each.start: fair_shares(
            model, each.capacity, model.streams.rate * each.load, margin=each.margin
        )
        for each in list_phases(model)
        if each.margin is not None
    }


class _SharesProgram:
    """Columns: the flows, each commodity's share, and a floor under the shares that still rise.

    Rows: causality, capacity by resource, reliability by commodity, the floor by commodity.
    """

    def __init__(self, model: Model, capacity: Floats, stream_rate: Floats) -> None:
        count = len(model.commodity_names)
        rate = sum_by(model.streams.commodity, stream_rate, count)
        self.has_traffic = rate > 0
        self.shares = np.zeros(count)
        flows = StaticFlows(model, np.where(self.has_traffic, rate, 1.0))
        matrix = block_array(
            [
                [flows.causality(), -flows.arrivals(stream_rate), None],
                [flows.utilisation(), None, None],
                [-flows.delivery(), diags_array(model.reliability * self.has_traffic), None],
                [None, -eye_array(count), csr_array(np.ones((count, 1)))],
            ]
        )
        rows, columns = matrix.shape
        room = ratio(capacity, model.resources.capacity)
        upper = np.r_[np.zeros(len(flows.queues)), room, np.zeros(2 * count)]
        cost = np.r_[np.zeros(columns - 1), -1.0]
        self._program = flow_program(flows, matrix, cost, upper, **TIGHT, **_PRIMAL)
        self._floor_rows = np.arange(rows - count, rows)
        self._share_columns = np.arange(flows.columns, columns)
        stopped = np.flatnonzero(capacity[model.arcs.resource] <= 0)
        self._program.set_column_bounds(stopped, *np.zeros((2, len(stopped))))

    def raise_together(self, rising: Flags) -> Flags:
        """Lift the floor under these shares, then settle and return those that can go no higher."""
        self._program.set_row_bounds(
            self._floor_rows, np.full(len(rising), -np.inf), np.where(rising, 0.0, np.inf)
        )
        solution = self._solve(rising)
        floor = -solution.objective
        if round(floor, _DIGITS) >= 1:
            floor, blocked = 1.0, rising.copy()
        else:
            # These prices add up to 1, and a row that has one is tight in every optimum.
            blocked = rising & (-solution.prices[self._floor_rows] > _BLOCKING_PRICE)
        self.shares[blocked] = max(0.0, floor)
        return blocked

    def _solve(self, rising: Flags) -> Solution:
        """The settled shares lie on the edge of what fits, so rounding can push them past it."""
        for easing in (0.0, 1e-9, 1e-7):
            lowest = np.r_[self.shares * (1 - easing), 0.0]
            highest = np.r_[np.where(rising, np.inf, self.shares), 1.0]
            self._program.set_column_bounds(self._share_columns, lowest, highest)
            if (solution := self._program.solve()) is not None:
                return solution
        return self._program.optimum()
