"""What earlier releases stored and offered, for the tests that hold later ones to it.

Each release has a folder of files that it wrote itself. Never write them again: a new release gets
a new folder. To record the answers of that folder's `program.py`, run this in an empty directory:

    PYTHONPATH=PATH/TO/tests python -m support.releases version-3
"""

import json
import sys
from importlib import import_module
from pathlib import Path

import pytest

TESTS = Path(__file__).parent.parent
VERSION_1, VERSION_2 = TESTS / "version-1", TESTS / "version-2"
RELEASES = {VERSION_1: "0.1.0", VERSION_2: "0.2.0"}
"""The release that wrote each folder."""
WORDING = {"loses", "method", "note", "notes", "reason", "warnings"}
"""The JSON keys that hold sentences, which a release may word differently."""

each_release = pytest.mark.parametrize("stored", RELEASES, ids=RELEASES.values())
"""Runs a test once for each release, with its folder as the argument `stored`."""


def read_json(path):
    return json.loads(path.read_bytes())


def assert_keeps(new, old, where=""):
    """Assert that the new JSON has every key and value of the old. It may have more keys."""
    if isinstance(old, dict):
        for key, value in old.items():
            assert key in new, f"{where}/{key}"
            if key not in WORDING:
                assert_keeps(new[key], value, f"{where}/{key}")
    elif isinstance(old, list):
        assert len(new) == len(old), where
        for index, value in enumerate(old):
            assert_keeps(new[index], value, f"{where}/{index}")
    else:
        assert new == (pytest.approx(old, rel=1e-6) if isinstance(old, float) else old), where


def key_paths(value, path=""):
    """Yield the path of every key in a JSON value. The items of a list share their list's path."""
    if isinstance(value, dict):
        for key, each in value.items():
            yield f"{path}/{key}"
            if key != "made_by":  # Its keys are the numbers of releases.
                yield from key_paths(each, f"{path}/{key}")
    elif isinstance(value, list):
        for each in value:
            yield from key_paths(each, path)


def program_parts(folder):
    """Return the functions that make up a release's program."""
    return import_module(f"{folder.name}.program").PARTS


def answer(part):
    """Run one part of a program.

    A part returns figures, which no release may change, and results by name. Of the results only
    the JSON keys are kept, which every later release must still have.
    """
    figures, results = part()
    documents = {k: v if isinstance(v, dict) else v.to_json() for k, v in results.items()}
    return {"figures": json.loads(json.dumps(figures)), "keys": sorted(set(key_paths(documents)))}


if __name__ == "__main__":
    folder = TESTS / sys.argv[1]
    answers = {part.__name__: answer(part) for part in program_parts(folder)}
    (folder / "program.json").write_text(json.dumps(answers, indent=1) + "\n", "utf-8")
