"""Tables and messages for a terminal and a notebook, in which users' names stay text."""

import io
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

from rich import box
from rich.console import Console, Group, RenderableType
from rich.table import Table
from rich.text import Text

from resrcnc.formats.text.notes import InputWarning


def new_console(**settings: Any) -> Console:
    """A console that takes no text for markup."""
    return Console(markup=False, emoji=False, highlight=False, **settings)


def warn(text: str, console: Console | None = None) -> None:
    """Print a warning, by default on standard error, unless it was shown as a file was read."""
    if isinstance(text, InputWarning):
        return
    line = Text.assemble(("Warning: ", "yellow"), text)
    (console or new_console(stderr=True)).print(line, soft_wrap=True)


def table(headers: Sequence[str], rows: Iterable[Sequence[str]], texts: int = 1) -> Table:
    """The first `texts` columns fold where they must. The rest hold numbers, and are never cut."""
    made = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, header in enumerate(headers):
        if index < texts:
            made.add_column(Text(header), overflow="fold")
        else:
            made.add_column(Text(header), justify="right", no_wrap=True)
    for row in rows:
        made.add_row(*map(Text, row))
    return made


def as_text(renderable: RenderableType, width: int = 80) -> str:
    """What a terminal of that width would show, without colour."""
    text = io.StringIO()
    new_console(file=text, width=width, color_system=None, force_jupyter=False).print(renderable)
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines())


def as_html(renderable: RenderableType) -> str:
    """Tables as tables and sentences as paragraphs, for a notebook to style."""
    if isinstance(renderable, Group):
        return "\n".join(filter(None, map(as_html, renderable.renderables)))
    if isinstance(renderable, Table):
        columns = [
            [
                f'<{tag} style="text-align:{column.justify}">{escape(str(cell))}</{tag}>'
                for tag, cells in (("th", [column.header]), ("td", column.cells))
                for cell in cells
            ]
            for column in renderable.columns
        ]
        head, *rows = (f"<tr>{''.join(row)}</tr>" for row in zip(*columns, strict=True))
        return f"<table><thead>{head}</thead><tbody>{''.join(rows)}</tbody></table>"
    text = str(renderable) if isinstance(renderable, str | Text) else as_text(renderable)
    tag = "h4" if getattr(renderable, "style", "") == "bold" else "p"
    return text and f'<{tag} style="white-space:pre-line">{escape(text)}</{tag}>'


class Readable:
    """A result that shows its tables when printed and in a notebook, followed by its warnings.

    A dataclass needs `repr=False` to keep this form.
    """

    def __rich__(self) -> RenderableType:
        raise NotImplementedError

    def __repr__(self) -> str:
        return "\n".join([as_text(self.__rich__()), *self._warning_lines()])

    def _repr_html_(self) -> str:
        return as_html(Group(self.__rich__(), *self._warning_lines()))

    def _warning_lines(self) -> list[str]:
        return [f"Warning: {text}" for text in getattr(self, "warnings", ())]
