"""Reduce the points of a long line without losing its dips and peaks."""

from dataclasses import replace
from math import ceil

import numpy as np

from resrcnc.present.blocks import Line


def thin(line: Line, most: int) -> Line:
    """Return the line with at most `most` points, which must be at least 4.

    The line is cut into equal stretches. Its ends are kept, with each stretch's extremes.
    """
    length = len(line.x)
    if length <= most:
        return line
    size = ceil(length / ((most - 2) // 2))
    stretches = np.pad(line.y, (0, -length % size), constant_values=np.nan).reshape(-1, size)
    gaps, starts = np.isnan(stretches), np.arange(0, length, size)
    lowest = np.where(gaps, np.inf, stretches).argmin(axis=1)
    highest = np.where(gaps, -np.inf, stretches).argmax(axis=1)
    kept = np.unique(np.r_[0, starts + lowest, starts + highest, length - 1])
    band = None if line.band is None else (line.band[0][kept], line.band[1][kept])
    return replace(line, x=line.x[kept], y=line.y[kept], band=band)
