"""A PV panel's output, and an array's outages."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from composite_networks.arrays import Array
from composite_networks.errors import InputError

from . import checks, history

_STANDARD_W_M2 = 1000
_STANDARD_C = 25
_PARAMETERS = {
    "piecewise": ("knee_w_m2",),
    "temperature": ("noct_c", "power_per_c"),
    "fill-factor": ("noct_c", "voc_v", "isc_a", "voc_v_per_c", "isc_a_per_c", "voc_at_c"),
}


@dataclass(frozen=True, kw_only=True)
class Panel:
    """A PV panel, whose output follows from irradiance and temperature.

    Power and voltage fall as cells warm, whichever sign their coefficients are written with.

    Parameters
    ----------
    model
        Arman's "piecewise", Mosadeghy's "temperature" or Sulaeman's "fill-factor".
    knee_w_m2
        For "piecewise": below this irradiance, output goes with its square.
    noct_c
        For "temperature" and "fill-factor": the nominal operating cell temperature.
    power_per_c
        For "temperature": the change in per-unit power for each °C.
    voc_v
        For "fill-factor": the open-circuit voltage.
    isc_a
        For "fill-factor": the short-circuit current.
    voc_v_per_c
        For "fill-factor": the change in `voc_v` for each °C.
    isc_a_per_c
        For "fill-factor": the change in `isc_a` for each °C.
    voc_at_c
        For "fill-factor": the cell temperature at which the voltage is `voc_v`. Sulaeman's equation has 0.

    Examples
    --------
    >>> from composite import models
    >>> models.Panel(model="piecewise").output([75, 500]).tolist()
    [0.0375, 0.5]
    """

    model: Literal["piecewise", "temperature", "fill-factor"] = "temperature"
    knee_w_m2: float = 150
    noct_c: float = 45
    power_per_c: float = -0.004
    voc_v: float | None = None
    isc_a: float | None = None
    voc_v_per_c: float | None = None
    isc_a_per_c: float | None = None
    voc_at_c: float = 25

    def __post_init__(self) -> None:
        checks.choice("model", self.model, _PARAMETERS)
        for field in fields(self)[1:]:
            if field.name not in _PARAMETERS[self.model] and getattr(self, field.name) != field.default:
                owner = next(model for model, names in _PARAMETERS.items() if field.name in names)
                raise InputError(f'The {self.model} model does not use {field.name}. Did you mean model = "{owner}"?')
        checks.number("knee_w_m2", self.knee_w_m2, 1, _STANDARD_W_M2)
        checks.number("noct_c", self.noct_c, 20, 100)
        checks.number("voc_at_c", self.voc_at_c, 0, 100)
        checks.number("power_per_c", self.power_per_c, -0.02, 0.02, hint=" Write -0.4 %/°C as -0.004.")
        if self.model == "fill-factor":
            self._relative_coefficients()

    def output(self, irradiance_w_m2: ArrayLike, *, temperature_c: ArrayLike | None = None) -> pd.Series:
        """The panel's output in this weather.

        Parameters
        ----------
        irradiance_w_m2
            On the plane of the panel.
        temperature_c
            The air's: a number, or a value for each irradiance. The "piecewise" model needs none.

        Returns
        -------
        Series
            Per-unit output, at most 1.

        Examples
        --------
        >>> from composite import models
        >>> models.Panel().output([0, 800], temperature_c=20).round(3).tolist()
        [0.0, 0.736]
        """
        # Pyranometers read a little below zero at night.
        irradiance = history.checked("irradiance", irradiance_w_m2, -50, 2000, " Give it in W/m².").clip(lower=0)
        suns = irradiance / _STANDARD_W_M2
        if self.model == "piecewise":
            derating = np.minimum(irradiance / self.knee_w_m2, 1)
        else:
            cell_c = self._air_c(temperature_c, irradiance) + suns * (self.noct_c - 20) / 0.8
            derating = self._derating(cell_c)
        return (suns * derating).clip(0, 1).rename("output_pu")

    def _air_c(self, temperature_c: ArrayLike | None, irradiance: pd.Series) -> Array:
        if temperature_c is None:
            raise InputError(f'The {self.model} model needs temperature_c. Without it, use model = "piecewise".')
        air = history.checked("temperature_c", temperature_c, -90, 70, " Give it in °C.")
        if len(air) not in (1, len(irradiance)):
            raise InputError(f"There are {len(air)} temperatures for {len(irradiance)} irradiances.")
        return air.to_numpy()

    def _derating(self, cell_c: pd.Series) -> pd.Series:
        if self.model == "temperature":
            return 1 - abs(self.power_per_c) * (cell_c - _STANDARD_C)
        # Power is FF·V·I and the rating FF·Voc·Isc, so the fill factor cancels.
        voltage, current = self._relative_coefficients()
        return (1 - abs(voltage) * (cell_c - self.voc_at_c)) * (1 + current * (cell_c - _STANDARD_C))

    def _relative_coefficients(self) -> tuple[float, float]:
        voc, isc = checks.positive("voc_v", self.voc_v), checks.positive("isc_a", self.isc_a)
        return (
            checks.number("voc_v_per_c", self.voc_v_per_c, -voc / 50, voc / 50, hint=" Give it in V/°C.") / voc,
            checks.number("isc_a_per_c", self.isc_a_per_c, 0, isc / 200, hint=" Give it in A/°C.") / isc,
        )


@dataclass(frozen=True, kw_only=True)
class SolarArray:
    """Panels, a DC/DC converter and an inverter in series, as one unit. The default rates are Sulaeman's.

    Parameters
    ----------
    panels
        The number of panels.
    panel_mttf_h
        The mean time to failure of one panel.
    panel_mttr_h
        The mean time to repair one panel.
    converter_mttf_h
        The mean time to failure of the converter.
    converter_mttr_h
        The mean time to repair the converter.
    inverter_mttf_h
        The mean time to failure of the inverter.
    inverter_mttr_h
        The mean time to repair the inverter.

    Examples
    --------
    >>> from composite import models
    >>> array = models.SolarArray(panels=20)
    >>> round(array.forced_outage_rate, 5), round(array.mttr_h, 1)
    (0.00164, 6.0)
    """

    panels: int
    panel_mttf_h: float = 1 / 1.1e-5
    panel_mttr_h: float = 5
    converter_mttf_h: float = 1 / 2.7e-5
    converter_mttr_h: float = 10
    inverter_mttf_h: float = 1 / 2.7e-5
    inverter_mttr_h: float = 10

    def __post_init__(self) -> None:
        checks.whole("panels", self.panels, 1, 100_000)
        for field in fields(self)[1:]:
            checks.positive(field.name, getattr(self, field.name))

    @property
    def forced_outage_rate(self) -> float:
        """The share of time in which any part is down."""
        return 1 - math.prod((mttf / (mttf + mttr)) ** count for count, mttf, mttr in self._parts())

    @property
    def mttr_h(self) -> float:
        """The repair time that gives that share at the sum of the parts' failure rates."""
        failures_per_h = sum(count / mttf for count, mttf, _ in self._parts())
        return (math.prod((1 + mttr / mttf) ** count for count, mttf, mttr in self._parts()) - 1) / failures_per_h

    def _parts(self) -> list[tuple[int, float, float]]:
        return [
            (self.panels, self.panel_mttf_h, self.panel_mttr_h),
            (1, self.converter_mttf_h, self.converter_mttr_h),
            (1, self.inverter_mttf_h, self.inverter_mttr_h),
        ]
