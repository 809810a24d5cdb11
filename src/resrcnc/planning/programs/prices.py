"""Shadow prices, and the flows behind an answer of the static program.

The program's duals are rarely unique: of two full links in a row, either may be given the whole
price, though more of one alone buys nothing. So each price here is read with a little capacity
added to that resource alone, which makes it the true gain per unit added.
"""

import numpy as np

from resrcnc.arrays import Flags, Floats, ratio
from resrcnc.planning.programs.bound import TIGHT, StaticProgram
from resrcnc.solvers.highs import HighsProgram

_NUDGE = 1e-6
"""The share of a capacity that is added or taken away: small, but well above the tolerance."""
_NOISE = 1e-8


class PricedProgram(StaticProgram):
    """Each method speaks of the last call of `max_load` or `least_cost`, which had an answer."""

    def load_prices(self, capacity: Floats) -> Floats:
        """By resource: the load gained per Gbps or CPU added."""
        return self._per_unit(self._gains(capacity))

    def joint_price(self, capacity: Floats, chosen: Flags) -> float:
        """The load gained per Gbps or CPU added to each of the chosen resources at once."""
        direction = self._per_unit(chosen.astype(float))
        return float(self._duals(capacity, direction / (direction.max() or 1)) @ direction)

    def cost_prices(self, capacity: Floats) -> Floats:
        """By resource: the cost per slot saved per Gbps or CPU added."""
        return self._per_unit(self._gains(capacity)) * self._cost_unit

    def binding(self, capacity: Floats) -> Flags:
        """By resource: whether the load limit would fall with any loss of its capacity."""
        found = np.zeros(len(capacity), dtype=bool)
        while (more := (self._duals(capacity, -1.0 * ~found) > 0) & ~found).any():
            found |= more
        return found

    def direct_flows(self, capacity: Floats) -> Floats:
        """By column of `flows`: of all the flows of least cost, one with the fewest hops and waits.

        Where some links are free, other optima send packets in circles, or send more than needed.
        """
        self._duals(capacity, np.zeros(len(capacity)))
        solution, (row_upper, most) = self._program.optimum(), self._program.upper_bounds()
        matrix = self._matrix.tocsc()[:, :-1]
        values = np.maximum(solution.values[:-1], 0)
        # An optimum uses no column that has a reduced cost, and fills each row that has a price.
        reduced = self._cost[:-1] / self._cost_unit - solution.prices @ matrix
        kept = np.flatnonzero((values > 0) | ((reduced < _NOISE) & (most[:-1] > 0)))
        flows = np.zeros(len(values))
        if values.any():
            filled = matrix @ values
            load = self._matrix.tocsc()[:, [-1]] @ solution.values[-1:]
            upper = np.maximum(row_upper - load, filled)
            lower = np.where(solution.prices < -_NOISE, filled, -np.inf)
            steps = np.where(kept < len(self.model.arcs), 1.0, 1e-3)
            shortest = HighsProgram(matrix[:, kept], steps, lower, upper, **TIGHT).solve()
            flows[kept] = values[kept] if shortest is None else shortest.values
        return flows

    def _gains(self, capacity: Floats) -> Floats:
        """The least dual of each resource over all optima."""
        gains = self._duals(capacity, np.zeros(len(capacity)))
        for resource in np.flatnonzero(gains):
            alone = 1.0 * (np.arange(len(gains)) == resource)
            gains[resource] = self._duals(capacity, alone)[resource]
        return gains

    def _duals(self, capacity: Floats, direction: Floats) -> Floats:
        """By resource, per intact capacity, with each capacity nudged up (1) or down (-1)."""
        rows = self._limited_rows[: len(capacity)]
        room = ratio(capacity, self.model.resources.capacity) * (1 + _NUDGE * direction)
        self._program.set_row_bounds(rows, np.full(len(rows), -np.inf), room)
        solution = self._program.optimum()
        duals = -solution.prices[rows]
        return np.where((duals > _NOISE * abs(solution.objective)) & (capacity > 0), duals, 0.0)

    def _per_unit(self, duals: Floats) -> Floats:
        return ratio(duals * self.model.resource_unit, self.model.resources.capacity)
