"""The options of every analysis: one model for Python keywords, study files and the command line.

A new option is a field of its model, and a line in `keywords.py` for editors.
"""

from .assessment import METHOD_OPTIONS, Options, StateOptions
from .capacity import CapacityOptions
from .sizing import SizingOptions

__all__ = ["METHOD_OPTIONS", "CapacityOptions", "Options", "SizingOptions", "StateOptions"]
