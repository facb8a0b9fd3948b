"""Read earthquake catalogues from files, DataFrames and web services into one table, the `Catalog`."""

from atlas.catalog.events import Catalog

# The reader loads pandas, which a build that finds its catalogue in the cache does not need.
lazy from atlas.catalog.read import read_catalog

__all__ = ["Catalog", "read_catalog"]
