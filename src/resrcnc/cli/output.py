"""What commands print on standard output."""

import io
import json
import sys
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from resrcnc.present.readable import Readable, Summary


def print_json(document: dict[str, Any]) -> None:
    """Print a command's answer for `--json`."""
    print(json.dumps(document, indent=2, allow_nan=False), flush=True)


def show(result: "Readable | Summary") -> None:
    """Print a result's tables and sentences."""
    from resrcnc.present.readable import printed
    from resrcnc.present.terminal import print_blocks

    print_blocks(printed(result))


def tolerate_any_encoding() -> None:
    """Print '?' for letters that the terminal's encoding lacks, rather than lose a finished run."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
