"""The options of the sizing of a store, beside those of the assessments that it rests on."""

from __future__ import annotations

from typing import Annotated, Any, Literal, get_args

from pydantic import Field, field_validator

from .checked import Checked, Positive

DurationRule = Literal["count", "time", "mean", "excess"]
_RULES = get_args(DurationRule)
_Share = Annotated[float, Field(gt=0, le=1)]


class SizingOptions(Checked):
    """How a store is sized to firm up a farm."""

    rules: tuple[str, ...] = Field(_RULES, min_length=1, description="The rules for the store's duration.")
    capacity_value_mw: Annotated[float, Field(allow_inf_nan=False)] | None = Field(
        None, description="The farm's ELCC, if it is known."
    )
    tolerance_mw: Positive | None = Field(
        None, description="Find the ELCC to this standard error. The default is 1 % of the nameplate."
    )
    power_margin: Annotated[float, Field(ge=0, le=1)] = Field(
        0.05, description="The share by which the store's power exceeds the nameplate less the ELCC."
    )
    availability: _Share = Field(0.99, description="The store's duration is divided by this.")
    charge_efficiency: _Share = Field(0.9, description="The MWh stored for each MWh drawn.")
    discharge_efficiency: _Share = Field(0.875, description="The MWh given for each MWh taken from the store.")
    unit_outage_rate: Annotated[float, Field(ge=0, lt=1)] = Field(
        0.05, description="The forced outage rate of the conventional unit that sets the target."
    )
    unit_mttr_h: Positive = Field(50.0, description="That unit's repair time.")

    @field_validator("rules", mode="before")
    @classmethod
    def _one_or_several(cls, rules: Any) -> Any:
        return [rules] if isinstance(rules, str) else rules

    @field_validator("rules")
    @classmethod
    def _known(cls, rules: tuple[str, ...]) -> tuple[str, ...]:
        if set(rules) - set(_RULES):
            raise ValueError(f"they are {', '.join(_RULES)}")
        return rules
