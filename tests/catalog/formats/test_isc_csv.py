"""The ISC's CSV, which gives several magnitudes for each event."""

import pytest


@pytest.mark.parametrize(
    ("magnitude_cells", "expected"),
    [
        ("ISC,mb,6.9,ISC,MS,8.7,NEIC,Mw,8.2,GCMT,MW,9.0", 9.0),
        ("PTWC,Mwp,8.0,NEIC,Mww,8.6", 8.6),
        ("ISC,mb,6.1,ISC,MS,7.4", 7.4),
        ("IDC,mb,4.2,ISC,MS,3.9,ISC,mb,4.6", 4.6),
    ],
)
def test_preferred_magnitude_is_selected(read_content, magnitude_cells, expected):
    headings = "EVENTID,AUTHOR,DATE,TIME,LAT,LON,DEPTH,DEPFIX,AUTHOR,TYPE,MAG\n"
    assert read_content(
        f"{headings}1,ISC,2021-03-03,10:16:08.34,38.3,21.8,8.4,,{magnitude_cells}\n"
    ).magnitude.tolist() == [expected]


@pytest.mark.parametrize("separator", [";", "\t"])
def test_file_saved_by_spreadsheet_is_read(read_content, separator):
    text = """EventID,Author,Date,Time,Lat,Lon,Depth,DepFix,Author,Type,Mag,,,
1,ISC,2021-03-03,10:16:08,38.3,21.8,8.4,TRUE,ISC,mb,5.9,GCMT,MW,6.4
2,ISC,2021-03-03,11:16:08,38.3,21.8,8.4,,ISC,mb,4.1,,,
"""
    assert read_content(text.replace(",", separator).replace(".", ",")).magnitude.tolist() == [6.4, 4.1]
