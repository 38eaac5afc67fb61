"""Plots as images that a page can hold."""

import base64
import io
import warnings
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from matplotlib import style

from composite.results.plots.axes import detached
from composite_networks.errors import InputError

_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "composite", "font.size": 9.5}


class Image(NamedTuple):
    title: str
    """The plot's own, which stands for it where it cannot be seen."""
    uri: str
    """The SVG, as a data URI."""


def images(plots: Iterable[Callable[[Any], Any]]) -> list[Image]:
    """Those that the result can give."""
    drawn = []
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        # The browser sets the text, in its own fonts.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        for plot in plots:
            ax = detached()
            svg = io.BytesIO()
            try:
                plot(ax)
            except InputError:
                continue
            figure: Any = ax.figure
            figure.savefig(svg, format="svg", dpi=200, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
            title = ax.get_title("left").replace(r"\$", "$")
            drawn.append(Image(title, f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"))
    return drawn
