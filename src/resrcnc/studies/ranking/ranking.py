"""Controllers ranked over several scenarios, as tables and as JSON."""

from collections.abc import Iterator
from dataclasses import dataclass
from statistics import fmean
from typing import Any

from rich.console import Group, RenderableType
from rich.text import Text

from resrcnc.formats.text.notes import counted
from resrcnc.present.numbers import number, share
from resrcnc.present.terminal import Readable, table
from resrcnc.results.results import Results
from resrcnc.studies.ranking.scoring import Score, place, score

CASE = "scenario"
"""The key of a configuration's variant that names its scenario."""


@dataclass(frozen=True)
class Standing:
    """One controller over all the scenarios."""

    place: int
    controller: str
    met: int
    """Scenarios in which it meets every target."""
    mean_place: float
    places: dict[str, int]


class Ranking(Readable):
    """Print it for the tables. `results` holds every run."""

    def __init__(self, results: Results) -> None:
        self.results = results
        scores: dict[str, list[Score]] = {}
        for run in results.runs:
            scores.setdefault(run.configuration.variant[CASE], []).append(score(run))
        self.scenarios = {name: place(each) for name, each in scores.items()}
        """By name: the places and scores, best first."""
        self.standings = self._overall()
        """Best first."""

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.results.warnings

    def losses(self, controller: str) -> Iterator[tuple[str, str]]:
        """Each scenario in which a controller is not first or misses a target, with the reason."""
        for name, placed in self.scenarios.items():
            at, own = next(each for each in placed if each[1].controller == controller)
            if not own.met:
                got, target = share(own.reliability, ".3f"), share(own.target, ".6g")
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

    def __rich__(self) -> RenderableType:
        parts: list[RenderableType] = []
        for name, placed in self.scenarios.items():
            headers = (
                *(name, "Place", "Targets", "Worst\nreliability", "Lowest\nwindow"),
                *("Cost", "Against\nleast"),
            )
            parts += [table(headers, (_score_row(*each) for each in placed)), ""]
        rows = [
            (s.controller, str(s.place), f"{s.met} of {len(s.places)}", f"{s.mean_place:.2f}")
            for s in self.standings
        ]
        trials, seed = self.results.study.trials, self.results.study.seed
        rule = (
            f"{counted(trials, 'trial')}, seed {seed}, scored from the middle of each or its first "
            "outage on. Those that meet every target are placed by cost, and then the rest by "
            "their shortfall. "
        ) + ("Equal places are within noise." if trials > 1 else "One trial cannot show noise.")
        overall = table(("Overall", "Place", "Targets met in", "Mean place"), rows)
        return Group(*parts, overall, "", Text(rule))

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


def _score_row(at: int, each: Score) -> tuple[str, ...]:
    return (
        *(each.controller, str(at), "met" if each.met else "missed"),
        *(share(each.reliability), share(each.lowest_reliability, ".3f")),
        *(number(each.cost, ".5g"), number(each.excess, "+.1%")),
    )
