"""Kernels are cached outside the install folder, and run whatever is wrong with the cache."""

import gc
import os
import pickle
import runpy
import subprocess
import sys
from collections import namedtuple
from pathlib import Path
from types import ModuleType

import numba
import numpy as np
import pytest

from resrcnc.compiling import caching, inlined, kernel
from resrcnc.routing.search import find_policy

MODULE = """
import settings
from resrcnc.compiling import bind, callback, inlined, kernel
from settings import FACTOR

@inlined
def shifted(number, by=settings.DEFAULT):
    return number + by + settings.SHIFT + settings.TABLE[1]

@kernel
def scaled(number):
    return FACTOR * shifted(number)

@kernel
def outer(number):
    return scaled(number)

@callback
def is_even(number):
    return number % 2 == 0

@kernel
def _count(test, end):
    count = 0
    for number in range(end):
        count += test(number)
    return count

def count_evens(end):
    return bind(_count, is_even, (0,), 0)(is_even, end)
"""


@pytest.fixture
def settings():
    """A module with no kernels, whose constants the kernels freeze."""
    module = sys.modules["settings"] = ModuleType("settings")
    vars(module).update(FACTOR=2, SHIFT=0, DEFAULT=0, TABLE=np.array([0, 0]))
    yield module
    del sys.modules["settings"]


@pytest.fixture
def source(tmp_path, monkeypatch, settings):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "install").mkdir()
    (path := tmp_path / "install" / "kernels.py").write_text(MODULE)
    return path


def compiled_by(source, expected=8):
    """Run the module afresh, and return which of its kernels were not in the cache."""
    names = runpy.run_path(source, run_name="kernels")
    assert (names["outer"](4), names["scaled"](4)) == (expected, expected)
    assert list(source.parent.iterdir()) == [source]
    return [name for name in ("outer", "scaled") if names[name].stats.cache_misses]


def flipped(content):
    middle = len(content) // 3
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


@pytest.mark.parametrize("damage", [flipped, lambda content: content[:40], lambda content: b""])
@pytest.mark.parametrize("name", ["outer", "scaled"])
def test_a_damaged_file_is_made_again(name, damage, source, tmp_path):
    assert compiled_by(source) == ["outer", "scaled"]
    (path,) = (tmp_path / "cache").glob(f"{name}_*")
    path.write_bytes(damage(path.read_bytes()))
    assert [compiled_by(source), compiled_by(source)] == [[name], []]


@pytest.mark.parametrize(
    ("name", "value", "expected"),
    [("FACTOR", 3, 12), ("SHIFT", 1, 10), ("DEFAULT", 2, 12), ("TABLE", np.array([0, 3]), 14)],
)
def test_a_changed_constant_renews_all_that_froze_it(name, value, expected, source, settings):
    compiled_by(source)
    setattr(settings, name, value)
    assert compiled_by(source, expected) == ["outer", "scaled"]


def test_an_edit_renews_only_what_depends_on_it(source):
    compiled_by(source)
    source.write_text("# A new line.\n" + MODULE.replace("scaled(number)\n", "+scaled(number)\n"))
    assert compiled_by(source) == ["outer"]
    source.write_text(MODULE.replace("number + by", "number + 1 + by"))
    assert compiled_by(source, 10) == ["outer", "scaled"]


def test_a_loop_takes_a_callback(source):
    assert runpy.run_path(source, run_name="kernels")["count_evens"](7) == 4


def test_kernels_run_where_the_cache_cannot_be_made(source, tmp_path):
    # Permissions do not stop root, but nobody can make a folder where a file stands.
    (tmp_path / "cache").touch()
    assert compiled_by(source)


def test_kernels_run_for_a_user_with_no_home(source, monkeypatch):
    def homeless(name):
        raise RuntimeError("could not determine the home directory")

    monkeypatch.delenv("NUMBA_CACHE_DIR")
    monkeypatch.setattr(caching, "user_cache_path", homeless)
    assert compiled_by(source)


def test_kernels_run_on_a_full_disk_and_leave_nothing_behind(source, monkeypatch, tmp_path):
    def full(path, content):
        path.touch()
        raise OSError("No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full)
    assert compiled_by(source)
    assert not list((tmp_path / "cache").iterdir())


def test_a_kernel_sees_each_field_of_nested_tuples(source):
    inner = namedtuple("Inner", "flag grid record", module="resrcnc.example")
    whole = namedtuple("Whole", "small inner weight row", module="resrcnc.example")
    record = np.zeros(1, [("total", float)])

    @kernel
    def add_up(given):
        part = given.inner
        part.record.total = given.small + part.grid[1, 0] * given.weight + part.flag
        given.row[1] = len(given.row)

    row, grid = np.zeros(6), np.arange(6).reshape(2, 3)
    add_up(whole(np.int8(-2), inner(True, grid.T, record[0]), 0.5, row[::2]))
    assert (record["total"][0], row.tolist()) == (-0.5, [0, 0, 3, 0, 0, 0])
    assert gc.isenabled()
    assert numba.njit(lambda given: given.row.sum())(whole(0, 0, 0, row)) == 3


def test_python_is_refused_an_inlined_function_and_may_pickle_a_kernel():
    with pytest.raises(TypeError, match="Only a kernel"):
        inlined(lambda: 1)()
    assert pickle.loads(pickle.dumps(find_policy)) is find_policy


def test_every_controller_gives_the_same_answer_with_no_compiler():
    program = (
        "import resrcnc; from resrcnc.control.registry import BUILT_IN\n"
        "for name in BUILT_IN:\n"
        "    scenario = resrcnc.load_scenario('diamond', {'slots': 30})\n"
        "    controller = resrcnc.make_controller(name, scenario)\n"
        "    model = resrcnc.build_model(scenario, prune=controller.model.pruned)\n"
        "    simulator = resrcnc.Simulator(model)\n"
        "    simulator.run(controller)\n"
        "    assert simulator.ledger().carried.any(), name\n"
        "    print(simulator.ledger().carried.round(6).tolist())"
    )
    compiled, plain = (
        subprocess.run(
            [sys.executable, "-c", program],
            env=os.environ | {"NUMBA_DISABLE_JIT": flag},
            capture_output=True,
            text=True,
        )
        for flag in "01"
    )
    assert (plain.returncode, plain.stderr, plain.stdout) == (0, "", compiled.stdout)
