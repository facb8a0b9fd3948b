"""What a sheet and `atlas.yaml` may say. The descriptions here become the published JSON Schema."""

from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core.core_schema import DatetimeSchema

from atlas.errors import Problem
from atlas.sheet.calibration import CalibrationFile
from atlas.sheet.catalog_spec import (
    Block,
    Box,
    CatalogSpec,
    Latitude,
    Link,
    Longitude,
    Magnitude,
    Positive,
    Text,
    UtcTime,
)
from atlas.sheet.region import Corner, Region

MIN_CENSUS_MAGNITUDE = 4


class CensusSpec(Block):
    catalog: Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9._-]*$", max_length=100)] = Field(
        description="The name of a block in sheets/catalogs/."
    )
    min_magnitude: Annotated[float, Field(ge=MIN_CENSUS_MAGNITUDE, le=10)] = Field(
        6.0, description="The least mainshock to count."
    )
    complete_magnitude: Magnitude | None = Field(
        None, description="Aftershocks count from here up. Left out, it is estimated by maximum curvature."
    )
    complete_since: UtcTime | None = Field(
        None, description="When the catalogue became that complete. Earlier mainshocks enter no trend."
    )
    region: Region | None = Field(None, description="Only mainshocks inside it count. Left out, the atlas's region.")

    @model_validator(mode="before")
    @classmethod
    def _expand_shorthand(cls, value: object) -> object:
        """`census: comcat` is short for a block with that `catalog`."""
        return {"catalog": value} if isinstance(value, str) else value


FORMAT_VERSION = 1

FaultType = Literal["strike-slip", "reverse", "normal"]
SheetId = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9._-]*$", max_length=100)]
Depth = Annotated[float, Field(ge=-10, le=800)]


class Mainshock(Block):
    time: UtcTime = Field(description="Origin time; UTC unless it has an offset.")
    latitude: Latitude
    longitude: Longitude
    magnitude: Magnitude
    depth_km: Depth | None = None
    moment_nm: Annotated[float, Field(ge=1e5, le=1e24)] | None = Field(None, description="Scalar moment in N·m.")
    fault_type: FaultType | None = None
    setting: Literal["continental", "subduction"] | None = Field(
        None, description="Chooses the generic parameters of the Reasenberg–Jones forecast."
    )


class Selection(Block):
    radius_km: Annotated[float, Field(gt=0, le=5000)] | None = Field(None, description="Epicentral, great circle.")
    box: Box | None = None
    polygon: Annotated[list[Corner], Field(min_length=3, max_length=1000)] | None = None
    window: Literal["christoskov-lazarov", "gardner-knopoff", "uhrhammer"] | None = Field(
        None, description="A named window: supplies the radius and the days that are not given."
    )
    zone_scale: Annotated[float, Field(ge=0.1, le=5)] | None = Field(
        None, description="Makes the zone, given or fitted, this many times as long and as wide."
    )
    min_depth_km: Depth | None = None
    max_depth_km: Depth | None = None
    days: Annotated[float, Field(gt=0, le=73050)] | None = Field(None, description="Length of the window.")
    min_magnitude: Magnitude | None = Field(None, description="Threshold for the rate fits.")
    start_days: Annotated[float, Field(ge=0)] | None = Field(None, description="Rate fits use [start_days, days].")

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        regions = [key for key in ("radius_km", "box", "polygon") if getattr(self, key) is not None]
        if len(regions) > 1:
            raise ValueError(f"{' and '.join(regions)} each define the region. Keep one.")
        if self.days is not None and self.start_days is not None and self.start_days >= self.days:
            raise ValueError("`start_days` is not before `days`. Lower it, or lengthen the window.")
        if self.min_depth_km is not None and self.max_depth_km is not None and self.min_depth_km > self.max_depth_km:
            raise ValueError("`min_depth_km` is greater than `max_depth_km`. Swap them.")
        return self


class Deactivation(Block):
    bin_days: Annotated[float, Field(ge=0.001)] | None = Field(None, description="Bin width of the classic estimate.")
    smooth_bins: Annotated[int, Field(ge=1, le=1001)] | None = Field(None, description="Its moving average, in bins.")
    thresholds: Annotated[list[Magnitude], Field(max_length=6)] | None = Field(
        None, description="Further magnitude thresholds at which to show σ(t) and compare laws."
    )


class Secondary(Block):
    onsets_days: Annotated[list[Positive], Field(max_length=3)] | None = Field(
        None, description="Starts of secondary sequences. Left out, the largest reactivations of σ(t); [] for none."
    )
    free_p: bool = Field(False, description="Give each secondary sequence its own p.")
    background: bool | None = Field(
        None, description="Add a constant rate to these laws. Left out: not with `onsets_days`, and otherwise by AIC."
    )

    @property
    def resolved_background(self) -> bool | None:
        """`background` with its default applied. None leaves the choice to AIC."""
        return bool(self.background) if self.onsets_days else self.background


class DailySchemeSpec(Block):
    b: Annotated[float, Field(ge=0.3, le=3)] | None = Field(None, description="The fixed b of Baranov's daily scheme.")
    target_magnitude: Magnitude | None = Field(None, description="The least magnitude to which it scales the count.")


class Relation(Block):
    """lg M₀ = slope · magnitude + intercept, with M₀ in N·m."""

    magnitude_type: Text = Field(description="As the catalogue spells it, in any case; * matches every type.")
    slope: Annotated[float, Field(gt=0, le=5)]
    intercept: Annotated[float, Field(ge=-20, le=30)]
    min_magnitude: float | None = Field(None, description="The relation applies from this value up.")


class Moment(Block):
    conversion: Literal["mw", "kuril-kamchatka", "energy-class"] | Annotated[list[Relation], Field(min_length=1)] = "mw"
    background_start: UtcTime | None = Field(None, description="Start of the years that set the background corridor.")
    background_end: UtcTime | None = None
    background_step_months: Annotated[int, Field(ge=1, le=12)] | None = Field(
        None, description="Months summed for each background value."
    )
    quiet_months: Annotated[int, Field(ge=1, le=60)] | None = Field(
        None, description="Months in the corridor that end the sequence."
    )

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.background_start and self.background_end and self.background_end <= self.background_start:
            raise ValueError("`background_end` is not after `background_start`. Swap or correct them.")
        return self


class Fault(Block):
    name: Text
    length_km: Annotated[float, Field(gt=0, le=10000)]
    rupture_share: Annotated[float, Field(gt=0, le=1)] = Field(1.0, description="The share that can break at once.")
    fault_type: FaultType | None = None
    platform: bool = Field(False, description="A fault of a stable platform, which has its own relation.")
    regions: list[Literal["eastern-mediterranean", "aegean"]] = Field(
        [], description="Regional relations that also apply."
    )


class Reference(Block):
    text: Text
    url: Link | None = None


class Published(Block):
    """A value from the literature, shown beside ours."""

    quantity: Literal[
        "aftershocks_nm", "moment_ratio", "duration_days", "background_lg_nm", "bath_difference",
        "b", "mc", "K", "c", "p", "epoch_days", "sigma", "length_km", "forecast_error_percent",
    ]  # fmt: skip
    value: float
    error: Positive | None = None
    source: Text


class Sheet(Block):
    """One mainshock and its aftershocks."""

    format: int = Field(1, ge=1, description="Version of the sheet format.")
    title: Text | None = None
    region: Text | None = Field(None, description="Groups the sheet in the index. Left out, it follows the epicentre.")
    generated: bool = Field(False, description="Written by a program; the page says so.")
    provisional: bool = Field(False, description="Written in its sequence's first weeks; the page says so.")
    authors: list[Text] = []
    notes: Annotated[str, Field(max_length=20000)] | None = Field(None, description="Plain text.")
    references: list[Reference] = []
    follows: SheetId | None = Field(None, description="The sheet in whose sequence this mainshock struck.")
    mainshock: Mainshock
    doublet: Annotated[list[Mainshock], Field(max_length=3)] = Field([], description="Further, later mainshocks.")
    catalog: SheetId | CatalogSpec = Field(description="A block, or the name of one in sheets/catalogs/.")
    selection: Selection = Selection()
    deactivation: Deactivation = Deactivation()
    secondary: Secondary = Secondary()
    daily_scheme: DailySchemeSpec = DailySchemeSpec()
    moment: Moment = Moment()
    faults: Annotated[list[Fault], Field(max_length=100)] = []
    published: list[Published] = []

    @property
    def mainshocks(self) -> tuple[Mainshock, ...]:
        return (self.mainshock, *self.doublet)

    @property
    def mainshocks_by_key(self) -> dict[str, Mainshock]:
        """The mainshocks by the dotted keys of their blocks."""
        return {"mainshock": self.mainshock} | {f"doublet.{index}": shock for index, shock in enumerate(self.doublet)}

    @field_validator("format")
    @classmethod
    def _check_format(cls, version: int) -> int:
        if version > FORMAT_VERSION:
            raise ValueError(f"This release reads formats up to {FORMAT_VERSION}. Install a newer one.")
        return version

    @model_validator(mode="after")
    def _check_doublet_order(self) -> Self:
        times = [shock.time for shock in self.mainshocks]
        if times != sorted(set(times)):
            raise ValueError("`doublet` is not later than `mainshock`. List the mainshocks oldest first.")
        return self


@dataclass(frozen=True)
class Settings:
    """All that an analysis needs beside the events, from a sheet's file or from a notebook's keywords."""

    sheet: Sheet
    catalog: CatalogSpec  # the sheet's own block, or the shared one that it names
    name: str  # of the sheet's file, if it has one
    calibration: CalibrationFile | None = field(default=None, kw_only=True)  # replaces the world's prior in its region

    @property
    def id(self) -> str:
        return self.name.rpartition(".")[0]

    def with_selection(self, keys: dict[str, float]) -> Settings:
        selection = self.sheet.selection.model_copy(update=keys)
        sheet = self.sheet.model_copy(update={"selection": selection})
        return Settings(sheet, self.catalog, self.name, calibration=self.calibration)

    def locate(self, problem: Problem) -> Problem:
        """Return `problem` with the file and line of its dotted key, where the settings come from a file."""
        return problem


class SiteConfig(Block):
    """atlas.yaml."""

    title: Text = "Aftershock Atlas"
    base_url: Link | None = Field(None, description="Where the site is published.")
    repository_url: Link | None = None
    branch: Text = "main"
    language: Annotated[list[Text], Field(min_length=1, max_length=20)] = Field(
        ["en"], description="A language's code, such as ru, or a list with one for each edition, the main one first."
    )
    region: Region | None = Field(None, description="The census and `atlas discover` take only mainshocks inside it.")
    calibration: Text | None = Field(None, description="The file of a regional prior for the forecasts.")
    census: CensusSpec | None = Field(None, description="The catalogue in which every large mainshock is counted.")

    @field_validator("language", mode="before")
    @classmethod
    def _expand_language(cls, value: object) -> object:
        return [value] if isinstance(value, str) else value


class _SheetSchemaGenerator(GenerateJsonSchema):
    def datetime_schema(self, schema: DatetimeSchema) -> JsonSchemaValue:
        """The format `date-time` would have editors underline a bare date, which a sheet may give."""
        return {"type": "string", "pattern": r"^\d{4}[-/.]\d\d?[-/.]\d\d?([Tt ].+)?$"}


def build_sheet_json_schema() -> dict[str, Any]:
    schema = Sheet.model_json_schema(schema_generator=_SheetSchemaGenerator)
    return {"$schema": _SheetSchemaGenerator.schema_dialect, **schema, "title": "Aftershock Atlas sheet"}
