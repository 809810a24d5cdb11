"""Helpers that every benchmark uses, so that it can also be run as a quick test.

`.ci/benchmarks.py` sets RESRCNC_TINY_BENCHMARKS=1, and runs each script with no arguments. The
script then uses tiny sizes, and finishes in a second or two.
"""

import os
import sys

TINY = os.environ.get("RESRCNC_TINY_BENCHMARKS") == "1"
checks_passed = []


def size(full, tiny):
    """Return `full` for a real measurement, or `tiny` when the script is only being tested."""
    return tiny if TINY else full


def check(holds, what):
    """Exit with an error unless `holds` is true, since timing a wrong answer means nothing."""
    if not holds:
        sys.exit(f"Check failed: {what}.")
    checks_passed.append(what)
