"""Planning's outcomes under failures, as tables that fit 80 columns."""

from collections.abc import Iterator, Sequence
from math import ceil, isinf, log10

from rich.console import RenderableType
from rich.text import Text

from resrcnc.formats.text.notes import counted
from resrcnc.formats.text.units import time_text
from resrcnc.planning.failures.availability import Availability
from resrcnc.planning.failures.scan import Outcome
from resrcnc.planning.upgrade.upgrade import Hopeless
from resrcnc.present.numbers import number
from resrcnc.present.terminal import table

MAX_ROWS = 30
COLUMNS = (
    "The largest load is for the commodities that are not lost. The extra cost is over the same "
    "traffic with nothing down, at the load or at the largest load if that is lower."
)


def decimals(availability: Availability) -> int:
    """Enough to tell the best commodity from one that never fails."""
    gaps = [1 - each.low for each in availability.commodities if each.low < 1]
    return min(max(ceil(-log10(min(gaps, default=1))) + 2, 6), 12)


def outcome_table(outcomes: Sequence[Outcome], most: int, slot: float) -> Iterator[RenderableType]:
    """A row for each of the first `most` failures. `slot` is in seconds."""
    headers = ["Down", "Result", "Commodities lost", "Largest load", "Extra cost"]
    rows = [_row(each) for each in outcomes[:most]]
    if any(each.interruptions for each in outcomes):
        headers = [each.replace(" ", "\n") for each in (*headers, "Packets lost", "Gap")]
        rows = [
            (
                *row,
                number(each.packets_lost, ",.4g" if each.packets_lost < 1e3 else ",.0f"),
                time_text(each.gap * slot),
            )
            for row, each in zip(rows, outcomes, strict=False)
        ]
    yield table(headers, rows, texts=3)
    yield from _left_out(len(outcomes), most, "--top N shows more, and the JSON has all")


def _row(outcome: Outcome) -> tuple[str, ...]:
    lost = "all" if outcome.lost_all else _names(outcome.lost_commodities)
    limit, extra = describe_limit(outcome.max_load), number(outcome.extra_cost, ".4g")
    return outcome.failure.name, outcome.label, lost, limit, extra


def describe_limit(load: float) -> str:
    """A largest load, with the digits that tell it from its neighbours."""
    return "unlimited" if isinf(load) else number(load, ".6f" if 0.01 <= load < 1e4 else ".6g")


def _names(names: Sequence[str]) -> str:
    return f"{len(names)} commodities" if len(names) > 2 else ", ".join(names) or "-"


def _left_out(total: int, most: int, where: str = "the JSON has all") -> Iterator[Text]:
    if total > most:
        yield Text(f"These are {most:,} of {counted(total, 'row')}; {where}.")


def availability_table(availability: Availability, most: int) -> Iterator[RenderableType]:
    """A row for each of the `most` commodities that are served least often."""
    worst = sorted(availability.commodities, key=lambda each: each.availability)
    style = f".{decimals(availability)}f"
    rows = [
        (each.commodity, number(each.availability, style), number(each.error, ".1e"))
        for each in worst[:most]
    ]
    yield from ("", table(("Commodity", "Availability", "Error"), rows))
    yield from _left_out(len(worst), most)
    yield from ("", Text(availability.describe()))


def beyond_help_table(hopeless: Sequence[Hopeless]) -> Iterator[RenderableType]:
    """A failed source or destination is no surprise, so those come last."""
    alike: dict[tuple[str, str], list[str]] = {}
    for each in sorted(hopeless, key=lambda each: each.cause in ("source", "destination")):
        alike.setdefault((each.failure.name, each.reason), []).append(each.commodity)
    if alike:
        rows = [(down, _names(names), reason) for (down, reason), names in alike.items()]
        yield table(("Down", "Beyond help", "Why"), rows[:MAX_ROWS], texts=3)
        yield from _left_out(len(rows), MAX_ROWS)
        yield ""
