"""Keep machine code between runs, in one file for each kernel and list of argument types.

Numba's own cache does not notice a change in another source file, and it hands a damaged file to
LLVM, which ends the process. Here a file is named after the kernel's fingerprint, and begins with
a checksum of its contents.
"""

import hashlib
import logging
import os
import pickle
from contextlib import suppress
from functools import cache
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any
from uuid import uuid4

from numba.core.serialize import dumps
from platformdirs import user_cache_path

DIGEST_BYTES = 32
LOGGER = logging.getLogger("resrcnc.compiling")
"""Says that kernels are being compiled. Unless logging is set up, that goes to standard error."""

saved: list[str] = []
"""The names of the kernels that this process has saved."""
unsaved: list[str] = []
"""The reason for each kernel that this process failed to save."""


def folder() -> Path:
    """Return the cache's folder. Raises `RuntimeError` if that needs a home and there is none."""
    root = os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("resrcnc")
    return Path(root).expanduser()


def why_unwritable() -> str | None:
    """Try to write in the cache's folder. Return the reason if that fails, and otherwise None."""
    try:
        folder().mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=folder()).close()
    except (OSError, RuntimeError) as error:
        return _explain(error)
    return None


@cache
def announce_compiling() -> None:
    """Tell the user why there is a wait. Only the first call in a process says anything."""
    if reason := why_unwritable():
        notice = (
            "Compiling machine code, which can take a minute. Every run will do this, because "
            f"{reason}. Set NUMBA_CACHE_DIR to a folder that you can write to."
        )
    else:
        notice = (
            "Compiling machine code, which can take a minute. This happens once, and the result is "
            f"kept in {folder()}. `resrcnc warm` does it ahead of time."
        )
    # The service's JSON log takes its keys from `fields`.
    LOGGER.warning(notice, extra={"fields": {"event": "compiling", "reason": notice}})


def load(name: str) -> Any:
    """Return what was saved under a name, or None if the file is missing or damaged."""
    with suppress(OSError, RuntimeError):
        content = _path(name).read_bytes()
        if content[:DIGEST_BYTES] == _digest(name, body := content[DIGEST_BYTES:]):
            return pickle.loads(body)
    return None


def save(name: str, value: Any) -> None:
    """Save a value atomically. A failure is only noted, since the run can go on without a cache."""
    body = dumps(value)
    try:
        path = _path(name)
        path.parent.mkdir(parents=True, exist_ok=True)
        unfinished = path.with_suffix(f".{uuid4().hex}")
        try:
            unfinished.write_bytes(_digest(name, body) + body)
            unfinished.replace(path)
        finally:
            unfinished.unlink(missing_ok=True)
    except (OSError, RuntimeError) as error:
        unsaved.append(_explain(error))
    else:
        saved.append(name)


def _explain(error: OSError | RuntimeError) -> str:
    if isinstance(error, RuntimeError):
        return "there is no home folder to keep the kernel cache in"
    return f"the kernel cache {folder()} cannot be written ({error.strerror or error})"


def _path(name: str) -> Path:
    return folder() / f"{name}.kernel"


def _digest(name: str, body: bytes) -> bytes:
    return hashlib.sha256(name.encode() + body).digest()
