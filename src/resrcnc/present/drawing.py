"""Matplotlib figures in one style, in which users' names stay text."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from textwrap import fill
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

FORMATS = ("png", "pdf")
_STYLE = {
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "axes.formatter.useoffset": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.alpha": 0.25,
    "font.size": 9,
}


@contextmanager
def plain_text() -> Iterator[None]:
    """Apply the project's style, in which `$a_1$` is plain text and missing glyphs do not warn.

    Draw and save figures inside this context. Matplotlib labels logarithmic axes with mathematical
    text, so use `use_log_scale` for them.
    """
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def use_log_scale(axes: Axes, limits: tuple[float, float]) -> None:
    """Make the vertical axis logarithmic. Its lowest tick stands for zero, and reads "none"."""
    ticks = 10 ** np.arange(np.ceil(np.log10(limits[0])), np.log10(limits[1]))
    axes.set_yscale("log")
    axes.set_yticks(ticks, ["none", *(f"{tick:g}" for tick in ticks[1:])])
    axes.set_yticks([], minor=True)
    axes.set_ylim(limits)


def add_legend(
    owner: Figure | Axes, entries: Sequence[tuple[Artist, str]], width: int = 24, **settings: Any
) -> None:
    """Add a legend whose labels wrap at `width` characters, and may begin with an underscore."""
    handles = [handle for handle, _ in entries]
    legend = owner.legend(handles, ["-"] * len(handles), **{"frameon": False} | settings)
    for text, (_, label) in zip(legend.get_texts(), entries, strict=True):
        text.set_text(fill(label, width, max_lines=3, placeholder="..."))


def figure_bytes(figure: Figure, kind: str, font_type: int = 42) -> bytes:
    """Return the figure in one of the `FORMATS`, with no date, so equal figures give equal files.

    Publishers ask for a PDF's fonts in type 42. Type 3 takes a third of a second less to embed.
    """
    file = io.BytesIO()
    with plain_text(), matplotlib.rc_context({"pdf.fonttype": font_type}):
        metadata = {"CreationDate": None} if kind == "pdf" else None
        figure.savefig(file, format=kind, dpi=130, metadata=metadata)
    return file.getvalue()


def figure_files(figure: Figure, stem: str, font_type: int = 42) -> dict[str, bytes]:
    """Return the contents of `STEM.png` and `STEM.pdf`, by file name."""
    return {f"{stem}.{kind}": figure_bytes(figure, kind, font_type) for kind in FORMATS}
