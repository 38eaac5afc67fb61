"""The options of every analysis: one model for Python keywords, study files and the command line."""

from .assessment import METHOD_OPTIONS, Checked, Options, Positive, StateOptions
from .capacity import CapacityOptions

__all__ = ["METHOD_OPTIONS", "CapacityOptions", "Checked", "Options", "Positive", "StateOptions"]
