from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import composite
from composite import InputError
from composite.models import correlation_of, farm_states, load_clusters, output_clusters, state_table

ROOT = Path(__file__).parents[3]
TABLES = ROOT / "studies" / "tables"
HOURS = pd.date_range("2019", periods=8760, freq="h")


def mean(table):
    return table["output_pu"] @ table["probability"] / table["probability"].sum()


@pytest.mark.parametrize("site", ["swift_current", "saskatoon"])
def test_apportioning_gives_armans_five_states(site):
    published = pd.read_csv(TABLES / f"wind_{site}_5.csv")[::-1]
    reduced = state_table(TABLES / f"wind_{site}_18.csv")
    assert list(reduced["output_pu"]) == list(published["output_pu"])
    expected = published["probability"] / published["probability"].sum()
    assert list(reduced["probability"]) == pytest.approx(list(expected), abs=1e-5)


@pytest.mark.parametrize("method", ["apportion", "kmeans"])
@pytest.mark.parametrize(
    ("name", "published"), [("clements_gap_by_hour", 0.357), ("woodlawn_by_hour", 0.342), ("bonavista_10", 56.1 / 150)]
)
def test_reduction_keeps_the_published_means(name, published, method):
    assert mean(state_table(TABLES / f"wind_{name}.csv", method=method, count=4)) == pytest.approx(published, abs=1e-3)


def test_bins_follow_sturges_rule_and_keep_zero_and_full_output_apart():
    table = state_table([0, 0, 0.1, 0.2, 0.3, 0.8, 1, 1], method="bins")
    assert list(table["output_pu"]) == [0, 0.125, 0.375, 0.875, 1]
    assert list(8 * table["probability"]) == [2, 2, 1, 1, 2]


def test_kmeans_bands_and_their_crossings():
    table = state_table([0.9, 0, 0.2, 1, 0.3, 0, 0.1, 0], method="kmeans", count=3)
    assert list(table["output_pu"]) == pytest.approx([0, 0.2, 0.95])
    assert list(table["crossings_per_year"] * 8 / 8760) == pytest.approx([3, 2, 0])


def test_daytime_and_seasonal_tables():
    sun = pd.Series(HOURS.hour.isin(range(6, 18)) * np.where(HOURS.month.isin([12, 1, 2]), 0.25, 0.75), HOURS)
    table = state_table(sun, seasons=True, daytime=(7, 18)).set_index(["month", "hour_ending"])
    assert len(table) == 12 * 24
    assert list(table.loc[[(12, 7), (3, 18), (3, 6), (3, 19)], "output_pu"]) == [0.25, 0.75, 0, 0]


def test_bjorkelands_toy_farm():
    turbine = pd.DataFrame({"output_pu": [0, 0.5, 1], "probability": [0.5, 0.25, 0.25]})
    farm = farm_states(turbine, units=2, forced_outage_rate=0.03)
    assert list(4 * farm["output_pu"]) == [0, 1, 2, 4]
    assert list(farm["probability"]) == pytest.approx([0.50045, 0.01455, 0.249775, 0.235225])
    assert list(state_table(farm, count=3)["probability"]) == pytest.approx([0.507725, 0.25705, 0.235225])


def test_a_farms_frequencies_are_those_of_the_full_markov_chain():
    winds, units, failures, repairs = np.array([0, 1 / 3, 0.5, 1]), 3, 20, 8760 / 150
    wind_rates = np.random.default_rng(1).uniform(10, 200, (4, 4))
    states = list(product(range(4), product((0, 1), repeat=units)))
    rates = np.zeros((len(states), len(states)))
    for (i, (wind, up)), (j, (to_wind, to_up)) in product(enumerate(states), repeat=2):
        if up == to_up and wind != to_wind:
            rates[i, j] = wind_rates[wind, to_wind]
        elif wind == to_wind and np.abs(np.subtract(up, to_up)).sum() == 1:
            rates[i, j] = failures if sum(to_up) < sum(up) else repairs
    balance = np.vstack([(rates - np.diag(rates.sum(axis=1))).T, np.ones(len(states))])
    p = np.linalg.lstsq(balance, np.r_[np.zeros(len(states)), 1], rcond=None)[0]

    def table(outputs):
        levels = np.unique(outputs)
        falls = [(p[:, None] * rates)[outputs > x][:, outputs <= x].sum() for x in levels]
        shares = [p[outputs == x].sum() for x in levels]
        return pd.DataFrame({"output_pu": levels, "probability": shares, "crossings_per_year": falls})

    weather = table(np.array([winds[wind] for wind, _ in states]))
    farm = farm_states(weather, units=units, forced_outage_rate=failures / (failures + repairs), mttr_h=150)
    expected = table(np.round([winds[wind] * np.mean(up) for wind, up in states], 12))
    pd.testing.assert_frame_equal(farm, expected, rtol=1e-9)


def test_the_elbow_finds_a_tie_lines_three_regimes():
    random = np.random.default_rng(1)
    flow = random.choice([-0.8, 0.1, 0.7], 8760, p=[0.2, 0.3, 0.5]) + random.normal(0, 0.01, 8760)
    table = output_clusters(flow)
    assert list(table["hour_ending"]) == list(np.repeat(range(1, 25), 3))
    assert table["output_pu"].to_numpy().reshape(24, 3).mean(axis=0) == pytest.approx([-0.8, 0.1, 0.7], abs=0.005)
    assert table["probability"].to_numpy().reshape(24, 3).mean(axis=0) == pytest.approx([0.2, 0.3, 0.5], abs=0.025)


def test_dark_hours_and_seasons_have_clusters_of_their_own():
    sun = pd.Series((HOURS.hour == 12) * HOURS.month / 12, HOURS)
    table = output_clusters(sun, count=8, seasons=[[12, 1, 2], list(range(3, 12))]).set_index(["month", "hour_ending"])
    assert table.loc[(1, 12)].to_numpy().tolist() == [[0, 1]]
    assert list(table.loc[(1, 13), "probability"] * 90) == pytest.approx([31, 28, 31])


def test_ten_clusters_of_the_rts_load_give_the_known_energy_not_served():
    load = pd.read_csv(ROOT / "networks" / "composite_networks" / "cases" / "load.csv")["load_pu"]
    table = load_clusters(2850 * load, count=10)
    assert list(table) == ["hour_ending", "load_pu", "probability"]
    result = composite.assess(composite.load("rts79"), method="analytical", load=table)
    assert result.system.loc["EENS", "value"] == pytest.approx(1079, abs=0.5)


def test_the_copulas_matrix_comes_back_from_outputs_with_many_ties():
    matrix = np.array([[1, 0.69, -0.4], [0.69, 1, 0], [-0.4, 0, 1]])
    ranks = norm.cdf(np.random.default_rng(1).multivariate_normal(np.zeros(3), matrix, 30_000))
    outputs = pd.DataFrame(np.clip(2.5 * ranks - 1.3, 0, 1).round(1), columns=list("abc"))
    assert correlation_of(outputs).to_numpy() == pytest.approx(matrix, abs=0.03)
    assert outputs.corr().loc["a", "b"] < 0.65
    twins = correlation_of(outputs.assign(d=outputs["a"]))
    assert twins.loc["a", "d"] == pytest.approx(1)
    assert np.linalg.eigvalsh(twins).min() > 0


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: state_table([0, 150]), "Divide it by the capacity"),
        (lambda: state_table([0, 1], seasons=[[1, 2]]), "each month once"),
        (lambda: state_table(np.zeros(48), seasons=True), "no values for month 3, 4, 5"),
        (lambda: state_table([0, 1], count=1), "count is 1"),
        (lambda: output_clusters([0, 1]), "no values for hour 3"),
        (lambda: correlation_of(pd.DataFrame({"a": [0, 1, 0], "b": 1})), "b never changes"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(InputError, match=message):
        make()
