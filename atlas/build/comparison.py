"""Comparing the sheets that describe one earthquake with different catalogues, through the cache."""

from typing import Any

from atlas.build.cache import Cache, compute_key
from atlas.build.records import Record
from atlas.build.workers import run_tasks
from atlas.results.encoding import parse_cache_json
lazy from atlas.build.fitting import compare_records


def load_comparisons(
    records: dict[str, Record], same_earthquake_ids: dict[str, list[str]], cache: Cache, jobs: int
) -> dict[str, Any]:
    """Return the JSON value of `Catalogues` for each sheet that shares its earthquake with another, by id.

    `same_earthquake_ids` lists the sheets of each sheet's earthquake, in the order that its comparison shows them.
    """
    groups = {sheet_id: sorted(ids) for sheet_id, ids in same_earthquake_ids.items() if len(ids) > 1}
    keys = {
        sheet_id: compute_key("catalogues", *(records[member_id].key for member_id in group))
        for sheet_id, group in groups.items()
    }
    entries = {key: entry for key in set(keys.values()) if (entry := cache.get(key))}
    missing_groups = {
        key: [records[member_id].parts for member_id in groups[sheet_id]]
        for sheet_id, key in keys.items()
        if key not in entries
    }
    if missing_groups:
        for key, entry in run_tasks(compare_records, missing_groups.items(), len(missing_groups), jobs):
            cache.put(key, entry)
            entries[key] = entry
    comparisons = {sheet_id: parse_cache_json(entries[key]["json"]) for sheet_id, key in keys.items()}
    for sheet_id, comparison in comparisons.items():
        versions = {version["id"]: version for version in comparison["sheets"]}
        comparison["sheets"] = [versions[member_id] for member_id in same_earthquake_ids[sheet_id]]
    return comparisons
