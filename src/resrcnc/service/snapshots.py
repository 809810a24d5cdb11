"""Keep the service's state in a folder.

A snapshot is a NumPy `.npz` archive, read without pickle. Its arrays `header` and `answer` hold
JSON as bytes, and the others are named `service.NAME` and `controller.NAME`.
"""

import json
import logging
import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from resrcnc.control.interface import without_secrets
from resrcnc.control.parts.memory import Arrays
from resrcnc.control.registry import ControllerChoice
from resrcnc.errors import InputError, ResrcncError, newer_format
from resrcnc.model.network import Model
from resrcnc.service.telemetry import log
from resrcnc.trials.store import first_difference

FORMAT, VERSION = "resrcnc service state", 1
LATEST, PREVIOUS = "snapshot.npz", "snapshot.previous.npz"
PARTIAL, DAMAGED, LOCK = "snapshot.partial", "snapshot.damaged", "snapshot.lock"


@dataclass(frozen=True, eq=False)
class Snapshot:
    slot: int
    """The last slot that was answered."""
    request: str
    """The digest of that slot's request, by which a retry is recognised."""
    answer: bytes
    service: Arrays
    controller: Arrays


class _DamagedError(Exception):
    pass


class StateFolder:
    """The folder of snapshots of one controller on one scenario. It is locked until `close`."""

    def __init__(self, path: str | Path, choice: ControllerChoice, model: Model) -> None:
        self.path = Path(path).expanduser()
        known, delay = without_secrets(model).scenario, model.scenario.detection_delay
        outline = replace(known, slots=1, detection_delay=delay).to_document()
        self._identity: dict[str, Any] = {
            "fingerprint": replace(model.scenario, slots=1).fingerprint(),
            "scenario": json.loads(json.dumps(outline)),
            "controller": choice.name,
            "options": choice.options.model_dump(mode="json"),
            "given_options": sorted(choice.options.model_fields_set),
        }
        self._lock = FileLock(self.path / LOCK, blocking=False, thread_local=False)
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            self._lock.acquire()
        except Timeout:
            raise InputError(
                f"Another server keeps its state in {self.path}. Stop it, or choose another folder."
            ) from None
        except OSError as error:
            raise InputError(f"Cannot keep state in {self.path}: {error.strerror}.") from None

    def close(self) -> None:
        self._lock.release()

    def resume(self, restore: Callable[[Snapshot], None]) -> None:
        """Pass the newest undamaged snapshot to `restore`. Do nothing if there are no snapshots."""
        damaged = []
        for path in (self.path / LATEST, self.path / PREVIOUS):
            if not path.exists():
                continue
            try:
                snapshot = self._load(path)
            except _DamagedError as error:
                damaged.append(f"{path} is damaged ({error}).")
                continue
            try:
                restore(snapshot)
            except (ResrcncError, KeyError) as error:
                raise InputError(f"{path} does not fit the controller: {error}") from None
            if damaged:
                (self.path / LATEST).replace(self.path / DAMAGED)
                log("damaged snapshot", logging.WARNING, error=damaged[0], kept_as=DAMAGED)
            log("resumed", file=str(path), slot=snapshot.slot)
            return
        if damaged:
            raise InputError(f"{' '.join(damaged)} Choose another folder to start afresh.")

    def save(self, snapshot: Snapshot) -> None:
        """Save a snapshot. Even a crash midway leaves a complete one, if the folder had one."""
        header = {"format": FORMAT, "version": VERSION, **self._identity}
        header |= {"slot": snapshot.slot, "request": snapshot.request}
        arrays: dict[str, Any] = {
            "header": np.frombuffer(json.dumps(header).encode(), dtype=np.uint8),
            "answer": np.frombuffer(snapshot.answer, dtype=np.uint8),
            **{f"service.{name}": array for name, array in snapshot.service.items()},
            **{f"controller.{name}": array for name, array in snapshot.controller.items()},
        }
        with (self.path / PARTIAL).open("wb") as file:
            np.savez(file, **arrays)
            file.flush()
            os.fsync(file.fileno())
        if (self.path / LATEST).exists():
            (self.path / LATEST).replace(self.path / PREVIOUS)
        (self.path / PARTIAL).replace(self.path / LATEST)

    def _load(self, path: Path) -> Snapshot:
        try:
            content = path.read_bytes()
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}.") from None
        if not content.startswith(b"PK"):
            raise _DamagedError("it is not an archive")
        try:
            with np.load(BytesIO(content), allow_pickle=False) as archive:
                arrays = {name: archive[name] for name in archive.files}
            header = json.loads(arrays["header"].tobytes())
            self._require_own(header, path)
            service, controller = (
                {
                    key.removeprefix(part): each
                    for key, each in arrays.items()
                    if key.startswith(part)
                }
                for part in ("service.", "controller.")
            )
            answer = arrays["answer"].tobytes()
            return Snapshot(int(header["slot"]), header["request"], answer, service, controller)
        except InputError:
            raise
        except Exception as error:  # Zip, NumPy and JSON each have many errors of their own.
            raise _DamagedError(f"{type(error).__name__}: {error}") from None

    def _require_own(self, header: dict[str, Any], path: Path) -> None:
        own = self._identity
        if header["format"] != FORMAT:
            raise InputError(f"{path} is not a snapshot of the service.")
        if header["version"] > VERSION:
            raise newer_format(path, header["version"], VERSION)
        if header["fingerprint"] != own["fingerprint"]:
            difference = first_difference(header["scenario"], own["scenario"])
            other = f"scenario: {difference or 'its traffic or its outages differ'}"
        elif header["controller"] != own["controller"]:
            other = f"controller: {header['controller']}, not {own['controller']}"
        else:
            # Compare only the options that a user set, as defaults may change between releases.
            given = sorted({*header["given_options"], *own["given_options"]})
            old, new = ({key: each["options"].get(key) for key in given} for each in (header, own))
            if old == new:
                return
            other = f"controller: its option {first_difference(old, new)}"
        raise InputError(f"{path} holds the state of another {other}. Choose another folder.")
