"""Shadow prices: how much more of one capacity would improve the objective.

The program's duals are rarely unique. Of two full links in a row, either may be given the whole
price, although more of just one gains nothing. So each price here is read with a little capacity
added to that resource alone, which makes it the true gain per unit added.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from resrcnc.arrays import Flags, Floats, ratio
from resrcnc.planning.programs.route_program import Optimum

_NUDGE = 1e-6
"""The share of a capacity that is added or taken away: small, but well above the tolerance."""
_NOISE = 1e-8


@dataclass(frozen=True, eq=False)
class ShadowPrices:
    """The shadow prices, at `capacity`, of the objective that `solve` optimises."""

    solve: Callable[[Floats], Optimum]
    """Returns the optimum for the capacities that it is given."""
    capacity: Floats
    """By resource, in the model's units."""
    unit: Floats
    """By resource: one Gbps or one CPU, in the model's units."""

    def alone(self) -> Floats:
        """By resource: the gain per Gbps or CPU added to it alone, which is its least dual."""
        gains = self._duals(np.zeros(len(self.capacity)))
        for resource in np.flatnonzero(gains):
            gains[resource] = self._duals(1.0 * (np.arange(len(gains)) == resource))[resource]
        return gains

    def together(self, chosen: Flags) -> float:
        """Return the gain per Gbps or CPU added to all of the chosen resources at once."""
        direction = ratio(chosen * self.unit, self.capacity)
        return float(self._duals(direction / (direction.max() or 1)) @ chosen)

    def binding(self) -> Flags:
        """By resource: whether any loss of its capacity would worsen the objective."""
        found = np.zeros(len(self.capacity), dtype=bool)
        while (more := (self._duals(-1.0 * ~found) > 0) & ~found).any():
            found |= more
        return found

    def _duals(self, direction: Floats) -> Floats:
        """Return the duals per Gbps or CPU, with each capacity nudged up (1) or down (-1)."""
        found = self.solve(self.capacity * (1 + _NUDGE * direction))
        is_priced = found.prices * self.capacity > _NOISE * found.value
        return np.where(is_priced, found.prices * self.unit, 0.0)
