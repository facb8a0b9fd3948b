"""Adding the blocks `region` and `census` to atlas.yaml, after all that a person has written there."""

import json
from dataclasses import dataclass
from pathlib import Path

from atlas.errors import InputError
from atlas.files import compute_checksum, write_atomically
from atlas.sheet.paths import require_inside_root
from atlas.sheet.region import Corner, Region
from atlas.sheet.schema import CensusSpec, SiteConfig
from atlas.sheet.validate import validate_document
from atlas.sheet.yaml_document import parse_yaml, read_text

_MARKER = "# From here on, written by `atlas discover`. Once edited, it is never rewritten."


@dataclass(frozen=True)
class ConfigFile:
    """atlas.yaml, split into a person's part and the unedited blocks that `atlas discover` appended."""

    path: Path
    encoding: str
    handwritten_text: str  # with its own byte order mark and line endings
    handwritten_keys: frozenset[str]  # at the top level, with or without a value

    @classmethod
    def load(cls, root: Path) -> ConfigFile:
        path = require_inside_root(root / "atlas.yaml", root)
        if not path.exists():
            return cls(path, "utf-8", "", frozenset())
        read_text(path)  # This raises InputError for an invalid size or encoding.
        content = path.read_bytes()
        # Unlike "utf-16", these codecs keep a byte order mark as a character, so the same bytes are written back.
        encoding = json.detect_encoding(content).removesuffix("-sig")
        if encoding in ("utf-16", "utf-32"):
            encoding += "-le" if content.startswith(b"\xff") else "-be"
        text = content.decode(encoding)
        prefix, marker, suffix = text.rpartition(_MARKER)
        generated_text = (marker + suffix).replace("\r\n", "\n")
        if generated_text == _add_marker(generated_text.partition("\n")[2]):
            text = prefix
        keys = frozenset(key_path[0] for key_path in parse_yaml(text.lstrip("\ufeff"), path).lines)
        return cls(path, encoding, text, keys)

    def append_blocks(self, blocks_text: str, dry_run: bool) -> bool:
        """Write `blocks_text` after the handwritten text, in place of any earlier blocks.

        Return False, and write nothing, unless the result means the same as the two texts apart. It does not in a file
        with flow style or an end marker, for example.
        """
        text = self.handwritten_text
        newline = "\r\n" if "\r\n" in text else "\n"
        while text.strip() and not text.endswith(2 * newline):
            text += newline
        text += _add_marker(blocks_text).replace("\n", newline)
        old_value, new_value = (
            parse_yaml(part.lstrip("\ufeff"), self.path).value for part in (self.handwritten_text, blocks_text)
        )
        try:
            document = parse_yaml(text.lstrip("\ufeff"), self.path)
            validate_document(SiteConfig, document)
        except InputError:
            return False
        if document.value != old_value | new_value:
            return False
        if not dry_run:
            write_atomically(self.path.resolve(), text.encode(self.encoding))
        return True


def _add_marker(body: str) -> str:
    return f"{_MARKER} [{compute_checksum(body.encode())[:12]}]\n{body}"


def format_config_blocks(census: CensusSpec | None, region: Region | None) -> str:
    """Return the YAML of the blocks that are given."""
    lines = []
    if census:
        lines += [
            "census:",
            f"  catalog: {json.dumps(census.catalog)}",
            f"  min_magnitude: {census.min_magnitude:g}  # the least mainshock",
            f"  complete_magnitude: {census.complete_magnitude:g}  # estimated: every event from here up is recorded",
            f"  complete_since: {census.complete_since:%Y-%m-%d}  # estimated: from this date on",
        ]
    if region:
        lines.append("region:  # only mainshocks inside it are taken")
        if box := region.box:
            lines.append(f"  box: {{west: {box.west}, east: {box.east}, south: {box.south}, north: {box.north}}}")
        elif region.polygon:
            lines += ["  polygon:", *(f"    - {_format_corner(corner)}" for corner in region.polygon)]
        else:
            lines.append("  polygons:")
            for corners in region.polygons or ():
                lines += ["    -", *(f"      - {_format_corner(corner)}" for corner in corners)]
    return "".join(f"{line}\n" for line in lines)


def _format_corner(corner: Corner) -> str:
    return f"{{latitude: {corner.latitude}, longitude: {corner.longitude}}}"
