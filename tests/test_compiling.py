"""Kernels give Python's answers, and the cache never serves stale or damaged machine code."""

import gc
import os
import pickle
import py_compile
import runpy
import subprocess
import sys
from collections import namedtuple
from pathlib import Path
from types import ModuleType

import numba
import numpy as np
import pytest
from numba.core.errors import TypingError

from resrcnc.compiling import caching, fingerprints, inlined, kernel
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


def test_a_new_docstring_renews_nothing(source):
    documented = MODULE.replace("def scaled(number):\n", 'def scaled(number):\n    """WORDS"""\n')
    source.write_text(documented)
    compiled_by(source)
    source.write_text(documented.replace("WORDS", "Other words,\n    on two lines."))
    assert compiled_by(source) == []


PREAMBLE = """
import cmath, enum, math, types
from collections import namedtuple
import numba, numpy as np
from resrcnc.compiling import kernel
"""
FROZEN = {
    "closure variable": (
        "def make(by): return kernel(lambda x: x + by)\nf = make(?)",
        {"1": 5, "2": 6},
    ),
    "sign of a zero": ("Z = ?\nf = kernel(lambda x: math.copysign(x, Z))", {"0.0": 4, "-0.0": -4}),
    "nested function": (
        "BY = ?\n@kernel\ndef f(x):\n    def g(y): return y + BY\n    return g(x)",
        {"1": 5, "2": 6},
    ),
    "docstring that is also a constant": (
        "@kernel\ndef f(x):\n    '?'\n    return x + len('?')",
        {"a": 5, "ab": 6},
    ),
    "enum member with a repr of its own": (
        "class E(enum.Enum):\n    A = ?\n    def __repr__(self): return 'A'\n"
        "A = E.A\nf = kernel(lambda x: x + A.value)",
        {"1": 5, "2": 6},
    ),
    "enum member found by a subscript": (
        "class E(enum.Enum):\n    A = ?\nf = kernel(lambda x: x + E['A'].value)",
        {"1": 5, "2": 6},
    ),
    "attribute that a module computes": (
        "m = types.ModuleType('m')\nm.__getattr__ = types.SimpleNamespace(BY=?).__getattribute__\n"
        "f = kernel(lambda x: x + m.BY)",
        {"1": 5, "2": 6},
    ),
    "attribute name used twice": (
        "m = types.ModuleType('m')\nm.a = types.ModuleType('n')\nm.a.a = ?\n"
        "f = kernel(lambda x: x + m.a.a)",
        {"1": 5, "2": 6},
    ),
    "library functions of one name": (
        "root = ?.sqrt\nf = kernel(lambda x: root(-1.0 * x) == 2j)",
        {"math": False, "cmath": True},
    ),
    "function compiled by njit": (
        "g = numba.njit(lambda x: x + ?)\nf = kernel(lambda x: g(x))",
        {"1": 5, "2": 6},
    ),
    "jitable function": (
        "g = numba.extending.register_jitable(lambda x: x + ?)\nf = kernel(lambda x: g(x))",
        {"1": 5, "2": 6},
    ),
    "kind of an argument": (
        "g = kernel(lambda ?x: len(x))\nf = lambda x: g((x, x))",
        {"": 2, "*": 1},
    ),
    "fields of a tuple that the kernel builds": (
        "P = namedtuple('P', '?')\nf = kernel(lambda x: P(x, 0).a)",
        {"a b": 4, "b a": 0},
    ),
    "fields of a tuple within an argument": (
        "P = namedtuple('P', '?')\ng = kernel(lambda t: t[0].a)\nf = lambda x: g((P(x, 0),))",
        {"a b": 4, "b a": 0},
    ),
}


@pytest.mark.parametrize(("program", "answers"), FROZEN.values(), ids=FROZEN)
def test_a_change_to_anything_that_a_kernel_freezes_is_seen(program, answers, source):
    for filling, expected in answers.items():
        source.write_text(PREAMBLE + program.replace("?", filling))
        assert runpy.run_path(source, run_name="kernels")["f"](4) == expected


def test_a_keyword_only_default_is_part_of_the_key():
    def make(default):
        return lambda number, *, by=default: number + by

    keys = [fingerprints.of_function(make(default), {}) for default in (1, 1, 2)]
    assert keys[0] == keys[1] != keys[2]


@pytest.mark.parametrize("decorator", [kernel, inlined])
def test_keyword_only_parameters_are_refused(decorator):
    # Called by another kernel as (4, 2), Numba would swap the last two and return 452.
    with pytest.raises(TypeError, match="keyword-only"):
        decorator(lambda first, second=5, *, third=1: 100 * first + 10 * second + third)


def test_a_constant_that_changes_between_two_compilations_does_not_poison_the_cache(
    source, settings
):
    scaled = runpy.run_path(source, run_name="kernels")["scaled"]
    assert scaled(4) == 8
    settings.SHIFT = 1
    assert scaled(4.0) == 10
    settings.SHIFT = 0
    assert runpy.run_path(source, run_name="kernels")["scaled"](4.0) == 8


def test_a_kernel_needs_no_source_file(source):
    bytecode = py_compile.compile(str(source), str(source.with_suffix(".pyc")))
    source.unlink()
    assert runpy.run_path(bytecode, run_name="kernels")["outer"](4) == 8


def found_or_not(number):
    found = None
    if number > 0:
        found = number
    if found is None:
        return -1
    return found


@pytest.mark.parametrize("number", [-3, 3])
def test_a_test_for_none_is_decided_by_the_value(number):
    assert kernel(found_or_not)(number) == found_or_not(number)


def set_all_by_true(row):
    row[True] = 0


def truth_of_an_empty_range(row):
    return 1 if range(0) else 0


def allocating(row):
    return np.zeros(3)[0]


def returning_a_view(row):
    return 1, row[1:]


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (set_all_by_true, "setitem"),
        (truth_of_an_empty_range, r"bool\(range"),
        (allocating, "zeros"),
        (returning_a_view, "must return numbers"),
    ],
)
def test_what_a_kernel_cannot_do_as_python_does_is_refused(function, message):
    with pytest.raises(TypingError, match=message):
        kernel(function)(np.ones(3))


@pytest.mark.parametrize("number", [0, -7, -(2**63), np.int8(-128), np.uint64(2**64 - 1)])
def test_bits_are_counted_as_python_counts_them(number):
    assert kernel(lambda bits: bits.bit_count())(number) == int(number).bit_count()


def test_one_version_of_a_kernel_serves_other_kernels_with_any_integer():
    inner = kernel(lambda number: number - 2)
    outer = kernel(lambda row: inner(row[0]) + inner(1) + inner(len(row)))
    assert (outer(np.uint32([0])), len(inner.signatures)) == (-4, 1)


def test_indices_are_checked_on_request_even_if_an_unchecked_version_is_cached(source, monkeypatch):
    def at(row, index):
        return row[index]

    assert kernel(at)(np.arange(3), -3) == 0
    monkeypatch.setattr(numba.config, "BOUNDSCHECK", True)
    for index in (-4, 3):
        with pytest.raises(IndexError):
            kernel(at)(np.arange(3), index)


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
