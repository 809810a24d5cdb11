"""Reproduce the paper: run its study, draw its figures and check its claims."""

import json
from collections import Counter
from dataclasses import dataclass
from typing import Any

from resrcnc.formats.text.notes import counted
from resrcnc.present.blocks import Text
from resrcnc.present.cells import Annotated, Column
from resrcnc.present.readable import Readable, Summary
from resrcnc.present.spreadsheet import table_csv
from resrcnc.present.table import Table
from resrcnc.results.results import Results
from resrcnc.studies.paper.claims import Claim, weigh_claims
from resrcnc.studies.paper.experiment import TRIALS, Experiment
from resrcnc.trials.store import Folder

FOLDER = "paper"
"""The subfolder of the result folder that holds the figures and the claims."""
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
        caveat = ""
        if trials < TRIALS:
            caveat += f" The paper ran {TRIALS}; with fewer, noise can turn a close call."
        if self.results.study.seed == 0:
            caveat += " The rules were set with this seed in view: another is a fairer test."
        return (
            f"Of {len(self.claims)} claims, the measurements agree with {outcomes['agrees']} and "
            f"disagree with {outcomes['disagrees']}; {outcomes['undecided'] + outcomes['untested']}"
            f" stay undecided, and {outcomes['no test']} are no test. They come from "
            f"{counted(trials, 'trial')} of {slots:,} slots, seed {self.results.study.seed}."
            f"{caveat} Claims and figures take reliability as the paper does: deliveries over "
            "arrivals."
        )

    def to_json(self) -> dict[str, Any]:
        return {"claims": [claim.to_json() for claim in self.claims]} | self.results.to_json()

    def write(self, folder: Folder) -> None:
        """Put the figures, `claims.csv` and `claims.json` in the folder's `FOLDER`."""
        from resrcnc.report.paper_figures import paper_figures

        files = paper_figures(self.experiment) | {
            "claims.csv": table_csv(self._claim_table()),
            "claims.json": json.dumps(
                {"version": CLAIMS_VERSION} | self.to_json(), indent=1
            ).encode(),
        }
        for name, content in files.items():
            with folder.replacing(f"{FOLDER}/{name}") as file:
                file.write(content)

    def _summary(self) -> Summary:
        return [self._claim_table(), Text(self.headline())]

    def _claim_table(self) -> Table:
        records = (
            {
                Column("figure", csv_only=True): each.figure,
                Column("The paper says", csv="claim", prose=True): each.says,
                Column("Measured", csv="measured", prose=True): Annotated(
                    each.measured, f" {each.doubt}"
                ),
                Column("rule", csv_only=True): each.rule,
                Column("Outcome", csv="outcome"): each.outcome,
                Column("doubt", csv_only=True): each.doubt,
            }
            for each in self.claims
        )
        return Table.of("claims", "", records)
