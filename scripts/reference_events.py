"""Rebuild the list in which mainshocks are looked up from the shipped ComCat, and measure the lookup on the sheets.

    python scripts/reference_events.py

Writes atlas/sequence/reference_events.npz.
"""

import random
from collections import Counter
from datetime import timedelta
from pathlib import Path

import numpy as np

from atlas.catalog import read_catalog
from atlas.sequence.reference_events import MIN_REFERENCE_MAGNITUDE, REFERENCE_EVENTS_FILE, find_contradiction
from atlas.sheet.load import load_sheet
from atlas.sheet.paths import list_sheets

ROOT = Path(__file__).resolve().parents[1]
SHIFTS_HOURS = [half / 2 for half in range(-24, 29) if half]


def write_reference_file() -> None:
    world = read_catalog(sorted((ROOT / "sheets/catalogs/comcat").glob("*.gz")))
    large = world.take(world.magnitude >= MIN_REFERENCE_MAGNITUDE)
    np.savez_compressed(
        REFERENCE_EVENTS_FILE,
        seconds_since_last=np.diff(large.time.astype("M8[s]").astype(np.int64), prepend=0).astype(np.int32),
        latitude=np.rint(large.latitude * 100).astype(np.int16),
        longitude=np.rint(large.longitude * 100).astype(np.int16),
        magnitude=np.rint(large.magnitude * 10).astype(np.uint8),
        is_mb=large.magnitude_type == "mb",
    )
    print(f"{len(large):,} earthquakes, {REFERENCE_EVENTS_FILE.stat().st_size:,} bytes")


def report_detection_rates() -> None:
    rng, counts = random.Random(1), Counter[str]()
    for path in list_sheets(ROOT)[0]:
        for shock in load_sheet(path, ROOT).sheet.mainshocks:
            counts["mainshocks"] += 1
            if problem := find_contradiction(shock):
                counts["false alarms"] += 1
                print(path.stem, shock.magnitude, problem)
            for hours in rng.sample(SHIFTS_HOURS, 4) if shock.magnitude >= 6 else ():
                problem = find_contradiction(shock.model_copy(update={"time": shock.time + timedelta(hours=hours)}))
                counts["shifts from M 6"] += 1
                counts["caught, with the right hours"] += bool(problem and f": {abs(hours):g} hour" in problem.cause)
    print(dict(counts))


if __name__ == "__main__":
    write_reference_file()
    report_detection_rates()
