"""The type of a sheet's results, which pydantic serialises as `results.json` and describes as its JSON Schema."""

from dataclasses import dataclass
from typing import Annotated, Any

from pydantic.json_schema import GenerateJsonSchema

from atlas.analysis.laws.ranking import RankedModel
from atlas.analysis.omori_summary import OmoriSection
from atlas.errors import Reason
from atlas.fields import About
from atlas.results.deactivation import DeactivationSection
from atlas.results.decay import DecaySection
from atlas.results.encoding import get_type_adapter
from atlas.results.forecast import Forecast
from atlas.results.headline import Headline
from atlas.results.magnitudes import MagnitudesSection
from atlas.results.moment import MomentSection
from atlas.results.rupture import RuptureSection
from atlas.results.sensitivity import Variant
from atlas.results.sequence import SequenceSection, SheetSection
from atlas.results.space import SpaceSection
from atlas.sequence.mainshocks import Shock


@dataclass(frozen=True, kw_only=True)
class QualityCheck:
    name: Annotated[str, About("The aspect of the data that is checked")]
    grade: Annotated[str, About("The grade of this check, from A (best) to D")]
    text: Annotated[str, About("The reason for the grade")]
    reason: Annotated[Reason, About("`text`, with its code and parameters")]


@dataclass(frozen=True, kw_only=True)
class Quality:
    grade: Annotated[str, About("The lowest grade among the checks, from A (best) to D")]
    checks: Annotated[list[QualityCheck], About("The checks behind the grade")]


@dataclass(frozen=True, kw_only=True)
class PublishedValue:
    quantity: Annotated[str, About("The quantity that is compared")]
    value: Annotated[float, About("The published value")]
    error: Annotated[float | None, About("The published error of the value")]
    source: Annotated[str, About("The publication that gives the value")]


@dataclass(frozen=True, kw_only=True)
class PublishedComparison(PublishedValue):
    label: Annotated[str, About("The quantity's name for readers")]
    unit: Annotated[str, About("The unit of the published value and of the Atlas's")]
    ours: Annotated[float | None, About("The Atlas's value")]


@dataclass(frozen=True, kw_only=True)
class Analyses:
    format: Annotated[int, About("Version of this file's format")]
    sheet: Annotated[SheetSection, About("The sheet's title, authors and catalogue")]
    mainshocks: Annotated[list[Shock], About("The mainshocks, oldest first")]
    headline: Annotated[Headline, About("What to cite, each with its 95% interval; null if unsupported")]
    sensitivity: Annotated[
        list[Variant], About("The headline at other reasonable choices; empty where the events are few")
    ]
    sequence: Annotated[SequenceSection, About("Which events were selected")]
    magnitudes: Annotated[MagnitudesSection | None, About("Completeness and b")]
    deactivation: Annotated[DeactivationSection | None, About("σ(t) in dn/dt + σn² = 0, and the Omori epoch")]
    omori: Annotated[OmoriSection | None, About("One Omori–Utsu law, by plain maximum likelihood with no background")]
    models: Annotated[list[RankedModel], About("Every decay law, best first")]
    decay: Annotated[DecaySection | None, About("The decay laws compared with the data")]
    forecast: Annotated[Forecast | None, About("Forecasts and their tests")]
    moment: Annotated[MomentSection, About("The moment budget and the duration")]
    rupture: Annotated[RuptureSection, About("Rupture lengths, and the magnitudes that they imply")]
    space: Annotated[SpaceSection, About("The sequence along its rupture")]


@dataclass(frozen=True, kw_only=True)
class Results(Analyses):
    quality: Annotated[Quality, About("How far the sheet can be trusted")]
    published: Annotated[list[PublishedComparison], About("Values from the literature beside ours")]
    notes: Annotated[dict[str, str], About("Why a part is null or limited, by its dotted key")]
    reasons: Annotated[dict[str, Reason], About("The entries of `notes`, each with its code and parameters")]


class _ResultsSchemaGenerator(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def field_is_required(self, field: Any, total: bool) -> bool:
        """Every key is written, also that of a field with a default."""
        return True


def build_results_json_schema() -> dict[str, Any]:
    """Return the published schema. It allows further keys, so that a later release's results still pass it."""
    schema = get_type_adapter(Results).json_schema(schema_generator=_ResultsSchemaGenerator)
    return {"$schema": _ResultsSchemaGenerator.schema_dialect, **schema, "title": "Aftershock Atlas results"}
