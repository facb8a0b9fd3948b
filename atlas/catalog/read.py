"""Read catalogue files and DataFrames, and merge them into one `Catalog`."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from atlas.catalog import limits
from atlas.catalog.assembly import build_catalog, parse_dropped_rows
from atlas.catalog.duplicates import encode_agencies, sort_and_deduplicate
from atlas.catalog.events import FROM_ENERGY_CLASS, Catalog, DropReason, deduplicate_notes
from atlas.catalog.files import read_unpacked_bytes
from atlas.catalog.formats import read_rows
from atlas.catalog.magnitude_conversion import convert_magnitudes
from atlas.catalog.rows import Rows
from atlas.catalog.write import remove_withdrawn_events
from atlas.errors import InputError, Problem
from atlas.sheet.catalog_spec import CatalogSpec
from atlas.units import to_days

DEFAULT_SPEC = CatalogSpec(file="-")
# The keys of a CatalogSpec that take effect only while a file is parsed.
_PARSING_KEYS = ("columns", "timezone", "date_order", "encoding", "energy_class")
type Source = Path | str | pd.DataFrame


class _UpdateFile(NamedTuple):
    path: Path
    catalog: Catalog
    withdrawals: list[tuple[str, str]]


def read_catalog(
    paths: Source | Sequence[Source],
    spec: CatalogSpec | None = None,
    origin: datetime | np.datetime64 | str | None = None,
    *,
    keep_energy_class: bool = False,
) -> Catalog:
    """Read earthquakes from catalogue files or a DataFrame. The format is detected from the content.

    Parameters
    ----------
    paths
        A file, a DataFrame with any headings that the reader recognises, or a list of them.
    spec
        A sheet's `catalog` block, which gives what the files do not state, such as their time zone.
    origin
        The mainshock's time, for a list of days after it; the default is 1970. It is UTC unless it has an offset.
    keep_energy_class
        Whether to return energy classes as they are. Otherwise they are an error, unless `spec` converts them.

    Returns
    -------
    Catalog
        The earthquakes, oldest first and without duplicates.

    Raises
    ------
    InputError
        With the file and line of each problem.
    """
    spec = spec or DEFAULT_SPEC
    origin_time = None if origin is None else _parse_origin(origin)
    base_files = []
    updates = []
    for rows in read_raw_tables(paths, spec):
        catalog = replace(
            build_catalog(rows, spec, origin_time, keep_energy_class),
            covers=rows.covers,
            gaps=tuple(rows.gaps),
            mainshock_ids=tuple(rows.mainshock_ids),
            dropped_rows=tuple(parse_dropped_rows(rows, spec, origin_time)),
        )
        if rows.withdrawals is None:
            base_files.append((rows.path, catalog))
        else:
            updates.append(_UpdateFile(rows.path, catalog, rows.withdrawals))
    return convert_magnitudes(merge_catalogs(_apply_updates(base_files, updates)), spec.magnitude_conversion)


def load_catalog(
    events: Source | Sequence[Source] | Catalog, spec: CatalogSpec, origin: datetime | None = None
) -> Catalog:
    """Call `read_catalog`, or accept a parsed `Catalog`, to which each key of `spec` is applied or is an error."""
    if not isinstance(events, Catalog):
        return read_catalog(events, spec, origin)
    inapplicable_keys = [key for key in _PARSING_KEYS if getattr(spec, key) is not None]
    if spec.magnitude_conversion and _has_converted_magnitudes(events):
        inapplicable_keys.append("magnitude_conversion")
    if inapplicable_keys:
        cause = "This key cannot be applied to a Catalog that `read_catalog` has already parsed or converted."
        remedy = "Pass the file or the DataFrame as `events`, or remove the key."
        raise InputError(
            Problem.create("catalog_already_parsed", cause, remedy, key=f"catalog.{key}") for key in inapplicable_keys
        )
    return convert_magnitudes(events, spec.magnitude_conversion)


def _has_converted_magnitudes(catalog: Catalog) -> bool:
    """Return whether any event has a type such as Mw(mb), which `convert_magnitudes` gives."""
    return any(name.endswith(")") and name != FROM_ENERGY_CLASS for name in set(catalog.magnitude_type))


def _parse_origin(origin: datetime | np.datetime64 | str) -> datetime:
    try:
        return pd.to_datetime(origin, utc=True, format="ISO8601").round("us").to_pydatetime()
    except ValueError:
        remedy = "Write it as 1994-01-17T12:30:55Z."
        problem = Problem.create("invalid_origin", "{origin!r} is not a time.", remedy, key="origin", origin=origin)
        raise InputError(problem) from None


def _encode_frame(frame: pd.DataFrame) -> bytes:
    """Return `frame` as CSV, so that it passes the same checks as a file. Its first row is line 2."""
    if isinstance(frame.index, pd.DatetimeIndex | pd.TimedeltaIndex) and frame.index.name not in frame:
        frame = frame.reset_index(names=frame.index.name or ("date_time" if "time" in frame else "time"))
    if len(timedelta_columns := frame.select_dtypes("timedelta").columns):
        frame = frame.drop(columns=timedelta_columns).assign(days=to_days(frame[timedelta_columns[0]]))
    return frame.to_csv(index=False, lineterminator="\n").encode()


def _apply_updates(base_files: list[tuple[Path, Catalog]], updates: list[_UpdateFile]) -> list[tuple[Path, Catalog]]:
    """Return all files without withdrawn events. An update applies to base files, and to updates with earlier names."""
    withdrawals: list[tuple[str, str]] = []
    update_files = []
    for update in sorted(updates, key=lambda update: update.path.name, reverse=True):
        update_files.append((update.path, remove_withdrawn_events(update.catalog, withdrawals)))
        withdrawals += update.withdrawals
    if withdrawals:
        base_files = [(path, remove_withdrawn_events(catalog, withdrawals)) for path, catalog in base_files]
    return base_files + update_files[::-1]


def read_raw_tables(paths: Source | Sequence[Source], spec: CatalogSpec) -> Iterator[Rows]:
    """Yield the unparsed tables in `paths`, which share one budget of bytes and rows."""
    remaining_bytes = limits.MAX_BYTES
    remaining_rows = limits.MAX_ROWS
    for source in [paths] if isinstance(paths, PathLike | str | pd.DataFrame) else paths:
        if isinstance(source, pd.DataFrame):
            path = Path("DataFrame")
            data = _encode_frame(source)
        else:
            path = Path(source)
            data = read_unpacked_bytes(path, remaining_bytes)
        remaining_bytes -= len(data)
        tables = read_rows(data, path, spec, remaining_rows)
        del data
        remaining_rows -= sum(map(len, tables))
        yield from tables


def merge_catalogs(parts: Sequence[tuple[Path, Catalog]]) -> Catalog:
    """Return the catalogues of several files as one, sorted and without duplicates."""
    if not parts:
        raise InputError(Problem.create("no_catalog_files", "No catalogue file is named.", "Name one."))
    _check_compatible([(path, catalog) for path, catalog in parts if len(catalog)])
    catalogs = [catalog for _, catalog in parts]
    is_single_file = len(catalogs) == 1
    names = [name for name in catalogs[0].get_columns() if name != "agency"]
    columns = {name: np.concatenate([getattr(catalog, name) for catalog in catalogs]) for name in names}
    dropped = sum((Counter(catalog.dropped) for catalog in catalogs), Counter[str]())
    # Another file may fill a gap.
    gaps = [gap for catalog in catalogs for gap in catalog.gaps if is_single_file or _is_empty(columns["time"], gap)]
    merged = Catalog(
        **columns,
        dropped={reason.value: dropped[reason] for reason in DropReason if dropped[reason]},
        dropped_rows=tuple(rows for catalog in catalogs for rows in catalog.dropped_rows),
        relative_times=any(catalog.relative_times for catalog in catalogs),
        circle=catalogs[0].circle if is_single_file else None,
        covers=catalogs[0].covers if is_single_file else None,
        gaps=tuple(dict.fromkeys(map(tuple, gaps))),
        mainshock_ids=tuple(dict.fromkeys(tuple(pair) for catalog in catalogs for pair in catalog.mainshock_ids)),
        notes=deduplicate_notes(note for catalog in catalogs for note in catalog.notes),
        reading=tuple(dict.fromkeys(text for catalog in catalogs for text in catalog.reading)),
    )
    return sort_and_deduplicate(merged, encode_agencies(catalogs))


def _check_compatible(parts: list[tuple[Path, Catalog]]) -> None:
    """Raise unless all the non-empty catalogues in `parts` agree on whether they have dates and positions."""
    for path, catalog in parts[1:]:
        first_path, first_catalog = parts[0]
        if catalog.relative_times != first_catalog.relative_times:
            quantity = "dates"
        elif np.isnan(catalog.latitude[0]) != np.isnan(first_catalog.latitude[0]):
            quantity = "positions"
        else:
            continue
        problem = Problem.create(
            "incompatible_catalog_files",
            "Only one of this file and {other_file} gives {quantity}.",
            "Use files of one kind together.",
            file=path,
            other_file=first_path.name,
            quantity=quantity,
        )
        raise InputError(problem)


def _is_empty(times: np.ndarray, interval: Sequence[str]) -> bool:
    start, end = (np.datetime64(time.removesuffix("Z")) for time in interval)
    return not ((times > start) & (times < end)).any()
