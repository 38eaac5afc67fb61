import io
import json
import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from rich.console import Console

from composite.results.output import terminal
from composite.results.output.summary import summarise
from made_up_result import NO_EVENTS, NO_RATES, made_up_result


def shown(result, width, encoding="utf-8"):
    stream = io.TextIOWrapper(io.BytesIO(), encoding)
    terminal.show(
        summarise(result.indices, result.run, result.bus_names, result.tables), Console(file=stream, width=width)
    )
    stream.seek(0)
    return stream.read()


def test_tables_keep_the_labels_and_their_order():
    result = made_up_result()
    assert result.system.loc["EENS", ["value", "std_error", "unit"]].tolist() == [1000, 20, "MWh/yr"]
    pd.testing.assert_index_equal(result.buses.index, pd.Index([9, 3, 19], name="bus"))
    assert list(result.buses) == ["EDLC", "EENS", "EFLC"]
    assert result.buses.loc[19, "EENS"] == 750
    assert result.buses_std_error.loc[19, "EENS"] == 15
    assert result.areas["EENS"].to_dict() == {"north": 400, "south": 600}
    assert result.areas_std_error["EENS"].to_dict() == {"north": 8, "south": 12}


def test_a_result_without_areas_has_empty_area_tables():
    result = made_up_result()
    result = replace(result, indices=result.indices.query("level != 'area'"))
    assert result.areas.empty
    assert result.to_dict()["areas"] == {}
    assert "Area" not in repr(result)


def test_json_has_nulls_notes_and_bounds_in_place_of_nan():
    causes = pd.DataFrame({"cause": ["overload", "deficit"], "EENS": [1.5, np.nan], "states": [3, 0]})
    result = made_up_result(bus_names={9: "Ash"}, tables={"causes": causes}, cov=np.float64("inf"))
    document = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert document["format"] == 1
    assert document["system"]["EENS"] == {"value": 1000, "std_error": 20, "unit": "MWh/yr"}
    assert document["system"]["EFLC"] == {"value": None, "std_error": None, "unit": "1/yr", "note": NO_RATES}
    assert list(document["buses"]) == ["9", "3", "19"]
    assert document["buses"]["3"]["EENS"]["upper_bound"] == 0.512
    assert document["areas"]["south"]["EENS"]["value"] == 600
    assert document["bus_names"] == {"9": "Ash"}
    assert document["tables"]["causes"][1] == {"cause": "deficit", "EENS": None, "states": 0}
    assert document["run"]["cov"] is None


def test_summary_rounds_ranks_and_explains():
    text = repr(made_up_result(bus_names={9: "Ash"}))
    assert re.search(r"^EENS +1000 ± 20 +MWh/yr", text, re.MULTILINE)
    assert re.findall(r"^(\d+) ", text, re.MULTILINE) == ["19", "9", "3"]
    assert re.search(r"^9 +Ash +25.0 % +250 ± 5 ", text, re.MULTILINE)
    assert re.search(r"^3 +< 0.52 +< 0.0052 +\[2\]", text, re.MULTILINE)
    assert f"[1] {NO_RATES}\n[2] {NO_EVENTS}" in text
    assert "\x1b" not in text


def test_summary_lists_the_worst_ten_and_counts_the_rest():
    text = repr(made_up_result({bus: float(bus) for bus in range(1, 21)}))
    assert re.findall(r"^(\d+) ", text, re.MULTILINE) == [str(bus) for bus in range(20, 10, -1)]
    assert "worst 10 of 20 load buses. The others bear 26.2 % of EENS" in text  # 55 of 210


def test_a_run_without_any_loss_shows_bounds_only():
    text = repr(made_up_result({1: 0.0, 2: 0.0}, cov=None, converged=False))
    assert re.search(r"^EENS +< 0.52", text, re.MULTILINE)
    assert not re.search(r"\d ± |nan", text)


@pytest.mark.parametrize(
    ("run", "mark"),
    [
        ({}, "Converged: 65,536 states in 1.5 s"),
        ({"converged": False}, "NOT CONVERGED"),
        ({"converged": False, "interrupted": True}, "INTERRUPTED"),
        ({"converged": False, "options": {"samples": 65536}}, "Fixed sample"),
        ({"unsettled_probability": 2e-6}, "Unsolved states have a probability of 2e-06"),
        ({"warnings": ["a", "b"]}, "2 warnings"),
        (
            {"audit": {"states": 50, "losing_states": 25, "largest_difference_mw": 3e-9, "unsettled": 1}},
            "Audit: 50 states solved again (25 losing load); largest difference 3e-09 MW; 1 unsolved",
        ),
    ],
)
def test_summary_says_how_the_run_went(run, mark):
    assert mark in repr(made_up_result(**run))


def test_users_text_is_neither_markup_nor_a_terminal_command():
    text = shown(made_up_result({"[/b]": 1.0}, bus_names={"[/b]": ":fire:\x1b[2J"}, case="[red]x"), 100)
    assert all(part in text for part in ("[/b]", ":fire:", "[red]x"))
    assert "\x1b" not in text


@pytest.mark.parametrize("encoding", ["ascii", "cp437", "cp1252"])
def test_summary_suits_a_terminal_without_unicode(encoding):
    text = shown(made_up_result(bus_names={9: "Łódź"}), 100, encoding)
    assert "1000 +/- 20" in text
    assert "\\u0141" in text


@pytest.mark.parametrize("width", [40, 60, 80])
def test_a_narrow_terminal_loses_columns_but_no_digits(width):
    text = shown(made_up_result(), width)
    assert max(map(len, text.splitlines())) <= width
    assert "1000 ± 20" in text
    assert "750 ± 15" in text
    assert "…" not in text


def test_notebook_tables_escape_names():
    html = ElementTree.fromstring(made_up_result(bus_names={9: "<b>A&B"}, case="<i>")._repr_html_())
    assert {"<b>A&B", "1000 ± 20", "< 0.52"} <= {cell.text for cell in html.iter("td")}
    assert html.find("p").text.startswith("<i>")
