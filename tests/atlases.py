"""Small simulated atlases on disk."""

import json
import subprocess
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import yaml

REPOSITORY_ROOT = Path(__file__).resolve().parents[1]
ORIGIN = datetime(2020, 1, 1, tzinfo=UTC)


def simulate_omori_days(count, seed=0):
    """Return sorted times from 0.02 to 365 days, with a rate proportional to 1/t."""
    return np.sort(0.02 * (365 / 0.02) ** np.random.default_rng(seed).random(count))


def add_simulated_sheet(root, name, days, latitude=42.0, longitude=25.0, positions=True, more_rows="", **keys):
    """Write a sheet and a catalogue for an M 7 at ORIGIN, with aftershocks at `days`.

    `more_rows` is appended to the CSV, and `keys` are added to the sheet.
    """
    rng = np.random.default_rng(len(days))
    magnitudes = np.minimum(1.95 + rng.exponential(1 / np.log(10), len(days)), 6.4)
    north_offsets, east_offsets = rng.normal(0, [[0.05], [0.15]], (2, len(days)))
    rows = ["time,latitude,longitude,magnitude" if positions else "time,magnitude"]
    for day, magnitude, north_offset, east_offset in zip(
        [0.0, *days], [7.0, *magnitudes], [0, *north_offsets], [0, *east_offsets], strict=True
    ):
        coordinates = (
            f"{latitude + north_offset:.3f},{(longitude + east_offset + 180) % 360 - 180:.3f}," if positions else ""
        )
        rows.append(f"{(ORIGIN + timedelta(day)).isoformat()},{coordinates}{magnitude:.1f}")
    (root / "sheets/catalogs").mkdir(parents=True, exist_ok=True)
    (root / f"sheets/catalogs/{name}.csv").write_text("\n".join(rows) + "\n" + more_rows)
    catalog = {"file": f"catalogs/{name}.csv", "start": "2020-01-01", "end": "2021-06-01"} | keys.pop("catalog", {})
    mainshock = {"time": ORIGIN.isoformat(), "latitude": latitude, "longitude": longitude, "magnitude": 7.0}
    sheet = {"title": f"Simulated {name}", "mainshock": mainshock, "catalog": catalog} | keys
    (root / f"sheets/{name}.yaml").write_text(yaml.safe_dump(sheet))


def read_json(path):
    return json.loads(path.read_text(encoding="utf-8"))


def read_file_tree(directory):
    """Return the content of every file under `directory`, by relative path."""
    return {
        path.relative_to(directory).as_posix(): path.read_bytes() for path in directory.rglob("*") if path.is_file()
    }


def run_git(command, directory="."):
    """Run a git command, which is split at spaces, under a fixed identity, and return its stripped output."""
    arguments = ["git", "-c", "user.name=x", "-c", "user.email=x@example.org", *command.split()]
    return subprocess.run(arguments, cwd=directory, check=True, capture_output=True, text=True).stdout.strip()
