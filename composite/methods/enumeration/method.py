"""`--method enumeration`, from the outage states to the findings."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from composite.indices.breakdown_tables import breakdown_tables
from composite.indices.tally import Tally
from composite.kernels.sums import MW
from composite.methods.common.findings import Findings, Run
from composite.methods.common.unsolved import NOT_CONVERGED, unsolved_tables
from composite.methods.contingencies.curves import Curves
from composite.methods.contingencies.linear_losses import search_modes
from composite.methods.contingencies.low_orders import low_order_table
from composite.methods.contingencies.worst import NO_TIME, WorstContingencies
from composite.scenario import Scenario
from composite.scenario.draws import Draws
from composite_solvers.stopping import Stopped, checkpoint, clock

from .bounds import Bounds, with_errors
from .outage_states import OutageStates
from .run import TABLE_SHARE, batches, enumerate_states, seconds_allowed


def _shared_in_families(tally: Tally, states: OutageStates) -> Tally:
    """The first members of a family stood for all, so each member bears the family's mean."""
    if tally.breakdown is None:
        return tally
    while_out = tally.breakdown.component.copy()
    for family in states.families:
        while_out[:, family] = while_out[:, family].mean(axis=1, keepdims=True)
    return replace(tally, breakdown=replace(tally.breakdown, component=while_out))


def _first_states(curves: Curves, states: OutageStates, enumerated: int) -> Draws:
    """Enough of the run's first outage states for an audit, at load points spread over the curve."""
    scenario = curves.whole.scenario
    wanted, points, source = 2 * scenario.options.audit, len(scenario.loads.row), batches(curves, states)
    outages = next(source).outages
    while outages.size < min(wanted, enumerated):
        outages += next(source).outages
    nth = np.arange(min(wanted, outages.size * points))
    return curves.whole.original(replace(outages.take(nth % outages.size), load=nth * points // len(nth)))


def by_enumeration(scenario: Scenario, run: Run) -> Findings:
    options, states, bounds = scenario.options, OutageStates(scenario), Bounds(scenario)
    curves = Curves(scenario, scenario.evaluator)
    found = enumerate_states(curves, states, bounds, run)
    part, left_out, interrupted = found.part, found.left_out, found.stopped_by == "interrupt"
    # The weights are probabilities, so the sums are expectations as they stand.
    tally = _shared_in_families(replace(part.tally, samples=1), states)
    converged = found.width is not None and found.width <= options.cov
    width = bounds.width_mw(tally, left_out) * scenario.demand.hours
    tables = {name: with_errors(table, width) for name, table in breakdown_tables(scenario, tally, None).items()}
    unsolved, warnings = unsolved_tables(scenario, tally, run)
    tables |= unsolved
    if not interrupted:
        allowed = seconds_allowed(options)
        deadline = min(max(run.started + allowed, clock() + TABLE_SHARE * allowed), run.after(1.0))
        of_table: list[str] = []
        try:
            with run.workers.until(deadline):
                tables["contingencies"], of_table = low_order_table(scenario, run.workers)
                searched = search_modes(scenario, run.workers)
            with run.finishing():
                checkpoint()
                tables["bus_contingencies"] = WorstContingencies(searched).of_buses()
            warnings += searched.warnings
        except Stopped:
            warnings.append(NO_TIME)
        except KeyboardInterrupt:
            interrupted = True
        warnings += of_table
    if found.stopped_by in ("max_samples", "max_seconds") and (
        options.order or options.min_probability or not converged
    ):
        warnings.append(
            f"The enumeration met its {found.stopped_by} with a probability of {left_out.probability:.2g} left out. "
            "Raise that cap, or use the sampling method."
        )
    if bounds.unsolved_mw(tally) > options.cov * tally.sums[0, MW]:
        warnings.append(NOT_CONVERGED)
    return Findings(
        indices=bounds.index_table(tally, left_out),
        samples=part.tally.samples,
        converged=converged and not interrupted,
        interrupted=interrupted,
        out_of_time=found.stopped_by == "max_seconds" and not converged,
        unsolved_probability=min(tally.unsolved, 1.0),
        record={"cov": found.width, "left_out_probability": left_out.probability, "outage_states": part.outage_states},
        warnings=warnings,
        tables=tables,
        to_audit=(tally.examples, _first_states(curves, states, part.outage_states)) if options.audit else None,
    )
