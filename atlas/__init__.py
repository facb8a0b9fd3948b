"""The Aftershock Atlas: one sheet per strong earthquake, showing how its source cools.

The names in `__all__` are the public API, which later releases keep working. Every submodule is internal.
Each name is imported on first use, so that `atlas --help` loads no numerical library.
"""

from atlas.version import __version__ as __version__
lazy from atlas.analysis.epoch import omori_epoch
lazy from atlas.analysis.laws import (
    Etas,
    LimitedPowerLaw,
    Observations,
    OmoriUtsu,
    Relaxation,
    StretchedExponential,
    fit,
    forward,
)
lazy from atlas.analysis.sigma_classic import sigma_classic
lazy from atlas.build.site import build_site
lazy from atlas.catalog import read_catalog
lazy from atlas.errors import InputError, NotEstimable
lazy from atlas.estimators import b_value, constant_stretches, estimate_mc, sigma_likelihood
lazy from atlas.notebook import analyse
lazy from atlas.results.pipeline import analyse_sheet

__all__ = [
    "Etas",
    "InputError",
    "LimitedPowerLaw",
    "NotEstimable",
    "Observations",
    "OmoriUtsu",
    "Relaxation",
    "StretchedExponential",
    "analyse",
    "analyse_sheet",
    "b_value",
    "build_site",
    "constant_stretches",
    "estimate_mc",
    "fit",
    "forward",
    "omori_epoch",
    "read_catalog",
    "sigma_classic",
    "sigma_likelihood",
]
