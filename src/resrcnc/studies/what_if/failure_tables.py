"""The tables of what failures leave: their ranking, availability, and what is beyond help."""

from collections.abc import Sequence
from dataclasses import replace
from math import ceil, log10

from resrcnc.arguments import LONG_RUN
from resrcnc.planning.failures.availability import Availability
from resrcnc.planning.failures.scan import Outcome
from resrcnc.planning.failures.sets import Failure
from resrcnc.planning.upgrade.upgrade import Hopeless
from resrcnc.present.cells import Column, Phrase, Status, Tone, name_list
from resrcnc.present.numbers import percent
from resrcnc.present.table import Table
from resrcnc.results.columns import COMMODITY, LEAST_COST, in_ms, time_column

MAX_ROWS = 30
"""The most rows of a table that are printed, unless the user asks for more."""
MINUTES_A_YEAR = 365.25 * 24 * 60
TONES: dict[str, Tone] = {
    "cuts off": "bad",
    "overloads": "bad",
    "long gap": "bad",
    "end down": "warning",
    "survived": "good",
}
"""The tone of each `Outcome.label`."""
COLUMNS = (
    "The largest load is for the commodities that are not lost. The extra cost is over the same "
    "traffic with nothing down, at the load or at the largest load if that is lower."
)


def describe_limit(load: float) -> str:
    """Format a largest load with enough digits to tell similar failures apart."""
    return format(load, ".6f" if 0.01 <= load < 1e4 else ".6g")


def _packets(packets: float) -> str:
    return format(packets, ",.4g" if packets < 1e3 else ",.0f")


FAILURE = Column("Down", key=True)
LARGEST_LOAD = Column("Largest load", describe_limit)
PACKETS_LOST = Column("Packets lost", _packets)
GAP_IN_SLOTS = Column("Gap in slots", ",d", detail=True)


def failure_cell(failure: Failure) -> Phrase:
    """Return the cell for `FAILURE`, which wraps only between the things that failed."""
    listing = name_list(failure.parts)
    rest = failure.name.removeprefix(str(listing.value)).strip()
    return Phrase(failure.name, [*listing.parts, rest] if rest else listing.parts)


def outcome_table(outcomes: Sequence[Outcome], title: str, slot: float) -> Table:
    """Return a row for each failure, in the given order. `slot` is in seconds."""
    columns = [
        FAILURE,
        Column("Result"),
        LARGEST_LOAD,
        Column("Commodities lost"),
        Column("Traffic lost", percent),
        LEAST_COST,
        Column("Extra cost", ".4g"),
        replace(PACKETS_LOST, csv="Packets lost at first"),
        GAP_IN_SLOTS,
        time_column("Gap"),
    ]
    rows = [
        (
            failure_cell(each.failure),
            Status(each.label, TONES[each.label]),
            each.max_load,
            _lost(each),
            each.lost_share,
            each.least_cost,
            each.extra_cost,
            each.packets_lost,
            each.gap,
            in_ms(each.gap, slot),
        )
        for each in outcomes
    ]
    note = f"{COLUMNS} Packets lost and the gap are those before anyone reacts. {LONG_RUN}"
    return Table("failures", title, columns, rows, note)


def _lost(outcome: Outcome) -> Phrase:
    names, brief = outcome.lost_commodities, ""
    if outcome.lost_all:
        brief = "all"
    elif len(names) > 2:
        brief = f"{len(names):,} commodities"
    return name_list(names, brief=brief)


def availability_table(availability: Availability) -> Table:
    """Return a row for each commodity, with the least available first."""
    # There are enough decimals to tell the best commodity from one that never fails.
    gaps = [1 - each.low for each in availability.commodities if each.low < 1]
    style = f".{min(max(ceil(-log10(min(gaps, default=1))) + 2, 6), 12)}f"
    records = (
        {
            COMMODITY: each.commodity,
            Column("Availability", style): each.availability,
            Column("Low", style, detail=True): each.low,
            Column("High", style, detail=True): each.high,
            Column("Minutes down a year", ",.1f"): (1 - each.availability) * MINUTES_A_YEAR,
            Column("Error", ".1e"): each.error,
        }
        for each in sorted(availability.commodities, key=lambda each: each.availability)
    )
    title = "The share of the time for which each commodity is served"
    return Table.of("availability", title, records, availability.describe())


def beyond_help_table(hopeless: Sequence[Hopeless]) -> Table:
    records = (
        {
            FAILURE: failure_cell(each.failure),
            COMMODITY: each.commodity,
            Column("Cause", detail=True): each.cause,
            Column("Why", prose=True): each.reason,
        }
        for each in hopeless
    )
    return Table.of("beyond-help", "Commodities that no capacity can save", records)
