"""Read numbers with decimal commas or thousands separators.

A "mark" is the point or comma in a number. Where it is ambiguous, as in `1,500`, the other numbers
in the table and the file's delimiter decide what it means.
"""

import re
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from resrcnc.arrays import Floats
from resrcnc.formats.text.document import describe
from resrcnc.formats.text.units import SMALLEST

BLANKS = frozenset({"", "-", "\u2013", "\u2014", "na", "n/a", "#n/a", "nan", "null", "none"})
"""The cell contents that mean "no value", in lower case."""
_PLAIN = re.compile(r"[0-9]{1,20}(?:[.,][0-9]{0,30})?(?:[eE][-+]?[0-9]{1,2})?")
_NUMBER = re.compile(r"([-+]?[.,]?\d(?:[\d.,]|[ '\u2019](?=\d{3}))*)([^\d.,].{0,40})?", re.ASCII)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,' \u2019])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?")
_UNGROUPED = re.compile(r"[-+]?\d*(?:([.,])\d*)?")
_ADDRESS = re.compile(r"(?:[1-9]\d{0,2}\.){3}[1-9]\d{0,2}")
_CHUNK, _ENOUGH_CELLS = 2000, 100_000
_ONES = str.maketrans("23456789", "1" * 8)


class Numerals:
    """The number format of a table, inferred from its cells."""

    def __init__(self, cells: Sequence[str], delimiter: str) -> None:
        self._cells, self._delimiter = cells, delimiter
        self.guess: str | None = None
        """A warning if an ambiguous mark was read as a decimal mark, and otherwise None."""

    def with_point(self, cell: str) -> str:
        """Rewrite a cell's leading number with a decimal point and no thousands separator.

        What follows the number, such as a unit, is kept, and other text is returned as it is.
        Raises ValueError for a number such as `1,500` if the rest of the table leaves it ambiguous.
        """
        match = _NUMBER.fullmatch(" ".join(cell.replace("\u2212", "-").split()))
        if match is None or not (marks := _marks_of(match)):
            return cell
        if len(marks) > 1:
            marks = self._settle("," if "," in match[1] else ".", cell)
        return re.sub(rf"[^-+\d{marks}]", "", match[1]).replace(",", ".") + (match[2] or "")

    def plain_numbers(self, cells: Sequence[str], most: float) -> Floats | None:
        """Read a whole column at once, with NaN for a blank.

        Returns None unless every other cell is a number from 0 to `most` with no thousands
        separator. The caller must then read the cells one by one.
        """
        examples = _examples(cells)
        blanks = {cell for cell in examples if cell.lower() in BLANKS}
        numbers = [cell for cell in examples if cell not in blanks]
        try:
            if not all(
                _PLAIN.fullmatch(x) and self.with_point(x) == x.replace(",", ".") for x in numbers
            ):
                return None
        except ValueError:
            return None
        if blanks:
            cells = ["nan" if cell in blanks else cell for cell in cells]
        if any("," in cell for cell in numbers):
            cells = "\0".join(cells).replace(",", ".").split("\0")
        amounts = np.fromiter(map(float, cells), float, len(cells))
        is_extreme = (amounts > most) | ((amounts > 0) & (amounts < float(SMALLEST)))
        return None if is_extreme.any() else amounts

    def _settle(self, mark: str, cell: str) -> str:
        """Return the table's decimal mark, given the ambiguous `mark` in `1,500` or `1.500`."""
        sure, is_grouped, are_round = self._habits
        delimiter, other = self._delimiter, "," if mark == "." else "."
        if sure == {mark} or (mark == "." and delimiter == "," and "." in sure):
            return mark
        if sure == {other} and (is_grouped or delimiter == ("," if mark == "," else ";")):
            return other
        # Semicolons are the delimiter in locales where the comma is the decimal mark.
        if sure or (mark == ",") != (delimiter == ";"):
            raise ValueError(
                f"{describe(cell)} is ambiguous: the separator could mark decimals or thousands. "
                "Write the file's numbers with no thousands separator, and with more or fewer "
                "than three decimals."
            )
        if are_round or delimiter != ",":
            self.guess = self.guess or (
                f"Read the separator in {describe(cell)} and similar numbers as a decimal mark. "
                "If it separates thousands, remove it."
            )
        return mark

    @cached_property
    def _habits(self) -> tuple[set[str], bool, bool]:
        """What the table's numbers show about its format.

        This is the set of decimal marks in unambiguous numbers, whether any such number has a
        thousands separator, and whether every ambiguous number ends in 0.
        """
        sure, is_grouped, are_round = set(), False, True
        for start in range(0, len(self._cells), _ENOUGH_CELLS):
            some = self._cells[start : start + _ENOUGH_CELLS]
            for cell in _examples([x for x in some if "." in x or "," in x]):
                match = _NUMBER.fullmatch(" ".join(cell.split()))
                if match and ("," in match[1] or "." in match[1]) and not _ADDRESS.match(cell):
                    marks = _marks_of(match)
                    if len(marks) == 1:
                        sure.add(marks)
                        is_grouped |= not _UNGROUPED.fullmatch(match[1])
                    are_round &= len(marks) < 2 or match[1].endswith("0")
            if sure:
                break
        return sure, is_grouped, are_round


def _examples(cells: Sequence[str]) -> list[str]:
    """Return one example of each shape of cell, treating the digits 1 to 9 as the same.

    A million numbers have only a few shapes, so checking the examples is fast.
    """
    examples: dict[str, str] = {}
    for start in range(0, len(cells), _CHUNK):
        some = cells[start : start + _CHUNK]
        shapes = "\0".join(some).translate(_ONES).split("\0")
        if not examples.keys() >= set(shapes):
            examples |= zip(shapes, some, strict=False)
    return list(examples.values())


def _marks_of(match: re.Match[str]) -> str:
    """Return a number's possible decimal marks. An exponent rules out thousands separators."""
    marks = _decimal_marks(match[1])
    if len(marks) > 1 and re.match(r"[eE][-+]?\d", match[2] or ""):
        return "," if "," in match[1] else "."
    return marks


def _decimal_marks(digits: str) -> str:
    """Return the decimal marks that make the digits a valid number: ".", ",", both or none."""
    plain, grouped = _UNGROUPED.fullmatch(digits), _GROUPED.fullmatch(digits)
    if plain:
        return ".," if grouped else plain[1] or "."
    return (grouped[2] or ("," if grouped[1] == "." else ".")) if grouped else ""
