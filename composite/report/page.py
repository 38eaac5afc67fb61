"""A report's contents as HTML, and its file."""

import base64
import hashlib
import os
from importlib import resources
from pathlib import Path

import jinja2

from composite.results.output.blocks import Line
from composite.results.reading import AnyResult, read_result
from composite_networks.errors import InputError
from composite_networks.writing import try_writing, write_whole

from . import contents

DEFAULT_NAME = "report.html"
_START = "<!DOCTYPE html>\n<!-- Written by hl2 report, which replaces this file when it is run again. -->\n"
_PRINTED_ROWS = 40  # As in page.css.


def _asset(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text("utf-8")


def _allowed(source: str) -> str:
    """How a Content-Security-Policy names an inline script or style."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"


def as_page(found: AnyResult) -> str:
    style, script = _asset("page.css"), _asset("sort.js")
    policy = (
        f"default-src 'none'; img-src data:; style-src {_allowed(style)}; script-src {_allowed(script)}; "
        "base-uri 'none'; form-action 'none'"
    )
    engine = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    engine.tests["line"] = lambda part: isinstance(part, Line)
    template = engine.from_string(_asset("page.html.jinja"), {"zip": zip, "printed_rows": _PRINTED_ROWS})
    return _START + template.render(report=contents.of(found), policy=policy, style=style, script=script)


def _check_replaceable(path: Path) -> None:
    if not os.path.lexists(path):
        return
    if path.is_file() and not path.is_symlink():
        with path.open(encoding="utf-8", errors="replace") as file:
            if file.read(len(_START)) == _START:
                return
    raise InputError(f"{path}: is not an earlier report, so it will not be overwritten. Give another file with --out.")


def write_report(folder: Path, out: Path | None = None) -> Path:
    """Write the page for a saved result, whole or not at all. Only an earlier report is replaced."""
    found = read_result(folder)
    out = out or (folder.parent if folder.is_file() else folder) / DEFAULT_NAME
    try:
        _check_replaceable(out)
        out.parent.mkdir(parents=True, exist_ok=True)
        try_writing(out.parent)
    except OSError as error:
        raise InputError(f"Cannot write {out}: {error.strerror}.") from error
    try:
        page = as_page(found)
    except (LookupError, AttributeError, TypeError, ValueError) as error:
        raise InputError(f"{folder}: the saved result is damaged, and cannot be shown: {error!r}.") from error
    _check_replaceable(out)
    write_whole(out, page.encode(errors="xmlcharrefreplace"))
    return out
