"""The time to read catalogues, compared with pandas and with ObsPy."""

import time
from collections.abc import Callable, Iterator
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
lazy from obspy import read_events

from atlas.catalog import Catalog, read_catalog
from atlas.catalog.write import format_iso_times
from benchmarks.processes import REPOSITORY_ROOT

COMCAT_PATHS = sorted((REPOSITORY_ROOT / "sheets/catalogs/comcat").glob("*.csv.gz"))
QUAKEML_EVENT_COUNT = 2000
# A typical event from a service: one origin with its quality, and one magnitude.
EVENT_TEMPLATE = """<event publicID="smi:local/event/{id}">
<origin publicID="smi:local/origin/{id}"><time><value>{time}</value></time>
<longitude><value>{longitude}</value></longitude><latitude><value>{latitude}</value></latitude>
<depth><value>{depth_m}</value><uncertainty>1800</uncertainty></depth>
<quality><usedPhaseCount>25</usedPhaseCount><standardError>0.8</standardError><azimuthalGap>54</azimuthalGap></quality>
<evaluationMode>manual</evaluationMode><creationInfo><agencyID>us</agencyID></creationInfo></origin>
<magnitude publicID="smi:local/magnitude/{id}"><mag><value>{magnitude}</value></mag><type>{magnitude_type}</type>
<originID>smi:local/origin/{id}</originID></magnitude>
<preferredOriginID>smi:local/origin/{id}</preferredOriginID>
<preferredMagnitudeID>smi:local/magnitude/{id}</preferredMagnitudeID><type>earthquake</type></event>
"""
DOCUMENT_TEMPLATE = """<?xml version="1.0" encoding="UTF-8"?>
<q:quakeml xmlns="http://quakeml.org/xmlns/bed/1.2" xmlns:q="http://quakeml.org/xmlns/quakeml/1.2">
<eventParameters publicID="smi:local/events">{}</eventParameters></q:quakeml>"""


def run_benchmarks() -> Iterator[tuple[str, str]]:
    """Yield the label and the result of each benchmark."""
    catalog = read_catalog(COMCAT_PATHS)
    atlas_seconds, pandas_seconds = _measure_min_cpu_seconds(
        5,
        lambda: read_catalog(COMCAT_PATHS),
        lambda: pd.concat([pd.read_csv(path, parse_dates=["time"]) for path in COMCAT_PATHS]),
    )
    yield (
        f"Reading the shared catalogue ({len(catalog):,} events)",
        f"{atlas_seconds:.2f} s, {atlas_seconds / pandas_seconds:.2f} times bare pandas.read_csv with dates "
        f"({pandas_seconds:.2f} s)",
    )
    latest_events = catalog.take(slice(-QUAKEML_EVENT_COUNT, None))
    yield f"Reading QuakeML ({QUAKEML_EVENT_COUNT:,} events)", _measure_quakeml(latest_events)


def _measure_quakeml(events: Catalog) -> str:
    if not find_spec("obspy"):
        return "not measured: ObsPy is not installed"
    table = pd.DataFrame(events.get_columns()).assign(
        time=format_iso_times(events.time), depth_m=events.depth_km * 1000
    )
    event_elements = "".join(EVENT_TEMPLATE.format(**row) for row in table.to_dict("records"))
    with TemporaryDirectory() as directory:
        path = Path(directory, "events.xml")
        path.write_text(DOCUMENT_TEMPLATE.format(event_elements), "utf-8")
        obspy_magnitudes = [event.preferred_magnitude().mag for event in read_events(path, "QUAKEML")]
        if obspy_magnitudes != read_catalog(path).magnitude.tolist():
            raise RuntimeError("`read_catalog` and ObsPy return different magnitudes, so the times are not comparable.")
        atlas_seconds, obspy_seconds = _measure_min_cpu_seconds(
            2, lambda: read_catalog(path), lambda: read_events(path, "QUAKEML")
        )
    return f"{atlas_seconds:.3f} s, {obspy_seconds / atlas_seconds:.0f} times as fast as ObsPy ({obspy_seconds:.1f} s)"


def _measure_min_cpu_seconds(run_count: int, *functions: Callable[[], object]) -> list[float]:
    """Return the minimum CPU time of each of `functions`, over `run_count` alternating runs."""
    min_seconds = [float("inf")] * len(functions)
    for _ in range(run_count):
        for index, function in enumerate(functions):
            start_time = time.process_time()
            function()
            min_seconds[index] = min(min_seconds[index], time.process_time() - start_time)
    return min_seconds
