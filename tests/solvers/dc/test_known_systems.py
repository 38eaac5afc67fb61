"""Single states of the published test systems."""

from pathlib import Path

import numpy as np
import pandapower.networks
import pandas as pd
import pytest
from pytest import approx

from composite_networks.readers import load
from small_grids import grid_of, named_states, small_system

# dc_shed_mw is the least total MW shed, from an independent calculation under the same modelling rules.
EXPECTED = Path(__file__).parents[2] / "expected"


@pytest.fixture(scope="module")
def rts79():
    return load("rts79")


@pytest.fixture(scope="module")
def case118():
    return pandapower.networks.case118()


def shed(evaluator, system, out, scale=1.0):
    curtailments = evaluator(grid_of(system)).evaluate(named_states(system, " ".join(out), scale=scale))
    return pd.Series(curtailments.dense(1)[0], system.buses.index)


@pytest.mark.parametrize("case", ["rbts", "rts79"])
def test_states_agree_with_an_independent_lp(evaluator, case):
    system = load(case)
    expected = pd.read_csv(EXPECTED / f"{case}_states.csv", keep_default_na=False)
    states = named_states(system, *expected["out"], scale=expected["load_pu"])
    shed_mw = evaluator(grid_of(system)).evaluate(states).dense(states.size)
    assert shed_mw.sum(axis=1) == approx(expected["dc_shed_mw"].to_numpy(), abs=1e-3)


def test_the_slack_bus_can_lose_all_its_units(evaluator, rts79):
    out = rts79.generators.query("bus == 13").index
    assert shed(evaluator, rts79, out).sum(skipna=False) == approx(2850 - (3405 - 591))


def test_bus_7_supplies_itself_without_line_7_8(evaluator, rts79):
    line = rts79.branches.query("from_bus == 7 and to_bus == 8").index
    units = rts79.generators.query("bus == 7").index
    assert (shed(evaluator, rts79, line) == 0).all()
    shed_mw = shed(evaluator, rts79, [*line, *units[:2]])
    assert shed_mw[shed_mw != 0].to_dict() == approx({7: 125 - 100})


def test_nothing_is_shed_below_the_sum_of_minimum_outputs(evaluator, rts79):
    assert (shed(evaluator, rts79, [], scale=0.34) == 0).all()


def test_118_buses_with_every_branch_out_account_for_every_mw(evaluator, case118):
    net = case118
    load_mw = np.bincount(net.load["bus"], net.load["p_mw"], len(net.bus))
    units = pd.concat([net.gen, net.ext_grid])[["bus", "max_p_mw"]]
    ends = np.vstack([net.line[["from_bus", "to_bus"]], net.trafo[["hv_bus", "lv_bus"]]])
    system = small_system(
        load_mw,
        [(bus + 1, capacity_mw) for bus, capacity_mw in units.itertuples(index=False)],
        [(a + 1, b + 1, np.nan) for a, b in ends],
    )
    served_mw = np.minimum(load_mw, np.bincount(units["bus"], units["max_p_mw"], len(net.bus)))
    assert 0 < served_mw.sum() < load_mw.sum()
    assert shed(evaluator, system, system.branches.index).to_numpy() + served_mw == approx(load_mw)
