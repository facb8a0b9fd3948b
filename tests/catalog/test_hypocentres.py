"""Coordinates and depths that are valid numbers but need interpretation."""

import pytest


def format_positions(headings, *rows):
    return f"time;mag;{headings}\n" + "".join(f"2021-03-03T1{index}:16:08Z;3;{row}\n" for index, row in enumerate(rows))


@pytest.mark.parametrize("sentinel", ["0;0", "-999;-999"])
def test_sentinel_is_a_missing_position(read_content, sentinel):
    catalog = read_content(format_positions("lat;lon", "36.5;21.3", sentinel))
    assert (catalog.latitude.tolist(), catalog.dropped) == ([36.5], {"no position": 1})


def test_zero_position_is_kept_near_other_events(read_content):
    assert len(read_content(format_positions("lat;lon", "0.1;-0.2", "0;0"))) == 2


def test_minutes_carry_the_sign_at_zero_degrees(read_content):
    assert read_content(
        format_positions("lat;lat_min;lon", "0;-30;1.5", "-0;30;1.5", "0;30;1.5")
    ).latitude.tolist() == [-0.5, -0.5, 0.5]


def test_ambiguous_signs_get_note(read_content):
    assert (
        "has both signs"
        in read_content(format_positions("lat;Lon (W)", "51.1;1.2", "51.1;-0.2", "51.1;-0.4")).notes[0].text
    )
    assert (
        "above sea level"
        in read_content(format_positions("lat;lon;z", "1.5;2.5;-3", "1.5;2.5;-5", "1.5;2.5;-7")).notes[0].text
    )


def test_point_in_unknown_order_is_rejected(assert_rejected):
    assert_rejected(format_positions("Location", "36.5, 21.3", "36.6, 21.4"), "unused_point_column")
    assert_rejected(format_positions("lat;lon", "36.5;21.3"), "invalid_point", columns={"latitude": 3, "longitude": 3})


def test_comma_in_metres_is_rejected_if_ambiguous(read_content, assert_rejected):
    assert_rejected(format_positions("lat;lon;depth (m)", "1.5;2.5;8,100", "1.5;2.5;950"), "ambiguous_depth_comma")
    assert read_content(format_positions("lat;lon;depth (m)", "1.5;2.5;8100,500")).depth_km.tolist() == [8.1005]
