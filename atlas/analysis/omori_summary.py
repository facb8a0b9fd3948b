"""The plain Omori–Utsu fit of a sequence, with errors that allow for clustering, and its tests of p = 1."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any, Self

from atlas.analysis.clustering import Clustering, widen_errors_for_clustering
from atlas.analysis.exponent import ExponentEstimate, ExponentFit, HyperbolicTest
from atlas.analysis.laws.fitting import LawFit, ParameterEstimate, fit
from atlas.analysis.laws.omori import OmoriUtsu
from atlas.analysis.laws.ranking import is_degenerate
from atlas.errors import Reason
from atlas.fields import About
from atlas.units import DAYS

PRODUCTIVITY_UNIT = "events·days^(p−1)"
DOUBLET_CAVEAT = Reason.create(
    "omori_several_mainshocks",
    "Each mainshock starts a decay of its own, with its own K and a shared c and p. "
    "The single decay through all of them, which results.json also gives, describes none of them.",
)


@dataclass(frozen=True, kw_only=True)
class OmoriValues:
    """The parameters of K/(t + c)^p, with their standard errors."""

    K: Annotated[float | None, About("The productivity K in K/(t + c)^p", PRODUCTIVITY_UNIT)]
    c: Annotated[float | None, About("The delay c in K/(t + c)^p", DAYS)]
    p: Annotated[float | None, About("The decay exponent p in K/(t + c)^p")]
    K_error: Annotated[float | None, About("The standard error of K", PRODUCTIVITY_UNIT)]
    c_error: Annotated[float | None, About("The standard error of c", DAYS)]
    p_error: Annotated[float | None, About("The standard error of p")]
    at_bound: Annotated[list[str], About("Those of K, c and p that lie at a limit of their allowed range")]
    runs_off: Annotated[
        bool, About("Whether the fit reached a limit or has p above 2, so that its values are no estimates")
    ]
    estimates: Annotated[list[ParameterEstimate], About("Each parameter of the fit, with its error and interval")]

    @classmethod
    def from_estimates(
        cls, estimates: Mapping[str, ParameterEstimate], mainshock_index: int, **subclass_fields: Any
    ) -> Self:
        """Create the values from `estimates`, with the K of the mainshock at `mainshock_index`."""
        k = estimates[OmoriUtsu.amplitude.add_suffix(mainshock_index).name]
        c, p = estimates["c"], estimates["p"]
        main_estimates = {"K": k, "c": c, "p": p}
        return cls(
            K=k.value,
            c=c.value,
            p=p.value,
            K_error=k.error,
            c_error=c.error,
            p_error=p.error,
            at_bound=[name for name, estimate in main_estimates.items() if estimate.bound],
            runs_off=bool(k.bound) or is_degenerate(main_estimates),
            estimates=list(estimates.values()),
            **subclass_fields,
        )


@dataclass(frozen=True, kw_only=True)
class OmoriHeadline(OmoriValues):
    """The Omori–Utsu fit in which each mainshock has its own K."""

    model: Annotated[str, About("The key of this fit's law in models")]
    mainshock: Annotated[int, About("The index, from 0, of the mainshock that K belongs to")]
    p_lower: Annotated[float | None, About("The lower 95% bound of p")]
    p_upper: Annotated[float | None, About("The upper 95% bound of p")]


@dataclass(frozen=True, kw_only=True)
class ClusteringEffect:
    """How strongly aftershocks trigger others, each at the rate κ/(t + c)^p, and the effect on the error of p."""

    productivity: Annotated[
        float, About("The mean κ, where an aftershock triggers others at the rate κ/(t + c)^p", PRODUCTIVITY_UNIT)
    ]
    productivity_variance: Annotated[
        float, About("The variance of the productivity κ among the aftershocks", "events²·days^(2p−2)")
    ]
    c: Annotated[float, About("The delay of the decay that an aftershock triggers", DAYS)]
    p: Annotated[float, About("The exponent of the decay that an aftershock triggers")]
    branching: Annotated[
        float, About("The mean number of events that an aftershock triggers directly, within the window's length")
    ]
    p_error_factor: Annotated[float, About("The factor by which clustering widens the error of the Omori–Utsu p")]


@dataclass(frozen=True, kw_only=True)
class OmoriSection(OmoriValues):
    """One Omori–Utsu decay from the first mainshock, fitted by maximum likelihood without a background."""

    n: Annotated[int, About("The number of fitted events")]
    log_likelihood: Annotated[float, About("The maximum log-likelihood, ln L")]
    aic: Annotated[float, About("Akaike's information criterion")]
    caveat: Annotated[str | None, About("For a doublet, why one decay does not describe the sequence; otherwise null")]
    caveat_reason: Annotated[Reason | None, About("`caveat`, with its code and parameters")]
    headline: Annotated[
        OmoriHeadline, About("The plain fit that the page shows. In a doublet, it has a decay for each mainshock")
    ]
    hyperbolic: Annotated[HyperbolicTest, About("The test of p = 1 in the plain fit that the page shows")]
    hyperbolic_adjusted: Annotated[
        ExponentEstimate, About("The p to cite, which allows for background, secondary sequences and missed events")
    ]
    clustering: Annotated[
        ClusteringEffect | None,
        About("The clustering from the fit of hyperbolic_adjusted. Every error in omori allows for it"),
    ]


def summarize_omori_fit(omori_fit: LawFit, hyperbolic_fit: LawFit, exponent: ExponentFit | None) -> OmoriSection:
    """Return the estimates of K/(t + c)^p (Utsu 1961), with errors widened for clustering, and test p = 1.

    Parameters
    ----------
    omori_fit
        The fit of `OmoriUtsu` without background or secondary sequences. It has a decay for each mainshock.
    hyperbolic_fit
        The same fit with p fixed at 1.
    exponent
        The fit of the headline's p, which also measures the clustering. Without it, the errors are counting errors.
    """
    data = omori_fit.data
    clustering = exponent.clustering if exponent else None
    estimates, p_error_factor = widen_errors_for_clustering(omori_fit, clustering)
    p = estimates["p"]
    # The first shock of a doublet may have almost no aftershocks of its own in the fitted interval.
    most_productive_index = max(range(len(data.mainshock_days)), key=lambda index: omori_fit.counts[index])
    headline = OmoriHeadline.from_estimates(
        estimates,
        most_productive_index,
        model=omori_fit.law.name,
        mainshock=most_productive_index,
        p_lower=p.lower,
        p_upper=p.upper,
    )

    p_value = None if headline.runs_off else p.compute_p_value(1.0)
    hyperbolic_test = HyperbolicTest(
        model=omori_fit.law.name,
        statistic=max(2 * (omori_fit.log_likelihood - hyperbolic_fit.log_likelihood), 0.0),
        p_value=p_value,
        rejected=p_value is not None and not (p.lower or 0) <= 1 <= (p.upper or math.inf),
    )
    exponent_estimate = exponent.estimate if exponent else ExponentEstimate()

    is_doublet = len(data.mainshock_days) > 1
    single_decay_fit, single_decay_estimates = omori_fit, estimates
    if is_doublet:
        single_decay_fit = fit(OmoriUtsu(), replace(data, mainshock_days=(0.0,), mainshock_magnitudes=()))
        single_decay_estimates, _ = widen_errors_for_clustering(single_decay_fit, clustering)
    return OmoriSection.from_estimates(
        single_decay_estimates,
        0,
        n=len(data.fitted_days),
        log_likelihood=single_decay_fit.log_likelihood,
        aic=single_decay_fit.aic,
        caveat=DOUBLET_CAVEAT.text if is_doublet else None,
        caveat_reason=DOUBLET_CAVEAT if is_doublet else None,
        headline=headline,
        hyperbolic=hyperbolic_test,
        hyperbolic_adjusted=exponent_estimate if headline.runs_off else exponent_estimate.compare_with(p),
        clustering=_describe_clustering(clustering, data.end_days, p_error_factor) if clustering else None,
    )


def _describe_clustering(clustering: Clustering, window_days: float, p_error_factor: float) -> ClusteringEffect:
    return ClusteringEffect(
        productivity=float(clustering.productivities.mean()),
        productivity_variance=float(clustering.productivities.var()),
        c=clustering.c,
        p=clustering.p,
        branching=clustering.compute_branching_ratio(window_days),
        p_error_factor=p_error_factor,
    )
