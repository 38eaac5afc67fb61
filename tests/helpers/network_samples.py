"""Small network files of our own, and power flows to hold what is read from them against."""

import numpy as np
from scipy import optimize, sparse
from scipy.sparse.linalg import spsolve

from composite.options import Options
from composite.scenario import build_scenario
from composite.scenario.base_case import intact_peak
from composite_solvers.dc.reference import ReferenceEvaluator

MATPOWER = """\
function mpc = four
%FOUR  Four buses on 50 MVA, of which one is isolated.
mpc.version = '2';
mpc.baseMVA = 50;
%	bus_i	type	Pd	Qd	Gs	Bs	area	Vm	Va	baseKV	zone	Vmax	Vmin
mpc.bus = [
	1	3	0	0	0	0	1	1	0	230	1	1.1	0.9;
	2	1	60	12	1.5	-20	1	1	0	0	1	1.05	0.95;
	30	2	-10	0	0	0	2	1	0	138	1	1.1	0.9;
	4	4	7	0	0	0	2	1	0	138	1	1.1	0.9;
];
mpc.gen = [
	1	40	0	30	-25	1.02	100	1	100	10;
	1	0	0	30	-25	1.02	100	0	55	10;
	30	10	0	Inf	-Inf	1.01	100	1	40	0;
	30	-5	0	0	0	1	100	1	-5	-9;
	4	0	0	0	0	1	100	1	8	0;
];
mpc.branch = [
	1	2	0.01	0.05	0.04	80	90	95	0	0	0	-360	360;
	2	1	0.01	0.05	0.04	80	90	95	0	0	1	-360	360;
	2	30	0	-0.02	0	0	0	0	0	0	1	-360	360;
	30	1	0.002	0.1	0	45	50	60	1.05	-2	1	-360	360;
	30	4	0	0.1	0	45	50	60	0	0	1	-360	360;
];
mpc.gencost = [
	2	0	0	2	10	0;
];
mpc.bus_name = {
	'North';
	'O''Hare 5%';
	'Zürich';
	'Old';
};
"""

RAW = """\
0, 200.0, 33, 0, 0, 50.0 / a comment
Four buses on 200 MVA,
0 / of which one is isolated
1,'NORTH, A/B', 400.0,3,1,1,1,1.0,0.0,1.05,0.95
2,'Zürich', 400.0,1,1,1,1,1.0,0.0
3,'TOWN', 110.0,1,2
4,'WORKS', 20.0,1,2
5,'OLD', 110.0,4,2
0 / END OF BUS DATA
2,'1 ',1,1,1,50.0,10.0,4.0,2.0,6.0,-1.0
2,'2 ',0,1,1,500.0,10.0
3,'1 ',1,,,30.0,5.0
4,'1 ',1,1,1,20.0,5.0
0 / END OF LOAD DATA
3,'1 ',1,0.5,15.0
0 / END OF FIXED SHUNT DATA
1,'1 ',90.0,0.0,60.0,-40.0,1.02,0,300.0,0,1,0,0,1,1,100.0,250.0,20.0
1,'2 ',0.0,0.0,60.0,-40.0,1.02,0,300.0,0,1,0,0,1,0,100.0,70.0,20.0
0 / END OF GENERATOR DATA
1,-2,'A ',0.02,0.2,0.1,120.0,130.0,140.0,0,-0.05,0,0,1
1,2,'B ',0.02,0.2,0.1,120.0,130.0,140.0,0,-0.05,0,0,0
0 / END OF BRANCH DATA
2,3,0,'1 ',1,1,1,0,0,2,'',1
0.012,0.16,80.0
1.05,0,3.0,80.0,90.0,100.0
1.1,0
1,3,4,'1 ',1,2,1,0,0,2,'',1
0,0.15,50.0,0,0.125,25.0,0,0.1,25.0
1.0,0,0,50.0,55.0,60.0
1.0,0,0,50.0,55.0,60.0
0.98,0,0,25.0,30.0,35.0
0 / END OF TRANSFORMER DATA
0 / END OF AREA DATA
0 / END OF TWO-TERMINAL DC DATA
0 / END OF VSC DC DATA
0 / END OF IMPEDANCE CORRECTION DATA
0 / END OF MULTI-TERMINAL DC DATA
0 / END OF MULTI-SECTION LINE DATA
0 / END OF ZONE DATA
0 / END OF TRANSFER DATA
0 / END OF OWNER DATA
0 / END OF FACTS DATA
4,1,0,1,1.05,0.95,0,100.0,'',8.0,2,4.0
0 / END OF SWITCHED SHUNT DATA
Q
"""


def changed(text, old, new):
    assert text.count(old) == 1
    return text.replace(old, new)


def engine_flows_mw(system):
    """Of the intact network, with the units loaded in proportion to their capacity."""
    scenario = build_scenario(system, Options.checked(outage_data="typical"))
    return ReferenceEvaluator(scenario.grid).flows_mw(intact_peak(scenario), 0)


def dc_flows_mw(load_mw, capacity_mw, branches, base_mva, links=()):
    """The same for one island, from MW by bus and (from, to, x times tap, shift). Flows are unknowns, so x may be 0.

    `links` are (from, to, MW).
    """
    start, end, x, shift_deg = zip(*branches, strict=True)
    position, count = {bus: i for i, bus in enumerate(load_mw)}, len(x)
    ends = [position[bus] for bus in (*start, *end)]
    incidence = sparse.csc_array((np.repeat([1.0, -1.0], count), (np.tile(np.arange(count), 2), ends)))[:, 1:]
    load, capacity = np.array(list(load_mw.values())), np.array([capacity_mw.get(bus, 0) for bus in load_mw])
    supply, drawn = capacity - load.clip(max=0), load.clip(min=0)
    injected = (supply * drawn.sum() / supply.sum() - drawn) / base_mva
    for first, second, mw in links:
        injected[[position[first], position[second]]] += np.array([-mw, mw]) / base_mva
    equations = sparse.block_array([[-sparse.diags_array(np.array(x)), incidence], [incidence.T, None]], format="csc")
    return spsolve(equations, np.concatenate([np.radians(shift_deg), injected[1:]]))[:count] * base_mva


def ac_voltages_pu(system, output_mw, slack):
    """By bus, from the admittance matrix of the system's tables. Units hold their set points."""
    buses = system.buses
    y = np.diag((buses["shunt_mw"] + 1j * buses["shunt_mvar"]).to_numpy() / 100)
    for branch in system.branches.itertuples():
        i, k = buses.index.get_indexer([branch.from_bus, branch.to_bus])
        series, ratio = 1 / complex(branch.r_pu, branch.x_pu), branch.tap * np.exp(1j * np.radians(branch.shift_deg))
        y[i, i] += (series + 0.5j * branch.b_pu) / abs(ratio) ** 2
        y[k, k] += series + 0.5j * branch.b_pu
        y[i, k] -= series / ratio.conjugate()
        y[k, i] -= series / ratio
    held = system.generators.groupby("bus")["v_set_pu"].first().reindex(buses.index).to_numpy()
    output = np.array([output_mw.get(bus, 0) for bus in buses.index])
    wanted = (output - buses["load_mw"] - 1j * buses["load_mvar"]).to_numpy() / 100

    def mismatch(unknowns):
        size, angle = np.split(unknowns, 2)
        voltage = size * np.exp(1j * angle)
        error = voltage * (y @ voltage).conj() - wanted
        return np.r_[
            np.where(buses.index == slack, angle, error.real), np.where(np.isnan(held), error.imag, size - held)
        ]

    solution = optimize.root(mismatch, np.repeat([1.0, 0.0], len(buses)))
    assert solution.success
    return dict(zip(buses.index, solution.x, strict=False))
