"""The reproduction studies, where a published figure is exact or an independent calculation gives the answer."""

from collections.abc import Callable
from math import sqrt
from types import ModuleType

import numpy as np
import pytest

import composite

Importer = Callable[[str], ModuleType]


@pytest.mark.parametrize(
    ("author", "name", "agreeing"),
    [
        ("bjorkeland", "outage_tables", 21),
        ("bjorkeland", "indices", 7),
        ("bjorkeland", "ecc_series", 10),
        ("sulaeman", "base_case", 6),
        ("sulaeman", "wind_farm", 6),
    ],
)
def test_exact_tables_agree(study: Importer, author: str, name: str, agreeing: int) -> None:
    table = getattr(study(author), name)()
    assert list(table.index[table["verdict"] == "differs"]) == []
    assert (table["verdict"] == "agrees").sum() == agreeing


def test_toy_credits(study: Importer) -> None:
    table = study("bjorkeland").toy_credits()
    assert list(table["verdict"][:7]) == ["agrees"] * 7
    # The crossings themselves, from a separate convolution and root search.
    assert list(table["ours"][7:12]) == pytest.approx([1.0084, 1.7865, 2.165, 9.100, 8.227], abs=1e-3)


@pytest.mark.parametrize(
    ("measure", "metric", "daily", "hourly"),
    [
        ("elcc", "EDLC", 0.6186, 1.4882),
        ("elcc", "EENS", 1.5764, 1.7437),
        ("efc", "EDLC", 2.015, 1.4351),
        ("ecc", "EDLC", 2.090, 1.4887),
        ("efc", "EENS", 1.3422, 1.2149),
        ("ecc", "EENS", 1.3864, 1.2567),
    ],
)
def test_the_correct_toy_farm(study: Importer, measure: str, metric: str, daily: float, hourly: float) -> None:
    """The values are from a separate convolution and root search, in which a tie is not a loss."""
    toy = study("bjorkeland")
    farm = composite.Resource("farm", 1, 4, states=toy.TOY_TURBINE, units=2, forced_outage_rate=0.03)
    options = {"network": "copperplate", "peak_mw": 20, "measure": measure, "metric": metric, "unit_outage_rate": 0.03}
    ours = [toy.worth(toy.toy(), farm, **options, **load).value for load in (toy.daily_peaks(), {})]
    assert ours == pytest.approx([daily, hourly], abs=1e-3)


def test_clements_gap(study: Importer) -> None:
    """The values are from a separate convolution, with its own fuzzy C-means clusters of the load."""
    mosadeghy = study("mosadeghy")
    farms = [mosadeghy.clements_gap(mw) for mw in (250, 500, 1000)]
    assert [mosadeghy.plate_elcc(farm) for farm in farms] == pytest.approx([67.9, 106.7, 146.4], abs=0.06)
    assert [mosadeghy.clustered_elcc(farm) for farm in farms] == pytest.approx([68.8, 107.3, 145.9], abs=0.06)


def test_the_variances_of_independent_farms_add(study: Importer) -> None:
    mosadeghy = study("mosadeghy")
    ours = mosadeghy.total_spread(None, samples=400_000)
    assert abs(ours.value - sqrt(sum(sd**2 for *_, sd in mosadeghy.FOUR_FARMS))) < 3.5 * ours.std_error < 3


def test_armans_split_between_buses(study: Importer) -> None:
    """The shares are from a separate copper-plate calculation."""
    arman = study("arman")
    eens = composite.assess("rts79", load=arman.STEPS, method="analytical", curtailable_share=0.5).buses["EENS"]
    assert list(eens[[19, 9, 15, 14]] / eens.sum()) == pytest.approx([0.478, 0.258, 0.194, 0.042], abs=6e-4)


def test_a_verdict_allows_for_the_tolerance_and_our_error(study: Importer) -> None:
    layout = study("comparison")
    rows = [
        layout.Row("near", 100, 100.9, 0.01),
        layout.Row("far", 100, 98.9, 0.01),
        layout.Row("noisy", 100, layout.Estimate(104, 1), 0.01),
        layout.Row("missing", 100, np.nan, 0.01),
        layout.Row("loose", 100, 100),
    ]
    table = layout.compare(rows)
    assert list(table["verdict"]) == ["agrees", "differs", "agrees", "differs", "trend"]
    assert "| noisy | 100 | 104.0 ± 1.0 | +4.0 % | agrees (1 %) |" in layout.markdown(table)
