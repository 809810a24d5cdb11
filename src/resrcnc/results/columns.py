"""The columns and cells that several tables share, so that a figure looks the same in each."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from resrcnc.formats.text.units import time_text
from resrcnc.planning.plan import PhasePlan
from resrcnc.present.cells import Annotated, Column, Phrase, name_list
from resrcnc.present.numbers import share
from resrcnc.results.phase_text import list_down

COST, LIMIT = ",.6g", ".6g"
"""The styles of a cost per slot, and of the largest load."""
MAX_NAMES, MAX_DOWN = 4, 20
"""The most names in a list as a rule, and in the list of what is down."""

RUN = Column("Run", key=True)
PHASE = Column("Phase", "d", key=True)
COMMODITY = Column("Commodity", key=True)
CONTROLLER = Column("Controller", key=True)
SLOTS = Column("Slots", "d", csv="From slot")
DOWN = Column("Down")
LOAD = Column("Load", ".6g")
LARGEST_LOAD = Column("Largest load", LIMIT, csv="Load limit")
LEAST_COST = Column("Least cost", COST)
ABOVE_LEAST = Column("Above least", "+z.1%")
TARGET = Column("Target", partial(share, style=".6g"))
RELIABILITY = Column("Reliability", share)
LOWEST = Column("Lowest window", share)


def slot_range(plan: PhasePlan) -> Annotated:
    """Return the cell for `SLOTS`: the phase's first slot, shown with its end."""
    return Annotated(plan.start, f"-{plan.end}")


def down_cell(plan: PhasePlan) -> Phrase:
    """Return the cell for `DOWN`. Its value in a CSV file names only the first few."""
    names = list_down(plan) or ["nothing"]
    return replace(name_list(names, MAX_DOWN), value=name_list(names, MAX_NAMES).value)


def route_cell(value: str, stops: Sequence[str]) -> Phrase:
    """Return a cell that shows a route as `a > b > c`, and wraps only after an arrow."""
    return Phrase(value, [*(f"{stop} >" for stop in stops[:-1]), stops[-1]])


def timed(slots: int | None, slot: float, before: str = "") -> Annotated:
    """Return a number of slots that is shown with its time. `slot` is in seconds."""
    return Annotated(slots, f" ({time_text(slots * slot)})", before) if slots else Annotated(slots)


def in_ms(slots: int | None, slot: float) -> float | None:
    """Convert slots to milliseconds. `slot` is in seconds."""
    return None if slots is None else round(slots * slot * 1e3, 9)


def time_column(header: str, *, csv_only: bool = False) -> Column:
    """Return a column of milliseconds, which are shown in whichever unit suits them."""
    return Column(header, _time, csv=f"{header} (ms)", csv_only=csv_only)


def yes_or_no(answer: bool) -> str:
    return "yes" if answer else "no"


def _time(milliseconds: float) -> str:
    return time_text(milliseconds / 1e3)
