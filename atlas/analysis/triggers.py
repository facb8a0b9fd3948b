"""The search for two triggers that the Earth itself supplies, in many sequences stacked on their mainshocks' times.

The triggers are the return of the surface waves (the echo) and a free oscillation (the modulation). Each sequence gets
its own smooth fit. A simulated atlas adds each sequence's residuals back to its fit with a random sign (a wild
bootstrap), so the null model has the clustering that the sequences have, but none that is in phase between them.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from atlas.analysis.exposure import compute_midpoints
from atlas.analysis.newton import solve_newton
from atlas.analysis.statistics import Z_95
from atlas.errors import NotEstimable

# The first hour is too incomplete for a smooth trend.
START_HOURS, END_HOURS, BIN_MINUTES = 1.0, 12.0, 3.0
EDGES_HOURS = np.linspace(START_HOURS, END_HOURS, round((END_HOURS - START_HOURS) * 60 / BIN_MINUTES) + 1)
# Surface waves circle the Earth in about three hours.
ECHO_HOURS = (2.75, 3.25)
# The period of the spheroidal mode ₀S₂.
MODE_MINUTES = 53.9
PERIODS_MINUTES = 1 / np.linspace(1 / 150, 1 / 20, 105)
# A polynomial of this degree in ln t follows incompleteness and decay, but neither trigger.
TREND_DEGREE = 3
MIN_SEQUENCES, MIN_STACKED_EVENTS = 20, 200
SIMULATION_COUNT = 999
# Effects of this many standard errors pass the 5% tests with a power of 80%.
ECHO_DETECTABLE_ERRORS, MODE_DETECTABLE_ERRORS = 2.49, 3.10


@dataclass(frozen=True, kw_only=True)
class TriggerEffect:
    """The size of one effect as a share of the smooth rate, with its 95% bounds."""

    size: float
    lower: float
    upper: float
    p_value: float
    detectable: float  # The size that this stack would detect four times in five.


@dataclass(frozen=True, kw_only=True)
class TriggerSearch:
    """The result of `search_triggers`."""

    sequences: int  # The number of sequences in the stack.
    events: int  # The number of their events.
    echo: TriggerEffect
    modulation: TriggerEffect
    hours: np.ndarray  # The midpoints of a moving window that is as long as the echo's.
    ratio: np.ndarray  # The observed count in that window, divided by the smooth count.
    ratio_margin: np.ndarray  # The half-width of the null model's 95% band around a ratio of 1.
    power: np.ndarray  # The periodogram at PERIODS_MINUTES, in units of its mean for Poisson events.
    power_limit: np.ndarray  # The power that the null model exceeds 5% of the time.


def search_triggers(sequences: Sequence[np.ndarray]) -> TriggerSearch:
    """Test a stack of sequences for an excess of events at `ECHO_HOURS`, and for a cycle of `MODE_MINUTES`.

    Parameters
    ----------
    sequences
        The event times of each sequence, in hours after its mainshock.

    Raises
    ------
    NotEstimable
        If too few sequences or events lie between `START_HOURS` and `END_HOURS`.
    """
    counts = _bin_sequences(sequences)
    hours = compute_midpoints(EDGES_HOURS)
    basis = np.vander(np.log(hours) - np.log(hours).mean(), TREND_DEGREE + 1)
    trend = _fit_trend(counts.sum(axis=0), basis)
    # This projection removes from a row of counts its own multiple of the trend, times a polynomial.
    detrending = np.eye(len(hours)) - basis @ np.linalg.solve(basis.T * trend @ basis, basis.T * trend)
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (SIMULATION_COUNT + 1, len(counts)))
    signs[0] = 1  # Row 0 is the real stack, and the others are simulations.
    residuals = signs @ counts @ detrending

    def fit_amplitudes(patterns: np.ndarray) -> np.ndarray:
        """Return the amplitude of each row of `patterns` in each stack, allowing for what the trend absorbs."""
        return np.linalg.solve(patterns * trend @ detrending @ patterns.T, patterns @ residuals.T)

    is_echo = (hours > ECHO_HOURS[0]) & (hours < ECHO_HOURS[1])
    (echo_sizes,) = fit_amplitudes(is_echo[None].astype(float))
    mode_phases = 2 * np.pi * hours * 60 / MODE_MINUTES
    mode_amplitudes = fit_amplitudes(np.array([np.cos(mode_phases), np.sin(mode_phases)]))
    mode_error = float(mode_amplitudes[:, 1:].std())

    half_width = (ECHO_HOURS[1] - ECHO_HOURS[0]) / 2
    fits_window = (START_HOURS + half_width <= EDGES_HOURS + 1e-9) & (END_HOURS - half_width >= EDGES_HOURS - 1e-9)
    window_centers = EDGES_HOURS[fits_window]
    windows = (np.abs(hours[:, None] - window_centers) < half_width).astype(float)
    relative_excess = residuals @ windows / (trend @ windows)
    phases = 2 * np.pi * hours[:, None] * 60 / PERIODS_MINUTES
    power = ((residuals @ np.cos(phases)) ** 2 + (residuals @ np.sin(phases)) ** 2) / counts.sum()
    return TriggerSearch(
        sequences=len(counts),
        events=int(counts.sum()),
        echo=_summarize_effect(echo_sizes, float(echo_sizes[1:].std()), ECHO_DETECTABLE_ERRORS),
        modulation=_summarize_effect(np.hypot(*mode_amplitudes), mode_error, MODE_DETECTABLE_ERRORS, min_size=0),
        hours=window_centers,
        ratio=1 + relative_excess[0],
        ratio_margin=np.quantile(np.abs(relative_excess[1:]), 0.95, axis=0),
        power=power[0],
        power_limit=np.quantile(power[1:], 0.95, axis=0),
    )


def _bin_sequences(sequences: Sequence[np.ndarray]) -> np.ndarray:
    """Return the counts between `EDGES_HOURS`, with a row for each sequence that has any."""
    histograms = (np.histogram(hours, EDGES_HOURS)[0] for hours in sequences if len(hours))
    counts = np.array([histogram for histogram in histograms if histogram.any()], float)
    if len(counts) < MIN_SEQUENCES or counts.sum() < MIN_STACKED_EVENTS:
        raise NotEstimable.create(
            "triggers_stack_too_small",
            "The stack needs {required_sequences} sequences and {required_events} events between {start_hours:g} and "
            "{end_hours:g} hours after the mainshock; this atlas has {sequence_count} and {event_count}.",
            required_sequences=MIN_SEQUENCES,
            required_events=MIN_STACKED_EVENTS,
            start_hours=START_HOURS,
            end_hours=END_HOURS,
            sequence_count=len(counts),
            event_count=int(counts.sum()),
        )
    return counts


def _fit_trend(counts: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """Return the means of a Poisson regression of `counts` on the columns of `basis`, with a logarithmic link."""

    def compute_step(log_means: np.ndarray) -> np.ndarray:
        means = np.exp(log_means)
        return basis @ np.linalg.solve(basis.T * means @ basis, basis.T @ (counts - means))

    constant_rate = np.full(len(counts), np.log(counts.mean()))
    return np.exp(solve_newton(compute_step, constant_rate, max_step=1, max_iterations=30).point)


def _summarize_effect(
    sizes: np.ndarray, error: float, detectable_errors: float, min_size: float = -np.inf
) -> TriggerEffect:
    """Return the effect whose size is `sizes[0]` in the real stack, and `sizes[1:]` in the simulated ones."""
    size = float(sizes[0])
    return TriggerEffect(
        size=size,
        lower=max(size - Z_95 * error, min_size),
        upper=size + Z_95 * error,
        p_value=float((sizes >= size).mean()),
        detectable=detectable_errors * error,
    )
