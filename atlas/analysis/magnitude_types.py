"""The mix of magnitude types in a sequence, and whether it changes with time.

No conversion between types is exact, so a change in the mix moves the true threshold and looks like a change of rate.
"""

import re
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from scipy.special import chdtrc

from atlas.fields import About
from atlas.messages import Message

MIN_TYPED_EVENTS = 30
# One sheet in a thousand shows a shift by chance.
MAX_P_VALUE = 0.001
UNSTATED_TYPE = Message("not stated", context="magnitude type")
# By the first two letters of a type. The type mc is derived from the duration of the coda.
_FAMILIES = {"mw": "Mw", "mb": "mb", "ms": "Ms", "ml": "ML", "md": "Md", "mc": "Md"}


@dataclass(frozen=True, kw_only=True)
class TypeShift:
    """A change in the mix of magnitude types, between the first and the last third of the fitted events."""

    share: Annotated[float, About("The share of events whose type would have to change for the two mixes to agree")]
    family: Annotated[str, About("The magnitude type whose share changes most")]
    early: Annotated[float, About("The share of that magnitude type in the first third of the fitted events")]
    late: Annotated[float, About("The share of that magnitude type in the last third of the fitted events")]


def get_magnitude_family(magnitude_type: str) -> str:
    """Return the kind of measurement on which a magnitude is based, whether or not it was converted.

    Parameters
    ----------
    magnitude_type
        The type as the catalogue spells it, or an empty string.

    Examples
    --------
    >>> [get_magnitude_family(name) for name in ("mww", "Mw(mbtmp)", "MLv", "mh", "")]
    ['Mw', 'mb', 'ML', 'mh', 'not stated']
    """
    measured_type = re.sub(r"^[^(]*\((?=m)", "", magnitude_type.lower()).rstrip(")")
    return _FAMILIES.get(measured_type[:2], measured_type or UNSTATED_TYPE)


def detect_type_shift(magnitude_types: np.ndarray) -> TypeShift | None:
    """Compare the mix of types in the first and the last third of the events, by Pearson's χ² test of homogeneity.

    Parameters
    ----------
    magnitude_types
        The type of each event's magnitude, in order of time.

    Returns
    -------
    TypeShift or None
        None if the events are too few, or the difference is not significant.

    Examples
    --------
    >>> detect_type_shift(np.array(["mb"] * 50 + ["ms", "mb"] * 20))
    TypeShift(share=0.5, family='Ms', early=0.0, late=0.5)
    >>> detect_type_shift(np.array(["mb", "ms"] * 45))
    """
    if len(magnitude_types) < MIN_TYPED_EVENTS:
        return None
    group_size = len(magnitude_types) // 3
    compared_types = np.concatenate([magnitude_types[:group_size], magnitude_types[-group_size:]]).astype(str)
    spellings, spelling_indices = np.unique(compared_types, return_inverse=True)
    families, family_indices = np.unique([get_magnitude_family(name) for name in spellings], return_inverse=True)
    early_counts, late_counts = (
        np.bincount(group, minlength=len(families)) for group in family_indices[spelling_indices].reshape(2, group_size)
    )
    chi_squared = ((early_counts - late_counts) ** 2 / (early_counts + late_counts)).sum()
    if len(families) < 2 or chdtrc(len(families) - 1, chi_squared) > MAX_P_VALUE:
        return None
    changes = np.abs(early_counts - late_counts)
    largest_index = changes.argmax()
    return TypeShift(
        share=float(changes.sum() / 2 / group_size),
        family=str(families[largest_index]),
        early=float(early_counts[largest_index] / group_size),
        late=float(late_counts[largest_index] / group_size),
    )
