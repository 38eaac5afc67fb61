"""Storage sizing, pumped storage and sweeps are saved, read and reported as the other results are."""

import json
import pickle
import shutil
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import composite
from composite import InputError, read_result
from composite import pumped_storage as ps

WIND = composite.Resource("wind", 3, 24, profile=[0.1, 0.2, 0.9, 0.6] * 2184)
SYSTEM = composite.load("rbts").add(WIND, composite.Storage("lake", 4, 20, 160))
PRICES = ps.Prices(fuel_per_mwh=0.05, interruption_per_mwh=4, capital_per_mw=1000, capital_per_mwh=50, annual_share=0.1)
SEARCH = {"power_mw": [5, 20], "energy_mwh": 40, "prices": PRICES, "max_edlc": 8}


@pytest.fixture(scope="module")
def sized():
    return composite.size_storage("rbts", WIND, capacity_value_mw=6, network="copperplate", years=200, seed=1)


def test_a_sizing_comes_back_with_its_stores(sized, hl2):
    sized.save("sized")
    back = read_result("sized")
    assert isinstance(back, composite.StorageSizing)
    assert_frame_equal(back.table, sized.table, check_exact=True)
    assert_frame_equal(back.figures, sized.figures, check_exact=True)
    assert {rule: vars(store) for rule, store in back.stores.items()} == {
        rule: vars(store) for rule, store in sized.stores.items()
    }
    assert (repr(back), back.to_dict()) == (repr(sized), sized.to_dict())
    assert [row["rule"] for row in back.to_dict()["sizes"]] == ["count", "time", "mean", "excess"]
    assert pd.read_csv("sized/result.sizes.csv")["power_mw"].tolist() == pytest.approx([1.05 * (24 - 6)] * 4)
    assert hl2("report sized").status == 0
    assert "a store to firm up wind" in Path("sized/report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda saved: saved["table"]["columns"].pop(), "no column verdict"),
        (lambda saved: saved["run"].pop("years"), "run has no years"),
        (lambda saved: saved["stores"]["mean"].update(power_mw=-1), "at stores.mean: .*power_mw"),
        (lambda saved: saved["stores"]["mean"].pop("bus"), "bus"),
    ],
)
def test_a_damaged_sizing_is_refused(sized, tmp_path, damage, message):
    sized.save(tmp_path)
    saved = json.loads((tmp_path / "result.json").read_text())
    damage(saved)
    (tmp_path / "result.json").write_text(json.dumps(saved))
    with pytest.raises(InputError, match=f"is damaged.*{message}"):
        read_result(tmp_path)


@pytest.mark.parametrize(
    ("function", "keywords"), [(ps.simulate, {"years": 5}), (ps.schedule, {}), (ps.search, {**SEARCH, "years": 5})]
)
def test_a_pumped_storage_table_comes_back(function, keywords, hl2):
    table = function(SYSTEM, ratio=0.03, seed=1, peak_mw=190, **keywords)
    table.save("saved")
    back = read_result("saved")
    assert_frame_equal(back, table, check_exact=True, check_index_type=True)
    assert (back.attrs, back.run) == (table.attrs, table.run)
    assert (back.run["seed"], back.run["options"]["peak_mw"], back.run["options"]["backup"]) == (1, 190, False)
    assert hl2("report saved").status == 0
    assert "wind with pumped storage" in Path("saved/report.html").read_text("utf-8")


def test_a_pumped_storage_table_is_still_a_data_frame(tmp_path):
    low, high = (ps.simulate(SYSTEM, ratio=ratio, years=5, seed=1) for ratio in (0.02, 0.03))
    plain = pd.DataFrame(low)
    assert isinstance(low, pd.DataFrame) and low.attrs == {"seed": 1, "warnings": [], "years": 5}
    assert (repr(low), low._repr_html_()) == (repr(plain), plain._repr_html_())
    assert low[["unit"]].to_dict("list") == {"unit": plain["unit"].tolist()}
    assert pickle.loads(pickle.dumps(low)).run == low.run
    both = pd.concat({"low": low, "high": high}, names=["quota"])
    assert both.attrs == low.attrs
    for number, part in enumerate((low.loc[["EENS"], ["value"]], both)):
        part.save(tmp_path / str(number))
        assert_frame_equal(read_result(tmp_path / str(number)), part)
    assert read_result(tmp_path / "0").run["options"]["ratio"] == 0.02


def test_a_saved_sweep_has_its_scenarios_and_resumes(tmp_path):
    arguments = {"scenarios": {"peak_mw": [175, 195]}, "method": "analytical", "workers": 1}
    swept = composite.sweep("rbts", **arguments, out=tmp_path / "first")
    swept.save(tmp_path / "copy")
    indices, base = swept.indices, swept.base.indices
    shutil.rmtree(tmp_path / "first")
    back = read_result(tmp_path / "copy")
    assert_frame_equal(back.indices, indices)
    assert_frame_equal(back.base.indices, base)
    assert composite.sweep("rbts", **arguments, out=tmp_path / "copy").run["reused"] == 2


def test_one_kind_is_not_saved_over_another(sized, tmp_path):
    sized.save(tmp_path)
    with pytest.raises(InputError, match=r"kind 'storage-sizing'.*not be overwritten"):
        ps.simulate(SYSTEM, ratio=0.03, years=1).save(tmp_path)
