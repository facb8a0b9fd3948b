"""Rebuild atlas/sequence/faults.npz from GEM Global Active Faults (Styron and Pagani 2020, CC BY-SA 4.0).

    python scripts/faults.py active-faults.geojson.gz

The traces are rounded to about 200 m, and keep their names. GEM calls every convergent oceanic boundary of Bird (2003)
a subduction thrust, also off Algeria and in the Indian Ocean. Only those with a slab behind them in the shipped ComCat
are marked as trenches.
"""

import gzip
import json
import sys
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from atlas.catalog import read_catalog
from atlas.sequence.geometry import EARTH_RADIUS_KM
from atlas.sequence.tectonic_setting import CREDIT, FAULTS_FILE, STEP_DEG, TRACE_KINDS, to_unit_vectors

COMCAT = Path(__file__).resolve().parents[1] / "sheets/catalogs/comcat"
# Shallow enough for the warm slab of Cascadia, and below the fixed depths of 33 and 35 km.
SLAB_DEPTH_KM, SLAB_KM, SLAB_EVENTS = 45.0, 350.0, 10
# West, south, east and north of thrusts that are crustal, and lie above or beside the slab of another trench.
CRUSTAL_THRUST_BOXES = {
    "Sea of Japan": (136.0, 37.0, 141.0, 47.0),
    "southern Tyrrhenian Sea": (9.0, 38.0, 15.0, 40.0),
}


def build_slab_tree() -> KDTree:
    catalog = read_catalog(sorted(COMCAT.glob("*.csv.gz")))
    is_deep = catalog.depth_km >= SLAB_DEPTH_KM
    return KDTree(to_unit_vectors(catalog.latitude[is_deep], catalog.longitude[is_deep]))


def classify_trace(properties: dict, line: np.ndarray, slab: KDTree) -> str:
    if properties["slip_type"] != "Subduction_Thrust":
        return "boundary" if properties["catalog_name"] == "Bird 2003" else "fault"
    if any(((line >= box[:2]) & (line <= box[2:])).all() for box in CRUSTAL_THRUST_BOXES.values()):
        return "boundary"
    vectors = to_unit_vectors(line[:, 1], line[:, 0])
    counts = slab.query_ball_point(vectors, SLAB_KM / EARTH_RADIUS_KM, return_length=True)
    return "trench" if np.median(counts) >= SLAB_EVENTS else "boundary"


def write_faults_file(features: list[dict]) -> None:
    slab, lines, kinds, names = build_slab_tree(), [], [], []
    for feature in features:
        line = np.array(feature["geometry"]["coordinates"], float)[:, :2]
        line[:, 0] = np.unwrap(line[:, 0], period=360)
        steps = np.rint(line / STEP_DEG).astype(np.int32)
        steps = steps[np.append(True, np.diff(steps, axis=0).any(axis=1))]
        if len(steps) > 1:
            lines.append(steps)
            kinds.append(TRACE_KINDS.index(classify_trace(feature["properties"], line, slab)))
            names.append(" ".join((feature["properties"]["name"] or "").split()))
    np.savez_compressed(
        FAULTS_FILE,
        moves=np.diff(np.concatenate(lines).T, prepend=0).astype(np.int32),
        sizes=np.array([len(line) for line in lines], np.int32),
        kinds=np.array(kinds, np.uint8),
        names=np.frombuffer("\n".join(names).encode(), np.uint8),
        credit=np.frombuffer(CREDIT.encode(), np.uint8),
    )


if __name__ == "__main__":
    write_faults_file(json.loads(gzip.decompress(Path(sys.argv[1]).read_bytes()))["features"])
