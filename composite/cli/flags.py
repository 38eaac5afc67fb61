"""Command-line flags made from the fields of an options model."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin

import typer
from pydantic import BaseModel
from pydantic.fields import FieldInfo

Command = TypeVar("Command", bound=Callable[..., None])
Json = Annotated[
    bool | None,
    typer.Option("--json/--no-json", help="Print JSON in place of the summary.", show_default=False),
]


def with_flags(*models: type[BaseModel], only: Collection[str] | None = None) -> Callable[[Command], Command]:
    """Give a command a flag for each field. They arrive in its `**flags`, as None where not given."""

    def decorate(command: Command) -> Command:
        signature = inspect.signature(command, eval_str=True)
        own = [each for each in signature.parameters.values() if each.kind is not each.VAR_KEYWORD]
        fields = {name: field for model in models for name, field in model.model_fields.items()}
        parameters = own + [_flag(name, fields[name]) for name in (fields if only is None else only)]
        command.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {each.name: each.annotation for each in parameters}
        return command

    return decorate


def given_options(model: type[BaseModel], flags: Mapping[str, Any]) -> dict[str, Any]:
    """The model's flags that were given, as the keywords of a Python call. Checking them is left to the model."""
    return {
        name: _parsed(text, _types(model.model_fields[name].annotation))
        for name, text in flags.items()
        if text is not None and name in model.model_fields
    }


def _flag(name: str, field: FieldInfo) -> inspect.Parameter:
    flag = name.replace("_", "-")
    types = _types(field.annotation)
    annotation: Any
    if bool in types:
        default = "on" if field.default else "off"
        option = typer.Option(f"--{flag}/--no-{flag}", help=_help(field, default), show_default=False)
        annotation = Annotated[bool | None, option]
    else:
        help_text = _help(field, field.default)
        option = typer.Option(f"--{flag}", help=help_text, metavar=_metavar(types), show_default=False)
        annotation = Annotated[str | None, option]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def _help(field: FieldInfo, default: object) -> str:
    return f"{field.description}" + ("" if default is None else f"  [default: {default}]")


def _metavar(types: list[Any]) -> str:
    if choices := [each for each in types if isinstance(each, str)]:
        return "|".join(choices)
    item = "NUMBER" if float in types else "N" if int in types else "TEXT"
    return f"{item},{item},..." if tuple in types else item


def _types(annotation: Any) -> list[Any]:
    """Every type that an annotation names, and the choices of any `Literal` in it."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Literal:
        return list(arguments)
    if origin is Annotated:
        return _types(arguments[0])
    return [origin or annotation, *(each for argument in arguments for each in _types(argument))]


def _parsed(text: str | bool, types: list[Any]) -> Any:
    return _number(text) if isinstance(text, str) and (int in types or float in types) else text


def _number(text: str) -> int | float | str:
    """A count may be written as 1e6. Other text, such as 12,1,2, goes on to the model as it is."""
    with suppress(ValueError):
        return int(text)
    with suppress(ValueError):
        number = float(text)
        return int(number) if number.is_integer() else number
    return text
