"""A wide load table's plain rows are read as they stream by. Nothing may differ from reading every cell as text."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from composite_networks.errors import InputError
from composite_networks.tables import plain_rows, read_table
from composite_networks.tables.csv_file import read_csv
from composite_networks.tables.schema import LOAD

ODD_CELLS = (
    *("", " ", "n/a", "nan", "inf", "-0.50", "1e400", "1e101", "1e-200", "1_0", "80%", "0.5 MW", "\u22120.5", "'-1"),
    *("1.234", '"1,234"', '"0,5"', "0.5", '"1,234.5"', "1 234", " 7 ", "\xa07", '"7"', '"7', '"7\n"', "Total", "0x1"),
)


def cells_of(rows, columns, spelling="{:.4f}", most=1.0, seed=0):
    values = np.random.default_rng(seed).uniform(0.1 * most, most, (rows, columns))
    header = [f"bus:{k}:{'pu' if k % 2 else 'mw'}" for k in range(columns)]
    return [header, *([spelling.format(value) for value in row] for row in values.tolist())]


def as_text(rows, separator=",", line_end="\n"):
    return "".join(separator.join(row) + line_end for row in rows)


def untidy_table(seed):
    rng = np.random.default_rng(seed)

    def one_of(*choices):
        return choices[rng.integers(len(choices))]

    rows = cells_of(24, 18, one_of("{:.3f}", "{:.0f}", "{!r}", "{:.2e}"), one_of(1.0, 90.0), seed)
    separator = one_of(",", ";", "\t")
    if separator != "," and rng.random() < 0.5:
        rows = [[cell.replace(".", ",") for cell in row] for row in rows]
    stamps = [f"2024-01-31 {hour:02}:00" for hour in range(24)]
    beside = (["time", *stamps], ["", *stamps], ["", *map(str, range(24))], ["remark", *"x" * 24], [""] * 25)
    for column in one_of([], [], *([one] for one in beside), [beside[0], ["load_pu", *["1"] * 24]]):
        position = one_of(0, 0, 9, 18)
        rows = [[*row[:position], cell, *row[position:]] for row, cell in zip(rows, column, strict=True)]
    for _ in range(one_of(0, 1, 1, 2)):
        rows[rng.integers(1, 25)][rng.integers(len(rows[0]))] = one_of(*ODD_CELLS)
    if rng.random() < 0.3:
        other = rows[1]
        odd_row = one_of([], [""] * len(other), other[:5], [*other, "1"], [*other, ""], ["Total", *other[1:]], rows[0])
        rows.insert(one_of(1, 15, 25), one_of(odd_row, odd_row, ["MW"] * len(other)))
    return as_text(one_of([], [["Load by bus"], []]) + rows, separator, one_of("\n", "\r\n", "\r"))


def outcome(path):
    try:
        table = read_table(path, LOAD)
    except InputError as error:
        return str(error)
    return table.frame.to_csv(), table.frame.dtypes.tolist(), table.given, table.notes


@pytest.mark.parametrize("first_seed", range(0, 120, 40))
def test_values_notes_and_messages_are_those_of_reading_text(tmp_path, monkeypatch, first_seed):
    path = tmp_path / "load.csv"
    refused = []
    for seed in range(first_seed, first_seed + 40):
        path.write_bytes(untidy_table(seed).encode())
        streamed = outcome(path)
        with monkeypatch.context() as patch:
            patch.setattr(plain_rows.PlainRows, "are_likely", False)
            assert streamed == outcome(path), seed
        refused.append(isinstance(streamed, str))
    assert any(refused) and not all(refused)


@pytest.mark.parametrize(("separator", "mark"), [(",", "."), (";", ","), (";", "."), ("\t", ",")])
def test_every_digit_is_kept_and_few_rows_stay_text(csv_file, separator, mark):
    rows = cells_of(200, 20, "{!r}")
    path = csv_file(as_text(rows, separator).replace(".", mark))
    assert len(read_csv(path, LOAD).text_rows) == plain_rows.FIRST_ROWS + 1
    assert_array_equal(read_table(path, LOAD).frame[rows[0]], [[float(cell) for cell in row] for row in rows[1:]])


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("-0.50", "is -0.50, but must be at least 0."),
        ("n/a", "is n/a, which is not a finite number. A missing value is a blank cell."),
        ("1e101", "is 1e101, which is too large to compute with."),
    ],
)
def test_a_bad_cell_far_down_is_quoted_with_its_file_and_row(csv_file, cell, cause):
    rows = cells_of(200, 20)
    rows[150][7] = cell
    assert outcome(csv_file(as_text(rows))) == f"table.csv, row 151: bus:7:pu {cause}"


def test_a_late_decimal_point_puts_earlier_commas_in_doubt(csv_file):
    rows = [[cell.replace(".", ",") for cell in row] for row in cells_of(40, 20)]
    rows[20][2] = "1,234"
    rows[30][4] = "0.5"
    assert "row 21: bus:2:mw is 1,234, which could be 1234 or 1.234" in outcome(csv_file(as_text(rows, ";")))


def test_memory_stays_within_a_few_times_that_of_the_numbers(csv_file):
    rows = cells_of(2000, 100)
    path = csv_file(as_text(rows))
    tracemalloc.start()
    try:
        frame = read_table(path, LOAD).frame
        peak_bytes = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert_array_equal(frame[rows[0]], pd.read_csv(path))
    assert peak_bytes < 5 * 2000 * 100 * 8
