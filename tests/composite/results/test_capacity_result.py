import json
import math

import pandas as pd
import pytest

import composite
from composite.results.capacity import CapacityValue
from composite.results.output.capacity_summary import COLUMNS

RUN = {
    **{"case": "rts79", "method": "sampling", "network": "dc", "samples": 4096, "seconds": 1.5, "cov": 0.01},
    **{"converged": True, "interrupted": False, "unsettled_probability": 0.0, "options": {}, "warnings": []},
    **{"of": ["wind"], "nameplate_mw": 400.0, "measure": "elcc", "metric": "EENS", "growth": "proportional"},
    **{"target": 1309.14, "target_unit": "MWh/yr", "base_peak_mw": 2850.0, "seed": 1},
}


def made_up(*rows):
    table = pd.DataFrame([dict.fromkeys(COLUMNS, math.nan) | {"unit": "MW", "note": ""} | row for row in rows])
    approximations = pd.DataFrame({"method": ["Garver"], "value": [60.1234], "unit": "MW", "note": ""})
    return CapacityValue(table=table, run=RUN, tables={"approximations": approximations})


VALUE = made_up(
    {"bus": 7, "value": 7.0312, "std_error": 0.41, "share_of_nameplate": 0.0176},
    {"bus": 9, "lower_bound": 800.0, "upper_bound": math.inf, "note": "The risk never comes back."},
    {"bus": 1, "value": 62.349, "std_error": 0.5, "EENS_saved": 512.3, "EENS_saved_std_error": 6.0},
)


def test_the_summary_ranks_rounds_and_gives_bounds_where_there_is_no_value():
    text = repr(VALUE)
    places = [text.index(part) for part in ("62.3 ± 0.5", "7.0 ± 0.4", "> 800", "60.12", "[1] The risk never")]
    assert places == sorted(places)
    assert "ELCC of wind (400 MW) on EENS, held at 1309 MWh/yr" in text
    assert "512 ± 6" in text
    assert "62.3 ± 0.5</td>" in VALUE._repr_html_()


def test_the_summary_stops_at_25_buses():
    text = repr(made_up(*({"bus": f"b{k}", "value": float(k), "std_error": 0.1} for k in range(10, 40))))
    assert ("b15" in text, "b14" in text, "best 25 of 30" in text) == (True, False, True)


def test_json_is_strict_and_labels_are_text():
    values = json.loads(json.dumps(VALUE.to_dict(), allow_nan=False))["values"]
    assert [(row["bus"], row["value"]) for row in values] == [("7", 7.0312), ("9", None), ("1", 62.349)]


def test_a_saved_value_comes_back_and_a_damaged_one_is_refused(tmp_path):
    VALUE.save(tmp_path)
    again = composite.read_result(tmp_path)
    pd.testing.assert_frame_equal(again.table, VALUE.table)
    assert again.to_dict() == VALUE.to_dict()
    assert pd.read_csv(tmp_path / "result.values.csv")["bus"].tolist() == [7, 9, 1]

    document = tmp_path / "result.json"
    document.write_text(document.read_text().replace('"growth"', '"other"'))
    with pytest.raises(composite.InputError, match="its run has no growth"):
        composite.read_result(tmp_path)


def test_an_exact_copper_plate_value_is_rounded_like_its_neighbours():
    row = {"bus": 1, "value": 61.52, "std_error": 0.8, "copperplate_mw": 59.1596, "copperplate_mw_std_error": 0.0}
    assert repr(made_up(row)).split("61.5 ± 0.8")[1].split()[0] == "59.2"
