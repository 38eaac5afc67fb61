import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from composite import InputError
from composite.models import read_weather

NINJA = """\
# Renewables.ninja Wind power (Point API)
# Units: time in UTC, electricity in kW
# {"units": {"time": "UTC", "electricity": "kW"}, "params": {"lat": "40", "lon": "-104.9", "capacity": "200"}}
time,electricity
2019-06-01 12:00,50
2019-06-01 13:00,100
"""
SRW = """\
1,Town,CO,USA,2012,40,-105,1600,-7,2
A made-up site
Temperature,Pressure,Direction,Speed,Speed
C,atm,degrees,m/s,m/s
40,40,40,40,160
9,0.9,170,6,10
9,0.9,170,4,6
"""
TMY3 = """\
1,"TOWN",NC,-5.0,36.1,-79.9,273
Date (MM/DD/YYYY),Time (HH:MM),GHI (W/m^2),Dry-bulb (C),Wspd (m/s)
02/28/1996,23:00,0,1,2
02/28/1996,24:00,0,2,-9900
03/01/1990,01:00,0,3,4
"""


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "site.txt").write_text(text, encoding)
        return read_weather(tmp_path / "site.txt", **options)

    return read


def downloaded(name, **options):
    if "HL2_TEST_DATA" not in os.environ:
        pytest.skip("HL2_TEST_DATA is not set")
    pytest.importorskip("pvlib")
    return read_weather(Path(os.environ["HL2_TEST_DATA"]) / "weather" / name, **options)


def clock(weather):
    return list(weather.frame.index.strftime("%H:%M"))


@pytest.mark.parametrize(
    ("name", "longitude", "zone"),
    [
        ("tmy3_723170_greensboro_nc.csv", -79.95, -5),
        ("nsrdb_psm3_tmy_phoenix_az.csv", -111.98, -7),
        ("pvgis_tmy_45N_8E.csv", 8, 1),
        ("pvgis_tmy_45N_8E.epw", 8, 1),
        ("noncommercial/ninja_pv_ede_nl_2019.csv", 5.75, 0),
    ],
)
def test_solar_noon_is_where_astronomy_puts_it(name, longitude, zone):
    frame = downloaded(name).frame
    assert len(frame) == 8760
    assert (frame.index[0].dayofyear, frame.index[0].hour) == (1, 0)
    noon = np.average(frame.index.hour + 0.5, weights=frame.get("irradiance_w_m2", frame.get("output_pu")))
    assert noon == pytest.approx(12 + zone - longitude / 15, abs=0.4)


@pytest.mark.parametrize(
    ("name", "column", "row", "value"),
    [
        ("sam_ar_northwestern_flat_lands.srw", "wind_m_s_at_80", 0, 11.637),
        ("sam_az_eastern_rolling_hills.srw", "wind_m_s_at_140", -1, 5.254),
        ("windpowerlib_weather_2010.csv", "wind_m_s_at_80", 0, 7.80697),
        ("noncommercial/ninja_wind_ede_nl_2019.csv", "output_pu", 1, 48.663 / 150),
    ],
)
def test_downloaded_wind_files(name, column, row, value):
    values = downloaded(name)[column]
    assert (len(values), values.iloc[row]) == (8760, pytest.approx(value))


def test_tmy3_hours_end_and_a_missing_value_is_bridged(read):
    pytest.importorskip("pvlib")
    weather = read(TMY3, "utf-16")
    assert list(weather.frame.index) == list(pd.date_range("2001-02-28 22:00", periods=3, freq="h"))
    assert list(weather["wind_m_s_at_10"]) == [2, 3, 4]
    assert "filled from their neighbours" in weather.notes[-1]
    with pytest.raises(InputError, match="wind at 10 m"):
        weather.wind_speed()
    with pytest.raises(InputError, match="starts like a TMY3 file"):
        read(TMY3.replace(",", ";"))


def test_the_zone_is_the_given_one_or_that_of_the_longitude(read):
    weather = read(NINJA)
    assert (clock(weather), list(weather["output_pu"])) == (["05:00", "06:00"], [0.25, 0.5])
    assert "UTC-7, from longitude -104.9" in weather.notes[0]
    assert clock(read(NINJA, utc_offset_h=-6)) == ["06:00", "07:00"]


def test_wind_between_and_above_a_files_heights(read):
    weather = read(SRW)
    assert list(weather.wind_speed(hub_height_m=80)) == pytest.approx([8, 5])
    above = weather.wind_speed(hub_height_m=200)
    assert above[0] == pytest.approx(10 * 1.25 ** (1 / 7))
    assert "shear exponent of 0.143" in above.attrs["notes"][0]


def test_a_whole_year_stays_whole_in_a_half_hour_zone(read):
    hours = pd.date_range("2019", periods=8760, freq="h", name="time_utc")
    text = pd.DataFrame({"ghi": 800.0 * (hours.hour == 6), "wind_speed": 1.0 * (hours == hours[-1])}, hours).to_csv()
    weather = read(text, utc_offset_h=5.5)
    assert list(weather.frame.index) == list(hours)
    assert list(weather["irradiance_w_m2"].iloc[10:14]) == [0, 400, 400, 0]
    assert list(weather["wind_m_s"].iloc[3:7]) == [0, 0.5, 0.5, 0]
    assert "solar noon falls at 02:30" in read(text, utc_offset_h=-4).notes[0]


@pytest.mark.parametrize("stamps", ["00:00 01:00 03:00 04:00", "00:00+01:00 01:00+01:00 03:00+02:00 04:00+02:00"])
def test_summer_time_is_taken_out(read, stamps):
    weather = read("Timestamp;Wind speed (km/h)\n" + "".join(f"2019-03-31 {stamp};7,2\n" for stamp in stamps.split()))
    assert clock(weather) == ["00:00", "01:00", "02:00", "03:00"]
    assert list(weather.wind_speed()) == pytest.approx([2] * 4)


def test_windpowerlibs_two_line_header(read):
    rows = "".join(f"2010-01-01 0{hour}:00:00+01:00,283.15,5,7\n" for hour in range(2))
    weather = read("variable_name,temperature,wind_speed,wind_speed\nheight,2,10,80\n" + rows)
    assert weather.frame.iloc[0].to_dict() == pytest.approx(
        {"temperature_c": 10, "wind_m_s_at_10": 5, "wind_m_s_at_80": 7}
    )


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("time,wind_speed\n2019-01-01T00:00Z,5\n2019-01-01T01:00Z,5\n", {}, "Set utc_offset_h"),
        ("time,wind_speed\n2019-01-01 00:00,5\n", {"utc_offset_h": 1}, "name their column time_utc"),
        ("time,wind_speed\n2019-01-01,5\n2019-01-02,5\n", {}, "24 h apart"),
        ("wind_speed,ghi\n5,0\n" + ",0\n" * 4 + "5,0\n", {}, "has no value at 1, 2, 3 and 1 more"),
        ("wind_speed\n5\n-999\n", {}, "row 3"),
        ("wind_speed\n", {}, "no rows"),
        ("a,b\n1,2\n", {}, "Found a, b"),
        (NINJA.replace("capacity", "size"), {}, "no capacity"),
    ],
)
def test_bad_files_are_refused_with_the_cause(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options).wind_speed()
