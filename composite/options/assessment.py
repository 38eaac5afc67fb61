"""The options of a run: one model for Python keywords, study files and the command line."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from composite_networks.errors import InputError

from .checked import Checked, Count, Positive

_TO_A_PRECISION = {"evaluator", "cov", "max_samples", "max_seconds", "audit"}
METHOD_OPTIONS: dict[str, set[str]] = {
    "sampling": {*_TO_A_PRECISION, "seed", "scheduler", "bus_cov", "saving_cov", "samples", "variance_reduction"},
    "sequential": {*_TO_A_PRECISION, "seed", "scheduler", "bus_cov", "saving_cov", "years", "damage_function"},
    "enumeration": {*_TO_A_PRECISION, "order", "min_probability"},
    "analytical": set(),
}
"""What each method uses of the options that only some do. An option that no method lists serves them all."""


class StateOptions(Checked):
    """What decides the curtailment of a given state."""

    peak_mw: Positive | None = Field(None, description="Scale every load, so that the peak is this many MW.")
    rating_scale: Positive = Field(1.0, description="Multiply every branch rating by this.")
    ratings: Literal["continuous", "long-term", "short-term"] = Field(
        "continuous", description="The branch ratings that flows must keep within."
    )
    shedding: Literal["least", "cost"] = Field("least", description="Shed the fewest MW, or at the least cost.")
    curtailable_share: Annotated[float, Field(ge=0, le=1)] | None = Field(
        None, description="The share of each bus's load that is shed before any firm load."
    )
    network: Literal["dc", "ac", "copperplate"] = Field("dc", description="The network model.")
    switching: Literal["full", "minimal"] = Field(
        "full",
        description="In AC: switch shunts and open lines as an operator would, or only shunts, as a last resort.",
    )
    tap_changers: bool = Field(False, description="In AC: move each tap within the range that the case gives.")
    evaluator: Literal["fast", "reference"] = Field(
        "fast", description="The compiled evaluator, or the plain and slow one that gives the same answer."
    )

    def network_warnings(self) -> list[str]:
        """Warnings that name the options that were set and that the network does not use."""
        names = [name for name in ("rating_scale", "ratings") if name in self.model_fields_set]
        unused = names and self.network == "copperplate"
        warnings = [f"A copper plate has no branches, so it does not use {', '.join(names)}."] if unused else []
        of_ac = {"switching": self.switching != "full", "tap_changers": self.tap_changers}
        if self.network != "ac" and any(of_ac.values()):
            warnings.append(
                f"A model other than AC does not use {', '.join(name for name, given in of_ac.items() if given)}."
            )
        return warnings


class Options(StateOptions):
    """Everything that decides an assessment."""

    load: Any = Field(None, description="hourly (the default where the case has a series), peak, or a file.")
    outage_data: Any = Field(
        None, description="A table keyed by name or by bus pair; typical, to fill the gaps; or both: FILE,typical."
    )
    failures: Literal["all", "units", "branches"] = Field("all", description="What may fail.")
    months: tuple[Annotated[int, Field(ge=1, le=12)], ...] | None = Field(
        None, description="Count only these months, such as 12,1,2."
    )
    step_h: Positive | None = Field(None, description="The hours that a load row stands for: 24 for daily peaks.")
    load_uncertainty: Annotated[float, Field(ge=0, le=0.3)] = Field(
        0.0, description="The load forecast's standard deviation, as a fraction."
    )
    method: Literal["sampling", "sequential", "enumeration", "analytical"] = Field(
        "sampling", description="How states are chosen. With storage, maintenance or years it is sequential."
    )
    maintenance: Any = Field(None, description="A table of planned outages: name, start_h and duration_h.")
    damage_function: Any = Field(None, description="A table of interruption cost: duration_h and cost_per_kw.")
    order: Count | None = Field(None, description="Enumerate the states with up to this many outages.")
    min_probability: Annotated[float, Field(gt=0, lt=1)] | None = Field(
        None, description="Enumerate the outage states that are at least this probable."
    )
    variance_reduction: bool = Field(True, description="Sample the states that matter more often.")
    cov: Annotated[float, Field(gt=0, lt=1)] = Field(
        0.01, description="Stop when system EENS has this coefficient of variation."
    )
    bus_cov: Annotated[float, Field(gt=0, lt=1)] | None = Field(
        None, description="Also go on until each load bus's EENS has this coefficient of variation, or is negligible."
    )
    saving_cov: Annotated[float, Field(gt=0, lt=1)] = Field(
        0.1, description="In a sweep, sample each saving until it has this coefficient of variation, or is negligible."
    )
    samples: Count | None = Field(None, description="Sample this many states, instead of running to cov.")
    years: Count | None = Field(None, description="Simulate this many years, instead of running to cov.")
    max_samples: Count | None = Field(None, description="Give up on cov after this many states, or years.")
    max_seconds: Positive | None = Field(None, description="Give up on cov after this many seconds.")
    audit: Annotated[int, Field(ge=0)] = Field(
        0, description="Solve this many of the run's states again with the reference evaluator."
    )
    seed: Annotated[int, Field(ge=0)] | None = Field(None, description="The random seed; drawn if not given.")
    workers: Count | None = Field(None, description="The cores to use; all of them where that pays.")
    scheduler: Any = Field(None, description="Work on a Dask cluster: its scheduler's address.")

    @field_validator("months", mode="before")
    @classmethod
    def _split_months(cls, months: Any) -> Any:
        if isinstance(months, str):
            return months.replace(",", " ").split()
        return [months] if isinstance(months, int) else months

    @model_validator(mode="before")
    @classmethod
    def _analytical_implies_units_on_a_copper_plate(cls, options: dict[str, Any]) -> dict[str, Any]:
        if options.get("method") != "analytical":
            return options
        failures = options.get("failures", "all")
        return {"network": "copperplate", **options, "failures": "units" if failures == "all" else failures}

    @field_validator("method")
    @classmethod
    def _analytical_has_no_network(cls, method: str, info: ValidationInfo) -> str:
        for name, needed in {"network": "copperplate", "failures": "units"}.items():
            if method == "analytical" and (given := info.data.get(name, needed)) != needed:
                raise ValueError(
                    f"it counts only the units' capacity, on a copper plate, but {name} is {given}. "
                    f"Leave {name} out, or use another method"
                )
        return method

    @property
    def fixed_size(self) -> int | None:
        """The states or the years asked for, in place of a precision."""
        return self.years if self.method == "sequential" else self.samples

    def with_method(self, has_storage: bool) -> Self:
        """With the sequential method wherever something needs the order of the hours."""
        needs = "Storage" if has_storage else "Maintenance" if self.maintenance is not None else ""
        if "method" not in self.model_fields_set:
            wanted = needs or self.years or self.damage_function is not None
            return self.model_copy(update={"method": "sequential"}) if wanted else self
        if needs and self.method != "sequential":
            raise InputError(
                f"{needs} depends on the order of the hours, which the {self.method} method does not see. "
                "Leave method out, or make it sequential."
            )
        return self

    def unused_warnings(self, *, has_savings: bool = False) -> list[str]:
        """Warnings that name the options that were set and that the run does not use, if there are any."""
        unused = set().union(*METHOD_OPTIONS.values()) - METHOD_OPTIONS[self.method]
        names = [name for name, value in self if name in unused & self.model_fields_set and value is not None]
        warnings = [f"The {self.method} method does not use {', '.join(names)}."] if names else []
        idle = not has_savings and "saving_cov" in self.model_fields_set - unused
        return warnings + ["This run does not use saving_cov, which is for the savings of a sweep."] * idle
