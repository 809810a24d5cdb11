"""The share of the time for which each commodity is served, when things fail independently.

A *risk* is a thing that fails, and a *state* is a set of risks that are down at once. All the
states with the fewest failures are solved, because they hold most of the probability. The other
states are sampled from their conditional distribution, which gives the confidence interval.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import combinations
from math import comb
from numbers import Real
from typing import Any

import numpy as np
from scipy.special import betaincinv

from resrcnc.arguments import Track, silently
from resrcnc.arrays import Floats, ratio
from resrcnc.errors import InputError, suggest
from resrcnc.model.damage import Damage, capacity_under, random_damages
from resrcnc.planning.failures.sets import KINDS, of_kind
from resrcnc.planning.programs.solver import StaticSolver
from resrcnc.scenario import Scenario

DEFAULT_STATES = 2000
RISK = 0.05
"""The chance that a confidence interval misses the true value."""
Risk = tuple[Damage, float]
"""Something that fails, and the share of the time for which it is down."""


@dataclass(frozen=True)
class Estimate:
    commodity: str
    availability: float
    low: float
    """The lower end of a 95% confidence interval, which has no width if every state was solved."""
    high: float
    """The upper end of the 95% confidence interval."""

    @property
    def error(self) -> float:
        return max(self.high - self.availability, self.availability - self.low)


@dataclass(frozen=True)
class Availability:
    commodities: tuple[Estimate, ...]
    risks: int
    """How many things fail independently."""
    depth: int
    """Every state with up to this many failures was solved."""
    solved: int
    """The number of states with up to `depth` failures."""
    rest: float
    """The total probability of the states with more failures. No estimate can be wrong by more."""
    sampled: int
    """The number of random draws from the states with more than `depth` failures."""

    def describe(self) -> str:
        meaning = (
            "A commodity is available while it has a timely route and its max-min fair share of "
            "the capacity reaches the load."
        )
        if not self.sampled:
            return f"{meaning} All {self.solved:,} states were solved, so the figures are exact."
        return (
            f"{meaning} Every state with at most {self.depth} of {self.risks:,} things down was "
            f"solved. The others have a probability of {self.rest:.3g}, and {self.sampled:,} "
            "draws from them give the 95% intervals."
        )

    def to_json(self) -> dict[str, Any]:
        return asdict(self) | {
            "commodities": [asdict(each) | {"error": each.error} for each in self.commodities]
        }


def list_risks(scenario: Scenario, unavailability: Mapping[str, float]) -> list[Risk]:
    """List the risks: the scenario's random failures, and those that `unavailability` sets.

    `unavailability` is by kind, and replaces the scenario's random failures of that kind.
    """
    risks: list[Risk] = []
    for kind, chance in unavailability.items():
        if kind not in KINDS[:3]:
            raise InputError(f"unavailability has no kind {kind!r}. {suggest(kind, KINDS[:3])}")
        if isinstance(chance, bool) or not isinstance(chance, Real) or not 0 <= chance < 1:
            raise InputError(
                f"The unavailability of {kind} must be at least 0 and below 1, not {chance!r}."
            )
        risks += [(each.damages[0], float(chance)) for each in of_kind(scenario, kind)]
    emptied: dict[str, Any] = dict.fromkeys(unavailability, ())
    kept = tuple(replace(each, **emptied) for each in scenario.random_failures)
    own = random_damages(replace(scenario, random_failures=kept))
    risks += [(damage, times.unavailability) for damage, times in own]
    return [risk for risk in risks if risk[1] > 0]


def estimate_availability(
    solver: StaticSolver,
    risks: Sequence[Risk],
    load: float,
    states: int = DEFAULT_STATES,
    seed: int = 0,
    track: Track = silently,
) -> Availability:
    """Estimate each commodity's availability at a load, solving at most `states` states."""
    model, chances = solver.model, np.array([chance for _, chance in risks], dtype=float)
    depth = _depth(len(risks), states)
    likely = [each for size in range(depth + 1) for each in combinations(range(len(risks)), size)]
    tails = _tails(chances, depth + 1)
    rest = float(tails[0, -1])
    sampled = states - len(likely) if rest else 0
    drawn = Counter(_draw(chances, tails, sampled, seed))
    all_up, odds = np.log1p(-chances).sum(), np.log(chances) - np.log1p(-chances)
    known, misses = np.zeros((2, len(model.commodity_names)))
    for down in track([*likely, *drawn], "Availability"):
        state = solver.state(capacity_under(model, (risks[index][0] for index in down)))
        short = ~solver.served(state, load)
        if len(down) <= depth:
            known += short * np.exp(all_up + odds[list(down)].sum())
        else:
            misses += short * drawn[down]
    shares = (misses / max(sampled, 1), *_clopper_pearson(misses, sampled)[::-1])
    columns = (np.clip(1 - known - rest * share, 0, 1).tolist() for share in shares)
    estimates = tuple(map(Estimate, model.commodity_names, *columns))
    return Availability(estimates, len(risks), depth, len(likely), rest, sampled)


def _depth(risks: int, states: int) -> int:
    """Return the most failures at once for which every state can be solved.

    A tenth of `states` is kept for sampling, unless all states can be solved.
    """
    if 2**risks <= states:
        return risks
    depth, solved = 0, 1
    while (solved := solved + comb(risks, depth + 1)) <= 0.9 * states:
        depth += 1
    return depth


def _tails(chances: Floats, most: int) -> Floats:
    """Return the probability that at least j of the risks from the i-th on are down. Axes: i, j."""
    tails = np.zeros((len(chances) + 1, most + 1))
    tails[:, 0] = 1
    for index in reversed(range(len(chances))):
        after, chance = tails[index + 1], chances[index]
        tails[index, 1:] = chance * after[:-1] + (1 - chance) * after[1:]
    return tails


def _draw(chances: Floats, tails: Floats, count: int, seed: int) -> list[tuple[int, ...]]:
    """Draw `count` states, given that at least j risks are down, for the last j of `tails`."""
    random = np.random.default_rng(seed)
    needed = np.full(count, tails.shape[1] - 1)
    down: list[list[int]] = [[] for _ in range(count)]
    for index, chance in enumerate(chances):
        fewer = np.maximum(needed - 1, 0)
        fails = random.random(count) < ratio(chance * tails[index + 1, fewer], tails[index, needed])
        needed = np.where(fails, fewer, needed)
        for draw in np.flatnonzero(fails):
            down[draw].append(index)
    return list(map(tuple, down))


def _clopper_pearson(hits: Floats, draws: int) -> tuple[Floats, Floats]:
    low = betaincinv(np.maximum(hits, 1), draws - hits + 1, RISK / 2)
    high = betaincinv(hits + 1, np.maximum(draws - hits, 1), 1 - RISK / 2)
    return np.where(hits > 0, low, 0.0), np.where(hits < draws, high, 1.0)
