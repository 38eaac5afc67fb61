"""Our solves and a user's own share HiGHS, and none of its errors passes for an answer."""

from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np
import pytest
from pytest import approx
from scipy.sparse import csc_array

from composite_solvers.dc.lp import CurtailmentLP
from composite_solvers.dc.lp_highs import Program, UnsolvedError
from random_networks import FEATURES, random_states, random_system
from small_grids import grid_of, named_states, small_system

OK, ERROR = highspy.HighsStatus.kOk, highspy.HighsStatus.kError


def in_a_new_thread(steps):
    """HiGHS keeps its scheduler by thread, so this starts without one and leaves none."""
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(steps).result()


def users_solve(threads):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", threads)
    highs.addConstr(highs.addVariable(0, 1, obj=1) + highs.addVariable(0, 1, obj=2) >= 1)
    return highs.run()


def our_solve():
    system = small_system([0, 50], [(1, 100)], [(1, 2, 30)])
    return CurtailmentLP(grid_of(system)).evaluate(named_states(system, "")).dense(1)[0].tolist()


def one_variable(coefficient=1.0):
    """x in 0..9, with a row that holds it between 2 and 5."""
    program = Program(csc_array([[coefficient]]))
    program.upper[:] = 9
    program.row_lower[:] = 2
    program.row_upper[:] = 5
    return program


@pytest.mark.parametrize("threads", [0, 1, 2])
def test_ours_and_a_users_solves_follow_each_other_in_either_order(threads):
    found = in_a_new_thread(lambda: [our_solve(), users_solve(threads), our_solve(), users_solve(threads)])
    assert found == [approx([0, 20]), OK, approx([0, 20]), OK]


def test_a_users_scheduler_is_left_as_it_was():
    assert in_a_new_thread(lambda: [users_solve(2), our_solve(), users_solve(3)]) == [OK, approx([0, 20]), ERROR]


def test_a_users_threads_change_no_digit():
    grid = grid_of(random_system(0, FEATURES), load="hourly")
    states = random_states(grid, 0, 40)

    def shed_mw():
        return CurtailmentLP(grid).evaluate(states).dense(states.size)

    alone = in_a_new_thread(shed_mw)
    assert np.nansum(alone) > 0
    np.testing.assert_array_equal(in_a_new_thread(lambda: (users_solve(2), shed_mw())[1]), alone)


def test_an_lp_without_a_solution_leaves_no_scheduler():
    def steps():
        program = one_variable()
        program.upper[:] = 1
        with pytest.raises(UnsolvedError):
            program.minimise(np.ones(1))
        return users_solve(2)

    assert in_a_new_thread(steps) == OK


@pytest.mark.parametrize("bound", ["lower", "row_lower"])
def test_a_bound_that_highs_refuses_does_not_give_the_answer_before(bound):
    program = one_variable()
    assert program.minimise(np.ones(1)).value == approx([2])
    getattr(program, bound)[:] = np.inf
    with pytest.raises(UnsolvedError):
        program.minimise(np.ones(1))


def test_a_matrix_that_highs_refuses_has_no_optimum():
    with pytest.raises(UnsolvedError):
        one_variable(1e30).minimise(np.ones(1))


def test_a_run_that_fails_does_not_give_the_answer_before(monkeypatch):
    program = one_variable()
    program.minimise(np.ones(1))
    monkeypatch.setattr(highspy.Highs, "run", lambda self: ERROR)
    monkeypatch.setattr(highspy.Highs, "getModelStatus", lambda self: highspy.HighsModelStatus.kOptimal)
    with pytest.raises(UnsolvedError):
        program.minimise(-np.ones(1))
