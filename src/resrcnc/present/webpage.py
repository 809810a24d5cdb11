"""Render a page as one HTML file that needs no network. `assets/page.js` draws its figures."""

from base64 import b64encode
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
from jinja2 import Environment, StrictUndefined, Template

from resrcnc.present import blocks
from resrcnc.present.blocks import Figure, Line, Page, shorten
from resrcnc.present.markup import table_html
from resrcnc.present.thinning import thin

MAX_BYTES = 9_500_000
MAX_ROWS = 200
MAX_POINTS, MAX_IN_PAGE = 4000, 150_000
"""The most points in one line of a time plot, and in all such lines of a page together."""
_MIN_POINTS = 16


@dataclass(frozen=True)
class _Room:
    """How much is shown: points of a line, rows of a table, and text under the pointer."""

    points: int
    rows: int
    details: bool = True


def render(page: Page, pictures: bool) -> bytes:
    """Return the page's file, with as much detail as fits in `MAX_BYTES`.

    If `pictures` is true, each figure links to its PNG and PDF files.
    """
    room = _Room(_points_per_line(page), MAX_ROWS)
    while len(content := _render(page, pictures, room)) > MAX_BYTES and room.details:
        points, rows = max(room.points // 2, _MIN_POINTS), room.rows // 2
        room = _Room(points, rows, details=rows > 20)
    return content


def _points_per_line(page: Page) -> int:
    lengths = np.array([length for each in page.figures for length in _lengths(each)])
    points = MAX_POINTS
    while points > _MIN_POINTS and np.minimum(lengths, points).sum() > MAX_IN_PAGE:
        points = points * 4 // 5
    return points


def _lengths(figure: Figure) -> list[int]:
    """Return the number of points in each line that may be thinned."""
    marks = (mark for panel in figure.panels for mark in panel.marks if figure.kind == "time")
    return [len(mark.x) for mark in marks if isinstance(mark, Line)]


def _render(page: Page, pictures: bool, room: _Room) -> bytes:
    text = _template().render(
        page=page,
        sections=[section for section in page.sections if section.blocks],
        pictures=pictures,
        room=room,
        thinned={
            each.name for each in page.figures if max(_lengths(each), default=0) > room.points
        },
        data={
            "figures": {each.name: _plain(_fitted(each, room)) for each in page.figures},
            "colours": {"ink": blocks.INK, "outage": blocks.OUTAGE, "heat": blocks.HEAT},
        },
        style=_asset("page.css"),
        script=_asset("page.js"),
        plotly=files("plotly").joinpath("package_data/plotly.min.js").read_text("utf-8"),
    )
    return text.encode(errors="replace")


def _fitted(figure: Figure, room: _Room) -> Figure:
    def fit(mark: blocks.Mark) -> blocks.Mark:
        if isinstance(mark, Line) and figure.kind == "time":
            return thin(mark, room.points)
        if isinstance(mark, blocks.Points) and not room.details:
            return replace(mark, details=())
        return mark

    panels = [
        replace(
            panel,
            marks=[fit(mark) for mark in panel.marks],
            categories=[shorten(name, 28) for name in panel.categories],
        )
        for panel in figure.panels
    ]
    return replace(figure, panels=panels).on_one_scale()


def _plain(value: Any) -> Any:
    """Convert a value for JSON. An array becomes Base64 of 32-bit floats, which can hold NaN."""
    if isinstance(value, np.ndarray):
        return {"floats": b64encode(value.astype("<f4").tobytes()).decode()}
    if is_dataclass(value):
        parts = {each.name: _plain(getattr(value, each.name)) for each in fields(value)}
        return parts | {"type": type(value).__name__}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return value.item() if isinstance(value, np.generic) else value


def _asset(name: str) -> str:
    return files("resrcnc.present").joinpath("assets", name).read_text("utf-8")


@cache
def _template() -> Template:
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"table_html": table_html, "kind": lambda value: type(value).__name__}
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.from_string(_asset("page.html"))
