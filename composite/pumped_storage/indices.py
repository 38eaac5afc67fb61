"""What each simulated year adds up to, and the indices that follow."""

from collections.abc import Iterator, Sequence

import numpy as np

from composite_networks.arrays import Array, Mask

from .kernels import Reservoir, add_up, changes
from .moments import Figure, Moments
from .plant import Plant
from .strategies import Dispatch, Offer, Rule

_ROUNDING = 1e-12
_SMOOTHING = [f"ramp_{measure}{case}" for case in ("", "_no_quota") for measure in ("std", "mean", "max")]


def annual_sums(
    plant: Plant, reservoirs: Sequence[Reservoir], offer: Offer, dispatch: Dispatch, counted: Mask
) -> Iterator[dict[str, Array]]:
    """For each reservoir, its quantities by year."""
    wind, served = (plant.step_weight_h * mw.sum(axis=1, where=counted) for mw in (offer.wind_mw, dispatch.wind_mw))
    for reservoir in reservoirs:
        store_mw = plant.operate(reservoir, dispatch.need_mw)[0]
        hours, runs, shed, generated, pumped = plant.step_weight_h * add_up(dispatch.need_mw, store_mw, counted).T
        curtailed = wind - served - pumped
        yield {
            "EDLC": hours,
            "EENS": shed,
            "EFLC": runs / plant.step_h,
            "wind": wind,
            "curtailed": np.where(curtailed > _ROUNDING * wind, curtailed, 0.0),
            "EENU": wind - served - generated,
            "generated": generated,
        }


def annual_ramps(plant: Plant, offer: Offer, dispatch: Dispatch, counted: Mask) -> dict[str, Array]:
    """How conventional output changes, as dispatched and as it would without a quota."""
    outputs = dispatch.conventional_mw, Rule().dispatch(offer).conventional_mw
    measures = np.hstack([changes(np.ascontiguousarray(mw), counted) for mw in outputs]) / plant.step_h
    return dict(zip(_SMOOTHING, measures.T, strict=True))


def indices(plant: Plant, reservoir: Reservoir, moments: Moments) -> dict[str, Figure]:
    hours = plant.hours
    energy = f"MWh/{plant.period}"
    duration = moments.mean("EDLC", f"h/{plant.period}", hours)
    frequency = moments.mean("EFLC", f"1/{plant.period}", hours / plant.step_h, "EDLC")
    wind, curtailed, unused = (
        moments.mean(name, energy, plant.wind_mw * hours) for name in ("wind", "curtailed", "EENU")
    )
    return {
        "EDLC": duration,
        "EENS": moments.mean("EENS", energy, plant.highest_mw * hours, "EDLC"),
        "EFLC": frequency,
        "ADLC": moments.ratio(("EDLC", "EFLC"), duration, frequency, "h", "No year had a loss."),
        "curtailment_rate": moments.ratio(("curtailed", "wind"), curtailed, wind, "MWh/MWh", "There is no wind."),
        "EENU": unused,
        "store_output": moments.mean("generated", energy, reservoir.power_mw * hours * bool(reservoir.energy_mwh)),
    }


def smoothing(plant: Plant, moments: Moments) -> dict[str, Figure]:
    return {name: moments.mean(name, "MW/h", plant.highest_mw / plant.step_h) for name in _SMOOTHING}
