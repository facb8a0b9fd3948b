"""Fuzz the readers of catalogues and sheets. Each mutated file must give valid values or an InputError, in time.

    python scripts/fuzz_readers.py --seconds 600 --seed 1 [MORE_SAMPLES ...]

Inputs that crash or time out are kept in a temporary directory, and the exit status is then 1. Requires Unix.
"""

import argparse
import random
import re
import signal
import tempfile
import time
import traceback
import warnings
from collections import Counter
from compression import bz2, gzip, lzma, zstd
from pathlib import Path

import numpy as np

from atlas.catalog import read_catalog
from atlas.catalog.tensors import read_moment_tensors
from atlas.catalog.write import format_catalog_csv
from atlas.errors import InputError
from atlas.sheet.catalog_spec import CatalogSpec, ColumnRole
from atlas.sheet.load import load_sheet

TESTS_DIRECTORY = Path(__file__).resolve().parents[1] / "tests"
SAMPLE_PATHS = [
    *(TESTS_DIRECTORY / "catalog/hard_files").rglob("*.*"),
    *(TESTS_DIRECTORY / "sheet/format_1/sheets").rglob("*.*"),
]
TIMEOUT_CPU_SECONDS = 5
MAX_TEXT_BYTES = 6000  # Longer text samples are truncated, so that more inputs are tried.
WORDS = """nan inf -inf 1e999 1e-999 -0 0 60 366 9999 99999999999999999999 . - + : ' " # < > { [ ] & * ° ′ ² ٣ 不明
N S W O L UTC +09:00 Asia/Tokyo deleted rejected null true 2.02205E+13 1401 hours
PM JST km Mw none time lat Lon(W) mag year sec ms , ; |"""
SHORT_TOKENS = [*WORDS.encode().split(), b"", b" ", b"\t", b"\n", b"\r", b"\0", b"\xff"]
TOKENS = [*SHORT_TOKENS, b"9" * 5000, b" " * 5000, b"1 " * 3000]


class ReadTimeout(BaseException):
    """A reader exceeded TIMEOUT_CPU_SECONDS. It is not an Exception, which a reader might catch."""


def mutate_content(data: bytes, other_sample: bytes, rng: random.Random) -> bytes:
    """Return `data` with a few random mutations, which may include a line of `other_sample`."""
    for _ in range(rng.choice([1, 1, 2, 3, 8])):
        offset = rng.randrange(len(data) + 1)
        lines = data.split(b"\n")
        line_index = rng.randrange(len(lines))
        words = list(re.finditer(rb"[\w.]+", data))
        match rng.randrange(9):
            case 0:
                data = data[:offset] + rng.randbytes(1) + data[offset + 1 :]
            case 1:
                data = data[:offset] + rng.choice(TOKENS) + data[offset + rng.randrange(3) :]
            case 2:
                data = data[:offset] + data[offset + rng.choice([1, 5, 80, len(data)]) :]
            case 3:
                data = data[:offset] + rng.choice(b"0123456789 -.").to_bytes() + data[offset + 1 :]
            case 4:
                lines[line_index] = rng.choice([*lines, *other_sample.split(b"\n")])
                data = b"\n".join(lines)
            case 5:
                data = b"\n".join(lines[: line_index + 1] if rng.random() < 0.5 else lines[line_index:])
            case 6 if words:  # Replace every occurrence of one word.
                data = data.replace(rng.choice(words)[0], rng.choice(SHORT_TOKENS))[:200_000]
            case _ if words:
                word = rng.choice(words[: rng.choice([15, len(words)])])
                data = data[: word.start()] + rng.choice(TOKENS) + data[word.end() :]
    if rng.random() < 0.02:
        return rng.choice([gzip, bz2, lzma, zstd]).compress(data)[: rng.choice([None, -9])]
    return data


def generate_spec(rng: random.Random) -> CatalogSpec:
    roles = rng.sample(ColumnRole.__args__, rng.choice([0, 0, 0, 0, 1, 2]))
    if rng.random() < 0.05:
        roles += ["time", "magnitude"]
    return CatalogSpec(
        file="-",
        columns={role: rng.choice([*range(1, 12), "none", "time", "west"]) for role in roles} or None,
        timezone=rng.choice([None, None, "Asia/Tokyo"]),
    )


def check_input(path: Path, spec: CatalogSpec) -> None:
    """Read a sheet or a catalogue, and assert that its values are valid."""
    if path.suffix == ".yaml":
        load_sheet(path, path.parents[1])
        return
    catalog = read_catalog(path, spec, keep_energy_class=True)
    assert np.isfinite(catalog.magnitude).all()
    assert not (np.isnat(catalog.time) | (np.abs(catalog.latitude) > 90) | (np.abs(catalog.longitude) > 180)).any()
    format_catalog_csv(catalog).encode()
    if catalog.dropped:
        read_catalog([path], spec, None)
    if path.suffix == ".ndk":
        read_moment_tensors(path)


def truncate_text(data: bytes) -> bytes:
    """Return the first lines of a long text. Binary files, XML and JSON are unchanged."""
    if b"\0" in data or data.lstrip().startswith((b"<", b"{")) or len(data) <= MAX_TEXT_BYTES:
        return data
    return data[: data.rfind(b"\n", 0, MAX_TEXT_BYTES) + 1]


def format_location(error: BaseException) -> str:
    """Return the file and line of the innermost frame of `error` that is in the package."""
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if "atlas" in Path(frame.filename).parts]
    return f"{frames[-1].filename}:{frames[-1].lineno}" if frames else ""


def raise_timeout(*_: object) -> None:
    raise ReadTimeout


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("samples", nargs="*", type=Path)
    parser.add_argument("--seconds", type=float, default=60, help="the processor time to use")
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    samples = [(path.suffix, path.read_bytes()) for path in sorted(SAMPLE_PATHS) + args.samples]
    directory = Path(tempfile.mkdtemp(), "sheets")
    directory.mkdir()
    rng = random.Random(args.seed)
    counts = Counter[str]()
    warnings.simplefilter("error")
    signal.signal(signal.SIGVTALRM, raise_timeout)
    deadline = time.process_time() + args.seconds
    while time.process_time() < deadline:
        suffix, data = rng.choice(samples)
        spec = generate_spec(rng)
        _, other_sample = rng.choice(samples)
        path = directory / f"input{suffix}"
        path.write_bytes(mutate_content(truncate_text(data), other_sample[:MAX_TEXT_BYTES], rng))
        signal.setitimer(signal.ITIMER_VIRTUAL, TIMEOUT_CPU_SECONDS)
        try:
            check_input(path, spec)
            counts["read"] += 1
        except InputError:
            counts["rejected"] += 1
        except (Exception, ReadTimeout) as error:
            counts["failed"] += 1
            saved_path = path.rename(directory / f"failed-{counts['failed']}{suffix}")
            options = f"{spec.columns}, {spec.timezone}"
            print(f"{format_location(error)}: {repr(error)[:100]} on {saved_path} with {options}", flush=True)
        finally:
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    print(
        f"{counts.total():,} inputs: " + ", ".join(f"{counts[key]:,} {key}" for key in ("read", "rejected", "failed"))
    )
    return int(counts["failed"] > 0)


if __name__ == "__main__":
    raise SystemExit(main())
