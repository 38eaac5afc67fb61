"""The docstrings of the models and of a system's parts name every parameter, and their examples run."""

import dataclasses
import doctest
import inspect
import re
from operator import attrgetter

import pytest

import composite
from composite import models

NAMES = ["load", "System", "Resource", "Storage", "InputError", *(f"models.{name}" for name in models.__all__)]
# Functions make these, so they list their attributes in place of parameters.
RETURNED = (composite.System, models.Weather)


def public():
    for name in NAMES:
        thing = attrgetter(name)(composite)
        yield name, thing
        for member in vars(thing) if inspect.isclass(thing) else ():
            if not member.startswith("_") and inspect.isroutine(method := getattr(thing, member)):
                yield f"{name}.{member}", method


PUBLIC = dict(public())


def entries(thing, section):
    """The unindented lines of a numpydoc section that have a description under them."""
    found = re.search(rf"^{section}\n-+\n(.*?)(?:\n\n|\Z)", inspect.getdoc(thing), re.M | re.S)
    return re.findall(r"^\**(\S+)\n    \S", found[1], re.M) if found else []


@pytest.mark.parametrize("name", [name for name in PUBLIC if name != "InputError"])
def test_every_parameter_is_typed_and_described(name):
    thing = PUBLIC[name]
    if thing in RETURNED:
        fields = [field.name for field in dataclasses.fields(thing) if not field.name.startswith("_")]
        assert entries(thing, "Attributes") == fields
        return
    signature = inspect.signature(thing)
    parameters = [one for one in signature.parameters.values() if one.name != "self"]
    assert entries(thing, "Parameters") == [one.name for one in parameters]
    assert [one.name for one in parameters if one.annotation is one.empty or "Any" in str(one.annotation)] == []
    if not inspect.isclass(thing):
        assert len(entries(thing, "Returns")) == 1


@pytest.mark.parametrize("name", PUBLIC)
def test_there_is_an_example_and_it_gives_what_it_shows(name, tmp_path, monkeypatch):
    if name == "models.Arma.fit":
        pytest.importorskip("statsmodels")
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc(PUBLIC[name]).partition("\nExamples\n--------\n")[2]
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    assert any(step.want for step in example.examples)
    assert doctest.DocTestRunner(verbose=False).run(example).failed == 0
