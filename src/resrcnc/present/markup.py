"""Draw text and tables as HTML: a table for the page or a notebook, and a notebook's output."""

from collections.abc import Iterable, Iterator
from html import escape

from resrcnc.present.blocks import Text
from resrcnc.present.cells import Column, Status, format_cell
from resrcnc.present.table import Table


def table_html(table: Table, most: int | None = None, styled: bool = True) -> str:
    """Return a `<table>` of the first `most` rows, or of all.

    If `styled`, cells have the classes of the page's style sheet. Otherwise each states its own
    alignment, as a notebook needs.
    """

    def element(tag: str, column: Column, content: str) -> str:
        if styled:
            attribute = ' class="n"' if column.style else ""
        else:
            attribute = f' style="text-align:{"right" if column.aligns_right else "left"}"'
        return f"<{tag}{attribute}>{content}</{tag}>"

    shown = table.take(range(len(table.rows))[:most]).displayed()
    head = "".join(element("th", column, escape(column.header)) for column in shown.columns)
    lines = [f"<table><thead><tr>{head}</tr></thead><tbody>"]
    for row in shown.rows:
        pairs = zip(row, shown.columns, strict=True)
        cells = "".join(element("td", column, _content(cell, column)) for cell, column in pairs)
        lines.append(f"<tr>{cells}</tr>")
    return "\n".join([*lines, "</tbody></table>"])


def notebook_html(blocks: Iterable[Text | Table]) -> str:
    """Return headings, paragraphs and tables with no styling but alignment."""
    return "\n".join(part for block in blocks for part in _parts(block))


def _content(cell: object, column: Column) -> str:
    text = escape(" ".join(format_cell(cell, column)))
    return f'<span class="tag {cell.tone}">{text}</span>' if isinstance(cell, Status) else text


def _parts(block: Text | Table) -> Iterator[str]:
    if heading := block.heading if isinstance(block, Text) else block.title:
        yield f"<h4>{escape(heading)}</h4>"
    if isinstance(block, Table):
        yield table_html(block, styled=False)
    if text := block.text if isinstance(block, Text) else block.note:
        yield f'<p style="white-space:pre-line">{escape(text)}</p>'
