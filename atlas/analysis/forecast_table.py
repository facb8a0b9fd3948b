"""A forecast as a table by window and magnitude. Current and retrospective forecasts share these types."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import batched
from typing import Annotated

from atlas.analysis.forecast import AtlasModel
from atlas.analysis.forecast_input import ForecastWindow
from atlas.fields import About, round_values
from atlas.units import DAYS, MAGNITUDE_TOLERANCE, UTC

WINDOW_LENGTHS_DAYS = {"day": 1.0, "week": 7.0, "month": 30.0, "year": 365.0}


@dataclass(frozen=True, kw_only=True)
class TableRow:
    """The forecast of the earthquakes from one magnitude up, in one window."""

    min_magnitude: Annotated[float, About("The least magnitude counted")]
    probability: Annotated[float, About("The probability of at least one such earthquake")]
    expected: Annotated[float, About("The mean of the forecast count")]
    median: Annotated[int, About("The median of the forecast count")]
    lower: Annotated[int, About("The lower end of the count's 95% range")]
    upper: Annotated[int, About("The upper end of the count's 95% range")]
    extrapolated: Annotated[bool, About("Whether this magnitude is below the forecast's threshold")]
    observed: Annotated[int | None, About("The observed count, if the catalogue covers the whole window")]
    observed_so_far: Annotated[int | None, About("The observed count, if the catalogue covers part of the window")]


@dataclass(frozen=True, kw_only=True)
class TableWindow:
    """The forecasts for one window, which begins at the time of issue."""

    name: Annotated[str, About("The window's length: day, week, month or year")]
    end_days: Annotated[float, About("The window's end, after the first mainshock", DAYS)]
    end_time: Annotated[str | None, About("The window's end; null in a retrospective table", UTC)] = None
    complete: Annotated[bool, About("Whether the catalogue reaches the window's end")]
    rows: Annotated[list[TableRow], About("The forecasts, by ascending magnitude")]
    larger: Annotated[TableRow, About("The forecast of earthquakes at least as large as the mainshock")]


def build_table_windows(
    model: AtlasModel,
    issued_days: float,
    ends_days: Mapping[str, float],
    magnitudes: Sequence[float],
    mainshock_magnitude: float,
    digits: int,
) -> list[TableWindow]:
    """Tabulate the forecast of `model`, beside the outcomes if its sequence continues after `issued_days`.

    Parameters
    ----------
    model
        A model that was fitted for `issued_days`.
    issued_days
        The time of issue, in days after the mainshock.
    ends_days
        The end of each window by its name, in days after the mainshock.
    magnitudes
        The least magnitude of each row.
    mainshock_magnitude
        The least magnitude of the row `larger`.
    digits
        The significant digits of the probabilities and means, so that every output shows the same numbers.
    """
    sequence = model.sequence
    last_days = sequence.events.end_days
    row_magnitudes = [*magnitudes, mainshock_magnitude]
    windows = [
        ForecastWindow(issued_days, end_days, magnitude)
        for end_days in ends_days.values()
        for magnitude in row_magnitudes
    ]
    counts = model.forecast_counts(windows)
    probabilities = round_values(counts.compute_occurrence_probability().tolist(), digits)
    means = round_values(counts.mean.tolist(), digits)
    medians = counts.compute_quantiles([0.5]).ravel().tolist()
    lower_counts, upper_counts = counts.compute_range_95().T.tolist()
    outcomes = sequence.count_outcomes(windows).tolist()
    rows = [
        TableRow(
            min_magnitude=window.min_magnitude,
            probability=probabilities[index],
            expected=means[index],
            median=medians[index],
            lower=lower_counts[index],
            upper=upper_counts[index],
            extrapolated=bool(sequence.compute_magnitude_excess(window.min_magnitude) < -MAGNITUDE_TOLERANCE),
            observed=outcomes[index] if window.end_days <= last_days else None,
            observed_so_far=outcomes[index] if issued_days < last_days < window.end_days else None,
        )
        for index, window in enumerate(windows)
    ]
    rows_by_window = batched(rows, len(row_magnitudes), strict=True)
    return [
        TableWindow(name=name, end_days=end_days, complete=bool(end_days <= last_days), rows=usual_rows, larger=larger)
        for (name, end_days), (*usual_rows, larger) in zip(ends_days.items(), rows_by_window, strict=True)
    ]
