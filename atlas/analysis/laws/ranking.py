"""Fit every decay law to the same events, and rank the fits by Akaike's information criterion (AIC)."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Annotated, Any, Self, cast

from atlas.analysis.laws.alternatives import LimitedPowerLaw, Relaxation, StretchedExponential
from atlas.analysis.laws.etas import Etas
from atlas.analysis.laws.fitting import LawFit, ParameterEstimate, fit
from atlas.analysis.laws.law import Law, ParameterValues
from atlas.analysis.laws.observations import Observations
from atlas.analysis.laws.omori import MAX_P, OmoriUtsu
from atlas.analysis.laws.secondary import add_secondary_sequence
from atlas.errors import NotEstimable, Reason
from atlas.fields import About
from atlas.units import DAYS

# With fewer events for each parameter, AIC favours whichever law has the most parameters.
EVENTS_PER_PARAMETER = 4


@dataclass(frozen=True, kw_only=True)
class RankedLaw:
    """The score and the parameters of one law, among several that were fitted to the same events."""

    name: Annotated[str, About("The law's key")]
    label: Annotated[str, About("The law's name for readers")]
    k: Annotated[int, About("The number of free parameters")]
    log_likelihood: Annotated[float, About("The maximum log-likelihood, ln L")]
    aic: Annotated[float, About("Akaike's information criterion, 2k − 2 ln L")]
    delta_aic: Annotated[float, About("The law's AIC minus the lowest AIC among the compared laws")]
    runs_off: Annotated[
        bool, About("Whether an exponent or a delay is outside its physical range, so that the values are no estimates")
    ]
    estimates: Annotated[list[ParameterEstimate], About("Each parameter of the law, with its counting error")]

    @classmethod
    def from_fit(cls, law_fit: LawFit, lowest_aic: float, **subclass_fields: Any) -> Self:
        return cls(
            name=law_fit.law.name,
            label=law_fit.law.label,
            k=law_fit.free_parameter_count,
            log_likelihood=law_fit.log_likelihood,
            aic=law_fit.aic,
            delta_aic=law_fit.aic - lowest_aic,
            runs_off=is_degenerate(law_fit.estimates),
            estimates=list(law_fit.estimates.values()),
            **subclass_fields,
        )


@dataclass(frozen=True, kw_only=True)
class RankedModel(RankedLaw):
    """One law in the ranking of all laws, with its formula and its Akaike weight."""

    formula: Annotated[str, About("The law's rate, in TeX")]
    n: Annotated[int, About("The number of fitted events")]
    weight: Annotated[float, About("The Akaike weight: exp(−ΔAIC/2), normalised over the compared laws")]
    parameters: Annotated[dict[str, float | None], About("The parameter values by name, in the units of estimates")]
    onsets_days: Annotated[list[float], About("The start of each secondary sequence in the law", DAYS)]
    background: Annotated[bool, About("Whether the law has a constant background rate")]


@dataclass
class Ranking:
    """The fits of several laws to the same events, and the reason for each missing fit, by the name of the law."""

    fits: dict[str, LawFit] = field(default_factory=dict)
    failure_reasons: dict[str, Reason] = field(default_factory=dict)

    @property
    def fits_by_aic(self) -> list[LawFit]:
        """The fits, best first."""
        return sorted(self.fits.values(), key=lambda law_fit: law_fit.aic)

    @property
    def best_omori_fit(self) -> LawFit:
        """The best fit among the Omori–Utsu variants in which p is free."""
        return next(
            law_fit for law_fit in self.fits_by_aic if isinstance(law_fit.law, OmoriUtsu) and not law_fit.law.hyperbolic
        )

    @property
    def secondary_fits(self) -> list[LawFit]:
        """The fits with secondary sequences, in ascending order of their number."""
        return [law_fit for law_fit in self.fits.values() if law_fit.secondary_onsets_days]

    @property
    def nested_fits(self) -> list[LawFit]:
        """The Omori–Utsu fit to which secondary sequences were added, followed by `secondary_fits`."""
        has_background = any("mu" in law_fit.values for law_fit in self.secondary_fits)
        return [self.fits["omori_utsu_background" if has_background else "omori_utsu"], *self.secondary_fits]

    def try_add_fit(self, name: str, compute_fit: Callable[[], LawFit]) -> LawFit | None:
        """Store and return the result of `compute_fit`. If it cannot be ranked, store the reason and return None."""
        try:
            law_fit = compute_fit()
        except NotEstimable as error:
            self.failure_reasons[name] = error.reason
            return None
        if not _has_enough_events(law_fit):
            self.failure_reasons[name] = Reason.create(
                "ranking_too_few_events",
                "{law} needs {required} events to be ranked; there are {count}.",
                law=law_fit.law.label,
                required=EVENTS_PER_PARAMETER * law_fit.free_parameter_count,
                count=len(law_fit.data.fitted_days),
            )
            return None
        self.fits[name] = law_fit
        return law_fit

    def summarize_all_laws(self) -> list[RankedModel]:
        """Return every law with its Akaike weight, best first."""
        fits = self.fits_by_aic
        lowest_aic = fits[0].aic
        relative_likelihoods = [math.exp((lowest_aic - law_fit.aic) / 2) for law_fit in fits]
        return [
            RankedModel.from_fit(
                law_fit,
                lowest_aic,
                formula=law_fit.law.formula,
                n=len(law_fit.data.fitted_days),
                weight=relative_likelihood / sum(relative_likelihoods),
                parameters={name: estimate.value for name, estimate in law_fit.estimates.items()},
                onsets_days=list(law_fit.secondary_onsets_days),
                background="mu" in law_fit.values,
            )
            for law_fit, relative_likelihood in zip(fits, relative_likelihoods, strict=True)
        ]

    def summarize_omori_variants(self) -> list[RankedLaw]:
        """Return Omori's law and the Omori–Utsu variants, simplest first, compared among themselves."""
        fits = [law_fit for law_fit in self.fits.values() if isinstance(law_fit.law, OmoriUtsu)]
        lowest_aic = min(law_fit.aic for law_fit in fits)
        return [RankedLaw.from_fit(law_fit, lowest_aic) for law_fit in fits]


def rank_omori(
    data: Observations, onsets_days: Sequence[float] = (), free_p: bool = False, background: bool | None = None
) -> Ranking:
    """Fit Omori's law and the Omori–Utsu variants. Raise NotEstimable if the plain Omori–Utsu law cannot be fitted.

    Parameters
    ----------
    data
        The events, and the interval to fit.
    onsets_days
        The starts of the secondary sequences, in days.
    free_p
        Whether each secondary sequence has its own p.
    background
        Whether the laws with secondary sequences have a constant rate too. If None, they do where AIC prefers it.
    """
    hyperbolic_fit = fit(OmoriUtsu(hyperbolic=True), data)
    plain_fit = fit(OmoriUtsu(free_p=free_p), data, [hyperbolic_fit.values])
    ranking = Ranking({"omori": hyperbolic_fit, "omori_utsu": plain_fit})
    ranking.try_add_fit("omori_utsu_background", partial(_fit_with_background, plain_fit))
    base_fit = ranking.fits.get("omori_utsu_background", plain_fit) if background else plain_fit
    if background is None:
        base_fit = ranking.best_omori_fit
    for number, onset in enumerate(onsets_days, 1):
        extended_fit = ranking.try_add_fit(f"secondary_{number}", partial(add_secondary_sequence, base_fit, onset))
        if not extended_fit:
            break
        base_fit = extended_fit
    return ranking


def rank_laws(
    data: Observations, onsets_days: Sequence[float] = (), free_p: bool = False, background: bool | None = None
) -> Ranking:
    """Fit every decay law. Raise NotEstimable if the plain Omori–Utsu law cannot be fitted.

    The other laws start from the Omori fits, so that a law that contains one of those never fits worse than it.

    Parameters
    ----------
    data
        The events, and the interval to fit.
    onsets_days
        The starts of the secondary sequences, in days.
    free_p
        Whether each secondary sequence has its own p.
    background
        Whether the laws with secondary sequences have a constant rate too. If None, they do where AIC prefers it.
    """
    ranking = rank_omori(data, onsets_days, free_p, background)
    hyperbolic_values = ranking.fits["omori"].values
    c, p = (ranking.fits["omori_utsu"].values[name] for name in ("c", "p"))
    power_law_values = {"q": p, "lambda_a": 0.1 / data.end_days, "lambda_b": 1 / (c + data.start_days)}
    etas_initial_values = Etas().get_initial_values(data)
    if background_fit := ranking.fits.get("omori_utsu_background"):
        etas_initial_values.append(background_fit.values | {"alpha": math.inf})
    searches: list[tuple[Law, list[ParameterValues]]] = [
        (StretchedExponential(), [{"d": c}]),
        (LimitedPowerLaw(), [power_law_values, *LimitedPowerLaw().get_initial_values(data)[1:]]),
        (Relaxation(), [hyperbolic_values | dict(values) for values in Relaxation().get_initial_values(data)]),
        (Etas(), etas_initial_values),
    ]
    for law, initial_values in searches:
        ranking.try_add_fit(law.name, partial(fit, law, data, initial_values))
    return ranking


def is_degenerate(estimates: Mapping[str, ParameterEstimate]) -> bool:
    """Return whether an exponent or a delay among `estimates` is outside its physical range. A delay may be zero."""
    exponents = [estimate for name, estimate in estimates.items() if name.partition("_")[0] in ("p", "q")]
    delays = [estimate for name, estimate in estimates.items() if name.partition("_")[0] in ("c", "d")]
    has_extreme_exponent = any((exponent.value or 0) > MAX_P or exponent.bound == "lower" for exponent in exponents)
    return has_extreme_exponent or any(delay.bound == "upper" for delay in delays)


def _has_enough_events(law_fit: LawFit) -> bool:
    return len(law_fit.data.fitted_days) >= EVENTS_PER_PARAMETER * law_fit.free_parameter_count


def _fit_with_background(plain_fit: LawFit) -> LawFit:
    """Fit the Omori–Utsu law of `plain_fit` with a constant rate added."""
    data = plain_fit.data
    law = replace(cast(OmoriUtsu, plain_fit.law), background=True)
    # The second search starts with a steeper decay, and with a third of the events in the background.
    steeper_values = {"mu": len(data.fitted_days) / data.span_days / 3, "p": plain_fit.values["p"] + 0.4}
    return fit(law, data, [plain_fit.values, plain_fit.values | steeper_values])
