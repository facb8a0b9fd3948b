"""Duplicates of one event, against distinct events that are similar."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from atlas.catalog import read_catalog
from atlas.errors import InputError
from tests.catalog.sample_events import CELLS, EVENTS, HEADINGS, ISO, format_timed_rows


def simulate_events(count, mean_gap_s, seed=0):
    rng = np.random.default_rng(seed)
    return pd.DataFrame({
        "time UTC": np.datetime64("2021-03-03") + rng.exponential(1000 * mean_gap_s, count).cumsum().astype("m8[ms]"),
        "lat": rng.normal(38, 0.03, count).round(4), "lon": rng.normal(22, 0.03, count).round(4),
        "mag": (2 + rng.exponential(0.43, count)).round(1), "net": "A",
    })  # fmt: skip


def create_copies(events):
    """Return every third event as another network would report it."""
    copies = events[::3]
    shifted_times = copies["time UTC"] + pd.Timedelta("400ms")
    return copies.assign(**{"time UTC": shifted_times}, lat=copies.lat + 0.01, mag=copies.mag + 0.2, net="B")


def test_copies_are_merged_if_networks_are_named(read_content):
    events = simulate_events(900, 600)
    catalog = read_content(pd.concat([create_copies(events), events]).to_csv(index=False))
    assert catalog.magnitude.tolist() == events.mag.tolist()
    assert catalog.dropped == {"duplicate": 300}
    assert list(map(str, catalog.notes)) == ["Copies by B of events by A were dropped: 300."]


def test_two_files_count_as_two_networks(tmp_path):
    events = simulate_events(90, 600)
    paths = [tmp_path / "a.csv", tmp_path / "b.csv"]
    for path, table in zip(paths, (events, create_copies(events)), strict=True):
        table.drop(columns="net").to_csv(path, index=False)
    assert read_catalog(paths).magnitude.tolist() == events.mag.tolist()


def test_copies_without_network_names_get_note(read_content):
    events = simulate_events(900, 600)
    catalog = read_content(pd.concat([events, create_copies(events)]).drop(columns="net").to_csv(index=False))
    assert len(catalog) == 1200
    assert "may be duplicates" in catalog.notes[0].text


@pytest.mark.parametrize("mean_gap_s", [2, 10, 60])
def test_distinct_events_in_dense_catalog_are_kept(read_content, mean_gap_s):
    events = simulate_events(3000, mean_gap_s)
    events["net"] = np.random.default_rng(1).choice(["A", "B"], len(events))
    catalog = read_content(events.to_csv(index=False))
    assert (len(catalog), catalog.notes) == (3000, ())


@pytest.mark.parametrize(
    ("second", "kept"),
    [
        ("10:00:01.25,1,2,3.0,a", [3.0]),  # the same row
        ("10:00:03.75,1.1,2,3.2,a", [3.2]),  # its revision
        ("10:00:01.25,1,2,3.1,b", [3.1]),  # another agency's copy
        ("10:00:01.25,40,2,3.0,b", [3.0, 3.0]),  # at the same instant elsewhere
        ("10:00:02.25,1,2,3.0,b", [3.0, 3.0]),  # a second later
        ("15:00:01.25,1,2,3.5,a", [3.0, 3.5]),  # an id used again
    ],
)
def test_revisions_and_repeated_rows_are_dropped(read_content, second, kept):
    catalog = read_content(f"time,lat,lon,mag,id\n2000-01-01 10:00:01.25,1,2,3.0,a\n2000-01-01 {second}\n")
    assert catalog.magnitude.tolist() == kept
    assert catalog.dropped.get("duplicate", 0) == 2 - len(kept)


@pytest.mark.parametrize(
    "text", ["0.01 3.0\n0.01 3.0\n0.02 4\n", "date,mag\n" + "1904-04-04,5\n" * 2 + "1904-04-05,5\n"]
)
def test_identical_rows_are_kept_if_times_are_coarse(read_content, text):
    catalog = read_content(text)
    assert len(catalog) == 3
    assert "too coarse" in catalog.notes[-1].text


@pytest.mark.parametrize("id_format", ["{t:%Y%m%d%H%M}", "2.02103E+13", "20210300000000"])
def test_events_that_share_a_coarse_id_are_kept(read_content, id_format):
    later_event = EVENTS[0] | {"t": EVENTS[0]["t"] + timedelta(seconds=30)}
    rows = (f"{id_format},{ISO}{CELLS}".format(**event) for event in (EVENTS[0], later_event))
    assert len(read_content("\n".join(["id,time" + HEADINGS, *rows]))) == 2


@pytest.mark.parametrize("position", [{}, {"lat": 38.0, "lon": 22.0}])
def test_equal_magnitudes_on_one_date_are_not_duplicates(read_content, position):
    magnitudes = (2 + np.random.default_rng(0).exponential(0.43, 300)).round(1)
    assert (
        len(read_content(pd.DataFrame({"date": "2021-03-03", "mag": magnitudes} | position).to_csv(index=False))) == 300
    )


def test_overlapping_files_merge_and_incompatible_files_do_not(tmp_path):
    texts = [
        format_timed_rows("lat,lon,mag", *["1,2,3"] * 2),
        format_timed_rows("lon,lat,mag", *["2,1,3"] * 3),
        format_timed_rows("mag", 3),
    ]
    paths = [tmp_path / f"{index}.csv" for index in range(3)]
    for path, text in zip(paths, texts, strict=True):
        path.write_text(text)
    catalog = read_catalog(paths[:2])
    assert (len(catalog), catalog.dropped) == (3, {"duplicate": 2})
    with pytest.raises(InputError) as caught:
        read_catalog(paths)
    (problem,) = caught.value.problems
    assert problem.code == "incompatible_catalog_files"
    assert problem.parameters == {"other_file": "0.csv", "quantity": "positions"}


def create_minute_events(count, mean_gap_s=900):
    events = simulate_events(count, mean_gap_s).drop(columns="net").round({"lat": 2, "lon": 2})
    return events.assign(**{"time UTC": events["time UTC"].dt.floor("min")})


def append_downloads(events, ranges, id_format="{}"):
    """Return the `ranges` of `events` as one table, each newest first and numbered from 1."""
    downloads = [events[start:end][::-1] for start, end in ranges]
    return pd.concat(
        download.assign(id=[id_format.format(number + 1) for number in range(len(download))]) for download in downloads
    )


@pytest.mark.parametrize("id_format", ["{}", ""])
@pytest.mark.parametrize("is_shuffled", [False, True])
@pytest.mark.parametrize(
    "ranges", [[(0, 200), (0, 300)], [(0, 150), (147, 300)], [(0, 120), (50, 250), (100, 300), (0, 300)]]
)
def test_overlapping_downloads_with_coarse_times_are_merged(read_content, ranges, is_shuffled, id_format):
    events = create_minute_events(300)
    events.iloc[[61, 171, 281]] = events.iloc[[60, 170, 280]]  # These are distinct events with identical values.
    table = append_downloads(events, ranges, id_format)
    catalog = read_content((table.sample(frac=1, random_state=0) if is_shuffled else table).to_csv(index=False))
    assert sorted(zip(catalog.time, catalog.magnitude, strict=True)) == sorted(
        zip(events["time UTC"].to_numpy(), events.mag, strict=True)
    )


def test_burst_of_identical_events_outside_an_overlap_is_kept(read_content):
    events = create_minute_events(300)
    burst = events.iloc[[20] * 7].assign(mag=[4.0, 4.0, 4.1, 4.1, 4.2, 4.2, 5.0])
    table = append_downloads(pd.concat([events[:20], burst, events[21:]]), [(100, 306), (0, 306)])
    assert len(read_content(table.to_csv(index=False))) == 306


def test_scattered_copies_with_coarse_times_are_dropped_if_chance_cannot_explain_them(read_content):
    events = simulate_events(300, 900).assign(**{"time UTC": create_minute_events(300)["time UTC"]})
    assert len(read_content(pd.concat([events, events[::20]]).to_csv(index=False))) == 300
    assert len(read_content(pd.concat([events, events[50:51]]).to_csv(index=False))) == 301


def test_overlapping_downloads_with_whole_seconds_are_merged(read_content):
    events = simulate_events(600, 900)
    events["time UTC"] = events["time UTC"].dt.floor("s")
    assert (events["time UTC"].dt.second == 0).any()
    assert len(read_content(append_downloads(events, [(0, 500), (0, 600)]).to_csv(index=False))) == 600


def test_events_with_unknown_hour_are_kept_among_precise_times(read_content):
    times = ["07-27T13:31:07", "07-28T01:02:03", *["07-31T00:00:00"] * 4, "08-02T04:05:06", "08-03T07:08:09"]
    assert len(read_content("time,lat,lon,mag\n" + "".join(f"1960-{time}Z,42.5,12.5,2.7\n" for time in times))) == 8


def test_revision_between_downloads_gets_note(read_content):
    table = append_downloads(create_minute_events(100), [(0, 90), (0, 100)]).reset_index(drop=True)
    table.loc[40, "mag"] += 0.2
    catalog = read_content(table.to_csv(index=False))
    assert len(catalog) == 101
    assert (catalog.notes[-1].code, catalog.notes[-1].parameters["count"]) == ("possible_revisions_kept", 1)


@pytest.mark.parametrize("columns", [["lat", "lon"], []])
@pytest.mark.parametrize("mean_gap_s", [2, 20, 200])
def test_dense_events_at_one_position_with_coarse_times_are_kept(read_content, mean_gap_s, columns):
    events = create_minute_events(2000, mean_gap_s).assign(lat=38.5, lon=22.5)
    assert len(read_content(events[["time UTC", *columns, "mag"]].to_csv(index=False))) == 2000


def test_identical_rows_on_a_whole_minute_are_kept_among_precise_times(read_content):
    rows = [
        f"1933-03-11T02:{minute:02}:00Z,33.75,-118.08,{magnitude},{minute}{index}"
        for index, (minute, magnitude) in enumerate([(1, 4), (4, 5), (5, 4), (5, 4), (9, 3)])
    ]
    assert len(read_content("\n".join(["time,lat,lon,mag,id", *rows, "1990-01-01T00:00:07Z,33.1,-118.2,3,7"]))) == 6
