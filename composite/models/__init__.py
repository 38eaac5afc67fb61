"""Wind, solar, hydro and cluster models. Each makes the `profile` or the `states` of a `Resource`."""

from importlib import import_module
from typing import TYPE_CHECKING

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
    from .clusters import load_clusters as load_clusters
    from .clusters import output_clusters as output_clusters
    from .correlation import correlation_of as correlation_of
    from .farm import farm_states as farm_states
    from .hydro import coordinate_with_hydro as coordinate_with_hydro
    from .reduction import state_table as state_table
    from .solar import Panel as Panel
    from .solar import SolarArray as SolarArray
    from .speeds import Arma as Arma
    from .speeds import Weibull as Weibull
    from .speeds import hub_speed as hub_speed
    from .turbine import Turbine as Turbine
    from .weather.reading import Weather as Weather
    from .weather.reading import read_weather as read_weather
else:
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> object:
        if name in _HOMES:
            return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
