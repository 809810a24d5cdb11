"""Why a run missed a target: could a better controller meet it, or does the network lack room?

The answer comes from the hindsight bound of the stretch of slots with the most misses.
"""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from resrcnc.arrays import Floats, Integers
from resrcnc.errors import SolverError
from resrcnc.model.build import build_model
from resrcnc.model.network import Model
from resrcnc.planning.hindsight import (
    HindsightProgram,
    Stretch,
    is_on_average,
    lead_in,
    longest_stretch,
)
from resrcnc.present.numbers import amount
from resrcnc.results.hindsight import ON_AVERAGE, advise, name_bottlenecks
from resrcnc.results.metrics import PhaseResult
from resrcnc.results.verdict import RELIABILITY, WHOLE_RUN, Check, Verdict, allowed_share
from resrcnc.scenario import Scenario
from resrcnc.simulation.record import Fates, time_grid
from resrcnc.simulation.stretch import draw_stretch

NETWORK, CONTROLLER, DETECTION = "network", "controller", "detection"
UNDECIDED, NOT_JUDGED = "undecided", "not judged"
USUAL_FLOWS, MAX_FLOWS = 15_000, 100_000
"""The flow variables of the hindsight program: as a rule, and at most, to reach `MIN_LIFETIMES`."""
MIN_LIFETIMES = 4
"""The shortest stretch, in packet lifetimes. The bound ignores packets due before and after the
stretch, which in a shorter one would free too much capacity."""
MAX_TRIALS = 20
"""The most trials with misses that are searched for the worst stretch."""


@dataclass(frozen=True)
class Attribution:
    """The cause of a missed target, which docs/guides/simulate.md defines.

    The figures describe the worst stretch, and are None if no stretch was solved.
    """

    cause: str
    reason: str
    """The cause in sentences, for the user."""
    trial: int | None = None
    start: int | None = None
    end: int | None = None
    missed: float | None = None
    fewest_missed: float | None = None

    def to_json(self) -> dict[str, Any]:
        return asdict(self)


class Worst(NamedTuple):
    """The stretch of a trial that holds the most misses."""

    weight: float
    trial: int
    bins: slice


def attribute(
    scenario: Scenario,
    seed: int,
    phases: Sequence[PhaseResult],
    verdict: Verdict,
    trials: Iterable[tuple[int, Fates | None]],
) -> Attribution | None:
    """Return why a reliability target was missed, or None if none was.

    `trials` yields each trial's number and its fates.
    """
    kinds = (RELIABILITY, WHOLE_RUN)
    failed = [each for each in verdict.checks if each.requirement in kinds and each.met is False]
    if not failed:
        return None
    if reason := _past_static_limit(scenario, phases, failed):
        return Attribution(NETWORK, reason)
    if verdict.warm_up is None:
        return _not_judged("the stored trials did not count misses by deadline")
    model = build_model(scenario)
    if model.has_copies:
        return _not_judged("the bound with hindsight cannot honour the key copies")
    edges = time_grid(model).edges
    judged = _judged_bins(model, edges, phases, failed, verdict.warm_up)
    first = int(judged.any(axis=1).argmax())
    bins = min(stretch_bins(model, edges), len(judged) - first)
    if not bins:
        return _not_judged("the program is too large to solve in passing. Try resrcnc hindsight")
    whole_run = {each.commodity: each for each in verdict.checks if each.requirement == WHOLE_RUN}
    in_order = (whole_run[name] for name in model.commodity_names)
    allowance = np.array([allowed_share(each.required) * (each.due or 0) for each in in_order])
    weights = judged / np.maximum(allowance, 1)
    with_misses = ((n, fates) for n, fates in trials if fates and (fates.missed * weights).any())
    found = (
        (worst_stretch(number, (fates.missed * weights).sum(axis=1), bins, first), fates)
        for number, fates in islice(with_misses, MAX_TRIALS)
    )
    worst, fates = max(found, key=lambda pair: pair[0].weight)
    start, end = int(edges[worst.bins.start]), int(edges[worst.bins.stop])
    stretch = draw_stretch(model, seed, worst.trial, start, end)
    program = HindsightProgram(model, stretch)
    if not np.allclose(program.due, fates.due[worst.bins].sum(axis=0), rtol=1e-9):
        return _not_judged("the seed no longer draws the arrivals that these trials had")
    # Misses in the warm-up count only against a target of 100%.
    warming_up = fates.due[worst.bins.start : edges.searchsorted(verdict.warm_up)].sum(axis=0)
    allowance += warming_up * (model.reliability < 1)
    try:
        fewest = program.least_excess(np.zeros_like(allowance)).packets
        cause, finding = _weigh(model, stretch, program, fewest, allowance)
    except SolverError as error:
        return _not_judged(str(error).rstrip("."))
    missed = float(fates.missed[worst.bins].sum())
    least = f"no controller could miss fewer than {amount(fewest)}"
    reason = (
        f"The worst stretch is slots {start:,} to {end:,} of trial {worst.trial}, with "
        f"{amount(missed)} of {amount(program.due.sum())} packets missed; "
        f"{least if fewest else 'with hindsight, none is'}. {finding}"
    )
    if is_on_average(model):
        reason += f" {ON_AVERAGE}"
    return Attribution(cause, reason, worst.trial, start, end, missed, fewest)


def stretch_bins(model: Model, edges: Integers) -> int:
    """Return the bins in a stretch that is quick to solve, or 0 if that would be too short."""
    width, bins = int(np.diff(edges).max()), len(edges) - 1
    fewest = -(-MIN_LIFETIMES * (lead_in(model) + 1) // width)
    if min(fewest, bins) * width * len(model.arcs) > MAX_FLOWS:  # Spares building the arcs.
        return 0
    chosen = min(max(longest_stretch(model, USUAL_FLOWS) // width, fewest), bins)
    return chosen if chosen * width <= longest_stretch(model, MAX_FLOWS) else 0


def worst_stretch(trial: int, misses: Floats, bins: int, earliest: int = 0) -> Worst:
    """Find the run of `bins` bins with the most misses, from bin `earliest` on.

    `misses` is by bin. A stretch's middle bins weigh most, so that it is centred on the misses.
    """
    weights = np.convolve(misses[earliest:], 1 + np.bartlett(bins), "valid")
    first = earliest + int(weights.argmax())
    return Worst(float(weights.max()), trial, slice(first, first + bins))


def _past_static_limit(
    scenario: Scenario, phases: Sequence[PhaseResult], failed: Sequence[Check]
) -> str | None:
    for check in (each for each in failed if each.requirement == RELIABILITY):
        plan, where = phases[check.phase].plan, f"in phase {check.phase + 1}"
        if check.commodity in plan.lost_commodities:
            if any(link.loss for link in scenario.network.links):
                return (
                    f"The network needs a safer or quicker route: {where}, the target of "
                    f"{check.commodity} is out of reach at any load. resrcnc plan says why."
                )
            return f"The network needs another route: {where}, {check.commodity} is cut off."
        if not plan.admitted and plan.load > plan.max_load_of_rest * (1 + 1e-9):
            return (
                f"The network needs more room: {where}, the load of {plan.load:g} is past the "
                f"limit of {plan.max_load_of_rest:.6g} that no controller beats in the long run."
            )
    return None


def _judged_bins(
    model: Model,
    edges: Integers,
    phases: Sequence[PhaseResult],
    failed: Sequence[Check],
    warm_up: int,
) -> Floats:
    """Return 1 where misses count toward a failed check, else 0. Axes: bin, commodity."""
    judged = np.zeros((len(edges) - 1, len(model.commodity_names)))
    for check in failed:
        plan = phases[check.phase].plan
        span = [(plan.start + plan.end) // 2, plan.end]
        if check.requirement == WHOLE_RUN:
            span = [warm_up if check.required < 1 else 0, edges[-1]]
        judged[slice(*edges.searchsorted(span)), model.commodity_names.index(check.commodity)] = 1
    return judged


def _weigh(
    model: Model, stretch: Stretch, program: HindsightProgram, fewest: float, allowance: Floats
) -> tuple[str, str]:
    """Return the cause of the misses, and sentences that explain it.

    `allowance` is the number of packets that each commodity may miss in the whole run.
    """
    if fewest and (over := program.least_excess((1 - model.reliability) * program.due)).packets:
        short = advise(name_bottlenecks(model, over))
        if program.least_excess(allowance).packets:
            proof = (
                "The network needs more room: what no controller could avoid there is more than "
                "the targets allow in the whole run."
            )
            return NETWORK, " ".join([proof, *short])
        doubt = (
            "No controller could meet the targets in that stretch, but the whole run allows more "
            "misses than that, so whether a better one could meet them is undecided."
        )
        return UNDECIDED, " ".join([doubt, *short, "plan --bursts finds a load that is carried."])
    if stretch.has_undetected_failure:
        return DETECTION, (
            "The network has room there, but hindsight avoids a failure that the controller had "
            "not yet been told of: it may take quicker detection, not a better controller."
        )
    foreseen = "arrivals and failures" if stretch.has_new_failure else "arrivals"
    if stretch.faded.any():
        foreseen = (
            "arrivals, failures and fades" if stretch.has_new_failure else "arrivals and fades"
        )
    return CONTROLLER, (
        "The network has room there for every target, so a better controller may meet them, "
        f"though none knows the {foreseen} in advance as hindsight does."
    )


def _not_judged(why: str) -> Attribution:
    return Attribution(NOT_JUDGED, f"Whether any controller could do better is not judged: {why}.")
