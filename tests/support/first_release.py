"""What release 0.1.0 stored and offered. Never write it again: a new format gets a new folder."""

from importlib import import_module
from pathlib import Path

import pytest

VERSION_1 = Path(__file__).parent.parent / "version-1"
PROGRAM = import_module("version-1.program")


def assert_keeps(new, old, where=""):
    """Every key and value of the old JSON is in the new, which may have more keys."""
    if isinstance(old, dict):
        for key, value in old.items():
            assert_keeps(new[key], value, f"{where}/{key}")
    elif isinstance(old, list):
        assert len(new) == len(old), where
        for index, value in enumerate(old):
            assert_keeps(new[index], value, f"{where}/{index}")
    else:
        assert new == (pytest.approx(old, rel=1e-6) if isinstance(old, float) else old), where
