"""Where finished trials are kept: a durable folder, or a nameless temporary file."""

import json
import os
import tempfile
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, Protocol, TypeVar

from resrcnc.control.registry import SOURCE_DIGEST
from resrcnc.errors import InputError, ResrcncError, newer_format
from resrcnc.scenario import Scenario, load_scenario
from resrcnc.trials.study import Configuration, Study
from resrcnc.trials.trial import DamagedTrialError, Trial, TrialTask

FORMAT, FORMAT_VERSION = "resrcnc-results", 2
REGION_FILE, REGION_FORMAT, REGION_VERSION = "region.json", "resrcnc-region", 2
MANIFEST, LOCK, PARTIAL = "study.json", ".resrcnc.lock", ".resrcnc-partial"
_HARMLESS = {LOCK, ".DS_Store", ".gitkeep", "Thumbs.db", "desktop.ini", "lost+found"}

Read = TypeVar("Read")


class Store(Protocol):
    def has(self, task: TrialTask) -> bool: ...

    def save(self, task: TrialTask, packed: bytes) -> None: ...

    def load(self, task: TrialTask) -> Trial:
        """Return a saved trial, or raise `DamagedTrialError` if it cannot be trusted."""


class Spool:
    """Keeps the trials of a study that has no folder in a temporary file, to save memory.

    The file has no name, so nothing is left behind even if the process is killed.
    """

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._spans: dict[tuple[str, int], tuple[int, int]] = {}

    def has(self, task: TrialTask) -> bool:
        return (task.configuration.key, task.number) in self._spans

    def save(self, task: TrialTask, packed: bytes) -> None:
        start = self._file.seek(0, os.SEEK_END)
        try:
            self._file.write(packed)
            self._file.flush()
        except OSError as error:
            raise ResrcncError(
                f"Cannot keep a trial in {tempfile.gettempdir()}: {error.strerror}."
            ) from error
        self._spans[task.configuration.key, task.number] = (start, len(packed))

    def load(self, task: TrialTask) -> Trial:
        start, size = self._spans[task.configuration.key, task.number]
        self._file.seek(start)
        return task.unpack(self._file.read(size), "The temporary file")


class Folder:
    """One study's manifest and trials. Each file in it appears whole or not at all."""

    def __init__(self, path: str | Path) -> None:
        if not os.fspath(path):
            raise InputError("The name of the result folder is empty.")
        self.path = Path(path).expanduser().absolute()

    def has(self, task: TrialTask) -> bool:
        return self._trial_path(task).exists()

    def save(self, task: TrialTask, packed: bytes) -> None:
        with self.replacing(self._trial_path(task)) as file:
            file.write(packed)

    def load(self, task: TrialTask) -> Trial:
        path = self._trial_path(task)
        try:
            return task.unpack(path.read_bytes(), str(path))
        except OSError as error:
            raise DamagedTrialError(f"{path} cannot be read: {error.strerror}.") from None

    def study(self) -> Study:
        """Return the study that the manifest describes."""
        study = _read(self.path / MANIFEST, FORMAT, FORMAT_VERSION, Study.from_json, "study")
        if study is None:
            raise InputError(f"{self.path} holds no results: there is no {MANIFEST}.")
        return study

    @contextmanager
    def writing(self, study: Study, warn: Callable[[str], None]) -> Iterator[None]:
        """Lock the folder for a study. It must be new, or hold the same study."""
        with self.locked():
            if searched := read_region(self.path, _scenario_in):
                scenarios = [each.scenario for each in study.configurations]
                self._refuse_unrelated(f"a {REGION_FILE}", [searched], scenarios)
            self._adopt(study, warn)
            yield

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Lock the folder. It must not be in use, or hold files that are not results."""
        from filelock import FileLock, Timeout

        lock = FileLock(self.path / LOCK, blocking=False)
        try:
            self._refuse_foreign()
            self.path.mkdir(parents=True, exist_ok=True)
            lock.acquire()
        except Timeout:
            raise InputError(
                f"Another run is writing to {self.path}. Wait for it, or choose another folder."
            ) from None
        except OSError as error:
            raise InputError(f"Cannot keep results in {self.path}: {error.strerror}.") from None
        try:
            yield
        finally:
            lock.release()

    def refuse_other_network(self, scenarios: Sequence[Scenario]) -> None:
        """Raise `InputError` if the folder holds a study of another network or other traffic.

        A report would otherwise show unrelated results side by side.
        """
        if (self.path / MANIFEST).exists():
            saved = [each.scenario for each in self.study().configurations]
            self._refuse_unrelated("a study", saved, scenarios)

    @contextmanager
    def replacing(self, name: str | Path) -> Iterator[BinaryIO]:
        """Write a file under another name, and move it into place once it is on the disk."""
        path = self.path / name
        partial = path.with_name(path.name + PARTIAL)
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with partial.open("w+b") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        except OSError as error:
            raise ResrcncError(
                f"Cannot write {path}: {error.strerror or error}. The trials saved so far are "
                "safe, and the same command will resume from them."
            ) from error
        finally:
            with suppress(OSError):
                partial.unlink()

    def _trial_path(self, task: TrialTask) -> Path:
        return self.path / "trials" / task.configuration.key / f"{task.number:06}.npz"

    def _refuse_unrelated(
        self, what: str, saved: Sequence[Scenario], asked: Sequence[Scenario]
    ) -> None:
        then, now = ({(s.network, s.services, s.commodities) for s in x} for x in (saved, asked))
        if then.isdisjoint(now):
            raise InputError(
                f"{self.path} holds {what} of another network or other traffic. "
                "Choose another folder."
            )

    def _refuse_foreign(self) -> None:
        if not self.path.exists():
            return
        names = {each.name for each in self.path.iterdir()} - _HARMLESS
        names -= {MANIFEST + PARTIAL, REGION_FILE + PARTIAL}
        if MANIFEST in names:
            self.study()
        elif names and read_region(self.path, _scenario_in) is None:
            raise InputError(
                f"{self.path} holds other files, such as {min(names)}, and no {MANIFEST}. "
                "Choose a new or empty folder."
            )

    def _adopt(self, study: Study, warn: Callable[[str], None]) -> None:
        manifest = study.to_json()
        if (self.path / MANIFEST).exists() and self._holds_results():
            saved = self.study()
            if difference := _study_difference(saved, study):
                raise InputError(
                    f"{self.path} holds the results of another study: {difference}. "
                    "Choose another folder."
                )
            for name, now in study.versions.items():
                if (then := saved.versions.get(name, now)) != now:
                    warn(
                        f"The study in {self.path} was begun with {name} {then}, and this is "
                        f"{now}: its numbers may differ from those of a study run with one version."
                    )
            manifest |= {"trials": max(saved.trials, study.trials), "versions": saved.versions}
        with self.replacing(MANIFEST) as file:
            stamped = {"format": FORMAT, "version": FORMAT_VERSION} | manifest
            file.write(json_bytes(stamped))

    def _holds_results(self) -> bool:
        return any(self.path.glob("trials/*/*.npz")) or any(self.path.glob("*.nc"))


def read_region(folder: Path, build: Callable[[Any], Read]) -> Read | None:
    """Return `build` of the JSON in a folder's region file, or None if there is no such file."""
    advice = " Move it away to search again."
    return _read(folder / REGION_FILE, REGION_FORMAT, REGION_VERSION, build, "region", advice)


def _scenario_in(region: Any) -> Scenario:
    return load_scenario(dict(region["scenario"]))


def _read(
    path: Path, kind: str, newest: int, build: Callable[[Any], Read], what: str, advice: str = ""
) -> Read | None:
    try:
        stored = json.loads(path.read_bytes())
        if stored["format"] != kind:
            raise ValueError("it is another program's file")
        if stored["version"] <= newest:
            return build(stored)
    except (FileNotFoundError, NotADirectoryError):
        return None
    except (OSError, ValueError, LookupError, TypeError) as error:
        raise InputError(f"{path} is damaged, or describes no {what} ({error}).{advice}") from None
    raise newer_format(path, stored["version"], newest)


def json_bytes(document: dict[str, Any]) -> bytes:
    """Encode a document as it is stored."""
    return json.dumps(document, indent=1).encode()


def _study_difference(saved: Study, asked: Study) -> str | None:
    if saved.seed != asked.seed:
        return f"its seed is {saved.seed}, not {asked.seed}"
    then, now = saved.configurations, asked.configurations
    if {each.key for each in then} == {each.key for each in now}:
        return None
    if (varied := _varied(then)) != _varied(now):
        return f"it varied {varied}, not {_varied(now)}"
    if {each.scenario for each in then} != {each.scenario for each in now}:
        for old, new in zip(then, now, strict=False):
            if found := first_difference(old.scenario.to_document(), new.scenario.to_document()):
                return f"in its scenario, {found}"
    labels = [", ".join(dict.fromkeys(each.controller for each in side)) for side in (then, now)]
    if labels[0] != labels[1]:
        return f"it ran {labels[0]}, not {labels[1]}"
    for old, new in zip(then, now, strict=False):
        if old.options.get(SOURCE_DIGEST) != new.options.get(SOURCE_DIGEST):
            return f"the source code of {new.controller} has changed since"
    before, after = [[each.to_json() | {"key": None} for each in side] for side in (then, now)]
    found = first_difference(before, after)
    return f"in its configurations, {found or 'a number is written differently'}"


def _varied(configurations: Sequence[Configuration]) -> str:
    values: dict[str, dict[str, None]] = {}
    for each in configurations:
        for key, value in each.variant.items():
            values.setdefault(key, {})[str(value)] = None
    return " and ".join(f"{key}={','.join(each)}" for key, each in values.items()) or "nothing"


def first_difference(old: Any, new: Any, path: tuple[object, ...] = ()) -> str | None:
    """Describe the first place at which two JSON values differ."""
    if old == new:
        return None
    if isinstance(old, list) and isinstance(new, list):
        old, new = dict(enumerate(old)), dict(enumerate(new))
    if isinstance(old, dict) and isinstance(new, dict):
        found = (first_difference(old.get(key), new.get(key), (*path, key)) for key in old | new)
        return next(filter(None, found), None)
    if isinstance(old, dict | list) or isinstance(new, dict | list):
        return f"{'.'.join(map(str, path))} differs"
    return f"{'.'.join(map(str, path))} is {old}, not {new}"
