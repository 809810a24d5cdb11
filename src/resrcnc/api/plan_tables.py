"""The answers of `plan`, `admit` and `tradeoff` as tables that fit 80 columns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import isinf

from rich.console import Group, RenderableType
from rich.text import Text

from resrcnc.arguments import LONG_RUN
from resrcnc.formats.text.units import time_text
from resrcnc.planning.allowances import Admission
from resrcnc.planning.explanation import Explanation, PhaseExplanation
from resrcnc.planning.plan import PhasePlan, Plan
from resrcnc.planning.tradeoffs import Tradeoff
from resrcnc.present.numbers import number, share
from resrcnc.present.terminal import Readable, table
from resrcnc.results.phase_text import describe_down, describe_load, describe_state

MAX_ROWS, MAX_PHASES = 12, 6


@dataclass(frozen=True, repr=False)
class ReadablePlan(Readable, Plan):
    def __rich__(self) -> RenderableType:
        bursts = self.bursts.sentences(self.phases) if self.bursts else []
        return Group(_phases(self.phases, None), "", *map(Text, [*bursts, LONG_RUN]))


@dataclass(frozen=True, repr=False)
class ReadableExplanation(Readable, Explanation):
    def __rich__(self) -> RenderableType:
        return Group(*_explanation_tables(self), LONG_RUN)


@dataclass(frozen=True, repr=False)
class ReadableAdmission(Readable, Admission):
    def __rich__(self) -> RenderableType:
        return Group(*_admission_tables(self), LONG_RUN)


@dataclass(frozen=True, repr=False)
class ReadableTradeoff(Readable, Tradeoff):
    def __rich__(self) -> RenderableType:
        return Group(*_tradeoff_tables(self), LONG_RUN)


def _phases(plans: Sequence[PhasePlan], slot: float | None) -> RenderableType:
    rows = [
        (
            *(str(index), f"{plan.start}-{plan.end}"),
            *([time_text(plan.start * slot)] if slot else []),
            describe_down(plan) or "-",
            *(describe_load(plan, ".6g"), _limit(plan.max_load), _cost(plan.least_cost)),
        )
        for index, plan in enumerate(plans, 1)
    ]
    texts = ("Phase", "Slots", *["From"] * bool(slot), "Down")
    return table((*texts, "Load", "Largest load", "Least cost"), rows, len(texts))


def _explanation_tables(answer: Explanation) -> Iterator[RenderableType]:
    yield from (_phases([phase.plan for phase in answer.phases], answer.scenario.slot), "")
    if answer.bursts:
        yield Text("With bursts", style="bold")
        yield from (*answer.burst_sentences(), "")
    for index, phase in enumerate(answer.phases[:MAX_PHASES], 1):
        yield _heading(index, phase.plan)
        yield phase.describe_limit()
        if admitted := phase.plan.admitted:
            margin = f"{admitted.margin * 100:g}%"
            yield f"{admitted.share:.2%} of the traffic is admitted, with a margin of {margin}."
        yield ""
        if any(link.loss for link in answer.scenario.network.links):
            yield from _targets(phase)
        yield from (*_unserved(phase), *_prices(phase))
        yield from (*_routes(phase, answer.scenario.slot), *_placement(phase))
        if said := phase.describe_protection():
            said[MAX_ROWS:-1] = ["--json has the other streams."] * (len(said) > MAX_ROWS + 1)
            yield from (*said, "")
    if len(answer.phases) > MAX_PHASES:
        yield f"The first {MAX_PHASES} phases are explained. --json and --out have all."
    if any(phase.bottlenecks or phase.savings for phase in answer.phases):
        yield "A price is for each Gbps or CPU added there alone, and holds for small additions."


def _admission_tables(answer: Admission) -> Iterator[RenderableType]:
    headers = ("Commodity", "Short of", "Priority", "Offered\nGbps", "May keep\nGbps", "Share")
    for index, phase in enumerate(answer.phases, 1):
        yield from (_heading(index, phase.plan), phase.describe(), "")
        listed = phase.commodities if len(phase.commodities) <= MAX_ROWS else phase.shed
        rows = [
            (
                *(each.commodity, ", ".join(each.causes) or "-", number(each.priority)),
                *map(number, (each.offered_gbps, each.admitted_gbps, each.share)),
            )
            for each in listed
        ]
        yield from _first(headers, rows, 2, "commodities that shed, the worst off first")


def _tradeoff_tables(answer: Tradeoff) -> Iterator[RenderableType]:
    for index, phase in enumerate(answer.phases, 1):
        yield from (_heading(index, phase.plan), "")
        for name, points, own in (
            ("Lifetime", phase.lifetime, answer.own_lifetime),
            ("Reliability", phase.reliability, answer.own_reliability),
        ):
            rows = [
                (
                    number(each.value, ".10g")
                    + f" ({time_text(each.value * answer.scenario.slot)})" * (name == "Lifetime")
                    + " *" * (each.value == own),
                    *(_cost(each.least_cost), _limit(each.max_load)),
                    str(len(each.lost_commodities) or "-"),
                )
                for each in points
            ]
            yield from (table((name, "Least cost", "Largest load", "Commodities lost"), rows), "")
    yield "* is the scenario's own value."
    yield answer.describe()


def _heading(index: int, plan: PhasePlan) -> Text:
    state = describe_state(plan) or "all up"
    return Text(f"Phase {index}: {state}, load {describe_load(plan)}", style="bold")


def _limit(load: float) -> str:
    return "no limit" if isinf(load) else number(load)


def _cost(cost: float | None) -> str:
    return "out of reach" if cost is None else number(cost)


def _share(value: float) -> str:
    return f"{100 * value:.2g}%" if value < 1e-3 else share(round(value, 12), ".1%")


def _first(
    headers: Sequence[str], rows: Sequence[Sequence[str]], texts: int, what: str
) -> Iterator[RenderableType]:
    if rows:
        yield table(headers, rows[:MAX_ROWS], texts)
        if len(rows) > MAX_ROWS:
            yield f"{MAX_ROWS} of {len(rows):,} {what}. --json and --out have all."
        yield ""


def _targets(phase: PhaseExplanation) -> Iterator[RenderableType]:
    rows = [
        (
            *(each.commodity, "yes" if each.met else "no", number(each.reliability, ".10g")),
            *(number(1 - each.reliability, ".3g"), number(each.least_missed, ".3g")),
        )
        for each in sorted(phase.targets, key=lambda each: each.met)
    ]
    headers = ("Commodity", "Within reach", "Target", "May miss", "Missed at best")
    return _first(headers, rows, 2, "commodities")


def _unserved(phase: PhaseExplanation) -> Iterator[RenderableType]:
    groups: dict[tuple[str, str], list[str]] = {}
    for each in phase.unserved:
        groups.setdefault((", ".join(each.causes), each.reason), []).append(each.commodity)
    rows = [
        (", ".join(names[:6]) + f" and {len(names) - 6:,} more" * (len(names) > 6), *why)
        for why, names in groups.items()
    ]
    return _first(("Not served in full", "Cause", "Why"), rows, 3, "causes")


def _prices(phase: PhaseExplanation) -> Iterator[RenderableType]:
    headers = ("Link or processor", "Binds", "Capacity", "Load\ngained", "Cost\nsaved")
    rows = [
        (
            *(each.name, "yes" if each.binding else "no", f"{each.capacity:.6g} {each.unit}"),
            *(number(each.load_price, ".4g"), number(each.cost_price, ".4g")),
        )
        for each in dict.fromkeys((*phase.bottlenecks, *phase.savings))
    ]
    return _first(headers, rows, 2, "priced resources")


def _routes(phase: PhaseExplanation, slot: float) -> Iterator[RenderableType]:
    routes = list(phase.routes)
    if len(routes) > MAX_ROWS:
        # Each commodity's busiest route says more than all the routes of a few.
        busiest = set({each.commodity: each for each in reversed(routes)}.values())
        chosen = set(sorted(routes, key=lambda r: (r not in busiest, -r.gbps))[:MAX_ROWS])
        routes.sort(key=lambda each: each not in chosen)
    rows = [
        (
            each.commodity + f", copy {each.copy}" * bool(each.copy),
            each.describe(),
            time_text(each.slots * slot),
            number(each.gbps, ".4g"),
            _share(each.share),
        )
        for each in routes
    ]
    return _first(
        ("Commodity", phase.describe_routes(), "Time", "Gbps", "Share"), rows, 2, "routes"
    )


def _placement(phase: PhaseExplanation) -> Iterator[RenderableType]:
    by_node: dict[str, list[tuple[str, float]]] = {}
    for each in phase.placement:
        by_node.setdefault(each.node, []).append((each.function, each.cpus))
    processors = [r for r in phase.resources if not r.is_link and r.source in by_node]
    rows = [
        (
            each.source,
            ", ".join(f"{name} {cpus:.3g}" for name, cpus in by_node[each.source]),
            f"{each.used:.4g} of {each.capacity:.6g}",
        )
        for each in sorted(processors, key=lambda each: -round(each.used, 6))
    ]
    return _first(("Node", "Functions, with their CPUs", "CPUs"), rows, 2, "nodes that process")
