"""A wind turbine's power curve."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from composite_networks.arrays import Array
from composite_networks.errors import InputError
from composite_networks.tables import Column, Schema, TableSource, read_table

from . import checks
from .speeds import M_S_PER_UNIT, SpeedUnit, checked_speeds

_SPEED_COLUMNS = {"wind_speed": None, **{f"wind_speed_{unit.replace('/', '_')}": unit for unit in M_S_PER_UNIT}}
_POWER_COLUMNS = ("output_pu", "power_w", "power_kw", "power_mw")
_POWER_CURVE = Schema(
    "power curve",
    (
        *(Column(name, "number", "", "Wind speed at the hub.", low=0) for name in _SPEED_COLUMNS),
        Column("output_pu", "number", "p.u.", "Output, per unit of the rating.", low=0, high=1),
        *(Column(name, "number", "", "Output. The largest is the rating.", low=0) for name in _POWER_COLUMNS[1:]),
    ),
)


@dataclass(frozen=True, kw_only=True, eq=False)
class Turbine:
    """A power curve: three speeds and the shape of the ramp between the first two, or a `table`.

    Parameters
    ----------
    cut_in
        The speed at which output starts.
    rated
        The speed at which output is full.
    cut_out
        The speed from which there is no output.
    curve
        The ramp: Giorsetto and Utsurogi's "quadratic", "linear" or "cubic".
    table
        A DataFrame or a file with `wind_speed`, and `output_pu`, `power_w`, `power_kw` or `power_mw`.
        With `cut_out`, its last row holds up to that speed.
    speed_unit
        Of the three speeds and of `wind_speed`: "m/s", "km/h", "mph" or "knots".

    Examples
    --------
    >>> from composite import models
    >>> models.Turbine(cut_in=4, rated=12, cut_out=25, curve="linear").output([3, 8, 15, 25]).tolist()
    [0.0, 0.5, 1.0, 0.0]
    """

    cut_in: float | None = None
    rated: float | None = None
    cut_out: float | None = None
    curve: Literal["quadratic", "linear", "cubic"] = "quadratic"
    table: TableSource | None = None
    speed_unit: SpeedUnit = "m/s"
    _points: tuple[Array, Array] | None = field(init=False, default=None, repr=False)

    def __post_init__(self) -> None:
        checks.choice("curve", self.curve, ("quadratic", "linear", "cubic"))
        checks.choice("speed_unit", self.speed_unit, M_S_PER_UNIT)
        if self.table is None:
            self._speeds_m_s()
            return
        if self.cut_in is not None or self.rated is not None or self.curve != "quadratic":
            raise InputError("A turbine with a table takes no cut_in, rated or curve.")
        if self.cut_out is not None:
            checks.positive("cut_out", self.cut_out)
        object.__setattr__(self, "_points", _read_curve(self.table, self.speed_unit))

    def output(self, speeds_m_s: ArrayLike, *, wake_loss: float = 0.0) -> pd.Series:
        """The turbine's output in this wind.

        Parameters
        ----------
        speeds_m_s
            At the hub, in m/s whatever the turbine's `speed_unit`.
        wake_loss
            The share of output that wakes take.

        Returns
        -------
        Series
            Per-unit output, with the index of the speeds.

        Examples
        --------
        >>> from composite import models
        >>> models.Turbine(cut_in=4, rated=12, cut_out=25).output([3, 15], wake_loss=0.1).tolist()
        [0.0, 0.9]
        """
        speeds = checked_speeds(speeds_m_s)
        # Rounding keeps a speed that was converted from another unit on the right side of a threshold.
        wind = speeds.to_numpy().round(9)
        output = self._ramped(wind) if self._points is None else self._tabulated(wind, *self._points)
        return pd.Series(output * (1 - checks.share("wake_loss", wake_loss)), speeds.index, name="output_pu")

    def _in_m_s(self, speed: float) -> float:
        return round(speed * M_S_PER_UNIT[self.speed_unit], 9)

    def _speeds_m_s(self) -> list[float]:
        hint = " A turbine needs cut_in, rated and cut_out speeds, or a table."
        speeds = [checks.number(name, getattr(self, name), hint=hint) for name in ("cut_in", "rated", "cut_out")]
        if not speeds[0] < speeds[1] <= speeds[2]:
            raise InputError(f"cut_in, rated and cut_out must be rising wind speeds, but are {speeds}.")
        return [self._in_m_s(speed) for speed in speeds]

    def _tabulated(self, wind: Array, speeds: Array, outputs: Array) -> Array:
        running = wind <= speeds[-1] if self.cut_out is None else wind < self._in_m_s(self.cut_out)
        return np.interp(wind, speeds, outputs, left=0) * running

    def _ramped(self, wind: Array) -> Array:
        cut_in, rated, cut_out = self._speeds_m_s()
        along = (wind - cut_in) / (rated - cut_in)
        if self.curve == "linear":
            ramp = along
        elif self.curve == "cubic":
            ramp = (wind / rated) ** 3
        else:
            # Giorsetto and Utsurogi's parabola: 0 at cut-in, 1 at rated speed, and on the cubic half-way.
            half_way = ((cut_in + rated) / (2 * rated)) ** 3
            ramp = along * (4 * half_way - 1 + (2 - 4 * half_way) * along)
        return np.select([(wind < cut_in) | (wind >= cut_out), wind >= rated], [0.0, 1.0], np.clip(ramp, 0, 1))


def _read_curve(source: TableSource, speed_unit: str) -> tuple[Array, Array]:
    """Speeds in m/s, and per-unit outputs."""
    table = read_table(source, _POWER_CURVE)
    speed, power = ([name for name in table.given if name in kind] for kind in (_SPEED_COLUMNS, _POWER_COLUMNS))
    if len(speed) != 1 or len(power) != 1:
        raise InputError(
            f"{table.source}: a power curve needs a wind_speed column and one of {', '.join(_POWER_COLUMNS)}."
        )
    for name in table.given:
        table.refuse(table.frame[name].isna(), f"{name} is blank.")
    table.refuse(table.frame[speed[0]].duplicated(), "this wind speed appears twice. Keep one.")
    rows = table.frame.sort_values(speed[0])
    speeds, outputs = rows[speed[0]].to_numpy(), rows[power[0]].to_numpy()
    if len(rows) < 2 or not outputs.any():
        raise InputError(f"{table.source}: a power curve needs at least two rows, and some output above 0.")
    rating = 1 if power == ["output_pu"] else outputs.max()
    return (speeds * M_S_PER_UNIT[_SPEED_COLUMNS[speed[0]] or speed_unit]).round(9), outputs / rating
