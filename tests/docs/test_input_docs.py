import math
import re
from pathlib import Path

import pytest

from composite_networks.tables import schema

PAGE = (Path(__file__).parents[2] / "docs" / "inputs.md").read_text(encoding="utf-8")
SECTIONS = {
    "`buses.csv`": schema.BUSES.columns,
    "`generators.csv`": schema.GENERATORS.columns,
    "`branches.csv`": schema.BRANCHES.columns,
    "`derated.csv`": schema.DERATED.columns,
    "`common_mode.csv`": schema.COMMON_MODE.columns,
    "Outage data": schema.OUTAGE_COLUMNS,
    "A table of outage data": schema.OUTAGE_DATA.columns,
    "Load tables": schema.LOAD.columns,
    "Tables of states": schema.STATES.columns,
}


def table_rows(heading):
    """The rows that a section should have. The outage columns have one table of their own."""
    for column in SECTIONS[heading]:
        if heading == "Outage data" or column not in schema.OUTAGE_COLUMNS:
            default = "" if math.isnan(column.default) else f"{column.default:g}"
            cells = (
                f"`{column.name}`",
                "yes" * column.required,
                column.unit,
                default,
                column.range,
                column.meaning,
            )
            yield f"| {' | '.join(cells)} |"


@pytest.mark.parametrize("heading", SECTIONS)
def test_column_tables_equal_the_schema(heading):
    table = re.search(rf"^#+ {re.escape(heading)}\n.*?^\| Column .*?\n.*?\n(.*?)\n\n", PAGE, re.M | re.S)
    assert table[1].splitlines() == list(table_rows(heading))
