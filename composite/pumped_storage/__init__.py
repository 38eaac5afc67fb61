"""Wind with pumped storage under a dispatch ratio, for generation alone.

The method is that of a thesis on wind and pumped storage in Western Inner Mongolia.
"""

from composite.results.pumped_storage import ResultTable

from .operation import schedule, simulate
from .penetration import replace_with_wind
from .sizing import Prices, search
from .strategies import strategy_1, strategy_2

__all__ = ["Prices", "ResultTable", "replace_with_wind", "schedule", "search", "simulate", "strategy_1", "strategy_2"]
