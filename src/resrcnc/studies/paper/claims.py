"""The paper's claims about its results, each with a measurement and the rule that judges it.

The paper states its claims qualitatively, so the rules are this project's interpretation.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from resrcnc.studies.paper.curves import (
    during,
    flow_gap,
    largest_fall,
    long_term_marks,
    relapses,
    settled_reliability,
    slots_to_settle,
    slots_to_settle_each,
)
from resrcnc.studies.paper.experiment import LOADS, Experiment

TARGET = 0.9
NEAR, SWING, SIMILAR = 0.01, 0.02, 0.05
"""Tolerances: how far a settled reliability may lie from the target, how far a window's may, and
the relative difference within which two figures count as similar."""
*RECOVERABLE, OVERLOAD = LOADS


@dataclass(frozen=True)
class Claim:
    figure: str
    says: str
    measured: str
    rule: str
    agrees: bool | None
    """Whether the measurement passes the rule. None if there are too few trials to apply it."""
    is_test: bool = True
    """False if the claim proves nothing, because Abilene's node numbering was inferred from it."""
    doubt: str = ""
    """Why the rule's answer cannot be relied on, or an empty string if it can."""

    @property
    def outcome(self) -> str:
        if not self.is_test:
            return "no test"
        if self.doubt:
            return "undecided"
        return "untested" if self.agrees is None else "agrees" if self.agrees else "disagrees"

    def to_json(self) -> dict[str, str]:
        texts = {"claim": self.says, "measured": self.measured, "rule": self.rule}
        return {"figure": self.figure, **texts, "outcome": self.outcome, "doubt": self.doubt}


def check_claims(experiment: Experiment) -> tuple[Claim, ...]:
    """Judge each of the paper's claims on this experiment."""
    groups = (_start, _baseline, _recovery, _cost, _matching, _regions, _loads, _overload)
    return tuple(claim for group in groups for claim in group(experiment))


def weigh_claims(
    whole: Experiment, halves: Sequence[Experiment], other_reading: Experiment | None
) -> tuple[Claim, ...]:
    """Judge the claims, and mark those whose outcome is not robust as undecided.

    An outcome is not robust if either half of the trials gives another, or if `other_reading` does.
    That is the experiment with the other interpretation of MC-RCNC's capacity update.
    """
    claims, by_half = check_claims(whole), [check_claims(each) for each in halves]
    others = check_claims(other_reading) if other_reading else claims
    weighed = []
    for claim, other, *parts in zip(claims, others, *by_half, strict=True):
        doubt = ""
        if other.agrees != claim.agrees:
            doubt = f"With update=level it {other.outcome}. {other.measured}"
        elif any(each.agrees != claim.agrees for each in parts):
            doubt = "Half of the trials do not bear out the whole."
        weighed.append(replace(claim, doubt=doubt if claim.is_test else ""))
    return tuple(weighed)


def _start(experiment: Experiment) -> Iterator[Claim]:
    runs = experiment.compared.values()
    curves = [during(each, 0, each.total.window_reliability.mean) for each in runs]
    reached = [each[-len(each) // 10 :].mean() for each in curves]
    yield Claim(
        "comparison",
        "Before the outage, both controllers approach 90% reliability.",
        f"Short-term mean in the last tenth of the phase: {_pair(reached, '.4f')}.",
        f"Both within {SWING} of {TARGET}.",
        all(abs(each - TARGET) <= SWING for each in reached),
    )
    slow, fast = (slots_to_settle(each, 0, TARGET - SWING) for each in runs)
    yield Claim(
        "comparison",
        "MC-ResRCNC gets there much sooner.",
        f"Slots until the short-term mean stays above {TARGET - SWING:g}: {_pair([slow, fast])}.",
        "In half the time or less.",
        fast is not None and (slow is None or 2 * fast <= slow),
    )


def _baseline(experiment: Experiment) -> Iterator[Claim]:
    runs = experiment.compared.values()
    recent = [during(each, 1, each.total.window_reliability.mean) for each in runs]
    lowest = [each.min() for each in recent]
    yield Claim(
        "comparison",
        "The outage lowers MC-RCNC's short-term reliability markedly.",
        f"Lowest mean: {_pair(lowest, '.3f')}.",
        f"Below {TARGET - SIMILAR:g}.",
        bool(lowest[0] < TARGET - SIMILAR),
    )
    falls = relapses(experiment.baseline, 1)
    yield Claim(
        "comparison",
        "MC-RCNC then swings instead of recovering steadily.",
        f"Largest relapse in each half of the phase: {_listed(falls, '.3f')}.",
        f"Over {NEAR} in both.",
        min(falls) > NEAR,
    )
    marks = long_term_marks(experiment.baseline)
    yield Claim(
        "comparison",
        "MC-RCNC's long-term reliability keeps falling.",
        f"At the outage, half way from it and at the end: {_listed(marks, '.4f')}.",
        "Each is below the last.",
        _rises(reversed(marks)),
    )


def _recovery(experiment: Experiment) -> Iterator[Claim]:
    run, outage = experiment.resilient, experiment.outage
    slots, settled = slots_to_settle(run, 1, TARGET - SWING), settled_reliability(run, 1)
    yield Claim(
        "comparison",
        "MC-ResRCNC's pooled short-term reliability soon returns to 90%, and stays.",
        f"Slots until the mean stays above {TARGET - SWING:g}: {_listed([slots])}. "
        f"Settled: {settled:.4f}.",
        f"Within a tenth of the phase, and within {NEAR} of {TARGET}.",
        slots is not None
        and slots <= (outage.end - outage.start) / 10
        and abs(settled - TARGET) <= NEAR,
    )
    slots, lowest = (
        slots_to_settle_each(run, 1, TARGET - SWING),
        run.run.phases[1].lowest_reliability,
    )
    yield Claim(
        "comparison",
        "So does each commodity's, as the paper's constraint asks.",
        f"Lowest mean of any: {_listed([lowest], '.3f')}. "
        f"Slots until every mean stays above {TARGET - SWING:g}: {_listed([slots])}.",
        "Within a tenth of the phase.",
        slots is not None and slots <= (outage.end - outage.start) / 10,
    )
    long_term = during(run, 1, run.total.cumulative_reliability.mean)
    later = long_term[len(long_term) // 10 :]
    yield Claim(
        "comparison",
        "MC-ResRCNC's long-term reliability then climbs steadily toward 90%.",
        f"From {later[0]:.4f}, a tenth into the phase, to {later[-1]:.4f}. "
        f"Largest fall: {largest_fall(later):.4f}.",
        "It rises, and never falls by a fifth of that rise.",
        bool(later[-1] - later[0] > 5 * largest_fall(later)),
    )


def _cost(experiment: Experiment) -> Iterator[Claim]:
    totals = [each.total for each in experiment.compared.values()]
    costs = [each.cumulative_cost.mean[-1] for each in totals]
    gaps = totals[1].window_cost.mean - totals[0].window_cost.mean
    dearer = float(np.mean(gaps[~np.isnan(gaps)] > 0))
    yield Claim(
        "comparison",
        "MC-ResRCNC mostly costs more than MC-RCNC.",
        f"Over the run: {_pair(costs, '.2f')}. MC-ResRCNC is dearer in {dearer:.0%} of windows.",
        "Over the run, and in most windows.",
        bool(costs[1] > costs[0] and dearer > 0.5),
    )
    each_gbps = [c / t.cumulative_throughput.mean[-1] for c, t in zip(costs, totals, strict=True)]
    yield Claim(
        "comparison",
        "That is only because MC-RCNC delivers less.",
        f"Cost per timely Gbps: {_pair(each_gbps, '.3f')}.",
        f"MC-ResRCNC costs more, but at most {NEAR:.0%} more per timely Gbps.",
        bool(costs[1] > costs[0] and each_gbps[1] <= (1 + NEAR) * each_gbps[0]),
    )


def _matching(experiment: Experiment) -> Iterator[Claim]:
    runs = experiment.compared.values()
    for index, kind in enumerate(("link", "function")):
        baseline, resilient = (
            [flow_gap(r, r.probes[index], phase) for phase in (0, 1)] for r in runs
        )
        floors = [during(r, 1, r.probes[index].virtual_capacity.mean).min() for r in runs]
        yield Claim(
            f"flow-matching-{kind}",
            f"On the {kind}, MC-RCNC's virtual and actual flows part after the outage.",
            f"Gap before and after: {_listed(baseline, '.1%')}.",
            f"Over {SIMILAR:.0%} after, and more than before.",
            baseline[1] > max(SIMILAR, baseline[0]),
        )
        yield Claim(
            f"flow-matching-{kind}",
            f"MC-RCNC cuts the {kind}'s virtual capacity too far.",
            f"Lowest mean after the outage, in {experiment.baseline.probes[index].unit}: "
            f"{_pair(floors, '.2f')}.",
            f"Over {SIMILAR:.0%} below MC-ResRCNC's.",
            bool(floors[0] < (1 - SIMILAR) * floors[1]),
        )
        yield Claim(
            f"flow-matching-{kind}",
            f"On the {kind}, MC-ResRCNC's flows stay matched throughout.",
            f"Gap before and after: {_listed(resilient, '.1%')}.",
            f"At most {SIMILAR:.0%} in both.",
            max(resilient) <= SIMILAR,
        )


def _regions(experiment: Experiment) -> Iterator[Claim]:
    heights = [
        [np.concatenate([y for _, y in lines]) for lines in experiment.region_slices(each)]
        for each in experiment.compared.values()
    ]
    baseline, resilient = ([plot.mean() for plot in plots] for plots in heights)
    crossed = [np.mean(one > other) for one, other in zip(*heights, strict=True)]
    yield Claim(
        "resilience-regions",
        "MC-ResRCNC's resilience region is the larger in all three plots.",
        f"Share of each plot covered: MC-RCNC {_listed(baseline, '.0%')}; "
        f"MC-ResRCNC {_listed(resilient, '.0%')}. "
        f"MC-RCNC's lines are the higher along {_listed(crossed, '.0%')} of their length.",
        "A larger share in each.",
        bool(np.greater(resilient, baseline).all()),
    )


def _loads(experiment: Experiment) -> Iterator[Claim]:
    runs = experiment.by_load.values()
    for says, what, shares in (
        (
            "Long-term reliability approaches 90% at every load but 1.",
            "At the end",
            [each.total.cumulative_reliability.mean[-1] for each in runs],
        ),
        (
            "Short-term reliability returns to 90% at every load but 1.",
            "Settled",
            [settled_reliability(each, 1) for each in runs],
        ),
    ):
        near = [bool(abs(share - TARGET) <= NEAR) for share in shares]
        yield Claim(
            "load-reliability",
            says,
            f"{what}, by load: {_listed(shares, '.4f')}.",
            f"Just the first three are within {NEAR} of {TARGET}.",
            all(near[:-1]) and not near[-1],
            is_test=False,
        )
    limit = experiment.resilient.run.phases[1].plan.max_load
    yield Claim(
        "load-reliability",
        "After the outage, the largest load that can be served is between 0.875 and 1.",
        f"The static program's limit: {limit:.4f}.",
        "It lies in that range.",
        RECOVERABLE[-1] <= limit < OVERLOAD,
        is_test=False,
    )
    sigmas = [during(each, 1, each.total.window_reliability.sigma) for each in runs][:-1]
    widths = [each[len(each) // 2 :].mean() for each in sigmas]
    tested = experiment.resilient.run.trials > 1
    yield Claim(
        "load-reliability",
        "Below load 1, a higher load gives a narrower short-term band.",
        f"Settled sigma, by load: {_listed(widths, '.4f')}." if tested else "It needs two trials.",
        "Each is below the last.",
        _rises(reversed(widths)) if tested else None,
    )


def _overload(experiment: Experiment) -> Iterator[Claim]:
    phases = [each.run.phases[1] for each in experiment.by_load.values()]
    gbps = [phase.settled_throughput.value or 0.0 for phase in phases]
    costs = [phase.settled_cost for phase in phases]
    for metric, values in (("throughput", gbps), ("cost", costs)):
        excess = values[-1] / values[-2] - 1
        yield Claim(
            f"load-{metric}",
            f"The {metric} at load 1 is close to that at 0.875.",
            f"Settled at 0.875 and 1: {_listed(values[-2:], '.2f')} ({excess:+.1%}).",
            f"Within {SIMILAR:.0%}.",
            abs(excess) <= SIMILAR,
        )
    model = experiment.resilient.model
    promised = float(model.commodity_rate @ model.reliability) / model.scenario.packets_per_gbps
    most = phases[-1].plan.max_load * promised
    yield Claim(
        "load-throughput",
        "That throughput may be about the most that is left after the outage.",
        f"{gbps[-1]:.2f} Gbps at load 1. At its limit, with every commodity at its target, "
        f"the static program delivers {most:.2f}.",
        f"Within {SIMILAR:.0%}.",
        abs(gbps[-1] / most - 1) <= SIMILAR,
    )
    yield Claim(
        "load-cost",
        "A higher load costs more.",
        f"Settled, by load: {_listed(costs, '.2f')}.",
        "Each is above the last.",
        _rises(costs),
    )


def _rises(values: Iterable[float]) -> bool:
    return all(before < after for before, after in pairwise(values))


def _listed(values: Iterable[float | None], style: str = ",d") -> str:
    return ", ".join("never" if value is None else format(value, style) for value in values)


def _pair(values: Iterable[float | None], style: str = ",d") -> str:
    return "MC-RCNC {}, MC-ResRCNC {}".format(*(_listed([each], style) for each in values))
