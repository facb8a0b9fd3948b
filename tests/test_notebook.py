"""`atlas.analyse` on a DataFrame, against the page that a build makes of the same events."""

import json
import shutil

import pandas as pd
import pytest
import yaml
from lxml import html

import atlas
from tests.atlases import REPOSITORY_ROOT, read_json

pytestmark = pytest.mark.xdist_group("notebook")
SHEETS = {"dense": "1994-shikotan", "thin": "1991-racha", "doublet": "2006-simushir"}
TENSORS = REPOSITORY_ROOT / "sheets/catalogs/gcmt.csv.gz"
COVERAGE = {"start": "1973-01-01", "end": "2025-11-09"}


def read_sheet(name):
    return yaml.safe_load((REPOSITORY_ROOT / f"sheets/{name}.yaml").read_text(encoding="utf-8"))


def build_nearby_frame(catalog, shock):
    """With headings of a user's own."""
    near = catalog.take(
        (abs(catalog.latitude - shock["latitude"]) < 6) & (abs(catalog.longitude - shock["longitude"]) < 9)
    )
    columns = {"Origin time": near.time, "Lat": near.latitude, "Lon": near.longitude, "Depth": near.depth_km}
    return pd.DataFrame(columns | {"Mag": near.magnitude, "magType": near.magnitude_type, "id": near.id})


@pytest.fixture(scope="module")
def site_and_frames(comcat, tmp_path_factory):
    root, frames = tmp_path_factory.mktemp("notebook"), {}
    (root / "sheets").mkdir()
    shutil.copy(TENSORS, root / "sheets")
    for name in SHEETS.values():
        sheet = read_sheet(name)
        frames[name] = build_nearby_frame(comcat, sheet["mainshock"])
        frames[name].to_csv(root / f"sheets/{name}.csv", index=False)
        sheet["catalog"] = COVERAGE | {"file": f"{name}.csv", "moment_tensors": TENSORS.name}
        (root / f"sheets/{name}.yaml").write_text(yaml.safe_dump(sheet))
    return atlas.build_site(root, jobs=1).out, frames


@pytest.mark.parametrize("name", SHEETS.values(), ids=SHEETS)
def test_dataframe_gives_the_page_numbers_and_figures(site_and_frames, name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (site, frames), keys = site_and_frames, read_sheet(name)
    keys |= keys.pop("selection", None) or {}
    analysis = atlas.analyse(frames[name], **keys | {"catalog": COVERAGE | {"moment_tensors": TENSORS}})
    page = read_json(site / f"sheets/{name}/results.json")
    assert analysis.results == page | {"sheet": page["sheet"] | {"id": "", "file": ""}}

    aftershocks = pd.read_csv(site / f"sheets/{name}/aftershocks.csv")
    assert (
        list(analysis.events) == list(aftershocks)
        and (analysis.events["time"] == pd.to_datetime(aftershocks["time"])).all()
    )
    assert analysis.events["fitted"].tolist() == aftershocks["fitted"].tolist()

    summary = analysis.summary()
    assert list(summary.index) == list(page["headline"])
    for number in ("moment_ratio", "sigma"):
        assert summary.loc[number].dropna().to_dict() == page["headline"][number]

    document = html.fromstring((site / f"sheets/{name}/index.html").read_text(encoding="utf-8"))
    page_figures = {item.get("id"): item for item in document.xpath("//figure[@id][script]")}
    assert len(page_figures) > 4 and set(page_figures) <= set(analysis.figures)
    for key, figure in page_figures.items():
        traces = json.loads(figure.xpath(".//script")[0].text)["data"]
        assert [item["y"] for item in traces] == [list(item.y) for item in analysis.figures[key].data], key
        assert "var(--" not in analysis.figures[key].to_json()
    assert not list(tmp_path.iterdir())


@pytest.fixture(scope="module")
def ridgecrest():
    return pd.read_csv(REPOSITORY_ROOT / "atlas/authoring/starter/sheets/catalogs/2019-ridgecrest.csv", comment="#")


def test_largest_event_is_the_mainshock_and_title_is_escaped(ridgecrest):
    analysis = atlas.analyse(ridgecrest, title="<script>", min_magnitude=4.0, days=pd.Timedelta(weeks=10))
    assert [shock["magnitude"] for shock in analysis.results["mainshocks"]] == [7.1]
    assert (analysis.results["sequence"]["min_magnitude"], analysis.results["sequence"]["end_days"]) == (4, 70)
    assert "&lt;script&gt;" in analysis._repr_html_() and "Decay exponent" in analysis._repr_html_()


@pytest.mark.parametrize(
    ("keys", "key", "code"),
    [
        ({"radius": 40}, "radius", "misspelt_keyword"),
        ({"days": -1}, "selection.days", "constraint_violated"),
        ({"min_magnitude": 8}, "selection.min_magnitude", "threshold_above_mainshock"),
        ({"mainshock": {"time": "2019-07-06", "magnitude": 7}}, "mainshock.latitude", "missing_key"),
    ],
)
def test_invalid_keyword_is_reported(ridgecrest, keys, key, code):
    with pytest.raises(atlas.InputError) as error:
        atlas.analyse(ridgecrest, **keys)
    problem = error.value.problems[0]
    assert (problem.file, problem.key, problem.code) == (None, key, code)
