"""The model keys of a study file's `[[resource]]`, and which of them go together."""

from collections.abc import Collection

from composite_networks.errors import InputError
from composite_networks.wording import did_you_mean

WIND_KEYS = ("weibull", "arma", "simulate", "height_m", "hub_height_m", "shear_exponent", "wake_loss")
MODEL_KEYS = ("weather", "utc_offset_h", "turbine", *WIND_KEYS, "panel", "array", "hydro", "reduce")
# Each key, and the keys of which it needs one.
_NEEDS = {
    "turbine": ("weather", "weibull", "arma"),
    "simulate": ("weibull", "arma"),
    "arma": ("simulate",),
    "height_m": ("hub_height_m",),
    "shear_exponent": ("hub_height_m",),
    "utc_offset_h": ("weather",),
    "panel": ("weather",),
}


def check_combination(keys: Collection[str]) -> None:
    refuse_unknown(keys, (*MODEL_KEYS, "capacity_mw", "profile"))
    if "hydro" in keys and "weibull" in keys and "simulate" not in keys:
        raise InputError("hydro needs the wind hour by hour. Add simulate = { years = 20, seed = 1 }.")
    for one, other in (("turbine", "panel"), ("turbine", "array"), ("weibull", "arma")):
        if one in keys and other in keys:
            raise InputError(f"give {one} or {other}, not both.")
    for key in keys:
        if key in WIND_KEYS and "turbine" not in keys:
            raise InputError(f"{key} needs a turbine, such as turbine = {{ cut_in = 4, rated = 15, cut_out = 25 }}.")
        if key in _NEEDS and not any(needed in keys for needed in _NEEDS[key]):
            example = ", such as simulate = { years = 20, seed = 1 }" if key == "arma" else ""
            raise InputError(f"{key} needs {' or '.join(_NEEDS[key])}{example}.")
    if not set(keys) & {"weather", "turbine", "profile"}:
        if "hydro" in keys:
            raise InputError("hydro needs the farm's output: a profile, weather or a turbine.")
        raise InputError("a model needs weather: a file of weather or of recorded output.")


def refuse_unknown(given: Collection[str], known: Collection[str]) -> None:
    for key in given:
        if key not in known:
            advice = did_you_mean(key, known) or f" The keys are {', '.join(known) or 'none'}."
            raise InputError(f"unknown key {key}.{advice}")
