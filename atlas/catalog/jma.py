"""Download JMA's Seismological Bulletin. It has no FDSN service, but a zipped deck of all Japan's events each year."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from atlas.catalog.events import Catalog
from atlas.catalog.fdsn import WORLD_BOX, Client, Query, Service, TooManyEventsError
from atlas.catalog.read import merge_catalogs, read_catalog
from atlas.errors import InputError, Problem

# A year's file gives status 404 until it is final, after about two years. For an older file, 404 is a server error.
MAX_DELAY_YEARS = 5
_JST_OFFSET = np.timedelta64(9, "h")


class NotPublishedError(InputError):
    """The requested interval will be published later."""


class DeckFile(NamedTuple):
    """The name of a file of the bulletin, and the interval in UTC that it covers."""

    name: str
    start: np.datetime64
    end: np.datetime64


class _CachedDeck(NamedTuple):
    min_magnitude: float
    events: Catalog | None  # None if the deck is not published


def list_deck_files(start: np.datetime64, end: np.datetime64) -> Iterator[DeckFile]:
    """Yield the files that overlap the interval from `start` to `end` in UTC. Their boundaries are in JST.

    >>> [file.name for file in list_deck_files(np.datetime64("1996-12-31T15:00"), np.datetime64("1997-12-31T15:01"))]
    ['h199701.zip', 'h199710.zip', 'h1998.zip']
    """
    years = [1919, 1951, 1961, 1967, *range(1983, max(end.astype("M8[D]").item().year, 1997) + 3)]
    for first_month, end_month in pairwise(sorted([*(f"{year}-01" for year in years), "1997-10"])):
        file_start, file_end = (np.datetime64(month, "s") - _JST_OFFSET for month in (first_month, end_month))
        if file_start < end and file_end > start:
            stem = first_month.replace("-", "") if first_month.startswith("1997") else first_month[:4]
            yield DeckFile(f"h{stem}.zip", file_start, file_end)


class JmaBulletinClient(Client):
    """A client that downloads each deck once, for all the sheets of a run."""

    def __init__(self, service: Service, report: Callable[[str], None]) -> None:
        super().__init__(service, report)
        self.origin = service.base_url
        self._decks: dict[str, _CachedDeck] = {}

    def fetch_events(self, parameters: Mapping[str, str]) -> Catalog | None:
        remedy = "Write the mainshock into a sheet, with `fdsn: {{service: jma}}`, and run `atlas fetch`."
        raise self.make_error("jma_no_event_ids", "JMA's bulletin has no event ids.", remedy)

    def download(self, query: Query, mainshock_time: np.datetime64 | None = None) -> Catalog | None:
        """Return the events up to the end of the last published year, which the result's `covers` gives.

        The files up to `mainshock_time`, or else the first file, are required.
        """
        files = list(list_deck_files(query.start, query.end))
        required_files = [file for file in files if mainshock_time is not None and file.start <= mainshock_time]
        required_files = required_files or files[:1]
        # The last required file is requested first, since the earlier years are of no use without it.
        if required_files and self._get_deck(required_files[-1], query.min_magnitude) is None:
            cause = "JMA has not yet published {name}."
            name = required_files[-1].name
            raise NotPublishedError(Problem.create("jma_not_published", cause, key=self.origin, name=name))
        parts: list[tuple[Path, Catalog]] = []
        for file in files:
            deck = self._get_deck(file, query.min_magnitude)
            if deck is None:
                if file in required_files:
                    cause = "The server has no {name}, though it has a later year."
                    raise self.make_error("jma_deck_missing", cause, name=file.name)
                break
            parts.append((Path(file.name), query.select(deck)))
        if not any(len(events) for _, events in parts):
            return None
        start = max(files[0].start, query.start)
        end = min(files[len(parts) - 1].end, query.end)
        # The decks' counts of dropped rows do not apply to this query.
        return replace(merge_catalogs(parts), dropped={}, notes=(), covers=(f"{start}Z", f"{end}Z"))

    def _get_deck(self, file: DeckFile, min_magnitude: float | None) -> Catalog | None:
        """Return the events of `file`, at least those from `min_magnitude` up, or None if it is not published."""
        threshold = -np.inf if min_magnitude is None else min_magnitude
        if file.name not in self._decks or self._decks[file.name].min_magnitude > threshold:
            deck = self._fetch_deck(file.name)
            if deck is not None:
                deck = Query((WORLD_BOX,), file.start, file.end).select(deck)
                if not len(deck):
                    raise self.make_error("jma_deck_empty", "{name} holds no earthquake of its time.", name=file.name)
                self.report(f"{file.name}: {len(deck):,} events")
                deck = Query((WORLD_BOX,), file.start, file.end, min_magnitude).select(deck)
            self._decks[file.name] = _CachedDeck(threshold, deck)
        return self._decks[file.name].events

    def _fetch_deck(self, name: str) -> Catalog | None:
        try:
            status, body = self.send_request(f"{self.origin}/{name}")
        except TooManyEventsError:
            raise self.make_error("jma_deck_too_large", "{name} is too large to be a deck.", name=name) from None
        if status == 404 and int(name[1:5]) >= datetime.now(UTC).year - MAX_DELAY_YEARS:
            return None
        if status != 200:
            raise self.make_error(
                "jma_error_status", "The server answered {status} for {name}.", status=status, name=name
            )
        with TemporaryDirectory() as directory:
            path = Path(directory, name)
            path.write_bytes(body)
            try:
                deck = read_catalog(path)
            except InputError as error:
                cause = "{name} cannot be read. {detail}"
                raise self.make_error("jma_deck_unreadable", cause, name=name, detail=error.problems[0].cause) from None
        # A deck gives hundredths of a minute of arc, which four decimals preserve.
        return replace(deck, latitude=deck.latitude.round(4), longitude=deck.longitude.round(4))
