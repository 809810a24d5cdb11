"""A ranking's folder, which holds an ordinary result folder for each scenario and controller.

A subfolder's name includes a hash of everything that determines its results. So if a controller is
added or edited, the ranking runs only what is new, and overwrites no trial.
"""

import json
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from resrcnc.errors import InputError, newer_format
from resrcnc.trials.store import PARTIAL, Folder, json_bytes
from resrcnc.trials.study import Configuration, Study
from resrcnc.trials.trial import Trial, TrialTask

RANKING_FILE, FORMAT, FORMAT_VERSION = "ranking.json", "resrcnc-ranking", 2


class RankingFolder:
    def __init__(self, path: str | Path) -> None:
        self._root = Folder(path)
        self._folders: dict[str, Folder] = {}

    def has(self, task: TrialTask) -> bool:
        return self._folders[task.configuration.key].has(task)

    def save(self, task: TrialTask, packed: bytes) -> None:
        self._folders[task.configuration.key].save(task, packed)

    def load(self, task: TrialTask) -> Trial:
        return self._folders[task.configuration.key].load(task)

    @contextmanager
    def writing(self, study: Study, warn: Callable[[str], None]) -> Iterator[None]:
        """Lock the study's subfolders for writing. The folder must be new, empty or a ranking's."""
        if not self._holds_ranking():
            self.write({})
        with ExitStack() as stack:
            for key, each in {each.key: each for each in study.configurations}.items():
                folder = self._folders[key] = Folder(self._root.path / _place(each, study.seed))
                alone = Study([replace(each, variant={})], trials=study.trials, seed=study.seed)
                stack.enter_context(folder.writing(alone, warn))
            yield

    def write(self, ranking: dict[str, Any]) -> None:
        """Store a ranking's JSON, with its format and version."""
        with self._root.replacing(RANKING_FILE) as file:
            file.write(json_bytes({"format": FORMAT, "version": FORMAT_VERSION} | ranking))

    def _holds_ranking(self) -> bool:
        path = self._root.path
        try:
            path.mkdir(parents=True, exist_ok=True)
            names = {each.name for each in path.glob("[!.]*")} - {RANKING_FILE + PARTIAL}
            if not names:
                return False
            stored = json.loads((path / RANKING_FILE).read_bytes()) if RANKING_FILE in names else {}
        except OSError as error:
            raise InputError(f"Cannot keep results in {path}: {error.strerror}.") from None
        except ValueError:
            raise InputError(f"{path / RANKING_FILE} is damaged, or is not a ranking.") from None
        if not isinstance(stored, dict) or stored.get("format") != FORMAT:
            raise InputError(
                f"{path} holds other files, such as {min(names)}, and no ranking. "
                "Choose a new or empty folder."
            )
        if not isinstance(version := stored.get("version"), int):
            raise InputError(f"{path / RANKING_FILE} is damaged: it has no version.")
        if version > FORMAT_VERSION:
            raise newer_format(path / RANKING_FILE, version, FORMAT_VERSION)
        return True


def _place(configuration: Configuration, seed: int) -> Path:
    scenario, controller = (
        re.sub(r"[^A-Za-z0-9]+", "-", name).strip("-")[:60] or "unnamed"
        for name in (configuration.scenario.name, configuration.controller.partition(":")[0])
    )
    return Path(scenario, f"{controller}-{configuration.key[:10]}-seed{seed}")
