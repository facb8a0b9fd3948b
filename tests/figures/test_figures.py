import math
import re

import numpy as np
import plotly.graph_objects as go
import pytest

from atlas.analysis.sigma_results import SigmaBand
from atlas.figures.events import sample_events
from atlas.figures.findings import build_topic_figure
from atlas.figures.outlines import clip_land
from atlas.figures.sketch import build_sketch
from atlas.figures.spec import drop_missing, insert_breaks, make_band
from atlas.results.encoding import from_json_value
from atlas.survey.findings.schema import Chart
from tests.atlases import read_json
from tests.pages.fixtures import HOSTILE_MARKUP, parse_page, read_figure_specs


def read_sheet_figures(site, sheet_id):
    return read_figure_specs(site / "sheets" / sheet_id / "index.html")


def get_trace(figure, name):
    return next(trace for trace in figure["data"] if trace["name"] == name)


@pytest.mark.parametrize("page", ["findings/sigma.html", "sheets/2006-simushir/index.html", "sheets/ten/index.html"])
def test_specs_are_valid_plotly_and_use_defined_colors(site, page):
    css_variables = set(re.findall(r"(--[\w-]+):", (site / "assets/site.css").read_text(encoding="utf-8")))
    specs = read_figure_specs(site / page).values()
    for spec in specs:
        go.Figure(spec["data"], spec["layout"])
    assert set() < set(re.findall(r"var\((.*?)\)", str(specs))) <= css_variables


def test_every_figure_has_data_axis_titles_and_a_caption(site):
    paths = [*site.glob("findings/*.html"), *site.glob("sheets/*/index.html")]
    assert any(map(read_figure_specs, paths))
    for path in paths:
        for figure_id, spec in read_figure_specs(path).items():
            assert any(drop_missing(trace["x"]) and drop_missing(trace["y"]) for trace in spec["data"]), (
                path,
                figure_id,
            )
            assert all(len(trace["x"]) == len(trace["y"]) for trace in spec["data"]), (path, figure_id)
            assert spec["series"], (path, figure_id)
            assert figure_id == "map" or spec["layout"]["xaxis"]["title"]["text"], (path, figure_id)
            assert parse_page(path).get_element_by_id(figure_id).findtext("figcaption"), (path, figure_id)


def test_sigma_trace_matches_results_and_axis_includes_negative_values(site):
    curve, figure = (
        read_json(site / "sheets/rising/results.json")["deactivation"],
        read_sheet_figures(site, "rising")["sigma"],
    )
    scale = curve["scale"] or 1
    assert get_trace(figure, "σ(t)")["y"] == pytest.approx([scale * sigma for sigma in curve["sigma"]], rel=1e-3)
    assert figure["layout"]["yaxis"]["range"][0] < scale * min(curve["sigma"]) < 0


def test_curves_and_bands_break_between_segments():
    assert insert_breaks([1, 2, 3, 4], [0, 0, 1, 1]) == [1, 2, None, 3, 4]
    band = make_band([1, 2, 3, 4], [10, 20, 30, 40], [11, 21, 31, 41], "", "", [0, 0, 1, 1])
    assert (band["x"], band["y"]) == ([1, 2, 2, 1, None, 3, 4, 4, 3], [10, 20, 21, 11, None, 30, 40, 41, 31])


def test_map_is_continuous_across_antimeridian(site):
    figure = read_sheet_figures(site, "dateline")["map"]
    longitudes, axis = get_trace(figure, "Aftershocks")["x"], figure["layout"]["xaxis"]
    assert 179 < axis["range"][0] < min(longitudes) < 180 < max(longitudes) < axis["range"][1] < 181
    assert {text[-1] for text in axis["ticktext"]} == {"E", "°", "W"}
    assert figure["layout"]["shapes"], "Fiji lies here"


@pytest.mark.parametrize("name", ["2011-tohoku", "arctic"])
def test_scale_bar_length_matches_its_label(site, name):
    bar = get_trace(read_sheet_figures(site, name)["map"], "Scale")
    length_km = 6371 * math.radians(bar["x"][-1] - bar["x"][0]) * math.cos(math.radians(bar["y"][0]))
    assert length_km == pytest.approx(float(bar["text"][1].removesuffix(" km")), rel=0.001)


@pytest.mark.parametrize(
    ("latitude", "longitude", "is_land"),
    [
        *[(38.27, 140.87, True), (38.3, 142.4, False)],  # Sendai, and the sea off it
        *[(67.0, 182.0, True), (67.0, -178.0, True), (60.0, 180.0, False)],  # Chukotka, and the Bering Sea
        *[(27.7, 85.3, True), (42.0, 50.5, False), (-80.0, 100.0, True)],  # Kathmandu, the Caspian, Antarctica
    ],
)
def test_land_polygons_contain_known_points(latitude, longitude, is_land):
    crossings = 0
    for ring in clip_land(longitude - 3, longitude + 3, latitude - 2, latitude + 2, 0.01):
        (x0, y0), (x1, y1) = ring[:-1].T, ring[1:].T
        crosses = (y0 > latitude) != (y1 > latitude)
        crossings += np.sum(
            x0[crosses] + (x1 - x0)[crosses] * (latitude - y0[crosses]) / (y1 - y0)[crosses] > longitude
        )
    assert crossings % 2 == is_land


def test_sampling_keeps_largest_events_and_median_time():
    rng = np.random.default_rng(1)
    events = {"days": np.sort(rng.exponential(10, 50_000)), "magnitude": rng.exponential(0.4, 50_000)}
    sample, _ = sample_events(events, np.ones(50_000, bool))
    assert set(np.sort(events["magnitude"])[-500:]) <= set(sample["magnitude"])
    assert np.median(sample["days"]) == pytest.approx(np.median(events["days"]), rel=0.02)


def test_sketch_has_log_time_and_upward_sigma():
    sigma, zeros = np.arange(3.0), np.zeros(3, int)
    curve = SigmaBand(
        days=np.array([1.0, 10, 100]), sigma=sigma, lower=sigma, upper=sigma, rate=zeros, segment=zeros, piece=zeros
    )
    sketch = build_sketch(curve, (10, 100))
    assert (sketch.curve_path, sketch.zero_y, sketch.epoch_extent) == ("M0 481 250 250 500 19", 481, (250, 250))
    assert sketch.compute_time_ticks() == [(0, "1"), (50, "10"), (100, "100")]


def test_topic_figure_labels_are_escaped():
    chart = dict.fromkeys(("id", "title", "caption", "x_title", "y_title"), HOSTILE_MARKUP) | {
        "x_log": False,
        "y_log": False,
    }
    series = {"name": HOSTILE_MARKUP, "x": [1], "y": [1]}
    scatter = {"groups": [series | {"ids": ["a"], "open": False}], "lines": [series | {"published": True}]}
    scatter["others"] = [series | {"labels": [HOSTILE_MARKUP], "open": True}]
    bars = {"labels": [HOSTILE_MARKUP], "values": [1], "lower": [0], "upper": [2]}
    for kind, content in {"scatter": scatter, "bars": bars}.items():
        figure = build_topic_figure(from_json_value(Chart, chart | content | {"kind": kind}))
        specs = str([figure.data, figure.layout])
        assert "&lt;img" in specs and not re.search("<(?:a|img|script)", specs)
