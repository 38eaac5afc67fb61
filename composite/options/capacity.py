"""The options of a capacity value, beside those of the assessment that it rests on."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from .checked import Checked, Positive


class CapacityOptions(Checked):
    """What is asked of a capacity value."""

    measure: Literal["elcc", "efc", "ecc"] = Field(
        "elcc", description="The load that can be added, or the firm or the conventional capacity that is as good."
    )
    metric: Literal["EENS", "EDLC", "EFLC"] = Field("EENS", description="The index that is held equal.")
    growth: Literal["proportional", "flat"] = Field(
        "proportional", description="Scale the whole load curve, or add the same MW to every hour."
    )
    standard: Positive | None = Field(
        None, description="Value it at this level of the metric, in place of the system's own."
    )
    buses: Any = Field(None, description="Value it at each of these buses in turn, such as 1,7; or all.")
    tolerance_mw: Positive | None = Field(
        None, description="Stop at this standard error. The default is 0.25 % of the nameplate, or 1 % for years."
    )
    unit_outage_rate: Annotated[float, Field(ge=0, lt=1)] = Field(
        0.05, description="The forced outage rate of the conventional unit of an ECC."
    )
    unit_mttr_h: Positive = Field(50.0, description="That unit's repair time, which an ECC on EFLC needs.")

    @field_validator("measure", "metric", "growth", mode="before")
    @classmethod
    def _any_letter_case(cls, word: Any, info: Any) -> Any:
        if not isinstance(word, str):
            return word
        return word.upper() if info.field_name == "metric" else word.lower()

    @field_validator("buses")
    @classmethod
    def _a_list_or_all(cls, buses: Any) -> Any:
        if buses is None or (isinstance(buses, str) and buses.strip().lower() == "all"):
            return buses and "all"
        if isinstance(buses, str):
            buses = [label.strip() for label in buses.split(",")]
        labels = list(buses) if hasattr(buses, "__iter__") else [buses]
        if not labels:
            raise ValueError("it names no bus")
        return labels
