"""Convert the magnitudes of a catalogue to one scale, by linear relations."""

from dataclasses import replace

import numpy as np
import pandas as pd

from atlas.catalog.events import Catalog
from atlas.errors import Reason
from atlas.messages import Joined, Message
from atlas.sheet.catalog_spec import NAMED_CONVERSIONS, ConversionName, MagnitudeConversion, MagnitudeRelation

_MIN_BINNED_FRACTION = 0.9  # A magnitude type is binned to 0.1 if this fraction of its values is.
_TOLERANCE = 1e-6


def convert_magnitudes(catalog: Catalog, conversion: ConversionName | MagnitudeConversion | None) -> Catalog:
    """Return `catalog` with converted magnitudes, whose types become, say, Mw(mb). Other types are unchanged.

    A slope other than 1 would fill the bins of 0.1 unevenly, which biases Mc and b. A binned value is therefore
    dithered within its bin, converted and binned again. The result is unbiased, and within 0.1 of the relation's value
    for any slope up to 1.
    """
    if conversion is None or not len(catalog):
        return catalog
    if isinstance(conversion, str):
        conversion = NAMED_CONVERSIONS[conversion]
    magnitudes = catalog.magnitude.copy()
    types = catalog.magnitude_type.copy()
    # A relation with a higher minimum magnitude is applied later, and overwrites the earlier ones.
    indexed_relations = sorted(enumerate(conversion.relations), key=lambda indexed: _get_min_magnitude(indexed[1]))
    applied_indices = set[int]()
    has_dithered = False
    type_codes, type_labels = pd.factorize(catalog.magnitude_type)
    for type_code, type_label in enumerate(type_labels):
        rows = np.flatnonzero(type_codes == type_code)
        reported = catalog.magnitude[rows]
        is_binned = bool(np.mean(np.abs(reported - reported.round(1)) < _TOLERANCE) >= _MIN_BINNED_FRACTION)
        dithered = reported + 0.1 * _compute_dither(catalog.time[rows]) if is_binned else reported
        for index, relation in indexed_relations:
            is_in_range = reported >= _get_min_magnitude(relation) - _TOLERANCE
            if type_label.lower() in map(str.lower, relation.types) and is_in_range.any():
                converted = relation.slope * dithered[is_in_range] + relation.intercept
                magnitudes[rows[is_in_range]] = converted.round(1 if is_binned else 2) + 0.0
                types[rows[is_in_range]] = f"{conversion.scale}({type_label})"
                applied_indices.add(index)
                has_dithered |= is_binned

    formulas = Joined("; ", (_format_relation(conversion.relations[index]) for index in sorted(applied_indices)))
    parameters = {"scale": conversion.scale, "source": conversion.source, "formulas": formulas}
    if not applied_indices:
        note = Reason.create(
            "no_magnitude_converted",
            "No event has a magnitude type that `magnitude_conversion` names, so none was converted.",
            **parameters,
        )
    elif has_dithered:
        note = Reason.create(
            "magnitudes_dithered_and_converted",
            "Magnitudes became {scale} by {source}: {formulas}. Other types are as reported. "
            "Values given in tenths were spread over their rounding step first, so that tenths stay evenly filled.",
            **parameters,
        )
    else:
        note = Reason.create(
            "magnitudes_converted",
            "Magnitudes became {scale} by {source}: {formulas}. Other types are as reported.",
            **parameters,
        )
    return replace(catalog, magnitude=magnitudes, magnitude_type=types, notes=(*catalog.notes, note))


def _get_min_magnitude(relation: MagnitudeRelation) -> float:
    return -np.inf if relation.min_magnitude is None else relation.min_magnitude


def _compute_dither(times: np.ndarray) -> np.ndarray:
    """Return uniform offsets from −½ to ½. Each is a hash of the event's time, so every extract gives the same one."""
    hashes = pd.util.hash_array(times.astype("M8[us]").view(np.int64))
    return (hashes >> np.uint64(11)) / 2.0**53 - 0.5


def _format_relation(relation: MagnitudeRelation) -> str:
    sign = "−" if relation.intercept < 0 else "+"
    terms = {"slope": relation.slope, "symbol": relation.types[0], "sign": sign, "intercept": abs(relation.intercept)}
    if relation.min_magnitude is None:
        return Message("{slope:g} {symbol} {sign} {intercept:g}", context="formulas", **terms)
    return Message(
        "{slope:g} {symbol} {sign} {intercept:g} from {min_magnitude:g} up",
        context="formulas",
        min_magnitude=relation.min_magnitude,
        **terms,
    )
