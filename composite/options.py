"""The options of a run: one model for Python keywords, study files and the command line."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Count = Annotated[int, Field(gt=0)]


class StateOptions(BaseModel):
    """What decides the curtailment of a given state."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    peak_mw: Positive | None = Field(None, description="Scale every load, so that the peak is this many MW.")
    rating_scale: Positive = Field(1.0, description="Multiply every branch rating by this.")
    ratings: Literal["continuous", "long-term", "short-term"] = Field(
        "continuous", description="The branch ratings that flows must keep within."
    )
    shedding: Literal["least", "cost"] = Field("least", description="Shed the fewest MW, or at the least cost.")
    curtailable_share: Annotated[float, Field(ge=0, le=1)] | None = Field(
        None, description="The share of each bus's load that is shed before any firm load."
    )
    network: Literal["dc", "copperplate"] = Field("dc", description="The network model.")
    evaluator: Literal["fast", "reference"] = Field(
        "fast", description="The compiled evaluator, or the plain and slow one that gives the same answer."
    )


class Options(StateOptions):
    """Everything that decides an assessment."""

    load: Any = Field(None, description="hourly (the default where the case has a series), peak, or a file.")
    outage_data: Any = Field(None, description="A table of outage data, keyed by name.")
    failures: Literal["all", "units", "branches"] = Field("all", description="What may fail.")
    months: tuple[Annotated[int, Field(ge=1, le=12)], ...] | None = Field(
        None, description="Count only these months, such as 12,1,2."
    )
    step_h: Positive | None = Field(None, description="The hours that a load row stands for: 24 for daily peaks.")
    load_uncertainty: Annotated[float, Field(ge=0, le=0.25)] = Field(
        0.0, description="The load forecast's standard deviation, as a fraction."
    )
    method: Literal["sampling"] = Field("sampling", description="How states are chosen.")
    variance_reduction: bool = Field(True, description="Sample the states that matter more often.")
    cov: Annotated[float, Field(gt=0, lt=1)] = Field(
        0.01, description="Stop when system EENS has this coefficient of variation."
    )
    samples: Count | None = Field(None, description="Sample this many states, instead of running to cov.")
    max_samples: Count | None = Field(None, description="Give up on cov after this many states.")
    max_seconds: Positive | None = Field(None, description="Give up on cov after this many seconds.")
    audit: Annotated[int, Field(ge=0)] = Field(
        0, description="Solve this many of the run's states again with the reference evaluator."
    )
    seed: Annotated[int, Field(ge=0)] | None = Field(None, description="The random seed; drawn if not given.")
    workers: Count | None = Field(None, description="The cores to use; all of them where that pays.")
