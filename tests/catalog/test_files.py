"""Compression, encodings and the other ways of saving a table all give the same catalogue."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
from compression import zstd
from datetime import datetime

import openpyxl
import pytest
from charset_normalizer import CharsetMatch, CharsetMatches

from atlas.catalog.write import format_catalog_csv
from atlas.errors import InputError
from tests.catalog.sample_events import CELLS, ISO, assert_sample_events, format_events

HEADING_LINE = "time,latitude,longitude,depth,mag\n"
ROWS = [
    "1965-02-04T05:01:21.800Z,51.25,178.72,30.3,8.7\n",
    "1965-02-04T08:40:41.200Z,51.39,-179.56,25.5,7.3\n",
    "1965-03-30T02:27:07.400Z,50.32,177.93,20.5,7.6\n",
]
BODY = "".join(ROWS)
CLEAN_CSV = HEADING_LINE + BODY
EXPECTED_CSV = "time,latitude,longitude,depth_km,magnitude,magnitude_type,id\n" + BODY.replace("\n", ",,\n")


def format_with_times(heading_line, time_format, separator=","):
    """Return the table with its times in the strftime `time_format`, in which %f gives tenths of a second."""
    lines = [heading_line]
    for row in ROWS:
        timestamp, *cells = row.strip().split(",")
        time_text = datetime.fromisoformat(timestamp).strftime(time_format.replace("%f", timestamp[20]))
        lines.append(separator.join([time_text, *cells]))
    return "\n".join(lines) + "\n"


def use_decimal_commas(text):
    return re.sub(r"(?<![.\d])(\d+)\.(\d+)(?![.\d])", r"\1,\2", text)


def create_zip(*members):
    """Return a zip archive of `members`, which are alternating names and contents."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in zip(members[::2], members[1::2], strict=True):
            archive.writestr(name, content)
    return buffer.getvalue()


def create_tar(content):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        member = tarfile.TarInfo("events.csv")
        member.size = len(content)
        archive.addfile(member, io.BytesIO(content))
    return buffer.getvalue()


def create_workbook(*worksheets):
    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    for rows in worksheets:
        worksheet = workbook.create_sheet()
        for row in rows:
            worksheet.append(row)
    buffer = io.BytesIO()
    workbook.save(buffer)
    return buffer.getvalue()


COLUMN_NAMES = HEADING_LINE.strip().split(",")
TYPED_ROWS = [(datetime.fromisoformat(row[:23]), *map(float, row.split(",")[1:])) for row in ROWS]
RUSSIAN = use_decimal_commas(
    format_with_times("Дата;Время (UTC);Широта, °с.ш.;Долгота;Глубина, км;Магнитуда", "%d.%m.%Y;%H:%M:%S.%f", ";")
)
TURKISH = format_with_times("OLUŞ TARİHİ,Oluş zamanı,Enlem,Boylam,Der(km),Büyüklük", "%Y.%m.%d,%H:%M:%S.%f")
VARIANTS = {
    "clean": CLEAN_CSV,
    "bom": CLEAN_CSV.encode("utf-8-sig"),
    "utf-16": CLEAN_CSV.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": CLEAN_CSV.encode("utf-16-be"),
    "utf-32": CLEAN_CSV.encode("utf-32"),
    "crlf": CLEAN_CSV.replace("\n", "\r\n"),
    "cr": CLEAN_CSV.replace("\n", "\r"),
    "no last line end": CLEAN_CSV.strip(),
    "zip": create_zip("events.csv", CLEAN_CSV),
    "russian": RUSSIAN,
    "windows-1251": RUSSIAN.encode("cp1251"),
    "koi8": RUSSIAN.encode("koi8_r"),
    "turkish": TURKISH,
    "semicolons and decimal commas": use_decimal_commas(CLEAN_CSV.replace(",", ";")),
    "spaces": CLEAN_CSV.replace(",", "   "),
    "spaces, one heading over date and time": format_with_times(
        "time lat lon depth (km) mag", "%Y-%m-%d %H:%M:%S.%f", " "
    ),
    "spaces and decimal commas": use_decimal_commas(CLEAN_CSV.replace(",", " ")),
    "bars": "#" + CLEAN_CSV.replace(",", " | "),
    "quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN_CSV.splitlines()),
    "titles": "Time and magnitude of the Rat Islands events\nExported: 2024-01-01\n\n" + CLEAN_CSV,
    "excel's separator line": "sep=;\n" + CLEAN_CSV.replace(",", ";"),
    "blank rows": HEADING_LINE + "\n" + ROWS[0] + ",,,,\n  \n" + ROWS[1] + ROWS[2] + "\n\n",
    "joined files": HEADING_LINE + ROWS[0] + "\ufeff" + HEADING_LINE + ROWS[1] + HEADING_LINE.upper() + ROWS[2],
    "headings sorted last": BODY + HEADING_LINE,
    "capitals": CLEAN_CSV.upper(),
    "newest first": HEADING_LINE + "".join(reversed(ROWS)),
    "trailing separators": CLEAN_CSV.replace("\n", ",\n"),
    "trailing separators in rows only": HEADING_LINE + BODY.replace("\n", ",\n"),
    "code fence": f"```csv\n{CLEAN_CSV}```\n",
    "no-break spaces and true minus": CLEAN_CSV.replace(",", ",\u00a0").replace("-179", "−179"),
    "longitudes to 360": CLEAN_CSV.replace("-179.56", "180.44"),
    "hemispheres": CLEAN_CSV.replace("-179.56", "179.56W").replace("51.25", "51°15′N"),
    "depth in metres": HEADING_LINE.replace("depth", "Depth (m)") + re.sub(r",(\d\d)\.(\d),", r",\1\g<2>00,", BODY),
    "heights": HEADING_LINE + re.sub(r",(\d\d\.\d),", r",-\1,", BODY),
    "offsets": CLEAN_CSV.replace("05:01:21.800Z", "10:31:21.8+05:30").replace(
        "30T02:27:07.400Z", "29 21:27:07.4 -0500"
    ),
    "day first": format_with_times(HEADING_LINE.strip(), "%d/%m/%Y %H:%M:%S.%f"),
    "month first": format_with_times(HEADING_LINE.strip(), "%m/%d/%Y %I:%M:%S.%f %p"),
    "month names": format_with_times(HEADING_LINE.strip(), "%d %b %Y %H:%M:%S.%f UTC"),
    "compact": format_with_times(HEADING_LINE.strip(), "%Y%m%d%H%M%S.%f"),
    "compact date and time": format_with_times("date,time,lat,lon,dep,M", "%Y%m%d,%H%M%S.%f"),
    "six columns": format_with_times("Year,Month,Day,Hour,Minute,Second,Lat,Lon,Depth,Mag", "%Y,%m,%d,%H,%M,%S.%f"),
    "initials": format_with_times("Y M D H M S Lat Lon H M", "%Y %m %d %H %M %S.%f", " "),
    "russian initials": format_with_times("Год;Мес;Д;Ч;Мин;С;φ;λ;h, км;М", "%Y;%m;%d;%H;%M;%S.%f", ";"),
    "milliseconds apart": format_with_times("date,hh,mm,ss,ms,lat,lon,z,mag", "%Y-%m-%d,%H,%M,%S,%f00"),
    "spreadsheet day numbers": HEADING_LINE
    + "".join(
        f"{(row[0] - datetime(1899, 12, 30)).total_seconds() / 86400!r}{text[24:]}"
        for row, text in zip(TYPED_ROWS, ROWS, strict=True)
    ),
    "zmap": "".join(
        f"{x} {y} {t.year + (t.month - 1) / 12:.3f} {t.month} {t.day} {m} {z} {t:%H %M %S.%f}\n"
        for t, y, x, z, m in TYPED_ROWS
    ),
    "xlsx": create_workbook([["Rat Islands"], [], COLUMN_NAMES, *TYPED_ROWS]),
    "xlsx, date and time apart": create_workbook(
        [["date", *COLUMN_NAMES], *((t.date(), t.time(), *rest) for t, *rest in TYPED_ROWS)]
    ),
    "xlsx, a worksheet a month": create_workbook(
        [["Read me"]], [COLUMN_NAMES, *TYPED_ROWS[:2]], [COLUMN_NAMES, TYPED_ROWS[2]]
    ),
    "xlsx, all in one column": create_workbook([[line] for line in CLEAN_CSV.splitlines()]),
}
COMPRESSORS = {"gzip": gzip.compress, "bzip2": bz2.compress, "xz": lzma.compress, "zstd": zstd.compress}


@pytest.mark.parametrize("variant", VARIANTS)
def test_variant_gives_same_catalog(read_content, variant):
    catalog = read_content(VARIANTS[variant])
    assert format_catalog_csv(catalog) == EXPECTED_CSV
    assert catalog.dropped == {}


@pytest.mark.parametrize("method", COMPRESSORS)
def test_compressed_file_is_read_unless_truncated(read_content, assert_rejected, method):
    compressed = COMPRESSORS[method](CLEAN_CSV.encode())
    assert format_catalog_csv(read_content(compressed)) == EXPECTED_CSV
    assert_rejected(compressed[:-9], "corrupt_archive")


@pytest.mark.parametrize(("text", "encoding"), [(RUSSIAN, "cp866"), (TURKISH, "cp1254")], ids=["cp866", "cp1254"])
def test_misdetected_code_page_is_reported_and_can_be_overridden(read_content, read_problems, text, encoding):
    assert read_problems(text.encode(encoding))[-1].code == "guessed_encoding"
    assert format_catalog_csv(read_content(text.encode(encoding), encoding=encoding)) == EXPECTED_CSV


def test_korean_code_page_is_detected(read_content):
    assert_sample_events(read_content(format_events("발생시각,위도,경도,깊이,규모", ISO + CELLS).encode("cp949")))


@pytest.mark.parametrize(
    ("place", "encoding"), [("Камчатка", "cp1251"), ("Gümüşhacıköy", "cp1254"), ("宮城県沖", "cp932")]
)
def test_explicit_encoding_preserves_place_names(read_content, place, encoding):
    content = f"time,lat,lon,mag,place\n2000-01-01 10:00:01,1,2,3,{place}\n".encode(encoding)
    assert read_content(content, encoding=encoding).place.tolist() == [place]
    assert "`encoding`" in read_content(content).notes[0].text


def test_explicit_encoding_does_not_apply_to_utf8(read_content):
    assert format_catalog_csv(read_content(RUSSIAN, encoding="cp1251")) == EXPECTED_CSV


def test_explicit_encoding_must_fit_the_bytes(assert_rejected):
    assert_rejected(RUSSIAN.encode("cp1251"), "wrong_encoding", parameters={"encoding": "utf-8"}, encoding="utf-8")


@pytest.mark.parametrize(
    "content",
    [
        RUSSIAN.encode("cp1251"),
        CLEAN_CSV.replace("-179.56", "–179.56").encode("cp1252"),
        CLEAN_CSV.replace("-179.56", "179.56°W").encode("cp1252"),
        CLEAN_CSV.replace("longitude", "Lon (°W)").replace("-179.56", "180.44").encode("cp1252"),
    ],
    ids=["headings", "minus sign", "hemisphere in cell", "hemisphere in heading"],
)
def test_no_guessed_encoding_goes_unreported(read_content, monkeypatch, content):
    code_pages = ["cp1250", "cp1251", "cp1252", "cp437", "cp866", "cp874", "mac_roman", "big5", "gb18030", "cp932"]
    for code_page in code_pages:
        match = CharsetMatch(content, code_page, 0, False, [], content.decode(code_page, "replace"))
        monkeypatch.setattr("charset_normalizer.from_bytes", lambda _, match=match: CharsetMatches([match]))
        try:
            notes = read_content(content).notes
        except InputError as error:
            assert (error.problems[-1].code, error.problems[-1].parameters) == (
                "guessed_encoding",
                {"encoding": code_page},
            )
        else:
            assert any(f"was read as {code_page}" in note.text for note in notes)


@pytest.mark.parametrize(
    ("content", "code"),
    [
        (b"MATLAB 7.3 MAT-file" + bytes(200), "unreadable_variant"),
        (b"\xd0\xcf\x11\xe0", "unreadable_variant"),
        ("version https://git-lfs.github.com/spec/v1\n", "unreadable_variant"),
        (b"\x89HDF\r\n\x1a\n" + bytes(200), "undetected_encoding"),
        (bytes(range(1, 256)) * 20, "undetected_encoding"),
        (bytes(range(256)) * 4 + bytes(4000) + b"\1", "undetected_encoding"),
        (b"%PDF-1.7\n\xe2\xe3", "unrecognized_text"),
        ('<?xml version="1.0"?><kml xmlns="x"></kml>', "unsupported_format"),
        ("<html><body>Service unavailable</body></html>", "unsupported_format"),
        (create_zip("a.csv", CLEAN_CSV, "b.csv", CLEAN_CSV), "unsupported_format"),
        (create_tar(CLEAN_CSV.encode()), "unsupported_format"),
        ("BEGIN GSE2.0\nDate Time Latitude Longitude Mag1\n1995/01/16 07:26:52.4 39.45 20.44 3 mb 3.6\n",
         "headings_do_not_match_rows"),
        (" \n", "catalog_empty"),
        (b"\x1f\x8b\x08\0\0\0\0\0\0\3abc", "corrupt_archive"),
    ],
    ids=range(14),
)  # fmt: skip
def test_unreadable_file_is_rejected(read_problems, content, code):
    problems = read_problems(content)
    assert problems[0].code == code
    assert all(problem.cause.isascii() for problem in problems)


def test_unit_lines_totals_and_commented_rows_are_counted(read_content):
    catalog = read_content(
        HEADING_LINE + "UTC,deg,deg,km,\n" + BODY + "Total,152.96,177.09,76.3,23.6\n#" + ROWS[0] + "# the end\n"
    )
    assert format_catalog_csv(catalog) == EXPECTED_CSV
    assert catalog.dropped == {"text, not an event": 2, "commented out": 1}
