"""Decay laws of aftershock rates. Each can be fitted, integrated and simulated in the same way."""

from atlas.analysis.laws import forward
from atlas.analysis.laws.alternatives import LimitedPowerLaw, Relaxation, StretchedExponential
from atlas.analysis.laws.etas import Etas, simulate_etas
from atlas.analysis.laws.fitting import LawFit, fit, fit_stages
from atlas.analysis.laws.observations import Observations
from atlas.analysis.laws.omori import OmoriUtsu

__all__ = [
    "Etas",
    "LawFit",
    "LimitedPowerLaw",
    "Observations",
    "OmoriUtsu",
    "Relaxation",
    "StretchedExponential",
    "fit",
    "fit_stages",
    "forward",
    "simulate_etas",
]
