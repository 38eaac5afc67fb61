"""Other people's files, against totals and flows that are worked out here from their raw numbers."""

import csv
import json
import os
import re
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import composite
from network_samples import ac_voltages_pu, dc_flows_mw, engine_flows_mw

DATA = os.environ.get("HL2_TEST_DATA")
pytestmark = pytest.mark.skipif(not DATA, reason="HL2_TEST_DATA is not set")
FOLDERS = [Path(DATA, name) for name in ("networks", "rts-gmlc")] if DATA else []
FILES = sorted(
    path for folder in FOLDERS for path in folder.rglob("*") if path.suffix.lower() in (".m", ".raw", ".json")
)


def matrix(path, name):
    body = re.search(rf"mpc\.{name} = \[(.*?)\]", re.sub("%.*", "", path.read_text()), re.DOTALL)[1]
    return np.loadtxt(body.replace(";", "").splitlines())


def from_matpower(path):
    """Base MVA; (bus, MW) of loads, shunts and units; and (from, to, x times tap, shift, rating) of branches."""
    bus, gen, branch = (matrix(path, name) for name in ("bus", "gen", "branch"))
    base_mva = float(re.search(r"mpc.baseMVA = (.*?);", path.read_text())[1])
    branches = [(row[0], row[1], row[3] * (row[8] or 1), row[9], row[5]) for row in branch if row[10]]
    return base_mva, bus[:, [0, 2]], bus[:, [0, 4]], gen[gen[:, 7] > 0][:, [0, 8]].clip(min=0), branches


def from_raw(path):
    head, _, _, *lines = path.read_text().splitlines()
    parts = re.split(r"(?m)^ *0 */.*\n", re.sub(r"'.*?'|(?<=,) +(?=,|$)", "0", "\n".join(lines), flags=re.M))[:6]
    buses, loads, shunts, gens, ac, rest = (
        list(csv.reader(p.splitlines(), quoting=csv.QUOTE_NONNUMERIC)) for p in parts
    )
    branches = [(row[0], abs(row[1]), row[4], 0, row[6]) for row in ac if row[13]]
    drawn = [(row[0], 0) for row in buses] + [(row[0], row[5] + row[7] + row[9]) for row in loads if row[2]]
    while rest:
        first, z, *windings = (rest.pop(0) for _ in range(5 if rest[0][2] else 4))
        assert first[4:6] == [1, 1]
        assert first[11] == 1
        if first[2]:
            drawn.append(("star", 0))
            legs = np.array([[1, -1, 1], [1, 1, -1], [-1, 1, 1]]) @ z[1:8:3] / 2
            branches += [(bus, "star", x * w[0], w[2], w[3]) for bus, x, w in zip(first, legs, windings, strict=False)]
        else:
            branches.append((*first[:2], z[1] * windings[0][0] * windings[1][0], *windings[0][2:4]))
    units = [(row[0], row[16]) for row in gens if row[14]]
    return float(head.split(",")[1]), drawn, [(row[0], row[3]) for row in shunts if row[2]], units, branches


def from_json(path):
    net = json.loads(json.loads(path.read_text())["_object"])

    def rows(kind):
        table = pd.DataFrame(**json.loads(net[kind]["_object"]))
        return list(table[table["in_service"].astype(bool)].itertuples())

    kv, branches = {bus.Index: bus.vn_kv for bus in rows("bus")}, []
    for line in rows("line"):
        x = line.x_ohm_per_km * line.length_km / kv[line.from_bus] ** 2
        branches.append((line.from_bus, line.to_bus, x, 0, 3**0.5 * kv[line.from_bus] * line.max_i_ka))
    for trafo in rows("trafo"):
        steps = np.nan_to_num((trafo.tap_pos - trafo.tap_neutral) * trafo.tap_step_percent / 100)
        # A tap on the low-voltage side divides the ratio, and multiplies x twice: the product is the same.
        x = (trafo.vk_percent**2 - trafo.vkr_percent**2) ** 0.5 / 100 / trafo.sn_mva
        branches.append((trafo.hv_bus, trafo.lv_bus, x * (1 + steps), trafo.shift_degree, trafo.sn_mva))
    loads = [(bus, 0) for bus in kv] + [(load.bus, load.p_mw) for load in rows("load")]
    units = [(unit.bus, unit.max_p_mw) for kind in ("ext_grid", "gen", "sgen") for unit in rows(kind)]
    return 1, loads, [(shunt.bus, shunt.p_mw) for shunt in rows("shunt")], units, branches


def by_bus(*pairs):
    total = Counter()
    for bus, mw in pairs:
        total[bus] += mw
    return total


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
def test_totals_ratings_and_flows_equal_the_files_own_and_it_runs(path):
    oracle = {".m": from_matpower, ".raw": from_raw, ".json": from_json}[path.suffix.lower()]
    base_mva, loads, shunts, units, branches = oracle(path)
    system = composite.load(path, outage_data="typical")
    assert system.buses["load_mw"].sum() == pytest.approx(sum(mw for _, mw in loads), rel=1e-12)
    assert system.generators["capacity_mw"].sum() == pytest.approx(sum(mw for _, mw in units), rel=1e-12)
    ac = (system.branches["controllable"] == 0).to_numpy()
    assert system.branches["rating_mva"][ac].tolist() == pytest.approx([row[4] or np.inf for row in branches])

    flows_mw = engine_flows_mw(system)
    # What a link carries is a choice, so it is taken as given.
    links = zip(system.branches["from_bus"][~ac], system.branches["to_bus"][~ac], flows_mw[~ac], strict=True)
    expected = dc_flows_mw(by_bus(*loads, *shunts), by_bus(*units), [row[:4] for row in branches], base_mva, links)
    # A reactance of 0 is read as 1e-6 p.u., beside others of about 0.1 that carry some 100 MW.
    tolerance_mw = 1e-3 if any(abs(row[2]) < 1e-12 for row in branches) else 1e-6
    assert flows_mw[ac] == pytest.approx(expected, abs=tolerance_mw)
    assert (
        0
        <= composite.assess(system, samples=64, seed=1, workers=1, variance_reduction=False).system.loc["PLC", "value"]
        <= 1
    )


def test_bus_3_of_the_rts_solves_to_matpowers_voltage():
    path = Path(DATA, "networks", "matpower", "case24_ieee_rts.m")
    voltages = ac_voltages_pu(composite.load(path), by_bus(*matrix(path, "gen")[:, :2]), slack=13)
    assert voltages[3] == pytest.approx(0.989, abs=5e-4)
