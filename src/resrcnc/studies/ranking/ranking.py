"""Controllers ranked over several scenarios, as tables and as JSON."""

from collections.abc import Iterator
from dataclasses import dataclass
from statistics import fmean
from typing import Any

from resrcnc.formats.text.notes import counted
from resrcnc.present.cells import Annotated, Column, Status
from resrcnc.present.numbers import share
from resrcnc.present.readable import Readable, Summary
from resrcnc.present.table import Table
from resrcnc.results.columns import ABOVE_LEAST, COST, LOWEST
from resrcnc.results.results import Results
from resrcnc.studies.ranking.scoring import Score, place, score

CASE = "scenario"
"""The key of a configuration's variant that names its scenario."""
_CONTROLLER, _PLACE = Column("Controller"), Column("Place", "d")


@dataclass(frozen=True)
class Standing:
    """One controller over all the scenarios."""

    place: int
    controller: str
    met: int
    """The number of scenarios in which the controller meets every target."""
    mean_place: float
    places: dict[str, int]


class Ranking(Readable):
    """The result of `rank`. Printing it shows its tables, and `results` holds every run."""

    def __init__(self, results: Results) -> None:
        self.results = results
        scores: dict[str, list[Score]] = {}
        for run in results.runs:
            scores.setdefault(run.configuration.variant[CASE], []).append(score(run))
        self.scenarios = {name: place(each) for name, each in scores.items()}
        """For each scenario's name, the controllers' places and scores, the best first."""
        self.standings = self._overall()
        """Each controller's standing over all scenarios, the best first."""

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.results.warnings

    def losses(self, controller: str) -> Iterator[tuple[str, str]]:
        """Yield each scenario in which a controller is not first or misses a target, and why."""
        for name, placed in self.scenarios.items():
            at, own = next(each for each in placed if each[1].controller == controller)
            if not own.met:
                got, target = "-", "-"
                if own.reliability is not None and own.target is not None:
                    got, target = share(own.reliability, ".3f", 2), share(own.target, ".6g", 2)
                yield name, own.long_gap or f"{own.commodity} gets {got}, not {target}"
            elif at > 1:
                best = placed[0][1]
                more = f"{own.cost / best.cost - 1:.1%} more" if best.cost else "more"
                yield name, f"costs {more} than {best.controller}"

    def to_json(self) -> dict[str, Any]:
        """Return what `resrcnc rank --json` prints."""
        study = self.results.study
        return {
            "ranking": [
                vars(each) | {"loses": dict(self.losses(each.controller))}
                for each in self.standings
            ],
            "scenarios": [
                {"name": name, "controllers": [_score_json(*each) for each in placed]}
                for name, placed in self.scenarios.items()
            ],
            "trials": study.trials,
            "seed": study.seed,
            "measure": self.results.runs[0].measure.value,
            "versions": dict(study.versions),
            "warnings": list(self.warnings),
        }

    def _summary(self) -> Summary:
        for name, placed in self.scenarios.items():
            yield Table.of("scores", name, (_score_cells(*each) for each in placed))
        trials, seed = self.results.study.trials, self.results.study.seed
        noise = "Equal places are within noise." if trials > 1 else "One trial cannot show noise."
        rule = (
            f"{counted(trials, 'trial')}, seed {seed}. A trial is scored from its middle or its "
            "first outage on. Controllers that meet every target are placed by cost, and after "
            f"them the others by how far they fall short. {noise}"
        )
        records = (
            {
                _CONTROLLER: each.controller,
                _PLACE: each.place,
                Column("Targets met in", "d"): Annotated(each.met, f" of {len(each.places)}"),
                Column("Mean place", ".2f"): each.mean_place,
            }
            for each in self.standings
        )
        yield Table.of("standings", "Overall", records, rule)

    def _overall(self) -> tuple[Standing, ...]:
        places: dict[str, dict[str, int]] = {}
        met: dict[str, int] = {}
        for name, placed in self.scenarios.items():
            for at, each in placed:
                places.setdefault(each.controller, {})[name] = at
                met[each.controller] = met.get(each.controller, 0) + each.met
        merit = {name: (-met[name], fmean(own.values())) for name, own in places.items()}
        return tuple(
            Standing(
                1 + sum(m < own for m in merit.values()), name, met[name], own[1], places[name]
            )
            for name, own in sorted(merit.items(), key=lambda pair: pair[1])
        )


def _score_json(at: int, each: Score) -> dict[str, Any]:
    return {
        "controller": each.controller,
        "place": at,
        "met": each.met,
        "worst_commodity": each.commodity,
        "reliability": each.reliability,
        "target": each.target,
        "lowest_reliability": each.lowest_reliability,
        "cost": each.cost,
        "least_cost": each.least_cost,
    }


def _targets(each: Score) -> Status:
    if each.reliability is None:
        return Status("not measured", "plain")
    return Status("met", "good") if each.met else Status("missed", "bad")


def _score_cells(at: int, each: Score) -> dict[Column, object]:
    return {
        _CONTROLLER: each.controller,
        _PLACE: at,
        Column("Targets"): _targets(each),
        Column("Worst reliability", share): each.reliability,
        LOWEST: each.lowest_reliability,
        Column("Cost", COST): each.cost,
        ABOVE_LEAST: each.excess,
    }
