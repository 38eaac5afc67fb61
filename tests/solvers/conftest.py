import pytest

from composite_solvers.dc.fast import FastEvaluator
from composite_solvers.dc.lp import CurtailmentLP
from composite_solvers.dc.reference import ReferenceEvaluator


@pytest.fixture(params=[ReferenceEvaluator, FastEvaluator], ids=["reference", "fast"])
def evaluator(request):
    """Each class of evaluator in turn."""
    return request.param


@pytest.fixture(params=[CurtailmentLP, FastEvaluator], ids=["lp", "fast"])
def solver(request):
    """The same for many states, without the reference's power flow, which is slow and decides no shedding."""
    return request.param
