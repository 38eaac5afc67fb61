"""What `help` and an editor show of the public functions."""

import doctest
import inspect
import re
from typing import Any, Literal, get_args, get_origin, get_type_hints

import pytest

import composite
from composite import power_flows, pumped_storage
from composite.analyses.sizing import RULES
from composite.options import CapacityOptions, Options, SizingOptions, StateOptions

PUBLIC = [getattr(module, name) for module in (composite, power_flows, pumped_storage) for name in module.__all__]
FUNCTIONS = [one for one in PUBLIC if inspect.isfunction(one)]
OF_THE_PLANT = ("load", "peak_mw", "months", "step_h", "load_uncertainty", "outage_data", "maintenance")
OPTIONS = {
    composite.assess: Options.model_fields,
    composite.sweep: Options.model_fields,
    composite.generation_adequacy: Options.model_fields,
    composite.curtailment: StateOptions.model_fields,
    composite.capacity_value: Options.model_fields | CapacityOptions.model_fields,
    composite.size_storage: Options.model_fields | SizingOptions.model_fields,
    **{
        function: {name: Options.model_fields[name] for name in OF_THE_PLANT}
        for function in (pumped_storage.simulate, pumped_storage.schedule, pumped_storage.search)
    },
}


def name_of(thing):
    return thing.__name__


def named_in(annotation):
    """The plain types in an annotation, and the choices of any Literal."""
    if get_origin(annotation) is Literal:
        return set(get_args(annotation))
    if annotation in (bool, int, float, type(None)):
        return {annotation}
    return set().union(*map(named_in, get_args(annotation)))


@pytest.mark.parametrize("function", OPTIONS, ids=name_of)
def test_the_keywords_are_those_of_the_options_models(function):
    (keywords,) = get_args(eval(function.__annotations__["options"], function.__globals__))
    typed = get_type_hints(keywords)
    assert typed.keys() == OPTIONS[function].keys()
    for name, field in OPTIONS[function].items():
        if field.annotation is not Any:  # The reader of a table checks it.
            assert named_in(typed[name]) == (set(RULES) if name == "rules" else named_in(field.annotation)), name
        assert field.description and field.description in function.__doc__


@pytest.mark.parametrize("function", FUNCTIONS, ids=name_of)
def test_every_parameter_has_a_type_and_a_meaning(function):
    parameters = inspect.signature(function).parameters
    assert all(one.kind is not one.VAR_KEYWORD for one in parameters.values())
    assert ("options" in function.__annotations__) == (function in OPTIONS)
    assert "Any" not in function.__annotations__.values()
    described, _, rest = inspect.getdoc(function).partition("\nReturns\n-------\n")
    assert re.findall(r"^(\w+)(?: : .*)?\n    \S", described, re.M) == list(parameters)
    assert "\nExamples\n--------\n>>> " in rest


@pytest.mark.parametrize("thing", [*FUNCTIONS, pumped_storage.Prices], ids=name_of)
def test_the_example_gives_what_it_shows(thing, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(thing.__doc__, {"composite": composite}, thing.__name__, None, 0)
    outcome = doctest.DocTestRunner(verbose=False).run(example)
    assert outcome.attempted and not outcome.failed


def test_a_default_that_is_spelled_out_counts_as_given():
    assert composite.assess("rbts", method="analytical").run["warnings"] == []
    given = composite.assess(
        "rbts", method="analytical", cov=inspect.signature(composite.assess).parameters["cov"].default
    )
    assert given.run["warnings"] == ["The analytical method does not use cov."]


@pytest.mark.parametrize("function", [composite.assess, composite.capacity_value, composite.size_storage], ids=name_of)
def test_an_unknown_option_is_named_with_the_nearest_or_with_all(function):
    with pytest.raises(composite.InputError, match=r"^peak is not an option here. Did you mean peak_mw\?$"):
        function("rbts", peak=190)
    with pytest.raises(composite.InputError, match=r"^zzz is not an option here. They are .*peak_mw, "):
        function("rbts", zzz=1)


@pytest.mark.parametrize("progress", [3, True, "bar"])
@pytest.mark.parametrize(
    "function", [one for one in FUNCTIONS if "progress" in inspect.signature(one).parameters], ids=name_of
)
def test_progress_that_cannot_be_called_is_refused(function, progress):
    with pytest.raises(composite.InputError, match=rf"^progress must be a function .* not {progress!r}\.$"):
        function("rbts", progress=progress)
