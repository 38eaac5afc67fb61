"""The model keys of a study file's `[[resource]]`, turned into the fields of a Resource."""

import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from composite_networks.arrays import Array
from composite_networks.errors import InputError, located
from composite_networks.paths import expanded
from composite_networks.resources.outputs import read_profile

from . import checks
from .clusters import output_clusters
from .hydro import coordinate_with_hydro
from .keys import WIND_KEYS, check_combination, refuse_unknown
from .reduction import state_table
from .solar import Panel, SolarArray
from .speeds import FASTEST_M_S, Arma, Weibull, hub_speed
from .turbine import Turbine
from .weather.reading import Weather, read_weather

T = TypeVar("T")

_QUANTILES = 100_000
_WEIBULL_LEVELS = 21


def resource_fields(keys: dict[str, Any], folder: Path) -> dict[str, Any]:
    """`profile` or `states`, and `notes`; with an `array`, also `forced_outage_rate` and `mttr_h`.

    With `hydro`, also the raised `capacity_mw`. `keys` holds some of MODEL_KEYS, `capacity_mw` and, beside `hydro`
    only, a `profile`. Paths other than that one are relative to `folder`.
    """
    check_combination(keys)
    notes: list[str] = []
    weather = None
    if "weather" in keys:
        weather = read_weather(_path("weather", keys["weather"], folder), utc_offset_h=keys.get("utc_offset_h"))
        notes += weather.notes

    if "profile" in keys:
        output, read = read_profile(keys["profile"], checks.number("capacity_mw", keys.get("capacity_mw")))
        notes += read
    elif weather is None or "turbine" in keys:
        output = _wind_output(keys, weather, folder, notes)
    elif "panel" in keys:
        panel = _call(Panel, keys, "panel")
        air = None if panel.model == "piecewise" else weather["temperature_c"]
        output = panel.output(weather["irradiance_w_m2"], temperature_c=air)
    else:
        output = _recorded_output(weather, keys.get("capacity_mw"))

    fields: dict[str, Any] = {}
    if "hydro" in keys:
        output, fields["capacity_mw"] = _with_hydro(output, keys, notes)
    fields |= _profile_or_states(output, keys)
    if "array" in keys:
        array = _call(SolarArray, keys, "array")
        fields |= {"forced_outage_rate": array.forced_outage_rate, "mttr_h": array.mttr_h}
    return fields | {"notes": tuple(notes)}


def _table(keys: Mapping[str, Any], key: str) -> dict[str, Any]:
    if not isinstance(keys[key], Mapping):
        raise InputError(f"{key} must be a table, written {key} = {{ name = value, ... }}, not {keys[key]!r}.")
    return dict(keys[key])


def _call(function: Callable[..., T], keys: Mapping[str, Any], key: str, *arguments: Any) -> T:
    """The function's result, with the table under `key` as its keyword arguments."""
    settings = _table(keys, key)
    parameters = inspect.signature(function).parameters
    known = {name: parameter for name, parameter in parameters.items() if parameter.kind is parameter.KEYWORD_ONLY}
    with located(key):
        refuse_unknown(settings, known)
        for name, parameter in known.items():
            if parameter.default is parameter.empty and name not in settings:
                raise InputError(f"{name} is missing.")
        return function(*arguments, **settings)


def _path(key: str, value: object, folder: Path) -> Path:
    if not isinstance(value, str | Path) or not str(value).strip() or not str(value).isprintable():
        raise InputError(f"{key} must be a path in quotes, with / between folders, not {value!r}.")
    return folder / expanded(str(value).replace("\\", "/"))


def _recorded_output(weather: Weather, capacity_mw: object) -> pd.Series:
    if "output_mw" in weather.frame:
        return (weather["output_mw"] / checks.positive("capacity_mw", capacity_mw)).rename("output_pu")
    if "output_pu" not in weather.frame:
        raise InputError(f"{weather.source} holds weather and no output. Add a turbine or a panel.")
    return weather["output_pu"]


def _with_hydro(output: pd.Series, keys: Mapping[str, Any], notes: list[str]) -> tuple[pd.Series, float]:
    """The coordinated output, per unit of a capacity that includes the headroom, and that capacity."""
    farm_mw = checks.number("capacity_mw", keys.get("capacity_mw"))
    output_mw = _call(coordinate_with_hydro, keys, "hydro", output, farm_mw)
    capacity_mw = farm_mw + keys["hydro"]["headroom_mw"]
    notes.append(f"With the hydro station's headroom, its capacity counts as {capacity_mw:g} MW.")
    return (output_mw / (capacity_mw or 1.0)).rename("output_pu"), capacity_mw


def _wind_output(keys: Mapping[str, Any], weather: Weather | None, folder: Path, notes: list[str]) -> pd.Series:
    settings = _table(keys, "turbine")
    if misplaced := [key for key in settings if key in WIND_KEYS]:
        raise InputError(f"{misplaced[0]} is a key of the resource. Move it out of turbine.")
    if "table" in settings:
        settings["table"] = _path("turbine.table", settings["table"], folder)
    turbine = _call(Turbine, {"turbine": settings}, "turbine")
    speeds = _modelled_speeds(keys, _measured_speeds(keys, weather, notes) if weather else None, notes)
    if weather is None and "hub_height_m" in keys:
        if "height_m" not in keys:
            raise InputError("hub_height_m needs height_m, the height for which the wind model holds.")
        speeds = hub_speed(speeds, **_heights(keys))
    if "weibull" in keys:
        # The far tail is past any cut-out, and must not be refused as a wrong unit.
        speeds = speeds.clip(0, FASTEST_M_S)
    return turbine.output(speeds, wake_loss=keys.get("wake_loss", 0.0))


def _heights(keys: Mapping[str, Any]) -> dict[str, Any]:
    return {key: keys[key] for key in ("height_m", "hub_height_m", "shear_exponent") if key in keys}


def _measured_speeds(keys: Mapping[str, Any], weather: Weather, notes: list[str]) -> pd.Series:
    speeds = weather.wind_speed(**_heights(keys))
    notes += speeds.attrs["notes"]
    return speeds


def _modelled_speeds(keys: Mapping[str, Any], measured: pd.Series | None, notes: list[str]) -> pd.Series | Array:
    key = next((key for key in ("weibull", "arma") if key in keys), None)
    if key is None:
        return measured
    kind: Any = Weibull if key == "weibull" else Arma
    if measured is not None:
        if parameters := [name for name in _table(keys, key) if name in inspect.signature(kind).parameters]:
            raise InputError(f"{key} is fitted to the weather. Leave out {parameters[0]}, or weather.")
        model = _call(kind.fit, keys, key, measured)
        if key == "weibull":
            notes.append(f"The fitted Weibull wind has scale {model.scale_m_s:.2f} m/s and shape {model.shape:.2f}.")
    else:
        model = _call(kind, keys, key)
    if "simulate" in keys:
        notes.append("The wind is one simulated record. Standard errors leave out how another seed's would differ.")
        return _call(model.simulate, keys, "simulate")
    return model.quantile([(rank + 0.5) / _QUANTILES for rank in range(_QUANTILES)])


def _profile_or_states(output: pd.Series, keys: Mapping[str, Any]) -> dict[str, Any]:
    settings = _table(keys, "reduce") if "reduce" in keys else None
    if "weibull" in keys and "simulate" not in keys:
        # These are quantiles, which have no order in time.
        if settings and (settings.get("method") == "clusters" or settings.keys() & {"seasons", "daytime"}):
            raise InputError("reduce: a Weibull wind is the same in every hour and season. Give only method and count.")
        table = output.value_counts(normalize=True).rename_axis("output_pu").reset_index(name="probability")
        settings = {"count": _WEIBULL_LEVELS} if settings is None else settings
        return {"states": _call(state_table, {"reduce": settings}, "reduce", table)}
    if settings is None:
        return {"profile": output}
    checks.choice("reduce: method", settings.get("method", "apportion"), ("apportion", "bins", "kmeans", "clusters"))
    if settings.get("method") == "clusters":
        del settings["method"]
        return {"states": _call(output_clusters, {"reduce": settings}, "reduce", output)}
    return {"states": _call(state_table, keys, "reduce", output)}
