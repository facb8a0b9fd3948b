"""Download the events of a region and a time interval from an FDSN service.

Requests are split by time and never paginated, because GeoNet rejects `limit` and `offset`, and pagination has lost
rows at EMSC. They use bounding boxes, because searches by radius have lost events across the antimeridian.
"""

import gzip
import math
import re
import shutil
import time
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from email.utils import parsedate_to_datetime
from hashlib import sha256
from pathlib import Path
from typing import Any, Self
from urllib.parse import parse_qsl, urlencode

import httpx
import numpy as np

from atlas.catalog import limits
from atlas.catalog.assembly import build_catalog
from atlas.catalog.events import Catalog
from atlas.catalog.formats import read_rows
from atlas.catalog.read import DEFAULT_SPEC, merge_catalogs
from atlas.errors import InputError, Problem
from atlas.files import write_atomically
from atlas.units import wrap_degrees
from atlas.version import __version__


@dataclass(frozen=True)
class Service:
    """An event service, and the dialect of FDSN that it supports."""

    name: str
    base_url: str
    # QuakeML is the one format that every service has, and it gives the event type. A more compact one is used only
    # where it does too.
    format: str = "xml"
    short_names: bool = True  # minlat for minlatitude: the only spelling that INGV, SCEDC and NCEDC document
    first_day: str | None = None  # of its catalogue, where a mirror may start earlier

    @property
    def query_url(self) -> str:
        """The URL of the query endpoint, without parameters.

        >>> find_service("https://example.org/fdsnws/event/1/").query_url
        'https://example.org/fdsnws/event/1/query'
        """
        url = re.split("[?#]", self.base_url)[0].rstrip("/")
        return url if url.endswith("/query") else re.sub(r"/fdsnws(/event(/1)?)?$", "", url) + "/fdsnws/event/1/query"

    @property
    def parameters(self) -> list[tuple[str, str]]:
        """The query parameters in `base_url`, which are sent with every request."""
        return parse_qsl(self.base_url.partition("#")[0].partition("?")[2], keep_blank_values=True)

    @property
    def origin(self) -> str:
        """The URL that identifies the catalogue in messages, snapshots and the download cache.

        >>> find_service("https://example.org?catalog=DD").origin
        'https://example.org/fdsnws/event/1/query?catalog=DD'
        """
        if self.format == "deck":
            return self.base_url
        return f"{self.query_url}?{urlencode(self.parameters)}" if self.parameters else self.query_url


SERVICES = {
    "usgs": Service("USGS ANSS ComCat", "https://earthquake.usgs.gov", "csv", short_names=False),
    "emsc": Service("EMSC", "https://www.seismicportal.eu"),
    "ingv": Service("INGV", "https://webservices.ingv.it", "text", first_day="1985-01-01"),
    "isc": Service("ISC Bulletin", "https://www.isc.ac.uk", short_names=False),
    "geonet": Service("GeoNet", "https://service.geonet.org.nz", "text"),
    "scedc": Service("SCEDC", "https://service.scedc.caltech.edu"),
    "ncedc": Service("NCEDC", "https://service.ncedc.org"),
    "jma": Service("JMA", "https://www.data.jma.go.jp/eqev/data/bulletin/data/hypo", "deck"),
}


def find_service(name_or_url: str) -> Service:
    return SERVICES.get(name_or_url) or Service(name_or_url, name_or_url, short_names=False)


type QueryBox = tuple[float, float, float, float]  # south, north, west and east
WORLD_BOX: QueryBox = (-90, 90, -180, 180)
_KM_PER_DEGREE = 111.0  # slightly low, so that a box is never too small


@dataclass(frozen=True)
class Query:
    boxes: tuple[QueryBox, ...]
    start: np.datetime64  # in whole seconds; inclusive
    end: np.datetime64  # exclusive
    min_magnitude: float | None = None

    def select(self, catalog: Catalog) -> Catalog:
        """Return the events of `catalog` that match. A service may send more than the request covers."""
        is_match = (catalog.time >= self.start) & (catalog.time < self.end)
        if self.min_magnitude is not None:
            is_match &= catalog.magnitude >= self.min_magnitude - 1e-6
        is_inside = np.zeros_like(is_match)
        for south, north, west, east in self.boxes:
            is_in_band = (catalog.latitude >= south) & (catalog.latitude <= north)
            is_inside |= is_in_band & (catalog.longitude >= west) & (catalog.longitude <= east)
        return catalog.take(is_match & is_inside)


def make_boxes(south: float, north: float, west: float, east: float) -> tuple[QueryBox, ...]:
    """Return one box, or two if it crosses the antimeridian, rounded to the three decimals of a request."""
    if east - west >= 360:
        west, east = WORLD_BOX[2:]
    else:
        west, east = (round(float(wrap_degrees(edge)), 3) for edge in (west, east))
    longitude_ranges = [(west, east)] if west < east else [(west, 180), (-180, east)]
    return tuple((round(south, 3), round(north, 3), *longitudes) for longitudes in longitude_ranges)


def make_boxes_around(latitude: float, longitude: float, radius_km: float) -> tuple[QueryBox, ...]:
    """Return the boxes that contain a circle.

    >>> make_boxes_around(0, 179.5, 111)
    ((-1.0, 1.0, 178.5, 180), (-1.0, 1.0, -180, -179.5))
    """
    radius_degrees = radius_km / _KM_PER_DEGREE
    south = max(latitude - radius_degrees, -90)
    north = min(latitude + radius_degrees, 90)
    if abs(latitude) + radius_degrees >= 90:
        return make_boxes(south, north, -180, 180)
    half_width = math.degrees(math.asin(math.sin(math.radians(radius_degrees)) / math.cos(math.radians(latitude))))
    return make_boxes(south, north, longitude - half_width, longitude + half_width)


TIMEOUT = httpx.Timeout(120.0, connect=15.0)  # for each read
MAX_RESPONSE_SECONDS = 900.0  # for a whole response, which a server may send very slowly
MAX_RESPONSE_BYTES = 500_000_000
REQUEST_INTERVAL_SECONDS = 0.5  # limits the load on a shared service
RETRY_DELAYS_SECONDS = (1.0, 3.0, 9.0, 27.0)
MAX_RETRY_AFTER_SECONDS = 600.0  # A service that demands a longer delay is treated as down.
RETRYABLE_STATUS_CODES = (408, 429, 500, 502, 503, 504)
_TIMEOUT_STATUS_CODES = (408, 504)
_TOO_MANY_EVENTS_MESSAGE = re.compile(r"exceeds|too many|too? large", re.IGNORECASE)
# Parameters that the client sets, or that would truncate its requests, in their long and short spellings.
_RESERVED_PARAMETER = re.compile(
    r"(start|end)(time)?|(min|max)?(lat(itude)?|lon(gitude)?)|(min|max)radius(km)?|minmag(nitude)?"
    r"|eventid|format|limit|offset|nodata|updatedafter",
    re.IGNORECASE,
)
_LOOPBACK_URL = re.compile(r"https?://(127\.0\.0\.1|localhost)[:/]")
_RETRY_REMEDY = "Nothing was changed. Try again later."
_RESPONSE_PATH = Path("response")  # stands for a file name in the reader's notes

_SECOND = np.timedelta64(1, "s")
# SCEDC asks for short intervals, and a year is a reasonable step for reporting progress.
_MAX_REQUEST_SPAN: np.timedelta64 = 366 * 86400 * _SECOND
_MAGNITUDE_MARGIN = 0.05  # GeoNet omits events of exactly the minimum magnitude.
_TRUNCATION_MULTIPLE = 100  # A response whose event count is a multiple of this may have been silently truncated.
# Eight timeouts in a row reduce a year to a day and a half. A service that cannot return that is down.
MAX_CONSECUTIVE_TIMEOUTS = 8
_SUCCESSES_BEFORE_DOUBLING = 3  # consecutive, before a halved span is doubled again
RESPONSE_CACHE_DAYS = 14  # An older response is requested again, since agencies revise events.


class TooManyEventsError(Exception):
    """The service requires a smaller request."""


class RequestTimeoutError(Exception):
    """The request timed out, and a smaller one may succeed."""


class ServiceDownError(InputError):
    """The service is unavailable, so other requests to it would fail too."""


class Client:
    """An HTTP client for one service.

    Parameters
    ----------
    service
        The service to query.
    report
        Receives each line of progress.
    cache_directory
        Keeps the responses of an interrupted download, so that the next one can resume.
    """

    def __init__(self, service: Service, report: Callable[[str], None], cache_directory: Path | None = None) -> None:
        self.service = service
        self.report = report
        self.cache_directory = cache_directory
        self.origin = service.origin
        if reserved_names := [name for name, _ in service.parameters if _RESERVED_PARAMETER.fullmatch(name)]:
            raise self.make_error(
                "reserved_query_parameter",
                "The address sets {names}, which `atlas` must control.",
                "Remove that from the address. The sheet's `catalog` block gives the time, region and magnitude.",
                names=", ".join(f"`{name}`" for name in reserved_names),
            )
        headers = {"User-Agent": f"aftershock-atlas/{__version__}"}
        self.http = httpx.Client(timeout=TIMEOUT, follow_redirects=True, max_redirects=5, headers=headers)
        self._interval_seconds = 0.0 if _LOOPBACK_URL.match(self.origin) else REQUEST_INTERVAL_SECONDS
        self._next_request_time = 0.0  # on the monotonic clock

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.http.close()

    def make_error(self, code: str, cause: str, remedy: str = _RETRY_REMEDY, /, **parameters: Any) -> InputError:
        """Return an error that is located at the service's URL. The arguments are those of `Problem.create`."""
        return InputError(Problem.create(code, cause, remedy, key=self.origin, **parameters))

    def make_service_down_error(self, code: str, cause: str, /, **parameters: Any) -> ServiceDownError:
        return ServiceDownError(self.make_error(code, cause, **parameters).problems)

    def fetch_events(self, parameters: Mapping[str, str]) -> Catalog | None:
        """Return the events of one request, as the service sent them, or None if it has none."""
        return self.parse_response(self.fetch_response_body(parameters))

    def download(self, query: Query, mainshock_time: np.datetime64 | None = None) -> Catalog | None:
        """Return the events of `query`, or None if there are none. After a failure, the next call resumes.

        `mainshock_time` is used only by subclasses.
        """
        caches = [_ResponseCache(self, box, query) for box in query.boxes]
        parts: list[Catalog] = []
        for box, cache in zip(query.boxes, caches, strict=True):
            last_reported_end = query.start
            for end, part in self._download_spans(box, query, cache):
                if part is not None:
                    parts.append(part)
                event_count = sum(map(len, parts))
                if event_count > limits.MAX_ROWS:
                    cause = "The query matches over {limit:,} events."
                    raise self.make_error("query_too_large", cause, "Narrow it.", limit=limits.MAX_ROWS)
                if part is not None or end == query.end or end - last_reported_end > 5 * _MAX_REQUEST_SPAN:
                    progress = (end - query.start) / (query.end - query.start)
                    self.report(f"{progress:4.0%} {event_count:,} events to {end.astype('M8[D]')}")
                    last_reported_end = end
        for cache in caches:
            cache.clear()
        return merge_catalogs([(_RESPONSE_PATH, part) for part in parts]) if any(map(len, parts)) else None

    def _download_spans(
        self, box: QueryBox, query: Query, cache: _ResponseCache
    ) -> Iterator[tuple[np.datetime64, Catalog | None]]:
        """Yield the end and the events of each consecutive span. A span that the service cannot return is halved."""
        start = query.start
        span = _MAX_REQUEST_SPAN
        success_count = timeout_count = 0
        while start < query.end:
            end, body = cache.load_response(start, query.end) or (min(start + span, query.end), None)
            subquery = replace(query, start=start, end=end)
            is_divisible = bool(end - start >= 2 * _SECOND)
            try:
                if body is None:
                    parameters = _make_request_parameters(box, subquery, self.service.short_names)
                    body = self.fetch_response_body(parameters, is_divisible)
                events = self.parse_response(body)
                row_count = 0 if events is None else len(events) + sum(events.dropped.values())
                if row_count and row_count % _TRUNCATION_MULTIPLE == 0 and is_divisible:
                    raise TooManyEventsError
            except (TooManyEventsError, RequestTimeoutError) as error:
                if not is_divisible:
                    cause = "The service calls even one second too large a request."
                    raise self.make_error("request_not_divisible", cause) from None
                timeout_count += isinstance(error, RequestTimeoutError)
                if timeout_count > MAX_CONSECUTIVE_TIMEOUTS:
                    cause = "No answer in {count} tries, each for half the time ({detail})."
                    raise self.make_service_down_error(
                        "too_many_timeouts", cause, count=timeout_count, detail=error
                    ) from None
                span = (end - start) // 2
                success_count = 0
                continue
            cache.store_response(start, end, body)
            yield end, None if events is None else subquery.select(events)
            start = end
            success_count += 1
            timeout_count = 0
            if success_count >= _SUCCESSES_BEFORE_DOUBLING:
                span = min(2 * span, _MAX_REQUEST_SPAN)

    def fetch_response_body(self, parameters: Mapping[str, str], is_divisible: bool = False) -> bytes:
        """Return the response to one query, which is empty if there are no events."""
        query = urlencode([*self.service.parameters, *parameters.items(), ("format", self.service.format)])
        status, body = self.send_request(f"{self.service.query_url}?{query}", is_divisible)
        # "No data" is 204. A 404 may come from a wrong URL or a broken proxy, and must not count as an empty year.
        if status == 204 or (status == 404 and "eventid" in parameters):
            return b""
        message = " ".join(re.sub(r"<[^>]*>", " ", body[:3000].decode(errors="replace")).split())[:300]
        if status == 413 or (status == 400 and _TOO_MANY_EVENTS_MESSAGE.search(message)):
            raise TooManyEventsError
        if status != 200:
            cause = "The service answered {status}: {message!r}."
            remedy = "Check the address and the query."
            raise self.make_error("http_error_status", cause, remedy, status=status, message=message)
        return body

    def parse_response(self, body: bytes) -> Catalog | None:
        if not body.strip():
            return None
        try:
            (rows,) = read_rows(body, _RESPONSE_PATH, DEFAULT_SPEC)
            catalog = build_catalog(rows, DEFAULT_SPEC, None)
        except InputError as error:
            cause = "The answer cannot be read. {detail}"
            raise self.make_error("unreadable_response", cause, detail=error.problems[0].cause) from None
        if catalog.relative_times or np.isnan(catalog.latitude).any():
            cause = "The answer has no dates or no positions."
            raise self.make_error("incomplete_response", cause, "Check the address.")
        return catalog

    def send_request(self, url: str, is_divisible: bool = False) -> tuple[int, bytes]:
        """Return the status code and the body, with rate limiting and retries.

        If `is_divisible`, a timeout raises RequestTimeoutError instead of a retry, so that the caller can split it.
        """
        for retry_delay in (*RETRY_DELAYS_SECONDS, None):
            time.sleep(max(self._next_request_time - time.monotonic(), 0))
            retry_after = 0.0
            try:
                with self.http.stream("GET", url) as response:
                    if response.status_code not in RETRYABLE_STATUS_CODES:
                        return response.status_code, _read_body(response)
                    failure = f"status {response.status_code}"
                    is_timeout = response.status_code in _TIMEOUT_STATUS_CODES
                    retry_after = _parse_retry_after(response.headers.get("Retry-After", ""))
            except (httpx.InvalidURL, httpx.UnsupportedProtocol, httpx.TooManyRedirects, UnicodeError) as error:
                cause = "The address does not work: {detail}"
                raise self.make_error("invalid_service_url", cause, "Correct it.", detail=error) from None
            except httpx.HTTPError as error:
                failure = str(error) or type(error).__name__
                is_timeout = isinstance(error, httpx.ReadTimeout)
            finally:
                self._next_request_time = time.monotonic() + self._interval_seconds
            if retry_after > MAX_RETRY_AFTER_SECONDS:
                cause = "The service asks to be left alone for {minutes:,.0f} minutes ({detail})."
                raise self.make_service_down_error(
                    "retry_after_too_long", cause, minutes=retry_after / 60, detail=failure
                )
            if retry_delay is not None:
                delay = max(retry_delay, retry_after)
                self._next_request_time += delay
                self.report(f"No answer ({failure}); trying again in {delay:.3g} s")
                if is_timeout and is_divisible:
                    raise RequestTimeoutError(failure)
        cause = "No answer in {count} tries ({detail})."
        attempt_count = len(RETRY_DELAYS_SECONDS) + 1
        raise self.make_service_down_error("retries_exhausted", cause, count=attempt_count, detail=failure)


def _parse_retry_after(header: str) -> float:
    """Return the delay in seconds of a Retry-After header, which gives seconds or a date.

    >>> [_parse_retry_after(text) for text in ("7", "Wed, 21 Oct 2015 07:28:00 GMT", "soon")]
    [7.0, 0.0, 0.0]
    """
    if header.strip().isdecimal():
        return float(header)
    with suppress(ValueError, OverflowError):
        return max(parsedate_to_datetime(header).timestamp() - time.time(), 0.0)
    return 0.0


def _read_body(response: httpx.Response) -> bytes:
    body = bytearray()
    deadline = time.monotonic() + MAX_RESPONSE_SECONDS
    for chunk in response.iter_bytes():
        body += chunk
        if len(body) > MAX_RESPONSE_BYTES:
            raise TooManyEventsError
        if time.monotonic() > deadline:
            raise httpx.ReadTimeout("the answer takes too long")
    return bytes(body)


class _ResponseCache:
    """The responses for one box, on disk until the download completes. A read or write error is a cache miss."""

    def __init__(self, client: Client, box: QueryBox, query: Query) -> None:
        key = sha256(repr((client.origin, box, query.min_magnitude)).encode()).hexdigest()[:32]
        self._directory = client.cache_directory / key if client.cache_directory else None

    def load_response(self, start: np.datetime64, max_end: np.datetime64) -> tuple[np.datetime64, bytes] | None:
        """Return the end and the body of a recent response that begins at `start` and ends by `max_end`, or None."""
        for path in self._directory.glob(f"{start.astype(int)}_*") if self._directory else ():
            with suppress(OSError, ValueError, EOFError, zlib.error):
                end = np.datetime64(int(path.name.partition("_")[2]), "s")
                compressed_body = path.read_bytes()
                is_recent = time.time() - path.stat().st_mtime < RESPONSE_CACHE_DAYS * 86400
                if compressed_body and start < end <= max_end and is_recent:
                    return end, gzip.decompress(compressed_body)
        return None

    def store_response(self, start: np.datetime64, end: np.datetime64, body: bytes) -> None:
        if self._directory and not self.load_response(start, end):
            with suppress(OSError):
                path = self._directory / f"{start.astype(int)}_{end.astype(int)}"
                write_atomically(path, gzip.compress(body, 1), durable=False)

    def clear(self) -> None:
        if self._directory:
            shutil.rmtree(self._directory, ignore_errors=True)


def _make_request_parameters(box: QueryBox, query: Query, short_names: bool) -> dict[str, str]:
    """Return the parameters for one box. Times have a margin of 1 s, since services differ on inclusive bounds."""
    south, north, west, east = box
    latitude, longitude, magnitude = ("lat", "lon", "mag") if short_names else ("latitude", "longitude", "magnitude")
    bounds = {f"min{latitude}": south, f"max{latitude}": north}
    if (west, east) != WORLD_BOX[2:]:  # GeoNet takes both −180 and 180 as 180, and would find nothing.
        bounds |= {f"min{longitude}": west, f"max{longitude}": east}
    if query.min_magnitude is not None:
        bounds[f"min{magnitude}"] = query.min_magnitude - _MAGNITUDE_MARGIN
    times = {"starttime": str(query.start - _SECOND), "endtime": str(query.end + _SECOND)}
    return times | {name: f"{round(value, 3):g}" for name, value in bounds.items()}
