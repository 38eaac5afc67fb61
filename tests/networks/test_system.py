import pandas as pd
import pytest

from composite_networks.errors import InputError
from composite_networks.readers import load
from composite_networks.resources.resource import Resource
from composite_networks.resources.storage import Storage

RBTS = load("rbts")
TWO = pd.DataFrame({"output_pu": [0, 1], "probability": 0.5})
A, B = (Resource(name, 1, 10, states=TWO) for name in "ab")
STORE = Storage("store", 2, 5, 20)


def test_the_repr_counts_what_the_system_has(case):
    system = case(branches="name,from_bus,to_bus,x_pu\nL1,1,2,0.1\n").add(A)
    assert repr(system).endswith(": 3 buses, 2 units of 1300.5 MW, 1 branch, 1 resource, peak 100.5 MW>")


def test_the_repr_stays_one_short_line_with_many_resources():
    system = RBTS.add(Resource(f"farm {number}", 1, 10) for number in range(12))
    assert repr(system) == "<System rbts: 6 buses, 11 units of 240 MW, 9 branches, 12 resources, peak 185 MW>"


@pytest.mark.parametrize(
    ("table", "peak"),
    [
        ("load_mw\n70\n120\n", "120"),
        ("bus:2:mw,bus:3:mw\n50,10\n20,35\n", "60"),
        ("load_pu,probability\n2,1\n3,0\n", "201"),
    ],
)
def test_the_repr_gives_the_peak_of_the_load_table(case, table, peak):
    assert repr(case(load=table)).endswith(f"peak {peak} MW>")


@pytest.mark.parametrize(
    "arguments", [(A, B, STORE), ([A, B, STORE],), ((A, B, STORE),), (A, [B], [], STORE), (iter([A, B, STORE]),)]
)
def test_add_takes_resources_one_by_one_or_in_lists(arguments):
    system = RBTS.add(*arguments, correlation=0.5)
    assert [resource.name for resource in system.resources] == ["a", "b", "store"]
    assert system.correlation.to_dict() == {"a": {"a": 1, "b": 0.5}, "b": {"a": 0.5, "b": 1}}


def test_an_empty_list_adds_nothing():
    assert RBTS.add([]).resources == ()


@pytest.mark.parametrize(
    ("argument", "found"),
    [
        ("wind", "str"),
        (None, "NoneType"),
        ({"a": A}, "dict"),
        (TWO, "DataFrame"),
        ([A, 0.5], "float in a list"),
        ([[A]], "list in a list"),
    ],
)
def test_add_says_what_it_found_in_place_of_a_resource(argument, found):
    with pytest.raises(InputError, match=rf"add takes resources, .*; found {found}\.$"):
        RBTS.add(argument)
