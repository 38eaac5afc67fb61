"""The ranges of switched shunts and tap changers, against what each format's own tool makes of their end positions."""

import copy

import pandapower as pp
import pytest
from pandapower.networks import example_simple
from pytest import approx

import composite
from small_grids import small_system

RAW = """0, 100, 33


1,'A',110,3
2,'B',20,1
0
2,'1',1,1,1,10,2
0
2,'1',1,0,-3
0
1,'1',0,0,50,-50,1,0,100,0,1,0,0,1,1,100,80
0
0
1,2,0,'1',2,1,1,0,0,2,'T',1
0,0.1,100
112.2,0,0,0,0,0,{control},2,121,99
20,0
0
{empty}2,{mode},0,1,1.05,0.95,0,100,'',5,1,-4,3,5
0
Q
"""


@pytest.mark.parametrize("on", [0, 1])
def test_psse_ranges_hold_where_the_control_is_on(tmp_path, on):
    (path := tmp_path / "case.raw").write_text(RAW.format(control=on, mode=on, empty="0\n" * 10))
    system = composite.load(path)
    shunts = system.buses.loc[2, ["shunt_mvar", "shunt_min_mvar", "shunt_max_mvar"]].dropna().tolist()
    assert shunts == ([2, -7, 12] if on else [2])
    assert system.branches.iloc[0][["tap", "tap_min", "tap_max"]].dropna().tolist() == approx(
        [1.02, 0.9, 1.1][: 1 + 2 * on]
    )


@pytest.mark.parametrize("side", ["hv", "lv"])
def test_pandapower_ranges_end_where_its_own_steps_do(side):
    net = example_simple()
    net.trafo["tap_side"], net.trafo["tap_pos"] = side, 2
    shunt = pp.create_shunt(net, 6, q_mvar=-2.0, vn_kv=21.0, step=1, max_step=3)
    system, taps, mvars = composite.load(net), [], []
    for position, step in ((-9, 0), (9, 3)):
        end = copy.deepcopy(net)
        end.trafo["tap_pos"], end.shunt.loc[shunt, "step"] = position, step
        at_end = composite.load(end)
        taps += at_end.branches["tap"][at_end.branches["kind"] == "transformer"].tolist()
        mvars.append(at_end.buses.loc[6, "shunt_mvar"])
    assert system.branches[["tap_min", "tap_max"]].dropna().to_numpy().ravel() == approx(sorted(taps))
    assert system.buses[["shunt_min_mvar", "shunt_max_mvar"]].dropna().to_numpy().ravel() == approx(mvars)


def test_a_range_must_include_the_setting():
    with pytest.raises(composite.InputError, match="shunt_min_mvar is above shunt_mvar"):
        small_system([5], [(1, 9)], [], shunt_mvar=1.0, shunt_min_mvar=2.0)
    with pytest.raises(composite.InputError, match="q_min_mvar is above q_max_mvar"):
        composite.Storage("battery", 1, 5, 10, q_min_mvar=1)
