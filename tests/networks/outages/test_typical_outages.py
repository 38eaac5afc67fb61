import json

import numpy as np
import pandas as pd
import pytest

import composite
from composite.study.study import read_study
from composite_networks.errors import InputError
from composite_networks.readers import from_tables, load

UNITS = "name,bus,capacity_mw,forced_outage_rate\nG1,1,90,\nG2,2,1200,\nG3,1,5,0\nG4,1,unlimited,\nG5,1,0,\n"
LINES = "name,from_bus,to_bus,x_pu\nL1,1,2,0.1\nL2,2,3,0.1\n"
# The published lengths of the RTS's branches, in miles.
MILES = (
    "3 55 22 33 50 31 0 27 23 16 16 43 43 0 0 0 0 33 29 33 67 60 27 12 34 34 36 18 16 10 73 18 18 27.5 27.5 15 15 47"
)


def per_year(branches):
    rate = branches["forced_outage_rate"]
    return (8760 * rate / (1 - rate) / branches["mttr_h"]).to_numpy()


@pytest.mark.parametrize("with_lengths", [True, False])
def test_the_rts_gets_its_own_figures_back(with_lengths):
    rts, data = load("rts79"), ["forced_outage_rate", "mttr_h"]
    cables = rts.branches.index.isin(["L1", "L10"])
    branches = rts.branches.drop(columns=data).assign(kind=np.where(cables, "Cable", ""))
    if with_lengths:
        branches["length_km"] = 1.609344 * np.array(MILES.split(), float)
    bare = from_tables("bare", buses=rts.buses, generators=rts.generators.drop(columns=data), branches=branches)
    filled = load(bare, outage_data="typical")
    pd.testing.assert_frame_equal(filled.generators[data], rts.generators[data])
    # The published rates have two decimals.
    np.testing.assert_allclose(per_year(filled.branches), per_year(rts.branches), atol=0.006 if with_lengths else 0.02)
    assert filled.branches["mttr_h"][~cables].tolist() == rts.branches["mttr_h"][~cables].tolist()
    assert any("no length_km" in note for note in filled.notes) != with_lengths


def test_only_gaps_are_filled_and_an_unlimited_source_never_fails(case):
    bare = case(generators=UNITS, common_mode="name,members\nboth,L1 L2\n")
    system = load(bare, outage_data="Typical")
    assert system.generators["forced_outage_rate"].tolist() == [0.04, 0.12, 0, 0, 0]
    pd.testing.assert_frame_equal(system.branches, bare.branches)
    assert system.without_outage_data == ("both",)
    for words in ("units, by size: G1, G2.", "these never fail: G4.", "no outage data, and never fail: both."):
        assert words in " ".join(system.notes)
    assert load(system, outage_data="typical").notes == system.notes


def test_kinds_without_a_voltage(case):
    lines = "name,from_bus,to_bus,x_pu,tap,controllable,kind\nA,1,2,1,,,\nB,1,2,1,0.98,,ohl\nC,2,3,,,1,\n"
    system = load(case(branches=lines), outage_data="typical")
    assert per_year(system.branches) == pytest.approx([0.22 + 0.0052 * 50 / 1.609344, 0.02, 6.03])
    assert "kind is taken as blank for ohl" in system.notes[0]


def test_a_table_and_typical_data_in_every_spelling(case, tmp_path):
    bare = case(generators=UNITS)
    table = tmp_path / "my, rates.csv"
    table.write_text("name,forced_outage_rate\nG1,0.3\nG4,0.001\n")
    sources = [[table, "typical"], f"{table},typical"]
    for value in (["my, rates.csv", "typical"], "my, rates.csv, typical"):
        (tmp_path / "study.toml").write_text(f"case = '.'\noutage_data = {json.dumps(value)}")
        sources.append(read_study(tmp_path / "study.toml").options["outage_data"])
    for source in sources:
        system = load(bare, outage_data=source)
        assert system.generators["forced_outage_rate"].tolist() == [0.3, 0.12, 0, 0.001, 0]
        assert "by size: G2." in system.notes[-1]
    with pytest.raises(InputError, match="Did you mean typical"):
        load(bare, outage_data="typcal")


def test_a_bare_network_is_refused_with_both_remedies_and_the_result_says_typical(case, tmp_path):
    bare = case(generators="name,bus,capacity_mw\nG1,1,155\n", branches=LINES)
    with pytest.raises(InputError, match=r"--outage-data FILE.*--outage-data typical"):
        composite.assess(bare)
    (tmp_path / "study.toml").write_text("case = '.'\noutage_data = 'typical'\nmethod = 'analytical'")
    study = read_study(tmp_path / "study.toml")
    result = composite.assess(study.system(), **study.options)
    assert result.system.loc["PLC", "value"] == pytest.approx(0.04)
    assert any("Typical outage data" in warning for warning in result.run["warnings"])
