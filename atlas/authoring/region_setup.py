"""What `atlas discover` adds to atlas.yaml: the region that it was given, and a census of its catalogue."""

from collections.abc import Iterator
from pathlib import Path

from atlas.authoring.catalog_source import CatalogSource
from atlas.authoring.config_edit import ConfigFile, format_config_blocks
from atlas.errors import NotEstimable, Reason
from atlas.sheet.load import load_config
from atlas.sheet.region import Region
from atlas.sheet.schema import CensusSpec
from atlas.survey.census_setup import choose_census_spec


def set_up_region(
    root: Path, source: CatalogSource, min_magnitude: float, given_region: Region | None, dry_run: bool
) -> list[Reason]:
    """Give an atlas that has no census one of `source`, and store `given_region`. Return notes for the user.

    A person's blocks are never changed, nor is a region added that would change a person's census. The blocks of an
    earlier run are replaced only for a new region of the same catalogue.
    """
    config, file = load_config(root), ConfigFile.load(root)
    has_new_region = given_region is not None and given_region != config.region
    is_census_fixed = "census" in file.handwritten_keys or bool(config.census and config.census.catalog != source.name)
    notes = []
    if has_new_region and (is_census_fixed or "region" in file.handwritten_keys):
        template = "The region applies to this search only. For the census and later runs, set `region` in {path}."
        notes.append(Reason.create("region_not_stored", template, path=file.path))
        has_new_region = False
    if is_census_fixed or (config.census and not has_new_region):
        return notes

    region = given_region if has_new_region else config.region
    try:
        census = choose_census_spec(source.catalog, source.spec, source.name, min_magnitude, region)
    except NotEstimable as error:
        census = None
        notes.append(error.reason)
    if not census and not has_new_region:
        return notes
    stored_region = None if "region" in file.handwritten_keys else region
    blocks_text = format_config_blocks(census, stored_region)
    if not file.append_blocks(blocks_text, dry_run):
        template = "The layout of {path} allows no addition, so it is unchanged. Add these keys to it: {keys}"
        keys = {"census": census, "region": stored_region}
        keys_text = ", ".join(
            f"{key}: {block.model_dump_json(exclude_none=True)}" for key, block in keys.items() if block
        )
        return [*notes, Reason.create("config_not_extensible", template, path=file.path, keys=keys_text)]
    return [*notes, *_describe_blocks(file.path, census, region, has_new_region)]


def _describe_blocks(path: Path, census: CensusSpec | None, region: Region | None, is_new: bool) -> Iterator[Reason]:
    if region and is_new:
        west, east, south, north = region.bounds
        yield Reason.create(
            "region_stored",
            "The region for {path} spans longitudes {west:g} to {east:g} and latitudes {south:g} to {north:g}.",
            path=path,
            west=west,
            east=east,
            south=south,
            north=north,
        )
    if census and census.complete_since:
        yield Reason.create(
            "census_stored",
            "The census for {path} lists mainshocks from M {min_magnitude:g}. "
            "The catalogue is complete from M {complete_magnitude:g} since {year}.",
            path=path,
            min_magnitude=census.min_magnitude,
            complete_magnitude=census.complete_magnitude,
            year=census.complete_since.year,
        )
    if census and not region:
        yield Reason.create(
            "census_has_no_region",
            "A regional network misses aftershocks beyond its border. "
            "To leave the mainshocks there out, run this again with --box or --polygon.",
        )
