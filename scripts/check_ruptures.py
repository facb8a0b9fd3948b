"""Print the figures on axes, lengths and tectonic settings in docs/validation/sequences.md.

    python scripts/check_ruptures.py FINITE_FAULTS.csv REGIMES.csv.gz

The first file has the columns `sheet`, `strike_deg` and `length_km`, from the USGS's finite-fault models (Hayes 2017).
The second has `comcat_id` and `regime`, the USGS's tectonic regime (Page et al. 2016).
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from atlas.analysis.rupture import compute_strike_difference_deg, estimate_fault_axis
from atlas.catalog import read_catalog
from atlas.catalog.events import Catalog
from atlas.catalog.tensors import MomentTensors, read_moment_tensors
from atlas.results.pipeline import Analysis
from atlas.results.rupture import get_nodal_planes
from atlas.sequence.mainshocks import classify_fault_type, match_tensor_rows
from atlas.sequence.select import select_sequence
from atlas.sequence.tectonic_setting import classify_tectonic_setting
from atlas.sheet.load import load_sheet

ROOT = Path(__file__).resolve().parents[1]


def compare_finite_faults(path: Path, catalog: Catalog, tensors: MomentTensors) -> pd.DataFrame:
    """Compare the axis and the length of each sheet's zone with those of its finite-fault model, a row for each."""
    comparisons = {}
    for sheet_id, model in pd.read_csv(path, index_col="sheet").iterrows():
        sheet_file = load_sheet(ROOT / f"sheets/{sheet_id}.yaml", ROOT)
        sequence = select_sequence(sheet_file, catalog, tensors)
        zone = Analysis(sheet_file, sequence).zone
        axis = zone or estimate_fault_axis(np.empty((0, 2)), get_nodal_planes(sequence))
        strike_deg = axis.strike_deg if axis else np.nan
        comparisons[sheet_id] = {
            "strike_difference_deg": float(compute_strike_difference_deg(strike_deg, model.strike_deg)),
            "has_axis": axis is not None and axis.axis_source is not None,
            "length_ratio": zone.length_km / model.length_km if zone else np.nan,
        }
    return pd.DataFrame.from_dict(comparisons, "index")


def compare_tectonic_settings(path: Path, catalog: Catalog, tensors: MomentTensors) -> pd.DataFrame:
    """Return whether each earthquake is in a subduction zone, by its USGS regime and by the Atlas.

    The regimes are areas on a map. A deep earthquake under any that lies over a slab is in the slab. A shallow one in
    a zone's onshore or back-arc part may be on the megathrust or in the crust, so it is left out.
    """
    table = pd.read_csv(path).dropna(subset="comcat_id").drop_duplicates("comcat_id").set_index("comcat_id")
    events = catalog.take(pd.Index(catalog.id).isin(table.index))
    regimes = table.regime[events.id]
    is_in_slab = (events.depth_km >= 70) & regimes.str.contains("SZ-|ABSL|ABVSLAB")
    usgs_subduction = regimes.isin(["SZ-GENERIC", "SZ-OUTERTR"]) | is_in_slab

    fault_types = [
        classify_fault_type(tensors.dip[row], tensors.rake[row]) if row >= 0 else None
        for row in match_tensor_rows(events, tensors)
    ]
    earthquakes = zip(events.latitude, events.longitude, events.depth_km, fault_types, events.magnitude, strict=True)
    atlas_subduction = [classify_tectonic_setting(*earthquake) == "subduction" for earthquake in earthquakes]
    comparison = pd.DataFrame({"usgs": usgs_subduction, "atlas": atlas_subduction})
    return comparison[usgs_subduction | ~regimes.str.startswith("SZ-")]


def main(models_path: Path, regimes_path: Path) -> None:
    catalog = read_catalog(sorted((ROOT / "sheets/catalogs/comcat").glob("*.csv.gz")))
    tensors = read_moment_tensors(ROOT / "sheets/catalogs/gcmt.csv.gz")

    faults = compare_finite_faults(models_path, catalog, tensors)
    agrees = faults.has_axis & (faults.strike_difference_deg <= 30)
    print(f"{len(faults)} models: {agrees.sum()} axes within 30°, {(~faults.has_axis).sum()} unknown")
    print(faults[~agrees])
    lg_ratios = np.log10(faults.length_ratio.dropna())
    median_ratio = 10 ** lg_ratios.median()
    print(f"{len(lg_ratios)} lengths: a median {median_ratio:.2f} times the model's, ± {lg_ratios.std():.2f} in lg")

    settings = compare_tectonic_settings(regimes_path, catalog, tensors)
    print(f"{len(settings)} settings: {(settings.usgs == settings.atlas).mean():.1%} agree")
    print(pd.crosstab(settings.usgs, settings.atlas))


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
