"""The `catalog` block of a sheet: where its earthquakes are, how to read them, and whom to credit."""

import re
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from re import IGNORECASE, fullmatch
from typing import Annotated, Literal, Self, TypedDict
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    TypeAdapter,
    ValidationError,
    field_validator,
    model_validator,
)

# Background years before a time, and the longest window after it, must still fit in a datetime.
EARLIEST_YEAR, LATEST_YEAR = 100, 9000


class Block(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)


def _normalize_date(value: object) -> object:
    """Require the year first. Pydantic would take a bare number, such as the year 1984, for seconds since 1970."""
    if isinstance(value, date):
        return value
    parts = re.fullmatch(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:[Tt\s]+(\d\d?)(:.*?)(?:\s*(?:UTC|GMT))?)?", str(value))
    if not parts:
        raise ValueError(f"{str(value)[:40]!r} is no date. Write it year first: 1994-01-17 or 1994-01-17T12:30:55Z.")
    year, month, day, hour, rest = parts.groups()
    return f"{year}-{month:0>2}-{day:0>2}" + (f"T{hour:0>2}{rest.replace(' ', '')}" if hour else "")


def _to_utc(time: datetime) -> datetime:
    if not EARLIEST_YEAR <= time.year <= LATEST_YEAR:
        raise ValueError(f"The year {time.year} is outside {EARLIEST_YEAR}–{LATEST_YEAR}. Correct it.")
    return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)


UtcTime = Annotated[datetime, BeforeValidator(_normalize_date), AfterValidator(_to_utc)]
Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=360)]
Magnitude = Annotated[float, Field(ge=-5, le=10)]
Positive = Annotated[float, Field(gt=0)]
Text = Annotated[str, Field(min_length=1, max_length=1000)]
Link = Annotated[str, Field(pattern=r"^https?://\S+$", max_length=2000)]


def parse_time(text: str) -> datetime:
    """Parse a time as a sheet may give it. A ValueError says what is wrong with it.

    >>> parse_time("1995-01-17 05:46:52+09:00").isoformat()
    '1995-01-16T20:46:52+00:00'
    """
    try:
        return TypeAdapter(UtcTime).validate_python(text)
    except ValidationError as error:
        raise ValueError(error.errors()[0]["msg"].removeprefix("Value error, ")) from None


class Box(Block):
    """Runs eastward from `west` to `east`, across 180° if need be."""

    south: Latitude
    north: Latitude
    west: Longitude
    east: Longitude

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.north <= self.south or self.west == self.east:
            raise ValueError("The box is empty. Put `north` above `south`, and `east` apart from `west`.")
        return self


class MagnitudeRelation(Block):
    """converted = slope · magnitude + intercept."""

    types: Annotated[list[Text], Field(min_length=1, max_length=50)] = Field(
        description="As the catalogue spells them, in any case."
    )
    slope: Annotated[float, Field(ge=0.2, le=3)]
    intercept: Annotated[float, Field(ge=-10, le=10)]
    min_magnitude: Magnitude | None = Field(None, description="The relation applies from this reported value up.")


class MagnitudeConversion(Block):
    scale: Text = Field("Mw", description="The scale that the relations lead to.")
    source: Text = Field(description="Where the relations are published. The page cites it.")
    relations: Annotated[list[MagnitudeRelation], Field(min_length=1, max_length=50)]


ConversionName = Literal["weatherill-2016"]
_MB, _MS = ["mb", "mb1", "mbtmp"], ["Ms", "Ms1", "Msz", "Ms_20"]
NAMED_CONVERSIONS: dict[ConversionName, MagnitudeConversion] = {
    # The relations for the ISC's own mb and Ms.
    "weatherill-2016": MagnitudeConversion(
        source="Weatherill, Pagani and Garcia (2016, doi:10.1093/gji/ggw232)",
        relations=[
            MagnitudeRelation(types=_MB, slope=1.084, intercept=-0.142),
            MagnitudeRelation(types=_MS, slope=0.616, intercept=2.369),
            MagnitudeRelation(types=_MS, slope=0.994, intercept=0.1, min_magnitude=6.0),
        ],
    )
}


ColumnRole = Literal[
    "time", "date", "days", "year", "month", "day", "hour", "minute", "second",
    "latitude", "longitude", "depth_km", "depth_m", "magnitude", "energy_class", "magnitude_type",
    "moment_nm", "id", "place", "event_type", "day_of_year", "millisecond", "centisecond_clock", "agency",
    "latitude_minutes", "latitude_seconds", "north_south", "longitude_minutes", "longitude_seconds", "east_west",
    "status", "zone",
]  # fmt: skip
Service = Literal["usgs", "emsc", "ingv", "isc", "geonet", "scedc", "ncedc", "jma"]
# Kamchatka: lg M₀ = 0.75 K + 7.36 (Lutikov and Rodina 2013) as Mw, rounded so that tenths of K fall on steps of 0.05.
# Rautian: K = 4 + 1.8 M.
CLASS_RELATIONS = {"kamchatka": (0.5, -1.15), "rautian": (1 / 1.8, -4 / 1.8)}


def parse_timezone(name: str) -> tzinfo:
    """Parse a time zone from its IANA name or its offset.

    >>> parse_timezone("UTC+3").utcoffset(None).total_seconds()
    10800.0
    """
    if offset := fullmatch(r"(?:UTC|GMT)?\s*([+-]?)(0?\d|1[0-4])(?::?([0-5]\d))?", name, IGNORECASE):
        sign, hours, minutes = offset.groups()
        return timezone(timedelta(hours=int(hours), minutes=int(minutes or 0)) * (-1 if sign == "-" else 1))
    try:
        return ZoneInfo("UTC" if name.upper() in ("UTC", "Z") else name)
    except KeyError, ValueError, OSError:
        raise ValueError(f"{name!r} is no time zone. Give a name like Asia/Tokyo or an offset like +09:00.") from None


class Fdsn(Block):
    """The query behind a sheet's snapshot, for `atlas fetch`, or behind a shared catalogue, for `atlas update`."""

    service: Service | Link = Field(description="A data centre by name, or the base URL of any FDSN event service.")
    radius_km: Annotated[float, Field(gt=0, le=20000)] | None = Field(
        None, description="Around the mainshock. Left out, as far as the sheet's zone can reach."
    )
    min_magnitude: Magnitude | None = None
    box: Box | None = Field(None, description="The region of a shared catalogue. Left out, the world.")


class ClassRelation(Block):
    """magnitude = slope · K + intercept, for an energy class K."""

    slope: Annotated[float, Field(gt=0, le=2)]
    intercept: Annotated[float, Field(ge=-10, le=10)]


class Gap(Block):
    """A stretch of time that is missing from the catalogue."""

    start: UtcTime
    end: UtcTime

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.end <= self.start:
            raise ValueError("`end` is not after `start`. Swap or correct them.")
        return self


class CatalogSpec(Block):
    file: Text | Annotated[list[Text], Field(min_length=1, max_length=1000)] = Field(
        description="A path relative to this file, a glob, or a list of them."
    )
    source: Text | None = Field(None, description="Who made the catalogue.")
    credit: Text | None = Field(None, description="The citation and licence to show with the data.")
    url: Link | None = None
    start: UtcTime | None = Field(None, description="The time the catalogue covers: silence inside it is data.")
    end: UtcTime | None = None
    gaps: Annotated[list[Gap], Field(max_length=1000)] | None = Field(
        None, description="Stretches between `start` and `end` that the catalogue lacks: silence in them is not data."
    )
    moment_tensors: Text | None = Field(None, description="A table of the moments and mechanisms of large earthquakes.")
    columns: dict[ColumnRole, Annotated[int, Field(ge=1)] | Text] | None = Field(
        None, description="Columns that are not found by themselves: each by its heading, its number from 1, or `none`."
    )
    timezone: Text | None = Field(None, description="Of times that carry no offset: Asia/Tokyo, +09:00. Default UTC.")
    date_order: Literal["day-first", "month-first"] | None = Field(None, description="Settles dates like 01/02/2024.")
    encoding: Text | None = Field(None, description="The code page of a file that is not Unicode: windows-1251.")
    energy_class: Literal["kamchatka", "rautian"] | ClassRelation | None = Field(
        None, description="How the file's energy classes become magnitudes."
    )
    magnitude_conversion: ConversionName | MagnitudeConversion | None = Field(
        None, description="Brings the file's magnitude types to one scale, before anything else is done."
    )
    fdsn: Fdsn | None = None
    fetched: bool = Field(
        False,
        description="The snapshot lies in sheets/fetched/, never committed. Without it the sheet waits.",
    )

    @property
    def patterns(self) -> list[str]:
        return [self.file] if isinstance(self.file, str) else self.file

    @property
    def class_relation(self) -> tuple[float, float] | None:
        """Slope and intercept of the magnitude against the energy class."""
        if isinstance(self.energy_class, ClassRelation):
            return self.energy_class.slope, self.energy_class.intercept
        return CLASS_RELATIONS[self.energy_class] if self.energy_class else None

    @field_validator("timezone")
    @classmethod
    def _check_timezone(cls, name: str | None) -> str | None:
        if name:
            parse_timezone(name)
        return name

    @field_validator("encoding")
    @classmethod
    def _check_encoding(cls, name: str | None) -> str | None:
        try:
            b"text".decode(name or "ascii", "replace")
        except LookupError, ValueError:
            raise ValueError(f"{name!r} is no text encoding. Give one like windows-1251 or iso-8859-9.") from None
        return name

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.start and self.end and self.end <= self.start:
            raise ValueError("`end` is not after `start`. Swap or correct them.")
        return self

    @model_validator(mode="after")
    def _check_fetch_keys(self) -> Self:
        if self.fetched and not self.fdsn:
            raise ValueError("`fetched` needs a service to fetch from. Name one under `fdsn`.")
        if self.fetched and not (isinstance(self.file, str) and fullmatch(r"fetched/\w[\w.-]*\.csv(\.gz)?", self.file)):
            raise ValueError("A fetched snapshot lies where git ignores it. Give `file: fetched/NAME.csv.gz`.")
        return self


class Credit(TypedDict):
    source: str
    url: str
    credit: str


CREDITS: dict[str, Credit] = {
    "usgs": {
        "source": "USGS ANSS ComCat",
        "url": "https://doi.org/10.5066/F7MS3QZH",
        "credit": "U.S. Geological Survey, ANSS Comprehensive Earthquake Catalog (public domain, "
        "doi:10.5066/F7MS3QZH).",
    },
    "emsc": {
        "source": "EMSC",
        "url": "https://www.seismicportal.eu",
        "credit": "European-Mediterranean Seismological Centre, SeismicPortal (CC BY 4.0).",
    },
    "ingv": {
        "source": "INGV",
        "url": "https://doi.org/10.13127/ISIDE",
        "credit": "ISIDe Working Group (2007), Italian Seismological Instrumental and Parametric Database, Istituto "
        "Nazionale di Geofisica e Vulcanologia (CC BY 4.0, doi:10.13127/ISIDE). Events cut from files of HORUS, its "
        "version with magnitudes converted to Mw, are from Lolli et al. (2020, doi:10.13127/HORUS).",
    },
    "isc": {
        "source": "ISC Bulletin",
        "url": "https://doi.org/10.31905/D808B830",
        "credit": "International Seismological Centre, On-line Bulletin (doi:10.31905/D808B830). The ISC asks that "
        "every use be cited.",
    },
    "geonet": {
        "source": "GeoNet",
        "url": "https://www.geonet.org.nz",
        "credit": "We acknowledge the New Zealand GeoNet programme and its sponsors NHC, Earth Sciences NZ, LINZ, NEMA "
        "and MBIE for providing data used in this study (GeoNet Aotearoa New Zealand Earthquake Catalogue, "
        "doi:10.21420/0S8P-TZ38, CC BY 3.0 NZ).",
    },
    "scedc": {
        "source": "Southern California Seismic Network",
        "url": "https://doi.org/10.7909/C3WD3xH1",
        "credit": "Caltech/USGS Southern California Seismic Network (doi:10.7914/SN/CI), through the Southern "
        "California Earthquake Data Center (SCEDC, doi:10.7909/C3WD3xH1). The SCEDC's permission to use and reproduce "
        "its data cannot be passed on, so take them from there for work of your own.",
    },
    "ncedc": {
        "source": "Northern California Seismic System",
        "url": "https://doi.org/10.7932/NCEDC",
        "credit": "Waveform data, metadata, or data products for this study were accessed through the Northern "
        "California Earthquake Data Center (NCEDC), doi:10.7932/NCEDC. The NCEDC's permission to use and reproduce "
        "its data cannot be passed on, so take them from there for work of your own.",
    },
    "jma": {
        "source": "Japan Meteorological Agency",
        "url": "https://www.data.jma.go.jp/eqev/data/bulletin/index_e.html",
        "credit": "Japan Meteorological Agency, Seismological Bulletin of Japan (terms compatible with CC BY 4.0). "
        "Edited: the events are a selection, and their times are converted to UTC. Magnitudes are Mj.",
    },
}
