"""Why load is lost."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import composite
from small_grids import small_system

PLAIN = {"seed": 1, "samples": 200_000, "variance_reduction": False, "load": "peak"}


def eens(system, **options):
    return composite.assess(system, **options).system.loc["EENS", "value"]


@pytest.fixture(scope="module")
def weak():
    return composite.assess("rts79", rating_scale=0.6, seed=1, cov=0.005)


@pytest.mark.parametrize("table", ["causes", "months", "hours", "months_and_hours"])
def test_the_parts_add_up_and_none_claims_to_be_exact(weak, table):
    parts = weak.tables[table]
    assert parts["EENS"].sum() == pytest.approx(weak.system.loc["EENS", "value"])
    assert parts["share"].sum() == pytest.approx(1)
    assert (parts["EENS_std_error"] > 0).all()


def test_capacity_deficiency_is_the_copper_plate(weak):
    row = weak.tables["causes"].set_index("cause").loc["capacity deficiency"]
    assert abs(row["EENS"] - 1176.298) < 3.5 * row["EENS_std_error"]


def test_the_rbts_loses_most_by_isolating_bus_6():
    tables = composite.assess("rbts", seed=1).tables
    assert tables["causes"].set_index("cause")["share"].idxmax() == "bus isolation"
    assert tables["components"]["component"][0] == "L9"
    assert tables["bus_relief"]["bus"][0] == 6


@pytest.mark.parametrize(
    "options",
    [
        {"seed": 1, "cov": 0.05},
        {"seed": 1, "samples": 20_000, "variance_reduction": False},
        {"seed": 1, "samples": 1024, "network": "ac"},
        {"seed": 1, "method": "sequential", "years": 50},
        {"method": "enumeration", "order": 3},
    ],
    ids=["sampling", "plain", "ac", "sequential", "enumeration"],
)
def test_a_buss_causes_add_up_to_its_eens(options):
    result = composite.assess("rbts", rating_scale=0.8, **options)
    table, eens = result.tables["bus_causes"], result.buses["EENS"]
    assert table.groupby("bus")["EENS"].sum().to_dict() == pytest.approx(eens[eens > 0].to_dict())
    assert table.groupby("bus")["share"].sum().to_numpy() == pytest.approx(1)
    assert (table["EENS_std_error"] > 0).all()
    if "network" not in options:  # The control variate corrects each bus apart.
        causes = result.tables["causes"].set_index("cause")["EENS"]
        assert table.groupby("cause")["EENS"].sum().to_dict() == pytest.approx(causes[causes > 0].to_dict())


def test_two_losses_at_once_keep_their_own_causes():
    """Bus 2 always lacks 10 MW of rating, and bus 3 hangs on a line that is out 1 % of the time."""
    system = small_system([0, 30, 5], [(1, 100)], [(1, 2, 20), (1, 3, 50)])
    system = replace(
        system,
        generators=system.generators.assign(forced_outage_rate=0.0),
        branches=system.branches.assign(forced_outage_rate=[0.0, 0.01]),
    )
    exact = composite.assess(system, method="enumeration").tables["bus_causes"]
    assert exact[["bus", "cause"]].to_numpy().tolist() == [[2, "overload"], [3, "bus isolation"]]
    assert exact["EENS"].tolist() == pytest.approx([87_600, 438])
    for seed in range(3):
        table = composite.assess(system, seed=seed, samples=20_000, variance_reduction=False).tables["bus_causes"]
        assert table["EENS_std_error"][1] == pytest.approx(5 * 8760 * np.sqrt(0.01 * 0.99 / 20_000), rel=0.15)
        assert abs(table["EENS"][1] - 438) < 3.5 * table["EENS_std_error"][1]


def test_a_loss_lands_in_its_own_month_and_hour():
    load = pd.Series(np.where(np.arange(8760) == 24 * 40 + 17, 3.0, 0.0))
    table = composite.assess(small_system([10], [(1, 20)], []), load=load, seed=1, cov=0.05).tables["months_and_hours"]
    assert table.query("EENS > 0")[["month", "hour"]].to_numpy().tolist() == [[2, 17]]


def test_a_components_saving_is_what_its_perfection_gives():
    system = composite.load("rts79")
    row = composite.assess(system, seed=1, cov=0.004).tables["components"].set_index("component").loc["G23"]
    units = system.generators.copy()
    units.loc["G23", "forced_outage_rate"] = 0.0
    after, error = composite.assess(replace(system, generators=units), seed=2).system.loc["EENS"][:2]
    assert abs(1300.56 - after - row["EENS_saved"]) < 3.5 * np.linalg.norm([1.69, error, row["EENS_saved_std_error"]])


@pytest.fixture(scope="module")
def congested():
    """The RTS with ratings a little apart, so that no two limits tie, but for its identical parallel circuits."""
    system = composite.load("rts79")
    rating = system.branches["rating_mva"] * (0.45 + 1e-3 * np.sqrt(system.branches["to_bus"].astype(float)))
    system = replace(system, branches=system.branches.assign(rating_mva=rating))
    return system, composite.assess(system, **PLAIN)


def test_branch_relief_equals_finite_differences(congested):
    system, base = congested
    table, step = base.tables["branch_relief"], 0.002
    twins = table[table["branches"].str.contains(" ")]
    assert len(twins)
    for row in pd.concat([table.head(3), twins.head(2)]).itertuples():
        branches = system.branches.copy()
        branches.loc[row.branches.split(), "rating_mva"] += step
        fall = base.system.loc["EENS", "value"] - eens(replace(system, branches=branches), **PLAIN)
        assert fall / step == pytest.approx(row.EENS_saved, rel=0.01)


@pytest.mark.parametrize("bus", [3, 7, 14, 22])
def test_bus_relief_equals_finite_differences(congested, bus):
    system, base = congested
    firm = system.generators.loc[["G15"]].assign(bus=bus, capacity_mw=0.002).rename(index={"G15": "firm"})
    more = replace(system, generators=pd.concat([system.generators, firm]))
    fall = base.system.loc["EENS", "value"] - eens(more, **PLAIN)
    saved = base.tables["bus_relief"].set_index("bus").loc[bus, "EENS_saved"]
    assert fall / 0.002 == pytest.approx(saved, rel=0.01, abs=0.01)


def test_the_summary_says_why(weak):
    text = repr(weak)
    assert "Causes: capacity deficiency 5" in text and "Worst contingencies: G23 G24" in text
    assert f"A MW more rating on {weak.tables['branch_relief']['branches'][0]} saves" in text


@pytest.fixture(scope="module")
def enumerated_rbts():
    return composite.assess("rbts", method="enumeration", order=4).tables


def errors_off(results, exact, table, column):
    """How many of its own standard errors each row of each run is from the exact value."""
    label = exact[table].columns[0]
    rows = pd.concat([result.tables[table] for result in results]).set_index(label)
    return (rows[column] - exact[table].set_index(label)[column][rows.index]).abs() / rows[f"{column}_std_error"]


def test_a_component_that_was_never_out_in_a_loss_has_no_confident_saving():
    plain = {"samples": 50_000, "variance_reduction": False}
    rows = pd.concat([composite.assess("rbts", seed=seed, **plain).tables["components"] for seed in range(4)])
    unseen = rows.query("EENS == 0 and component.str.startswith('L')")
    assert len(unseen) and (unseen["EENS_saved_std_error"] > unseen["EENS_saved"].abs()).all()


@pytest.mark.parametrize(
    "options",
    [{"samples": 50_000, "variance_reduction": False}, {"cov": 0.05}, {"method": "sequential", "years": 100}],
    ids=["plain", "sampling", "sequential"],
)
def test_sparse_rows_hold_their_intervals(enumerated_rbts, options):
    results = [composite.assess("rbts", seed=seed, workers=1, **options) for seed in range(20)]
    columns = [("hours", "EENS"), ("causes", "EENS"), ("components", "EENS"), ("components", "EENS_saved")]
    for table, column in columns[: 3 if "years" in options else 4]:
        off = errors_off(results, enumerated_rbts, table, column)
        assert (off < 1.96).mean() >= 0.9 and off.max() < 6, (table, column)
