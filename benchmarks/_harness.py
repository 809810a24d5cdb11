"""What lets `.ci/benchmarks.py` run every script here, with no arguments, in a second or two."""

import os
import sys

TINY = os.environ.get("RESRCNC_TINY_BENCHMARKS") == "1"
checks_passed = []


def size(full, tiny):
    """The size to measure at, or the one at which the script is only tested."""
    return tiny if TINY else full


def check(holds, what):
    """Stop unless an answer is right, as the time of a wrong one means nothing."""
    if not holds:
        sys.exit(f"Check failed: {what}.")
    checks_passed.append(what)
