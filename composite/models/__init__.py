"""Wind, solar, hydro and cluster models. Each makes the `profile` or the `states` of a `Resource`."""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = [
    "Arma",
    "Panel",
    "SolarArray",
    "Turbine",
    "Weather",
    "Weibull",
    "coordinate_with_hydro",
    "correlation_of",
    "farm_states",
    "hub_speed",
    "load_clusters",
    "output_clusters",
    "read_weather",
    "state_table",
]

# Each name is imported on first use, so that one model does not wait for the libraries of another.
_HOMES = {
    "Arma": "speeds",
    "Panel": "solar",
    "SolarArray": "solar",
    "Turbine": "turbine",
    "Weather": "weather.reading",
    "Weibull": "speeds",
    "coordinate_with_hydro": "hydro",
    "correlation_of": "correlation",
    "farm_states": "farm",
    "hub_speed": "speeds",
    "load_clusters": "clusters",
    "output_clusters": "clusters",
    "read_weather": "weather.reading",
    "state_table": "reduction",
}

if TYPE_CHECKING:
    from .clusters import load_clusters, output_clusters
    from .correlation import correlation_of
    from .farm import farm_states
    from .hydro import coordinate_with_hydro
    from .reduction import state_table
    from .solar import Panel, SolarArray
    from .speeds import Arma, Weibull, hub_speed
    from .turbine import Turbine
    from .weather.reading import Weather, read_weather
else:

    def __getattr__(name: str) -> object:
        if name in _HOMES:
            return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted(__all__)
