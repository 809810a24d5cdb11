"""Turn whatever ends a command into one message and an exit code."""

import os
import sys
from collections.abc import Callable
from functools import wraps
from typing import NoReturn, ParamSpec

import typer

from resrcnc.errors import InputError, ResrcncError

Arguments = ParamSpec("Arguments")
_SHOW_CURSOR = "\x1b[?25h"


def reporting_errors(command: Callable[Arguments, None]) -> Callable[Arguments, None]:
    """Wrap a command, so that an error becomes a message and an exit code."""

    @wraps(command)
    def guarded(*arguments: Arguments.args, **options: Arguments.kwargs) -> None:
        try:
            command(*arguments, **options)
        except (typer.Exit, BrokenPipeError):
            raise
        except KeyboardInterrupt as interrupt:
            _fail(" ".join(["Interrupted.", *getattr(interrupt, "__notes__", ())]), 1)
        except Exception as error:
            if os.environ.get("RESRCNC_TRACEBACK"):
                raise
            _fail(f"Error: {_describe(error)}", 2 if isinstance(error, InputError) else 1)

    return guarded


def notice_swallowed_interrupts() -> None:
    """End the process on a Ctrl-C that Python would otherwise drop.

    Python ignores an exception in a callback from C, where a Ctrl-C may land while kernels compile.
    Nothing can be raised from there, so the process ends at once, which cannot harm saved results.
    """
    usual = sys.unraisablehook

    def hook(unraisable: "sys.UnraisableHookArgs") -> None:
        if unraisable.exc_type is not KeyboardInterrupt:
            usual(unraisable)
            return
        restore = f"{_SHOW_CURSOR}\n" if sys.stderr.isatty() else ""
        print(f"{restore}Interrupted.", file=sys.stderr, flush=True)
        os._exit(1)

    sys.unraisablehook = hook


def _describe(error: Exception) -> str:
    if isinstance(error, ResrcncError | OSError):
        return str(error)
    if isinstance(error, MemoryError):
        return "There is not enough memory."
    return f"{type(error).__name__}: {error}. Set RESRCNC_TRACEBACK=1 to see where it arose."


def _fail(message: str, code: int) -> NoReturn:
    print(message, file=sys.stderr)
    raise typer.Exit(code)
