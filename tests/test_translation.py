"""A compiled kernel does what Python does with the same function, or is refused with its line."""

import math
from collections import namedtuple
from itertools import product

import numba
import numpy as np
import pytest

from resrcnc.compiling import caching, inlined, kernel

Pair = namedtuple("Pair", "left right", module="resrcnc.example")
TABLE, PRIMES = np.array([0.5, 1.5, 2.5]), (2, 3, 5)


def ranges(a, b, row, grid):
    total = 0
    for number in range(a, b):
        total = 3 * total + number
    for number in range(a, b, -2):
        total = 3 * total + number
    for number in range(b, 7, a or 3):
        total = 3 * total + number
    return total


def slices(a, b, row, grid):
    row[a:b] = -1
    grid[:a, 1], grid[b:] = 0.5, grid[-1, -2]
    total = len(row[b:]) + 10 * grid[a:, :b].shape[1]
    for index, value in enumerate(grid[a:, 2], 1):
        total += index * value
    for line in grid[:b]:
        line[a // 2] += row[a // 2] + len(line[a:][:b])
    return total


def jumps(a, b, row, grid):
    count = 0
    while True:
        count += 1
        for value in row:
            if value == a:
                break
            if value > b or not (a < value <= 4 and count % 2):
                continue
            if value + count == 7:
                return -count
            grid[0, 0] += value
        if count > abs(a):
            break
    return count


def widening(a, b, row, grid):
    first = second = row[0]
    for _ in range(2):
        for step in range(abs(a)):
            first = second
            second = second + step / 4 + b
    return first


def set_on_some_paths(a, b, row, grid):
    for index in range(3):
        if index == 0:
            kept = a
        row[index] = kept
        last = index + b
    if a > 0:
        kept = row  # It is not read again, so its types need not agree.
    return last


def short_circuits(a, b, row, grid):
    grid[0, 0] = a or b or 9
    grid[0, 1] = (a and b) + (not a) + (a in (0, b)) + 2 * (b not in PRIMES)
    grid[0, 2] = a if (gap := a - b) > 0 else gap / 2
    return a < b < 4 != a


def arithmetic(a, b, row, grid):
    whole, rest = divmod(a, b or 4)
    grid[0, 0], grid[0, 1] = a // 3 + a % 3 + (a >> 1) + (a ^ b), (a / 2) ** 3 + 2.0**-2 + b**2
    grid[0, 2] = min(a, b, 0.5) + max((a, b)) + int(a / 2) + float(b) + bool(a)
    grid[1, 0] = math.sqrt(abs(a)) + np.floor(b / 2) + np.searchsorted(row, b) + TABLE[a % 3]
    return whole, rest, PRIMES[b % 3] + PRIMES[-1]


def swapped_arrays(a, b, row, grid):
    one, other = grid[0], grid[1, 1:]
    for place, amount in ((0, a), (1, 0.5), (a % 2, b)):
        one[place] += amount
        one, other = other, one
    return (one if a > b else other)[-1]


@pytest.mark.parametrize(
    "function",
    [
        ranges,
        slices,
        jumps,
        widening,
        set_on_some_paths,
        short_circuits,
        arithmetic,
        swapped_arrays,
    ],
)
def test_a_kernel_does_what_python_does(function):
    compiled = kernel(function)
    for a, b in product((-7, -2, -1, 0, 1, 3, 7), repeat=2):
        outcomes = []
        for each in (function, compiled):
            row, grid = np.arange(6), np.arange(20.0).reshape(4, 5)
            outcomes.append((each(a, b, row, grid), row.tolist(), grid.tolist()))
        assert outcomes[0] == outcomes[1], (a, b)


@pytest.mark.parametrize("arrange", [np.asfortranarray, lambda grid: grid[::-1, ::2]])
def test_an_array_may_lie_in_any_order(arrange):
    ours, python = (arrange(np.arange(24.0).reshape(4, 6)) for _ in range(2))
    assert kernel(slices)(1, 3, np.arange(6), ours) == slices(1, 3, np.arange(6), python)
    assert ours.tolist() == python.tolist()


@inlined
def first_above(row, least=0, otherwise=-1):
    for index in range(len(row)):
        if row[index] > least:
            return index, row[index:]
    return otherwise, row[:0]


@kernel
def bump(records, index, by=1.0):
    records[index].total += by
    records[0] = records[index]


def test_calls_take_defaults_and_names_and_one_version_serves_all_integers():
    @kernel
    def outer(pair, records):
        index, rest = first_above(pair.left, least=4)
        bump(records, *(index, rest[0] / 2))
        bump(records, pair.left[0])
        return first_above(pair.right, otherwise=0.5)[0]

    records = np.zeros(3, [("total", float)])
    assert outer(Pair(np.uint32([1, 4, 5]), np.zeros(2)), records) == 0.5
    assert (records["total"].tolist(), len(bump.signatures)) == ([1, 1, 2.5], 1)
    bump(records, 2)
    assert records["total"].tolist() == [3.5, 1, 3.5]


def with_a_step(row):
    return row[::2][0]


def with_an_else(row):
    for _ in row:
        break
    else:
        pass


def read_too_soon(row):
    row[0] = later  # noqa: F821
    later = 1  # noqa: F841


def with_a_fraction(row):
    return first_above(row)[1][0.5]


def with_two_types(row):
    return len(row if row[0] else 1)


@pytest.mark.parametrize(
    ("function", "message", "line"),
    [
        (with_a_step, "cannot evaluate ::2", "return row[::2][0]"),
        (with_an_else, "cannot have this statement", "for _ in row:"),
        (read_too_soon, "later is read before it is set", "row[0] = later"),
        (with_a_fraction, "An integer is needed", "return first_above"),
        (with_two_types, "No type holds", "return len("),
    ],
)
def test_what_a_kernel_cannot_do_is_refused_with_its_line(function, message, line):
    with pytest.raises(TypeError, match=message) as refusal:
        kernel(function)(np.zeros(3))
    (note,) = refusal.value.__notes__
    assert note.startswith(f"In {__file__}:")
    assert line in note


def test_a_kernel_cannot_write_to_a_read_only_array():
    row = np.arange(6)
    row.flags.writeable = False
    with pytest.raises(TypeError, match="Cannot write to a readonly"):
        kernel(slices)(0, 1, row, np.zeros((4, 5)))


def test_a_kernel_cannot_return_an_array_that_it_only_borrows():
    @kernel
    def tail(row):
        return first_above(row)

    with pytest.raises(TypeError, match="tail must return numbers"):
        tail(np.ones(3))


def test_indices_are_checked_on_request(monkeypatch, tmp_path):
    monkeypatch.setattr(numba.config, "BOUNDSCHECK", True)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(caching, "_compiler", caching._compiler.__wrapped__)  # Not remembered.

    @kernel
    def at(row, index):
        return row[index]

    assert at(np.arange(3), -3) == 0
    for index in (-4, 3):
        with pytest.raises(IndexError):
            at(np.arange(3), index)
