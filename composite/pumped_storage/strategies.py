"""How the load is shared between conventional units and wind, before the store acts."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from composite.models import checks
from composite_networks.arrays import Array
from composite_networks.errors import InputError
from composite_solvers.states import SYSTEM_LOSS_MW

Strategy = Callable[[Array, Array, Array, float], tuple[Array, Array]]
"""From the load, the available conventional and wind MW, and the ratio, to conventional and wind output."""


def strategy_1(load_mw: Array, conventional_mw: Array, wind_mw: Array, ratio: float) -> tuple[Array, Array]:
    """Each keeps to its quota, so only the store backs up the conventional units.

    Parameters
    ----------
    load_mw
        The load, with a row a year and a column a step.
    conventional_mw
        The conventional capacity that is available.
    wind_mw
        The wind that is available.
    ratio
        Wind's quota, as a share of the load.

    Returns
    -------
    The conventional output and the wind output, in MW.

    Examples
    --------
    >>> conventional, wind = composite.pumped_storage.strategy_1(100.0, 70.0, 40.0, ratio=0.25)
    >>> print(conventional, wind)
    70.0 25.0
    """
    return np.minimum(conventional_mw, (1 - ratio) * load_mw), np.minimum(wind_mw, ratio * load_mw)


def strategy_2(load_mw: Array, conventional_mw: Array, wind_mw: Array, ratio: float) -> tuple[Array, Array]:
    """Wind exceeds its quota where the conventional units fall short of theirs.

    Parameters
    ----------
    load_mw
        The load, with a row a year and a column a step.
    conventional_mw
        The conventional capacity that is available.
    wind_mw
        The wind that is available.
    ratio
        Wind's quota, as a share of the load.

    Returns
    -------
    The conventional output and the wind output, in MW.

    Examples
    --------
    >>> conventional, wind = composite.pumped_storage.strategy_2(100.0, 70.0, 40.0, ratio=0.25)
    >>> print(conventional, wind)
    70.0 30.0
    """
    conventional = np.minimum(conventional_mw, (1 - ratio) * load_mw)
    return conventional, np.minimum(wind_mw, load_mw - conventional)


class Offer(NamedTuple):
    """The load and what is available to serve it, with a row a year and a column a step."""

    load_mw: Array
    """With any exports."""
    conventional_mw: Array
    """The capacity of the units that are up."""
    wind_mw: Array
    """What the farms could give."""


class Dispatch(NamedTuple):
    conventional_mw: Array
    """The output of the conventional units."""
    wind_mw: Array
    """The wind that serves load."""
    need_mw: Array
    """The load that is left or, as a negative number where none is, the wind that is left."""


@dataclass(frozen=True)
class Rule:
    """Without a ratio there is no quota: wind serves all that it can, and conventional units the rest."""

    ratio: float | None = None
    """Wind's quota, as a share of the load."""
    strategy: Strategy = strategy_2
    """How the load is shared under that quota."""
    backup: bool = False
    """Whether conventional units exceed their quota before the store is used."""

    def __post_init__(self) -> None:
        if self.ratio is not None:
            checks.share("ratio", self.ratio)
        if not callable(self.strategy):
            raise InputError(
                f"strategy cannot be {self.strategy!r}. Give pumped_storage.strategy_1, strategy_2 or a function."
            )
        if not isinstance(self.backup, bool | np.bool_):
            raise InputError(f"backup must be True or False, not {self.backup!r}.")

    def settings(self) -> dict[str, Any]:
        """As a result records them."""
        ratio = None if self.ratio is None else float(self.ratio)
        return {"ratio": ratio, "strategy": _name(self.strategy), "backup": bool(self.backup)}

    def dispatch(self, offer: Offer) -> Dispatch:
        if self.ratio is None:
            wind = np.minimum(offer.wind_mw, offer.load_mw)
        elif self.strategy in (strategy_1, strategy_2):
            conventional, wind = self.strategy(*offer, self.ratio)
        else:
            conventional, wind = _checked(self.strategy, offer, self.ratio)
        if self.ratio is None or self.backup:
            conventional = np.minimum(offer.conventional_mw, offer.load_mw - wind)
        # The two quotas need not add up to the load in floating point.
        deficit = offer.load_mw - conventional - wind
        return Dispatch(conventional, wind, np.where(deficit > SYSTEM_LOSS_MW, deficit, wind - offer.wind_mw))


def _name(strategy: Strategy) -> str:
    return getattr(strategy, "__name__", type(strategy).__name__)


def _checked(strategy: Strategy, offer: Offer, ratio: float) -> tuple[Array, Array]:
    """The outputs of a user's strategy. It gets copies, since other candidates share the offer."""
    name = _name(strategy)
    shape = offer.load_mw.shape
    given = strategy(offer.load_mw.copy(), offer.conventional_mw.copy(), offer.wind_mw.copy(), ratio)
    try:
        conventional, wind = (np.broadcast_to(np.asarray(mw, float), shape) for mw in given)
    except (TypeError, ValueError):
        raise InputError(
            f"strategy {name} must return conventional and wind output, as two arrays of the load's shape."
        ) from None
    limits = {
        "conventional output": (conventional, offer.conventional_mw),
        "wind output": (wind, offer.wind_mw),
        "a total output": (conventional + wind, offer.load_mw),
    }
    for what, (mw, most) in limits.items():
        if (wrong := ~((mw >= -SYSTEM_LOSS_MW) & (mw <= most + SYSTEM_LOSS_MW))).any():
            raise InputError(
                f"strategy {name} gave {what} of {mw[wrong][0]:g} MW, where 0 to {most[wrong][0]:g} MW is possible."
            )
    return conventional.clip(0, offer.conventional_mw), wind.clip(0, offer.wind_mw)
