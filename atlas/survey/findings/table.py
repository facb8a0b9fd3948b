"""The tables from which the topics of Findings are computed. Each is published as `findings/<name>.csv`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from operator import attrgetter
from types import SimpleNamespace
from typing import Any, get_type_hints

import numpy as np

from atlas.fields import About
from atlas.messages import Message
from atlas.survey.census import CENSUS_COLUMNS, CensusMainshock, is_in_kuril_kamchatka
from atlas.survey.digest import Digest
from atlas.survey.findings.schema import DataFile
from atlas.survey.summary import COLUMNS

_DIGEST_COLUMNS = {
    name: annotation
    for name, hint in get_type_hints(Digest, include_extras=True).items()
    for annotation in getattr(hint, "__metadata__", ())
    if isinstance(annotation, About)
}


@dataclass(frozen=True)
class Table:
    """Equally long columns of text, numbers, booleans or None, by name. `description` says what a row is."""

    name: str
    description: str
    descriptions: Mapping[str, About]
    columns: Mapping[str, Sequence[Any]]

    @classmethod
    def from_rows(
        cls, name: str, description: str, descriptions: Mapping[str, About], rows: Sequence[Sequence[Any]]
    ) -> Table:
        """Create a table from `rows`, each of which has a value for each key of `descriptions`."""
        columns = {column: [row[index] for row in rows] for index, column in enumerate(descriptions)}
        return cls(name, description, descriptions, columns)

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def __getitem__(self, name: str) -> np.ndarray:
        """Return a column as floats, with NaN for None."""
        return np.array(self.columns[name], float)

    def get_values(self, name: str) -> list[Any]:
        return list(self.columns[name])

    def is_true(self, name: str) -> np.ndarray:
        return np.array([bool(value) for value in self.columns[name]], bool)

    def is_one_of(self, name: str, *expected: object) -> np.ndarray:
        return np.array([value in expected for value in self.columns[name]], bool)

    def select(self, mask: np.ndarray) -> Table:
        return replace(self, columns={name: list(compress(values, mask)) for name, values in self.columns.items()})

    def select_known(self, name: str) -> Table:
        """Return the rows whose column `name` is not None."""
        return self.select(~self.is_one_of(name, None))

    def select_positive(self, name: str) -> Table:
        return self.select(self[name] > 0)

    def stack_columns(self, prefix: str) -> np.ndarray:
        """Return the columns whose names start with `prefix` as a matrix, with a row for each row of the table."""
        return np.column_stack([self[name] for name in self.columns if name.startswith(prefix)])

    def add_column(self, name: str, description: str, values: Iterable[Any], unit: str = "") -> Table:
        """Return a copy with the further column `name`."""
        values = values.tolist() if isinstance(values, np.ndarray) else list(values)
        descriptions = {**self.descriptions, name: About(description, unit)}
        return replace(self, descriptions=descriptions, columns={**self.columns, name: values})

    def add_columns(self, prefix: str, description: str, rows: Sequence[Sequence[float]], unit: str = "") -> Table:
        """Return a copy with the columns of the matrix `rows`. Their number, from 1, follows `prefix` in each name."""
        table = self
        for number, values in enumerate(zip(*rows, strict=True), 1):
            table = table.add_column(f"{prefix}{number}", description, values, unit)
        return table

    def list_rows(self) -> list[tuple[Any, ...]]:
        return list(zip(*self.columns.values(), strict=True))

    def list_records(self) -> list[Any]:
        """Return each row as an object with an attribute for each column."""
        return [SimpleNamespace(**dict(zip(self.columns, row, strict=True))) for row in self.list_rows()]

    def describe_file(self) -> DataFile:
        return DataFile(
            path=f"findings/{self.name}.csv",
            description=self.description,
            row_count=len(self),
            columns=dict(self.descriptions),
        )


def tabulate_sheets(name: str, description: str, digests: Sequence[Digest], *columns: str) -> Table:
    """Return a row for each of `digests`, with its id and the `columns`, which are fields of `Summary` or `Digest`."""
    names = ("id", *columns)
    return Table(
        name,
        description,
        {column: COLUMNS.get(column) or _DIGEST_COLUMNS[column] for column in names},
        {
            column: list(map(attrgetter(f"summary.{column}" if column in COLUMNS else column), digests))
            for column in names
        },
    )


def tabulate_mainshocks(name: str, description: str, mainshocks: Sequence[CensusMainshock], *columns: str) -> Table:
    """Return a row for each of `mainshocks`, with its time, place, magnitude and the `columns` of `census.csv`."""
    names = ("time", "place", "magnitude", *columns)
    return Table(
        name,
        description,
        {column: CENSUS_COLUMNS[column] for column in names},
        {column: list(map(attrgetter(column), mainshocks)) for column in names},
    )


def add_region_column(table: Table) -> Table:
    """Return `table`, which needs `latitude` and `longitude`, with the column `in_kuril_kamchatka`."""
    return table.add_column(
        "in_kuril_kamchatka",
        Message("Whether the epicentre is in the region that Lutikov and Rodina (2013) studied"),
        is_in_kuril_kamchatka(table["latitude"], table["longitude"]),
    )
