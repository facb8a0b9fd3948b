"""`atlas calibrate`: a region's own prior for forecasts, from the past sequences of its catalogue."""

import json
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from itertools import count
from pathlib import Path

import numpy as np
import yaml

from atlas.analysis.calibration_fit import fit_regional_prior
from atlas.analysis.calibration_scores import FOLD_COUNT, PriorComparison, cross_validate_regional_prior
from atlas.analysis.regional_prior import RegionalPrior
from atlas.authoring.files import expand_globs
from atlas.catalog import Catalog, read_catalog
from atlas.catalog.events import to_datetime64
from atlas.errors import InputError, Problem
from atlas.files import compute_checksum, write_atomically
from atlas.results.calibration import to_fitted_block
from atlas.sequence.mainshocks import format_iso_time
from atlas.sheet.calibration import CALIBRATION_FORMAT_VERSION, CalibrationFile
from atlas.sheet.catalog_spec import CatalogSpec
from atlas.sheet.load import list_shared_catalogs, load_config, load_shared_catalog
from atlas.sheet.paths import resolve_files
from atlas.sheet.region import Region
from atlas.survey.past_sequences import PastSequences, estimate_catalog_region, extract_past_sequences
from atlas.threads import limit_blas_threads

_HEADER = "# A regional prior for aftershock forecasts, written by `atlas calibrate`. Intervals are 95%.\n"
_CHECKSUM_PLACEHOLDER = "sha256-0"
_CHECKSUM_PATTERN = re.compile(r"sha256-[0-9a-f]{16}\b")


@dataclass(frozen=True, kw_only=True)
class CalibrationOptions:
    """The command's options. `since` limits the mainshocks, and `until` all events."""

    name: str | None
    source: str | None
    region: Region | None
    since: datetime | None
    until: datetime | None
    min_magnitude: float


@dataclass(frozen=True)
class CalibrationReport:
    file: CalibrationFile
    prior: RegionalPrior
    past: PastSequences
    comparison: PriorComparison  # on sequences that each fit did not see


def read_calibration_catalog(names: Sequence[str], spec: CatalogSpec, root: Path | None) -> tuple[Catalog, CatalogSpec]:
    """Read catalogue files with `spec`, or else the one shared catalogue of the atlas in `root` that `names` gives."""
    if root and len(names) == 1 and (block_path := list_shared_catalogs(root).get(names[0])):
        spec = load_shared_catalog(block_path, root)
        paths = resolve_files(spec.file, block_path.parent, root)
    else:
        paths = sorted(set(expand_globs(names)))
    catalog = read_catalog(paths, spec)
    if catalog.relative_times or np.isnan(catalog.latitude).any():
        cause, remedy = "Finding past mainshocks needs dates and positions.", "Give a catalogue that has both."
        raise InputError(Problem.create("calibration_needs_dates_and_positions", cause, remedy, file=paths[0]))
    file_label = paths[0].name if len(paths) == 1 else f"{paths[0].name} … {paths[-1].name}"
    return catalog, spec.model_copy(update={"source": spec.source or file_label})


def calibrate_region(
    catalog: Catalog,
    spec: CatalogSpec,
    options: CalibrationOptions,
    root: Path | None,
    show_progress: Callable[[int, int], None],
) -> CalibrationReport:
    """Fit the prior and test it. The region is that of `options`, of the atlas in `root`, or of the catalogue."""
    if options.until:
        catalog = catalog.take(catalog.time < to_datetime64(options.until))
        spec = spec.model_copy(update={"end": spec.end and min(spec.end, options.until)})
    if not len(catalog):
        raise InputError(_describe_no_mainshock(options, None))
    region = options.region or (load_config(root).region if root else None) or estimate_catalog_region(catalog)
    since = to_datetime64(options.since) if options.since else None
    past = extract_past_sequences(catalog, spec, region, options.min_magnitude, since)
    if not past.rows:
        raise InputError(_describe_no_mainshock(options, past))

    # Each sequence is in every fit but one, and is tested once.
    step_count, steps = (FOLD_COUNT + 1) * len(past.rows), count(1)

    def advance_progress(completed_count: int) -> None:
        for _ in range(completed_count):
            show_progress(next(steps), step_count)

    with limit_blas_threads():
        prior = fit_regional_prior([sequence.model_input for sequence in past.sequences])
        advance_progress(len(past.rows))
        comparison = cross_validate_regional_prior(past.sequences, lambda: advance_progress(len(past.rows)))
    source = options.source or spec.source or ""
    file = CalibrationFile(
        name=(options.name or "").strip()[:100] or f"the region of {source}"[:100],
        region=region,
        catalog=source[:1000],
        start=format_iso_time(catalog.time[past.rows[0]].astype("M8[s]")),
        end=spec.end or format_iso_time(catalog.time[-1].astype("M8[s]")),
        mainshocks=len(past.rows),
        min_magnitude=float(catalog.magnitude[past.rows].min()),
        fitted=to_fitted_block(prior),
        format=CALIBRATION_FORMAT_VERSION,
    )
    return CalibrationReport(file, prior, past, comparison)


def _describe_no_mainshock(options: CalibrationOptions, past: PastSequences | None) -> Problem:
    if past and past.rejection_counts:
        return Problem.create(
            "calibration_no_usable_mainshock",
            "No mainshock from M {magnitude:g} is usable: {deep} are deep or lack a depth, {uncovered} lack their "
            "first week, and {incomplete} lie within one unit of the catalogue's completeness.",
            "Give a catalogue with more years and smaller events. Until then, forecasts use the world's prior.",
            magnitude=options.min_magnitude,
            deep=past.rejection_counts["deep"],
            uncovered=past.rejection_counts["uncovered"],
            incomplete=past.rejection_counts["incomplete"],
        )
    return Problem.create(
        "calibration_no_mainshock",
        "The catalogue has no mainshock from M {magnitude:g} in this region and these years.",
        "Lower --min-magnitude, or widen the region or the years. Until then, forecasts use the world's prior.",
        magnitude=options.min_magnitude,
    )


def _add_checksum(text: str) -> str:
    return text.replace(_CHECKSUM_PLACEHOLDER, f"sha256-{compute_checksum(text.encode())[:16]}")


def require_replaceable(path: Path) -> None:
    """Raise InputError if `path` exists, unless it is a calibration that this command wrote and nobody has edited."""
    if not path.exists():
        return
    with suppress(UnicodeDecodeError, IsADirectoryError):
        text = path.read_text(encoding="utf-8")  # This also undoes git's change of the line endings.
        if _CHECKSUM_PATTERN.search(text) and text == _add_checksum(_CHECKSUM_PATTERN.sub(_CHECKSUM_PLACEHOLDER, text)):
            return
    cause = "This file is not as `atlas calibrate` wrote it, so it is left as it is."
    raise InputError(Problem.create("calibration_file_conflict", cause, "Move it away, or name another.", file=path))


def write_calibration_file(file: CalibrationFile, path: Path) -> None:
    """Write `file` as YAML, or as JSON if `path` ends in .json. Both are read alike."""
    content = file.model_copy(update={"checksum": _CHECKSUM_PLACEHOLDER}).model_dump(mode="json", exclude_none=True)
    if path.suffix.lower() == ".json":
        text = json.dumps(content, indent=2, ensure_ascii=False) + "\n"
    else:
        text = _HEADER + yaml.safe_dump(
            content, sort_keys=False, allow_unicode=True, default_flow_style=None, width=120
        )
    require_replaceable(path)
    write_atomically(path, _add_checksum(text).encode(), new=not path.exists())
