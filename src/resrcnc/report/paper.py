"""Reproduce the paper: run its study, draw its figures and check its claims."""

import json
from collections import Counter
from dataclasses import dataclass
from typing import Any

from rich.console import Group, RenderableType
from rich.text import Text

from resrcnc.formats.text.exporting import csv_bytes
from resrcnc.formats.text.notes import counted
from resrcnc.present.terminal import Readable, table
from resrcnc.results.results import Results
from resrcnc.studies.paper.claims import Claim, weigh_claims
from resrcnc.studies.paper.experiment import TRIALS, Experiment
from resrcnc.trials.store import Folder

FOLDER = "paper"
"""Inside the result folder."""
SECOND_READING = "second-reading"
"""The result folder, inside `FOLDER`, of MC-RCNC with `update=level`."""
CLAIMS_VERSION = 2


@dataclass(frozen=True, eq=False, repr=False)
class Reproduction(Readable):
    results: Results
    experiment: Experiment
    claims: tuple[Claim, ...]

    @classmethod
    def of(cls, results: Results, second_reading: Results | None = None) -> "Reproduction":
        """Analyse the results of the paper's study, and judge its claims."""
        experiment = Experiment.of(results.runs)
        runs = [each.run for each in (*experiment.by_load.values(), experiment.baseline)]
        parts = [run.halves() for run in runs if run.trials > 1]
        halves = [Experiment.of(half) for half in zip(*parts, strict=True)]
        other = second_reading and experiment.with_baseline(second_reading.runs[0])
        return cls(results, experiment, weigh_claims(experiment, halves, other or None))

    def headline(self) -> str:
        trials, slots = len(self.results.trial_numbers), self.experiment.outage.end
        outcomes = Counter(claim.outcome for claim in self.claims)
        caveat = f" The paper ran {TRIALS}; with fewer, noise can turn a close call."
        caveat *= trials < TRIALS
        if self.results.study.seed == 0:
            caveat += " The rules were set with this seed in view: another is a fairer test."
        return (
            f"Of {len(self.claims)} claims, the measurements agree with {outcomes['agrees']} and "
            f"disagree with {outcomes['disagrees']}; {outcomes['undecided'] + outcomes['untested']}"
            f" stay undecided, and {outcomes['no test']} are no test. They come from "
            f"{counted(trials, 'trial')} of {slots:,} slots, seed {self.results.study.seed}."
            f"{caveat} Claims and figures take reliability as the paper does: deliveries over arrivals."
        )

    def to_json(self) -> dict[str, Any]:
        return {"claims": [claim.to_json() for claim in self.claims]} | self.results.to_json()

    def write(self, folder: Folder) -> None:
        """Put the figures, `claims.csv` and `claims.json` in the folder's `FOLDER`."""
        from resrcnc.report.paper_figures import paper_figures

        rows = [claim.to_json() for claim in self.claims]
        files = paper_figures(self.experiment) | {
            "claims.csv": csv_bytes(list(rows[0]), [list(row.values()) for row in rows]),
            "claims.json": json.dumps(
                {"version": CLAIMS_VERSION} | self.to_json(), indent=1
            ).encode(),
        }
        for name, content in files.items():
            with folder.replacing(f"{FOLDER}/{name}") as file:
                file.write(content)

    def __rich__(self) -> RenderableType:
        rows = [(c.says, f"{c.measured} {c.doubt}".strip(), c.outcome) for c in self.claims]
        claims = table(("The paper says", "Measured", "Outcome"), rows, texts=2)
        claims.leading = 1
        return Group(claims, "", Text(self.headline()))
