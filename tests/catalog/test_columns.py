"""The inference of a table's layout from its headings and values."""

import pytest

from tests.catalog.sample_events import (
    CELLS,
    CLOCK,
    DATE,
    HEADINGS,
    ISO,
    SIX_COMPONENTS,
    SPACED_CELLS,
    assert_sample_events,
    format_events,
    format_timed_rows,
)

# Each layout is a heading line, or "#" for none, and the format string of a row.
NORTH_EAST_LAYOUTS = [
    ("year,doy,time" + HEADINGS, "{t:%Y,%j}," + CLOCK + CELLS),
    ("Year,Day,Hour,Min,Sec" + HEADINGS, "{t:%Y,%j,%H,%M,%S}" + CELLS),
    ("time" + HEADINGS, "{t:%Y-%jT%H:%M:%S}" + CELLS),
    ("Date,HrMn,Sec" + HEADINGS, "{t:%Y%m%d,%H%M,%S}" + CELLS),
    ("time,sec" + HEADINGS, "{t:%Y-%m-%d %H:%M,%S}" + CELLS),
    ("time,hour,minute,second" + HEADINGS, "{t:%Y-%m-%d,%H,%M,%S}" + CELLS),
    ("date,time" + HEADINGS, DATE + "T00:00:00Z," + CLOCK + CELLS),
    ("date,time" + HEADINGS, DATE + ",1899-12-30 " + CLOCK + CELLS),
    ("date,time,half" + HEADINGS, DATE + ",{t:%I:%M:%S,%p}" + CELLS),
    ("DD MM YYYY hh mm ss LAT LON DEP MAG", "{t:%d %m %Y %H %M %S}" + SPACED_CELLS),
    ("Anno,Mese,Giorno,Ore,Minuti,Secondi,Lat,Lon,Prof,Md", "{t:%Y,%m,%d,%H,%M,%S}" + CELLS),
    ("年,月,日,时,分,秒,纬度,经度,深度,震级", "{t:%Y,%m,%d,%H,%M,%S}" + CELLS),
    ("ID,FECHA_UTC,HORA_UTC,LATITUD,LONGITUD,PROFUNDIDAD,MAGNITUD", "{id},{t:%Y%m%d,%H%M%S}" + CELLS),
    ("Tempo Origine (UTC);Latitudine;Longitudine;Profondità (km);Magnitudo", ISO + ";{lat};{lon};{z};{m}--ML"),
    ("Event ID Origin Time Lat Lon Depth (km) Mag Type Mag", f"{{id}} {DATE} {CLOCK} {{lat}} {{lon}} {{z}} ML {{m}}"),
    ("time,LatE,LonE,MagN,Lat,Lon,Depth,Mag", ISO + ",0.4,0.5,3" + CELLS),
    ("time" + HEADINGS + ",Tipo Mag.,net", ISO + CELLS + ",4,1"),
    ("OriginTime Lat Lon Dep Mag", SIX_COMPONENTS + SPACED_CELLS),
    ("time" + HEADINGS, "{id}," + ISO + CELLS),
    ("time,lat_d,lat_m,lat_s,lon_d,lon_m,lon_s,depth,mag",
     ISO + ",{lat_d},{lat_whole_m},{lat_s},{lon_d},{lon_whole_m},{lon_s},{z},{m}"),
    ("time,Lat,,Lon,,Depth,Mag", ISO + ",{lat_d},{lat_m:.2f},{lon_d},{lon_m:.2f},{z},{m}"),
    ("time" + HEADINGS, ISO + ",{lat_d}-{lat_m:05.2f},{lon_d}E{lon_m:05.2f},{z} Km.,{m}[ML]"),
    ("time" + HEADINGS, ISO + ",{lat}°,{lon}°,{z}±2.1,{m} Ml GUC"),
    ("time Lat Lon Depth Mag", ISO + " {lat} {lon} {z} km {m} Mw"),
    ("time,lat,lon,深度(m),mag", ISO + ",{lat},{lon},{z_m},{m}"),
    ("time,lat,lon,depth,mag1,mag2", ISO + ",{lat},{lon},{z},{m_some},{m_rest}"),
    ("time,LatDef,LonDef,DepDef,Mw mag,mbLg", ISO + ",{lat},{lon},{z},{m_some},{m_rest}"),
    ("time,geometry,depth,mag", ISO + ",POINT ({lon} {lat}),{z},{m}"),
    ("time,Latitud / Longitud,Profundidad,Magnitud", ISO + ",{lat} {lon},{z},{m}"),
    ("time,lon/lat,depth,mag", ISO + ',"{lon}, {lat}",約{z}km,{m}'),
    ("#", SIX_COMPONENTS + " {lat:.3f} {lon:.3f} {z} {m}"),
    ("#", "{t:%Y} MAR {t:%d %H %M %S}.0 {lat:.4f} {lon:.4f} {z:.0f} {m}"),
    ("#", "{jst:%Y %m %d %H:%M %S}.0  {lat_d}°{lat_m:4.1f}'N {lon_d}°{lon_m:4.1f}'E  {z:3.0f}  {m}  某県沖"),
]  # fmt: skip
SOUTH_WEST_LAYOUTS = [
    *(
        (f"time,{headings},depth,mag", ISO + CELLS)
        for headings in ("LatS,LonW", "South latitude,West longitude", "Latitud (°S),Longitud (°O)", "南纬,西经")
    ),
    ("time,Lat (S),Lon (W),depth,mag", ISO + ",-{lat},-{lon},{z},{m}"),
    ("time,Lat,Lon,Depth,Mag\nUTC,°S,°W,m,", ISO + ",{lat},{lon},{z_m},{m}"),
    ("TIME     LAT.   LONG.  DEPTH  MAGNITUDE\n(GMT)    (S)    (W)    (km)   (Local)", ISO + SPACED_CELLS),
    ("time,Latitud,a,Longitud,b,Prof,Mag", ISO + ",{lat},Sur,{lon},Oeste,{z},{m}"),
    ("time,Location,depth,mag", ISO + ",{lat}°S {lon}°W,{z},{m}"),
    ("time Lat Lon Depth Mag", ISO + " {lat} S {lon} W {z} {m}"),
    ("time,Latitud,NS,Longitud,EO,Prof,Mag", ISO + ",{lat},S,{lon},O,{z},{m}"),
    ("time" + HEADINGS, ISO + ",{lat} ю.ш.,{lon} з.д.,{z},{m}"),
    ("time" + HEADINGS, ISO + ",{lat_d}°{lat_whole_m}′{lat_s}″S,{lon_d}°{lon_whole_m}′{lon_s}″W,{z},{m}"),
]
ALIGNED_CELLS = "{t:%Y-%m-%d %H:%M:%S}  {lat:8.4f} {lon:9.4f} {z:6.1f}"


@pytest.mark.parametrize(("headings", "row"), NORTH_EAST_LAYOUTS)
def test_layout_is_inferred(read_content, headings, row):
    assert_sample_events(read_content(format_events(headings, row)))


@pytest.mark.parametrize(("headings", "row"), SOUTH_WEST_LAYOUTS)
def test_southern_and_western_hemispheres_are_inferred(read_content, headings, row):
    assert_sample_events(read_content(format_events(headings, row)), sign=-1)


@pytest.mark.parametrize(
    ("headings", "row"),
    [
        ("번호,발생시각,규모,깊이(km),위도,경도", "{id},{t:%Y/%m/%d %H:%M:%S},{m},{z},{lat} N,{lon} E"),
        ("진원시,진앙위도,진앙경도,깊이,규모", "{t:%Y년 %m월 %d일 %H시 %M분 %S초}" + CELLS),
        ("eventtimeutc,eventlatitude,longitudedeg,hypodepth,prefmag", ISO + CELLS),
        ("Date Time Lat(N)Lon(E) Depth(km)Mag", f"{DATE} {CLOCK}{SPACED_CELLS}"),
        ("time" + HEADINGS, ISO + ",{lat},{lon},{z_m},{m}"),
        ("#", f"{DATE} {CLOCK}{SPACED_CELLS}"),
        ("#", ISO + ";{lon};{lat};{m};{z}"),
        ("#", SIX_COMPONENTS + " {lon} {lat} {z} {m}"),
        ("#", "{id},{t:%Y%m%d,%H%M%S}" + CELLS + ",ML"),
        ("#", ISO + SPACED_CELLS + " Off the coast"),
        ("time" + HEADINGS + ",zone", "{jst}" + CELLS + ",+09:00"),
        ("year,month,day,local time,UTC time" + HEADINGS, "{jst:%Y,%m,%d,%H%M%S},{t:%H%M%S}" + CELLS),
        ("time,timezone" + HEADINGS, "{jst},Asia/Tokyo" + CELLS),
        ("time,utc_offset" + HEADINGS, "{jst},9" + CELLS),
        ("time,x" + HEADINGS, "{jst},UTC+9" + CELLS),
        ("date,time (JST),time (UTC)" + HEADINGS, "{jst:%F,%T}," + CLOCK + CELLS),
        ("date,time (UTC),local" + HEADINGS, f"{DATE},{CLOCK},{{jst:%I:%M:%S %p}}{CELLS}"),
        ("Date       Time           Lat       Lon  Depth   ML   Mw  Note", ALIGNED_CELLS + " {m_some:>4} {m_rest:>4}"),
        ("Date Time Lat Lon Depth ML Mw Nst", ALIGNED_CELLS + " {m_some:>4} {m_rest:>4} {n:3}"),
        (
            "Date       Time           Lat       Lon  Depth  Gap   ML   Mw  Region\n"
            "           (UTC)          (N)       (E)   (km)",
            ALIGNED_CELLS + "      {m_some:>4} {m_rest:>4}  Off the coast",
        ),
    ],
)
def test_headerless_aligned_and_zoned_layouts_are_inferred(read_content, headings, row):
    assert_sample_events(read_content(format_events(headings, row)))


def test_columns_are_selected_by_heading_or_number(read_content, read_problems):
    text = "Zeit;Breite;Länge;Tiefe;Stärke\n2000-01-01 10:00:01;48,16;9,06;1500;3,2\n"
    names = {"time": "zeit", "latitude": "Breite", "longitude": 3, "depth_m": "Tiefe", "magnitude": "Stärke"}
    numbers = {role: number for number, role in enumerate(names, 1)}
    for catalog in (
        read_content(text, columns=names),
        read_content(text, columns=numbers),
        read_content(text.split("\n")[1], columns=numbers),
    ):
        assert [catalog.latitude, catalog.longitude, catalog.depth_km, catalog.magnitude] == [48.16, 9.06, 1.5, 3.2]
    for columns, code in (
        (names | {"id": "Nr"}, "column_not_in_headings"),
        (numbers | {"id": 9}, "column_not_in_table"),
    ):
        (problem,) = read_problems(text, columns=columns)
        assert (problem.code, problem.key) == (code, "columns.id")
        assert problem.parameters["column"] == columns["id"]


def test_table_without_required_columns_is_rejected(assert_rejected):
    parameters = {"role": "magnitude", "headings": "'time', 'lat', 'lon', 'size'"}
    assert_rejected(format_timed_rows("lat,lon,size", "48,9,3"), "required_column_missing", 1, parameters)
    assert_rejected("1 2 3 4 5\n", "unrecognized_text", 1, {"start": "1 2 3 4 5"})


def test_headerless_list_with_magnitude_first_needs_column_numbers(read_content, assert_rejected):
    text = "3.5 0.01\n4.1 0.02\n3.2 0.5\n3.0 1.25\n"
    assert_rejected(text, "unrecognized_text")
    assert read_content(text, columns={"magnitude": 1, "time": 2}).magnitude.tolist() == [3.5, 4.1, 3.2, 3.0]
    assert read_content("1.25 3.0\n0.5 3.2\n0.01 3.5\n0.02 4.1\n").magnitude.tolist() == [3.5, 4.1, 3.2, 3.0]


@pytest.mark.parametrize("heading", ["Richter", "Magnitud (1)"])
def test_alternative_magnitude_headings(read_content, heading):
    assert read_content(format_timed_rows(heading, 3.1)).magnitude.tolist() == [3.1]


def test_headings_without_rows_give_empty_catalog(read_content):
    assert len(read_content(format_timed_rows("lat,lon,mag"))) == 0


def test_catalog_command_prints_column_roles(cli, tmp_path):
    path = tmp_path / "events.csv"
    path.write_text(format_events("time,lat,lon,nst,ML", ISO + ",{lat},{lon},{n},{m}"))
    assert cli("catalog", str(path)).stderr.splitlines()[:6] == [
        "format: table", "column 1 'time': time", "column 2 'lat': latitude", "column 3 'lon': longitude",
        "column 5 'ML': magnitude ML", "unused: 4 'nst'",
    ]  # fmt: skip
