"""The part of a sheet's results and events that Findings and the scoreboard need."""

from dataclasses import dataclass, replace
from typing import Annotated
from zlib import crc32

import numpy as np

from atlas.analysis.epoch_retest import ClassicEpoch, NullEpochs, simulate_classic_epochs, simulate_null_epochs
from atlas.analysis.first_phase import FIRST_PHASE_DAYS, FirstHours, count_first_hours
from atlas.analysis.magnitudes import is_at_least
from atlas.analysis.triggers import END_HOURS, START_HOURS
from atlas.fields import About, Array
from atlas.messages import Message
from atlas.results.schema import Results
from atlas.survey.forecast_digest import ForecastDigest, build_forecast_digest
from atlas.survey.related import link_earthquakes
from atlas.survey.summary import Summary, build_summary

# The first and last year of the two Californian catalogues behind Guglielmi et al. (2019), by FDSN service.
PAPER_YEARS = {"ncedc": (1968, 2007), "scedc": (1983, 2008)}
# The paper's sequences had thousands of events.
MIN_RETEST_EVENTS = 500
# A window must outlast the paper's longest epoch, of 100 days, by a margin.
MIN_RETEST_DAYS = 150
MAX_RETEST_DAYS = 365


@dataclass(frozen=True, kw_only=True)
class Digest:
    """What the build's cache keeps of a sheet for the pages across sheets. Only `summary` is published."""

    summary: Summary
    service: Annotated[str | None, About(Message("The FDSN service that the events come from"))]
    dropped: Annotated[dict[str, int], About("The number of catalogue rows dropped for each reason")]
    end_reason: Annotated[str, About("What ends the window")]
    law_labels: Annotated[dict[str, str], About("The label of each fitted decay law, by its name")]
    best_omori: Annotated[str | None, About(Message("The name of the Omori–Utsu variant that fits best"))]
    is_plain_hyperbola_rejected: Annotated[bool, About(Message("Whether the plain Omori–Utsu fit rejects p = 1"))]
    is_hyperbola_rejected: Annotated[bool, About(Message("Whether the fit of the headline p rejects p = 1"))]
    sigma_event_count: Annotated[int, About(Message("The number of events that σ(t) rests on"))]
    early_hours: Annotated[np.ndarray, Array(), About("The event times for the search for triggers", "hours")]
    first_hours: FirstHours | None
    classic_epochs: list[ClassicEpoch]
    null_epochs: NullEpochs | None
    forecast: ForecastDigest | None


def is_in_paper_catalogs(service: str | None, time: str) -> bool:
    """Return whether a mainshock at the ISO `time`, fetched from `service`, lies in PAPER_YEARS.

    >>> is_in_paper_catalogs("scedc", "1994-01-17"), is_in_paper_catalogs("scedc", "2019-07-06")
    (True, False)
    >>> is_in_paper_catalogs(None, "1994-01-17")
    False
    """
    if service not in PAPER_YEARS:
        return False
    first_year, last_year = PAPER_YEARS[service]
    return first_year <= int(time[:4]) <= last_year


def build_digest(results: Results, service: str | None, days: np.ndarray, magnitudes: np.ndarray) -> Digest:
    """Return a sheet's digest. `days` and `magnitudes` are those of all its aftershocks, fetched from `service`."""
    omori, curve = results.omori, results.deactivation
    return Digest(
        summary=build_summary(results),
        service=service,
        dropped=results.sheet.catalog.dropped,
        end_reason=results.sequence.end_reason,
        law_labels={model.name: model.label for model in results.models},
        best_omori=results.decay.best_omori if results.decay else None,
        is_plain_hyperbola_rejected=bool(omori and omori.hyperbolic.rejected),
        is_hyperbola_rejected=bool(omori and omori.hyperbolic_adjusted.rejected),
        sigma_event_count=curve.n if curve else 0,
        early_hours=_select_early_hours(results, days, magnitudes),
        first_hours=_build_first_hours(results, days, magnitudes),
        classic_epochs=_build_classic_epochs(results, service, days, magnitudes),
        null_epochs=_build_null_epochs(results, days, magnitudes),
        forecast=build_forecast_digest(results.forecast),
    )


def link_digests(digests: list[Digest]) -> list[Digest]:
    """Return `digests` with their summaries passed through `link_earthquakes`."""
    summaries = link_earthquakes([digest.summary for digest in digests])
    return [replace(digest, summary=summary) for digest, summary in zip(digests, summaries, strict=True)]


def _is_uninterrupted(results: Results, end_days: float) -> bool:
    """Return whether the catalogue follows one mainshock, without a gap, from its origin to `end_days`."""
    first_shock, *later_shocks = results.mainshocks
    return (
        results.sequence.end_days >= end_days
        and results.sheet.catalog.start[:19] <= first_shock.time[:19]
        and all(shock.days > end_days for shock in later_shocks)
        and not any(gap.start_days < end_days and gap.end_days > 0 for gap in results.sequence.gaps)
    )


def _compute_seed(results: Results) -> int:
    return crc32(results.mainshocks[0].time.encode())


def _select_early_hours(results: Results, days: np.ndarray, magnitudes: np.ndarray) -> np.ndarray:
    # A second mainshock, a gap or the window's end in these hours would break the smooth trend that the stack assumes.
    if not _is_uninterrupted(results, END_HOURS / 24):
        return np.empty(0)
    hours = 24 * days[is_at_least(magnitudes, results.sequence.min_magnitude or 0)]
    return hours[(hours >= START_HOURS) & (hours <= END_HOURS)]


def _build_first_hours(results: Results, days: np.ndarray, magnitudes: np.ndarray) -> FirstHours | None:
    mc = results.magnitudes.mc if results.magnitudes else None
    if mc is None or not _is_uninterrupted(results, FIRST_PHASE_DAYS[1]):
        return None
    return count_first_hours(days, magnitudes, results.mainshocks[0].magnitude, mc)


def _build_classic_epochs(
    results: Results, service: str | None, days: np.ndarray, magnitudes: np.ndarray
) -> list[ClassicEpoch]:
    """Return the classic epochs of a long, rich sequence from the paper's catalogues, and none for any other."""
    day_count = min(int(results.sequence.end_days), MAX_RETEST_DAYS)
    is_in_window = (days > 0) & (days <= day_count)
    if (
        not is_in_paper_catalogs(service, results.mainshocks[0].time)
        or day_count < MIN_RETEST_DAYS
        or not _is_uninterrupted(results, day_count)
        or is_in_window.sum() < MIN_RETEST_EVENTS
    ):
        return []
    return simulate_classic_epochs(days[is_in_window], magnitudes[is_in_window], day_count, _compute_seed(results))


def _build_null_epochs(results: Results, days: np.ndarray, magnitudes: np.ndarray) -> NullEpochs | None:
    """Return the null epochs of a rich sequence with one mainshock, if both its power law and ETAS were fitted."""
    curve = results.deactivation
    etas = next((model for model in results.models if model.name == "etas"), None)
    if len(results.mainshocks) > 1 or not curve or curve.n < MIN_RETEST_EVENTS or not results.omori or not etas:
        return None
    power_law = results.omori.hyperbolic_adjusted
    etas_parameters = {name: value for name, value in etas.parameters.items() if value is not None}
    if power_law.p is None or power_law.c is None or len(etas_parameters) < len(etas.parameters):
        return None
    return simulate_null_epochs(
        curve,
        days,
        magnitudes,
        mainshock_magnitude=results.mainshocks[0].magnitude,
        c_days=power_law.c,
        p=power_law.p,
        etas_parameters=etas_parameters,
        seed=_compute_seed(results),
    )
