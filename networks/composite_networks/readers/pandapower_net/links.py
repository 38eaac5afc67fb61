"""A net's DC lines as controllable links."""

import pandas as pd

from composite_networks.wording import listed

from .elements import Elements, finite, numbers, refuse


def link_values(elements: Elements) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """By DC line that can carry power, its values as a branch; and what is assumed."""
    rows = elements["dcline"]
    names = elements.names("dcline", rows)
    limit_mw = numbers(rows, "max_p_mw")
    refuse("dcline", rows, limit_mw < 0, lambda row: f"max_p_mw is {row['max_p_mw']}, but must be at least 0.")
    rating_mw = limit_mw.fillna(finite("dcline", rows[limit_mw.isna()], "p_mw").abs())
    # As a rating, 0 would be unlimited.
    carries = rating_mw > 0
    assumed = {
        "These DC lines carry any MW within their rating, either way, without losses or reactive power": carries,
        "These DC lines have no max_p_mw, so p_mw is their rating": carries & limit_mw.isna(),
        "These DC lines are left out, since their max_p_mw, or p_mw without it, is 0": ~carries,
    }
    values = pd.DataFrame({"rating_mva": rating_mw, "controllable": 1, "x_pu": float("nan"), "shift_deg": 0.0})
    return values[carries], tuple(f"{what}: {listed(names[which])}." for what, which in assumed.items() if which.any())
