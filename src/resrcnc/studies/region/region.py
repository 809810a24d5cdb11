"""The reliability region: its searches over load, and the file that keeps them."""

from dataclasses import asdict, dataclass, field
from math import inf, isinf
from pathlib import Path
from typing import Any

from resrcnc.formats.text.notes import counted
from resrcnc.model.damage import Damage
from resrcnc.planning.plan import Admitted, PhasePlan
from resrcnc.present.blocks import Text
from resrcnc.present.cells import Column, name_list
from resrcnc.present.readable import Readable, Summary
from resrcnc.present.table import Table
from resrcnc.results.columns import CONTROLLER, DOWN, MAX_NAMES, PHASE, down_cell
from resrcnc.results.phase_text import list_down
from resrcnc.results.verdict import tolerance
from resrcnc.scenario import Scenario, load_scenario
from resrcnc.trials.measures import FIRST_RELEASE, OLDER_MEASURE
from resrcnc.trials.store import REGION_FORMAT, REGION_VERSION, read_region
from resrcnc.version import __version__


@dataclass(frozen=True)
class Step:
    """One load that was simulated."""

    load: float
    margin: float | None
    """The least, over the commodities, of settled reliability - target + tolerance. If a gap
    exceeds a survival time, it is minus the share by which it does. None if no packet was due."""
    commodity: str | None
    """The commodity that has that margin."""
    made_by: str = __version__
    """The release that simulated and judged this load."""

    @property
    def met(self) -> bool:
        return self.margin is not None and self.margin >= 0


@dataclass
class LoadSearch:
    """One controller's search in one phase. Commodities that the phase cuts off are left out."""

    controller: str
    options: dict[str, Any]
    phase: int
    plan: PhasePlan
    steps: list[Step] = field(default_factory=list)
    finished: bool = False

    @property
    def largest_load(self) -> float | None:
        """The largest load that met the targets, or 0 if none did.

        It is None if the load has no limit, or the search is unfinished.
        """
        if not self.finished or isinf(self.plan.max_load):
            return None
        return max((step.load for step in self.steps if step.met), default=0.0)

    @property
    def failing_load(self) -> float | None:
        """The least load that failed; None if none did."""
        return min((step.load for step in self.steps if not step.met), default=None)

    def to_json(self) -> dict[str, Any]:
        return {
            "controller": self.controller,
            "options": self.options,
            "phase": self.phase,
            **self.plan.to_json(),
            "largest_load": self.largest_load,
            "failing_load": self.failing_load,
            "finished": self.finished,
            "steps": [asdict(step) for step in self.steps],
        }

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "LoadSearch":
        limits: dict[str, Any] = {
            name: inf if stored[name] is None else float(stored[name])
            for name in ("max_load", "max_load_of_rest")
        }
        plan = PhasePlan(
            **{name: stored[name] for name in ("start", "end", "load", "least_cost")},
            **limits,
            down_nodes=tuple(stored["down"]["nodes"]),
            down_links=tuple(map(tuple, stored["down"]["links"])),
            lost_commodities=tuple(stored["lost_commodities"]),
            degraded=tuple(
                Damage(tuple(each["nodes"]), tuple(map(tuple, each["links"])), each["remaining"])
                for each in stored["degraded"]
            ),
            admitted=Admitted.from_json(stored["admitted"]) if "admitted" in stored else None,
        )
        steps = [
            Step(
                float(each["load"]),
                each["margin"] and float(each["margin"]),
                each["commodity"],
                each.get("made_by", FIRST_RELEASE),
            )
            for each in stored["steps"]
        ]
        return cls(
            stored["controller"],
            stored["options"],
            int(stored["phase"]),
            plan,
            steps,
            stored["finished"],
        )


@dataclass(repr=False)
class Region(Readable):
    """The largest load that each controller carries in each phase. It prints as a table."""

    scenario: Scenario
    trials: int
    seed: int
    resolution: float
    """The distance between the loads that may be tried, as a share of the phase's limit."""
    tolerance: float | None
    """How far a reliability may fall short. None stands for the verdict's tolerance."""
    searches: tuple[LoadSearch, ...]
    warnings: tuple[str, ...] = ()

    @property
    def finished(self) -> bool:
        return all(search.finished for search in self.searches)

    @property
    def release_note(self) -> str | None:
        """A warning if another release judged some of the loads; otherwise None."""
        made_by = sorted({step.made_by for search in self.searches for step in search.steps})
        if set(made_by) <= {__version__}:
            return None
        several, older = "", ""
        if len(made_by) > 1:
            several = f"{'two' if len(made_by) == 2 else len(made_by)} versions, "
        if FIRST_RELEASE in made_by:
            older = f" Those of {FIRST_RELEASE} were judged by {OLDER_MEASURE}."
        names = " and ".join(made_by)
        return f"The loads tried come from {several}resrcnc {names}.{older}"

    @property
    def method(self) -> str:
        allowed = sorted(tolerance(each.reliability) for each in self.scenario.commodities)
        if self.tolerance is not None:
            allowed = [self.tolerance]
        span = " to ".join(dict.fromkeys(f"{each:.3g}" for each in (allowed[0], allowed[-1])))
        has_limit = any(each.survival_time is not None for each in self.scenario.commodities)
        gaps = ", and no gap in the phase passes a survival time" if has_limit else ""
        return (
            "A load is carried if every commodity's reliability over the second half of the "
            f"phase, in {counted(self.trials, 'trial')}, reaches its target less a tolerance of "
            f"{span}{gaps}. The search's resolution is {100 * self.resolution:g}% of the LP's "
            "limit, which has no tolerance and so can be passed slightly."
        )

    def to_json(self) -> dict[str, Any]:
        """Return what `resrcnc region --json` prints, and `region.json` holds."""
        return {
            "format": REGION_FORMAT,
            "version": REGION_VERSION,
            **{name: getattr(self, name) for name in ("trials", "seed", "resolution", "tolerance")},
            "method": self.method,
            "searches": [search.to_json() for search in self.searches],
            "warnings": list(self.warnings),
            "scenario": self.scenario.to_document(),
        }

    def table(self) -> tuple[list[str], list[list[Any]]]:
        """Return headers and rows of plain values, with a row for each search."""
        headers = ["phase", "start", "end", "down", "lost_commodities", "controller"]
        rows = [
            [
                *(each.phase + 1, each.plan.start, each.plan.end, ", ".join(list_down(each.plan))),
                *(", ".join(each.plan.lost_commodities), each.controller),
                *(each.largest_load, each.failing_load, each.plan.max_load_of_rest),
            ]
            for each in self.searches
        ]
        return [*headers, "largest_load", "failing_load", "lp_limit"], rows

    def _summary(self) -> Summary:
        table = search_table(self).only(
            *("Phase", "Down", "Controller", "Largest load met", "Next load, not met"),
            *("Load limit", "Share of limit"),
        )
        yield table.titled(f"Reliability region of {self.scenario.name}, seed {self.seed}")
        notes = dict.fromkeys(
            f"Phase {each.phase + 1} cuts off {', '.join(each.plan.lost_commodities)} at any "
            "load. Its figures are for the other commodities."
            for each in self.searches
            if each.plan.lost_commodities
        )
        yield Text("\n".join([*notes, self.method]))


def search_table(region: Region) -> Table:
    """Return a row for each controller and phase."""
    return Table.of("reliability-region", "The search over load", map(_cells, region.searches))


def load_region(folder: str | Path) -> Region | None:
    """Read the region that is kept in a folder, if there is one."""
    return read_region(Path(folder).expanduser(), _from_json)


def _from_json(stored: Any) -> Region:
    region = Region(
        load_scenario(dict(stored["scenario"])),
        **{name: stored[name] for name in ("trials", "seed", "resolution", "tolerance")},
        searches=tuple(map(LoadSearch.from_json, stored["searches"])),
        warnings=tuple(stored["warnings"]),
    )
    if (note := region.release_note) and note not in region.warnings:
        region.warnings += (note,)
    return region


def _cells(search: LoadSearch) -> dict[Column, object]:
    limit, largest = search.plan.max_load_of_rest, search.largest_load
    of_limit = largest / limit if largest is not None and limit else None
    return {
        CONTROLLER: search.controller,
        PHASE: search.phase + 1,
        DOWN: down_cell(search.plan),
        Column("Largest load met", ".4g"): largest,
        Column("Next load, not met", ".4g"): search.failing_load,
        Column("Load limit", ".4g"): limit,
        Column("Commodities cut off"): name_list(
            search.plan.lost_commodities or ["none"], MAX_NAMES
        ),
        Column("Share of limit", ".1%"): of_limit,
    }
