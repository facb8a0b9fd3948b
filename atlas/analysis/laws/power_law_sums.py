"""Sums of a power law over all earlier events, in time proportional to the number of events.

The power law is a mixture of exponentials:

    (t + c)^−p = ∫ s^(p−1) exp(−s (t + c)) ds / Γ(p).

The trapezoid rule in ln s reduces this to about forty decay rates s. The events are divided into blocks. Within a
block, every pair is summed directly. The sum of each exponential over all earlier blocks is carried from one block to
the next by a linear recurrence.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander
from scipy.special import digamma, gammaln

from atlas.analysis.laws.law import MAX_DELAY_DAYS, MIN_EXP_ARGUMENT
from atlas.analysis.laws.omori import integrate_power_law

# The step in ln s. The relative error is below 1e-6 for p up to 2, and 2e-5 at p = 4.
LOG_RATE_STEP = 0.5
# An exponential is negligible if s times the shortest lag exceeds this.
MAX_RATE_TIMES_LAG = 30.0
# An exponential is constant if s times the longest lag is below this.
MIN_RATE_TIMES_LAG = 1e-7
# All windows up to this length use the same decay rates, so that a fit does not depend on the others in its batch.
MIN_WINDOW_DAYS = 365.0
# Slow exponentials, which fall by less than e over the longest lag, are interpolated on these nodes to within 1e-6.
SLOW_RATE_NODES = chebpts1(6)
# Larger blocks have more pairs to sum, and smaller ones have more recurrence steps.
EVENTS_PER_BLOCK = 8
# The number of blocks that are processed in one call, so that the arrays fit in the CPU cache.
BLOCKS_PER_CHUNK = 256
# The indices within a block of the later and the earlier event of each pair.
PAIR_TARGETS, PAIR_SOURCES = np.tril_indices(EVENTS_PER_BLOCK, -1)
# The matrix (event, pair) that sums the pairs by their later event.
PAIR_SUM_MATRIX = (np.arange(EVENTS_PER_BLOCK)[:, None] == PAIR_TARGETS) * 1.0


class _BlockChunk(NamedTuple):
    """The lags and decay factors of a chunk of blocks, which do not depend on the parameters."""

    pair_lags: np.ndarray  # (pair, block)
    outgoing_decays: np.ndarray  # (block, rate, event): from each event to the first event of the next block
    incoming_decays: np.ndarray  # (block, rate, event): from the first event of the block to each event
    block_decays: list[np.ndarray]  # (block, 1, rate): across each block, each two blocks, each four, and so on


class _ChunkSums(NamedTuple):
    """What a chunk of blocks needs to evaluate the sums at its events."""

    blocks: slice
    productivities: np.ndarray  # (row, component, event, block)
    pair_lags: np.ndarray  # (pair, block)
    carried_sums: np.ndarray  # (block, row, component, rate): over all earlier blocks, at the block's first event
    incoming_decays: np.ndarray  # (block, rate, event)


class PowerLawSums:
    """An evaluator of Σⱼ κⱼ (tᵢ − tⱼ + c)^−p over j < i, for fixed times and any productivities κ, c and p.

    Parameters
    ----------
    days
        The times t: distinct and ascending, in days.
    min_shifted_lag_days
        The smallest value of lag + c that will be evaluated.
    max_lag_days
        The longest lag.
    """

    def __init__(self, days: np.ndarray, min_shifted_lag_days: float, max_lag_days: float) -> None:
        max_slow_rate = 1 / (max(max_lag_days, MIN_WINDOW_DAYS) + MAX_DELAY_DAYS)
        min_log_rate = math.log(MIN_RATE_TIMES_LAG * max_slow_rate)
        max_log_rate = math.log(MAX_RATE_TIMES_LAG / min_shifted_lag_days)
        self._grid_log_rates = np.arange(min_log_rate, max_log_rate + LOG_RATE_STEP, LOG_RATE_STEP)
        self._grid_rates = np.exp(self._grid_log_rates)
        self._grid_rates[0] = 0.0  # represents all slower rates

        slow_count = int(np.searchsorted(self._grid_rates, max_slow_rate))
        degree = len(SLOW_RATE_NODES) - 1
        slow_basis = chebvander(2 * self._grid_rates[:slow_count] / max_slow_rate - 1, degree)
        self._slow_interpolation = slow_basis @ np.linalg.inv(chebvander(SLOW_RATE_NODES, degree))
        self._decay_rates = np.concatenate((max_slow_rate * (SLOW_RATE_NODES + 1) / 2, self._grid_rates[slow_count:]))

        # Fill the last block, and add one time as the start of the block after it.
        padded_days = np.append(days, np.full(-len(days) % EVENTS_PER_BLOCK + 1, days[-1]))
        chunk_size = BLOCKS_PER_CHUNK * EVENTS_PER_BLOCK
        self._chunks = [
            self._prepare_chunk(padded_days[start : start + chunk_size + 1])
            for start in range(0, len(days), chunk_size)
        ]

    def compute_rates_with_gradient(self, productivities: np.ndarray, c: np.ndarray, p: np.ndarray) -> np.ndarray:
        """Return the sum at each time, with its derivatives by c, by p, and by one parameter of the productivities.

        Parameters
        ----------
        productivities
            Shaped (row, 2, time): κ and its derivative. It may cover only the earliest of the times.
        c, p
            Column vectors, with a value for each row. `c` is in days.

        Returns
        -------
        np.ndarray
            Shaped (row, 4, time).
        """
        row_count, _, time_count = productivities.shape
        # Faster exponentials have a negligible weight, because of their factor exp(−s c).
        grid_count = int(self._grid_rates.searchsorted(MAX_RATE_TIMES_LAG / c.min())) + 1
        weights = self._compute_weights(c, p, grid_count)
        c, p = c[:, :, None], p[:, :, None]
        sums = np.empty((row_count, 4, _count_blocks(time_count), EVENTS_PER_BLOCK))
        for chunk in self._iterate_chunks(productivities, weights.shape[2]):
            shifted_lags = chunk.pair_lags + c
            log_lags = np.log(shifted_lags)
            pair_terms = np.empty((row_count, 4, *chunk.pair_lags.shape))
            source_productivities = chunk.productivities[:, :, PAIR_SOURCES]
            np.multiply(np.exp(log_lags * -p)[:, None], source_productivities, out=pair_terms[:, ::3])
            np.divide(pair_terms[:, 0], shifted_lags, out=pair_terms[:, 1])
            np.multiply(pair_terms[:, 0], log_lags, out=pair_terms[:, 2])
            within_block = pair_terms.swapaxes(2, 3) @ PAIR_SUM_MATRIX.T
            within_block[:, 1] *= -p
            within_block[:, 2] *= -1

            weighted_sums = chunk.carried_sums.take((0, 0, 0, 1), axis=2)
            weighted_sums *= weights
            earlier_blocks = weighted_sums.reshape(len(weighted_sums), 4 * row_count, -1) @ chunk.incoming_decays
            earlier_blocks = earlier_blocks.reshape(-1, row_count, 4, EVENTS_PER_BLOCK).transpose(1, 2, 0, 3)
            np.add(within_block, earlier_blocks, out=sums[:, :, chunk.blocks])
        return sums.reshape(row_count, 4, -1)[:, :, :time_count]

    def compute_rates_and_integrals(
        self, productivities: np.ndarray, c: float, p: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the sum at each time, and its integral from the first time.

        Parameters
        ----------
        productivities
            κ for each time.
        c, p
            The delay, in days, and the exponent.
        """
        time_count = len(productivities)
        weights = self._compute_weights(np.array([[c]]), np.array([[p]]), len(self._grid_rates))[0, 0]
        integral_weights = weights / self._decay_rates  # the integral of each exponential to infinity
        earlier_productivities = np.append(0.0, productivities.cumsum())[:-1:EVENTS_PER_BLOCK, None]
        rates, integrals = np.empty((2, _count_blocks(time_count), EVENTS_PER_BLOCK))
        for chunk in self._iterate_chunks(productivities[None, None], len(weights)):
            earlier_blocks = (chunk.carried_sums[:, 0] * np.array([weights, integral_weights])) @ chunk.incoming_decays
            source_productivities = chunk.productivities[0, 0, PAIR_SOURCES]
            pair_rates = source_productivities * (chunk.pair_lags + c) ** -p
            pair_integrals = source_productivities * integrate_power_law(0.0, chunk.pair_lags, c, p)
            # Earlier blocks contribute their integral to infinity, less the part that lies after each time.
            earlier_integrals = earlier_productivities[chunk.blocks] * integral_weights.sum() - earlier_blocks[:, 1]
            rates[chunk.blocks] = earlier_blocks[:, 0] + (PAIR_SUM_MATRIX @ pair_rates).T
            integrals[chunk.blocks] = earlier_integrals + (PAIR_SUM_MATRIX @ pair_integrals).T
        return rates.ravel()[:time_count], integrals.ravel()[:time_count]

    def _prepare_chunk(self, padded_days: np.ndarray) -> _BlockChunk:
        days = padded_days[:-1].reshape(-1, EVENTS_PER_BLOCK)
        next_block_days = padded_days[EVENTS_PER_BLOCK::EVENTS_PER_BLOCK, None]
        outgoing_decays = self._compute_decays(next_block_days - days)
        block_decays = [outgoing_decays[:, None, :, 0].copy()]
        while len(coarsest := block_decays[-1]) > 3:
            block_decays.append(np.maximum(coarsest[1::2] * coarsest[:-1:2], math.exp(MIN_EXP_ARGUMENT)))
        pair_lags = days.T[PAIR_TARGETS] - days.T[PAIR_SOURCES]
        return _BlockChunk(pair_lags, outgoing_decays, self._compute_decays(days - days[:, :1]), block_decays)

    def _compute_decays(self, lags: np.ndarray) -> np.ndarray:
        """Return exp(−s · lag), shaped (block, rate, event), for `lags` shaped (block, event)."""
        exponents = lags[:, None] * -self._decay_rates[:, None]
        return np.exp(np.maximum(exponents, MIN_EXP_ARGUMENT, out=exponents), out=exponents)

    def _compute_weights(self, c: np.ndarray, p: np.ndarray, grid_count: int) -> np.ndarray:
        """Return the weight of each exponential, shaped (row, 4, rate), from the slowest `grid_count` grid rates.

        The four components are the weights in (t + c)^−p, in its derivatives by c and by p, and in (t + c)^−p again.
        """
        log_rates = self._grid_log_rates[:grid_count]
        rates = self._grid_rates[:grid_count]
        log_normalization = math.log(LOG_RATE_STEP) - gammaln(p)
        power_weights = np.exp(p * log_rates - np.minimum(c * rates, -MIN_EXP_ARGUMENT) + log_normalization)
        log_weights_by_p = log_rates - digamma(p)
        # The first node takes the weights of all slower rates too, which form a geometric series.
        growth_per_step = np.expm1(p * LOG_RATE_STEP)
        power_weights[:, :1] *= 1 + 1 / growth_per_step
        log_weights_by_p[:, :1] -= LOG_RATE_STEP / growth_per_step

        weights = np.empty((len(c), 4, len(log_rates)))
        weights[:, ::3] = power_weights[:, None]
        weights[:, 1] = power_weights * -rates
        weights[:, 2] = power_weights * log_weights_by_p
        slow_count = len(self._slow_interpolation)
        slow_weights = weights[:, :, :slow_count] @ self._slow_interpolation
        return np.concatenate((slow_weights, weights[:, :, slow_count:]), axis=2)

    def _iterate_chunks(self, productivities: np.ndarray, rate_count: int) -> Iterator[_ChunkSums]:
        """Carry the slowest `rate_count` exponentials through `productivities`, shaped (row, component, time)."""
        row_count, component_count, time_count = productivities.shape
        series_count = row_count * component_count
        padded = np.zeros((series_count, _count_blocks(time_count), EVENTS_PER_BLOCK))
        padded.reshape(row_count, component_count, -1)[:, :, :time_count] = productivities
        initial_sums: np.ndarray | float = 0.0
        for first_block, chunk in zip(range(0, padded.shape[1], BLOCKS_PER_CHUNK), self._chunks, strict=False):
            chunk_productivities = padded[:, first_block : first_block + BLOCKS_PER_CHUNK]
            block_count = chunk_productivities.shape[1]
            outgoing_decays = chunk.outgoing_decays[:block_count, :rate_count]
            sums = np.empty((block_count + 1, series_count, rate_count))
            np.matmul(chunk_productivities.swapaxes(0, 1), outgoing_decays.swapaxes(1, 2), out=sums[1:])
            sums[0] = initial_sums
            if first_block:
                sums[1] += chunk.block_decays[0][0, :, :rate_count] * initial_sums
            _solve_recurrence(sums[1:], chunk.block_decays)
            initial_sums = sums[-1]
            yield _ChunkSums(
                slice(first_block, first_block + block_count),
                chunk_productivities.swapaxes(1, 2).reshape(row_count, component_count, EVENTS_PER_BLOCK, block_count),
                chunk.pair_lags[:, :block_count],
                sums[:-1].reshape(block_count, row_count, component_count, rate_count),
                chunk.incoming_decays[:block_count, :rate_count],
            )


def _count_blocks(event_count: int) -> int:
    return math.ceil(event_count / EVENTS_PER_BLOCK)


def _solve_recurrence(sums: np.ndarray, block_decays: list[np.ndarray]) -> None:
    """Apply sumᵢ += decayᵢ · sumᵢ₋₁ for ascending i, in place.

    This is cyclic reduction: the odd elements obey the same recurrence among themselves, with the next `block_decays`.
    """
    block_count, _, rate_count = sums.shape
    if block_count > 1:
        odd_sums, even_sums = sums[1::2], sums[2::2]
        odd_sums += block_decays[0][1:block_count:2, :, :rate_count] * sums[:-1:2]
        _solve_recurrence(odd_sums, block_decays[1:])
        even_sums += block_decays[0][2:block_count:2, :, :rate_count] * sums[1:-1:2]
