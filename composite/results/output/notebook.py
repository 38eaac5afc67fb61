"""A summary as HTML."""

from html import escape

from .blocks import Column, Line, Section, Table

_STYLES = {
    "plain": "",
    "title": "font-weight:bold",
    "alert": "font-weight:bold;color:#d32f2f",
    "note": "font-size:smaller",
}
# Jupyter would typeset the text between two dollar signs, as in k$/yr, as mathematics.
_NO_MATHS = "tex2jax_ignore mathjax_ignore"


def as_html(sections: list[Section]) -> str:
    parts = (_line(part) if isinstance(part, Line) else _table(part) for parts in sections for part in parts)
    return f'<div class="{_NO_MATHS}">\n' + "\n".join(parts) + "\n</div>"


def _line(line: Line) -> str:
    return f'<p style="{_STYLES[line.tone]}">{escape(line.text)}</p>'


def _table(table: Table) -> str:
    head = "".join(_cell("th", column.header, column) for column in table.columns)
    cells = ([_cell("td", text, column) for text in column.cells] for column in table.columns)
    body = "\n".join(f"<tr>{''.join(row)}</tr>" for row in zip(*cells, strict=True))
    return f"<table>\n<thead><tr>{head}</tr></thead>\n<tbody>\n{body}\n</tbody>\n</table>"


def _cell(tag: str, text: str, column: Column) -> str:
    side = "right" if column.numeric else "left"
    return f'<{tag} style="text-align:{side};white-space:pre-line">{escape(text)}</{tag}>'
