"""Rebuild the outlines that the maps use, from Natural Earth's 1:10m land and countries (public domain).

    npm pack world-atlas@2.0.2 && tar xzf world-atlas-2.0.2.tgz
    python scripts/coastlines.py package

This writes atlas/figures/coastlines.npz and borders.npz, from which each sheet's map is clipped, and
templates/assets/world.svg.
"""

import json
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from atlas.figures.outlines import (
    BORDERS_FILE,
    COASTLINES_FILE,
    STEP_DEG,
    WORLD_HEIGHT,
    WORLD_NORTH,
    WORLD_WEST,
    WORLD_WIDTH,
    clip_land,
)

WORLD_SVG = Path(__file__).resolve().parents[1] / "templates/assets/world.svg"
# The world map zooms to about 30° across, where this is two pixels.
WORLD_TOLERANCE_DEG = 0.06
WORLD_STEPS_PER_DEG = 20


def decode_arcs(topology: dict) -> list[np.ndarray]:
    """Return the arcs of a TopoJSON file as (longitude, latitude) rows."""
    transform = topology["transform"]
    return [np.cumsum(arc, axis=0) * transform["scale"] + transform["translate"] for arc in topology["arcs"]]


def extract_borders(topology: dict) -> list[np.ndarray]:
    """Return the arcs that two countries share."""
    country_counts: Counter[int] = Counter()
    for country in topology["objects"]["countries"]["geometries"]:
        polygons = [country["arcs"]] if country["type"] == "Polygon" else country["arcs"]
        # TopoJSON refers to a reversed arc by the ones' complement of its index.
        country_counts.update({max(index, ~index) for polygon in polygons for ring in polygon for index in ring})
    return [arc for index, arc in enumerate(decode_arcs(topology)) if country_counts[index] > 1]


def extract_land_rings(topology: dict) -> Iterator[np.ndarray]:
    """Yield each closed ring as (longitude, latitude) rows, with no jump at 180°."""
    arcs = decode_arcs(topology)
    for geometry in topology["objects"]["land"]["geometries"]:
        for polygon in geometry["arcs"]:
            for indices in polygon:
                ring = np.concatenate([arcs[index] if index >= 0 else arcs[~index][::-1] for index in indices])
                ring[:, 0] = np.unwrap(ring[:, 0], period=360)
                if abs(ring[-1, 0] - ring[0, 0]) > 180:  # Antarctica encloses the pole, so its ring is closed there.
                    ring = np.vstack([ring, [ring[-1, 0], -90], [ring[0, 0], -90], ring[0]])
                yield ring


def compute_vertex_tolerances(path: np.ndarray) -> np.ndarray:
    """Return, for each vertex, the largest Douglas–Peucker tolerance that keeps it, in degrees."""
    points = path[:, 0] + 1j * path[:, 1]
    extent = np.ptp(path, axis=0).max()
    tolerances = np.zeros(len(points))
    tolerances[[0, -1]] = extent
    stack = [(0, len(points) - 1, extent)]
    while stack:
        first, last, max_tolerance = stack.pop()
        if last - first < 2:
            continue
        chord = points[last] - points[first]
        offsets = points[first + 1 : last] - points[first]
        chord_fractions = np.clip((offsets / chord).real, 0, 1) if abs(chord) > 1e-9 else 0
        distances = np.abs(offsets - chord_fractions * chord)
        if distances.max() >= STEP_DEG / 2:
            farthest = first + 1 + int(distances.argmax())
            tolerances[farthest] = min(distances.max(), max_tolerance)
            stack += [(first, farthest, tolerances[farthest]), (farthest, last, tolerances[farthest])]
    return tolerances


def write_outlines(file: Path, paths: Iterable[np.ndarray], min_vertex_count: int) -> None:
    # Each table has a row of longitude, latitude and tolerance for each vertex.
    tables = [np.column_stack([path, compute_vertex_tolerances(path)]) for path in paths]
    tables = [table[table[:, 2] > 0] for table in tables if np.count_nonzero(table[:, 2]) >= min_vertex_count]
    quantized = np.rint(np.concatenate(tables).T / STEP_DEG)
    np.savez_compressed(
        file,
        moves=np.diff(quantized[:2], prepend=0).astype(np.int32),
        level=np.log2(np.maximum(quantized[2], 1)).astype(np.uint8),
        sizes=np.array([len(table) for table in tables], np.int32),
    )


def write_world_svg() -> None:
    west, east = WORLD_WEST - 1, WORLD_WEST + WORLD_WIDTH + 1
    south, north = WORLD_NORTH - WORLD_HEIGHT - 1, WORLD_NORTH + 1
    paths = []
    for ring in clip_land(west, east, south, north, WORLD_TOLERANCE_DEG):
        points = np.rint((ring - [WORLD_WEST, WORLD_NORTH]) * [WORLD_STEPS_PER_DEG, -WORLD_STEPS_PER_DEG]).astype(int)
        deltas = " ".join(map(str, np.diff(points, axis=0, prepend=0).ravel()))
        paths.append(f"M0 0m{deltas}z".replace(" -", "-"))
    # One translucent grey suits both the light and the dark theme.
    WORLD_SVG.write_text(
        '<svg xmlns="http://www.w3.org/2000/svg" '
        f'viewBox="0 0 {WORLD_WIDTH * WORLD_STEPS_PER_DEG} {WORLD_HEIGHT * WORLD_STEPS_PER_DEG}">'
        "<desc>Made with Natural Earth (public domain).</desc>"
        f'<path fill="#8a8f94" fill-opacity=".36" fill-rule="evenodd" d="{"".join(paths)}"/></svg>\n',
        encoding="utf-8",
    )


def main(package_directory: Path) -> None:
    land = json.loads((package_directory / "land-10m.json").read_bytes())
    countries = json.loads((package_directory / "countries-10m.json").read_bytes())
    write_outlines(COASTLINES_FILE, extract_land_rings(land), min_vertex_count=4)
    write_outlines(BORDERS_FILE, extract_borders(countries), min_vertex_count=2)
    write_world_svg()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
