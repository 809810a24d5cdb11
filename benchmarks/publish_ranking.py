"""Rank the built-in controllers over the suite, and put the table into docs/background/ranking.md.

python benchmarks/publish_ranking.py [DIR] [--trials N] [--slots N] [--jobs N]

DIR keeps the trials, so that a run can resume. Give a new one after a controller has changed.
"""

import argparse
import sys
from pathlib import Path

import resrcnc
from resrcnc.control.registry import BUILT_IN, DEFAULT_CONTROLLER
from resrcnc.studies.ranking.field import PUBLISHED, TUNED
from resrcnc.studies.ranking.scoring import Score

PAGE = Path(__file__).resolve().parent.parent / "docs" / "background" / "ranking.md"


def cell(place: int, score: Score) -> str:
    if not score.met:
        return f"{place}: *{100 * (1 - score.reliability):.3g}%*"
    return f"{place}: {round(score.excess or 0.0, 3) + 0.0:+.1%}"


def table(rows: list[list[str]]) -> list[str]:
    return [f"| {' | '.join(row)} |" for row in (rows[0], ["---"] * len(rows[0]), *rows[1:])]


def markdown(ranking: resrcnc.Ranking) -> str:
    study = ranking.results.study
    rows = [["overall", "met", *ranking.scenarios]]
    for standing in ranking.standings:
        cells = [
            cell(place, score)
            for placed in ranking.scenarios.values()
            for place, score in placed
            if score.controller == standing.controller
        ]
        rows.append([f"{standing.place}: `{standing.controller}`", str(standing.met), *cells])
    losses = [f"{reason} in `{name}`" for name, reason in ranking.losses(DEFAULT_CONTROLLER)]
    return "\n".join(
        [
            f"{study.trials} trials of {study.configurations[0].scenario.slots:,} slots, seed "
            f"{study.seed}. Each cell gives the place, and then the cost above the least",
            "or, *in italics*, the worst commodity's missed share where a target is not met.",
            "",
            *table(rows),
            "",
            f"Where `{DEFAULT_CONTROLLER}` loses: {'; '.join(losses) or 'nowhere'}.",
        ]
    )


def rivals() -> str:
    rows = [
        [f"`{name}`", *(f"`{o[name]}`" if name in o else "defaults" for o in (PUBLISHED, TUNED))]
        for name in BUILT_IN
        if name not in ("replan", "local")
    ]
    return "\n".join(table([["rival", "published", "tuned"], *rows]))


def publish(ranking: resrcnc.Ranking) -> None:
    text = PAGE.read_text("utf-8")
    for name, content in (("ranking", markdown(ranking)), ("rivals", rivals())):
        begin, end = f"<!-- {name}: begin -->", f"<!-- {name}: end -->"
        text = f"{text.split(begin)[0]}{begin}\n{content}\n{end}{text.split(end)[1]}"
    PAGE.write_text(text, "utf-8")
    print(ranking)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("out", nargs="?", metavar="DIR")
    for option in ("--trials", "--slots", "--jobs"):
        parser.add_argument(option, type=int, default=argparse.SUPPRESS)
    try:
        publish(resrcnc.rank(**vars(parser.parse_args()), progress=True))
    except resrcnc.InputError as error:
        sys.exit(str(error))
