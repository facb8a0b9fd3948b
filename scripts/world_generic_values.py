"""Rebuild atlas/survey/findings/world_generic_values.json from the world's built site.

    atlas build && python scripts/world_generic_values.py site

Fetch the networks' sheets first (`make data`), since they are most of those whose b does not rest on mb.
"""

import json
import sys
from pathlib import Path

import pandas as pd

from atlas.results.encoding import to_json_value
from atlas.survey.findings.evidence import QUALIFYING_GRADES
from atlas.survey.findings.generic_values import WORLD_VALUES_FILE, estimate_generic_values
from atlas.survey.findings.schema import Statistic
from atlas.survey.findings.table import Table

DIGITS = 4


def to_table(frame: pd.DataFrame) -> Table:
    return Table("", "", {}, frame.astype(object).where(frame.notna(), None).to_dict("list"))


def measure_world_values(site_directory: Path) -> dict[str, Statistic]:
    mainshocks = pd.read_csv(site_directory / "census.csv").query("in_trends")
    sheets = pd.read_csv(site_directory / "atlas.csv")
    is_used = sheets.id.isin(mainshocks.sheet) & sheets.grade.isin(list(QUALIFYING_GRADES)) & ~sheets.swarm
    return estimate_generic_values(to_table(mainshocks), to_table(sheets[is_used]))


if __name__ == "__main__":
    values = to_json_value(measure_world_values(Path(sys.argv[1])), DIGITS)
    WORLD_VALUES_FILE.write_text(json.dumps(values, ensure_ascii=False, indent=1) + "\n", encoding="utf-8")
    for name, row in values.items():
        print(f"{name}: {row['value']} ({row['lower']}–{row['upper']}), n = {row['n']}")
