"""The evaluators by name, and what a method may assume of each."""

from collections.abc import Callable
from typing import NamedTuple

from .ac.evaluator import AcEvaluator
from .ac.fast import FastAcEvaluator
from .dc.fast import FastEvaluator
from .grid import Grid
from .states import Evaluator


class EvaluatorKind(NamedTuple):
    dc: Callable[[Grid], Evaluator]
    ac: Callable[[Grid], AcEvaluator]
    is_compiled: bool
    """Whether a state costs microseconds, so that batches may be large, and threads can run it side by side."""
    allows_shortcuts: bool
    """Whether a method may find a copper plate's deficit by itself. One that serves as a check sees every state."""

    def build(self, grid: Grid) -> Evaluator:
        return self.ac(grid) if grid.ac else self.dc(grid)


# The reference evaluators bring in pandapower and Pyomo, which take longer to import than most runs take.
def _dc_reference(grid: Grid) -> Evaluator:
    from .dc.reference import ReferenceEvaluator

    return ReferenceEvaluator(grid)


def _ac_reference(grid: Grid) -> AcEvaluator:
    from .ac.reference import ReferenceAcEvaluator

    return ReferenceAcEvaluator(grid)


FAST = EvaluatorKind(FastEvaluator, FastAcEvaluator, is_compiled=True, allows_shortcuts=True)
REFERENCE = EvaluatorKind(_dc_reference, _ac_reference, is_compiled=False, allows_shortcuts=False)
EVALUATORS = {"fast": FAST, "reference": REFERENCE}
