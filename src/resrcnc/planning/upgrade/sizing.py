"""The cheapest capacities that carry a load under each of many failures, by Benders's method.

When the network falls short under a failure, the static program gives a shadow price for each
resource. Any capacities that survive this failure must be worth at least the load at those prices.
That inequality is a *cut*. A small master program buys the least that satisfies all cuts so far,
and the failures are tried again, until none falls short. The amounts are then rounded to what is on
sale.
"""

from collections.abc import Iterator, Sequence
from itertools import count

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_array, diags_array, eye_array, hstack, vstack

from resrcnc.arguments import Track
from resrcnc.arrays import Floats, ratio
from resrcnc.errors import SolverError
from resrcnc.model.network import Model
from resrcnc.planning.failures.sets import Failure
from resrcnc.planning.programs.route_program import SLACK, Optimum
from resrcnc.planning.programs.solver import StaticSolver
from resrcnc.planning.upgrade.price_list import Market
from resrcnc.solvers.highs import TIGHT, HighsProgram

NEARLY = 1e-8
"""The share of the load by which a failure may fall short before the amounts are rounded."""
GAP = 1e-4
"""A price within this share of the lower bound counts as the least."""
CUTS_AT_ONCE = 3
MAX_ROUNDS, WHOLE_ROUNDS, MAX_BRANCHES, MAX_REPAIRS = 2000, 12, 200, 10_000


class Cuts:
    """The master program: the cheapest amounts that satisfy every cut.

    The columns are each item's amount, and then the part of each amount that is paid for. Both are
    in multiples of `market.unit`.
    """

    def __init__(self, market: Market) -> None:
        self._market, self._items = market, len(market.price)
        same = eye_array(self._items)
        self._matrix = csr_array(hstack([-same, same]))
        self._lower = (market.origin - market.present) / market.unit
        self._money = float(np.median(market.price))
        self._cost = np.r_[np.zeros(self._items), market.price / self._money]
        self._program = HighsProgram(
            self._matrix, self._cost, self._lower, np.full(self._items, np.inf), **TIGHT
        )
        self._waiting: dict[bytes, tuple[csr_array, float]] = {}

    def add(self, worth: Floats, needed: float) -> None:
        """Add the cut `worth @ amount >= needed`."""
        row = np.r_[worth * self._market.unit, np.zeros(self._items)]
        cut = csr_array(row[None, :])
        key = cut.indices.tobytes() + np.r_[cut.data, needed].round(11).tobytes()
        self._waiting[key] = cut, needed

    def cheapest(self) -> Floats:
        """Return the cheapest amounts that satisfy the cuts, ignoring the steps of sale."""
        self._flush()
        values = self._program.optimum().values
        return np.maximum(values[: self._items], 0.0) * self._market.unit

    def cheapest_in_steps(self) -> tuple[Floats | None, float]:
        """Return the best amounts in whole steps, and a lower bound on their price.

        The branch and bound is cut short, so the amounts may not be the cheapest, or may be None.
        """
        self._flush()
        market, is_whole = self._market, self._market.step > 0
        size = np.r_[np.where(is_whole, market.step / market.unit, 1.0), np.ones(self._items)]
        found = milp(
            self._cost,
            constraints=LinearConstraint(self._matrix @ diags_array(size), self._lower),
            integrality=np.r_[is_whole, np.zeros(self._items)],
            bounds=Bounds(0, np.inf),
            options={"node_limit": MAX_BRANCHES, "mip_rel_gap": GAP / 10},
        )
        if found.x is None:
            return None, 0.0
        amount = np.where(is_whole, found.x[: self._items].round(), found.x[: self._items])
        bound = found.mip_dual_bound * self._money * market.unit
        return amount * size[: self._items] * market.unit, bound

    def _flush(self) -> None:
        if self._waiting:
            rows, needed = zip(*self._waiting.values(), strict=True)
            matrix, lower = vstack(rows, format="csr"), np.array(needed)
            self._program.add_rows(matrix, lower)
            self._matrix = vstack([self._matrix, matrix], format="csr")
            self._lower = np.r_[self._lower, lower]
            self._waiting.clear()


class Sizing:
    """Chooses the amounts to buy. `model` must be built from `market.opened()`."""

    def __init__(
        self, model: Model, market: Market, failures: Sequence[Failure], load: float, track: Track
    ) -> None:
        self._model, self._market, self._load, self._track = model, market, load, track
        self._failures, self._solver, self._cuts = failures, StaticSolver(model), Cuts(market)
        self._touched = {d: d.resources(model) for d in {d for f in failures for d in f.damages}}
        self._rounds = count(1)

    def solve(self) -> tuple[Floats, float]:
        """Return the amounts to buy, and a lower bound on the price of any amounts that suffice."""
        market, exact = self._market, self._relaxed()
        best, bound = self._repaired(exact), market.cost(exact)
        if not market.step.any():
            return best, min(bound, market.cost(best))
        tried = set()
        for _ in range(WHOLE_ROUNDS):
            if market.cost(best) <= bound * (1 + GAP):
                break
            amount, least = self._cuts.cheapest_in_steps()
            bound = max(bound, least)
            if amount is None or amount.tobytes() in tried:
                break
            tried.add(amount.tobytes())
            best = min(best, self._repaired(amount), key=market.cost)
        return best, min(bound, market.cost(best))

    def _relaxed(self) -> Floats:
        """Return the cheapest amounts that survive every failure, ignoring the steps of sale.

        Only the failures that fell short are tried again. Once they pass, all failures are checked.
        """
        amount, suspects = np.zeros(len(self._market.price)), self._failures
        for _ in range(MAX_ROUNDS):
            capacity = self._market.capacity(amount)
            short = [each for each in self._round(capacity, suspects) if self._cut(each, capacity)]
            if short:
                amount, suspects = self._cuts.cheapest(), short
            elif len(suspects) == len(self._failures):
                return amount
            else:
                suspects = self._failures
        raise SolverError(f"The search for an upgrade did not converge in {MAX_ROUNDS:,} rounds.")

    def _round(self, capacity: Floats, failures: Sequence[Failure]) -> Iterator[Failure]:
        self._solver.rebase(capacity)
        yield from self._track(failures, f"Sizing, round {next(self._rounds)}")

    def _cut(self, failure: Failure, capacity: Floats) -> bool:
        """Add cuts for a failure if it falls short, and return whether it does.

        After each cut its bottleneck is widened, which reveals the next one and saves rounds.
        """
        share, load = self._share(failure), self._load * failure.load
        left = capacity * share
        for found in range(CUTS_AT_ONCE):
            limit = self._solver.state(left, share > 0).limit
            if limit.value >= load * (1 - NEARLY):
                return found > 0
            self._add_cut(limit, share, load)
            is_tight = limit.prices > 0
            left = left + is_tight * (load - limit.value) / limit.prices.sum()
        return True

    def _repaired(self, amount: Floats) -> Floats:
        """Round up, then buy more wherever the capacities that packets can use fall short."""
        market, model = self._market, self._model
        amount = market.round_up(amount)

        def usable(capacity: Floats) -> Floats:
            return model.resources.usable(capacity, model.scenario.whole_packets)

        for failure in self._round(usable(market.capacity(amount)), self._failures):
            share, load = self._share(failure), self._load * failure.load
            for _ in range(MAX_REPAIRS):
                left = usable(share * usable(market.capacity(amount)))
                limit = self._solver.state(left, share > 0).limit
                if limit.value >= load * (1 - SLACK / 2):
                    break
                worth = self._add_cut(limit, share, load)
                missing = ratio(np.array(1 - limit.value / load), worth, np.inf)
                more = np.maximum(missing, np.maximum(market.step, amount * 1e-9))
                item = np.argmin(more * market.price)
                amount[item] += more[item]
                amount = market.round_up(amount)
            else:
                raise SolverError(f"No upgrade was found for the failure of {failure.name}.")
        return amount

    def _add_cut(self, limit: Optimum, share: Floats, load: float) -> Floats:
        """Add the cut that an optimum's prices give.

        Returns, by item, the share of the load that one more unit is worth.
        """
        worth = self._market.by_item(limit.prices * share) / load
        if not worth.any():
            raise SolverError("HiGHS found a limit on the load, but no price on any capacity.")
        self._cuts.add(worth, 1 - float(worth @ self._market.origin))
        return worth

    def _share(self, failure: Failure) -> Floats:
        """By resource: the share of its capacity that works under the failure."""
        share = (self._model.resources.capacity > 0).astype(float)
        for damage in failure.damages:
            np.minimum.at(share, self._touched[damage], damage.remaining)
        return share
