"""Results as tables that fit 80 columns."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from math import inf

from rich.console import Group, RenderableType
from rich.text import Text

from resrcnc.formats.text.notes import counted
from resrcnc.formats.text.units import slots_text, time_text
from resrcnc.present.numbers import amount, number, share
from resrcnc.present.terminal import table
from resrcnc.results.accounts import FADE, RANDOM_LOSS
from resrcnc.results.comparison import compare
from resrcnc.results.metrics import PhaseResult
from resrcnc.results.phase_text import describe_down, describe_load
from resrcnc.results.run import Run
from resrcnc.results.statistics import Interval
from resrcnc.results.verdict import RESILIENCE
from resrcnc.trials.measures import Measure

MAX_COMMODITIES = 12
"""With more, only those furthest below their targets are listed."""
PHASES_ACROSS = 4
MAX_LINKS = 3


def summarise(runs: Sequence[Run], seed: int) -> RenderableType:
    """One run's tables, or one table that compares several; and each verdict."""
    run, scenario = runs[0], runs[0].configuration.scenario
    who = run.configuration.label if len(runs) == 1 else counted(len(runs), "run")
    title, length = f"{who} on {scenario.name}: {counted(run.trials, 'trial')}", ""
    if len({(e.configuration.scenario.slots, e.configuration.scenario.slot) for e in runs}) == 1:
        length = f" of {slots_text(scenario.slots, scenario.slot)}"
    title += f"{length}, seed {seed}" + " (older measure)" * (run.measure is Measure.DELIVERY)
    parts: list[RenderableType] = [Text(title, style="bold"), ""]
    if len(runs) == 1:
        parts += [_phases(run), *_outages(run), ""]
        parts += [*_commodities(run), *_shedding(run), *_intervals(run), *_accounts(run), ""]
        return Group(*parts, *map(Text, run.sentences()))
    parts += compare(runs)
    if all(each.configuration.scenario == scenario for each in runs):
        parts += _outages(run)
    common = [note for note in run.verdict.notes if all(note in e.verdict.notes for e in runs)]
    for each in runs:
        parts += ["", Text(each.configuration.label, style="bold")]
        parts += [Text(line) for line in each.sentences() if line not in common]
    return Group(*parts, *[""] * bool(common), *map(Text, common))


def _phases(run: Run) -> RenderableType:
    headers = (
        "Phase",
        "Slots",
        "Load",
        "Settled\ncost",
        "Least\ncost",
        "Above\nleast",
        "Lowest\nreliability",
        "Recovery\nslots",
    )
    rows = [
        (
            str(index),
            f"{phase.plan.start}-{phase.plan.end}",
            describe_load(phase.plan),
            number(phase.settled_cost),
            number(phase.plan.least_cost),
            number(_excess(phase), "+.1%"),
            share(phase.lowest_reliability),
            _recovery(run, phase),
        )
        for index, phase in enumerate(run.phases, 1)
    ]
    return table(headers, rows, texts=2)


def _excess(phase: PhaseResult) -> float | None:
    return phase.settled_cost / phase.plan.least_cost - 1 if phase.plan.least_cost else None


def _recovery(run: Run, phase: PhaseResult) -> str:
    if phase.recovery_slots is None and phase.lowest_reliability is not None:
        return "never"
    return _timed(run, phase.recovery_slots)


def _timed(run: Run, slots: int | None) -> str:
    """Slots, and the time that they make."""
    time = f" ({time_text(slots * run.configuration.scenario.slot)})" if slots else ""
    return number(slots, ",d") + time


def _outages(run: Run) -> Iterator[Text]:
    for index, phase in enumerate(run.phases, 1):
        if down := describe_down(phase.plan):
            yield Text(f"Down in phase {index}: {down}")


def _commodities(run: Run) -> Iterator[RenderableType]:
    targets = {each.name: each.reliability for each in run.configuration.scenario.commodities}
    margins = dict.fromkeys(targets, inf)
    for check in run.verdict.checks:
        if check.requirement != RESILIENCE:
            margins[check.commodity] = min(margins[check.commodity], check.margin)
    names: Sequence[str] = list(targets)
    if len(names) > MAX_COMMODITIES:
        names = sorted(names, key=margins.__getitem__)[:MAX_COMMODITIES]
    for first in range(0, len(run.phases), PHASES_ACROSS):
        phases = run.phases[first : first + PHASES_ACROSS]
        headers = [f"Phase {first + index + 1}" for index in range(len(phases))]
        rows = [
            [name, share(targets[name], ".6g")]
            + [share(phase.settled_reliability[name]) for phase in phases]
            for name in names
        ]
        yield table(["Settled reliability", "Target", *headers], rows)
        yield ""
    yield from _fates(run, names)
    if len(names) < len(targets):
        yield Text(
            f"These {len(names)} of {len(targets)} commodities do worst against their targets. "
            "The JSON has all."
        )


def _fates(run: Run, names: Sequence[str]) -> Iterator[RenderableType]:
    rows = [
        (
            *(name if index == 1 else "", str(index), amount(fate.due), amount(fate.missed)),
            *(number(fate.missed_share, ".3g"), number(fate.missed_upper, ".3g")),
            _timed(run, fate.longest_gap),
            "<=" * (not fate.delay_is_exact and bool(fate.delay["max"]))
            + _timed(run, fate.delay["max"]),
        )
        for name in names
        for index, fate in enumerate((each.fates[name] for each in run.phases if each.fates), 1)
    ]
    if rows:
        headers = ("Fates", "Phase", "Due", "Missed", "Missed\nshare", "95%\nbound")
        yield table((*headers, "Longest\ngap", "Longest\ndelay"), rows)
        yield ""


def _shedding(run: Run) -> Iterator[RenderableType]:
    for index, phase in enumerate(run.phases, 1):
        if not phase.plan.admitted:
            continue
        worst = sorted(phase.shedding, key=lambda name: -(phase.shedding[name].shed or 0))
        rows = [
            (name, each, phase.settled_reliability[name])
            for name, each in phase.shedding.items()
            if name in worst[:MAX_COMMODITIES]
        ]
        rows.append((f"all {len(worst):,}", phase.total_shedding, phase.total_reliability.value))
        title = f"Phase {index}, load auto,\nmargin {phase.plan.admitted.margin * 100:g}%"
        yield table(
            (title, "Shed", "On time, of\nadmitted", "On time, of\noffered"),
            [
                (name, *map(share, (each.shed, reliability, each.on_time)))
                for name, each, reliability in rows[: len(rows) - (len(worst) == 1)]
            ],
        )
        yield ""


def _intervals(run: Run) -> Iterator[RenderableType]:
    if run.trials > 1:
        headers = ("95% intervals", "Settled cost", "Total reliability", "Timely Gbps")
        rows = [
            (
                f"Phase {index}",
                _limits(phase.settled_cost_interval, ".6g"),
                _limits(phase.total_reliability, ".4f", share),
                _limits(phase.settled_throughput, ".5g"),
            )
            for index, phase in enumerate(run.phases, 1)
        ]
        yield table(headers, rows)
        yield ""


def _limits(interval: Interval, style: str, show: Callable[[float, str], str] = number) -> str:
    return " to ".join(show(limit, style) for limit in interval.to_json() or ()) or "-"


def _accounts(run: Run) -> Iterator[Text]:
    def total(*fates: str) -> float:
        return sum(counts[fate] for counts in run.packets.values() for fate in fates)

    by_link: dict[str, float] = defaultdict(float)
    for loss in run.losses:
        if loss.cause in (RANDOM_LOSS, FADE):
            by_link[loss.place] += loss.packets
    sheds = run.configuration.scenario.sheds
    if arrived := total("arrived", *["shed"] * sheds):
        parts = {"on time": ["delivered"], **({"shed": ["shed"]} if sheds else {})}
        parts |= {"expired": ["expired"], "lost in outages": ["lost_in_node", "lost_on_link"]}
        counts = {name: total(*fates) for name, fates in parts.items()}
        if any(link.loss for link in run.configuration.scenario.network.links):
            counts["lost on lossy links"] = sum(by_link.values())
            counts["lost in outages"] = max(counts["lost in outages"] - sum(by_link.values()), 0)
        counts["queued"] = total("queued")
        listed = ", ".join(
            f"{amount(round(packets, 6))} {name}" for name, packets in counts.items()
        )
        yield Text(f"Packets: {amount(arrived)} in all, {listed}")
    for title, links in ("Lost for good", by_link), ("Lost and back for a retry", run.retries):
        if worst := Counter(links).most_common(MAX_LINKS):
            listed = ", ".join(f"{amount(packets)} on {link}" for link, packets in worst)
            yield Text(f"{title}: {listed}" + ", and more" * (len(links) > MAX_LINKS))
    for key, title in ("duplicates", "Duplicates eliminated"), ("resent", "Sent again by sources"):
        if key in run.repeats:
            yield Text(f"{title}: {amount(round(sum(run.repeats[key].values()), 6))}")
    if run.counters:
        yield Text("Counters: " + ", ".join(f"{k} {n:,}" for k, n in run.counters.items()))
