import errno
import os
import subprocess
import sys

import pytest

from atlas.errors import InputError
from atlas.files import MANIFEST_NAME, compute_checksum, write_atomically, write_outputs
from tests.atlases import read_file_tree


@pytest.mark.parametrize("has_hard_links", [True, False])
def test_exclusive_write_does_not_replace_a_file(tmp_path, monkeypatch, has_hard_links):
    def raise_unsupported(*_):
        raise OSError(errno.EPERM, "no links here")

    if not has_hard_links:
        monkeypatch.setattr(os, "link", raise_unsupported)
    write_atomically(tmp_path / "a", b"first", new=True)
    with pytest.raises(InputError) as raised:
        write_atomically(tmp_path / "a", b"second", new=True)
    assert [problem.code for problem in raised.value.problems] == ["file_exists"]
    assert read_file_tree(tmp_path) == {"a": b"first"}


def test_outputs_replace_only_what_an_earlier_run_wrote(tmp_path):
    (tmp_path / "thesis.tex").write_bytes(b"mine")
    write_outputs(tmp_path, {"bulletin.html": b"1"}, "forecast")
    write_outputs(tmp_path, {"a.pdf": b"1", "tables/b.csv": b"1"}, "export")
    write_outputs(tmp_path, {"a.pdf": b"2", "tables/b.csv": b"3"}, "export")
    (tmp_path / "a.pdf").write_bytes(b"edited")
    expected_files = read_file_tree(tmp_path)
    assert expected_files.keys() == {MANIFEST_NAME, "thesis.tex", "bulletin.html", "a.pdf", "tables/b.csv"}
    assert expected_files["tables/b.csv"] == b"3"
    for name in ("a.pdf", "thesis.tex", "tables", "bulletin.html"):
        with pytest.raises(InputError) as raised:
            write_outputs(tmp_path, {"c.svg": b"4", name: b"4"}, "export")
        (problem,) = raised.value.problems
        assert (problem.code, problem.file) == ("output_file_conflict", tmp_path / name)
        assert read_file_tree(tmp_path) == expected_files


def test_second_run_removes_only_unedited_files_of_its_command(tmp_path):
    write_outputs(tmp_path, {"bulletin.html": b"1"}, "forecast")
    write_outputs(tmp_path, {"stale.pdf": b"1", "tables/stale.csv": b"1", "edited.pdf": b"1"}, "export")
    (tmp_path / "edited.pdf").write_bytes(b"edited")
    write_outputs(tmp_path, {"new.svg": b"2"}, "export")
    assert {path.name for path in tmp_path.iterdir()} == {MANIFEST_NAME, "bulletin.html", "edited.pdf", "new.svg"}


def test_manifest_entries_without_a_command_are_ignored(tmp_path):
    (tmp_path / "a").write_bytes(b"1")
    (tmp_path / MANIFEST_NAME).write_text(f"{compute_checksum(b'1')}  a\n")
    with pytest.raises(InputError):
        write_outputs(tmp_path, {"a": b"2"}, "export")
    write_outputs(tmp_path, {"b": b"2"}, "export")
    assert (tmp_path / "a").read_bytes() == b"1"


def test_manifest_cannot_remove_a_file_outside_its_directory(tmp_path):
    (outside_path := tmp_path / "thesis.tex").write_bytes(b"1")
    (output_directory := tmp_path / "out").mkdir()
    (output_directory / "link").symlink_to(tmp_path)
    names = ("../thesis.tex", "link/thesis.tex", outside_path)
    (output_directory / MANIFEST_NAME).write_text(
        "# export\n" + "".join(f"{compute_checksum(b'1')}  {name}\n" for name in names)
    )
    write_outputs(output_directory, {"a": b"2"}, "export")
    assert outside_path.read_bytes() == b"1"


@pytest.mark.skipif(os.name == "nt", reason="Windows protects a temporary file only while it is open")
def test_write_removes_partial_files_of_dead_processes_only(tmp_path):
    with subprocess.Popen([sys.executable, "-c", ""]) as finished_process:
        finished_process.wait()
    kept_names = {f".a.{os.getppid()}.partial", ".a.notes.partial"}
    for name in (*kept_names, f".a.{finished_process.pid}.partial"):
        (tmp_path / name).touch()
    write_atomically(tmp_path / "a", b"1")
    assert {path.name for path in tmp_path.iterdir()} == {"a", *kept_names}
