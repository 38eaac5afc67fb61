"""The curtailment of given states, as `hl2 states` reports it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from composite_networks.tables.cells import join_names
from composite_networks.wording import listed
from composite_solvers.states import BUS_LOSS_MW

from .base import BaseResult
from .output import json_form
from .output.blocks import Column, Section, Table

_UNSOLVED = "This state is unsolved."
# The tables of flags in an operating point, and the keys that list what is flagged.
_SWITCHED = {"shunt_out": "shunts_out", "line_opened": "lines_opened"}
_OWNERS = {"link_mw": "link", "tap": "branch", "line_opened": "branch"}


@dataclass(frozen=True, eq=False, repr=False)
class StateList(BaseResult):
    """It is saved as `--json` prints it, for other programs. `read_result` does not open it."""

    states: Sequence[tuple[Sequence[str], float]]
    """The names that are out, and the load level."""
    shed_mw: pd.DataFrame
    """A row a state and a column a load bus, with NaN where the state is unsolved."""
    operating_point: dict[str, pd.DataFrame] = field(default_factory=dict)
    """Of an AC network: more such tables, by quantity."""

    _KIND = "states"

    def warnings(self) -> list[str]:
        unsolved = [number for number, mw in enumerate(self._totals(), 1) if math.isnan(mw)]
        return [f"Unsolved states: {listed(unsolved)}."] if unsolved else []

    def _json(self) -> dict[str, Any]:
        states = [
            {"out": list(out), "load_pu": load_pu, "shed_mw": total, "buses": dict(self._curtailments(row).items())}
            | ({"note": _UNSOLVED} if math.isnan(total) else self._point(row))
            for row, ((out, load_pu), total) in enumerate(zip(self.states, self._totals(), strict=True))
        ]
        return {"states": states}

    def _stored(self) -> dict[str, Any]:
        return json_form.plain(self._json())

    def _sheets(self) -> dict[str, pd.DataFrame]:
        table = self.shed_mw.reset_index(drop=True).rename(columns="bus:{}:shed_mw".format)
        for name, values in self.operating_point.items():
            table = table.join(values.add_prefix(f"{_OWNERS.get(name, 'bus')}:").add_suffix(f":{name}"))
        names = [join_names(out) for out, _ in self.states]
        given = pd.DataFrame({"out": names, "load_pu": [pu for _, pu in self.states], "shed_mw": self._totals()})
        return {"states": given.join(table)}

    def _summary(self) -> list[Section]:
        rows = range(len(self.states))
        totals = ["unsolved" if math.isnan(mw) else f"{mw:.3f}" for mw in self._totals()]
        by_bus = [[f"{bus}: {mw:.6g}" for bus, mw in self._curtailments(row).round(3).items()] for row in rows]
        columns = [
            Column("State", [str(row + 1) for row in rows], numeric=True),
            Column("Out", [listed(out) or "-" for out, _ in self.states]),
            Column("Load pu", [f"{load_pu:.3f}" for _, load_pu in self.states], numeric=True),
            Column("Shed MW", totals, numeric=True),
            Column("Bus: MW", [listed(shed) for shed in by_bus]),
        ]
        if self.operating_point:
            live = self.operating_point["voltage_pu"].replace(0.0, math.nan)
            spans = zip(live.min(axis="columns"), live.max(axis="columns"), strict=True)
            columns.append(
                Column("Voltage pu", ["-" if math.isnan(low) else f"{low:.3f} to {high:.3f}" for low, high in spans])
            )
        for key in _SWITCHED.values():
            if any(switched := [listed(self._point(row).get(key, [])) for row in rows]):
                columns.append(Column(key.replace("_", " ").capitalize(), switched))
        return [[Table(columns)]]

    def _point(self, row: int) -> dict[str, Any]:
        point: dict[str, Any] = {name: dict(values.iloc[row].items()) for name, values in self.operating_point.items()}
        for flags, key in _SWITCHED.items():
            if flags in point:
                point[key] = [str(name) for name, out in point.pop(flags).items() if out > 0]
        return point

    def _totals(self) -> list[float]:
        return self.shed_mw.sum(axis="columns", skipna=False).tolist()

    def _curtailments(self, row: int) -> pd.Series:
        shed = self.shed_mw.iloc[row]
        return shed[shed > BUS_LOSS_MW].sort_values(ascending=False, kind="stable")
