"""The real size limits, tested in a process that has 1.5 GB of memory and 20 s of processor time."""

import bz2
import gzip
import io
import json
import lzma
import os
import subprocess
import sys
import zipfile
from compression import zstd

import openpyxl
import pytest

from atlas.catalog import limits, read_catalog
from atlas.errors import InputError

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses the memory limits of Linux")

HEADING_LINE = b"time,lat,lon,mag\n"
ROW = b"2000-01-01T00:00:01Z,1,2,3\n"
ENTITIES = '<!ENTITY a0 "lol">' + "".join(f'<!ENTITY a{level + 1} "{f"&a{level};" * 10}">' for level in range(10))
LIMITED_READER = """
import json, resource, sys
resource.setrlimit(resource.RLIMIT_AS, (1_500_000_000,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
from pathlib import Path
from atlas.catalog import read_catalog
from atlas.errors import InputError
from atlas.sheet.load import load_sheet
problems = {}
for path in Path(sys.argv[1]).iterdir():
    try:
        load_sheet(path, path.parent) if path.suffix == ".yaml" else read_catalog(path)
    except InputError as error:
        problems[path.name] = error.problems[0].code, error.problems[0].parameters
print(json.dumps(problems))
"""


def create_modified_workbook(modify_xml):
    """Return an .xlsx file whose worksheet has been passed through `modify_xml`."""
    workbook = openpyxl.Workbook()
    workbook.active.append(["time", "mag"])
    workbook.active.append([0.5, 3])
    original, modified = io.BytesIO(), io.BytesIO()
    workbook.save(original)
    with zipfile.ZipFile(original) as source, zipfile.ZipFile(modified, "w", zipfile.ZIP_DEFLATED) as target:
        for name in source.namelist():
            target.writestr(name, modify_xml(source.read(name)) if "worksheets" in name else source.read(name))
    return modified.getvalue()


def create_quakeml(doctype, event_content):
    return f"<?xml version='1.0'?>{doctype}<quakeml><event>{event_content}</event></quakeml>".encode()


def create_yaml_alias_bomb():
    lines = (f"a{level + 1}: &a{level + 1} [{f'*a{level},' * 9}]\n" for level in range(30))
    return ("a0: &a0 [x]\n" + "".join(lines)).encode()


# By file name: a function that creates the content, the expected code, and the limit among its parameters, if any.
CASES = {
    "bomb.gz": (lambda: gzip.compress(ROW * 400_000) * 300, "compression_ratio_too_high", 200),
    "bomb.bz2": (lambda: bz2.compress(bytes(5_000_000)) * 600, "compression_ratio_too_high", 200),
    "bomb.xz": (lambda: lzma.compress(bytes(5_000_000), preset=0) * 600, "compression_ratio_too_high", 200),
    "bomb.zst": (lambda: zstd.compress(ROW * 400_000) * 300, "compression_ratio_too_high", 200),
    "bomb.xlsx": (
        lambda: create_modified_workbook(lambda xml: xml + b" " * 30_000_000),
        "compression_ratio_too_high",
        200,
    ),
    "rows.csv": (lambda: HEADING_LINE + b"1\n" * (limits.MAX_ROWS + 1), "too_many_lines", 25_000_000),
    "prose.csv": (lambda: HEADING_LINE + b"#\n" * 5_000_000, "too_many_text_lines", 100_000),
    "line.csv": (lambda: HEADING_LINE + ROW + b"1," * 5_000_000, "line_too_long", 1_000_000),
    "columns.csv": (lambda: HEADING_LINE[:-1] + b",x" * 5000 + b"\n" + ROW, "too_many_columns", 500),
    "quote.csv": (lambda: HEADING_LINE + b'1,"' + b"a\n" * 1_000_000, "unclosed_quote", None),
    "entities.xml": (lambda: create_quakeml(f"<!DOCTYPE q [{ENTITIES}]>", "&a10;"), "xml_doctype", None),
    "external.xml": (
        lambda: create_quakeml('<!DOCTYPE q [<!ENTITY x SYSTEM "rows.csv">]>', "&x;"),
        "xml_doctype",
        None,
    ),
    "deep.xml": (lambda: create_quakeml("", "<a>" * 500_000), "invalid_xml", None),
    "deep.json": (lambda: b'{"features":' + b"[" * 500_000, "json_too_complex", None),
    "entities.xlsx": (
        lambda: create_modified_workbook(
            lambda xml: f"<!DOCTYPE w [{ENTITIES}]>".encode() + xml.replace(b"<v>3", b"<v>&a10;")
        ),
        "corrupt_workbook",
        None,
    ),
    "tall.xlsx": (
        lambda: create_modified_workbook(lambda xml: xml.replace(b'row r="2"', b'row r="2000000000"')),
        "worksheet_too_large",
        1_048_576,
    ),
    "large.yaml": (lambda: b"notes: " + b"a" * 2_000_000, "yaml_file_too_large", 1_000_000),
    "deep.yaml": (lambda: b"notes: " + b"[" * 400_000, "yaml_too_deep", 20),
    "values.yaml": (lambda: b"authors:\n" + b"- a\n" * 200_000, "yaml_too_many_values", 50_000),
    "aliases.yaml": (create_yaml_alias_bomb, "yaml_too_many_aliases", None),
}


@pytest.fixture(scope="module")
def problems_by_file(tmp_path_factory):
    """Return the code and the parameters of the first problem of each file."""
    directory = tmp_path_factory.mktemp("limits")
    for name, (create_content, _, _) in CASES.items():
        (directory / name).write_bytes(create_content())
    with (directory / "huge.csv").open("wb") as file:
        file.truncate(limits.MAX_BYTES + 1)  # A sparse file takes no space on disk.
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-c", LIMITED_READER, directory]
    try:
        process = subprocess.run(command, capture_output=True, text=True, env=environment)
    finally:
        for path in directory.iterdir():
            path.unlink()
    assert process.returncode == 0, process.stderr
    return json.loads(process.stdout)


@pytest.mark.parametrize("name", CASES)
def test_file_is_rejected_within_resource_limits(problems_by_file, name):
    _, expected_code, limit = CASES[name]
    code, parameters = problems_by_file[name]
    assert code == expected_code
    assert limit is None or limit in parameters.values()


def test_oversized_file_is_rejected_without_reading(problems_by_file):
    assert problems_by_file["huge.csv"] == ["catalog_too_large", {"limit": 4_000_000_000}]


@pytest.mark.parametrize(
    ("limit", "value", "code"), [("MAX_BYTES", 500, "catalog_too_large"), ("MAX_ROWS", 15, "too_many_lines")]
)
def test_files_of_one_catalog_share_the_limits(tmp_path, monkeypatch, limit, value, code):
    monkeypatch.setattr(limits, limit, value)
    paths = [tmp_path / "a.csv", tmp_path / "b.csv"]
    for path in paths:
        path.write_bytes(HEADING_LINE + ROW * 10)
    assert len(read_catalog(paths[0])) == 1
    with pytest.raises(InputError) as caught:
        read_catalog(paths)
    assert [(problem.code, problem.file) for problem in caught.value.problems] == [(code, paths[1])]


def test_json_has_a_lower_size_limit(assert_rejected, monkeypatch):
    monkeypatch.setattr(limits, "MAX_JSON_BYTES", 10)
    assert_rejected('{"features": []}', "json_too_large", parameters={"limit": 10})
