"""Who sheds what, on systems solved by hand."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from small_grids import grid_of, named_states, small_system

OPEN = np.nan


@pytest.fixture
def shed(evaluator):
    def shed(system, out="", *, scale=1.0, **options):
        states = named_states(system, out, scale=scale)
        return evaluator(grid_of(system, **options)).evaluate(states).dense(1)[0]

    return shed


def short_by_60(**bus_columns):
    """Loads of 100, 60 and 40 MW on 140 MW of capacity, and no limits."""
    return small_system([0, 100, 60, 40], [(1, 140)], [(1, 2, OPEN), (1, 3, OPEN), (1, 4, OPEN)], **bus_columns)


def triangle(**bus_columns):
    """Line 1-3 carries a third of bus 2's load and two thirds of bus 3's: 90 MW against a rating of 70."""
    return small_system([0, 90, 90], [(1, 500)], [(1, 2, OPEN), (2, 3, OPEN), (1, 3, 70)], **bus_columns)


def test_capacity_equal_to_load_is_no_loss(evaluator):
    system = small_system([0, 100], [(1, 100)], [(1, 2, 100)])
    states = named_states(system, "", "", "", scale=[1, 1 + 1e-9, 1 + 1e-7])
    assert evaluator(grid_of(system)).evaluate(states).state.tolist() == [2]


def test_the_least_total_comes_before_priority_cost_and_share(shed):
    system = triangle(priority=[3, 2, 1], damage_cost_per_kwh=[1, 1, 9], curtailable_share=[1, 1, 0])
    assert shed(system) == approx([0, 0, 30])


def test_redispatch_comes_before_shedding(shed):
    assert shed(small_system([0, 100], [(1, 300), (2, 60)], [(1, 2, 40)])) == approx([0, 0])


def test_curtailable_shares_go_before_priority(shed):
    system = short_by_60(curtailable_share=[1, 0.1, 0.5, 0.25], priority=[1, 1, 2, 3])
    assert shed(system) == approx([0, 10, 30, 10 + 10])


def test_one_curtailable_share_for_every_bus(shed):
    system = short_by_60(priority=[1, 1, 2, 3])
    assert shed(system, curtailable_share=0.4) == approx([0, 20, 24, 16])


def test_load_beyond_the_shares_is_shed_to_an_even_fraction(shed):
    system = short_by_60(curtailable_share=[1, 0, 0.1, 0.7])
    assert shed(system) == approx([0, 20, 12, 28])


def test_the_lowest_priority_goes_first_whatever_it_costs(shed):
    system = short_by_60(priority=[1, 1, 2, 3], damage_cost_per_kwh=[1, 1, 5, 9])
    assert shed(system) == approx([0, 0, 20, 40])


def test_without_priorities_the_cheapest_goes_first(shed):
    assert shed(short_by_60(damage_cost_per_kwh=[1, 5, 9, 2])) == approx([0, 20, 0, 40])


def test_a_blank_cost_is_the_load_weighted_mean(shed):
    # Bus 3 costs (100 × 9 + 40 × 2) / 140 = 7.
    assert shed(short_by_60(damage_cost_per_kwh=[1, 9, np.nan, 2])) == approx([0, 0, 20, 40])


def test_equal_costs_share_evenly(shed):
    assert shed(short_by_60(damage_cost_per_kwh=[1, 2, 2, 9])) == approx([0, 37.5, 22.5, 0])


def test_a_plain_deficit_takes_the_same_fraction_everywhere(shed):
    assert shed(short_by_60()) == approx([0, 30, 18, 12])


def test_the_largest_fraction_is_least_then_the_next(shed):
    # The lines leave buses 2 and 3 short by 60 % and 40 %. The other 30 MW are 20 % of buses 4 and 5.
    lines = [(1, 2, 40), (1, 3, 30), (1, 4, OPEN), (1, 5, OPEN)]
    assert shed(small_system([0, 100, 50, 100, 50], [(1, 190)], lines)) == approx([0, 60, 20, 20, 10])


@pytest.mark.parametrize(
    ("cost_at_bus_3", "expected"),
    [(3.0, [0, 60, 0]), (1.5, [0, 0, 30]), (2.0, [0, 0, 30])],
    ids=["twice the MW cost less", "the fewest MW cost less", "a tie goes to the fewest MW"],
)
def test_the_cost_policy_puts_damage_first(shed, cost_at_bus_3, expected):
    system = triangle(damage_cost_per_kwh=[1, 1, cost_at_bus_3], priority=[1, 1, 2])
    assert shed(system, shedding="cost") == approx(expected)


def test_the_cost_policy_keeps_to_shares_only_among_equal_costs(shed):
    system = short_by_60(damage_cost_per_kwh=[1, 2, 2, 9], curtailable_share=[1, 0.1, 1, 1])
    assert shed(system, shedding="cost") == approx([0, 10, 50, 0])


def test_the_cost_policy_serves_load_that_costs_nothing(shed):
    assert shed(short_by_60(damage_cost_per_kwh=[1, 0, 2, 9]), shedding="cost") == approx([0, 60, 0, 0])


def test_each_island_balances_itself(shed):
    system = small_system([20, 30, 60, 40], [(1, 200), (3, 75)], [(1, 2, OPEN), (2, 3, OPEN), (3, 4, OPEN)])
    assert shed(system, "L2") == approx([0, 0, 15, 10])
    assert shed(system, "L2 G1") == approx([20, 30, 15, 10])


def test_a_copper_plate_ignores_ratings_and_branch_outages(shed):
    system = small_system([0, 100, 50], [(1, 120)], [(1, 2, 10), (2, 3, 10)])
    assert shed(system, "L2", network="copperplate") == approx([0, 20, 10])


def test_joined_buses_share_a_node_and_keep_their_own_loads(shed):
    system = small_system([0, 75, 25], [(1, 200)], [(1, 2, 60), (2, 3, 1)])
    joined = replace(system, buses=system.buses.assign(joined_to=[1, 2, 2]))
    assert shed(joined) == approx([0, 30, 10])


def test_negative_load_supplies_others_and_can_be_spilled(shed):
    system = small_system([0, 100, -50], [(1, 60)], [(1, 2, OPEN), (2, 3, 30)])
    assert shed(system) == approx([0, 10, 0])
    assert shed(system, "L2") == approx([0, 40, 0])


def test_a_shunt_is_load_that_does_not_scale(shed):
    system = small_system([0, 100], [(1, 50)], [(1, 2, OPEN)], shunt_mw=[0, 5])
    assert shed(system, scale=0.5) == approx([0, 5])


def test_a_phase_shift_moves_flow_to_the_parallel_line(shed):
    # 0.02 rad across 0.2 pu circulates 10 MW, so L1 carries half the load and 10 MW.
    lines = [(1, 2, 50), (1, 2, OPEN, 0.1, np.degrees(0.02))]
    system = small_system([0, 100], [(1, 200)], lines)
    assert shed(system) == approx([0, 20])
    assert shed(system, "L1") == approx([0, 0])


def test_a_negative_reactance_draws_flow_to_its_path(shed):
    # The path through bus 3 has 0.15 − 0.1 pu against 0.1 pu, and so carries two thirds.
    lines = [(1, 2, OPEN), (1, 3, 60, 0.15), (3, 2, OPEN, -0.1)]
    assert shed(small_system([0, 100, 0], [(1, 200)], lines)) == approx([0, 10, 0])


def test_a_link_carries_what_is_asked_of_it_within_its_rating(shed):
    # As two lines they would share equally, and carry 40 MW in all.
    system = small_system([0, 100], [(1, 200)], [(1, 2, 20), (2, 1, 70)])
    system = replace(system, branches=system.branches.assign(controllable=[0, 1]))
    assert shed(system) == approx([0, 10])
    assert shed(system, "L1") == approx([0, 30])
    assert shed(system, "L2") == approx([0, 80])


def test_an_unsolved_state_is_reported_and_spoils_no_other(evaluator):
    # The shifter circulates 87 MW through lines rated 50, whatever is shed.
    system = small_system([0, 80], [(1, 200)], [(1, 2, 50), (1, 2, 50, 0.1, 10.0)])
    curtailments = evaluator(grid_of(system)).evaluate(named_states(system, "L1", "", "L2", "", "L1 L2"))
    assert curtailments.unsolved.tolist() == [1, 3]
    assert curtailments.state.tolist() == [0, 2, 4]
    assert curtailments.shed_mw.toarray()[:, 1] == approx([30, 30, 80])


@pytest.mark.parametrize("out", [(), ("",)], ids=["no states", "no curtailments"])
def test_empty_results_keep_their_widths(evaluator, out):
    system = small_system([0, 50], [(1, 100)], [(1, 2, 100)])
    curtailments = evaluator(grid_of(system)).evaluate(named_states(system, *out))
    assert (curtailments.shed_mw.shape, curtailments.cause_mw.shape, curtailments.relief.shape) == (
        (0, 2),
        (0, 4),
        (0, 3),
    )
