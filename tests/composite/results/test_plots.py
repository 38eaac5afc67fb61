"""What the plots draw, read back from their axes."""

import io
import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import networkx as nx
import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from matplotlib.figure import Figure
from pytest import approx

import composite
from composite import InputError
from composite.methods.common.paired import Pool
from composite.results.plots.layout import positions
from composite.results.sweep import Sweep
from made_up_result import made_up_result

FIRM = composite.Resource("firm", bus=3, capacity_mw=10)


@pytest.fixture
def ax():
    return Figure().add_subplot()


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder, rbts = tmp_path_factory.mktemp("run"), composite.load("rbts")
    placed = replace(rbts, buses=rbts.buses.assign(x=[0, 2, 0, 2, 1, 1.0], y=[3, 3, 2, 2, 1, 0.0]))
    composite.assess(placed, rating_scale=0.7, samples=8192, seed=1).save(folder)
    return folder


@pytest.fixture(scope="module")
def run(saved):
    return composite.read_result(saved)


def labels(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def widths(ax):
    return [bar.get_width() for bar in ax.patches]


def test_buses_come_worst_first_with_an_interval_or_a_bound(ax):
    assert made_up_result().plot_buses(ax) is ax
    assert (labels(ax), widths(ax)) == (["19", "9", "3"], [750, 250, 0])
    whiskers = np.array(ax.collections[0].get_segments())[:, :, 0]
    assert whiskers[0] == approx([750 - 1.96 * 15, 750 + 1.96 * 15])
    assert whiskers[2, 1] == approx(0.512)


def test_names_are_never_mathtext(ax):
    made_up_result({r"$\frac$": 2.0, "a\x00b" + "c" * 500: 1.0}).plot_buses(ax)
    ax.figure.savefig(io.BytesIO(), format="svg")
    assert labels(ax)[0] == r"\$\frac\$"
    assert labels(ax)[1].startswith("a bc") and len(labels(ax)[1]) < 125


@pytest.mark.parametrize(
    ("plot", "options", "reason"),
    [
        ("buses", {"index": "EFLC"}, "no transition rates"),
        ("buses", {"index": "LOLE"}, "They have EDLC, EENS"),
        ("buses", {"top": 0}, "at least 1"),
        ("network", {}, "without its network"),
        ("causes", {}, "no causes"),
        ("heat_map", {}, "load with dates"),
        ("convergence", {}, "only sampling"),
        ("store_week", {}, "with a store"),
    ],
)
def test_a_plot_that_cannot_be_given_says_why(ax, plot, options, reason):
    with pytest.raises(InputError, match=reason):
        getattr(made_up_result(), f"plot_{plot}")(ax, **options)


def test_the_network_is_drawn_at_its_coordinates_from_a_saved_result(run, ax):
    branches, bottlenecks, _, coloured = run.plot_network(ax).collections
    assert len(branches.get_segments()) == 9
    assert bottlenecks.get_segments()[0].tolist() == [[0, 3], [0, 2]]  # L1 and L6 join buses 1 and 3.
    assert coloured.get_offsets()[-1].tolist() == [1, 0]  # Bus 6 hangs on one line.
    assert coloured.get_array().sum() == approx(run.system.loc["EENS", "value"])
    assert "topology" not in run.to_dict()


def test_a_saved_network_that_is_damaged_is_refused(saved, tmp_path):
    document = json.loads((saved / "result.json").read_text())
    document["topology"]["branches"]["columns"][0]["values"][0] = 99
    (tmp_path / "result.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match="joins a bus"):
        composite.read_result(tmp_path)


def test_causes_heat_map_and_convergence_all_show_the_systems_eens(run):
    eens, (causes, heat, course) = run.system.loc["EENS", "value"], Figure().subplots(3)
    assert sum(widths(run.plot_causes(causes))) == approx(eens)
    cells = run.plot_heat_map(heat).collections[0].get_array()
    assert cells.shape == (12, 24) and cells.sum() == approx(eens)
    assert run.plot_convergence(course).lines[-1].get_xydata()[-1] == approx([8192, eens])


def test_geodata_that_cannot_be_read_are_left_blank():
    net = pp.create_empty_network()
    pp.create_buses(net, 3, 110, geodata=[(4, 5)] * 3)
    pp.create_ext_grid(net, 0, max_p_mw=10)
    net.bus.loc[[1, 2], "geo"] = ["{", '{"coordinates": [1e999, [2]]}']
    assert composite.load(net).buses[["x", "y"]].fillna(-1).to_numpy().tolist() == [[4, 5], [-1, -1], [-1, -1]]


def test_a_bus_without_coordinates_goes_among_its_neighbours():
    assert positions(np.array([0, np.nan, 2 + 2j]), np.array([[0, 1], [1, 2]]))[1] == 1 + 1j


@pytest.mark.parametrize("side", [4, 45])
def test_a_lattice_is_laid_out_as_one(side):
    ends = np.array(nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side)).edges)
    points = positions(np.full(side**2, np.nan + 0j), ends)
    diagonal = abs(points[0] - points[-1]) / np.median(abs(np.diff(points[ends])))
    assert diagonal == approx(2**0.5 * (side - 1), rel=0.25)


@pytest.mark.parametrize("buses", [1, 2, 3, 200])
def test_islands_get_places_of_their_own(buses):
    points = positions(np.zeros(buses, complex), np.zeros((0, 2), np.int64))
    assert np.isfinite(points).all() and len(np.unique(points)) == buses


def test_a_stores_week_is_the_one_in_which_it_gives_most(ax):
    rows = [(1, 10.0, 1, 9, 1, 0), (1, 11.0, -1, 10, 0, 0), (2, 250.0, 5, 5, 8, 3), (2, 251.0, -5, 10, 0, 0)]
    columns = ["year", "hour", "output_mw", "energy_mwh", "deficit_mw", "shed_mw"]
    result = made_up_result(tables={"storage_hours": pd.DataFrame(rows, columns=columns).assign(store="cell")})
    output, days, _ = result.plot_store_week(ax).patches[1].get_data()
    assert "year 2" in ax.get_title("left")
    assert output.max() == 5 and days[output.argmax()] == approx(1 + 250 / 24)
    with pytest.raises(InputError, match="It has cell"):
        result.plot_store_week(ax, store="dam")


@pytest.mark.parametrize("measure", ["elcc", "efc"])
def test_the_exact_curves_of_firm_capacity_lie_its_size_apart(measure, ax):
    value = composite.capacity_value("rbts", FIRM, network="copperplate", growth="flat", measure=measure)
    without, given, span, _ = value.plot_risk(ax).lines
    assert np.diff(without.get_xdata()) == approx(5, abs=1e-3)
    assert given.get_ydata()[2:] == approx(without.get_ydata()[:-2], rel=1e-3)
    assert span.get_xdata() == approx([185, 195 if measure == "elcc" else 175], abs=1e-3)


def test_the_sampled_curve_is_right_and_cheap(monkeypatch, ax):
    draws, risks = [], Pool.terms
    monkeypatch.setattr(Pool, "terms", lambda *given: draws.append(given[2]) or risks(*given))
    value = composite.capacity_value("rbts", FIRM, network="copperplate", method="sampling", tolerance_mw=0.2, seed=1)
    assert sum(draws[-6:]) <= 0.15 * sum(draws[:-6])
    for row in value.tables["risk_curve"].to_dict("records"):
        exact = composite.assess("rbts", method="analytical", peak_mw=row["peak_mw"]).system.loc["EENS", "value"]
        assert row["without"] == approx(exact, abs=4 * row["without_std_error"])
    assert widths(value.plot_buses(ax)) == value.table["value"].tolist()


def made_up_sweep(keys, eens):
    summary = pd.DataFrame({"scenario": list("abcd"), **keys, "EENS": eens, "EENS_std_error": 0.1, "error": ""})
    summary = summary.assign(EENS_saved=10 - summary["EENS"], EENS_saved_std_error=0.01)
    return Sweep(summary=summary, keys=list(keys), run={}, folder=Path())


def test_sweep_curves_run_along_the_key_that_is_a_scale():
    sweep = made_up_sweep({"resource.wind.bus": [1, 7, 1, 7], "peak_mw": [200, 200, 100, 100]}, [4.0, 3.0, 2.0, 1.0])
    curves, by_bus, ranking = Figure().subplots(3)
    lines = sweep.plot_curves(curves).lines
    assert [line.get_xydata().tolist() for line in lines] == [[[100, 2], [200, 4]], [[100, 1], [200, 3]]]
    assert [tick.get_text() for tick in sweep.plot_curves(by_bus, x="resource.wind.bus").get_xticklabels()] == [
        "1",
        "7",
    ]
    assert (labels(sweep.plot_ranking(ranking, top=2)), widths(ranking)) == (["d", "c"], [9, 8])


def test_unrelated_scenarios_have_no_curve(ax):
    sweep = made_up_sweep({"a": [1, None, None, None], "b": [None, 1, None, None]}, [4.0, 3.0, 2.0, 1.0])
    with pytest.raises(InputError, match="Use plot_ranking"):
        sweep.plot_curves(ax)
    with pytest.raises(InputError, match="It has EENS"):
        sweep.plot_ranking(ax, by="cost")


def test_matplotlib_is_imported_late_and_keeps_its_backend(saved):
    script = f"""
import sys, composite
result = composite.read_result({str(saved)!r})
assert "matplotlib" not in sys.modules
import matplotlib
matplotlib.use("svg")
assert result.plot_causes().figure.number == 1 and matplotlib.get_backend() == "svg"
"""
    subprocess.run([sys.executable, "-c", script], check=True)
