import os
from pathlib import Path

import pandas as pd
import pytest

import composite
from composite_networks.errors import InputError
from composite_networks.readers.rts_gmlc import is_rts_gmlc, read_rts_gmlc

DATA = os.environ.get("HL2_TEST_DATA")
SERIES = "../timeseries_data_files"


def hours(names, first, second):
    return f"Year,Month,Day,Period,{names}\n2020,1,1,24,{first}\n2020,1,2,1,{second}\n"


FILES = {
    "bus.csv": "Bus ID,Bus Name,BaseKV,MW Load,MVAR Load,MW Shunt G,MVAR Shunt B,Area,lat\n"
    "101,Abel,138,30,6,0,-10,1,33\n102,Adams,230,10,2,0,0,1,33\n201,Bach,230,50,9,0,0,2,34\n",
    "gen.csv": "GEN UID,Bus ID,Unit Type,V Setpoint p.u.,PMax MW,QMax MVAR,QMin MVAR,FOR,MTTR Hr,HR_incr_4\n"
    "101_CT_1,101,CT,1.04,60,10,-5,0.1,50,NA\n102_HYDRO_1,102,HYDRO,1,20,0,0,0.01,20,NA\n"
    "201_WIND_1,201,WIND,1,40,0,0,0,0,NA\n201_CSP_1,201,CSP,1,10,0,0,0,0,NA\n201_STORAGE_1,201,STORAGE,1,50,0,0,0,0,NA\n",
    "branch.csv": "UID,From Bus,To Bus,R,X,B,Cont Rating,LTE Rating,STE Rating,Perm OutRate,Duration,Tr Ratio,Length\n"
    "A1,101,102,0.002,0.08,0,400,510,600,0.02,768,1.015,0\nAB,102,201,0.01,0.1,0.2,175,208,220,0.5,10,0,10\n",
    "dc_branch.csv": "UID,From Bus,To Bus,MW Load,Line Outage Prob 0,Line Outage Dur 0\nDC1,101,201,15,0.02,26\n",
    "storage.csv": "GEN UID,Storage\n201_CSP_1,201_CSP_HEAD\n",
    "timeseries_pointers.csv": "Simulation,Category,Object,Parameter,Scaling Factor,Data File\n"
    f"DAY_AHEAD,Generator,102_HYDRO_1,PMax MW,21,{SERIES}/HYDRO/hydro.csv\n"
    f"DAY_AHEAD,Generator,102_HYDRO_1,PMin MW,21,{SERIES}/HYDRO/hydro.csv\n"
    f"DAY_AHEAD,Generator,201_WIND_1,PMax MW,40,{SERIES}/WIND/wind.csv\n"
    f"DAY_AHEAD,Generator,201_CSP_HEAD,Natural_Inflow,10,{SERIES}/CSP/csp.csv\n"
    f"DAY_AHEAD,Area,1,MW Load,40,{SERIES}/Load/load.csv\nDAY_AHEAD,Area,2,MW Load,50,{SERIES}/Load/load.csv\n"
    f"REAL_TIME,Area,1,MW Load,40,{SERIES}/Load/absent.csv\n",
    f"{SERIES}/Hydro/hydro.csv": hours("102_HYDRO_1", 5, 21),
    f"{SERIES}/WIND/wind.csv": hours("201_WIND_1", 10, 30),
    f"{SERIES}/CSP/csp.csv": hours("201_CSP_1", 0, 18),
    f"{SERIES}/Load/load.csv": hours("1,2", "20,45", "40,25"),
}


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "RTS_Data" / "SourceData").mkdir(parents=True)
    for name, text in FILES.items():
        path = (tmp_path / "RTS_Data" / "SourceData" / name).resolve()
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    return tmp_path


@pytest.mark.parametrize("inner", [".", "RTS_Data", "RTS_Data/SourceData"])
def test_a_small_folder(folder, inner):
    assert is_rts_gmlc(folder / inner)
    assert not is_rts_gmlc(folder / "RTS_Data" / "timeseries_data_files")
    system = composite.load(folder / inner)
    assert system.generators.index.tolist() == ["101_CT_1"]
    assert system.generators.iloc[0][["q_min_mvar", "v_set_pu"]].tolist() == [-5, 1.04]
    assert system.buses.loc[101, ["name", "load_mvar", "shunt_mvar"]].tolist() == ["Abel", 6, -10]
    assert system.branches["tap"].tolist() == [1.015, 1, 1]
    assert system.branches.loc["AB", "length_km"] == pytest.approx(16.09344)
    assert system.branches.loc["DC1", ["controllable", "rating_mva", "forced_outage_rate"]].tolist() == [1, 15, 0.02]
    profiles = {resource.name: resource.profile.tolist() for resource in system.resources}
    assert profiles == {"102_HYDRO_1": [0.25, 1], "201_WIND_1": [0.25, 0.75], "201_CSP_1": [0, 1]}
    assert system.resources[0].profile.index[0] == pd.Timestamp("2020-01-01 23:00")
    assert [note.rpartition(": ")[2] for note in system.notes] == [
        "DC1.",
        "102_HYDRO_1.",
        "201_CSP_1.",
        "201_STORAGE_1.",
    ]


def test_its_energy_not_served_by_hand(folder):
    # Both hours have 65 MW. With the 60 MW unit out, 50 and 5 MW are short, or 55 and 25 with hydro out too.
    expected = 0.1 * (0.99 * (50 + 5) + 0.01 * (55 + 25))
    result = composite.assess(read_rts_gmlc(folder), method="analytical")
    assert result.system.loc["EENS", "value"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("gen.csv", "1,40,", "1,forty,", r"gen.csv, row 4 \(201_WIND_1\): pmax_mw is forty"),
        ("gen.csv", "_1,201,WIND", "_1,999,WIND", r"gen.csv, row 4 \(201_WIND_1\): bus 999 is not in bus.csv"),
        ("gen.csv", "101,CT", "101,PV", r"gen.csv, row 2 \(101_CT_1\): .*no DAY_AHEAD series"),
        ("dc_branch.csv", "101,201", "101,7", r"dc_branch.csv, row 2 \(DC1\): bus 7"),
        ("timeseries_pointers.csv", "WIND/wind", "WIND/gale", "gale.csv: no such file"),
        ("timeseries_pointers.csv", "201_WIND_1", "9_WIND", "row 4: 9_WIND is neither in gen.csv"),
        (f"{SERIES}/WIND/wind.csv", "2020", "2021", "wind.csv: does not cover the same hours as load.csv"),
        (f"{SERIES}/WIND/wind.csv", "1,2,1,", "1,2,3,", "wind.csv, row 3: is not the hour after"),
        (f"{SERIES}/WIND/wind.csv", "1,2,1,", "2,31,1,", "wind.csv, row 3: .*not a date"),
    ],
)
def test_a_damaged_folder(folder, file, old, new, message):
    (folder / "RTS_Data" / "SourceData" / file).write_text(FILES[file].replace(old, new))
    with pytest.raises(InputError, match=message):
        read_rts_gmlc(folder)


@pytest.mark.skipif(not DATA, reason="HL2_TEST_DATA is not set")
def test_the_real_folder_keeps_its_own_totals():
    top = Path(DATA) / "rts-gmlc" / "RTS_Data"
    system, units = read_rts_gmlc(top.parent), pd.read_csv(top / "SourceData" / "gen.csv")
    assert (len(system.buses), len(system.branches), len(system.generators) + len(system.resources)) == (73, 121, 157)
    capacity_mw = system.generators["capacity_mw"].sum() + sum(one.capacity_mw for one in system.resources)
    assert capacity_mw == pytest.approx(units["PMax MW"][units["Unit Type"] != "STORAGE"].sum())
    assert system.load.filter(like="area:").sum(axis=1).max() == pytest.approx(8191.8, abs=0.05)
    for kind, file in (("_WIND_", "WIND/DAY_AHEAD_wind.csv"), ("_HYDRO_", "Hydro/DAY_AHEAD_hydro.csv")):
        mwh = sum(one.capacity_mw * one.profile.sum() for one in system.resources if kind in one.name)
        assert mwh == pytest.approx(pd.read_csv(top / "timeseries_data_files" / file).filter(like=kind).sum().sum())
