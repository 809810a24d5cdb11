"""Failures and upgrades as tables that fit 80 columns."""

from collections.abc import Iterator, Sequence
from math import ceil, isinf, log10

from rich.console import Group, RenderableType
from rich.text import Text

from resrcnc.arguments import LONG_RUN
from resrcnc.planning.failures.availability import Availability
from resrcnc.planning.failures.scan import Outcome
from resrcnc.planning.upgrade.upgrade import Hopeless
from resrcnc.studies.what_if.failure_study import SIMULATED_SHARE, FailureStudy, Simulated
from resrcnc.studies.what_if.upgrade_study import Upgrade
from resrcnc.terminal import count, number, share, table

MOST_ROWS = 30
COLUMNS = (
    "The largest load is for the commodities that are not lost. The extra cost is over the same "
    "traffic with nothing down, at the load or at the largest load if that is lower."
)
SIMULATED = (
    "Each failure comes half way through a run. A load that is out of reach then falls to "
    f"{SIMULATED_SHARE:.0%} of the limit. The reliability is the settled one of the worst "
    "commodity whose ends still stand. A gap longer than its survival time fails it too."
)


def show_failures(study: FailureStudy, most: int = MOST_ROWS) -> RenderableType:
    intact = study.intact
    title = f"{study.model.scenario.name} at load {intact.load:g}: {study.chosen.describe()}"
    headers = ("Down", "Result", "Commodities lost", "Largest load", "Extra cost")
    rows = [_row(each) for each in study.failures[:most]]
    cost = "" if intact.least_cost is None else f", and the least cost {intact.least_cost:.6g}"
    return Group(
        Text(title, style="bold"),
        Text(f"With nothing down, the largest load is {_limit(intact.max_load)}{cost}."),
        "",
        table(headers, rows, texts=3),
        *_left_out(len(study.failures), most, "--top N shows more, and the JSON has all"),
        "",
        Text(" ".join(study.sentences())),
        Text(COLUMNS),
        *(_availability(study.availability, most) if study.availability else ()),
        *_simulations(study.simulations),
        Text(LONG_RUN),
    )


def show_upgrade(upgrade: Upgrade) -> RenderableType:
    title = f"{upgrade.scenario.name} at load {upgrade.load:g}: {upgrade.failures.describe()}"
    rows = [
        (each.name, each.unit, *map(number, (each.before, each.added, each.after, each.price)))
        for each in upgrade.purchases
    ]
    bought = table(("Buy", "Unit", "Now", "Add", "New", "Price"), rows, texts=2)
    return Group(
        Text(title, style="bold"),
        "",
        *((bought, "") if rows else ()),
        *_beyond_help(upgrade.beyond_help),
        Text(" ".join(upgrade.sentences())),
        Text(upgrade.note),
    )


def decimals(availability: Availability) -> int:
    """Enough to tell the best commodity from one that never fails."""
    gaps = [1 - each.low for each in availability.commodities if each.low < 1]
    return min(max(ceil(-log10(min(gaps, default=1))) + 2, 6), 12)


def _row(outcome: Outcome) -> tuple[str, ...]:
    lost = "all" if outcome.lost_all else _names(outcome.lost_commodities)
    limit, extra = _limit(outcome.max_load), number(outcome.extra_cost, ".4g")
    return outcome.failure.name, outcome.label, lost, limit, extra


def _limit(load: float) -> str:
    return "unlimited" if isinf(load) else number(load, ".6f" if 0.01 <= load < 1e4 else ".6g")


def _names(names: Sequence[str]) -> str:
    return f"{len(names)} commodities" if len(names) > 2 else ", ".join(names) or "-"


def _left_out(total: int, most: int, where: str = "the JSON has all") -> Iterator[Text]:
    if total > most:
        yield Text(f"These are {most:,} of {count(total, 'row')}; {where}.")


def _availability(availability: Availability, most: int) -> Iterator[RenderableType]:
    worst = sorted(availability.commodities, key=lambda each: each.availability)
    style = f".{decimals(availability)}f"
    rows = [
        (each.commodity, number(each.availability, style), number(each.error, ".1e"))
        for each in worst[:most]
    ]
    yield from ("", table(("Commodity", "Availability", "Error"), rows))
    yield from _left_out(len(worst), most)
    yield from ("", Text(availability.describe()))


def _simulations(simulations: Sequence[Simulated]) -> Iterator[RenderableType]:
    if simulations:
        rows = [
            (
                *(each.failure.name, each.controller, each.status, number(each.load, ".4g")),
                *(share(each.reliability), share(each.target, ".6g"), number(each.longest_gap)),
            )
            for each in simulations
        ]
        headers = ("Simulated", "Controller", "Result", "Load", "Reliability", "Target", "Gap")
        yield from ("", table(headers, rows, texts=3), "", Text(SIMULATED))


def _beyond_help(hopeless: Sequence[Hopeless]) -> Iterator[RenderableType]:
    """A failed source or destination is no surprise, so those come last."""
    alike: dict[tuple[str, str], list[str]] = {}
    for each in sorted(hopeless, key=lambda each: each.cause in ("source", "destination")):
        alike.setdefault((each.failure.name, each.reason), []).append(each.commodity)
    if alike:
        rows = [(down, _names(names), reason) for (down, reason), names in alike.items()]
        yield table(("Down", "Beyond help", "Why"), rows[:MOST_ROWS], texts=3)
        yield from _left_out(len(rows), MOST_ROWS)
        yield ""
