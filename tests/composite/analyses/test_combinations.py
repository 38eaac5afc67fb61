"""The table of docs/combinations.md, held true on a system of three buses."""

import re
import sys
from itertools import cycle, product
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import composite
from composite import Resource, Storage
from composite.options import Options
from composite_networks.readers import from_tables
from composite_solvers.dc.fast import FastEvaluator

PAGE = (Path(__file__).parents[3] / "docs" / "combinations.md").read_text(encoding="utf-8")
HEADER, _, *LINES = (line.split("|")[1:-1] for line in re.search(r"(?m)(^\|.*\n)+", PAGE)[0].splitlines())
CELLS = [
    (row, column.strip(), cell.strip())
    for line in LINES
    for row in re.findall("`(.+?)`", line[0])
    for column, cell in zip(HEADER[1:], line[1:], strict=True)
    if cell.strip()
]

BUSES = {"bus": [1, 2, 3], "load_mw": [0, 40, 30], "damage_cost_per_kwh": [1, 2, 5], "priority": [1, 1, 2]}
UNITS = {"name": ["G1", "G2"], "bus": [1, 2], "capacity_mw": [60, 35], "forced_outage_rate": 0.1, "mttr_h": 4}
BRANCHES = {"name": ["L1", "L2"], "from_bus": [1, 2], "to_bus": [2, 3], "forced_outage_rate": 0.05, "mttr_h": 4}
SYSTEM = from_tables(
    "tiny",
    buses=pd.DataFrame(BUSES).assign(load_mvar=[0, 4, 3], v_min_pu=0.9, v_max_pu=1.1),
    generators=pd.DataFrame(UNITS).assign(q_min_mvar=-40, q_max_mvar=40),
    branches=pd.DataFrame(BRANCHES).assign(x_pu=0.02, r_pu=1e-3, rating_mva=45, long_term_rating_mva=55),
    load=pd.DataFrame({"load_pu": [0.6, 0.8, 1.0, 0.9] * 3}),
)
NETWORKS = ("copperplate", "dc", "ac")
LOADS = {
    "peak": "peak",
    "series": pd.DataFrame({"load_pu": [0.7, 1.0] * 6}),
    "steps": pd.DataFrame({"load_pu": [0.6, 1.0], "probability": 0.5}),
    "by bus": pd.DataFrame({"bus:2:pu": [0.6, 1.0] * 6, "bus:3:pu": [1.0, 0.9, 0.5] * 4}),
}
RESOURCES = {
    "profile": Resource("r", 3, 10, profile=[0, 1, 0.5] * 4),
    "states": Resource("r", 3, 10, states=pd.DataFrame({"output_pu": [0, 1], "probability": 0.5})),
    "unit": Resource("r", 3, 10, forced_outage_rate=0.2, mttr_h=4),
    "export": Resource("r", 3, 10, profile=[-0.5, 1, 1] * 4),
    "storage": Storage("r", 3, 10, 20),
}
OPTIONS = {
    "peak_mw": 75,
    "shedding": "cost",
    "curtailable_share": 0.2,
    "rating_scale": 0.9,
    "ratings": "long-term",
    "switching": "minimal",
    "tap_changers": True,
    "evaluator": "reference",
    "outage_data": pd.DataFrame({"name": ["G1"], "forced_outage_rate": 0.2, "mttr_h": 4}),
    "months": 2,
    "step_h": 2,
    "load_uncertainty": 0.1,
    "workers": 2,
    "failures": "branches",
    "maintenance": pd.DataFrame({"name": ["G2"], "start_h": 0, "duration_h": 4}),
    "damage_function": pd.DataFrame({"duration_h": [1], "cost_per_kw": 3}),
    "years": 300,
    "samples": 512,
    "variance_reduction": False,
    "order": 1,
    "min_probability": 0.01,
    "cov": 0.5,
    "bus_cov": 0.008,
    "saving_cov": 0.02,
    "audit": 1,
    "max_samples": 3,
    "max_seconds": 1e-9,
    "seed": 2,
    "scheduler": 0,  # No address, so a run that turns to it says so, and reaches for nothing.
}
SIZES = {
    "sampling": {"samples": 1024, "seed": 1},
    "sequential": {"years": 200, "seed": 1},
    "capacity value": {"samples": 1024, "seed": 1},
}
STOPS = ("samples", "years", "cov", "max_samples", "max_seconds")
# These change no digit, or none that every method shows on so small a system.
QUIET = {"workers", "cov", "max_seconds"}


def run(column, resource=None, *, of=None, swept=False, **options):
    """The figures that come out, as text."""
    column_values = column == "capacity value"
    system = SYSTEM.add(*filter(None, [resource or (RESOURCES["unit"] if of or column_values else None)]))
    if column == "given states":
        return composite.curtailment(system, ["G2"], **options).to_csv()
    given = {"workers": 1, **({} if column_values else {"method": column}), **SIZES.get(column, {})} | options
    given = {name: value for name, value in given.items() if value is not None}
    if swept:
        ask = "capacity-value" if column_values else "indices"
        found = composite.sweep(system, [{"ask": ask, "peak_mw": OPTIONS["peak_mw"]}], **given).result(0)
    else:
        found = (composite.capacity_value if of or column_values else composite.assess)(system, **given)
    table = found.table if of or column_values else found.indices
    return f"{table.to_csv(float_format='%.7g')} {found.run['samples']}"


def settings(row, column):
    """What both runs have, and what the row adds to one of them."""
    context = {}
    if row in (*STOPS[2:], "bus_cov") and column in SIZES:
        context = {"samples": None, "years": None, "tolerance_mw" if column == "capacity value" else "cov": 0.3}
    if column == "capacity value" and row in ("storage", "maintenance", "years"):
        context = {"samples": None, "years": 200}
    if row == "months":
        context = {"load": pd.DataFrame({"load_pu": np.linspace(0.6, 1, 40)}), "step_h": 24}
    if row == "peak" and column == "sequential":
        context = {"years": 2}
    if row in NETWORKS:
        return context, {"network": row}
    if row in LOADS:
        return context, {"load": LOADS[row]}
    if row in RESOURCES:
        return context, {"resource": RESOURCES[row]}
    return context, {"capacity value": {"of": "r"}, "sweep": {"swept": True}}.get(row) or {row: OPTIONS[row]}


@pytest.fixture(scope="module")
def plain():
    return {column: run(column) for column in map(str.strip, HEADER[1:])}


@pytest.fixture
def references(monkeypatch):
    """The grids that the reference evaluator was asked for. The fast one stands in for it."""
    grids = []
    stand_in = SimpleNamespace(ReferenceEvaluator=lambda grid: grids.append(grid) or FastEvaluator(grid))
    monkeypatch.setitem(sys.modules, "composite_solvers.dc.reference", stand_in)
    return grids


def test_the_table_has_every_option():
    assert {row for row, *_ in CELLS} >= set(Options.model_fields) - {"method", "network", "load"}


@pytest.mark.parametrize(("row", "column", "cell"), CELLS)
def test_each_cell_is_true(row, column, cell, plain, references, caplog):
    context, own = settings(row, column)
    if cell == "refused" or (row, cell) == ("scheduler", "yes"):
        with pytest.raises(composite.InputError, match=f"(?i){next(iter(own))}|{row}"):
            run(column, **own)
        return
    figures = run(column, **context | own)
    named = re.search(rf"does not use [\w, ]*\b{row}\b|nothing comes from r", caplog.text)
    assert cell == ("warning" if named else "yes")
    is_default = (row, column) in (("copperplate", "analytical"), ("unit", "capacity value")) or row == "dc"
    if row in ("evaluator", "audit"):
        assert bool(references) == (cell == "yes")
    elif row == "sweep":
        assert figures == run(column, peak_mw=OPTIONS["peak_mw"])
    elif cell == "yes" and row not in QUIET and not is_default:
        assert figures != (run(column, **context) if context else plain[column])


@pytest.mark.parametrize(
    ("network", "load", "resource"),
    [(*pair, resource) for pair, resource in zip(product(NETWORKS, LOADS), cycle([None, *list(RESOURCES)[:4]]))],
)
def test_the_methods_agree(network, load, resource):
    system, indices = SYSTEM.add(*[RESOURCES[resource]] if resource else []), ["EENS", "EDLC", "EDC"]

    def assessed(method, network=network, **options):
        found = composite.assess(system, method=method, network=network, load=LOADS[load], workers=1, **options)
        return found.system.loc[indices]

    exact = assessed("enumeration", order=5)["value"]
    plate = assessed("analytical", "copperplate")["value"]
    assert plate.to_numpy() == approx(exact.to_numpy()) if network == "copperplate" else plate["EENS"] < exact["EENS"]
    estimates = [assessed("sampling", samples=2048, seed=1)]
    if load != "steps" and (load != "peak" or network == "copperplate"):
        estimates.append(assessed("sequential", years=256, seed=1))
    for found in estimates:
        assert ((found["value"] - exact).abs() < 4 * found["std_error"]).all()


@pytest.mark.parametrize(
    ("options", "warning"),
    [
        ({"network": "copperplate", "ratings": "long-term"}, "does not use ratings"),
        ({"network": "ac", "curtailable_share": 0.5, "samples": 16}, "curtailable_share has no effect"),
        ({"network": "copperplate", "measure": "efc", "growth": "flat"}, "does not use growth"),
        ({"network": "copperplate", "measure": "ecc", "unit_mttr_h": 9}, "unit_mttr_h"),
        ({"resource": RESOURCES["profile"], "load": "peak", "samples": None, "years": 9}, "lasts 12 h"),
    ],
)
def test_the_cases_below_the_table(options, warning, caplog):
    run("capacity value", **options)
    assert warning in caplog.text


def test_a_damage_function_does_not_choose_the_method_of_a_capacity_value(plain):
    assert run("capacity value", damage_function=OPTIONS["damage_function"]) == plain["capacity value"]


def test_a_copper_plate_does_not_ask_for_ratings_that_the_case_lacks(plain, caplog):
    assert run("analytical", ratings="short-term") == plain["analytical"]
    assert "does not use ratings" in caplog.text
