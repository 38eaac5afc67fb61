"""A system under a set of options, as the arrays that the methods work on."""

from .scenario import LoadPoints, Scenario, build_scenario, forecast_errors, make_grid

__all__ = ["LoadPoints", "Scenario", "build_scenario", "forecast_errors", "make_grid"]
