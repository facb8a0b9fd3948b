"""A region's containment test, and the files and options that give its border."""

import json

import click
import numpy as np
import pytest
from pydantic import ValidationError
from scipy.spatial import ConvexHull, Delaunay

from atlas.cli.options import pop_region
from atlas.errors import InputError
from atlas.sheet.polygon_files import parse_polygon, read_polygon_file
from atlas.sheet.region import MAX_CORNERS, Region


def build_corners(points):
    return [{"longitude": float(longitude), "latitude": float(latitude)} for longitude, latitude in points]


def wrap_longitudes(longitudes):
    return (longitudes + 180) % 360 - 180


@pytest.mark.parametrize("centre_longitude", [0, 12, 180, -179, -120])
def test_polygon_agrees_with_a_triangulation(centre_longitude):
    generator = np.random.default_rng(0)
    points, epicentres = generator.normal(size=(30, 2)) * 5, generator.normal(size=(2000, 2)) * 8
    corners = points[ConvexHull(points).vertices]
    corners[:, 0] = wrap_longitudes(corners[:, 0] + centre_longitude)
    region = Region(polygon=build_corners(corners))
    expected = Delaunay(points).find_simplex(epicentres) >= 0
    longitudes = epicentres[:, 0] + centre_longitude
    assert (region.contains(epicentres[:, 1], wrap_longitudes(longitudes)) == expected).all()
    assert (region.contains(epicentres[:, 1], longitudes % 360) == expected).all()


def test_concave_polygon_includes_its_border():
    region = parse_polygon("0,0 4,0 4,4 2,2 0,4")
    longitudes, latitudes = np.array([[2, 1], [1, 2], [2, 2], [0, 4], [3, 0], [3, 3], [2, 3], [2, 4], [-1, 2]]).T
    assert region.contains(latitudes, longitudes).tolist() == [True] * 6 + [False] * 3


def test_box_crosses_the_antimeridian_or_circles_the_globe():
    latitudes, longitudes = np.array([-40, -34, -40, -40, np.nan]), np.array([170.1, -175.3, 0, 170, np.nan])
    crossing = pop_region({"box": (170.1, -175.3, -48, -34), "polygon": None})
    assert crossing.contains(latitudes, longitudes).tolist() == [True, True, False, False, False]
    zonal = pop_region({"box": (-180, 180, -48, -34), "polygon": None})
    assert zonal.contains(latitudes, longitudes).tolist() == [True, True, True, True, False]
    assert zonal.bounds == (-180, 180, -48, -34)


def test_polygons_form_a_union():
    region = parse_polygon(
        "MULTIPOLYGON (((170 0, 180 0, 180 9, 170 9), (171 1, 172 1, 172 2)), ((-180 0, -170 0, -170 9, -180 9)),"
        "((175 0, 179 0, 179 9, 175 9)))"
    )
    assert region.contains(np.array([1.1, 5, 5, 5]), np.array([171.9, 177, -175, 0])).tolist() == [True] * 3 + [False]
    assert region.bounds == (170, 190, 0, 9)


RING = [[6.5, 36], [19, 36.5], [13, 47.25], [6.5, 36]]
POLYGON_TEXTS = {
    "geojson": json.dumps({"type": "Polygon", "coordinates": [RING]}),
    "geojson features": json.dumps(
        {"features": [{"geometry": None}, {"geometry": {"type": "MultiPolygon", "coordinates": [[RING]]}}]}
    ),
    "kml": '<?xml version="1.0" encoding="UTF-8"?><kml xmlns="http://www.opengis.net/kml/2.2"><Polygon>'
    "<outerBoundaryIs><LinearRing><coordinates>\n6.5,36,0 19,36.5,0\n13, 47.25,0</coordinates></LinearRing>"
    "</outerBoundaryIs></Polygon></kml>",
    "wkt": 'WKT,name\n"POLYGON ((6.5 36, 19 36.5, 13 47.25, 6.5 36))",Italy',
    "gmt": "# Italy\n> border\n6.5\t36\n19  36.5\n\n13 47.25\n",
    "csv": '"id","Latitude","Longitude"\r\n1,36,6.5\r\n2,36.5,19\r\n3,47.25,13\r\n',
    "heading in a comment": "# The corners as lat lon\n36 6.5\n36.5 19\n47.25 13",
    "decimal commas": "lat;lon\n36;6,5\n36,5;19\n47,25;13\n;\n",
    "one line": "6.5,36 19,36.5 13,47.25",
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("name", POLYGON_TEXTS)
def test_every_format_gives_the_same_polygon(tmp_path, name, encoding):
    (tmp_path / "border").write_text(POLYGON_TEXTS[name], encoding, newline="")
    assert pop_region({"box": None, "polygon": str(tmp_path / "border")}) == Region(polygon=build_corners(RING[:3]))


@pytest.mark.parametrize(
    ("content", "code"),
    [
        (b"", "polygon_unreadable"),
        (b'{"type": "Point", "coordinates": [1, 2]}', "polygon_unreadable"),
        (b"1 2\n3 4\n", "polygon_too_few_corners"),
        (b"1 6 36\n2 19 36\n3 13 47\n", "polygon_invalid_line"),
        (b"30 130\n30 145\n45 145\n", "polygon_coordinate_out_of_range"),
        (b"0 0\n1 1\n2 2\n", "invalid_value"),
        (b"0 80\n120 80\n240 80\n", "invalid_value"),
        (b"PK\x03\x04\x14\x00\x00\x00", "polygon_file_binary"),
    ],
)
def test_invalid_file_is_rejected(tmp_path, content, code):
    (tmp_path / "border").write_bytes(content)
    with pytest.raises(InputError) as error:
        read_polygon_file(tmp_path / "border")
    assert (error.value.problems[0].code, error.value.problems[0].file) == (code, tmp_path / "border")


@pytest.mark.parametrize("name", POLYGON_TEXTS)
def test_corrupted_text_gives_a_region_or_an_input_error(name):
    generator, text, error_count = np.random.default_rng(0), POLYGON_TEXTS[name], 0
    for index in generator.integers(len(text), size=100):
        try:
            region = parse_polygon(text[:index] + generator.choice(list('[]{},"<e-9 ')) + text[index + 1 :])
            assert np.isfinite(region.bounds).all()
        except InputError:
            error_count += 1
    assert error_count > 0


@pytest.mark.parametrize(
    ("box", "polygon"),
    [((6, 19, 47, 36), None), ((6, 19, 36, np.nan), None), (None, "1,2 3,4"), (None, ""), ((6, 19, 36, 47), "a.kml")],
)
def test_invalid_options_are_usage_errors(box, polygon):
    with pytest.raises(click.UsageError):
        pop_region({"box": box, "polygon": polygon})


def test_region_needs_one_shape_of_limited_size():
    angles = np.linspace(0, 6, MAX_CORNERS + 1)
    with pytest.raises(ValidationError, match="10,001 corners"):
        Region(polygon=build_corners(zip(np.cos(angles), np.sin(angles), strict=True)))
    with pytest.raises(ValidationError, match="exactly one"):
        Region()
