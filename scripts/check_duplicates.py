"""Check that removing duplicates drops no distinct earthquake from real catalogues, also with coarse times.

    python scripts/check_duplicates.py ../shared/data/networks/* ../shared/data/comcat ../shared/data/isc

Each argument is a directory of CSV files with ComCat's columns. The table gives its rows, and the events that remain:
as read; with times truncated to the minute; the same without ids; and after three overlapping, renumbered downloads of
those are appended. The exit status is 1 if any of the last three counts differs from the first.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from atlas.catalog import Catalog, read_catalog
from atlas.catalog.read import merge_catalogs


def count_events(catalog: Catalog) -> int:
    return len(merge_catalogs([(Path("events.csv"), catalog)]))


def append_downloads(catalog: Catalog) -> Catalog:
    """Return the last half, the last three quarters and all of `catalog`, with the rows numbered anew."""
    rows = np.concatenate([np.arange(len(catalog) * quarter // 4, len(catalog)) for quarter in (2, 1, 0)])
    return replace(catalog.take(rows), id=np.arange(len(rows)).astype(str).astype(object))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("directories", nargs="+", type=Path)
    has_wrong_count = False
    print(f"{'':10}" + "".join(f"{heading:>12}" for heading in ("rows", "as read", "minutes", "no ids", "downloads")))
    for directory in parser.parse_args().directories:
        catalog = read_catalog(sorted(directory.glob("*.csv*")))
        coarse = replace(catalog, time=catalog.time.astype("M8[m]").astype("M8[us]"))
        variants = coarse, replace(coarse, id=np.full(len(coarse), "", object)), append_downloads(coarse)
        coarse_counts = list(map(count_events, variants))
        counts = len(catalog) + catalog.dropped.get("duplicate", 0), len(catalog), *coarse_counts
        print(f"{directory.name:10}" + "".join(f"{count:12,}" for count in counts), flush=True)
        has_wrong_count |= set(coarse_counts) != {len(catalog)}
    return int(has_wrong_count)


if __name__ == "__main__":
    raise SystemExit(main())
