"""Decimal commas and thousands separators, settled by the rest of the table."""

import re
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from resrcnc.arrays import Floats
from resrcnc.formats.text.document import describe
from resrcnc.formats.text.units import SMALLEST

BLANKS = frozenset({"", "-", "\u2013", "\u2014", "na", "n/a", "#n/a", "nan", "null", "none"})
"""In lower case, the cells that stand for no value."""
_PLAIN = re.compile(r"[0-9]{1,20}(?:[.,][0-9]{0,30})?(?:[eE][-+]?[0-9]{1,2})?")
_NUMBER = re.compile(r"([-+]?[.,]?\d(?:[\d.,]|[ '\u2019](?=\d{3}))*)([^\d.,].{0,40})?", re.ASCII)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,' \u2019])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?")
_UNGROUPED = re.compile(r"[-+]?\d*(?:([.,])\d*)?")
_ADDRESS = re.compile(r"(?:[1-9]\d{0,2}\.){3}[1-9]\d{0,2}")
_CHUNK, _ENOUGH_CELLS = 2000, 100_000
_ONES = str.maketrans("23456789", "1" * 8)


class Numerals:
    """How the numbers among some cells are written."""

    def __init__(self, cells: Sequence[str], delimiter: str) -> None:
        self._cells, self._delimiter = cells, delimiter
        self.guess: str | None = None
        """A warning, if a mark was taken for a decimal one though it may set off thousands."""

    def with_point(self, cell: str) -> str:
        """Spell a cell's leading number with a decimal point and no thousands separator.

        What follows the number, such as a unit, is kept, and other text is returned as it is.
        Raises ValueError for a number such as `1,500` if the rest of the table does not settle it.
        """
        match = _NUMBER.fullmatch(" ".join(cell.replace("\u2212", "-").split()))
        if match is None or not (marks := _marks_of(match)):
            return cell
        if len(marks) > 1:
            marks = self._settle("," if "," in match[1] else ".", cell)
        return re.sub(rf"[^-+\d{marks}]", "", match[1]).replace(",", ".") + (match[2] or "")

    def plain_numbers(self, cells: Sequence[str], most: float) -> Floats | None:
        """Read a whole column at once, with NaN for a blank.

        Returns None unless each cell is a number from 0 to `most` with no thousands set off.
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
        """Return the decimal mark for `1,500` or `1.500`."""
        sure, is_grouped, are_round = self._habits
        delimiter, other = self._delimiter, "," if mark == "." else "."
        if sure == {mark} or (mark == "." and delimiter == "," and "." in sure):
            return mark
        if sure == {other} and (is_grouped or delimiter == ("," if mark == "," else ";")):
            return other
        # Semicolons come from places where the comma is the decimal mark.
        if sure or (mark == ",") != (delimiter == ";"):
            raise ValueError(
                f"{describe(cell)} is ambiguous: its mark could set off decimals or thousands. "
                "Write the file's numbers with no thousands separator, and with more or fewer "
                "than three decimals."
            )
        if are_round or delimiter != ",":
            self.guess = self.guess or (
                f"Read the mark in {describe(cell)} and the like as a decimal one. "
                "If it sets off thousands, take it out."
            )
        return mark

    @cached_property
    def _habits(self) -> tuple[set[str], bool, bool]:
        """The decimal marks surely in use, whether thousands are surely set off, and whether
        every number that is in doubt ends in 0."""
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
    """Return one of all the cells that differ only in digits above 0. A million leave a few."""
    examples: dict[str, str] = {}
    for start in range(0, len(cells), _CHUNK):
        some = cells[start : start + _CHUNK]
        shapes = "\0".join(some).translate(_ONES).split("\0")
        if not examples.keys() >= set(shapes):
            examples |= zip(shapes, some, strict=False)
    return list(examples.values())


def _marks_of(match: re.Match[str]) -> str:
    """A number with an exponent has no thousands."""
    marks = _decimal_marks(match[1])
    if len(marks) > 1 and re.match(r"[eE][-+]?\d", match[2] or ""):
        return "," if "," in match[1] else "."
    return marks


def _decimal_marks(digits: str) -> str:
    """Return each decimal mark under which the digits are a number."""
    plain, grouped = _UNGROUPED.fullmatch(digits), _GROUPED.fullmatch(digits)
    if plain:
        return ".," if grouped else plain[1] or "."
    return (grouped[2] or ("," if grouped[1] == "." else ".")) if grouped else ""
