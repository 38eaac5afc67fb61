"""The one check of options: that each is known, and that its value is allowed."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, ValidationInfo, field_validator

from composite_networks.errors import InputError
from composite_networks.wording import did_you_mean

Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Count = Annotated[int, Field(gt=0)]


def check_names(given: Iterable[str], known: Collection[str], where: str = "here") -> None:
    for name in given:
        if name not in known:
            hint = did_you_mean(name, known) or f" They are {', '.join(known)}."
            raise InputError(f"{name} is not an option {where}.{hint}")


class Checked(BaseModel):
    """Options whose faults are bad input."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    @field_validator("*", mode="before")
    @classmethod
    def _no_yes_or_no_for_a_number(cls, value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, bool) and cls.model_fields[str(info.field_name)].annotation is not bool:
            raise ValueError("it is not a switch")
        return value

    @classmethod
    def checked(cls, /, **options: Any) -> Self:
        """The options, or an InputError that names the first wrong one."""
        check_names(options, cls.model_fields)
        try:
            return cls(**options)
        except ValidationError as error:
            fault = error.errors()[0]
            name = str(fault["loc"][0])
            reason = fault["msg"].removeprefix("Value error, ").replace("Input", "it", 1)
            raise InputError(f"{name} cannot be {options[name]!r}: {reason}.") from None

    @classmethod
    def split(cls, options: Mapping[str, Any], others: Collection[str]) -> tuple[Self, dict[str, Any]]:
        """This model's options, checked, and the rest, whose names must be among `others`."""
        check_names(options, [*cls.model_fields, *others])
        rest = {name: value for name, value in options.items() if name not in cls.model_fields}
        return cls.checked(**{name: value for name, value in options.items() if name not in rest}), rest
