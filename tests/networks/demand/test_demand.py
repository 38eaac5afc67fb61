import numpy as np
import pandas as pd
import pytest

from composite_networks.demand.model import build_demand
from composite_networks.errors import InputError
from composite_networks.readers import load


@pytest.fixture
def system(case):
    return case(buses="bus,load_mw,area\n1,0,1\n2,60,1\n3,30,2\n4,10,2\n")


def bus_mw(demand):
    return demand.base_mw * demand.levels.table[:, demand.shape]


def test_the_rts_year():
    demand = build_demand(load("rts79"))
    assert (demand.kind, demand.hours, demand.period, demand.peak_mw) == ("series", 8736, "yr", 2850)
    assert demand.levels.shape == (8736, 1)
    # The published peak is at 17:00 on the Tuesday of week 51, and the load factor is 61.4 %.
    peak = demand.total_mw.argmax()
    assert (peak // 24, demand.month[peak], demand.hour[peak]) == (50 * 7 + 1, 12, 17)
    assert demand.probability @ demand.total_mw / 2850 == pytest.approx(0.614, abs=1e-3)


def test_peak(system):
    demand = build_demand(system, peak_mw=200)
    assert (demand.kind, demand.hours, demand.peak_mw) == ("peak", 8760, 200)
    assert demand.base_mw.tolist() == [0, 120, 60, 20]
    assert demand.levels.table.tolist() == [[1]]


def test_steps_are_renormalised(system, csv_file):
    demand = build_demand(system, load=csv_file("load_pu,probability\n2,0\n1,0.251\n0.5,0.753\n"))
    assert (demand.kind, demand.hours, demand.peak_mw) == ("steps", 8760, 100)
    assert demand.probability == pytest.approx([0, 0.25, 0.75])


@pytest.mark.parametrize(
    ("rows", "step_h", "hours", "period"),
    [
        (8735, None, 8735, "period"),
        (8784, None, 8784, "yr"),
        (8785, None, 8785, "period"),
        (8760 + 8784, None, 8772, "yr"),
        (364, 24, 8736, "yr"),
        (366, 24, 8784, "yr"),
        (365, None, 365, "period"),
        (8760 * 6, 1 / 6, 8760, "yr"),
    ],
)
def test_whole_years(system, rows, step_h, hours, period):
    demand = build_demand(system, load=np.ones(rows), step_h=step_h)
    assert (demand.hours, demand.period) == (pytest.approx(hours), period)
    assert (demand.hour is None) == (step_h == 24)


@pytest.mark.parametrize(("rows", "days"), [(8760, 90), (8784, 91), (8736, 89), (3 * 8736, 89)])
def test_a_winter_without_time_stamps(system, rows, days):
    demand = build_demand(system, load=np.ones(rows), months=(12, 1, 2))
    assert demand.hours == days * 24
    assert demand.probability.sum() == pytest.approx(1)
    assert demand.probability[0] > 0 == demand.probability[60 * 24]


def test_the_peak_is_the_whole_years(system):
    demand = build_demand(system, load=np.linspace(0.5, 0.8, 365), step_h=24, months=[1], peak_mw=160)
    assert demand.total_mw[[0, -1]] == pytest.approx([100, 160])


@pytest.mark.parametrize(
    ("columns", "expected", "shapes"),
    [
        ({"load_mw": [50, 200]}, [[0, 30, 15, 5], [0, 120, 60, 20]], 1),
        ({"load_pu": [1, 0.5], "Bus:1:MW": [-7, 3]}, [[-7, 60, 30, 10], [3, 30, 15, 5]], 2),
        ({"area:1:pu": [1, 0.5], "area:2:mw": [80, 40]}, [[0, 60, 60, 20], [0, 30, 30, 10]], 1),
        ({"bus:4:pu": [2, 0], "area:2:pu": [1, 0.5]}, [[0, 60, 30, 20], [0, 60, 15, 0]], 3),
    ],
)
def test_load_by_place(system, columns, expected, shapes):
    demand = build_demand(system, load=pd.DataFrame(columns))
    np.testing.assert_allclose(bus_mw(demand), expected)
    assert demand.levels.shape == (2, shapes)
    assert demand.peak_mw == pytest.approx(np.sum(expected, axis=1).max())


def test_buses_without_a_column_are_noted(system):
    assert "stay at their load_mw: 2" in build_demand(system, load=pd.DataFrame({"area:2:pu": [1]})).notes[0]


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d %H:%M",
        "%Y-%m-%dT%H:%M:%S%z",
        "%Y-%m-%dT%H:%M:%S.000Z",
        "%d.%m.%Y %H:%M",
        "%d/%m/%y %H:%M",
        "%m/%d/%Y %I:%M:%S %p",
        "%d-%b-%Y %H:%M",
        "%Y/%m/%d %H:%M",
    ],
)
@pytest.mark.parametrize("start", ["2023-03-01", "2023-10-01"])
def test_time_stamps_across_a_clock_change(system, spelling, start):
    times = pd.date_range(start, periods=800, freq="h", tz="Europe/Berlin")
    demand = build_demand(system, load=pd.DataFrame({"time": times.strftime(spelling), "load_pu": 1}))
    assert (demand.month.tolist(), demand.hour.tolist()) == (times.month.tolist(), times.hour.tolist())
    assert (demand.step_h, demand.hours) == (1, 800)


def test_a_series_takes_its_step_and_months_from_its_index(system):
    series = pd.Series(1.0, pd.date_range("2023-07-01", periods=366, tz="Europe/Berlin"))
    demand = build_demand(system, load=series, months=[2])
    assert (demand.step_h, demand.hours, demand.period) == (24, 29 * 24, "yr")


def test_stamps_that_run_to_24_mark_the_end_of_the_hour(system, csv_file):
    text = "time,load_pu\n2023-01-31 23:00,1\n2023-01-31 24:00,1\n2023-02-01 01:00,1\n"
    demand = build_demand(system, load=csv_file(text))
    assert (demand.month.tolist(), demand.hour.tolist()) == ([1, 1, 2], [22, 23, 0])


def stamped(*times):
    return pd.DataFrame({"time": times, "load_pu": 1})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"load": "hourly"}, "has no load series"),
        ({"load": "peek"}, "Did you mean peak"),
        ({"load": "absent.csv"}, "no such file"),
        ({"load": np.ones((2, 2))}, "one column"),
        ({"load": [1, np.nan]}, "row 2: load_pu is blank"),
        ({"load": []}, "no rows"),
        ({"months": [1]}, "the peak load has no dates"),
        ({"step_h": 24}, "step_h needs a load series"),
        (
            {"load": pd.DataFrame({"load_pu": [1], "probability": [1]}), "months": [1]},
            "load steps have no dates",
        ),
        ({"load": pd.DataFrame({"load_pu": [1], "probability": [0.99]})}, "sums to 0.99"),
        ({"load": [1, 1], "months": [7]}, "only covers 1"),
        ({"load": [0], "peak_mw": 5}, "cannot scale"),
        ({"load": pd.DataFrame({"load_pu": [1], "load_mw": [1]})}, "Keep one"),
        ({"load": pd.DataFrame({"load_mw": [1], "bus:2:mw": [1]})}, "whether load_mw includes bus:2:mw"),
        ({"load": pd.DataFrame({"bus:9:mw": [1]})}, "no bus 9"),
        ({"load": pd.DataFrame({"load_pu": [1], "bus:2:kw": [1]})}, "Write it like bus:7:mw"),
        ({"load": stamped("01/02/2024 00:00", "01/02/2024 01:00")}, "day or the month first"),
        ({"load": stamped("2024-01-01", "2024-01-02", "2024-01-03", "2024-01-05")}, "row 4: .* not one step"),
        ({"load": stamped("2024-01-01", "soon")}, "row 2: time is soon"),
        ({"load": stamped("2024-01-01", "2024-01-02"), "step_h": 1}, "24 h apart"),
    ],
)
def test_bad_loads(system, options, message):
    with pytest.raises(InputError, match=message):
        build_demand(system, **options)
