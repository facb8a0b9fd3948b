"""Gauss quadrature of functions that are smooth in the logarithm of time, for integrals and for sums over events."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

# The Gauss–Legendre rule on [0, 1]. With 64 nodes it gives six digits across twelve decades.
_nodes, _weights = np.polynomial.legendre.leggauss(64)
LEGENDRE_NODES = (_nodes + 1) / 2
LEGENDRE_WEIGHTS = _weights / 2

# An octave is a doubling of the lag. With this many nodes in each, the sum of ln λ is accurate to 1e-11 per event.
NODES_PER_OCTAVE = 7
OCTAVE_EDGES_DAYS = 2.0 ** np.arange(-40, 20)
# For fewer events, the direct sum is faster than the compression.
MIN_EVENTS_TO_COMPRESS = 250


def compute_log_quadrature(lower: Any, upper: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return nodes x and weights w, along a new last axis, such that Σ w f(x) = ∫ f dx.

    Parameters
    ----------
    lower, upper
        The positive limits of the integral, as scalars or arrays.

    >>> nodes, weights = compute_log_quadrature(1e-3, 1e3)
    >>> round(float(weights @ np.exp(-nodes)), 6)
    0.999
    """
    log_width = np.log(upper / lower)[..., None]
    nodes = np.asarray(lower)[..., None] * np.exp(log_width * LEGENDRE_NODES)
    return nodes, nodes * (log_width * LEGENDRE_WEIGHTS)


def compress_events(
    days: np.ndarray, weights: np.ndarray, onsets_days: Sequence[float], breaks_days: Sequence[float] | np.ndarray = ()
) -> tuple[np.ndarray, np.ndarray]:
    """Return fewer times and weights that give the same Σ w f(t).

    The events of each octave are replaced by their own Gauss rule, so a million events become about a hundred nodes.

    Parameters
    ----------
    days, weights
        The ascending times of the events, in days, and their weights.
    onsets_days
        The function f must be smooth in the logarithm of the lag since the latest of these times.
    breaks_days
        The partial sum up to each of these times is preserved too.

    >>> days = np.geomspace(0.01, 365, 100_000)
    >>> nodes, weights = compress_events(days, np.ones(len(days)), [0.0])
    >>> len(nodes), bool(abs(weights @ np.log(nodes + 0.05) - np.log(days + 0.05).sum()) < 1e-5)
    (112, True)
    """
    if len(days) < MIN_EVENTS_TO_COMPRESS:
        return days, weights
    distinct_indices = np.flatnonzero(np.diff(days, prepend=-np.inf))
    if len(distinct_indices) < len(days):
        days = days[distinct_indices]
        weights = np.add.reduceat(weights, distinct_indices)

    onsets = sorted(onsets_days)
    octave_edges = [
        np.minimum(onset + OCTAVE_EDGES_DAYS, next_onset) for onset, next_onset in pairwise([*onsets, np.inf])
    ]
    group_edges_days = np.concatenate((*octave_edges, onsets, breaks_days, [-np.inf, np.inf]))
    group_sizes = np.diff(np.unique(days.searchsorted(group_edges_days, "right")))
    is_large_group = group_sizes > NODES_PER_OCTAVE
    if not is_large_group.any():
        return days, weights

    is_compressed = np.repeat(is_large_group, group_sizes)
    nodes, node_weights = _compute_gauss_rules(days[is_compressed], weights[is_compressed], group_sizes[is_large_group])
    days = np.append(days[~is_compressed], nodes)
    weights = np.append(weights[~is_compressed], node_weights)
    order = days.argsort()
    return days[order], weights[order]


def _compute_gauss_rules(
    days: np.ndarray, weights: np.ndarray, group_sizes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the Gauss nodes and weights of each consecutive group of `days`, with a row for each group.

    The Stieltjes procedure gives the Jacobi matrix of the group's orthogonal polynomials. Its eigenvalues are the
    nodes, and its eigenvectors give the weights (Golub and Welsch 1969).
    """
    group_starts = group_sizes.cumsum() - group_sizes
    first_days = days[group_starts, None]
    last_days = days[group_starts + group_sizes - 1, None]
    total_weights = np.add.reduceat(weights, group_starts)
    scaled_days = (days - first_days.repeat(group_sizes)) / (last_days - first_days).repeat(group_sizes)

    jacobi_matrices = np.zeros((len(group_sizes), NODES_PER_OCTAVE, NODES_PER_OCTAVE))
    polynomial = np.sqrt(weights / total_weights.repeat(group_sizes))
    previous_term = 0.0
    for degree in range(NODES_PER_OCTAVE):
        next_polynomial = scaled_days * polynomial - previous_term
        diagonal = np.add.reduceat(next_polynomial * polynomial, group_starts)
        jacobi_matrices[:, degree, degree] = diagonal
        if degree + 1 < NODES_PER_OCTAVE:
            next_polynomial -= diagonal.repeat(group_sizes) * polynomial
            subdiagonal = np.sqrt(np.add.reduceat(next_polynomial * next_polynomial, group_starts))
            jacobi_matrices[:, degree + 1, degree] = subdiagonal
            norms = np.maximum(subdiagonal, 1e-300).repeat(group_sizes)
            previous_term = norms * polynomial
            polynomial = next_polynomial / norms

    eigenvalues, eigenvectors = np.linalg.eigh(jacobi_matrices)
    nodes = np.clip(first_days + (last_days - first_days) * eigenvalues, first_days, last_days)
    return nodes, total_weights[:, None] * eigenvectors[:, 0] ** 2
