import json
import sys

import pandapower as pp
import pandas as pd
import pytest
from pandapower.io_utils import to_dict_of_dfs

from composite_networks.errors import InputError
from composite_networks.readers import load


@pytest.fixture(scope="module")
def net():
    net = pp.create_empty_network(f_hz=60)
    for index, kv in ((3, 110), (5, 110), (8, 20), (9, 20)):
        pp.create_bus(net, kv, index=index, name="NA" if index == 5 else None, geodata=(index, 1))
    pp.create_ext_grid(net, 3, max_p_mw=90, forced_outage_rate=0.02, mttr_h=40)
    pp.create_gen(net, 5, 10, max_p_mw=25, name="007")
    pp.create_line(net, 3, 5, 12, "149-AL1/24-ST1A 110.0", parallel=2)
    pp.create_line(net, 3, 5, 12, "149-AL1/24-ST1A 110.0", in_service=False)
    pp.create_transformer(net, 5, 8, "40 MVA 110/20 kV", tap_pos=2)
    pp.create_switch(net, 8, 9, "b")
    pp.create_load(net, 9, 30, 5)
    pp.control.ContinuousTapControl(net, 0, 1.0)
    return net


def with_table(net, name, table):
    content = json.loads(pp.to_json(net))
    content["_object"][name] = table
    return json.dumps(content)


def test_json_and_excel_give_the_system_of_the_net(net, read, tmp_path, assert_same):
    with pd.ExcelWriter(tmp_path / "net.xlsx", engine="openpyxl") as writer:
        for title, table in to_dict_of_dfs(net, include_empty_tables=False).items():
            table.to_excel(writer, sheet_name=title)
    expected = load(net)
    for system in (read("net.json", pp.to_json(net)), load(tmp_path / "net.xlsx")):
        assert_same(system, expected)
        assert system.notes == expected.notes


def test_the_format_of_version_1_in_kw(read):
    def table(*rows):
        return {column: {str(i): row[column] for i, row in enumerate(rows)} for column in rows[0]}

    common = {"name": None, "in_service": True}
    line = {"length_km": 10, "r_ohm_per_km": 0.1, "x_ohm_per_km": 0.4, "c_nf_per_km": 0, "max_i_ka": 0.5, "df": 1}
    content = {
        "parameters": {"parameter": {"version": 1.4, "f_hz": 50, "sn_kva": 1000}},
        "bus": table(*[common | {"vn_kv": 100}] * 2),
        "ext_grid": table(common | {"bus": 0, "vm_pu": 1, "va_degree": 0, "min_p_kw": -70_000}),
        "load": table(common | {"bus": 1, "p_kw": 25_000, "q_kvar": 0, "scaling": 1}),
        "line": table(common | line | {"from_bus": 0, "to_bus": 1, "parallel": 1}),
    }
    system = read("old.json", json.dumps(content))
    assert system.buses["load_mw"].tolist() == [0, 25]
    assert system.generators["capacity_mw"].tolist() == [70]
    assert system.branches["x_pu"].tolist() == pytest.approx([0.04])


def test_a_module_that_the_file_names_is_not_imported(net, read, tmp_path, monkeypatch):
    (tmp_path / "users_controller.py").write_text("def step(): pass\n")
    monkeypatch.syspath_prepend(tmp_path)
    named = {"_module": "users_controller", "_class": "function", "_object": "step"}
    cells = {"columns": ["object", "in_service"], "index": [0], "data": [[named, True]]}
    table = {"_module": "pandas", "_class": "DataFrame", "_object": json.dumps(cells), "orient": "split"}
    for name, value in (("hook", named), ("controller", table)):
        assert read("net.json", with_table(net, name, value)).buses["load_mw"].sum() == 30
    assert "users_controller" not in sys.modules


def test_a_path_in_place_of_a_table_is_not_followed(net, read, tmp_path):
    net.load.to_json(tmp_path / "other.json", orient="split")
    table = {"_module": "pandas", "_class": "DataFrame", "_object": str(tmp_path / "other.json"), "orient": "split"}
    with pytest.raises(InputError, match=r"net.json: net.load is not a table"):
        read("net.json", with_table(net, "load", table))


@pytest.mark.parametrize(
    ("column", "value", "cause"),
    [
        ("p_mw", "thirty", "p_mw is not a number"),
        ("in_service", "no", "in_service must be"),
        ("bus", 4, "bus 4 is not"),
    ],
)
def test_a_bad_cell_is_refused_with_file_and_place(net, read, column, value, cause):
    cells = net.load.assign(**{column: value}).to_json(orient="split")
    with pytest.raises(InputError, match=f"net.json: net.load, index 0: {cause}"):
        read("net.json", with_table(net, "load", {"_class": "DataFrame", "_object": cells}))


@pytest.mark.parametrize(("text", "cause"), [("{\n,", "line 2: is not valid JSON"), ("[1]", "is not a pandapower net")])
def test_other_json_is_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read("net.json", text)
