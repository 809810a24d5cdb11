"""Reproduce the paper: run its study, draw its figures and check its claims."""

import json
from collections import Counter
from dataclasses import dataclass
from typing import Any

from rich.console import Group, RenderableType
from rich.text import Text

from resrcnc.report.csv_tables import csv_bytes
from resrcnc.results.results import Results
from resrcnc.studies.paper.claims import Claim, check_claims
from resrcnc.studies.paper.experiment import TRIALS, Experiment
from resrcnc.terminal import count, table
from resrcnc.trials.store import Folder

FOLDER = "paper"
"""Inside the result folder."""
CLAIMS_VERSION = 2


@dataclass(frozen=True, eq=False)
class Reproduction:
    results: Results
    experiment: Experiment
    claims: tuple[Claim, ...]

    @classmethod
    def of(cls, results: Results) -> "Reproduction":
        """Analyse the results of the paper's study, and judge its claims."""
        experiment = Experiment.of(results)
        return cls(results, experiment, check_claims(experiment))

    def headline(self) -> str:
        trials, slots = len(self.results.trial_numbers), self.experiment.outage.end
        outcomes = Counter(claim.outcome for claim in self.claims)
        caveat = f" The paper ran {TRIALS}; with fewer, noise can turn a close call."
        return (
            f"Of {len(self.claims)} claims, the measurements agree with {outcomes['agrees']} and "
            f"disagree with {outcomes['disagrees']}. They come from {count(trials, 'trial')} of "
            f"{slots:,} slots, seed {self.results.study.seed}.{caveat if trials < TRIALS else ''} "
            "Claims and figures take reliability as the paper does: deliveries over arrivals."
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
        rows = [(claim.says, claim.measured, claim.outcome) for claim in self.claims]
        claims = table(("The paper says", "Measured", "Outcome"), rows, texts=2)
        claims.leading = 1
        return Group(claims, "", Text(self.headline()))
