"""Rank the built-in controllers over the suite, and put the table into docs/background/ranking.md.

python benchmarks/publish_ranking.py [DIR]

DIR keeps the trials, so that a run can resume. Give a new one after a controller has changed.
"""

import sys
from pathlib import Path

import resrcnc
from resrcnc.studies.ranking.scoring import Score

PAGE = Path(__file__).resolve().parent.parent / "docs" / "background" / "ranking.md"
BEGIN, END = "<!-- ranking: begin -->", "<!-- ranking: end -->"


def cell(place: int, score: Score) -> str:
    if not score.met:
        return f"{place}: *{100 * (1 - score.reliability):.3g}%*"
    return f"{place}: {round(score.excess or 0.0, 3) + 0.0:+.1%}"


def losses(ranking: resrcnc.Ranking, controller: str) -> str:
    """Misses are named together, as the table has their figures."""
    missed, dearer = [], []
    for name, reason in ranking.losses(controller):
        if any(s.controller == controller and s.met for _, s in ranking.scenarios[name]):
            dearer.append(f"{reason} in `{name}`")
        else:
            missed.append(f"`{name}`")
    parts = [f"misses a target in {', '.join(missed)}"] * bool(missed) + dearer
    if len(missed) == len(ranking.scenarios):
        parts = ["misses a target everywhere"]
    return f"- `{controller}` {'; '.join(parts) or 'is first, or level with it, everywhere'}."


def markdown(ranking: resrcnc.Ranking) -> str:
    study = ranking.results.study
    rows = [["overall", *ranking.scenarios], ["---"] * (1 + len(ranking.scenarios))]
    for standing in ranking.standings:
        cells = [
            cell(place, score)
            for placed in ranking.scenarios.values()
            for place, score in placed
            if score.controller == standing.controller
        ]
        rows.append([f"{standing.place}: `{standing.controller}`", *cells])
    return "\n".join(
        [
            f"{study.trials} trials of seed {study.seed}, with default options. Each cell gives "
            "the place, and then the cost above the least",
            "or, *in italics*, the worst commodity's missed share where a target is not met.",
            "",
            *(f"| {' | '.join(row)} |" for row in rows),
            "",
            *(losses(ranking, each.controller) for each in ranking.standings),
        ]
    )


def publish(ranking: resrcnc.Ranking) -> None:
    before, rest = PAGE.read_text("utf-8").split(BEGIN)
    PAGE.write_text(f"{before}{BEGIN}\n{markdown(ranking)}\n{END}{rest.split(END)[1]}", "utf-8")
    print(ranking)


if __name__ == "__main__":
    if len(sys.argv) > 2 or any(each.startswith("-") for each in sys.argv[1:]):
        sys.exit(__doc__)
    try:
        publish(resrcnc.rank(out=next(iter(sys.argv[1:]), None), progress=True))
    except resrcnc.InputError as error:
        sys.exit(str(error))
