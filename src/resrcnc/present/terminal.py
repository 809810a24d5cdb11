"""Draw text and tables for a terminal. Users' names are never read as Rich's markup."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from rich.console import Console, ConsoleOptions
from rich.text import Text as Line

from resrcnc.formats.text.notes import InputWarning
from resrcnc.present.blocks import Text
from resrcnc.present.grid import COLOURS, table_lines, wrap
from resrcnc.present.table import Table

RULE = "\N{BOX DRAWINGS LIGHT HORIZONTAL}"


def new_console(**settings: Any) -> Console:
    """Return a console that prints text as it is, with no markup, emoji or highlighting."""
    return Console(markup=False, emoji=False, highlight=False, **settings)


def warn(text: str, console: Console | None = None) -> None:
    """Print a warning, by default on standard error.

    An `InputWarning` is skipped, because it was already printed when its file was read.
    """
    if isinstance(text, InputWarning):
        return
    line = Line.assemble(("Warning: ", "yellow"), text)
    (console or new_console(stderr=True)).print(line, soft_wrap=True)


@dataclass(frozen=True)
class Printout:
    """Blocks in a form that Rich can print, at whatever width its console has."""

    blocks: Iterable[Text | Table]

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> Iterator[Line]:
        return _lines(self.blocks, options.max_width, "-" if options.ascii_only else RULE)


def print_blocks(blocks: Iterable[Text | Table]) -> None:
    """Print blocks on standard output. A name that is wider than the terminal is printed whole."""
    new_console().print(Printout(blocks), soft_wrap=True)


def as_text(blocks: Iterable[Text | Table], width: int = 80) -> str:
    """Return what a terminal of that width would show, without colour."""
    return "\n".join(line.plain for line in _lines(blocks, width, RULE))


def _lines(blocks: Iterable[Text | Table], width: int, rule: str) -> Iterator[Line]:
    for index, block in enumerate(blocks):
        if index:
            yield Line()
        if isinstance(block, Text):
            yield from _paragraphs(block.heading, width, f"bold {COLOURS[block.tone]}")
            yield from _paragraphs(block.text, width)
        else:
            yield from _paragraphs(block.title, width, "bold")
            yield from table_lines(block, width, rule)
            yield from _paragraphs(block.note, width, "dim")


def _paragraphs(text: str, width: int, style: str = "") -> Iterator[Line]:
    for paragraph in text.splitlines():
        for line in wrap(paragraph.split(" "), width):
            yield Line(line.rstrip(), style)
