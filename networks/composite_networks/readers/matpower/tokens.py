"""MATLAB text as statements, each a list of tokens."""

import re
from collections.abc import Iterator
from typing import NamedTuple

_STRING = r"""(?<![\w)\]}.'])'(?:[^'\n]|'')*+'|"[^"\n]*+\""""
_BLOCK_EDGE = re.compile(r"\s*[%#]([{}])\s*")
_COMMENT = re.compile(rf"({_STRING}|\.\.\.)|[%#].*")
_TOKEN = re.compile(
    rf"""(?P<gap>(?:[^\S\n]|\.\.\..*\n?)*+)(?:
        (?P<numbers>\[(?:[-+0-9.eE\s,;]|Inf|NaN)*+\])
      | (?P<number>(?:[0-9]++(?:\.(?![*/^]|\.\.)[0-9]*+)?|\.[0-9]++)(?:[eE][-+]?[0-9]++)?)
      | (?P<name>[A-Za-z][A-Za-z0-9_]*+)
      | (?P<string>{_STRING})
      | (?P<sign>\.[*/^]|[=~<>]=|.|\n|\Z)
    )""",
    re.VERBOSE,
)
_DEPTH = {"(": 1, "[": 1, "{": 1, ")": -1, "]": -1, "}": -1}


class Token(NamedTuple):
    kind: str
    """`numbers` is a whole matrix that seems to hold nothing but plain numbers, as most of a case does."""
    text: str
    line: int
    spaced: bool
    """Whether a space comes before it, which tells [1 -2] from [1 - 2]."""


def _without_comments(text: str) -> Iterator[str]:
    depth = 0
    for line in re.split(r"\r*\n|\r", text):
        if edge := _BLOCK_EDGE.fullmatch(line):
            depth = max(0, depth + (1 if edge[1] == "{" else -1))
        commented = "%" in line or "#" in line
        yield "" if depth or edge else _COMMENT.sub(lambda match: match[1] or "", line) if commented else line


def tokens(code: str, line: int = 1) -> Iterator[Token]:
    """Of code without comments, which starts on this line."""
    for match in _TOKEN.finditer(code):
        kind = str(match.lastgroup)
        line += match["gap"].count("\n")
        if match[kind]:
            yield Token(kind, match[kind], line, bool(match["gap"]))
        line += match[kind].count("\n")


def is_closed(statement: list[Token]) -> bool:
    return sum(_DEPTH.get(token.text, 0) for token in statement) == 0


def statements(text: str) -> Iterator[list[Token]]:
    """A bracket that is never closed takes the rest of the text into its statement."""
    statement: list[Token] = []
    depth = 0
    for token in tokens("\n".join(_without_comments(text))):
        depth += _DEPTH.get(token.text, 0)
        if depth > 0 or token.text not in (";", ",", "\n"):
            statement.append(token)
        elif statement:
            yield statement
            statement = []
            depth = 0
    if statement:
        yield statement
