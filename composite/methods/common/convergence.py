"""When a sampled run may be called converged."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from composite.indices.estimates import mean, unsolved_reach
from composite.indices.tally import Tally
from composite.kernels.sums import MW
from composite.scenario import Scenario
from composite_networks.arrays import Array

SHOWN_BUS_COV = 0.1
"""Without `bus_cov`, a bus is counted as resolved at this coefficient of variation."""
# One sample may bear this share of the error that is asked for. More shows a tail that the others have not met.
_ONE_SAMPLE = 0.5


class Convergence(NamedTuple):
    edns_mw: float
    error_mw: float
    shortfall: float
    """How many times the samples so far the targets seem to need; infinite where that cannot be told."""
    lacks: str
    """What more samples would mend; empty if nothing."""
    unsolved: bool
    """Whether unsolved states could move the system's EENS, or with `bus_cov` a bus's, by more than its target."""
    buses: dict[str, float]
    """`cov`, and how many of the load buses have it, are negligible, and are neither."""
    shortfall_by_place: Array
    """As `shortfall`, for the system and for each bus that is neither precise nor negligible; otherwise 0."""

    @property
    def cov(self) -> float | None:
        return self.error_mw / self.edns_mw if self.edns_mw > 0 else None


def convergence(scenario: Scenario, tally: Tally, largest: Array, highest_weight: float | None) -> Convergence:
    options, places = scenario.options, scenario.places
    # More samples do not mend what the unsolved states leave in doubt, so that is kept apart.
    edns = mean(replace(tally, unsolved=0.0), MW, largest, highest_weight)
    unsolved_mw = unsolved_reach(tally, largest, exact=highest_weight is None)[:, MW]
    is_bus, bus_cov = np.array(places.level) == "bus", options.bus_cov or SHOWN_BUS_COV
    allowed_mw = np.where(is_bus, bus_cov, options.cov) * edns.value
    with np.errstate(all="ignore"):
        needed = np.where(edns.trusted & (edns.value > 0), (edns.std_error / allowed_mw) ** 2, np.inf)
        borne = np.zeros(len(needed))
        if tally.heaviest_mw is not None and highest_weight is not None:
            borne = np.nan_to_num(tally.heaviest_mw / tally.samples / (_ONE_SAMPLE * allowed_mw))
    most_mw = np.fmax(edns.upper_bound, edns.value + 2 * edns.std_error)
    # A first loss is not waited for once it is known to matter less than the unsolved states may.
    dwarfed = (edns.value == 0) & (most_mw < unsolved_mw)
    needed[dwarfed] = borne[dwarfed] = 0.0
    precise = np.maximum(needed, borne) <= 1
    left = is_bus & ~precise & ~(most_mw < places.negligible_mw)
    negligible = is_bus & (most_mw + unsolved_mw < places.negligible_mw)
    in_doubt = (unsolved_mw > allowed_mw) & ~negligible
    resolved = is_bus & precise & ~negligible & ~in_doubt
    shortfall, lacks = max(needed[0], borne[0]), ""
    if tally.unsearched:
        lacks = "it had searched for the ways to fail"
    elif not needed[0] <= 1:
        lacks = f"EENS reached a cov of {options.cov:g}"
    elif borne[0] > 1:
        lacks = "no one sample bore much of EENS"
    if options.bus_cov and left.any():
        shortfall = max(shortfall, float(np.maximum(needed, borne)[left].clip(max=100).max()))
        lacks = lacks or f"every bus was negligible or reached a bus_cov of {bus_cov:g}: {left.sum():,} did not"
    kinds = {"resolved": resolved, "negligible": negligible, "unresolved": is_bus & ~resolved & ~negligible}
    return Convergence(
        edns_mw=float(edns.value[0]),
        error_mw=float(edns.std_error[0]),
        shortfall=float(shortfall),
        lacks="" if highest_weight is None else lacks,
        unsolved=bool(in_doubt[0] or (options.bus_cov and in_doubt[is_bus].any())),
        shortfall_by_place=np.where(left | (np.arange(len(left)) == 0), np.maximum(needed, borne), 0.0),
        buses={"cov": bus_cov, **{name: int(kind.sum()) for name, kind in kinds.items()}},
    )
