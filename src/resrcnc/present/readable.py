"""The base class of results that can be printed."""

from collections.abc import Iterable
from typing import TypeAlias

from resrcnc.present.blocks import Text
from resrcnc.present.markup import notebook_html
from resrcnc.present.table import Table
from resrcnc.present.terminal import Printout, as_text

Summary: TypeAlias = Iterable[Text | Table]
"""The blocks that a result shows when it is printed."""


class Readable:
    """A result that shows its `_summary` in a terminal and in a notebook.

    A dataclass that derives from it needs `repr=False`, or it replaces this `__repr__`.
    """

    def _summary(self) -> Summary:
        raise NotImplementedError

    def __rich__(self) -> Printout:
        return Printout(printed(self))

    def __repr__(self) -> str:
        return as_text([*self._warning_blocks(), *printed(self)])

    def _repr_html_(self) -> str:
        return notebook_html([*self._warning_blocks(), *printed(self)])

    def _warning_blocks(self) -> list[Text]:
        """Return the warnings, which go first so that a result can end on its verdict."""
        lines = [f"Warning: {text}" for text in getattr(self, "warnings", ())]
        return [Text("\n".join(lines))] if lines else []


def printed(result: Readable | Summary) -> list[Text | Table]:
    """Return a summary's blocks with each table in its brief form, and without the empty ones."""
    blocks: list[Text | Table] = []
    for block in result._summary() if isinstance(result, Readable) else result:
        if isinstance(block, Table) and block.rows:
            blocks.append(block.brief())
        elif isinstance(block, Text) and (block.text or block.heading):
            blocks.append(block)
    return blocks
