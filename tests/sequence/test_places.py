from datetime import UTC, datetime

import pytest

from atlas.sequence.places import choose_title, find_region, list_towns_in_box

NO_EARTHQUAKE = datetime(2040, 1, 1, tzinfo=UTC)


@pytest.mark.parametrize(
    ("latitude", "longitude", "title"),
    [
        (42.79, 13.10, "Norcia, Italy"),
        (37.65, -118.97, "Mammoth Lakes, California"),
        (-42.4, 173.7, "Kaikoura, New Zealand"),
        (-20.2, -72.0, "West of Iquique, Chile"),
        (-55, -130, "Hawaii and the Pacific Ocean"),
    ],
)
def test_title_is_the_nearest_town(latitude, longitude, title):
    assert choose_title(NO_EARTHQUAKE, latitude, longitude) == title


def test_usual_name_needs_both_time_and_position():
    landers = datetime(1992, 6, 28, 11, 57, 34, tzinfo=UTC)
    assert choose_title(landers, 34.2, -116.44, "Elsewhere") == "Landers, California"
    assert choose_title(landers.replace(hour=15), 34.2, -116.44, "Elsewhere") == "Elsewhere"
    assert choose_title(landers, 40, -116.44, "Elsewhere") == "Elsewhere"


def test_towns_are_listed_across_the_antimeridian():
    assert {town.area for town in list_towns_in_box(-23, -15, 176, 187, 100)} == {"Fiji", "Tonga"}
    assert [town.name for town in list_towns_in_box(33, 35, -119, -117, 1)] == ["Los Angeles"]


@pytest.mark.parametrize(
    ("place", "title"),
    [
        ("017  km S 41° E of Tandag (Surigao Del Sur)", "Tandag, Surigao Del Sur"),
        ("3 km SW Norcia (PG)", "Norcia, PG"),
        ("12 km al SUR de Pinotepa, Oaxaca", "Pinotepa, Oaxaca"),
        ("Sofalaca (Gaziantep) [East 2.3 km]", "Sofalaca (Gaziantep)"),
        *(
            (text, "Norcia, Italy")
            for text in ("42.79N 13.10E", "42.8, 13.1", "花蓮北方14.2km", "Νόρτσια", "20 км к СВ")
        ),
    ],
)
def test_title_omits_distances(place, title):
    assert choose_title(NO_EARTHQUAKE, 42.79, 13.10, place) == title


@pytest.mark.parametrize(
    ("latitude", "longitude", "word"),
    [
        (35.77, 129.19, "Korea"), (41.3, 129.08, "Korea"), (33.74, 130.18, "Japan"), (24.45, 123.0, "Japan"),
        (43.1, 131.9, "Siberia"), (44.6, 124.2, "China"), (23.7, 116.6, "China"), (39.5, 76.0, "China"),
        (19.7, 99.7, "Southeast Asia"), (24.8, 93.7, "South Asia"), (-17.4, -66.2, "Bolivia"), (32.2, -110.9, "US"),
        (32.26, -115.29, "Mexico"), (46.5, 32.6, "Europe"), (43.4, 145.9, "Kurils"),
    ],
)  # fmt: skip
def test_region_excludes_neighbouring_countries(latitude, longitude, word):
    assert word in find_region(latitude, longitude)
