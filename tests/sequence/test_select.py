from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
import yaml

import atlas
from atlas import InputError, read_catalog
from atlas.sequence.geometry import LocalProjection, compute_distance_km
from atlas.sequence.select import select_bare_sequence, select_sequence
from atlas.sequence.swarms import find_swarm_evidence
from atlas.sequence.zones import select_rows_within
from atlas.sheet.load import load_sheet
from tests.atlases import ORIGIN, simulate_omori_days
from tests.simulated_catalogs import create_catalog


@pytest.fixture
def select_rows(tmp_path):
    """Selects from rows of (days, km east, km north, magnitude[, depth]) round an M 7."""

    def select_rows(rows, latitude=40.0, longitude=20.0, catalog=None, **keys):
        centre, lines = LocalProjection(latitude, longitude), ["time,latitude,longitude,magnitude,depth"]
        for days, east, north, magnitude, *depth in rows:
            (y,), (x,) = centre.to_degrees(np.array([[east, north]], float))
            time = (ORIGIN + timedelta(days)).isoformat()
            lines.append(f"{time},{y:.5f},{(x + 180) % 360 - 180:.5f},{magnitude},{depth[0] if depth else 10}")
        (tmp_path / "events.csv").write_text("\n".join(lines))
        shock = {"time": ORIGIN, "latitude": latitude, "longitude": longitude, "magnitude": 7.0, "depth_km": 10}
        block = {"file": "events.csv"} | ({"start": "2010-01-01", "end": "2025-01-01"} if catalog is None else catalog)
        (tmp_path / "sheet.yaml").write_text(yaml.safe_dump({"mainshock": shock, "catalog": block} | keys))
        return select_sequence(load_sheet(tmp_path / "sheet.yaml", tmp_path), read_catalog(tmp_path / "events.csv"))

    return select_rows


def get_aftershock_days(sequence):
    return sequence.days[sequence.window].round(5).tolist()


def simulate_rupture(length_km, count=300, first_days=0.0):
    rng = np.random.default_rng(0)
    along, across = rng.uniform(0, length_km, count), rng.normal(0, 4, count)
    return [(first_days + day, x, y, 4.0) for day, x, y in zip(simulate_omori_days(count), along, across, strict=True)]


ROWS = [(1, 0, 0, 4), (2, 30, 0, 4), (3, 0, 60, 4), (4, -90, 0, 4), (5, 0, 0, 4, 150), (400, 0, 0, 4), (-9, 0, 0, 4)]
TRIANGLE = [{"latitude": y, "longitude": x} for y, x in ((39.9, 19.9), (39.9, 20.6), (40.3, 19.9))]


@pytest.mark.parametrize(
    ("selection", "days"),
    [
        ({"radius_km": 40}, [1, 2, 5]),
        ({"radius_km": 100, "days": 3}, [1, 2, 3]),
        ({"radius_km": 100, "max_depth_km": 100}, [1, 2, 3, 4]),
        ({"radius_km": 100, "min_depth_km": 100}, [5]),
        ({"box": {"south": 39, "north": 41, "west": 19.5, "east": 20.1}}, [1, 3, 5]),
        ({"polygon": TRIANGLE}, [1, 2, 5]),
        ({"window": "gardner-knopoff"}, [1, 2, 3, 5, 400]),  # 70.7 km, 918 days
        ({"window": "gardner-knopoff", "days": 10}, [1, 2, 3, 5]),
        ({}, [1, 2, 3]),  # a circle of 74 km, without the slab
    ],
)
def test_selection_by_region_and_window(select_rows, selection, days):
    assert get_aftershock_days(select_rows(ROWS, selection=selection)) == days


@pytest.mark.parametrize("west", [179.5, -180.5 + 360])
@pytest.mark.parametrize("east", [-179.5, 180.5])
def test_box_crosses_the_antimeridian(select_rows, west, east):
    box = {"south": -1, "north": 1, "west": west, "east": east}
    rows = [(1, 30, 0, 4), (2, -30, 0, 4), (3, 200, 0, 4)]
    assert get_aftershock_days(select_rows(rows, 0.0, 179.9, selection={"box": box})) == [1, 2]


@pytest.mark.parametrize("epicentre", [(40.0, 20.0), (-17.0, 179.6), (89.5, 10.0)])
def test_default_zone_holds_a_unilateral_rupture_and_no_neighbour(select_rows, epicentre):
    neighbour = [(day + 0.001, -110, 60, 4.1) for day in range(-700, 300, 3)]
    sequence = select_rows(simulate_rupture(150) + neighbour, *epicentre)
    assert sequence.zone.kind == "fitted"
    assert sequence.events.magnitude[sequence.window].tolist() == [4.0] * 300


@pytest.mark.parametrize("seconds", [0, 4, -4, 40])
def test_mainshock_row_is_not_an_aftershock(select_rows, seconds):
    sequence = select_rows([(seconds / 86400, 5, 5, 7.1), (50 / 86400, 0, 0, 5.0), (1, 0, 0, 4)])
    assert sequence.events.magnitude[sequence.window].tolist() == [5, 4] and not sequence.interruption


def test_window_ends_at_a_larger_earthquake_or_the_catalog_end(select_rows):
    rows = [(1, 0, 0, 4), (20, 0, 0, 7.0), (50, 10, 0, 7.1), (60, 0, 0, 4)]
    larger = select_rows(rows, selection={"radius_km": 50})
    assert (get_aftershock_days(larger), larger.end_days, larger.end_reason) == ([1, 20], 50, "larger earthquake")
    ended = select_rows(rows, catalog={"start": "2019-01-01", "end": "2020-01-11"})
    assert (get_aftershock_days(ended), ended.end_days, ended.end_reason) == ([1], 10, "catalogue end")
    assert select_rows(rows[:2], catalog={}).end_days == 20


def test_great_earthquake_beside_the_default_zone_interrupts_the_sequence(select_rows):
    sequence = select_rows([*simulate_rupture(40), (2, 0, -60, 9.0)])
    assert (sequence.end_days, sequence.end_reason) == (2, "larger earthquake")
    assert select_rows([*simulate_rupture(40), (2, 0, -200, 7.2)]).end_days == 365


def test_doublet_holds_both_ruptures_and_neither_mainshock(select_rows):
    (y,), (x,) = LocalProjection(40, 20).to_degrees(np.array([[0.0, 150.0]]))
    second = {"time": ORIGIN + timedelta(40), "latitude": float(y), "longitude": float(x), "magnitude": 7.3}
    later = [(day, east, north + 150, magnitude) for day, east, north, magnitude in simulate_rupture(50, 200, 40)]
    sequence = select_rows([*simulate_rupture(50), (40, 0, 150, 7.3), *later], doublet=[second])
    assert (len(get_aftershock_days(sequence)), sequence.end_days, sequence.interruption) == (500, 405, None)


@pytest.mark.parametrize(
    ("keys", "key", "code"),
    [
        ({"catalog": {"start": "2010-01-01", "end": "2019-01-01"}}, "mainshock.time", "catalog_ends_before_mainshock"),
        ({"catalog": {"start": "2020-02-01"}}, "mainshock.time", "catalog_starts_after_mainshock"),
        ({"selection": {"min_magnitude": 9.5}}, "selection.min_magnitude", "threshold_above_mainshock"),
    ],
)
def test_settings_that_contradict_the_catalog_are_rejected(select_rows, keys, key, code):
    with pytest.raises(InputError) as error:
        select_rows(ROWS, **keys)
    (problem,) = error.value.problems
    assert (problem.file.name, problem.key, problem.code) == ("sheet.yaml", key, code) and problem.line > 1


def test_wrong_timezone_and_wrong_sign_give_warnings(select_rows):
    (warning,) = select_rows([(9 / 24, 0, 0, 7.0), (1, 0, 0, 4)]).warnings
    assert warning.code == "mainshock_at_other_time" and "timezone" in warning.remedy
    assert (warning.parameters["hours"], warning.parameters["direction"]) == (9, "later")
    (warning,) = select_rows([(day, 3000, 0, 4) for day in range(30)]).warnings
    assert warning.code == "zone_without_events"


@pytest.mark.parametrize(("magnitude", "is_linked"), [(1.5, False), (4.0, True)])
def test_local_network_separates_a_neighbouring_cluster(select_rows, magnitude, is_linked):
    aftershocks = [(days, east, north / 4, magnitude) for days, east, north, _ in simulate_rupture(4)]
    neighbour = [(days + 0.5, east + 22, north, magnitude) for days, east, north, _ in aftershocks[::3]]
    shock = {"time": ORIGIN, "latitude": 40.0, "longitude": 20.0, "magnitude": 5.5}
    assert (
        len(get_aftershock_days(select_rows(aftershocks + neighbour, mainshock=shock))) > len(aftershocks)
    ) == is_linked


def test_distant_larger_earthquake_does_not_interrupt(select_rows):
    burst = [(31.1 + day / 10, 20, 0, 4.0) for day in range(40)]
    assert select_rows([*simulate_rupture(40), (31, -170, 0, 7.1), *burst]).end_days == 365
    assert select_rows([*simulate_rupture(40), (31, -80, 0, 7.1), *burst]).end_days == 31


def test_cluster_beyond_the_rupture_is_excluded(select_rows):
    """A few events link it to the rupture, as between Kumamoto and Ōita."""
    bridge = [(0.1, east, 0, 4.0) for east in (62, 63, 64, 80)]
    cluster = [(days, 88 + east, north / 2, 4.1) for days, east, north, _ in simulate_rupture(8, 60)]
    sequence = select_rows(simulate_rupture(55) + bridge + cluster)
    assert len(get_aftershock_days(sequence)) >= 300 and 4.1 not in sequence.events.magnitude
    # With no gap it is the end of a long rupture.
    assert len(get_aftershock_days(select_rows(simulate_rupture(96)))) == 300


@pytest.mark.parametrize(("days", "is_swarm"), [(np.linspace(0.01, 4, 80), True), (simulate_omori_days(300), False)])
def test_constant_rate_is_a_swarm(select_rows, days, is_swarm):
    assert bool(find_swarm_evidence(select_rows([(day, 5, 0, 5.6) for day in days]))) == is_swarm


@pytest.mark.parametrize(
    "zone", ["radius_km: 40", "box: {south: -0.36, north: 0.36, west: -0.36, east: 0.36}", "days: 365"]
)
def test_scaled_zone_keeps_its_shape_and_centre(zone):
    rng = np.random.default_rng(0)
    positions = np.vstack([rng.uniform(-0.25, 0.25, (200, 2)), rng.uniform(-1, 1, (3000, 2))])
    events = pd.DataFrame(positions, columns=["latitude", "longitude"]).assign(magnitude=3.0)
    events["days"] = np.r_[rng.uniform(0, 5, 200), rng.uniform(40, 365, 3000)]
    shock = {"time": "2020-01-01", "latitude": 0, "longitude": 0, "magnitude": 7}
    unscaled, half = (
        atlas.analyse(events, shock, zone_scale=scale, **yaml.safe_load(zone))._analysis.sequence for scale in (1, 0.5)
    )
    assert half.zone.compute_area_km2() == pytest.approx(unscaled.zone.compute_area_km2() / 4, rel=0.01)
    late = [sequence.events.take(sequence.days > 40) for sequence in (unscaled, half)]
    assert len(late[1]) == pytest.approx(len(late[0]) / 4, rel=0.3) and abs(late[1].longitude.mean()) < 0.04


@pytest.mark.parametrize("sheet_id", ["2019-ridgecrest", "2016-kumamoto", "2009-samoa", "1996-biak"])
def test_bare_selection_gives_the_same_sequence(repo, comcat, sheet_id):
    file = load_sheet(repo / f"sheets/{sheet_id}.yaml", repo)
    expected, bare = select_sequence(file, comcat), select_bare_sequence(file, comcat)
    np.testing.assert_array_equal(bare.events.id, expected.events.id)
    assert bare.surroundings is None
    omitted_fields = dict.fromkeys(("events", "days", "surroundings", "border_event", "warnings"))
    assert replace(bare, **omitted_fields) == replace(expected, **omitted_fields)


@pytest.mark.parametrize(("latitude", "longitude"), [(0, 0), (60, 179), (-70, -179), (85, 20)])
def test_rows_within_a_radius_are_those_of_the_exact_distance(latitude, longitude):
    rng = np.random.default_rng(0)
    catalog = create_catalog(rng.uniform([0, -90, -180, 10, 4], [9, 90, 180, 11, 5], (10_000, 5)))
    expected = np.flatnonzero(compute_distance_km(latitude, longitude, catalog.latitude, catalog.longitude) <= 1500)
    rows = select_rows_within(catalog, slice(0, len(catalog)), LocalProjection(latitude, longitude), 1500)
    np.testing.assert_array_equal(rows, expected)
