"""A network as a power-flow file lists it, and the part of it that is in service."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from composite_networks.building.assembly import from_tables
from composite_networks.errors import InputError
from composite_networks.system import System
from composite_networks.tables import Table
from composite_networks.wording import noted

BASE_MVA = 100.0
# Stands for no reactance at all, as in a bus tie, which keeps its rating and can still fail.
_LEAST_X_PU = 1e-6


@dataclass(frozen=True, eq=False)
class Listing:
    """The tables of a case folder, with `in_service`, and indexed by each row's place in words.

    Branches that share a `transformer` are its windings, and fail together.
    """

    buses: pd.DataFrame
    units: pd.DataFrame
    branches: pd.DataFrame
    notes: tuple[str, ...] = ()


def shunt_range(shunt_mvar: pd.Series, less_mvar: pd.Series, more_mvar: pd.Series) -> dict[str, pd.Series]:
    """The columns of the bus table, from how far each bus's shunts can be switched down and up. Blank if not at all."""
    switched = less_mvar + more_mvar > 0
    return {
        "shunt_min_mvar": (shunt_mvar - less_mvar).where(switched),
        "shunt_max_mvar": (shunt_mvar + more_mvar).where(switched),
    }


def _units(units: pd.DataFrame, isolated: pd.Series) -> tuple[pd.DataFrame, tuple[str, ...]]:
    on = units["in_service"] & ~units["bus"].isin(isolated)
    off_mw = units["capacity_mw"][~on].clip(lower=0).sum()
    notes = noted(f"Units that are out of service, of {off_mw:g} MW in all, are left out", units["name"][~on])
    units = units[on]
    notes += noted("These units can only draw power, and are taken as off", units["name"][units["capacity_mw"] < 0])
    limits = units[["q_min_mvar", "q_max_mvar"]].replace([-np.inf, np.inf], np.nan)
    crossed = limits["q_min_mvar"] > limits["q_max_mvar"]
    notes += noted("The lowest Mvar are above the highest, so the two are swapped for", units["name"][crossed])
    limits.loc[crossed] = limits[crossed].to_numpy()[:, ::-1]
    return units.assign(capacity_mw=units["capacity_mw"].clip(lower=0), **limits), notes


def _branches(branches: pd.DataFrame, isolated: pd.Series) -> tuple[pd.DataFrame, tuple[str, ...]]:
    on = branches["in_service"] & ~branches["from_bus"].isin(isolated) & ~branches["to_bus"].isin(isolated)
    loop = on & (branches["from_bus"] == branches["to_bus"])
    notes = noted("Branches that are out of service are left out", branches["name"][~on])
    notes += noted("Left out, since both ends are at one bus", branches["name"][loop])
    branches = branches[on & ~loop]
    tie = branches["x_pu"].abs() < _LEAST_X_PU
    notes += noted(f"These branches have no reactance, and are given {_LEAST_X_PU:g} p.u.", branches["name"][tie])
    return branches.assign(x_pu=branches["x_pu"].mask(tie, _LEAST_X_PU)), notes


def _transformers(branches: pd.DataFrame) -> pd.DataFrame:
    windings = branches.reindex(columns=["name", "transformer"]).groupby("transformer", sort=False)["name"]
    return pd.DataFrame([(name, tuple(members)) for name, members in windings], columns=["name", "members"])


def assemble(path: Path, listing: Listing) -> System:
    """The system of what is in service. Notes name the rest."""
    buses = listing.buses
    Table(path.name, buses).refuse(buses["bus"].duplicated(), lambda row: f"bus {row['bus']} appears twice.")
    isolated = buses[~buses["in_service"]]
    notes = noted(f"Isolated buses, with {isolated['load_mw'].sum():g} MW of load, are left out", isolated["bus"])
    units, unit_notes = _units(listing.units, isolated["bus"])
    branches, branch_notes = _branches(listing.branches, isolated["bus"])
    if units.empty:
        raise InputError(f"{path.name}: no generating unit is in service. A system needs at least one.")

    def table(source: str, frame: pd.DataFrame) -> Table:
        return Table(source, frame.drop(columns=["in_service", "transformer"], errors="ignore"))

    # Files write 0 for a voltage that is not known.
    buses = buses[buses["in_service"]].replace({column: {0: np.nan} for column in ("base_kv", "v_max_pu")})
    system = from_tables(
        path.stem,
        buses=table(f"the buses of {path.name}", buses),
        generators=table(path.name, units),
        branches=table(path.name, branches),
        common_mode=_transformers(branches),
    )
    return replace(system, notes=(*listing.notes, *notes, *unit_notes, *branch_notes, *system.notes))
