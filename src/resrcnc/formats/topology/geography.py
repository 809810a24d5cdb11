"""Distances on the globe, and the time that light takes to cover them."""

from math import asin, cos, radians, sin, sqrt
from typing import Protocol

EARTH_RADIUS_KM = 6371.0088
LIGHT_KM_PER_SECOND = 299_792.458
FIBRE_KM_PER_SECOND = LIGHT_KM_PER_SECOND / 1.4682
"""The speed of light in standard single-mode fibre, whose group index at 1550 nm is 1.4682."""


class Placed(Protocol):
    @property
    def lat(self) -> float | None: ...

    @property
    def lon(self) -> float | None: ...


def great_circle_km(start: Placed, end: Placed) -> float | None:
    """Return the distance by the haversine formula, or None if a coordinate is missing."""
    if start.lat is None or start.lon is None or end.lat is None or end.lon is None:
        return None
    north, east = radians(end.lat - start.lat), radians(end.lon - start.lon)
    narrowing = cos(radians(start.lat)) * cos(radians(end.lat))
    haversine = sin(north / 2) ** 2 + narrowing * sin(east / 2) ** 2
    return 2 * EARTH_RADIUS_KM * asin(min(1.0, sqrt(abs(haversine))))


def fibre_seconds(km: float) -> float:
    """Return the seconds that light takes to travel `km` kilometres of fibre."""
    return km / FIBRE_KM_PER_SECOND
