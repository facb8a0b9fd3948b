"""Excel workbooks."""

import io

import openpyxl

from tests.catalog.sample_events import SAMPLE_FRAME, assert_sample_events


def test_only_worksheets_with_events_are_read(read_content):
    workbook, file = openpyxl.Workbook(), io.BytesIO()
    other_worksheets = {"outline": [[1.5, 2.5], [2, 3]], "largest": [["date", "mag"], ["2021-03-03", 4]]}
    for name, rows in (other_worksheets | {"events": [list(SAMPLE_FRAME), *SAMPLE_FRAME.to_numpy().tolist()]}).items():
        worksheet = workbook.create_sheet(name)
        for row in rows:
            worksheet.append(row)
    workbook.save(file)
    assert_sample_events(catalog := read_content(file.getvalue()))
    assert "passed over: outline, largest" in catalog.notes[0].text
