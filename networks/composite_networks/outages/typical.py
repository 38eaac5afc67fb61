"""Outage data by analogy with the IEEE Reliability Test System, for components that have none."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from composite_networks.system import System
from composite_networks.units import KM_PER_MILE
from composite_networks.wording import noted

# By size in MW: the forced outage rate and the repair time.
_UNITS = pd.DataFrame.from_dict(
    {
        12: (0.02, 60),
        20: (0.10, 50),
        50: (0.01, 20),
        76: (0.02, 40),
        100: (0.04, 50),
        155: (0.04, 40),
        197: (0.05, 50),
        350: (0.08, 100),
        400: (0.12, 150),
    },
    orient="index",
    columns=["forced_outage_rate", "mttr_h"],
)


class _Rates(NamedTuple):
    per_year: float
    per_mile_year: float
    mttr_h: float


_BRANCHES = {
    "line": _Rates(0.22, 0.0052, 10),
    "high-voltage line": _Rates(0.29, 0.0034, 11),
    # The two cables take 16 h and 35 h to repair.
    "cable": _Rates(0.226, 0.0062, 25.5),
    "transformer": _Rates(0.02, 0, 768),
    # Full outages of the 1996 system's DC link, converters included.
    "link": _Rates(6.03, 0, 26),
    "winding": _Rates(0, 0, np.nan),
    "switch": _Rates(0, 0, np.nan),
}
_HIGH_KV = 200
# Of the system's overhead lines.
_OHM_PER_KM = 0.46
_MEAN_KM = 50.0
# A greater reactance is that of a network equivalent, and says nothing of a length.
_LONGEST_GUESS_KM = 300.0


def _units(generators: pd.DataFrame) -> pd.DataFrame:
    mw = generators["capacity_mw"].to_numpy(float)
    sizes = _UNITS.index.to_numpy(float)
    data = _UNITS.iloc[np.searchsorted((sizes[1:] + sizes[:-1]) / 2, mw)].set_axis(generators.index)
    fails = pd.Series((mw > 0) & np.isfinite(mw), generators.index)
    return data.where(fails, axis=0).fillna({"forced_outage_rate": 0.0})


def _branches(branches: pd.DataFrame, buses: pd.DataFrame) -> pd.DataFrame:
    """With `guessed`: whether a length was needed and not given."""
    from_kv, to_kv = (branches[end].map(buses["base_kv"]).astype(float) for end in ("from_bus", "to_bus"))
    from_kv, to_kv = from_kv.where(from_kv > 0), to_kv.where(to_kv > 0)
    transforms = (branches["tap"] != 1) | (branches["shift_deg"] != 0) | ((from_kv / to_kv - 1).abs() > 0.1)
    inferred = np.select([branches["controllable"] == 1, transforms], ["link", "transformer"], "line")
    kind = branches["kind"].where(branches["kind"].notna(), inferred)
    kind = kind.mask((kind == "line") & (from_kv >= _HIGH_KV), "high-voltage line")
    rates = pd.DataFrame([_BRANCHES[one] for one in kind], branches.index, _Rates._fields, float)
    guess_km = (branches["x_pu"].abs() * from_kv**2 / 100 / _OHM_PER_KM).clip(upper=_LONGEST_GUESS_KM)
    miles = branches["length_km"].fillna(guess_km).fillna(_MEAN_KM) / KM_PER_MILE
    return rates[["mttr_h"]].assign(
        failure_rate_per_year=rates["per_year"] + rates["per_mile_year"] * miles,
        guessed=branches["length_km"].isna() & (rates["per_mile_year"] > 0),
    )


def grouped_windings(system: System) -> frozenset[str]:
    """The branches that need no outage data of their own, since they fail together as one transformer."""
    grouped = {member for members in system.common_mode["members"] for member in members}
    return frozenset(grouped.intersection(system.branches.index[system.branches["kind"] == "winding"]))


def typical_outage_data(system: System) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """Outage data by name for what has none, and the notes that say so. Other common-mode groups stay blank."""
    blank = set(system.without_outage_data)
    windings = grouped_windings(system)
    generators = system.generators[system.generators.index.isin(blank)]
    units = _units(generators)
    branches = _branches(system.branches[system.branches.index.isin(blank)], system.buses)
    names = [name for name, group in system.common_mode["members"].items() if name in blank and windings >= set(group)]
    rates = _BRANCHES["transformer"]
    transformers = pd.DataFrame({"failure_rate_per_year": rates.per_year, "mttr_h": rates.mttr_h}, names)

    used = "Typical outage data, from the IEEE RTS and not from this network, are used for these"
    failing = [*branches.index[branches["failure_rate_per_year"] > 0], *names]
    guessed = branches.index[branches.pop("guessed")]
    unlimited = generators.index[np.isinf(generators["capacity_mw"])]
    notes = noted(f"{used} units, by size", units.index[units["forced_outage_rate"] > 0])
    notes += noted(f"{used} branches, by kind and length", failing)
    notes += noted("These lines have no length_km, so their typical outage data use an estimate", guessed)
    notes += noted("An unlimited source has no typical outage data, so these never fail", unlimited)
    parts = [part.astype(float) for part in (units, branches, transformers)]
    return pd.concat(parts).rename_axis("name"), notes
