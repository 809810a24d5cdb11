"""Keep Ctrl-C and disk errors away from code that cannot survive them."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO


@contextmanager
def on_interrupt(handler: Any) -> Iterator[None]:
    """Use this handler for Ctrl-C within the block. Outside the main thread it does nothing."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    usual = signal.signal(signal.SIGINT, handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)


class ShieldedFile:
    """Wraps a file for HDF5, which crashes the process some time after a write raises an error.

    The first failure is held back until `check`. After a disk error, later writes are dropped.
    """

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._failure: BaseException | None = None

    def hold(self, failure: BaseException) -> None:
        self._failure = self._failure or failure

    def check(self) -> None:
        if self._failure:
            raise self._failure

    def read(self, size: int = -1) -> bytes:
        return self._attempt(self._file.read, size) or b""

    def write(self, data: bytes) -> int:
        self._attempt(self._file.write, data)
        return len(data)

    def seek(self, offset: int, whence: int = 0) -> int:
        return self._attempt(self._file.seek, offset, whence) or 0

    def tell(self) -> int:
        return self._attempt(self._file.tell) or 0

    def truncate(self, size: int) -> None:
        self._attempt(self._file.truncate, size)

    def flush(self) -> None:
        self._attempt(self._file.flush)

    def _attempt(self, action: Callable[..., Any], *arguments: object) -> Any:
        if not isinstance(self._failure, OSError):
            try:
                return action(*arguments)
            except OSError as error:
                self._failure = error
        return None


@contextmanager
def shielded(file: BinaryIO) -> Iterator[ShieldedFile]:
    """Defer Ctrl-C and the file's errors to the next `check`, or to the end of the block."""
    shield = ShieldedFile(file)
    try:
        with on_interrupt(lambda *_: shield.hold(KeyboardInterrupt())):
            yield shield
    finally:
        shield.check()
