"""GeoJSON and other JSON records."""

import json

import pytest

from tests.catalog.sample_events import EVENTS, SAMPLE_FRAME, assert_sample_events


def create_features(**extra_columns):
    records = SAMPLE_FRAME.drop(columns=["lat", "lon"]).assign(**extra_columns).to_dict("records")
    points = ({"type": "Point", "coordinates": [event["lon"], event["lat"]]} for event in EVENTS)
    return [
        {"type": "Feature", "properties": record, "geometry": point}
        for record, point in zip(records, points, strict=True)
    ]


@pytest.mark.parametrize(
    "text",
    [
        *(SAMPLE_FRAME.to_json(orient=orient) for orient in ("records", "columns", "index", "split", "table")),
        SAMPLE_FRAME.to_json(orient="records", lines=True),
        json.dumps({"count": 14, "result": {"events": SAMPLE_FRAME.to_dict("records")}}),
        json.dumps([{"time": row.pop("time"), "location": row} for row in SAMPLE_FRAME.to_dict("records")]),
        json.dumps({"features": create_features()}),
        json.dumps({"first": SAMPLE_FRAME[:4].to_dict("records"), "later": SAMPLE_FRAME[4:].to_dict("records")}),
        json.dumps(
            [
                {"origin": {key: {"value": value} for key, value in row.items()}}
                for row in SAMPLE_FRAME.to_dict("records")
            ]
        ),
        json.dumps([feature["properties"] | {"geojson": feature["geometry"]} for feature in create_features()]),
    ],
    ids=range(12),
)
def test_records_are_found_in_any_structure(read_content, text):
    assert_sample_events(read_content(text))


def test_single_feature_with_depth_property(read_content):
    catalog = read_content(
        '{"geometry": {"coordinates": [21, 36, 0]}, "properties": {"time": 2000.5, "depth_km": 8, "mag": 3}}'
    )
    assert (str(catalog.time[0])[:10], catalog.depth_km[0]) == ("2000-07-02", 8)


def test_column_overrides_apply_and_deleted_features_are_dropped(read_content, assert_rejected):
    text = json.dumps({"features": create_features(quality=["best"] * 13 + ["deleted"])}).replace('"mag"', '"size"')
    headings = "'time', 'depth', 'size', 'quality', 'longitude', 'latitude'"
    assert_rejected(text, "required_column_missing", parameters={"headings": headings})
    assert read_content(text, columns={"magnitude": "size"}).dropped == {"deleted or rejected": 1}
