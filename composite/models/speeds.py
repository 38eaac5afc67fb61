"""Wind speeds: units, height, and the Weibull and ARMA models."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from composite_networks.arrays import Array
from composite_networks.errors import InputError
from composite_networks.extras import optional_module

from . import checks, history

SpeedUnit: TypeAlias = Literal["m/s", "km/h", "mph", "knots"]
M_S_PER_UNIT = {"m/s": 1.0, "km/h": 1 / 3.6, "mph": 0.44704, "knots": 1852 / 3600}
OPEN_LAND_SHEAR = 1 / 7
FASTEST_M_S = 120
_WARM_UP_H = 8760


def checked_speeds(speeds_m_s: ArrayLike) -> pd.Series:
    return history.checked("wind speed", speeds_m_s, 0, FASTEST_M_S, " Give it in m/s.")


def hub_speed(
    speeds: ArrayLike,
    *,
    height_m: float,
    hub_height_m: float,
    shear_exponent: float = OPEN_LAND_SHEAR,
    speed_unit: SpeedUnit = "m/s",
) -> pd.Series:
    """Wind speeds at a turbine's hub, by the power law.

    Parameters
    ----------
    speeds
        As measured, in `speed_unit`.
    height_m
        The height of the measurement.
    hub_height_m
        The height of the hub.
    shear_exponent
        The law's exponent. The default of 1/7 is for open land.
    speed_unit
        "m/s", "km/h", "mph" or "knots".

    Returns
    -------
    Series
        In m/s.

    Examples
    --------
    >>> from composite import models
    >>> models.hub_speed([4, 6], height_m=10, hub_height_m=80).round(2).tolist()
    [5.38, 8.08]
    """
    checks.choice("speed_unit", speed_unit, M_S_PER_UNIT)
    ratio = checks.positive("hub_height_m", hub_height_m) / checks.positive("height_m", height_m)
    gain = ratio ** checks.number("shear_exponent", shear_exponent, 0, 1)
    return history.checked("wind speed", speeds, low=0) * M_S_PER_UNIT[speed_unit] * gain


def _hours(years: int) -> pd.DatetimeIndex:
    end = history.TYPICAL_YEAR + checks.whole("years", years, 1, 200)
    return pd.date_range(str(history.TYPICAL_YEAR), str(end), freq="h", inclusive="left", name="time")


def _generator(seed: int) -> np.random.Generator:
    return np.random.default_rng(checks.whole("seed", seed, 0))


@dataclass(frozen=True, kw_only=True)
class Weibull:
    """Wind speeds that are independent from hour to hour.

    Parameters
    ----------
    scale_m_s
        The distribution's scale.
    shape
        Its shape. 2 is the Rayleigh distribution.
    calm_share
        The share of hours with no wind at all, which a Weibull distribution cannot hold.

    Examples
    --------
    >>> from composite import models
    >>> models.Weibull(scale_m_s=7)
    Weibull(scale_m_s=7, shape=2.0, calm_share=0.0)
    """

    scale_m_s: float
    shape: float = 2.0
    calm_share: float = 0.0

    def __post_init__(self) -> None:
        checks.positive("scale_m_s", self.scale_m_s)
        checks.positive("shape", self.shape)
        checks.number("calm_share", self.calm_share, 0, 0.99)

    @classmethod
    def fit(cls, speeds_m_s: ArrayLike) -> Weibull:
        """Fit the model by maximum likelihood.

        Parameters
        ----------
        speeds_m_s
            A record with at least three different speeds above 0.

        Returns
        -------
        Weibull
            Its `calm_share` is the share of speeds that are 0.

        Examples
        --------
        >>> from composite import models
        >>> wind = models.Weibull.fit(models.Weibull(scale_m_s=7).simulate(seed=1))
        >>> round(wind.scale_m_s), round(wind.shape)
        (7, 2)
        """
        from scipy.stats import weibull_min

        speeds = checked_speeds(speeds_m_s)
        if (blowing := speeds[speeds > 0]).nunique() < 3:
            raise InputError("A Weibull fit needs at least three different speeds above 0.")
        shape, _, scale = weibull_min.fit(blowing, floc=0)
        return cls(scale_m_s=float(scale), shape=float(shape), calm_share=float((speeds == 0).mean()))

    def quantile(self, probabilities: ArrayLike) -> Array:
        """The speeds below which the wind stays for these shares of the time.

        Parameters
        ----------
        probabilities
            Each at least 0 and below 1.

        Returns
        -------
        ndarray
            In m/s.

        Examples
        --------
        >>> from composite import models
        >>> models.Weibull(scale_m_s=7).quantile([0.5, 0.9]).round(2).tolist()
        [5.83, 10.62]
        """
        shares = history.checked("probabilities", probabilities, 0, np.nextafter(1, 0)).to_numpy()
        blowing = np.maximum(shares - self.calm_share, 0) / (1 - self.calm_share)
        return self.scale_m_s * (-np.log1p(-blowing)) ** (1 / self.shape)

    def simulate(self, *, seed: int, years: int = 1) -> pd.Series:
        """Draw a record of hourly speeds.

        Parameters
        ----------
        seed
            The same seed gives the same speeds.
        years
            The length of the record, from 1 to 200.

        Returns
        -------
        Series
            In m/s, by hour from 1 January 2001.

        Examples
        --------
        >>> from composite import models
        >>> speeds = models.Weibull(scale_m_s=7).simulate(seed=1)
        >>> len(speeds), round(speeds.mean())
        (8760, 6)
        """
        hours = _hours(years)
        return pd.Series(self.quantile(_generator(seed).random(len(hours))), hours)


@dataclass(frozen=True, kw_only=True, eq=False)
class Arma:
    """Billinton, Chen and Ghajar's wind: mean + sd·y, where y(t) = Σ ar_i·y(t−i) + a(t) − Σ ma_j·a(t−j).

    Parameters
    ----------
    ar
        The autoregressive coefficients, which must be stationary.
    ma
        The moving-average coefficients. Their sign is the opposite of that in statsmodels.
    noise_sd
        The standard deviation of the normal noise a(t).
    mean_m_s
        The mean speed: a number, 24 numbers for the hours of the day, or 12 such rows for the months.
    sd_m_s
        The standard deviation of the speed, in any of the forms of `mean_m_s`.

    Examples
    --------
    >>> from composite import models
    >>> wind = models.Arma(ar=[0.9], noise_sd=0.436, mean_m_s=7, sd_m_s=3)
    >>> round(float(wind.simulate(seed=1).autocorr()), 1)
    0.9
    """

    ar: Sequence[float]
    ma: Sequence[float] = ()
    noise_sd: float
    mean_m_s: ArrayLike
    sd_m_s: ArrayLike

    def __post_init__(self) -> None:
        for name in ("ar", "ma"):
            if not isinstance(terms := getattr(self, name), list | tuple | np.ndarray):
                raise InputError(f"{name} must be a list of numbers, not {terms!r}.")
            object.__setattr__(self, name, tuple(checks.number(name, term, -np.inf) for term in terms))
        checks.positive("noise_sd", self.noise_sd)
        _by_month_and_hour("mean_m_s", self.mean_m_s)
        _by_month_and_hour("sd_m_s", self.sd_m_s)
        if (np.abs(np.roots(_polynomial(self.ar))) >= 1).any():
            raise InputError(
                f"ar {list(self.ar)} is not stationary: speeds would drift without bound. Check its signs."
            )

    @classmethod
    def fit(cls, speeds_m_s: ArrayLike, *, order: Sequence[int] = (3, 2)) -> Arma:
        """Fit the model by maximum likelihood. It needs the `arma` extra.

        Parameters
        ----------
        speeds_m_s
            At least two weeks of hourly speeds.
        order
            The numbers of `ar` and `ma` terms.

        Returns
        -------
        Arma
            With a mean and an sd for each hour of the day and, from a year of speeds or more, for each month.

        Examples
        --------
        >>> from composite import models
        >>> speeds = models.Arma(ar=[0.9], noise_sd=0.436, mean_m_s=7, sd_m_s=3).simulate(seed=1)
        >>> round(models.Arma.fit(speeds[:2000], order=(1, 0)).ar[0], 1)
        0.9
        """
        if not isinstance(order, Sequence) or len(order) != 2:
            raise InputError(f"order cannot be {order!r}. Give the numbers of ar and ma terms, such as [3, 2].")
        ar_terms, ma_terms = (checks.whole("order", terms, 0, 24) for terms in order)
        speeds = checked_speeds(speeds_m_s)
        times = history.calendar_of(speeds)
        if times.step_h != 1 or len(speeds) < 14 * 24:
            raise InputError("An ARMA fit needs at least two weeks of speeds, a row an hour.")
        months = times.month - 1 if len(speeds) >= 8736 else np.zeros(len(speeds), int)
        cells = pd.Series(speeds.to_numpy()).groupby([months, times.hour])
        mean, sd = cells.mean().unstack().to_numpy(), cells.std(ddof=0).unstack().to_numpy()
        if not (sd > 0).all():
            raise InputError("An ARMA fit needs speeds that vary from day to day at every hour.")
        standard = (speeds.to_numpy() - mean[months, times.hour]) / sd[months, times.hour]

        arima = optional_module("statsmodels.tsa.arima.model", extra="arma", purpose="An ARMA fit")
        # Its warnings are about starting values, and about convergence, which is checked below.
        with warnings.catch_warnings(action="ignore"):
            model = arima.ARIMA(standard, order=(ar_terms, 0, ma_terms), trend="n")
            fitted = model.fit(method_kwargs={"maxiter": 500}, low_memory=True, cov_type="none")
        if not fitted.mle_retvals["converged"]:
            raise InputError(f"The ARMA({ar_terms}, {ma_terms}) fit did not converge. Try a lower order.")
        noise_sd = float(np.sqrt(fitted.params[-1]))
        return cls(ar=fitted.arparams, ma=-fitted.maparams, noise_sd=noise_sd, mean_m_s=mean, sd_m_s=sd)

    def simulate(self, *, seed: int, years: int = 1) -> pd.Series:
        """Draw a record of hourly speeds. Negative ones become calms.

        Parameters
        ----------
        seed
            The same seed gives the same speeds.
        years
            The length of the record, from 1 to 200.

        Returns
        -------
        Series
            In m/s, by hour from 1 January 2001.

        Examples
        --------
        >>> from composite import models
        >>> speeds = models.Arma(ar=[0.9], noise_sd=0.436, mean_m_s=7, sd_m_s=3).simulate(seed=1, years=2)
        >>> len(speeds), round(speeds.mean())
        (17520, 7)
        """
        from scipy.signal import lfilter

        hours = _hours(years)
        noise = _generator(seed).normal(0, self.noise_sd, _WARM_UP_H + len(hours))
        standard = lfilter(_polynomial(self.ma), _polynomial(self.ar), noise)[_WARM_UP_H:]
        cell = (hours.month - 1, hours.hour)
        mean, sd = _by_month_and_hour("mean_m_s", self.mean_m_s), _by_month_and_hour("sd_m_s", self.sd_m_s)
        return pd.Series(np.maximum(mean[cell] + sd[cell] * standard, 0), hours)


def _polynomial(terms: Sequence[float]) -> list[float]:
    return [1.0, *(-term for term in terms)]


def _by_month_and_hour(name: str, values: ArrayLike) -> Array:
    try:
        table = np.broadcast_to(np.asarray(values, float), (12, 24))
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number, 24 numbers, or 12 rows of 24.") from None
    if not (np.isfinite(table) & (table >= 0)).all():
        raise InputError(f"{name} must be finite and at least 0.")
    return table
