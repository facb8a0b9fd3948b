"""The Plotly script that a site publishes as `assets/plotly.min.js`."""

from importlib.util import find_spec
from pathlib import Path

from atlas.sheet.paths import get_builtin_templates_directory

# The basic bundle has the scatter and bar traces that the figures use, in a quarter of the full bundle's size.
BASIC_BUNDLE_PATH = "node_modules/plotly.js-basic-dist-min/plotly-basic.min.js"


def find_plotly_bundle(root: Path | None) -> Path:
    """Return the basic bundle if npm has installed it in the atlas at `root`, or in this program's clone.

    Otherwise return the full bundle of the Python package, without the slow import of that package.
    """
    for directory in filter(None, (root, get_builtin_templates_directory().parent)):
        path = (directory / BASIC_BUNDLE_PATH).resolve()
        # The file is published, so a symbolic link must not lead out of node_modules/.
        if path.is_relative_to(directory.resolve() / "node_modules") and path.is_file():
            return path
    module_spec = find_spec("plotly")
    assert module_spec and module_spec.origin
    return Path(module_spec.origin).parent / "package_data/plotly.min.js"
