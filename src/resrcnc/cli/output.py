"""What commands print on standard output."""

import io
import json
import sys
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rich.console import RenderableType


def print_json(document: dict[str, Any]) -> None:
    """Print a command's answer for `--json`."""
    print(json.dumps(document, indent=2, allow_nan=False), flush=True)


def show(*parts: "RenderableType") -> None:
    """Print tables and sentences."""
    from resrcnc.present.terminal import new_console

    console = new_console()
    for part in parts:
        console.print(part)


def tolerate_any_encoding() -> None:
    """A name that the terminal cannot spell must not cost the user a finished run."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
