"""The inhabited places that a forecast names, with their time zones.

Unlike the towns that name sheets (`atlas.sequence.places`), these include villages and suburbs.
"""

import gzip
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from atlas.sequence.geometry import KM_PER_DEGREE, compute_distance_km

# From GeoNames (CC BY 4.0). `scripts/towns.py` makes the file.
SETTLEMENTS_FILE = Path(__file__).with_name("settlements.tsv.gz")


class Settlement(NamedTuple):
    name: str
    latitude: float
    longitude: float
    population: int
    timezone: str  # the IANA name
    distance_km: float  # from the centre of the search


@cache
def _load_settlements() -> tuple[list[str], np.ndarray]:
    """Return the file's lines, and their latitudes and longitudes."""
    lines = gzip.decompress(SETTLEMENTS_FILE.read_bytes()).decode().split("\n")[1:]
    return lines, np.loadtxt(lines, delimiter="\t", usecols=(1, 2), comments=None, unpack=True)


def list_settlements(latitude: float, longitude: float, radius_km: float) -> list[Settlement]:
    """Return the settlements within `radius_km` of a position, nearest first.

    >>> [(place.name, place.timezone) for place in list_settlements(42.63, 13.29, 2)]
    [('Amatrice', 'Europe/Rome')]
    """
    lines, (latitudes, longitudes) = _load_settlements()
    rows = np.flatnonzero(np.abs(latitudes - latitude) <= radius_km / KM_PER_DEGREE)
    distances_km = compute_distance_km(latitude, longitude, latitudes[rows], longitudes[rows])
    settlements = []
    for index in np.argsort(distances_km, kind="stable")[: np.count_nonzero(distances_km <= radius_km)]:
        timezone, north, east, population, name = lines[rows[index]].split("\t")
        distance_km = float(distances_km[index])
        settlements.append(Settlement(name, float(north), float(east), int(population), timezone, distance_km))
    return settlements
