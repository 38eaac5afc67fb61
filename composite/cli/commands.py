"""The commands. Each imports the numerical libraries when it runs, so that `--help` stays quick."""

from __future__ import annotations

import os
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.console import Console

import composite
from composite.options import CapacityOptions, Options, StateOptions
from composite.results.output import terminal
from composite.results.output.blocks import Line
from composite_networks.errors import InputError
from composite_networks.paths import expanded

from .flags import Json, given_options, with_flags
from .report import report
from .reporting import FAILURE, Reporter, reporting, show
from .sweep import sweep

if TYPE_CHECKING:
    from composite.results.base import BaseResult
    from composite.study.study import Study

app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    no_args_is_help=True,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)

Case = Annotated[
    str,
    typer.Argument(
        metavar="CASE", help="A bundled name such as rts79, a case folder, a network file or a TOML study file."
    ),
]
Out = Annotated[str | None, typer.Option("--out", metavar="DIR", help="Save the result in this folder.")]

# A check always looks at the DC network, with nothing out.
_CHECK_OPTIONS = ("load", "outage_data", "peak_mw", "months", "step_h", "ratings", "rating_scale")


def main(arguments: Sequence[str] | None = None) -> None:
    app(arguments, prog_name="hl2")


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"hl2 {composite.__version__}")
        raise typer.Exit


@app.callback()
def hl2(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Composite (HL-II) power system reliability. Try: hl2 run rts79"""


@app.command()
@with_flags(Options)
def run(case: Case, json: Json = None, out: Out = None, **flags: Any) -> None:
    """Estimate the reliability indices of the system and its buses.

    Flags override a study file. Ctrl-C stops the run and gives the result so far.
    """
    with reporting() as reporter:
        study = _open(case, reporter, Options.model_fields)
        study = study.overridden(given_options(Options, flags), json=json, out=out)
        _estimate(composite.assess, composite.Result, study, reporter)


@app.command()
@with_flags(StateOptions)
def states(
    case: Case,
    states_file: Annotated[
        str, typer.Argument(metavar="STATES.csv", help="Columns: out (a list of names) and load_pu.")
    ],
    json: Json = None,
    out: Out = None,
    **flags: Any,
) -> None:
    """Find the load shed at each bus in given outage states."""
    with reporting() as reporter:
        from composite.analyses.given_states import solve_states
        from composite.results.states import StateList
        from composite.study.study import STATE_KEYS
        from composite_networks.outages.lists import read_states

        study = _open(case, reporter, STATE_KEYS).for_states()
        study = study.overridden(given_options(StateOptions, flags), json=json, out=out)
        _check_out(study, StateList)
        with reporter.working():
            options = dict(study.options)
            system = composite.load(study.system(), outage_data=options.pop("outage_data", None))
            given = read_states(Path(states_file), system)
            solved = solve_states(system, given, **options)
            found = StateList(given, solved.shed_mw, solved.operating_point)
        reporter.warn([*solved.warnings, *found.warnings()])
        _deliver(found, study)


@app.command()
@with_flags(CapacityOptions, Options)
def capacity_value(
    study_file: Annotated[str, typer.Argument(metavar="STUDY.toml", help="A study file with one or more resources.")],
    of: Annotated[
        str | None,
        typer.Option("--of", metavar="NAME,NAME,...", help="The resources to value together.  [default: all]"),
    ] = None,
    json: Json = None,
    out: Out = None,
    **flags: Any,
) -> None:
    """Find what a study's resources are worth in MW, at their own buses or at others.

    Flags override the study file.
    """
    with reporting() as reporter:
        given = given_options(CapacityOptions, flags) | given_options(Options, flags)
        study = _open(study_file, reporter, (*Options.model_fields, "[capacity_value]"))
        study = study.for_capacity_value(of).overridden(given, json=json, out=out)
        _estimate(composite.capacity_value, composite.CapacityValue, study, reporter)


@app.command()
@with_flags(Options, only=_CHECK_OPTIONS)
def check(case: Case, json: Json = None, **flags: Any) -> None:
    """Show what was read, what was assumed and what looks wrong. It needs no outage data."""
    with reporting() as reporter:
        from composite.analyses.check import check

        study = _open(case, reporter, (*_CHECK_OPTIONS, "[capacity_value]"))
        study = study.overridden(given_options(Options, flags), json=json, out=None)
        with reporter.working():
            found = check(study.system(), **{key: study.options[key] for key in _CHECK_OPTIONS if key in study.options})
        show(found, json=study.json)


@app.command()
@with_flags(Options, only=("outage_data", "load"))
def convert(
    case: Case, folder: Annotated[str, typer.Argument(metavar="DIR", help="A new or empty folder.")], **flags: Any
) -> None:
    """Write a case as a folder of CSV tables that gives the same indices.

    Resources and a study's options go into a study.toml beside the tables.
    """
    with reporting() as reporter:
        from composite.analyses.convert import convert

        if not folder.strip():
            raise InputError("DIR is empty. Give a folder.")
        study = _open(case, reporter, (*Options.model_fields, "[capacity_value]"))
        study = study.overridden(given_options(Options, flags), json=None, out=None)
        with reporter.working():
            written, notes = convert(study, expanded(folder))
        reporter.warn(notes)
        terminal.show([[Line(f"Written, and read back the same. The case is now {written}")]], Console())


app.command()(report)
app.command()(sweep)


def _open(case: str, reporter: Reporter, used: Collection[str]) -> Study:
    """The study that CASE names. A converted folder has its resources in a study file, which is easily missed."""
    from composite.analyses.convert import STUDY_FILE
    from composite.study.study import open_study

    beside = Path(case, STUDY_FILE)
    if os.path.isfile(beside):  # noqa: PTH113 (Path.is_file raises on a name that the system refuses)
        reporter.warn(
            [f"Only the tables of {case} are read. For the resources and options of {beside}, give that file."]
        )
    study = open_study(case)
    reporter.warn(study.unused_warnings(used))
    return study


def _estimate(analysis: Callable[..., Any], kind: type[BaseResult], study: Study, reporter: Reporter) -> None:
    """Run an analysis that reports its progress, and that gives its result so far after Ctrl-C."""
    _check_out(study, kind)
    with reporter.working() as progress:
        found = analysis(study.system(), progress=progress, **study.options)
    reporter.warn(found.run["warnings"])
    _deliver(found, study)
    if found.run.get("cluster_lost"):
        raise typer.Exit(FAILURE)  # A warning has said so.
    if found.run["interrupted"]:
        reporter.fail("Interrupted: the result covers the states sampled so far.", FAILURE)


def _check_out(study: Study, kind: type[BaseResult]) -> None:
    """Before the run, and not after it."""
    from composite.results.output import folders

    if study.out:
        folders.check_writable(study.out, kind._KIND)


def _deliver(found: BaseResult, study: Study) -> None:
    """Save and print. Neither a closed pipe nor a full disk may cost both copies of a long run."""
    try:
        if study.out:
            found.save(study.out)
    finally:
        show(found, json=study.json)
