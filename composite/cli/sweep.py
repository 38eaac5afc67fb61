"""`hl2 sweep`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

from composite.options import Options
from composite_networks.errors import InputError
from composite_networks.paths import expanded

from .flags import Json, given_options, with_flags
from .reporting import FAILURE, reporting, show


def _check_workbook(name: str, out: Path) -> None:
    """Before the night's work, and not after it. The sweep makes its own folder."""
    path = expanded(name)
    if path.suffix.lower() != ".xlsx":
        raise InputError(f"--excel needs a file name that ends in .xlsx, not {name!r}.")
    if path.exists():
        raise InputError(f"{path}: exists, and will not be overwritten. Move it, or give another name.")
    if not path.parent.is_dir() and path.parent.resolve() not in (out.resolve(), *out.resolve().parents):
        raise InputError(f"Cannot save {path}: there is no folder {path.parent}.")


@with_flags(Options)
def sweep(
    study_file: Annotated[
        str, typer.Argument(metavar="STUDY.toml", help="With a [sweep] table, or [[scenario]] tables.")
    ],
    out: Annotated[str | None, typer.Option("--out", metavar="DIR", help="The folder of the results.")] = None,
    json: Json = None,
    excel: Annotated[str | None, typer.Option("--excel", metavar="FILE", help="Also write this new workbook.")] = None,
    **flags: Any,
) -> None:
    """Run many scenarios, each a change to one study. The same command resumes.

    Flags override the study file.
    """
    with reporting() as reporter:
        from composite.analyses.sweeps.run import run_sweep
        from composite.execution.cluster import ClusterLost
        from composite.study.study import open_study

        study = open_study(study_file).overridden(given_options(Options, flags), json=json, out=out)
        if study.out is None:
            raise InputError("A sweep needs a folder for its results. Give --out DIR.")
        if excel is not None:
            _check_workbook(excel, study.out)
        try:
            with reporter.working() as progress:
                found = run_sweep(study, study.out, progress)
        except ClusterLost as error:
            reporter.fail(f"Error: {error} The finished scenarios are saved, and the same command resumes.", FAILURE)
        show(found, json=study.json)
        if excel:
            found.to_excel(excel)
        if found.run["failed"]:
            reporter.fail(f"Scenarios that failed: {found.run['failed']:,}. The summary says why.", FAILURE)
