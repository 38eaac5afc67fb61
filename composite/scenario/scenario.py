"""A system under a set of options: everything that a method needs to find its indices."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from composite.kernels.recovery import Locality
from composite.options import Options, StateOptions
from composite_networks.arrays import Array, Index, Mask
from composite_networks.demand.model import Demand, build_demand
from composite_networks.demand.timeline import align
from composite_networks.errors import InputError
from composite_networks.readers import load
from composite_networks.system import System
from composite_networks.tables.schema import RATINGS
from composite_solvers.evaluators import EVALUATORS, FAST, EvaluatorKind
from composite_solvers.grid import Grid, build_grid, damage_cost_per_kwh
from composite_solvers.jit import PerThread
from composite_solvers.least_loss import LeastLoss
from composite_solvers.states import Curtailments, Evaluator, States

from .components import Components, build_components, build_locality
from .maintenance import with_maintenance
from .places import Places, build_places
from .supply import Supply, build_supply


class LoadPoints(NamedTuple):
    """Every load that can occur: a row of the load table, times a forecast error."""

    row: Index
    scale: Array
    probability: Array
    total_mw: Array
    net_mw: Array
    """Less the resources' mean output, with all their units up."""
    resource_state: Index
    """A state of each resource's table: the median one, for a draw that has none of its own."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Scenario:
    system: System
    options: Options
    demand: Demand
    grid: Grid
    components: Components
    loads: LoadPoints
    places: Places
    supply: Supply
    planned: dict[str, Mask]
    """For each component that stands for maintenance, the steps of a year in which it is out."""

    def __getstate__(self) -> dict[str, Any]:
        """Another process builds its own evaluators, and needs no way to the cluster."""
        own = {field.name: getattr(self, field.name) for field in fields(self)}
        return own | {"options": self.options.model_copy(update={"scheduler": None})}

    @cached_property
    def has_plain_loads(self) -> bool:
        """Whether each load point is the row of its own number, unscaled."""
        return np.array_equal(self.loads.row, np.arange(len(self.loads.row))) and bool((self.loads.scale == 1).all())

    @property
    def state_cost(self) -> int:
        """Roughly, in nodes and branches of a DC network."""
        return (self.grid.nodes + self.grid.branches) * (100 if self.grid.ac else 1)

    @cached_property
    def fast(self) -> Evaluator:
        return FAST.build(self.grid)

    @cached_property
    def evaluator(self) -> Evaluator:
        """The one that the options ask for."""
        return self.fast if self.evaluator_kind is FAST else self.evaluator_kind.build(self.grid)

    @cached_property
    def least_loss(self) -> LeastLoss:
        return LeastLoss(self.grid)

    def losses(self, states: States) -> Curtailments:
        """What the indices count: the evaluator's curtailments, and a row for each unsolved state's least loss."""
        losses = self.evaluator.evaluate(states)
        if not len(losses.unsolved):
            return losses
        least = self.least_loss.evaluate(states.take(losses.unsolved))
        return Curtailments.join([losses, least.renumbered(losses.unsolved)])

    @property
    def evaluator_kind(self) -> EvaluatorKind:
        return EVALUATORS[self.options.evaluator]

    @property
    def threads(self) -> int | None:
        """None for all the cores. Threads only slow plain Python down."""
        return self.options.workers if self.evaluator_kind.is_compiled else 1

    @cached_property
    def locality(self) -> PerThread[Locality]:
        return PerThread(lambda: build_locality(self.grid, self.components))

    @property
    def is_certain(self) -> bool:
        """Whether there is only one state."""
        if not self.components.constant.all() or self.supply.varies:
            return False
        levels, loads = self.grid.levels, self.loads
        return not any(np.ptp(levels[loads.row, shape] * loads.scale) for shape in range(levels.shape[1]))


def make_grid(system: System, demand: Demand, options: StateOptions) -> Grid:
    if options.shedding == "cost" and damage_cost_per_kwh(system.buses) is None:
        raise InputError(f"{system.name}: shedding by cost needs damage_cost_per_kwh, and no bus has one.")
    if options.network != "copperplate" and options.ratings not in {"continuous", *system._given_ratings}:
        raise InputError(
            f"{system.name}: no branch has a {RATINGS[options.ratings]}. "
            "Add that column, or use the continuous ratings with a rating_scale."
        )
    names = {"network", "ratings", "rating_scale", "shedding", "curtailable_share", "switching", "tap_changers"}
    return build_grid(system, demand, **options.model_dump(include=names))


def forecast_errors(uncertainty: float) -> tuple[Array, Array]:
    """Factors on the load, and their probabilities: Billinton and Allan's seven steps of a normal distribution."""
    steps = np.arange(-3.0, 4.0) if uncertainty else np.zeros(1)
    return 1.0 + uncertainty * steps, np.diff(ndtr(np.concatenate(([-np.inf], steps[:-1] + 0.5, [np.inf]))))


def _load_points(demand: Demand, grid: Grid, supply: Supply, options: Options) -> LoadPoints:
    """A chronology passes through the months that do not count, too."""
    factors, chance = forecast_errors(options.load_uncertainty)
    rows = np.flatnonzero((demand.probability > 0) | (options.method == "sequential"))
    row, scale = np.tile(rows, len(factors)), np.repeat(factors, len(rows))
    probability = np.outer(chance, demand.probability[rows]).ravel()
    total_mw = demand.total_mw[row] * scale + grid.shunt_mw.sum()
    net_mw = total_mw - (supply.mean_by_row @ supply.capacity_mw)[row]
    median = supply.resource_state(row, np.full((len(row), len(supply.tables)), 0.5))
    return LoadPoints(row, scale, probability, total_mw, net_mw, median)


def _short_year_notes(demand: Demand) -> list[str]:
    """The peak load takes its rows from the profiles, and keeps its 8760 h."""
    hours = len(demand.levels) * demand.step_h
    hours /= max(round(hours / demand.hours), 1)
    note = (
        f"With the peak load a simulated year follows the profiles, so it lasts {hours:g} h and is scaled to a year. "
        "That distorts stores and the percentiles of a year. Give profiles of whole years, or a load series."
    )
    return [note] if abs(hours - demand.hours) > 24 else []


def build_scenario(source: Any, options: Options) -> Scenario:
    system = load(source, outage_data=options.outage_data)
    options = options.with_method(any(one._needs_chronology for one in system.resources))
    # A resource of 0 MW must not change a digit, as its profile's length or its outages could.
    left_out = [resource.name for resource in system.resources if not resource.capacity_mw]
    system = replace(system, resources=tuple(resource for resource in system.resources if resource.capacity_mw))
    if not system.has_outage_data:
        raise InputError(
            f"{system.name}: no unit or branch has outage data. Give forced_outage_rate, or failure_rate_per_year "
            "and mttr_h, in its tables or in a table of their own (--outage-data FILE). Or take the IEEE RTS's "
            'figures with --outage-data typical (outage_data="typical" in Python and study files).'
        )
    demand = build_demand(system, load=options.load, **options.model_dump(include={"peak_mw", "months", "step_h"}))
    at_peak, (demand, profile) = demand.kind == "peak", align(demand, system.resources)
    if options.method == "sequential" and at_peak and demand.kind == "series":
        demand = replace(demand, notes=(*demand.notes, *_short_year_notes(demand)))
    if options.method == "sequential" and demand.kind == "steps":
        raise InputError("Load steps have no order in time, which the sequential method needs. Give a series, or peak.")
    planned: dict[str, Mask] = {}
    if options.maintenance is not None:
        system, planned = with_maintenance(system, demand, options.maintenance, left_out)
    grid = make_grid(system, demand, options)
    supply = build_supply(system, demand, profile, ac=options.network == "ac")
    loads = _load_points(demand, grid, supply, options)
    return Scenario(
        system=system,
        options=options,
        demand=demand,
        grid=grid,
        components=build_components(system, grid, options.failures),
        loads=loads,
        supply=supply,
        planned=planned,
        places=build_places(system, grid, loads.scale.max()),
    )
