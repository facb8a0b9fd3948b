"""Secondary sequences: further Omori–Utsu decays that start at large aftershocks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Annotated, Literal, cast

import numpy as np

from atlas.analysis.laws.fitting import LawFit, fit
from atlas.analysis.laws.omori import OmoriUtsu, integrate_power_law_with_gradient
from atlas.fields import About
from atlas.units import DAYS

MAX_SECONDARY_SEQUENCES = 3
# A new sequence's fit starts from the best of these delays c, with the shape of the base law fixed.
SCREENED_DELAYS_DAYS = np.array([0.002, 0.02, 0.2, 2.0])
# A sheet gives an onset to a few digits, so an aftershock within about a quarter of an hour is taken as its cause.
ONSET_MATCH_DAYS = 0.01


@dataclass(frozen=True, kw_only=True)
class SecondaryOnset:
    """The start of one secondary sequence."""

    days: Annotated[float, About("The time at which the secondary sequence starts", DAYS)]
    magnitude: Annotated[float | None, About("The magnitude of the aftershock that starts the sequence, if any")]
    gain: Annotated[float, About("The rise in log-likelihood from adding this sequence")]


@dataclass(frozen=True, kw_only=True)
class SecondarySequences:
    """The secondary sequences that were fitted, and how their onsets were chosen."""

    origin: Annotated[
        Literal["reactivations", "given", "off"],
        About("Whether the onsets are the reactivations of σ(t), are given in the sheet, or are turned off"),
    ]
    free_p: Annotated[bool, About("Whether each secondary sequence has its own p")]
    onsets: Annotated[list[SecondaryOnset], About("The onsets, in the order in which they were added")]


def add_secondary_sequence(base_fit: LawFit, onset_days: float) -> LawFit:
    """Fit the law of `base_fit` with one more secondary sequence. The likelihood is never below that of `base_fit`.

    Parameters
    ----------
    base_fit
        A fit of `OmoriUtsu`.
    onset_days
        The start of the new sequence, in days.
    """
    law = cast(OmoriUtsu, base_fit.law)
    extended_law = replace(law, secondary_days=(*law.secondary_days, onset_days))
    return fit(extended_law, base_fit.data, [_estimate_initial_values(base_fit, onset_days)])


def summarize_secondary_sequences(
    nested_fits: Sequence[LawFit], given_onsets_days: Sequence[float] | None, free_p: bool
) -> SecondarySequences:
    """Return the onset, magnitude and gain in ln L of each secondary sequence.

    Parameters
    ----------
    nested_fits
        The fit without secondary sequences, followed by the fits that each add one.
    given_onsets_days
        The onsets that the user gave, in days, or None if they are the reactivations.
    free_p
        Whether each secondary sequence has its own p.
    """
    data = nested_fits[0].data
    onsets = []
    for simpler_fit, richer_fit in pairwise(nested_fits):
        onset_days = richer_fit.secondary_onsets_days[-1]
        magnitudes = data.magnitudes[abs(data.days - onset_days) <= ONSET_MATCH_DAYS].tolist()
        gain = richer_fit.log_likelihood - simpler_fit.log_likelihood
        onsets.append(SecondaryOnset(days=onset_days, magnitude=max(magnitudes, default=None), gain=gain))

    if given_onsets_days is None:
        return SecondarySequences(origin="reactivations", free_p=free_p, onsets=onsets)
    return SecondarySequences(origin="given" if given_onsets_days else "off", free_p=free_p, onsets=onsets)


def _estimate_initial_values(base_fit: LawFit, onset_days: float) -> dict[str, float]:
    """Find, on a grid, the delay and the share of all events at which a decay from `onset_days` gains most ln L.

    The rest of the events follow `base_fit`.
    """
    data = base_fit.data
    law = cast(OmoriUtsu, base_fit.law)
    p = base_fit.values["p"]
    event_count = len(data.fitted_days)
    earlier_count = int(np.searchsorted(data.fitted_days, onset_days, "right"))
    first_lag = max(data.start_days - onset_days, 0.0)
    integrals, _ = integrate_power_law_with_gradient(first_lag, data.end_days - onset_days, SCREENED_DELAYS_DAYS, p)
    lags = data.fitted_days[earlier_count:] - onset_days
    densities = (lags + SCREENED_DELAYS_DAYS[:, None]) ** -p / integrals[:, None]
    relative_excess = event_count * densities / base_fit.rate(data.fitted_days)[earlier_count:] - 1

    # The shares are zero, and a geometric series from one event to 70% of the events.
    shares = np.append(0.0, (0.7 * event_count) ** np.linspace(0, 1, 8) / event_count)
    gains = np.array(
        [np.log1p(share * relative_excess).sum(axis=1) + earlier_count * math.log1p(-share) for share in shares]
    )
    share_index, delay_index = np.unravel_index(gains.argmax(), gains.shape)

    initial_values = dict(base_fit.values)
    for amplitude in law.get_amplitude_parameters(data):
        initial_values[amplitude.name] *= 1 - shares[share_index]
    onset_index = len(law.get_onsets_days(data))
    initial_values[f"K_{onset_index}"] = shares[share_index] * event_count / integrals[delay_index]
    initial_values[f"c_{onset_index}"] = SCREENED_DELAYS_DAYS[delay_index]
    initial_values[f"p_{onset_index}"] = p
    return initial_values
