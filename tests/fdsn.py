"""A mock FDSN event service on loopback, with the known quirks of the real ones."""

import threading
from contextlib import contextmanager
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from io import BytesIO
from urllib.parse import parse_qsl, urlsplit
from zipfile import ZipFile

import numpy as np

from atlas.catalog import fdsn
from atlas.catalog.events import Catalog

# The header, the format string of an event, and the footer, by the `format` parameter.
RESPONSE_TEMPLATES = {
    "text": (
        "#EventID|Time|Latitude|Longtitude|Depth/km|Magnitude|MagType\n",
        "{id}|{time}|{latitude}|{longitude}|{depth_km}|{magnitude}|{magnitude_type}\n",
        "",
    ),
    "csv": (
        "id,time,latitude,longitude,depth,mag,magType,place,type\n",
        '{id},{time}Z,{latitude},{longitude},{depth_km},{magnitude},{magnitude_type},"{place}",earthquake\n',
        "",
    ),
    "xml": (
        "<quakeml><eventParameters>",
        '<event publicID="smi:x/{id}"><origin><time><value>{time}Z</value></time>'
        "<latitude><value>{latitude}</value></latitude><longitude><value>{longitude}</value></longitude>"
        "<depth><value>{depth_m}</value></depth></origin>"
        "<magnitude><mag><value>{magnitude}</value></mag><type>{magnitude_type}</type></magnitude></event>",
        "</eventParameters></quakeml>",
    ),
}
_UNSUPPORTED_PARAMETERS = {"limit", "offset", "maxradius", "maxradiuskm"}


def create_events(days, latitude=-17.0, longitude=179.98, min_magnitude=2.0, mean_excess=0.8):
    """Return events at `days` after 2020-01-01: an M 7 on day 0, if that is given, and smaller ones around it."""
    rng = np.random.default_rng(0)
    days = np.sort(days)
    count = len(days)
    north_offsets, east_offsets = rng.normal(0, [[0.05], [0.1]], (2, count)) * (days != 0)
    magnitudes = (min_magnitude + rng.exponential(mean_excess, count)).round(1).clip(2, 6)
    return Catalog(
        time=(np.datetime64("2020-01-01", "ms") + (days * 86_400_000).astype("m8[ms]")).astype("M8[us]"),
        latitude=(latitude + north_offsets).round(4),
        longitude=((longitude + east_offsets + 180) % 360 - 180).round(4),
        depth_km=np.full(count, 10.0),
        magnitude=np.where(days == 0, 7, magnitudes),
        moment_nm=np.full(count, np.nan),
        magnitude_type=np.full(count, "ml", object),
        id=np.array([f"e{number}" for number in np.arange(count) - (days < 0).sum()], object),
        place=np.full(count, "", object),
    )


def format_response(events, response_format="csv"):
    header, event_template, footer = RESPONSE_TEMPLATES[response_format]
    columns = events.get_columns() | {"depth_m": 1000 * events.depth_km}
    records = (dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True))
    return header + "".join(map(event_template.format_map, records)) + footer


def format_deck_lines(events, agency="J", type_code="1"):
    """Yield JMA's lines of 96 columns, in JST, with an Mw beside each large Mj."""
    for time, latitude, longitude, depth_km, magnitude in zip(
        events.time, events.latitude, events.longitude, events.depth_km, events.magnitude, strict=True
    ):
        local_time = (time + np.timedelta64(9, "h")).item()
        # These are degrees and hundredths of a minute.
        north, east = (divmod(round(6000 * degrees), 6000) for degrees in (latitude, longitude))
        tenths = round(10 * magnitude)
        magnitudes = f"{tenths:02}D" + (f"{tenths - 3:02}W" if magnitude >= 5 else "   ")
        line = (
            f"{agency}{local_time:%Y%m%d%H%M%S}{local_time.microsecond // 10_000:02} 008{north[0]:3}{north[1]:04} 024"
            f"{east[0]:4}{east[1]:04} 020{round(100 * depth_km):5}143{magnitudes}51{type_code}   4142INVENTED"
        )
        yield line.ljust(96) + "\n"


def create_deck_archives(lines, years):
    """Return a zip archive of the deck `lines` of each of `years`, by file name."""
    archives = {}
    for year in years:
        with ZipFile(buffer := BytesIO(), "w") as archive:
            archive.writestr(f"h{year}", "".join(line for line in lines if line[1:5] == str(year)))
        archives[f"h{year}.zip"] = buffer.getvalue()
    return archives


class _RequestHandler(BaseHTTPRequestHandler):
    """Ignores the minimum magnitude, and rejects pagination and searches by radius. As GeoNet it uses 0–360°."""

    def do_GET(self):
        server = self.server
        query = dict(parse_qsl(urlsplit(self.path).query))
        server.requests.append(query)
        failure = server.get_failure(len(server.requests))
        if failure == "timeout":
            server.shutdown_requested.wait(5)
        elif "/jma/" in self.path and not failure:
            name = query["file"] = self.path.rpartition("/")[2]
            self.send_body(*((200, server.decks[name]) if name in server.decks else (404, "Not found")))
        elif isinstance(failure, int) or query.keys() & _UNSUPPORTED_PARAMETERS:
            self.send_body(failure or 400, "Bad request")
        else:
            self.send_events(query, failure)

    def send_events(self, query, failure):
        server = self.server
        events = server.events.take(self.match_events(server.events, query))
        if not len(events):
            self.send_body(204, "")
        elif len(events) > server.max_events and server.overflow_status != 200:
            self.send_body(server.overflow_status, f"{len(events)} matching events exceeds search limit.")
        elif failure == "html":
            self.send_body(200, "<html><body>Maintenance</body></html>")
        else:
            body = format_response(events.take(slice(server.max_events)), query["format"])
            self.send_body(200, body, is_truncated=failure == "truncated")

    def match_events(self, events, query):
        """Return the mask of `events` that match `query`, whose parameters have long or short names."""
        if "eventid" in query:
            return events.id == query["eventid"]
        bounds = {name[:6]: float(value) for name, value in query.items() if name[3:6] in ("lat", "lon")}
        mask = (events.time >= np.datetime64(query["starttime"])) & (events.time <= np.datetime64(query["endtime"]))
        mask &= (events.latitude >= bounds["minlat"]) & (events.latitude <= bounds["maxlat"])
        if "minlon" in bounds:
            longitudes, west, east = events.longitude, bounds["minlon"], bounds["maxlon"]
            if "/geonet/" in self.path:
                longitudes, west, east = longitudes % 360, west % 360, east % 360
            mask &= (longitudes >= west) & (longitudes <= east)
        return mask

    def send_body(self, status, content, is_truncated=False):
        body = content if isinstance(content, bytes) else content.encode()
        self.send_response(status)
        self.send_header("Content-Length", str(len(body) + (50 if is_truncated else 0)))
        if status > 400 and self.server.retry_after:
            self.send_header("Retry-After", self.server.retry_after)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


class MockFdsnServer(ThreadingHTTPServer):
    """The server, whose attributes a test may change between requests."""

    def __init__(self, events, max_events):
        super().__init__(("127.0.0.1", 0), _RequestHandler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.events = events
        self.decks = {}  # JMA's archives, by file name
        self.requests = []  # the parameters of each request so far
        self.max_events = max_events
        self.overflow_status = 400  # for more than `max_events`; 200 truncates the response silently
        self.retry_after = ""  # the header of error responses
        # Maps a request's number, from 1, to None, a status code, "timeout", "truncated" or "html".
        self.get_failure = lambda request_number: None
        self.shutdown_requested = threading.Event()


@contextmanager
def serve_fdsn(events, monkeypatch, max_events=100):
    """Run a MockFdsnServer, and point every named service at it, so that no test can reach a real one."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(fdsn, "RETRY_DELAYS_SECONDS", (0.0, 0.0))
    with MockFdsnServer(events, max_events) as server:
        for name, service in fdsn.SERVICES.items():
            monkeypatch.setitem(fdsn.SERVICES, name, replace(service, base_url=f"{server.url}/{name}"))
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown_requested.set()
            server.shutdown()
