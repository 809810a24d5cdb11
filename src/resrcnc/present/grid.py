"""Lay a table out in lines of a given width, without ever splitting a name or a number.

Headers, prose and lists wrap between their pieces. A table that is still too wide continues in
further tables, each of which repeats the key columns. If even the keys and one other column do not
fit, each row is written as a list of headers and values.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest

from rich.cells import cell_len
from rich.text import Text

from resrcnc.present.cells import Column, Status
from resrcnc.present.table import Table

COLOURS = {"plain": "", "good": "green", "warning": "yellow", "bad": "red"}
GAP, TIGHT_GAP = 2, 1
"""The spaces between columns: as a rule, and where that keeps a table in one piece."""
PROSE_WIDTH, LIST_WIDTH = 20, 12
"""A table is split rather than have its prose, or its lists of names, wrapped to less than this."""
INDENT = "  "


@dataclass(frozen=True)
class _Strip:
    """One column's text, and the widths that it can be drawn in."""

    column: Column
    header: list[str]
    cells: list[list[str]]
    """The pieces of each row's cell."""
    styles: list[str]
    """The Rich style of each row's cell."""
    least: int
    """The narrowest width at which the column is still readable."""
    unwrapped: int
    """The width at which no cell wraps, though the header may."""

    def width_for_header(self, lines: int) -> int:
        """Return the least width at which the header takes no more than that many lines."""
        widths = range(1, _length(self.header) + 1)
        return next((each for each in widths if len(wrap(self.header, each)) <= lines), 0)


def wrap(pieces: Sequence[str], width: int) -> list[str]:
    """Fill lines with the pieces. A piece that is wider than `width` gets a line of its own."""
    lines: list[str] = []
    for piece in pieces:
        if lines and cell_len(lines[-1]) + 1 + cell_len(piece) <= width:
            lines[-1] += f" {piece}"
        else:
            lines.append(piece)
    return lines


def table_lines(table: Table, width: int, rule: str) -> Iterator[Text]:
    """Yield the lines of a table's headers and rows. `rule` is the character under the headers."""
    strips = _strips(table)
    if _span(strips, TIGHT_GAP) <= width:
        yield from _grid(strips, width, rule)
        return
    keys = [each for each in strips if each.column.key] or strips[:1]
    others = [each for each in strips if not any(each is key for key in keys)]
    if not others or any(_span([*keys, each], GAP) > width for each in others):
        yield from _records(table, width)
        return
    parts = [list(keys)]
    for strip in others:
        if _span([*parts[-1], strip], GAP) > width:
            parts.append(list(keys))
        parts[-1].append(strip)
    for index, part in enumerate(parts):
        if index:
            yield Text()
        yield from _grid(part, width, rule)


def _strips(table: Table) -> list[_Strip]:
    strips, texts = [], table.texts()
    for place, column in enumerate(table.columns):
        header, cells = column.header.split(), [_on_one_line(row[place]) for row in texts]
        widest_piece = max(cell_len(piece) for pieces in (header, [""], *cells) for piece in pieces)
        unwrapped = max([widest_piece, *map(_length, cells)])
        least = max(widest_piece, min(unwrapped, PROSE_WIDTH if column.prose else LIST_WIDTH))
        styles = [_style(row[place]) for row in table.rows]
        strips.append(_Strip(column, header, cells, styles, least, unwrapped))
    return strips


def _on_one_line(pieces: Sequence[str]) -> list[str]:
    """Turn tabs, line breaks and other control characters in users' names into spaces."""
    return ["".join(" " if letter < " " else letter for letter in piece) for piece in pieces]


def _style(cell: object) -> str:
    return COLOURS[cell.tone] if isinstance(cell, Status) else ""


def _length(pieces: Sequence[str]) -> int:
    return cell_len(" ".join(pieces))


def _span(strips: Sequence[_Strip], gap: int) -> int:
    return sum(each.least for each in strips) + gap * (len(strips) - 1)


def _share_out(strips: Sequence[_Strip], width: int) -> tuple[list[int], list[int]]:
    """Return each column's width, and the gap before it.

    Spare room goes first to the gaps, then to the cells that would wrap, and last to the headers.
    """
    widths, gaps = [each.least for each in strips], [0] + [TIGHT_GAP] * (len(strips) - 1)
    spare = width - sum(widths) - sum(gaps)
    for place in range(len(strips) - 1, 0, -1):  # From the right, where the numbers are.
        if spare >= GAP - TIGHT_GAP:
            gaps[place], spare = GAP, spare - (GAP - TIGHT_GAP)
    while spare and (wrapping := [i for i, s in enumerate(strips) if widths[i] < s.unwrapped]):
        widths[min(wrapping, key=widths.__getitem__)] += 1
        spare -= 1
    for lines in (1, 2):
        wanted = [max(w, s.width_for_header(lines)) for w, s in zip(widths, strips, strict=True)]
        if sum(wanted) - sum(widths) <= spare:
            return wanted, gaps
    return widths, gaps


def _grid(strips: Sequence[_Strip], width: int, rule: str) -> Iterator[Text]:
    widths, gaps = _share_out(strips, width)

    def line(texts: Sequence[str], styles: Sequence[str]) -> Text:
        made = Text()
        for strip, room, gap, text, style in zip(strips, widths, gaps, texts, styles, strict=True):
            padding = " " * (room - cell_len(text))
            before, after = (padding, "") if strip.column.aligns_right else ("", padding)
            made.append(" " * gap + before).append(text, style).append(after)
        made.rstrip()
        return made

    # Headers of different heights all end just above the rule.
    upwards = [wrap(s.header, room)[::-1] for s, room in zip(strips, widths, strict=True)]
    for texts in reversed(list(zip_longest(*upwards, fillvalue=""))):
        yield line(texts, [""] * len(strips))
    yield Text(rule * (sum(widths) + sum(gaps)))
    for row in range(len(strips[0].cells)):
        if row and strips[0].column.prose:  # With no name to mark where a row begins, add space.
            yield Text()
        cells = [wrap(s.cells[row], room) for s, room in zip(strips, widths, strict=True)]
        for texts in zip_longest(*cells, fillvalue=""):
            yield line(texts, [each.styles[row] for each in strips])


def _records(table: Table, width: int) -> Iterator[Text]:
    for index in range(len(table.rows)):
        if index:
            yield Text()
        for strip in _strips(table.take([index])):
            pieces = [*f"{strip.column.header}:".split(), *strip.cells[0]]
            first, *rest = wrap(pieces, width - len(INDENT))
            yield Text(first)
            for text in rest:
                yield Text(INDENT + text if len(INDENT) + cell_len(text) <= width else text)
