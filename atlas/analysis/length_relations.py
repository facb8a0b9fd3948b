"""The published relations between magnitude and rupture length, from Shanov's Table 9.1."""

from collections.abc import Collection
from dataclasses import dataclass, fields
from math import log10
from typing import Annotated, Any, Literal

from atlas.analysis.statistics import Z_95
from atlas.fields import About
from atlas.messages import Message, Number
from atlas.units import KM

type PredictedQuantity = Literal["magnitude", "length"]

# The approximate source area of each regional relation's data, in degrees: south, north, west, east.
REGION_BOUNDS = {
    "eastern-mediterranean": (25, 46, 18, 62),
    "balkans": (34, 47, 15, 31),
    "aegean": (34, 42, 19, 31),
    "usa": (31, 49, -126, -100),
    "japan": (30, 45.5, 128, 146),
}


@dataclass(frozen=True, kw_only=True)
class RelationFacts:
    """The description of a relation, which each of its estimates repeats."""

    source: Annotated[str, About("The authors of the relation")]
    formula: Annotated[str, About("The relation's formula, as published")]
    measure: Annotated[str, About("The length that the relation uses: surface or subsurface")]
    fault_type: Annotated[str | None, About("The fault type that the relation is for; null for all types")]
    region: Annotated[str | None, About("The region that the relation is for; null for the world")]
    scale: Annotated[str, About("The magnitude scale of the relation")]
    magnitudes: Annotated[tuple[float, float] | None, About("The magnitude range of the relation's data, if known")]


@dataclass(frozen=True, kw_only=True)
class RelationEstimate(RelationFacts):
    relation: Annotated[int, About("The row of the relation in Shanov's table")]
    in_range: Annotated[bool | None, About("Whether the relation's data cover this magnitude; null if unknown")]


@dataclass(frozen=True, kw_only=True)
class ExpectedLength(RelationEstimate):
    """The rupture length that one relation predicts from a magnitude."""

    length_km: Annotated[float, About("The predicted rupture length", KM)]
    lower: Annotated[float | None, About("The lower 95% bound of the length, if the relation's scatter is known", KM)]
    upper: Annotated[float | None, About("The upper 95% bound of the length, if the relation's scatter is known", KM)]


@dataclass(frozen=True, kw_only=True)
class ImpliedMagnitude(RelationEstimate):
    """The magnitude that one relation predicts from a rupture length."""

    magnitude: Annotated[float, About("The predicted magnitude")]
    error: Annotated[float | None, About("The standard deviation of magnitudes about the relation, if known")]


@dataclass(frozen=True, kw_only=True)
class LengthRelation(RelationFacts):
    """M = intercept + slope · lg L, or lg L = intercept + slope · M, with L in km.

    M(L) and L(M) are separate regressions, so a relation is never inverted.
    """

    number: int  # the row in Shanov's table; his text adds the 20th
    gives: PredictedQuantity
    intercept: float
    slope: float
    deviation: float | None  # of the magnitude, or of lg L; known only for Wells and Coppersmith's relations

    def __call__(self, value: float) -> float:
        """Return the magnitude for a length in km, or the length in km for a magnitude, whichever the relation gives.

        >>> round(RELATIONS[7](100.0), 2)
        7.36
        """
        if self.gives == "magnitude":
            return self.intercept + self.slope * log10(value)
        return float(10 ** (self.intercept + self.slope * value))

    def is_in_range(self, magnitude: float) -> bool | None:
        """Return whether the relation's data cover `magnitude`, or None if their range is unknown."""
        return None if self.magnitudes is None else self.magnitudes[0] <= round(magnitude, 1) <= self.magnitudes[1]

    def predict_length(self, magnitude: float) -> ExpectedLength:
        """Apply a relation that gives a length. The bounds hold 95% of the lengths at `magnitude`."""
        length_km = self(magnitude)
        lower_km = upper_km = None
        if self.deviation is not None:
            factor = 10 ** (Z_95 * self.deviation)
            lower_km, upper_km = length_km / factor, length_km * factor
        return ExpectedLength(**self._describe_at(magnitude), length_km=length_km, lower=lower_km, upper=upper_km)

    def predict_magnitude(self, length_km: float) -> ImpliedMagnitude:
        """Apply a relation that gives a magnitude."""
        magnitude = self(length_km)
        return ImpliedMagnitude(**self._describe_at(magnitude), magnitude=magnitude, error=self.deviation)

    def _describe_at(self, magnitude: float) -> dict[str, Any]:
        """Return the fields of a RelationEstimate at `magnitude`."""
        facts = {field.name: getattr(self, field.name) for field in fields(RelationFacts)}
        return facts | {"relation": self.number, "in_range": self.is_in_range(magnitude)}


def _create_relation(
    number: int,
    gives: PredictedQuantity,
    intercept: float,
    slope: float,
    source: str,
    magnitudes: tuple[float, float] | None = None,
    *,
    measure: str = "subsurface",
    fault_type: str | None = None,
    region: str | None = None,
    scale: str = "MS",
    deviation: float | None = None,
) -> LengthRelation:
    response, predictor = ("M", "lg L") if gives == "magnitude" else ("lg L", "M")
    return LengthRelation(
        number=number,
        gives=gives,
        intercept=intercept,
        slope=slope,
        deviation=deviation,
        source=source,
        formula=Number.from_arguments(f"{response} = {intercept:g} + {slope:g} {predictor}".replace("-", "−")),
        measure=measure,
        fault_type=fault_type,
        region=region,
        scale=scale,
        magnitudes=magnitudes,
    )


def _create_wells_relation(
    number: int,
    intercept: float,
    slope: float,
    magnitudes: tuple[float, float] | None,
    fault_type: str | None,
    deviation: float,
) -> LengthRelation:
    """Create one of Wells and Coppersmith's. Shanov's table omits their fault types, and prints MS for their Mw."""
    return _create_relation(
        number,
        "length" if number == 10 else "magnitude",
        intercept,
        slope,
        Message("Wells and Coppersmith (1994)"),
        magnitudes,
        measure="surface" if number <= 4 else "subsurface",
        fault_type=fault_type,
        scale="Mw",
        deviation=deviation,
    )


_AMBRASEYS = Message("Ambraseys and Jackson (1998)")
_KASAHARA = Message("Kasahara (1981)")
_PAVLIDES = Message("Pavlides and Caputo (2004)")
_RIZNICHENKO = Message("Riznichenko (1976)")

RELATIONS = (
    _create_wells_relation(1, 5.16, 1.12, (5.6, 8.1), "strike-slip", 0.28),
    _create_wells_relation(2, 5.00, 1.22, (5.4, 7.4), "reverse", 0.28),
    _create_wells_relation(3, 4.86, 1.32, None, "normal", 0.34),
    _create_wells_relation(4, 5.08, 1.16, (5.2, 8.1), None, 0.28),
    _create_wells_relation(5, 4.33, 1.49, (4.8, 8.1), "strike-slip", 0.24),
    _create_wells_relation(6, 4.49, 1.49, (4.8, 7.6), "reverse", 0.26),
    _create_wells_relation(7, 4.34, 1.54, (5.2, 7.3), "normal", 0.31),
    _create_wells_relation(8, 4.38, 1.49, (4.8, 8.1), None, 0.26),
    _create_relation(9, "magnitude", 5.13, 1.14, _AMBRASEYS, (5.0, 8.0), region="eastern-mediterranean"),
    _create_wells_relation(10, -2.44, 0.59, (4.8, 8.1), None, 0.16),
    _create_relation(11, "length", -7.99, 1.32, _KASAHARA),
    _create_relation(12, "length", -1.29, 0.44, _RIZNICHENKO, (0.5, 8.5)),  # printed as 1.35 + 0.44 (M − 6)
    _create_relation(13, "length", -4.09, 0.82, _AMBRASEYS, (5.0, 8.0), region="eastern-mediterranean"),
    _create_relation(
        14, "length", -1.85, 0.51, Message("Papazachos and Papazachos (1989)"), (5.8, 7.4), region="balkans"
    ),
    _create_relation(15, "length", -2.55, 0.61, Message("Kiratzi et al. (1985)"), (5.8, 7.5), region="balkans"),
    _create_relation(16, "length", -2.03, 0.55, Message("Christoskov and Eneva (1985)"), (6.3, 8.0), region="balkans"),
    _create_relation(17, "length", -5.76, 1.02, _KASAHARA, region="usa"),
    _create_relation(18, "length", -2.9, 0.6, _KASAHARA, region="japan"),
    _create_relation(19, "magnitude", 5.48, 0.90, _PAVLIDES, (5.2, 7.9), measure="surface", region="aegean"),
    _create_relation(20, "magnitude", 1.4, 1.5, Message("Soviet guidelines (1983)"), region="platform"),
)


def find_relation_regions(latitude: float, longitude: float) -> list[str]:
    """Return the names of the regions whose relations apply to an epicentre.

    Parameters
    ----------
    latitude, longitude
        The epicentre, in degrees north and east.
    """
    return [
        name
        for name, (south, north, west, east) in REGION_BOUNDS.items()
        if south <= latitude <= north and west <= longitude <= east
    ]


def select_relations(
    gives: PredictedQuantity, fault_type: str | None = None, regions: Collection[str] = ()
) -> list[LengthRelation]:
    """Select the relations that apply to a fault. The worldwide relations for all fault types always do.

    Parameters
    ----------
    gives
        The quantity that the relations must predict.
    fault_type
        The type of the fault, if it is known.
    regions
        The regions whose relations also apply.
    """
    return [
        relation
        for relation in RELATIONS
        if relation.gives == gives and relation.fault_type in (None, fault_type) and relation.region in (None, *regions)
    ]
