"""Each kind of CSV, against the files that the site publishes."""

import numpy as np
import pytest

from atlas.figures.sheet import build_sheet_figures
from atlas.results.encoding import from_json_value, to_json_value
from atlas.results.schema import Results
from tests.atlases import read_json
from tests.browser.figure_helpers import download_table, evaluate_plot, parse_csv
from tests.pages.fixtures import HOSTILE_MARKUP

TOHOKU = "sheets/2011-tohoku"
# These round the events that they show, by up to this much.
EVENT_FIGURE_IDS = ("map", "timeline", "distance", "depth-along", "depth-across")
ROUNDING = {"magnitude": 0.005, "latitude": 0.0005, "longitude": 0.0005, "depth_km": 0.05}


def iterate_columns(value):
    """Yield each column of the JSON `value`: a list, a field of a list of records, or a scalar as a list."""
    if isinstance(value, dict):
        for part in value.values():
            yield from iterate_columns(part)
    elif isinstance(value, list) and value and isinstance(value[0], dict):
        yield from ([record.get(key) for record in value] for key in value[0])
        yield from iterate_columns(dict(enumerate(value)))
    else:
        yield value if isinstance(value, list) else [value]


def get_column(rows, series, key):
    return [row[key] for row in rows if row["series"] == series and key in row]


@pytest.fixture(scope="module")
def results(site):
    return read_json(site / TOHOKU / "results.json")


@pytest.fixture(scope="module")
def events(site):
    rows = parse_csv((site / TOHOKU / "aftershocks.csv").read_text(encoding="utf-8"))
    columns = {key: np.array([row[key] for row in rows]) for key in ("days", "fitted", *ROUNDING)}
    return columns | {"fitted": columns["fitted"] == "true"}


@pytest.fixture(scope="module")
def tables(open_page):
    tables_by_id = {}
    with open_page(f"{TOHOKU}/index.html") as page:
        for figure_id in page.locator(".chart").evaluate_all("figures => figures.map(figure => figure.id)"):
            tables_by_id[figure_id] = download_table(page, figure_id)
            page.wait_for_timeout(110)  # a browser refuses more than ten downloads a second
    return tables_by_id


def test_every_numeric_csv_column_is_a_published_column(tables, results):
    scaled_curve = from_json_value(Results, results).deactivation.to_reference_scale()
    columns = iterate_columns(results | {"scaled_curve": to_json_value(scaled_curve)})
    published = [{value for value in values if isinstance(value, int | float)} for values in columns]
    unmatched_columns = []
    for figure_id in tables.keys() - set(EVENT_FIGURE_IDS):
        rows = tables[figure_id]
        # Each row of the sensitivity figure comes from a different record, so it may match any published number.
        candidates = [set().union(*published)] if figure_id == "choices" else published
        for series, key in {(row["series"], key) for row in rows for key in row}:
            numbers = {value for value in get_column(rows, series, key) if isinstance(value, float)}
            if not any(numbers <= candidate for candidate in candidates):
                unmatched_columns.append((figure_id, series, key))
    assert len(tables) > 15 and all(tables.values())
    assert not unmatched_columns, str(sorted(unmatched_columns))


def test_sigma_and_monthly_moment_csvs_equal_results(tables, results):
    curve = results["deactivation"]
    assert get_column(tables["sigma"], "σ(t)", "days") == curve["days"]
    for key in ("sigma", "lower", "upper"):
        expected = curve["scale"] * np.array(curve[key])
        assert get_column(tables["sigma"], "σ(t)", key) == pytest.approx(expected, rel=1e-3)
    log_moments = [row["lg_nm"] for row in tables["moment-monthly"] if "lg_nm" in row]
    assert log_moments == [value for value in results["moment"]["monthly"]["lg_nm"] if value is not None]


@pytest.mark.parametrize("name", EVENT_FIGURE_IDS)
def test_event_figure_csv_rows_match_catalog_events(tables, events, name):
    rows = [row for row in tables[name] if row["series"] in ("Aftershocks", "Fitted", "Not fitted")]
    assert len(rows) >= 1000
    for row in rows[::20]:
        is_match = np.isclose(events["days"], row["days"], rtol=6e-4, atol=0)
        for key in ROUNDING.keys() & row.keys():
            is_match &= np.abs(events[key] - row[key]) <= 1.01 * ROUNDING[key]
        assert is_match.any(), row


def test_browser_csv_equals_python_csv(tables, results, events):
    figures = build_sheet_figures(from_json_value(Results, results), events, None)
    figure_ids = tables.keys() - set(EVENT_FIGURE_IDS)
    assert figure_ids
    for figure_id in figure_ids:
        assert tables[figure_id] == parse_csv(figures[figure_id].to_csv()), figure_id


def test_compare_csv_has_unscaled_values_and_escapes_formulas(open_page, site):
    sheet_ids = ("rising", "2006-simushir", "markup")
    curves = {
        sheet_id: read_json(site / "sheets" / sheet_id / "results.json")["deactivation"] for sheet_id in sheet_ids
    }
    assert min(curves["rising"]["sigma"]) < 0
    with open_page(f"compare.html?sheets={','.join(sheet_ids)}&scale=log&threshold=own") as page:
        assert evaluate_plot(page, "sigma", "plot.layout.yaxis.type") == "log"
        for figure_id, keys in {"sigma": ("days", "sigma", "lower", "upper"), "rate": ("days", "rate")}.items():
            rows = download_table(page, figure_id)
            for sheet_id in sheet_ids:
                assert all(
                    [row[key] for row in rows if row["sheet"] == sheet_id] == curves[sheet_id][key] for key in keys
                )
        assert HOSTILE_MARKUP in rows[-1]["series"]

        page.select_option("[name=threshold]", "")
        curve = curves["2006-simushir"]
        rows = [row for row in download_table(page, "sigma") if row["sheet"] == "2006-simushir"]
        for key in ("sigma", "clustered_upper"):
            assert [row[key] for row in rows] == pytest.approx([curve["scale"] * value for value in curve[key]], 1e-3)

        formula_spec = "{series: [{name: '=1+1', columns: {x: [-1], y: 'a;@b'}}], data: [], layout: {}}"
        page.evaluate(
            f"Atlas.charts.showSpec(Object.assign(document.getElementById('rate'), {{hidden: true}}), {formula_spec})"
        )
        assert download_table(page, "rate") == [{"series": "'=1+1", "x": -1, "y": "a;'@b"}]
